"""A stencil's products as tables along the axes of one call, for any array library and for matrices."""

from ..core.call import Call
from ..grid.lines.masks import line_for
from ..grid.terms import Along, TableProduct
from .numbers import Stencil


def terms_of(stencil: Stencil, call: Call) -> list[TableProduct]:
    uses = stencil.uses_in(call)
    # Under omit a mask on an even grid touches a gap even where a mirror makes its weights cancel.
    reads_cancelled = call.omits and not call.grid

    def along(which: int, number: int) -> Along:
        axis, mask, uneven = call.axes[which], stencil.masks[number], call.uneven(which)
        line = line_for(mask, call.shape[axis], uneven, call.ends[which], reads_cancelled)
        return Along(axis, line, line.row_sums + line.outside if uneven and line.outside.any() else sum(mask.weights))

    return [
        TableProduct(
            product.output,
            sorted((along(*pair) for pair in enumerate(product.masks) if pair[1] >= 0), key=lambda table: table.axis),
            scale=product.scale(call),
        )
        for product in stencil.products
        if product.uses & uses
    ]
