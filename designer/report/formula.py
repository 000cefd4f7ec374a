"""The report on a formula: its expressions as they were written, and then each filter that it uses."""

import json

from ..families.formula import FormulaDesign
from . import notation
from .formats import Content, Item, as_dict, content_of
from .formula_notation import latex, symbol

_ON_FACES = {
    "to_faces": "the value on the faces, in div",
    "across_faces": "the slope on the faces, in div",
    "from_faces": "the slope from the faces, in div",
}
# Of a filter's own report. The rest is about its edges and its response, of which a formula has its own.
_LEFT_OUT = ("Edge row", "In time", "Waves", "Noise gain", "Resolving", "Summation", "The estimates", "Its response")


@content_of.register
def _formula(design: FormulaDesign) -> Content:
    spec, order = design.spec, int(design.orders[:, -1].max())
    reach = "the whole line" if design.is_implicit else ", ".join(map(str, design.reach))
    axes = f" The axes are ({', '.join(notation.axis_letters(design.dims))})." if design.dims > 1 else ""
    facts = f"derivatives up to order {order}, {notation.accuracy_phrase(design.accuracy)}, reach {reach}"
    content = Content(
        f"{design.dims}-D formula of {', '.join(spec.inputs)}: {facts if design.parts else 'no filters'}.{axes}"
    )
    for label, trees in ("Let", spec.let), ("Formula", spec.formula):
        for name, tree in trees.items():
            left, typeset = (f"{name} = ", f"{symbol(name)} = ") if name else ("", "")
            content.items.append(Item(label, left + tree.text, typeset + latex(tree)))
    if spec.parameters:
        listed = ", ".join(f"{name} = {_decimal(value)}" for name, value in spec.parameters.items())
        content.items.append(Item("Parameters", listed))
    for part in design.parts:
        own = content_of(part.design)
        content.items.append(
            Item(f"Filter {_ON_FACES.get(part.label, part.label)}", own.summary.partition(". ")[0].rstrip("."))
        )
        content.items += [item for item in own.items if not item.label.startswith(_LEFT_OUT)]
    content.data = {
        "dims": design.dims,
        "inputs": list(spec.inputs),
        "parameters": {name: str(value) for name, value in spec.parameters.items()},
        "let": {name: tree.text for name, tree in spec.let.items()},
        "formula": spec.formula[""].text
        if "" in spec.formula
        else {name: tree.text for name, tree in spec.formula.items()},
        "order": order,
        "reach": None if design.is_implicit else design.reach,
        "boundary": json.loads(json.dumps(design.boundary)),  # lists, not tuples
        "filters": {part.label: as_dict(part.design) for part in design.parts},
    }
    return content


def _decimal(value: object) -> str:
    return f"{float(value):.10g}"  # type: ignore[arg-type]
