"""The body of an exported formula: its stages in scalar C or GLSL, each over the few samples that later ones read."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

from filtersmith.templates.runtime.formula.numbers import Stage
from filtersmith.templates.runtime.formula.staging import profiles_of, stages_of

from ..algebra.graph import needed_by
from ..errors import SpecError
from ..families.formula import FormulaDesign
from .dialects import Dialect, Identifiers
from .formula_stages import Lowered, margins_of
from .printer import Printer, Text

_MOST_STORED = 20_000  # values, which lie on the stack


class Body(NamedTuple):
    inputs: list[str]  # their names in the language
    parameters: list[str]
    lines: list[str]
    operations: set[str]
    states: Sequence[str] = ()


class _Range(NamedTuple):
    """The offsets along one axis at which a stage runs."""

    counter: str
    before: int
    after: int

    @property
    def length(self) -> int:
        return self.before + self.after + 1

    @property
    def loop(self) -> str:
        return f"for (int {self.counter} = {-self.before}; {self.counter} <= {self.after}; {self.counter}++)"

    def at(self, offset: int) -> str:
        if self.length == 1:
            return str(offset)
        if not offset:
            return self.counter
        return f"{self.counter} {'+' if offset > 0 else '-'} {abs(offset)}"


class _Writer:
    def __init__(self, design: FormulaDesign, dialect: Dialect) -> None:
        self._dialect, self._letters = dialect, "zyx"[-design.dims :]
        self._lowered = Lowered(design, fused=True, has_unit_spacing=True)
        self._graph, self._nodes = self._lowered.graph, self._lowered.graph.nodes
        self._margins = margins_of(self._nodes, self._lowered.outputs, design.dims).tolist()
        own = [f"{stem}{letter}" for stem in ("i", "cell_") for letter in self._letters]
        self._identifiers = Identifiers(dialect, design.name, "shape", "point", "result", "cell", "last", *own)
        self.inputs = list(map(self._identifiers.new, design.spec.inputs))
        self.parameters = list(map(self._identifiers.new, design.spec.parameters))
        self._stored: dict[int, str] = {}
        self._uniform = Printer(self._graph, dialect, self._parameter, self._lowered.names, self._identifiers)

    def lines(self) -> Iterator[str]:
        nodes, outputs, uniform = self._nodes, self._lowered.outputs, self._graph.uniform
        stages = stages_of(nodes, outputs, "taps", lambda node: str(self._margins[node]))
        profiles = [
            Stage((), profile.steps, (node,))
            for node, profile in profiles_of(nodes).items()
            if nodes[node].op != "position" and any(node in stage.sources for stage in stages)
        ]
        earlier = [*profiles, *stages[:-1]]
        stored = sum(prod(one.length for one in self._ranges(node)) for stage in earlier for node in stage.targets)
        if stored > _MOST_STORED:
            raise SpecError(
                f"one point needs {stored:,} intermediate values, which is past the limit of {_MOST_STORED:,}; "
                "compile writes C for the whole array"
            )
        operands = {arg for n in needed_by(nodes, outputs) if not uniform[n] for arg in nodes[n].args} | set(outputs)
        yield from self._uniform.declarations(sorted(node for node in operands if uniform[node]))
        for stage in earlier:
            yield from self._stored_stage(stage)
        statements, values = self._listing(stages[-1], [_Range("", 0, 0)] * len(self._letters))
        yield from statements
        yield from (f"result[{n}] = {value};" for n, value in enumerate(values))

    def _stored_stage(self, stage: Stage) -> Iterator[str]:
        ranges = self._ranges(stage.targets[0])
        names = [self._identifiers.new(self._lowered.names.get(node, "inner")) for node in stage.targets]
        statements, values = self._listing(stage, ranges)
        self._stored |= zip(stage.targets, names)
        yield from (f"{self._dialect.type_name} {name}[{prod(one.length for one in ranges)}];" for name in names)
        *outer, inner = [one.loop for one in ranges if one.length > 1] or [""]
        yield from ("    " * depth + loop for depth, loop in enumerate(outer))
        indent = "    " * len(outer)
        stores = [
            f"{self._element(n, ranges, [0] * len(ranges))} = {value};" for n, value in zip(stage.targets, values)
        ]
        yield indent + f"{inner} {{".lstrip()
        yield from (f"{indent}    {line}" for line in (*statements, *stores))
        yield indent + "}"

    def _listing(self, stage: Stage, ranges: Sequence[_Range]) -> tuple[list[str], list[str]]:
        def read(node: int, offsets: Sequence[int]) -> Text:
            op, args, detail = self._nodes[node]
            offsets = offsets or [0] * len(ranges)
            if self._graph.uniform[node]:
                return self._uniform.text(node)
            if op == "held":  # Under nearest no ghost is extrapolated.
                return read(args[0], offsets)
            if op == "input":
                return Text(f"FS_AT({self.inputs[detail]}, {', '.join(map(_Range.at, ranges, offsets))})")
            if op == "position":
                return Text(f"FS_POSITION(cell_{self._letters[detail]}, {ranges[detail].at(offsets[detail])})")
            return Text(self._element(node, ranges, offsets))

        names = {node: name for node, name in self._lowered.names.items() if node not in stage.targets}
        printer = Printer(self._graph, self._dialect, read, names, self._identifiers)
        return printer.listing([n for n in stage.steps if not self._graph.uniform[n]], stage.targets)

    def _element(self, node: int, ranges: Sequence[_Range], offsets: Sequence[int]) -> str:
        """Of a stored value, at these offsets from where the loops over `ranges` are."""
        terms, constant, stride = list[str](), 0, 1
        for own, loop, offset in reversed(list(zip(self._ranges(node), ranges, offsets))):
            constant += stride * (own.before + offset)
            if loop.length > 1:
                terms.insert(0, loop.counter if stride == 1 else f"{stride} * {loop.counter}")
            stride *= own.length
        return f"{self._stored[node]}[{' + '.join([*terms, str(constant)])}]"

    def _ranges(self, node: int) -> list[_Range]:
        return [_Range(f"i{letter}", *margin) for letter, margin in zip(self._letters, self._margins[node])]

    def _parameter(self, node: int, _: Sequence[int]) -> Text:
        return Text(self.parameters[self._nodes[node].detail])


def body_of(design: FormulaDesign, dialect: Dialect) -> Body:
    writer = _Writer(design, dialect)
    operations = {node.op for node in design.nodes}
    if any(node.op == "filter" and node.detail.role == "to_faces" for node in design.nodes):
        operations.add("bounded_face")
    return Body(writer.inputs, writer.parameters, list(writer.lines()), operations)
