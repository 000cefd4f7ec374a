"""The report on a formula: its expressions as they were written, and then each filter that it uses."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..analysis.operation import NotLinearError, operation_of
from ..analysis.truncation import error_by_step, ideal_of
from ..families.formula import FormulaDesign
from ..families.formula_at_points import PointFormulaDesign
from ..spec.formula import FormulaSpec
from . import notation
from .content import Content, Item, coefficients_of, content_of
from .formats import as_dict
from .formula_notation import latex, symbol
from .response import response_items

_ON_FACES = {
    "to_faces": "the value on the faces, in div",
    "across_faces": "the derivative on the faces, in div",
    "from_faces": "the derivative from the faces, in div",
}
_MOST_OPERATIONS = 150  # of a response that is shown unasked
_MOST_TERMS = 24  # of a modified equation


@coefficients_of.register
def _of_inner_filters(design: FormulaDesign) -> Iterator[Any]:
    return (weight for inner in design.filters for weight in coefficients_of(inner.design))


@content_of.register
def _formula(design: FormulaDesign) -> Content:
    spec, order = design.spec, int(design.orders[:, -1].max())
    reach = "the whole line" if design.is_implicit else ", ".join(map(str, design.reach))
    axes = f" The axes are ({', '.join(notation.axis_letters(design.dims))})." if design.dims > 1 else ""
    facts = f"derivatives up to order {order}, {notation.accuracy_phrase(design.accuracy)}, reach {reach}"
    content = Content(
        f"{design.dims}-D formula of {', '.join(spec.inputs)}: {facts if design.filters else 'no filters'}.{axes}"
    )
    content.items += _as_written(spec)
    if spec.faces == "harmonic":
        content.items.append(Item("Faces", "The k of div(k*grad(u)) goes to the faces by its harmonic mean."))
    content.items += _as_a_whole(design)
    for inner in (inner for inner in design.filters if not inner.is_shift):
        own = content_of(inner.design)
        content.items.append(
            Item(f"Filter {_ON_FACES.get(inner.label, inner.label)}", own.summary.partition(". ")[0].rstrip("."))
        )
        # The rest is about its edges and its response, of which a formula has its own.
        kept = [item for item in own.items if item.part in ("coefficients", "error")]
        content.items += [replace(i, part="coefficients") for i in kept if not i.label.startswith("The estimates")]
    content.data = _data_of(design) | {
        "order": order,
        "reach": None if design.is_implicit else design.reach,
        "filters": {inner.label: as_dict(inner.design) for inner in design.filters},
    }
    if spec.faces != "arithmetic":
        content.data["faces"] = spec.faces
    return content


@coefficients_of.register
def _of_sampler(design: PointFormulaDesign) -> Iterator[Any]:
    return coefficients_of(design.sampler)


@content_of.register
def _at_points(design: PointFormulaDesign) -> Content:
    spec, own = design.spec, content_of(design.sampler)
    axes = f" The axes are ({', '.join(notation.axis_letters(design.dims))})." if design.dims > 1 else ""
    facts = f"derivatives up to order {design.sampler.operator.order}, {notation.accuracy_phrase(design.accuracy)}"
    content = Content(
        f"{design.dims}-D formula of {', '.join(spec.inputs)} at points: {facts}.{axes}", _as_written(spec)
    )
    content.items.append(Item("Kernel", own.summary.partition(". ")[0].rstrip(".")))
    content.items += [item for item in own.items if item.part in ("coefficients", "error")]
    content.data = _data_of(design) | {"order": design.sampler.operator.order, "kernel": as_dict(design.sampler)}
    if spec.move:
        content.data |= {"move": spec.move[""].text, "scheme": spec.scheme}
    if spec.state:
        content.data["state"] = {name: tree.text for name, tree in spec.state.items()}
    if spec.until:
        content.data["until"] = spec.until[""].text
    return content


def _as_written(spec: FormulaSpec) -> list[Item]:
    items = []
    for name, (arguments, body) in spec.functions.items():
        head = rf"{symbol(name)}({', '.join(map(symbol, arguments))})"
        items.append(Item("Function", f"{name}({', '.join(arguments)}) = {body.text}", f"{head} = {latex(body)}"))
    parts = {"Let": spec.let, "Until": spec.until, f"Velocity, for {spec.scheme}": spec.move}
    for label, trees in (parts | {"Next state": spec.state, "Formula": spec.formula}).items():
        plain, typeset = (" <- ", r" \leftarrow ") if trees is spec.state else (" = ", " = ")
        for name, tree in trees.items():
            left, left_typeset = (name + plain, symbol(name) + typeset) if name else ("", "")
            items.append(Item(label, left + tree.text, left_typeset + latex(tree)))
    if spec.parameters:
        listed = ", ".join(f"{name} = {_decimal(value)}" for name, value in spec.parameters.items())
        items.append(Item("Parameters", listed))
    return items


def _data_of(design: FormulaDesign | PointFormulaDesign) -> dict[str, Any]:
    spec = design.spec
    formula = {name: tree.text for name, tree in spec.formula.items()}
    data = {
        "dims": design.dims,
        "inputs": list(spec.inputs),
        "parameters": {name: str(value) for name, value in spec.parameters.items()},
        "let": {name: tree.text for name, tree in spec.let.items()},
        "formula": formula.get("", formula),
        "boundary": json.loads(json.dumps(design.boundary)),  # lists, not tuples
    }
    if spec.functions:
        data["functions"] = {
            f"{name}({', '.join(own.arguments)})": own.body.text for name, own in spec.functions.items()
        }
    return data


def _as_a_whole(design: FormulaDesign) -> list[Item]:
    """The response and the modified equation, if the formula is linear with constant coefficients."""
    try:
        operations = [operation_of(design, output) for output in range(len(design.outputs) if design.filters else 0)]
    except NotLinearError:
        return []
    items = response_items(design, _MOST_OPERATIONS) if operations else []
    for name, operation in zip(design.labels, operations):
        terms = notation.error_terms(ideal_of(operation), 0)
        for power, series in error_by_step(operation, 2).items():
            terms += notation.error_terms(series, power)
        plain, typeset = notation.signed_sum(terms[:_MOST_TERMS])
        label = "Modified equation" + f" of {name}" * (len(operations) > 1)
        items.append(Item(f"{label}, for an input f", f"{plain} + ...", rf"{typeset} + \cdots", "error"))
    return items


def _decimal(value: object) -> str:
    return f"{float(value):.10g}"  # type: ignore[arg-type]
