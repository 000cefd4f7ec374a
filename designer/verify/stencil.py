"""A stencil's result, weight by weight."""

import numpy as np

from ..families.masks import taps, total_mask
from ..families.stencil import StencilDesign
from .checks import Comparison, assemble, comparison_for, samples


@comparison_for.register
def _stencil(design: StencilDesign) -> Comparison:
    dims = design.operator.dims
    image = samples((11, 13, 37)[-dims:])
    outputs = [
        sum(float(w) * np.roll(image, np.negative(place), range(dims)) for t in output for place, w in taps(t).items())
        for output in design.outputs
    ]
    scale = 100 * max(float(np.abs(total_mask(output).coefficients).sum()) for output in design.outputs)
    return Comparison(
        lambda kernel, dtype, backend: kernel(image.astype(dtype), mode="wrap", backend=backend),
        assemble(design, [np.asarray(output) for output in outputs]),
        scale,
    )
