"""Padé 4 against SciPy's banded solver and findiff."""

from collections.abc import Iterator

import findiff
import numpy as np
from scipy import linalg, ndimage

from filtersmith.generated import pade4

from .harness import Row, against, noise

# The rivals close the system differently; that far from the edge the difference has died out.
MARGIN = 40


def along(shape: tuple[int, ...], axis: int, targets: bool) -> Iterator[Row]:
    image = noise(shape, "f8")
    out, side = np.ones_like(image), np.ones_like(image)
    bands = np.repeat([[0.25], [1], [0.25]], shape[axis], axis=1)

    def scipy_banded(symmetric: bool) -> np.ndarray:
        ndimage.correlate1d(image, [-0.75, 0, 0.75], axis, side)
        lines, options = np.moveaxis(side, axis, 0), {"overwrite_b": True, "check_finite": False}
        if symmetric:
            return np.moveaxis(linalg.solveh_banded(bands[:2], lines, **options), 0, axis)
        return np.moveaxis(linalg.solve_banded((1, 1), bands, lines, **options), 0, axis)

    def ours() -> np.ndarray:
        return pade4(image, axis=axis, out=out)

    work = f"Padé 4, float64, {shape[0]}², axis {axis}" if len(shape) > 1 else f"Padé 4, one signal of {shape[0]:,}"
    interior = (slice(MARGIN, -MARGIN),) * len(shape)
    copy = (lambda: np.copyto(out, image), 1.4) if targets else None
    peers = {"SciPy solve_banded": lambda: scipy_banded(False)}
    yield from against(work, ours, peers, 12 if targets else None, 1e-14, interior, copy)
    if targets:
        yield from against("the same", ours, {"SciPy solveh_banded": lambda: scipy_banded(True)}, None, 1e-14, interior)
        operator = findiff.Diff(axis, 1.0, scheme=findiff.CompactScheme(1, {-1: 0.25, 0: 1, 1: 0.25}, [-1, 0, 1]))
        yield from against("the same", ours, {"findiff": lambda: operator(image)}, 10, 1e-13, interior)


def run() -> Iterator[Row]:
    for size in (2000, 2048, 2001):
        for axis in (0, 1):
            yield from along((size, size), axis, targets=size == 2000)
    yield from along((4_000_000,), 0, targets=False)
