"""The body of an exported formula at points, in scalar C or GLSL. The sampler's own export gives the derivatives."""

from collections.abc import Iterator, Sequence

from filtersmith.templates.runtime.core.schemes import SCHEMES, STATE

from ..algebra.graph import needed_by
from ..families.formula_at_points import PointFormulaDesign
from .dialects import GLSL, Dialect, Identifiers
from .export_formula import Body
from .formula_stages import Lowered
from .point_phases import leaves_of
from .printer import Printer, Text


class _Writer:
    """Positions are arrays in NumPy's order of axes. `fs_at` is the point itself, and the others are the scheme's."""

    def __init__(self, design: PointFormulaDesign, dialect: Dialect) -> None:
        self._design, self._dialect, self._real = design, dialect, dialect.type_name
        self._lowered = Lowered(design, fused=False)
        self._leaves = {self._lowered.numbers[node]: leaf for node, leaf in leaves_of(design).items()}
        self._identifiers = Identifiers(dialect, design.name, "shape", "point", "result", "steps")
        self.inputs = list(map(self._identifiers.new, design.spec.inputs))
        self.parameters = list(map(self._identifiers.new, design.spec.parameters))
        self.states = list(map(self._identifiers.new, design.spec.state))

    def lines(self) -> Iterator[str]:
        design, real = self._design, self._real
        yield f"{real} fs_at[{design.dims}];"
        for axis, letter in enumerate("zyx"[-design.dims :]):
            component = f".{letter}" if design.dims > 1 else ""
            yield f"fs_at[{axis}] = point{component if self._dialect is GLSL else f'[{axis}]'};"
        yield from (f"{real} {name} = 0.0;" for name in self.states)
        if design.takes_steps:
            yield "for (int fs_made = 0; fs_made < steps; fs_made++) {"
            yield from _indented(self._step())
            yield "}"
        yield from self._evaluation("fs_at", design.outputs, [f"result[{n}]" for n in range(len(design.outputs))])

    def _step(self) -> Iterator[str]:
        design, axes, real = self._design, range(self._design.dims), self._real
        scheme = SCHEMES[design.spec.scheme] if design.velocity else ()
        velocity = [f"fs_velocity[{axis}]" for axis in axes if scheme]
        following, stop = [f"fs_next_{name}" for name in self.states], ["fs_stops"] * len(design.until)
        copies = dict.fromkeys(one.target for evaluation in scheme for one in evaluation.sums)
        arrays = [f"fs_{name}[{design.dims}]" for name in (*(["velocity"] if scheme else []), *copies)]
        yield f"{real} {', '.join([*arrays, *following, *stop])};"
        wanted = [*design.velocity, *design.next_state, *design.until]
        yield from self._evaluation("fs_at", wanted, [*velocity, *following, *stop])
        yield from (f"if ({flag} != 0.0) break;" for flag in stop)

        def before(copy: str | None) -> str:
            return "fs_at" if copy == STATE else f"fs_{copy}"

        for number, (_, reads, sums) in enumerate(scheme):
            if number:
                yield from self._evaluation(before(reads), design.velocity, velocity)
            yield f"if ({' || '.join(map(self._is_not_finite, velocity))}) break;"
            for target, base, weight, share in sums:
                for axis in axes:
                    start = f"{before(base)}[{axis}]"
                    blend = f" + {share!r} * ({before(reads)}[{axis}] - {start})" if share else ""
                    yield f"fs_{target}[{axis}] = {start}{blend} + {float(weight)!r} * fs_step * fs_velocity[{axis}];"
        yield from (f"fs_at[{axis}] = fs_{STATE}[{axis}];" for axis in axes if scheme)
        yield from (f"{name} = {value};" for name, value in zip(self.states, following))

    def _is_not_finite(self, value: str) -> str:
        return f"isnan({value}) || isinf({value})" if self._dialect is GLSL else f"!isfinite({value})"

    def _evaluation(self, at: str, wanted: Sequence[int], targets: Sequence[str]) -> Iterator[str]:
        """A block that sets the targets to the values of some nodes at a position."""
        graph, design = self._lowered.graph, self._design
        roots = [self._lowered.numbers[node] for node in wanted]
        needed = needed_by(graph.nodes, roots)
        lines = []
        for number in sorted(
            {self._leaves[n][0] for n in needed if n in self._leaves and self._leaves[n][1] is not None}
        ):
            name, turned = self.inputs[number], ", ".join(f"{at}[{axis}]" for axis in reversed(range(design.dims)))
            place = (
                f"{'float' if design.dims == 1 else f'vec{design.dims}'}({turned})"
                if self._dialect is GLSL
                else f"shape, {at}"
            )
            lines.append(f"{self._real} fs_of_{name}[{len(design.sampler.operator.partials)}];")
            lines.append(f"{design.name}_derivatives({name}, {place}, fs_of_{name});")

        def read(node: int, _: Sequence[int]) -> Text:
            op, _args, detail = graph.nodes[node]
            if op != "input":
                return Text(f"{at}[{detail}]" if op == "position" else self.parameters[detail])
            which, term = self._leaves[node]
            return Text(self.states[which] if term is None else f"fs_of_{self.inputs[which]}[{term}]")

        identifiers = Identifiers(self._dialect, *self._identifiers.taken)
        statements, values = Printer(graph, self._dialect, read, self._lowered.names, identifiers).listing(
            needed, roots
        )
        yield "{"
        yield from _indented([*lines, *statements, *(f"{target} = {value};" for target, value in zip(targets, values))])
        yield "}"


def _indented(lines: Sequence[str] | Iterator[str]) -> Iterator[str]:
    return (f"    {line}" for line in lines)


def body_at_points(design: PointFormulaDesign, dialect: Dialect) -> Body:
    writer = _Writer(design, dialect)
    return Body(
        writer.inputs, writer.parameters, list(writer.lines()), {node.op for node in design.nodes}, writer.states
    )
