"""Uneven grids against NumPy and SciPy, and what they and gaps cost beside our own plain calls."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import interpolate, ndimage

from filtersmith.designer import design
from filtersmith.generated import bicubic, catmull_rom, central_difference, pade4, pade10, sobel_gradient

from .harness import Row, Work, against, beside, noise


def stretched(length: int) -> np.ndarray:
    return np.tanh(1.5 * np.linspace(-1, 1, length))


def cost(work: str, ours: Work, plain: Work, most: float | None) -> Row:
    return beside(work, ours, "our plain call", plain, most and 1 / most)


def derivatives() -> Iterator[Row]:
    volume, x = noise((256,) * 3, "f8"), stretched(256)
    out = np.ones_like(volume)
    for axis in range(3):
        work, even = (
            f"uneven first derivative, float64, 256³, axis {axis}",
            partial(central_difference, volume, axis=axis, out=out),
        )
        peers = {"numpy.gradient": partial(np.gradient, volume, x, axis=axis, edge_order=2)}
        yield from against(work, partial(even, grid=x), peers, 4, 1e-12)
        yield cost("the same", partial(even, grid=x), even, 1.5)
        even = partial(pade4, volume, axis=axis, out=out)
        yield cost("the same with Padé 4", partial(even, grid=x), even, None)


def patches() -> Iterator[Row]:
    grid = stretched(500), stretched(600)
    field, points = np.outer(np.sin(grid[0]), np.cos(grid[1])), np.random.default_rng(0).uniform(-0.9, 0.9, (2, 10**6))
    peers = {"interpn, linear": partial(interpolate.interpn, grid, field, points.T.copy())}
    work = "a million cubic patches, uneven, 500×600"
    yield from against(work, partial(bicubic, field, points, grid=grid), peers, 1, 1e-4)


def gaps() -> Iterator[Row]:
    clean, rough = noise((2000, 2000), "f8"), np.random.default_rng(1).random((2000, 2000))
    x = stretched(2000)

    def stencil(**keys: Any) -> Any:
        return design(kind="stencil", **keys).compile()

    fourth = stencil(derivative=1, accuracy=4)
    calls = {
        "central difference": central_difference,
        "central difference along axis 0": partial(central_difference, axis=0),
        "five-point Laplacian": stencil(derivative="laplacian"),
        "fourth-order derivative": fourth,
        "eighth-order derivative": stencil(derivative=1, accuracy=8),
        "Savitzky-Golay of 7 along axis 0": partial(stencil(derivative=1, size=7, free="min_noise"), axis=0),
        "fourth-order Laplacian": stencil(derivative="laplacian", accuracy=4),
        "Sobel gradient": sobel_gradient,
        "Padé 4": pade4,
        "Padé 4 along axis 0": partial(pade4, axis=0),
        "Padé 10": pade10,
        "cubic shift": partial(catmull_rom.shift, offset=0.3),
        "cubic rotation": partial(catmull_rom.rotate, degrees=20),
        "cubic resize by 1.5": partial(catmull_rom.resize, shape=(3000, 3000)),
        "uneven central difference": partial(central_difference, grid=x),
        "uneven fourth-order derivative": partial(fourth, grid=x),
        "uneven Padé 4": partial(pade4, grid=x),
    }
    for form, height in {"as land": ndimage.gaussian_filter(rough, 20), "at random": rough}.items():
        field = np.where(height < np.quantile(height, 1 / 3), np.nan, clean)
        for name, call in calls.items():
            work = f"{name}, float64, 2000², a third missing {form}"
            aim = None if name.startswith("uneven") else 3 if form == "as land" else 8
            yield cost(work, partial(call, field, nan_policy="omit"), partial(call, clean), aim)


def run() -> Iterator[Row]:
    yield from derivatives()
    yield from patches()
    yield from gaps()
