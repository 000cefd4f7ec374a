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
    shifts = [np.tensordot(np.array(design.operator.place(n), float), waves, 1) for n in range(len(responses))]
    outputs = [np.fft.ifftn(spectrum * gain * np.exp(1j * shift)).real for gain, shift in zip(responses, shifts)]
    # Rounding errors grow by as much as the left side can shrink a wave.
    lefts = [np.abs(np.fft.rfft(np.array(scheme.lhs, dtype=float), 512)) for scheme in design.schemes.values()]
    growth = max(left.max() / left.min() for left in lefts) ** 0.5
    return Comparison(
        lambda kernel, dtype, backend: kernel(image.astype(dtype), mode="wrap", backend=backend),
        assemble(design, outputs),
        100 * growth * float(np.abs(responses).max()),
    )
