"""The plan of a formula at points: its phases as data for Python, and as C on a block of points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from filtersmith.templates.runtime.core.schemes import SCHEMES, STATE
from filtersmith.templates.runtime.formula.numbers import Profile, Stage
from filtersmith.templates.runtime.formula.staging import profiles_of

from ..families.formula_at_points import PointFormulaDesign
from .dialects import SIMD, Identifiers
from .formula_c import Constants, profile_loop
from .formula_python import nodes_in_python, operations_in_python
from .formula_stages import Lowered
from .plan import COMMON_ARGUMENTS, Function, LinearPlan, plan_for, rounded
from .point_phases import leaves_of, phases_of
from .printer import Printer, Text
from .sampling import SamplerPlan

_USAGE = f"""\
    origin, batch_dims, spacing, grid, axis, axes, mode, cval, nan_policy, dtype, out, threads, backend)
{{name}}.prepare(a, ...)

coords: positions, of shape (dims, ...). A sample lies at origin + index * spacing.
mode, cval: how the arrays are extended: one_sided, reflect, mirror, odd, nearest, wrap or constant.
{COMMON_ARGUMENTS}"""


class Phase(NamedTuple):
    samples: list[tuple[int, int]]  # each input that it reads, and which selection of the terms
    profiles: list[tuple[int, int]]  # the number of each, and its axis
    setup: list[str]
    statements: list[str]


class Selection(NamedTuple):
    """Some of the sampler's terms."""

    terms: tuple[int, ...]
    plan: SamplerPlan


class InC:
    def __init__(self, design: PointFormulaDesign, sampler: SamplerPlan) -> None:
        self._lowered, self._sampler = Lowered(design, fused=False), sampler
        self._leaves = {self._lowered.numbers[node]: leaf for node, leaf in leaves_of(design).items()}
        self._all_profiles = profiles_of(self._lowered.graph.nodes)
        self.constants = Constants(self._lowered)
        self.selections: list[Selection] = []
        self._profile_nodes: list[int] = []
        renumbered = {
            name: Stage(*(tuple(self._lowered.numbers[node] for node in nodes) for nodes in stage))
            for name, stage in phases_of(design).items()
        }
        self.phases = {name: self._phase(stage) for name, stage in renumbered.items()}
        self.profiles = [
            profile_loop(self._lowered, node, str(number), "zyx"[self._all_profiles[node].axis - design.dims])
            for number, node in enumerate(self._profile_nodes)
        ]
        self.most_values = max(len(stage.targets) for stage in renumbered.values())

    def _phase(self, stage: Stage) -> Phase:
        graph, identifiers = self._lowered.graph, Identifiers(SIMD, "lanes", "i", "count")
        steps = [n for n in stage.steps if not graph.uniform[n]]
        operands = dict.fromkeys([*(arg for n in steps for arg in graph.nodes[n].args), *stage.targets])
        setup, loads, texts, profiles = [], [], {}, []
        for node in (n for n in operands if graph.uniform[n] and graph.nodes[n].op != "number"):
            texts[node] = Text(identifiers.new(self.constants.name_of(node)), is_scalar=True)
            setup.append(f"const real {texts[node].code} = lanes->constant[{self.constants.slot_of(node)}];")
        terms: dict[int, set[int]] = {}  # by input
        for node in stage.sources:
            if node in self._all_profiles:
                if node not in self._profile_nodes:
                    self._profile_nodes.append(node)
                profiles.append((self._profile_nodes.index(node), self._all_profiles[node].axis))
                where = f"profile[{profiles[-1][0]}]"
            elif (term := self._leaves[node][1]) is None:
                where = f"state[{self._leaves[node][0]}]"
            else:
                terms.setdefault(self._leaves[node][0], set()).add(term)
                where = f"derivative[{self._leaves[node][0]}][{term}]"
            texts[node] = Text(identifiers.new(self._lowered.names.get(node, "of_position")))
            loads.append(f"const vreal {texts[node].code} = fs_load(lanes->{where} + i);")
        printer = Printer(graph, SIMD, lambda node, _: texts[node], self._lowered.names, identifiers)
        statements, values = printer.listing(steps, stage.targets)
        stores = [f"fs_store(lanes->value[{n}] + i, {value});" for n, value in enumerate(values)]
        samples = [(number, self._selection(tuple(sorted(own)))) for number, own in terms.items()]
        return Phase(samples, profiles, setup, [*loads, *statements, *stores])

    def _selection(self, terms: tuple[int, ...]) -> int:
        if terms not in [selection.terms for selection in self.selections]:
            whole = self._sampler
            own = replace(whole, terms=[whole.terms[n] for n in terms])
            if whole.kernels:
                own.term_kernels = [whole.term_kernels[n] for n in terms]
            self.selections.append(Selection(terms, own))
        return [selection.terms for selection in self.selections].index(terms)


@dataclass(kw_only=True)
class PointFormulaPlan(LinearPlan):
    family = "at_points"
    folders = ("at_points", "formula", "grid", "math", "sampling")
    kernel_class = "at_points.kernel", "PointFormulaKernel"
    functions = (
        Function(
            "",
            "Evaluates the formula into `out`, which is dense: output, batch, step of a path, point, channel. Call it\n"
            "with part 0 of 1 part, or with each part from a thread of its own. Returns FS_OK or the fault.",
            "const fs_trace *job, real *out, int part, int parts",
            "fs_trace_points(job, out, part, parts)",
        ),
        Function(
            "_room", "The bytes that the next function needs for each part.", "void", "FS_TRACER_BYTES", "int64_t"
        ),
        Function(
            "_resume",
            "The same, a little at a time: it returns FS_CANCELLED until it is done. `memory` starts as zeros.",
            "const fs_trace *job, real *out, void *memory, int part, int parts",
            "fs_resume_tracing(job, out, memory, part, parts)",
        ),
    )

    inputs: tuple[str, ...]
    parameters: list[tuple[str, float]]
    labels: list[str]
    states: tuple[str, ...]
    moves: bool
    has_until: bool
    scheme: str
    nodes: list[str]
    phases: list[Stage]
    profiles: dict[int, Profile]
    leaves: dict[int, tuple[int, int | None]]
    operations: dict[tuple[str, int], dict[str, str]]
    matrix_shape: tuple[int, ...]
    positioned: bool
    c: InC

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.inputs

    @property
    def call_parameters(self) -> tuple[tuple[str, float], ...]:
        return tuple(self.parameters)

    @property
    def usage(self) -> str:  # type: ignore[override]
        own = [f"{name}={value:g}" for name, value in self.parameters] + [f"{name}=0" for name in self.states]
        stepping = ["steps", "step=1", "path=False"] if self.moves or self.states else []
        return f"{{name}}({', '.join([*self.inputs, 'coords', '*', *own, *stepping])},\n{_USAGE}"

    @property
    def sums(self) -> list[tuple[int, int, int, float, float]]:
        """Those of the scheme: the evaluation, the target's and the base's copies, the weight and the share."""
        return [
            (number, self.copies.index(one.target), self.copies.index(one.base or STATE), one.weight, one.share)
            for number, evaluation in enumerate(SCHEMES[self.scheme])
            for one in evaluation.sums
        ]

    @property
    def reads(self) -> list[int]:
        """The copy that each evaluation reads."""
        return [self.copies.index(evaluation.reads) for evaluation in SCHEMES[self.scheme]]

    @property
    def copies(self) -> list[str]:
        """Of the positions."""
        return list(dict.fromkeys([STATE, *(one.target for each in SCHEMES[self.scheme] for one in each.sums)]))


@plan_for.register
def _plan(design: PointFormulaDesign) -> PointFormulaPlan:
    sampler, phases = plan_for(design.sampler), list(phases_of(design).values())
    assert isinstance(sampler, SamplerPlan)
    sources = {source for phase in phases for source in phase.sources}
    return PointFormulaPlan(
        dims=design.dims,
        helpers={"sampler": design.sampler},
        estimates="formula",
        order=sampler.order,
        lettered=design.is_lettered,
        stack=len(design.outputs) if design.is_stacked else 0,
        matrix_shape=design.stacking if len(design.stacking) == 2 else (),
        magnitude=False,
        boundary=design.boundary,
        shortest=sampler.shortest,
        takes_uneven=sampler.takes_uneven,
        positioned=any(node.op == "position" for node in design.nodes),
        inputs=design.spec.inputs,
        parameters=[(name, rounded(value)) for name, value in design.spec.parameters.items()],
        labels=design.labels,
        states=tuple(design.spec.state),
        moves=bool(design.velocity),
        has_until=bool(design.until),
        scheme=design.spec.scheme,
        nodes=nodes_in_python(design.nodes, design.names),
        phases=phases,
        profiles={node: profile for node, profile in profiles_of(design.nodes).items() if node in sources},
        leaves=leaves_of(design),
        operations=operations_in_python(design.nodes),
        c=InC(design, sampler),
    )
