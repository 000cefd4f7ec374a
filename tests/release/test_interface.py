"""A program written against the release keeps working, and gets the same results."""

import pytest
from release import cases
from release.pinned import assert_as_pinned, pinned_arrays, pinned_json

from filtersmith import generated, recipes

CATALOGUE = sorted({key.split()[0] for key in pinned_arrays("catalogue")})
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(old, new):
    """The ways in which a call that fitted the old signature might not fit the new one."""
    old_positional, new_positional = ([p for p in signature if p[1] in POSITIONAL] for signature in (old, new))
    if new_positional[: len(old_positional)] != old_positional:
        yield "the positional parameters changed"
    defaults = {name: default for name, _, default in new}
    for name, kind, default in old:
        if kind == "KEYWORD_ONLY" and defaults.get(name, "gone") != default:
            yield f"{name} is gone, or has another default"
    for name, kind, default in new:
        if default is None and not kind.startswith("VAR") and name not in [p[0] for p in old]:
            yield f"{name} is new, and required"


def test_names_and_signatures():
    now, then = cases.interface(), pinned_json("interface")
    assert then.keys() - now.keys() == set()
    faults = {name: list(breaks(old, now[name])) for name, old in then.items() if old is not None}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    "changed", [lambda b, a, *, c=1: 0, lambda a, b, *, c=2: 0, lambda a, b: 0, lambda a, b, *, c=1, d: 0]
)
def test_a_changed_signature_is_noticed(changed):
    assert list(breaks(cases.signature_of(lambda a, b, *, c=1: 0), cases.signature_of(changed)))


def test_commands_and_flags():
    now = cases.command_line()
    for command, flags in pinned_json("commands").items():
        assert {flag for flag in flags if flag.startswith("-")} <= set(now[command])


@pytest.mark.parametrize("name", CATALOGUE)
def test_catalogue_results(name, backend):
    assert_as_pinned("catalogue", cases.results_of_all({name: getattr(generated, name)}, backend=backend))


def test_recipe_results(backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
    assert_as_pinned("recipes", cases.recipe_results(recipes))
