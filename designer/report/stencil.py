"""The report on a stencil."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..algebra import response
from ..analysis.operation import weights_by_distance
from ..families.boundary_rows import boundary_rows
from ..families.masks import total_mask
from ..families.stability import is_stable
from ..families.stencil import StencilDesign
from . import linear, notation
from .content import Content, Item, coefficients_of, content_of
from .masks import mask_items
from .response import factored_error, head, wave_sum

_MOST_WAVES = 27  # weights of a mask whose response is shown unasked


@coefficients_of.register
def _weights(design: StencilDesign) -> Iterator[Any]:
    factors = {factor for output in design.outputs for term in output for factor in term.factors}
    return (weight for factor in factors for weight in factor.coefficients.flat)


@content_of.register
def _stencil(design: StencilDesign) -> Content:
    isotropy = linear.isotropy(design, design.outputs, design.spec.isotropy)
    content = linear.start(design, "stencil", *([f"isotropy {isotropy}"] if isotropy != design.accuracy else []))
    if design.operator.dims > 1:
        content.data["isotropy"] = isotropy
    linear.add_outputs(content, [_output(design, index, content) for index in range(len(design.outputs))])
    if design.operator.dims == 1 and len(design.outputs) == len(design.outputs[0]) == 1 and design.spec.on_grid:
        linear.add_boundary_rows(content, design.operator.order, boundary_rows(design))
    if design.by_parts:
        content.data["norm"] = notation.exact_strings(design.by_parts.norm)
        norm = ", ".join(map(notation.text, design.by_parts.norm))
        content.items.append(Item("Summation by parts", f"the norm starts {norm}", part="boundary"))
    if design.operator.moves_waves and design.spec.on_grid and not design.symbolic:
        _add_stability(design, content)
    return content


def _add_stability(design: StencilDesign, content: Content) -> None:
    offsets = total_mask(design.outputs[0]).supports[0].offsets
    shortest, order = max(offsets[-1] - offsets[0], design.edge_degree) + 1, design.operator.order
    classical = design.spec.model_fields_set <= {"kind", "description", "derivative", "accuracy", "boundary", "dims"}
    remedy = "; closure: stable would mend that" * (classical and (design.accuracy or 0) <= 8)
    linear.add_stability(content, is_stable(design.line, shortest, order), remedy, order)


def _output(design: StencilDesign, index: int, content: Content) -> dict[str, Any]:
    output, error = design.outputs[index], design.errors[index]
    mask, order = total_mask(output), sum(output[0].orders)
    content.items += mask_items(output)
    if design.spec.offsets or design.operator.places:
        listed = (", ".join(map(str, support.anchors)) for support in mask.supports)
        content.items.append(Item("Offsets", "; ".join(listed)))
    terms = {orders: polynomial.item() for orders, polynomial in error.terms.items()}
    if len(design.outputs) == 1 and mask.coefficients.size <= _MOST_WAVES:
        left, right = head(len(mask.supports)), wave_sum(weights_by_distance(mask), order)
        content.items.append(Item("Response", f"{left[0]} = {right[0]}", f"{left[1]} = {right[1]}", "response"))
    content.items.append(notation.error_item(error, terms))
    if factored := factored_error(terms, error.accuracy or 0):
        content.items.append(Item("Factored", *factored, part="error"))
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
