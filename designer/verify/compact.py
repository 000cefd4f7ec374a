"""An implicit scheme's result on a periodic signal, from its response."""

import numpy as np

from ..families.compact import CompactDesign
from .checks import Comparison, assemble, comparison_for, samples


@comparison_for.register
def _compact(design: CompactDesign) -> Comparison:
    dims = design.operator.dims
    image = samples((11, 13, 37)[-dims:])
    waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(length) for length in image.shape), indexing="ij")
    spectrum, responses = np.fft.fftn(image), design.response(np.array(waves))
    outputs = [np.fft.ifftn(spectrum * gain).real for gain in responses]
    # Rounding errors grow by as much as the left side can shrink a wave.
    lefts = [np.abs(np.fft.rfft(np.array(scheme.lhs, dtype=float), 512)) for scheme in design.schemes.values()]
    growth = max(left.max() / left.min() for left in lefts) ** 0.5
    return Comparison(
        lambda kernel, dtype, backend: kernel(image.astype(dtype), mode="wrap", backend=backend),
        assemble(design, outputs),
        100 * growth * float(np.abs(responses).max()),
    )
