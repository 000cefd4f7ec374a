"""The parts of a report that the linear families share."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from ..algebra.kernel import Output, isotropy_reached
from ..algebra.response import Response, resolving_efficiency
from ..families.base import LinearDesign
from . import notation
from .content import Content, Item

Rows = Sequence[Sequence[sympy.Expr]]
_MOST_ROW_ENTRIES = 120


def start(design: LinearDesign, what: str, *facts: str) -> Content:
    """A report with its summary line and the keys that every linear design has."""
    operator = design.operator
    subject = (operator.name or "").replace("_", " ") or notation.derivative(operator.partials[0])[0]
    if operator.name == "partials":
        subject = ", ".join(notation.derivative(orders)[0] for orders in operator.partials)
    if operator.name == "expression":
        subject = notation.signed_sum([(operator.weight(o), notation.derivative(o)) for o in operator.partials[::-1]])[
            0
        ]
    facts = (notation.accuracy_phrase(design.accuracy), *facts)
    if design.free:
        facts += (f"{design.free} open coefficient{'s' * (design.free > 1)}",)
    if own := getattr(design.spec, "symbols", ()):
        facts += (f"a family in {', '.join(sorted(own))}",)
    axes = f" The axes are ({', '.join(notation.axis_letters(operator.dims))})." if operator.dims > 1 else ""
    data: dict[str, Any] = {
        "dims": operator.dims,
        "derivative": operator.name or list(operator.partials[0]),
        "boundary": json.loads(json.dumps(design.boundary)),  # lists, not tuples
        "boundary_accuracy": design.boundary_accuracy,
    }
    edges, setter = "", "closure" if getattr(design.spec, "closure", None) == "stable" else "boundary_accuracy"
    if design.has_one_sided_end and design.boundary_accuracy < (design.accuracy or 0):
        edges = f" At the edges the accuracy is {design.boundary_accuracy}, which {setter} sets."
    items = []
    if operator.name == "expression":
        data["terms"] = [{"derivative": list(o), "coefficient": str(operator.weight(o))} for o in operator.partials]
    if operator.places:
        data["at"] = [notation.number(at) for at in operator.shift]
        own = "" if len(set(operator.places)) == 1 else ", along the axes that each derivative is taken along"
        items.append(Item("The estimates lie past their index by", ", ".join(map(str, operator.shift)) + own))
    if design.worst_error is not None:
        data["worst_error"] = design.worst_error
        items.append(Item("Worst relative error in the band", f"{design.worst_error:.3g}", part="properties"))
    return Content(f"{operator.dims}-D {what} for {subject}: {', '.join(facts)}.{edges}{axes}", items, data)


def isotropy(design: LinearDesign, outputs: tuple[Output, ...], asked: int | None) -> int | None:
    """The order up to which the error is really invariant under all rotations."""
    if design.operator.dims == 1 or not design.accuracy:
        return design.accuracy
    ceiling = max(design.accuracy + 4, asked or 0)
    return min(isotropy_reached(output, design.accuracy, ceiling) for output in outputs)


def add_outputs(content: Content, outputs: list[dict[str, Any]]) -> None:
    """One output's keys stand at the top; several are listed."""
    content.data |= outputs[0] if len(outputs) == 1 else {"outputs": outputs}


def add_noise_gain(content: Content, data: dict[str, Any], gain: float) -> None:
    """The standard deviation of the result for white noise of deviation 1, at unit spacing."""
    data["noise_gain"] = float(f"{gain:.12g}")
    content.items.append(Item("Noise gain", f"{gain:.4g}", part="properties"))


def add_boundary_rows(content: Content, order: int, rhs: Rows, lhs: Rows = ()) -> None:
    """The first rows of the filter's matrix under one_sided, and of the left side's if it is implicit."""
    sides = {key: _padded(rows) for key, rows in (("lhs", lhs), ("rhs", rhs)) if rows}
    if not sides:
        return
    content.data["boundary_rows"] = sides if lhs else sides["rhs"]
    if sum(side.size for side in sides.values()) > _MOST_ROW_ENTRIES:
        content.items.append(Item("Boundary rows", "too many to show; the JSON format has them all", part="boundary"))
        return

    def samples(name: tuple[str, str], count: int) -> tuple[str, str]:
        span = ("0", "0") if count == 1 else (f"0..{count - 1}", rf"0, \dots, {count - 1}" if count > 2 else "0, 1")
        return f"{name[0]}[{span[0]}]", f"{name[1]}_{{{span[1]}}}"

    (plain, typeset), inputs = notation.scaled_mask(sides["rhs"], order), samples(("f", "f"), sides["rhs"].shape[1])
    results = samples(
        notation.derivative((order,)) if order else ("g", "g"), sides["lhs"].shape[1] if lhs else len(rhs)
    )
    if lhs and np.count_nonzero(sides["lhs"] != 0) > len(lhs):
        left = notation.scaled_mask(sides["lhs"], 0)
        results = f"{left[0]} {results[0]}", f"{left[1]} {results[1]}"
    plain = f"\n{plain}" if len(rhs) > 1 and plain.startswith("[") else f" {plain}"
    text, latex = f"{results[0]} ={plain} {inputs[0]}", f"{results[1]} = {typeset} {inputs[1]}"
    content.items.append(Item("Boundary rows, under one_sided", text, latex, "boundary"))


def _padded(rows: Rows) -> np.ndarray:
    width = max(max((n + 1 for n, weight in enumerate(row) if weight != 0), default=1) for row in rows)
    return np.array([[*row, *[sympy.S.Zero] * width][:width] for row in rows], dtype=object)


def add_stability(content: Content, stable: bool, remedy: str, order: int) -> None:
    """For a 1-D first or second derivative under one_sided."""
    content.data["time_stable"] = stable
    label = "In time" if order == 1 else "Waves between held ends"
    content.items.append(Item(label, "stable" if stable else f"unstable with these edge rows{remedy}", part="boundary"))
    if order == 2 and not stable:
        content.notes.append(
            "Waves grow without bound under one_sided, and may at walls too, though heat may not. For u_tt = u_xx, use "
            "closure: stable with a classical stencil up to accuracy 8, or a mode that reflects."
        )


def add_efficiency(content: Content, data: dict[str, Any], response: Response, order: int) -> None:
    data["resolving_efficiency"] = efficiency = resolving_efficiency(response, order)
    figures = ", ".join(f"{value:.3f} at tolerance {tolerance}" for tolerance, value in efficiency.items())
    content.items.append(Item("Resolving efficiency", figures, part="properties"))
