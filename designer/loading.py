"""The two ways to a design: from keyword arguments, and from a file."""

import os
from collections.abc import Callable
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from .analysis import notes_on_rounding
from .errors import SpecError
from .families import Design, solved
from .spec.base import Spec
from .spec.document import Document, check_filter_name
from .spec.kinds import validate
from .spec.likeness import with_inherited_keys
from .spec.suggest import suggest


def design(*, name: str = "kernel", **keys: Any) -> Design:
    """Designs one filter from the keys that it would have in YAML. It can refer to the catalogue's by name."""
    check_filter_name(name)
    result = solved(validate(with_inherited_keys(keys, {})), lambda other: _find(other, _catalogue()))
    result.name = name
    result.notes += notes_on_rounding(result)
    return result


def load(path: str | os.PathLike[str]) -> dict[str, Design]:
    """Designs every filter of a YAML file, or of the word `catalogue`."""
    return design_all(read(path))


def read(path: str | os.PathLike[str]) -> Document:
    if path == "catalogue":
        path = str(resources.files("filtersmith.generated") / "spec.yaml")
    elif not Path(path).exists():
        _suggest_catalogue(str(path))
    return Document(Path(path))


@cache
def _catalogue() -> dict[str, Spec]:
    return read("catalogue").specs


def _suggest_catalogue(word: str) -> None:
    """For a word that names no file."""
    if word.isidentifier() and suggest(word, ["catalogue"]).startswith("did"):
        raise SpecError(f"there is no file {word}; the built-in filters are spelt 'catalogue'")
    if word.isidentifier() and word in read("catalogue").specs:
        raise SpecError(f"there is no file {word}; for the built-in filter, put the word 'catalogue' before its name")


def design_all(
    document: Document,
    names: list[str] | None = None,
    tell: Callable[[str], None] = lambda _: None,
    or_catalogue: bool = False,
) -> dict[str, Design]:
    """Designs the named filters of a document, by default all. `tell` hears of each before it is worked on.

    With `or_catalogue`, a name that the document lacks may be the catalogue's.
    """

    def lookup(name: str) -> Spec:
        return _find(name, document.specs if name in document.specs else _catalogue() | document.specs)

    designs = {}
    for name in names or document.specs:
        tell(f"designing {name}")
        with document.locating():
            spec = lookup(name) if or_catalogue else _find(name, document.specs)
        with document.locating(name):
            designs[name] = solved(spec, lookup)
        designs[name].name = name
        designs[name].notes += notes_on_rounding(designs[name])
    return designs


def _find(name: str, specs: dict[str, Spec]) -> Spec:
    if name not in specs:
        raise SpecError(f"there is no filter named '{name}'; {suggest(name, specs)}")
    return specs[name]
