"""A whole spec file: its filters by name, and where each key stands."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import SpecError
from . import values
from .base import LinearSpec, Spec
from .kinds import FORMAT_VERSION, fold_keys, validate
from .likeness import with_inherited_keys
from .suggest import suggest
from .text import read_text
from .tree import Table, parse_yaml

_SHAPE = "a spec has 'filters:' at the top, and under it each filter's name with its keys"


class Document:
    """A spec file, read and validated."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._filters = Table()
        with self.locating():
            self.text = read_text(path)
            self._filters = _filters_of(parse_yaml(self.text))
        self.specs: dict[str, Spec] = {}
        for name, table in self._filters.items():
            with self.locating(name):
                check_filter_name(name)
                for other in self.specs:
                    if other.lower() == name.lower():
                        raise SpecError(f"it differs from '{other}' only in case, as file names may not; rename one")
                self.specs[name] = validate(with_inherited_keys(table, self._filters, (name,)))
        for name in self.specs:
            stem, _, role = name.rpartition("__")
            owner = self.specs.get(stem)
            of_vectors = isinstance(owner, LinearSpec) and owner.operator.of_vectors
            helpers = {"hermite": "unfolded", "formula": r"part\d+"}.get(owner.kind if owner else "")
            if (helpers and re.fullmatch(helpers, role)) or (of_vectors and role[:-1] == "along_"):
                with self.locating(name):
                    raise SpecError(f"this name is kept for a helper of '{stem}'; choose another")

    def is_started_from(self, name: str) -> bool:
        """Whether another filter of the file is like this one."""
        others = (fold_keys(table) for other, table in self._filters.items() if other != name)
        return any(str(keys.get("like")).strip() == name for keys in others)

    @contextmanager
    def locating(self, name: str | None = None) -> Iterator[None]:
        """Adds the file, the filter and the line to a SpecError."""
        try:
            yield
        except SpecError as error:
            error.file = str(self.path)
            if name and name in self._filters and error.filter is None:
                error.filter = name
                error.line = error.line or _line_of(self._filters[name], error.key) or self._filters.lines[name]
            raise


def check_filter_name(name: str) -> None:
    values.check_name(name, "filter")
    values.check_not_keyword(name, "filter")
    if re.search("__(prefilter|slope[0-9])$", name, re.IGNORECASE):
        raise SpecError("names with this ending are kept for the filters that others call; choose another")
    if name == "c":
        raise SpecError("'c' names the folder of C sources in a package; choose another name")


def _line_of(table: object, key: str | None) -> int | None:
    lines: dict[str, int] = getattr(table, "lines", {})
    return next((line for spelling, line in lines.items() if values.word(spelling) == key), None)


def _filters_of(tree: object) -> Table:
    if not isinstance(tree, Table):
        raise SpecError(f"the file is empty; {_SHAPE}" if tree is None else _SHAPE, line=1)
    top = fold_keys(tree)
    for key in top:
        if key not in ("version", "filters"):
            reason = f"unknown key; {suggest(key, ['filters', 'version'])} ({_SHAPE})"
            raise SpecError(reason, key, line=_line_of(tree, key))
    try:
        version = values.number(top.get("version", FORMAT_VERSION), {})
        if version != FORMAT_VERSION:
            raise SpecError(f"this filtersmith reads version {FORMAT_VERSION}, not {version}; a newer one may")
    except SpecError as error:
        raise SpecError(error.reason, "version", line=_line_of(tree, "version")) from None
    filters = top.get("filters")
    if not isinstance(filters, Table) or not filters:
        raise SpecError(f"there are no filters; {_SHAPE}", "filters", line=_line_of(tree, "filters") or 1)
    return filters
