"""The plan of a formula: its operations as data for Python, and as C, both fused and a stage at a time."""

from dataclasses import dataclass

from filtersmith.templates.runtime.formula.fused import Fused
from filtersmith.templates.runtime.formula.numbers import Input, Let, Profile, Stage
from filtersmith.templates.runtime.formula.staging import profiles_of

from ..families.formula import FormulaDesign
from ..families.formula_units import needs_degrees, needs_lengths
from . import formula_c
from .formula_python import nodes_in_python, operations_in_python
from .formula_stages import stages_between_filters
from .plan import COMMON_ARGUMENTS, MODE_ARGUMENTS, Function, LinearPlan, plan_for, rounded

_ARRAYS = "const fs_grid *grids, const void *const *in, const double *parameters, real *out"
_USAGE = f"""\
    spacing, origin, grid, axis, axes, mode, cval, nan_policy, dtype, out, threads, backend)

origin: the position of the first sample, for x, y and z.
{MODE_ARGUMENTS}
A mode or a cval may also be a mapping from the names of inputs and lets.
{COMMON_ARGUMENTS}"""


@dataclass(kw_only=True)
class FormulaPlan(LinearPlan):
    family = "formula"
    folders = ("formula", "grid", "math")
    sets_helpers_apart = True
    kernel_class = "formula.kernel", "FormulaKernel"
    functions = (
        Function(
            "",
            "Evaluates the formula. Each input has a grid, and the first also describes `out`. With NULL for the\n"
            "parameters, the spec's hold. Returns FS_OK or the fault, which is FS_UNSUITED for what needs Python:\n"
            "compact schemes, uneven axes, gaps, and closure: stable under one_sided.",
            _ARRAYS,
            "fs_run_formula(fs_fused, grids, NULL, in, parameters, out, 0, 1)",
            unit="formula",
        ),
        Function(
            "_part",
            "The same in shares, for threads. The number of parts never changes the result.",
            f"{_ARRAYS}, int part, int parts",
            "fs_run_formula(fs_fused, grids, NULL, in, parameters, out, part, parts)",
            unit="formula",
        ),
        Function(
            "_formula", "The formula as formula/filter.h describes it.", "void", "fs_fused", "const void *", "fused"
        ),
        Function(
            "_stepping",
            "The same for the padded arrays of a run in time.",
            "void",
            "fs_fused",
            "const void *",
            "stepping",
        ),
        Function(
            "_pass",
            "The same for the arithmetic between its filters.",
            "int number",
            "fs_between_filters[number]",
            "const void *",
            "staged",
        ),
    )

    inputs: list[Input]
    parameters: list[tuple[str, float]]
    lets: dict[str, Let | str]
    labels: list[str]
    nodes: list[str]
    stages: list[Stage]
    profiles: dict[int, Profile]
    operations: dict[tuple[str, int], dict[str, str]]
    implicit: bool
    stable: bool
    positioned: bool
    matrix_shape: tuple[int, ...]
    needs_degrees: bool
    needs_lengths: bool
    fused: formula_c.Description | None
    between_filters: list[formula_c.Description]
    fused_in_python: Fused | None

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.inputs)

    @property
    def call_parameters(self) -> tuple[tuple[str, float], ...]:
        return tuple(self.parameters)

    @property
    def usage(self) -> str:  # type: ignore[override]
        arguments = [
            *(field.name for field in self.inputs),
            "*",
            *(f"{name}={value:g}" for name, value in self.parameters),
        ]
        return f"{{name}}({', '.join(arguments)},\n{_USAGE}"


@plan_for.register
def _plan(design: FormulaDesign) -> FormulaPlan:
    inputs, stages = _inputs(design), stages_between_filters(design)
    sources = {source for stage in stages for source in stage.sources}
    sources |= {node.args[0] for node in design.nodes if node.op == "filter"}
    fused = None if design.is_implicit else formula_c.fused(design, inputs)
    return FormulaPlan(
        dims=design.dims,
        helpers={f"part{number}": inner.design for number, inner in enumerate(design.filters)},
        estimates="formula",
        order=int(design.orders[:, -1].max()),
        lettered=design.is_lettered,
        stack=len(design.outputs) if design.is_stacked else 0,
        matrix_shape=design.stacking if len(design.stacking) == 2 else (),
        magnitude=False,
        boundary=design.boundary,
        shortest=tuple((design.orders[:, :-1].max(axis=0) + 1).tolist()),
        wall_degree=0 if design.is_implicit else design.boundary_accuracy,
        reflects_in_walls=design.is_stable,
        inputs=inputs,
        parameters=[(name, rounded(value)) for name, value in design.spec.parameters.items()],
        lets={
            name: node if isinstance(node, str) else Let(node, _field(design, name, node))
            for name, node in design.lets.items()
        },
        labels=design.labels,
        nodes=nodes_in_python(design.nodes, design.names),
        stages=stages,
        profiles={node: profile for node, profile in profiles_of(design.nodes).items() if node in sources},
        operations=operations_in_python(design.nodes),
        implicit=design.is_implicit,
        stable=design.is_stable,
        positioned=any(node.op == "position" for node in design.nodes),
        needs_degrees=needs_degrees(design),
        needs_lengths=needs_lengths(design),
        fused=fused,
        fused_in_python=fused.for_python(design.lets) if fused else None,
        between_filters=formula_c.between_filters(design, stages),
    )


def _inputs(design: FormulaDesign) -> list[Input]:
    numbers = {node.detail: number for number, node in enumerate(design.nodes) if node.op == "input"}
    return [_field(design, name, numbers.get(index)) for index, name in enumerate(design.spec.inputs)]


def _field(design: FormulaDesign, name: str, node: int | None) -> Input:
    """An extension of the degree order + accuracy - 1 keeps the accuracy up to the edge."""
    if node is None:  # The formula does not use it.
        return Input(name, ((0, 0),) * design.dims, design.boundary_accuracy - 1, (0,) * design.dims)
    *orders, order = design.orders[node].tolist()
    margins = tuple(map(tuple, design.margins[node].tolist()))
    return Input(name, margins, order + design.boundary_accuracy - 1, tuple(orders))
