"""A formula as formula/filter.h describes it: its fields, and its stages as C statements."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from filtersmith.templates.runtime.formula.fused import Fused, FusedField, FusedStage
from filtersmith.templates.runtime.formula.numbers import Input, Margins, Stage
from filtersmith.templates.runtime.formula.staging import passed_on, profiles_of, stages_of

from ..algebra.graph import needed_by
from ..families.formula import FormulaDesign
from ..templating import braces
from .dialects import SCALAR_C, SIMD, Identifiers
from .formula_stages import Lowered, margins_of
from .printer import Printer, Text


class Field(NamedTuple):
    role: str
    name: str
    margins: Any
    members: dict[str, str]  # the others that it sets


class Loop(NamedTuple):
    """A stage."""

    setup: list[str]
    statements: list[str]
    margins: Any
    reads: list[str]  # the names of fields
    writes: list[str]
    moves_along_rows: bool  # whether it reads neighbours along the formula's last axis


class ProfileLoop(NamedTuple):
    name: str
    letter: str  # of its position
    setup: list[str]
    statements: list[str]
    value: str


def profile_loop(lowered: Lowered, node: int, name: str, letter: str) -> ProfileLoop:
    graph, nodes = lowered.graph, lowered.graph.nodes

    def read(leaf: int, _: tuple[int, ...]) -> Text:
        op, _args, detail = nodes[leaf]
        return Text(letter if op == "position" else f"parameter[{detail}]")

    identifiers = Identifiers(SCALAR_C, letter, "span", "table", "i", "count", "position", "first")
    printer, steps = Printer(graph, SCALAR_C, read, lowered.names, identifiers), needed_by(nodes, [node])
    uniform = sorted({arg for n in steps if not graph.uniform[n] for arg in nodes[n].args if graph.uniform[arg]})
    setup = printer.declarations(uniform)
    statements, (value,) = printer.listing(steps, [node])
    return ProfileLoop(name, letter, setup, statements, value)


class Description:
    """An fs_formula. The C names of its functions and tables start with `prefix`."""

    def __init__(self, prefix: str, dims: int, lowered: Lowered) -> None:
        self.prefix, self.dims, self._lowered, self._nodes = prefix, dims, lowered, lowered.graph.nodes
        self.fields: list[Field] = []
        self.stages: list[Loop] = []
        self.profiles: list[ProfileLoop] = []
        self.constants = Constants(lowered)
        self._field_names = Identifiers(SIMD)
        self._field_of: dict[int, str] = {}  # by node
        self._stages: list[Stage] = []

    def count(self, role: str) -> int:
        return sum(field.role == role for field in self.fields)

    def constant_for(self, field: str) -> str:
        """The member of the enumeration that numbers the fields."""
        return f"{self.prefix.upper()}_{field}"

    def add_field(self, role: str, name: str, node: int | None, margins: Any = ((0, 0),), **members: str) -> str:
        name = self._field_names.new(name)
        self.fields.append(Field(role, name, margins, members))
        if node is not None:
            self._field_of[node] = name
        return name

    def add_profile(self, node: int, axis: int, margins: Any) -> None:
        names, letter = self._lowered.names, "zyx"[axis - self.dims]
        name = self.add_field("PROFILE", names.get(node, f"along_{letter}"), node, margins, axis=str(axis))
        self.fields[-1].members["profile"] = f"{self.prefix}_profile_{name}"
        self.profiles.append(profile_loop(self._lowered, node, name, letter))

    def add_held(self, node: int, margins: Any) -> None:
        _, (source,), (axis, inputs) = self._nodes[node]
        flags = " | ".join(f"1u << {self.constant_for(self.fields[index].name)}" for index in sorted(inputs))
        name, source_field = self._lowered.names[node], self.constant_for(self._field_of[source])
        self.add_field("HELD", name, node, margins, axis=str(axis), inputs=flags, source=source_field)

    def add_stage(
        self, stage: Stage, writes: Sequence[str], margins: Any, passed_on: Sequence[int | None] = ()
    ) -> None:
        """`writes` names the field of each target."""
        graph, nodes = self._lowered.graph, self._nodes
        steps = [n for n in stage.steps if not graph.uniform[n]]
        operands = dict.fromkeys([*(arg for n in steps for arg in nodes[n].args), *stage.targets])
        reads = [self._field_of[n] for n in stage.sources if n in operands]
        identifiers = Identifiers(SIMD, *(field.name for field in self.fields))
        setup = [f"const fs_array {name} = {self._array_of(name)};" for name in reads]
        setup += [f"const fs_target {name} = fs_target_of(sweep, {self.constant_for(name)}, form);" for name in writes]
        constants = {}
        for node in (n for n in operands if graph.uniform[n] and nodes[n].op != "number" and n not in stage.sources):
            constants[node] = identifiers.new(self.constants.name_of(node))
            setup.append(f"const real {constants[node]} = sweep->constant[{self.constants.slot_of(node)}];")

        def read(node: int, offsets: tuple[int, ...]) -> Text:
            if node in constants:
                return Text(constants[node], is_scalar=True)
            return Text(f"FS_AT({self._field_of[node]}, {', '.join(map(str, offsets or [0] * self.dims))})")

        names = {node: name for node, name in self._lowered.names.items() if node not in stage.targets}
        names |= {node: f"{name}_here" for node, name in zip(stage.targets, writes)}
        printer = _StagePrinter(graph, SIMD, read, names, identifiers)
        printer.field_of = self._field_of
        # Every value is declared before any is stored, since an output may be an input too.
        statements = printer.declarations(stage.targets, steps)
        for node, name, source in zip(stage.targets, writes, passed_on or [None] * len(writes)):
            statements.append(f"{'fs_give' if source is None else 'fs_pass_on'}({name}, at, {printer.vector(node)});")
        moves = any(place[-1] for n in steps if nodes[n].op == "taps" for place, _ in nodes[n].detail)
        self.stages.append(Loop(setup, statements, margins, reads, list(writes), moves))
        self._stages.append(stage)

    def _array_of(self, name: str) -> str:
        field = next(field for field in self.fields if field.name == name)
        if field.role != "PROFILE":
            return f"fs_array_of(sweep, {self.constant_for(name)}, form)"
        is_along_last = field.members["axis"] == str(self.dims - 1)
        return f"fs_profile_of(sweep, {self.constant_for(name)}, form, {str(is_along_last).lower()})"

    def for_python(self, lets: Mapping[str, int | str]) -> Fused:
        """`lets` has the design's node of each."""
        numbers = {field.name: number for number, field in enumerate(self.fields)}
        nodes = {name: node for node, name in self._field_of.items()}

        def described(field: Field) -> FusedField:
            margins = _tuples(field.margins) if field.role != "OUTPUT" else ((0, 0),) * self.dims
            found = FusedField(field.role.lower(), margins, int(field.members.get("axis", 0)))
            if field.role != "HELD":
                return found
            (source,) = self._nodes[nodes[field.name]].args
            return found._replace(source=numbers[self._field_of[source]], node=self._lowered.numbers.index(source))

        stages = [
            FusedStage(
                _tuples(one.margins), *(tuple(numbers[name] for name in part) for part in (one.reads, one.writes))
            )
            for one in self.stages
        ]
        lowered = {name: self._lowered.numbers[node] for name, node in lets.items() if isinstance(node, int)}
        stored = {name: numbers[self._field_of[node]] for name, node in lowered.items() if self._is_only_stored(node)}
        return Fused(tuple(map(described, self.fields)), tuple(stages), len(self.constants.slots), stored)

    def _is_only_stored(self, node: int) -> bool:
        """Whether one stage stores a value and all others read it from there, so that its ghosts can be replaced."""
        computing = [stage for stage in self._stages[:-1] if node in stage.steps]
        if len(computing) != 1 or node not in computing[0].targets:
            return False
        return not any(node in self._nodes[step].args for step in computing[0].steps)


def _tuples(margins: Any) -> Margins:
    return tuple((before, after) for before, after in margins)


class _StagePrinter(Printer):
    field_of: dict[int, str]

    def expression(self, node: int) -> str:
        op, args, is_mean = self.graph.nodes[node]
        if op != "bounded_face" or not is_mean:
            return super().expression(node)
        # The mean of two cells keeps the bounds by itself, unless the engine has replaced some ghosts.
        held, cells = self.field_of[args[1]], self.field_of[self.graph.nodes[args[1]].args[0]]
        return f"{held}.data == {cells}.data ? {self.vector(args[0])} : {super().expression(node)}"


class Constants:
    """What is the same at every sample. One function works it out in double precision, for all the stages."""

    def __init__(self, lowered: Lowered) -> None:
        self._graph, self._names = lowered.graph, lowered.names
        self.slots: dict[int, int] = {}

    def slot_of(self, node: int) -> int:
        return self.slots.setdefault(node, len(self.slots))

    def name_of(self, node: int) -> str:
        return self._names.get(node) or f"c{self.slot_of(node)}"

    def statements(self) -> list[str]:
        names = dict(self._names) | {node: self.name_of(node) for node in self.slots}
        printer = Printer(self._graph, SCALAR_C, partial(uniform_leaf, self._graph.nodes), names, Identifiers(SCALAR_C))
        lines = printer.declarations(list(self.slots))
        return lines + [f"constant[{slot}] = (real){printer.text(node).code};" for node, slot in self.slots.items()]


def uniform_leaf(nodes: Sequence[Any], node: int, _: tuple[int, ...] = ()) -> Text:
    """A parameter, or the scale of a filter, in double precision."""
    op, _args, detail = nodes[node]
    if op == "parameter":
        return Text(f"parameter[{detail}]")
    factor, orders = detail
    steps = [f"spacing[{axis}]" for axis, order in enumerate(orders) for _ in range(order)]
    return Text(f"{factor!r} / ({' * '.join(steps)})" if len(steps) > 1 else f"{factor!r} / {steps[0]}")


def output_names(design: FormulaDesign) -> list[str]:
    return [label if label[:1].isalpha() else f"result_{label}" for label in design.labels]


def fused(design: FormulaDesign, inputs: Iterable[Input]) -> Description:
    lowered = Lowered(design, fused=True)
    nodes, found = lowered.graph.nodes, Description("fs_whole", design.dims, lowered)
    margins, profiles = margins_of(nodes, lowered.outputs, design.dims), profiles_of(nodes)
    stages = stages_of(nodes, lowered.outputs, "taps", lambda node: margins[node].tobytes())
    input_nodes = {node.detail: number for number, node in enumerate(nodes) if node.op == "input"}
    for index, one in enumerate(inputs):
        members = {"degree": str(one.degree), "shortest": braces([order + 1 for order in one.orders])}
        found.add_field("INPUT", one.name, input_nodes.get(index), one.margins, **members)
    held = [number for number, node in enumerate(nodes) if node.op == "held"]
    for node in sorted({source for stage in stages for source in stage.sources} & profiles.keys()):
        found.add_profile(node, profiles[node].axis, margins[node].tolist())
    writes = [
        [found.add_field("INTERMEDIATE", lowered.names.get(n, "inner"), n, margins[n].tolist()) for n in stage.targets]
        for stage in stages[:-1]
    ]
    for node in held:
        found.add_held(node, margins[node].tolist())
    outputs = [found.add_field("OUTPUT", name, None) for name in output_names(design)]
    for stage, names in zip(stages, writes):
        found.add_stage(stage, names, margins[stage.targets[0]].tolist())
    found.add_stage(stages[-1], outputs, [[0, 0]] * design.dims, passed_on(design.nodes, design.outputs))
    return found


def between_filters(design: FormulaDesign, stages: Sequence[Stage]) -> list[Description]:
    """To the engine each stage of the staged form is a 1-D formula with no filters, whose inputs are its sources."""
    lowered, described = Lowered(design, fused=False), []
    for number, own in enumerate(stages):
        stage = Stage(*(tuple(lowered.numbers[node] for node in nodes) for nodes in own))
        found = Description(f"fs_arithmetic{number}", 1, lowered)
        for source in stage.sources:
            found.add_field("INPUT", lowered.names.get(source, "source"), source)
        names = [lowered.names.get(node, "inner") for node in stage.targets]
        if own is stages[-1]:
            names = output_names(design)
        found.add_stage(stage, [found.add_field("OUTPUT", name, None) for name in names], [[0, 0]])
        described.append(found)
    return described
