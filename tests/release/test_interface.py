"""A program written against a release keeps working, and gets the same results."""

import pytest
from release import cases
from release.releases import RELEASES

from filtersmith import generated, recipes

CATALOGUE = [
    (release, name)
    for release in RELEASES.values()
    for name in sorted({key.split()[0] for key in release.arrays("catalogue")})
]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


# These were readable on a kernel only because its engines' records are, and they went with those engines.
ENGINE_INTERNALS = {
    "closes_itself",
    "columns",
    "edge_rows",
    "gap_sums",
    "outputs",
    "run_margin",
    "scales",
    "short_run",
    "suits_plain_c",
}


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


def test_names_and_signatures(release):
    now, then = cases.interface(), release.json("interface")
    then = {name: old for name, old in then.items() if name in now or name.rpartition(".")[2] not in ENGINE_INTERNALS}
    assert then.keys() - now.keys() == set()
    faults = {name: list(breaks(old, now[name])) for name, old in then.items() if old is not None}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    "changed", [lambda b, a, *, c=1: 0, lambda a, b, *, c=2: 0, lambda a, b: 0, lambda a, b, *, c=1, d: 0]
)
def test_a_changed_signature_is_noticed(changed):
    assert list(breaks(cases.signature_of(lambda a, b, *, c=1: 0), cases.signature_of(changed)))


def test_commands_and_flags(release):
    now = cases.command_line()
    for command, flags in release.json("commands").items():
        assert {flag for flag in flags if flag.startswith("-")} <= set(now[command])


@pytest.mark.parametrize(("release", "name"), CATALOGUE, ids=str)
def test_catalogue_results(release, name, backend):
    release.assert_as_pinned("catalogue", release.results_of_all({name: getattr(generated, name)}, backend=backend))


def test_recipe_results(release, backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
    release.assert_as_pinned("recipes", release.cases.recipe_results(recipes))
