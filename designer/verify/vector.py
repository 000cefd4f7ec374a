"""A divergence or a curl, from the result of its gradient on a field whose components are moved copies."""

import numpy as np

from ..families.vector import VectorDesign
from .checks import Comparison, assemble, comparison_for, samples


@comparison_for.register
def _vector(design: VectorDesign) -> Comparison:
    dims, gradient = design.operator.dims, comparison_for(design.gradient)

    def component(array: np.ndarray, which: int) -> np.ndarray:
        return np.roll(array, 3 * which, -1)

    field = np.stack([component(samples(gradient.expected.shape[1:]), which) for which in range(dims)])
    outputs = np.zeros((design.operator.stack or 1, *field.shape[1:]))
    for output, which, axis, sign in design.slopes:
        outputs[output] += sign * component(gradient.expected[axis], which)
    return Comparison(
        lambda kernel, dtype, backend: kernel(field.astype(dtype), mode="wrap", backend=backend),
        assemble(design, list(outputs)),
        dims * gradient.scale,
    )
