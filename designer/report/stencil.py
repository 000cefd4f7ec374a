"""The report on a stencil."""

from typing import Any

from ..algebra import response
from ..families.masks import total_mask
from ..families.stencil import StencilDesign
from . import linear, notation
from .formats import Content, Item, content_of
from .masks import mask_items


@content_of.register
def _stencil(design: StencilDesign) -> Content:
    isotropy = linear.isotropy(design, design.outputs, design.spec.isotropy)
    content = linear.start(design, "stencil", *([f"isotropy {isotropy}"] if isotropy != design.accuracy else []))
    if design.operator.dims > 1:
        content.data["isotropy"] = isotropy
    linear.add_outputs(content, [_output(design, index, content) for index in range(len(design.outputs))])
    return content


def _output(design: StencilDesign, index: int, content: Content) -> dict[str, Any]:
    output, error = design.outputs[index], design.errors[index]
    mask, order = total_mask(output), sum(output[0].orders)
    content.items += mask_items(output, mask)
    if design.spec.offsets:
        content.items.append(Item("Offsets", ", ".join(map(str, sorted(design.spec.offsets)))))
    terms = {orders: polynomial.item() for orders, polynomial in error.terms.items()}
    content.items.append(notation.error_item(error, terms))
    offsets = [list(support.offsets) for support in mask.supports]
    data = {
        "estimates": [list(term.orders) for term in output],
        "weights": mask.coefficients,
        "offsets": offsets[0] if len(offsets) == 1 else offsets,
        "gain": str(design.gains[index]),
        "error": notation.error_data(terms),
    }
    if len(offsets) == 1 and order and not design.symbolic:
        linear.add_efficiency(content, data, response.of_mask(mask.coefficients, offsets[0]), order)
    return data
