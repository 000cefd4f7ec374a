"""The report on a stencil."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..algebra import response
from ..families.masks import total_mask
from ..families.stability import is_stable
from ..families.stencil import StencilDesign
from . import linear, notation
from .formats import Content, Item, content_of
from .masks import mask_items

_WIDEST_SHOWN = 13  # of the masks whose edge rows are listed


@content_of.register
def _stencil(design: StencilDesign) -> Content:
    isotropy = linear.isotropy(design, design.outputs, design.spec.isotropy)
    content = linear.start(design, "stencil", *([f"isotropy {isotropy}"] if isotropy != design.accuracy else []))
    if design.operator.dims > 1:
        content.data["isotropy"] = isotropy
    linear.add_outputs(content, [_output(design, index, content) for index in range(len(design.outputs))])
    if design.by_parts:
        content.data["norm"] = notation.exact_strings(design.by_parts.norm)
        content.items.append(Item("Summation by parts", f"the norm starts {', '.join(content.data['norm'])}"))
    if design.operator.moves_waves and design.spec.on_grid and not design.symbolic:
        _add_stability(design, content)
    return content


def _add_stability(design: StencilDesign, content: Content) -> None:
    offsets = total_mask(design.outputs[0]).supports[0].offsets
    shortest, order = max(offsets[-1] - offsets[0], design.edge_degree) + 1, design.operator.order
    if design.by_parts:
        rows = [[str(notation.shown(weight)) for weight in row] for row in design.by_parts.rows]
    else:
        first = design.line(3 * shortest)[: max(-offsets[0], 0)] if shortest <= _WIDEST_SHOWN else ()
        rows = [list(map(_readable, np.trim_zeros(row, "b"))) for row in first]
    classical = design.spec.model_fields_set <= {"kind", "description", "derivative", "accuracy", "boundary", "dims"}
    remedy = "; closure: stable would mend that" * (classical and (design.accuracy or 0) <= 8)
    linear.add_stability(
        content, [", ".join(row) for row in rows], is_stable(design.line, shortest, order), remedy, order
    )


def _readable(weight: float) -> str:
    near = Fraction(weight).limit_denominator(10**4)
    return str(near) if abs(near - weight) < 1e-12 else f"{weight:.6g}"


def _output(design: StencilDesign, index: int, content: Content) -> dict[str, Any]:
    output, error = design.outputs[index], design.errors[index]
    mask, order = total_mask(output), sum(output[0].orders)
    content.items += mask_items(output)
    if design.spec.offsets or design.operator.places:
        listed = (", ".join(map(str, support.anchors)) for support in mask.supports)
        content.items.append(Item("Offsets", "; ".join(listed)))
    terms = {orders: polynomial.item() for orders, polynomial in error.terms.items()}
    content.items.append(notation.error_item(error, terms))
    offsets = [list(map(notation.number, support.anchors)) for support in mask.supports]
    data = {
        "estimates": [list(term.orders) for term in output],
        "weights": mask.coefficients,
        "offsets": offsets[0] if len(offsets) == 1 else offsets,
        "gain": str(design.gains[index]),
        "error": notation.error_data(terms),
    }
    if not design.symbolic:
        linear.add_noise_gain(content, data, float(np.linalg.norm(mask.coefficients.astype(float))))
    if (
        len(offsets) == 1
        and (order or design.operator.places)
        and not (design.symbolic or design.operator.name == "expression")
    ):
        linear.add_efficiency(content, data, response.of_mask(mask.coefficients, mask.supports[0].anchors), order)
    return data
