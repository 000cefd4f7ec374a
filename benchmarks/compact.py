"""Padé schemes against SciPy's banded solver, findiff, a dense product and a copy."""

from collections.abc import Iterator

import findiff
import numpy as np
from scipy import linalg, ndimage

from filtersmith.generated import pade4, pade6

from .harness import Row, against, duration, medians, noise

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


def periodic() -> Iterator[Row]:
    volume = noise((160, 192, 192), "f8")
    out = np.ones_like(volume)
    for axis in range(3):
        runs = {"ours": lambda axis=axis: pade6(volume, axis=axis, mode="wrap", out=out)}
        seconds = medians(runs | {"copy": lambda: np.copyto(out, volume)})
        ratio, work = seconds["copy"] / seconds["ours"], f"Padé 6, wrap, float64, 160×192×192, axis {axis}"
        goal = "0.66×" + ", missed" * (ratio < 0.66)
        yield Row(work, duration(seconds["ours"]), f"a copy, {duration(seconds['copy'])}", f"{ratio:.2f}×", goal)

    cube, matrix = noise((64, 64, 64), "f8"), pade6(np.eye(64), mode="wrap")
    result = np.ones_like(cube)
    peers = {
        "a dense product": lambda: np.matmul(cube.reshape(-1, 64), matrix, result.reshape(-1, 64)).reshape(cube.shape),
        "a dense product by planes": lambda: np.matmul(cube, matrix, result),
    }
    work = "Padé 6, wrap, float64, 64³, last axis"
    yield from against(work, lambda: pade6(cube, mode="wrap", out=result), peers, 1, 1e-14)


def run() -> Iterator[Row]:
    for size in (2000, 2048, 2001):
        for axis in (0, 1):
            yield from along((size, size), axis, targets=size == 2000)
    yield from along((4_000_000,), 0, targets=False)
    yield from periodic()
