"""The plan of a formula: its operations as data for Python, and as C, both fused and a pass at a time."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from filtersmith.templates.runtime.formula.numbers import Input, Node, Pass

from ..families.formula import FormulaDesign
from ..families.formula_units import needs_degrees, needs_lengths
from .formula_c import Body, Constants, Printer
from .formula_slopes import slopes_of
from .formula_stages import GIVEN, Lowered, lowered, margins_of, passes_of, staged_passes
from .plan import COMMON_ARGUMENTS, MODE_ARGUMENTS, Function, LinearPlan, plan_for, rounded

_ARRAYS = "const fs_grid *grids, const void *const *in, const double *parameters, real *out"
_USAGE = f"""\
    spacing, origin, grid, axis, axes, mode, cval, nan_policy, dtype, out, threads, backend)

origin: the position of the first sample, for x, y and z.
{MODE_ARGUMENTS}
A mode or a cval may also be a mapping from the names of inputs.
{COMMON_ARGUMENTS}"""
_WITHOUT_SLOPES = ("filter", "eigenvalues", "entry")


class Field(NamedTuple):
    """As formula/filter.h has it."""

    role: str
    name: str
    margins: Any = ((0, 0),)
    more: str = ""


class Stage(NamedTuple):
    body: Body
    margins: Any
    gives: list[str]


class Description(NamedTuple):
    """An fs_formula."""

    dims: int
    fields: list[Field]
    stages: list[Stage]
    prepare: list[str]
    constants: int

    def count(self, role: str) -> int:
        return sum(field.role == role for field in self.fields)


@dataclass(kw_only=True)
class FormulaPlan(LinearPlan):
    family = "formula"
    folders = ("formula", "grid")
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
            "_pass",
            "The same for the arithmetic between its filters.",
            "int number",
            "fs_passes[number]",
            "const void *",
            "passes",
        ),
    )

    inputs: list[Input]
    parameters: list[tuple[str, float]]
    labels: list[str]
    nodes: list[str]
    passes: list[Pass]
    slopes_of: dict[tuple[str, int], str]
    implicit: bool
    stable: bool
    positioned: bool
    needs_degrees: bool
    needs_lengths: bool
    fused: Description | None
    in_passes: list[Description]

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
    inputs, passes = _inputs(design), staged_passes(design)
    return FormulaPlan(
        dims=design.dims,
        helpers={f"part{number}": part.design for number, part in enumerate(design.parts)},
        estimates="formula",
        order=int(design.orders[:, -1].max()),
        lettered=design.is_lettered,
        stack=len(design.outputs) * design.is_stacked,
        magnitude=False,
        boundary=design.boundary,
        shortest=tuple((design.orders[:, :-1].max(axis=0) + 1).tolist()),
        wall_degree=0 if design.is_implicit else design.boundary_accuracy,
        reflects_in_walls=design.is_stable,
        inputs=inputs,
        parameters=[(name, rounded(value)) for name, value in design.spec.parameters.items()],
        labels=design.labels,
        nodes=[
            _in_python(node) + f",  # {n} {design.names.get(n, '')}".rstrip() for n, node in enumerate(design.nodes)
        ],
        passes=passes,
        slopes_of={
            (op, len(args)): slopes_of(op, len(args))
            for op, args, _ in design.nodes
            if args and op not in _WITHOUT_SLOPES
        },
        implicit=design.is_implicit,
        stable=design.is_stable,
        positioned=any(node.op == "position" for node in design.nodes),
        needs_degrees=needs_degrees(design),
        needs_lengths=needs_lengths(design),
        fused=None if design.is_implicit else _fused(design, inputs),
        in_passes=[_apart(design, own, own is passes[-1]) for own in passes],
    )


def _inputs(design: FormulaDesign) -> list[Input]:
    """An extension of the degree order + accuracy - 1 keeps the accuracy up to the edge."""
    numbers = {node.detail: number for number, node in enumerate(design.nodes) if node.op == "input"}
    found = []
    for index, name in enumerate(design.spec.inputs):
        used = int(index in numbers)
        margins, (*orders, order) = (used * one[numbers.get(index, 0)] for one in (design.margins, design.orders))
        degree = int(order) + design.boundary_accuracy - 1
        found.append(Input(name, tuple(map(tuple, margins.tolist())), degree, tuple(map(int, orders))))
    return found


def _in_python(node: Node) -> str:
    if node.op == "number":
        return f'Node("number", (), {"np.nan" if math.isnan(node.detail) else float(node.detail)})'
    return f'Node("{node.op}", {node.args}{"" if node.detail is None else f", {node.detail}"})'


def _with_names(design: FormulaDesign, own: Lowered) -> dict[int, str]:
    letters = "zyx"[-design.dims :]
    given = {n: letters[node.detail] for n, node in enumerate(own.graph.nodes) if node.op == "position"}
    operands = {node.args[0] for node in own.graph.nodes if node.op in ("taps", "filter")}
    filtered = {n: "filtered" for n, node in enumerate(own.graph.nodes) if node.op == "filter"}
    names = dict.fromkeys(operands, "inner") | filtered | given | own.names
    return names | {n: f"{names[node.args[0]]}_held" for n, node in enumerate(own.graph.nodes) if node.op == "held"}


def _output_names(design: FormulaDesign) -> list[str]:
    return [label.rstrip("]") if label[:1].isalpha() else f"result{label}" for label in design.labels]


def _fused(design: FormulaDesign, inputs: list[Input]) -> Description:
    own = lowered(design, fused=True)
    nodes, names, outputs = own.graph.nodes, _with_names(design, own), [own.numbers[n] for n in design.outputs]
    margins = margins_of(nodes, outputs, design.dims)
    passes = passes_of(nodes, outputs, "taps", lambda node: margins[node].tobytes())
    fields = [
        Field(
            "INPUT",
            one.name,
            one.margins,
            f", .degree = {one.degree}, .shortest = {{{', '.join(str(n + 1) for n in one.orders)}}}",
        )
        for one in inputs
    ]
    places = {n: node.detail for n, node in enumerate(nodes) if node.op == "input"}
    others = [n for n, node in enumerate(nodes) if node.op in ("position", "held")]
    others += [n for one in passes[:-1] for n in one.targets]
    places |= {number: place for place, number in enumerate(others, len(fields))}
    for number in others:
        op, args, detail = nodes[number]
        more = ""
        if op == "position":
            more = f", .axis = {detail}"
        elif op == "held":
            more = f", .axis = {detail[0]}, .inputs = {detail[1]}, .source = {places[args[0]]}"
        role = op.upper() if op in GIVEN else "INTERMEDIATE"
        fields.append(Field(role, names.get(number, role.lower()), margins[number].tolist(), more))
    results = list(enumerate(_output_names(design), len(fields)))
    fields += [Field("OUTPUT", name) for _, name in results]
    constants, stages = Constants(own.graph, names), []
    for one in passes:
        written = results if one is passes[-1] else [(places[n], fields[places[n]].name) for n in one.targets]
        body = Printer(own.graph, names, constants, design.dims).body(one, places, written)
        stages.append(
            Stage(body, (margins[one.targets[0]] * (one is not passes[-1])).tolist(), [name for _, name in written])
        )
    return Description(design.dims, fields, stages, constants.statements(), len(constants.slots))


def _apart(design: FormulaDesign, one: Pass, is_last: bool) -> Description:
    """To the engine a pass is a formula with no filters, whose inputs are its sources."""
    own = lowered(design, fused=False)
    names = _with_names(design, own)
    moved = Pass(*(tuple(own.numbers[n] for n in numbers) for numbers in one))
    gives = _output_names(design) if is_last else [names.get(n, "intermediate") for n in moved.targets]
    fields = [Field("INPUT", names.get(n, "source")) for n in moved.sources] + [Field("OUTPUT", name) for name in gives]
    constants, places = Constants(own.graph, names), {n: place for place, n in enumerate(moved.sources)}
    body = Printer(own.graph, names, constants, 1).body(moved, places, list(enumerate(gives, len(places))))
    return Description(
        1, fields, [Stage(body, np.zeros((1, 2), int).tolist(), gives)], constants.statements(), len(constants.slots)
    )
