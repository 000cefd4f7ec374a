"""YAML text to dicts, lists and strings, with line numbers.

The tree is built from parser events: scalars stay text, so that 0.1 is exact, and limits bite before the work is done.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ..errors import SpecError
from . import limits

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}
_DECIMAL_COMMA = "looks like a decimal comma; write a point (0.5), or a space after every comma that separates"


class Table(dict[str, Any]):
    """A YAML mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def parse_yaml(text: str) -> Any:
    """The one document in `text`, or None if there is none."""
    try:
        return _Builder(text).document()
    except MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None
    except (YAMLError, AssertionError) as error:  # ruamel asserts on an unknown %YAML version
        raise SpecError(f"not valid YAML: {str(error).splitlines()[0]}") from None


def _syntax_error(error: MarkedYAMLError, lines: list[str]) -> SpecError:
    marks = [mark.line for mark in (error.problem_mark, error.context_mark) if mark and mark.line < len(lines)]
    for index in marks:
        if "\t" in lines[index]:
            return SpecError("the line has a tab, which YAML does not allow; use spaces", line=index + 1)
    reason = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        reason += f" ({error.context} from line {error.context_mark.line + 1})"
    if "mapping values" in reason:
        reason += "; check the indentation, and quote text that holds a colon"
    return SpecError(reason, line=marks[0] + 1 if marks else None)


class _Builder:
    def __init__(self, text: str) -> None:
        self.text = text
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def document(self) -> Any:
        tree = None
        for event in self.events:
            if isinstance(event, events.DocumentStartEvent):
                another = self.node(next(self.events), 0, None)
                if tree is not None and another is not None:
                    raise SpecError("a second YAML document starts here; a spec is one", line=_line(event))
                tree = tree if another is None else another
        return tree

    def node(self, event: Any, depth: int, key: str | None) -> Any:
        if depth > limits.NESTING:
            raise SpecError(f"the nesting is deeper than the limit of {limits.NESTING}", key, line=_line(event))
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise SpecError(f"the alias *{event.anchor} has no finished anchor before it", key, line=_line(event))
            value, size = self.anchors[event.anchor]
            self.add(size, event)
            return value
        if event.tag and str(event.tag) not in _PLAIN_TAGS:
            raise SpecError(f"the YAML tag {event.tag} is not allowed in a spec", key, line=_line(event))
        before = self.count
        self.add(1, event)
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = self.sequence(depth, key)
        else:
            value = self.mapping(depth, bool(event.flow_style))
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def sequence(self, depth: int, key: str | None) -> list[Any]:
        items, starts = [], []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            items.append(self.node(event, depth + 1, key))
            starts.append(event)
        # In [0,5, 1, 0,5] two styles of comma mix; in [1,2,1] they do not.
        scalars = [pair for pair in pairwise(starts) if all(isinstance(one, events.ScalarEvent) for one in pair)]
        tight = [(a, b) for a, b in scalars if self.comma_between_digits(a.end_mark.index)]
        spaced = any(self.text[a.end_mark.index : b.start_mark.index].strip(" ") == "," for a, b in scalars
                     if (a, b) not in tight) if tight else False  # fmt: skip
        for a, b in tight:
            if spaced or re.match(r"0[0-9]", b.value):
                raise SpecError(f"'{a.value},{b.value}' {_DECIMAL_COMMA}", key, line=_line(a))
        return items

    def mapping(self, depth: int, flow: bool) -> Table:
        table = Table()
        inherited: list[Any] = []
        key = None
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            line = _line(event)
            if not isinstance(event, events.ScalarEvent):
                raise SpecError("a key must be a plain word", line=line)
            if flow and self.comma_between_digits(event.start_mark.index - 1):
                raise SpecError(f"the comma before '{event.value}' {_DECIMAL_COMMA}", key, line=line)
            if flow and key and isinstance(before := table.get(key), str) and before.count("(") > before.count(")"):
                reason = f"within {{ }} a comma ends the value, which leaves {before!r}; put the whole value in quotes"
                if key != "description" or event.value.endswith(")"):
                    raise SpecError(reason, key, line=line)
            key = event.value.strip()
            if key in table:
                raise SpecError(f"the key is repeated; it first stands on line {table.lines[key]}", key, line=line)
            self.add(1, event)
            value = self.node(next(self.events), depth + 1, key)
            if key != "<<":
                table[key], table.lines[key] = value, line
                continue
            inherited += value if isinstance(value, list) else [value]
            if not all(isinstance(parent, Table) for parent in inherited):
                raise SpecError("only mappings can be merged", key, line=line)
        for parent in inherited:
            for name in [name for name in parent if name not in table]:
                table[name], table.lines[name] = parent[name], parent.lines[name]
        return table

    def comma_between_digits(self, index: int) -> bool:
        return bool(re.fullmatch(r"[0-9],[0-9]", self.text[index - 1 : index + 2]))

    def add(self, size: int, event: Any) -> None:
        self.count += size
        if self.count > limits.VALUES:
            reason = f"the spec has more than the limit of {limits.VALUES:,} values, with its aliases expanded"
            raise SpecError(reason, line=_line(event))


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
