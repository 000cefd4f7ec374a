"""Formulas at points against their own sampler and against plain Numba loops, and many short columns."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numba
import numpy as np

from filtersmith import generated as g
from filtersmith.designer import design

from .formulas import TYPES
from .harness import Case, Row, beside, noise, over_grid

B_SPLINE = {"kind": "piecewise", "radius": 2, "degree": 3, "continuity": 2}
inline = numba.njit(fastmath=True, error_model="numpy", inline="always")
loop = numba.njit(fastmath=True, error_model="numpy")


def spline_weights(real: Any) -> Callable[..., Any]:
    """The cell of a position, and the cubic B-spline's weights and their slopes there, in the samples' precision."""
    one, two, half, sixth, two_thirds = map(real, (1, 2, 1 / 2, 1 / 6, 2 / 3))

    @inline
    def weights(position):
        cell = int(position)
        t = real(position - cell)
        s = one - t
        values = sixth * s * s * s, two_thirds + t * t * (half * t - one), two_thirds + s * s * (half * s - one)
        slopes = -half * s * s, t * (t + half * t - two), s * (two - s - half * s), half * t * t
        return numba.uint64(cell - 1), (*values, sixth * t * t * t), slopes

    return weights


def ray_loop(real: Any) -> Callable[..., np.ndarray]:
    weights, zero = spline_weights(real), real(0)

    @inline
    def probe(volume, z, y, x, along_z):
        (k, of_z, slopes), (j, of_y, _), (i, of_x, _) = weights(z), weights(y), weights(x)
        of_z, total = slopes if along_z else of_z, zero
        for c in range(4):
            for b in range(4):
                row = zero
                for a in range(4):
                    row += of_x[a] * volume[k + numba.uint64(c), j + numba.uint64(b), i + numba.uint64(a)]
                total += of_z[c] * of_y[b] * row
        return total

    @loop
    def cast(volume, starts, steps, step):
        result = np.empty((2, starts.shape[1]), volume.dtype)
        for n in range(starts.shape[1]):
            z, y, x = starts[0, n], starts[1, n], starts[2, n]
            for _ in range(steps):
                if probe(volume, z, y, x, False) > 0.5:
                    break
                z, y, x = z + step, y + step / 8, x + step / 16
            result[0, n], result[1, n] = z, probe(volume, z, y, x, True)
        return result

    return cast


def rays() -> Iterator[Row]:
    """Each ray goes on until it enters a bumpy ball, and gives its depth and the slope there."""
    keys = {"move": "[1, 1/8, 1/16]", "until": "f > 0.5", "formula": ["z", "f_z"]}
    kernel = design(kind="formula", dims=3, derivatives=B_SPLINE, **keys).compile()
    z, y, x = np.ogrid[-1:1:128j, -1:1:128j, -1:1:128j]
    ball = 1.2 - np.sqrt(z**2 + y**2 + x**2) + 0.05 * np.sin(9 * x) * np.sin(7 * y)
    starts = np.reshape(np.mgrid[2:3, 2:108:256j, 2:116:256j], (3, -1))

    def case(dtype: str) -> Case:
        volume = ball.astype(dtype)
        peer = {"Numba": partial(ray_loop(np.dtype(dtype).type), volume, starts, 240, 0.5)}
        # Rounding may end a ray a step sooner.
        return Case(dtype, partial(kernel, volume, starts, steps=240, step=0.5), peer, 5e-3)

    yield from over_grid("a ray-cast of 256² rays through 128³, cubic B-spline", map(case, TYPES), 2)


def streamline_loop(real: Any) -> Callable[..., np.ndarray]:
    weights, zero = spline_weights(real), real(0)

    @inline
    def velocity(v, u, y, x):
        (j, of_y, _), (i, of_x, _) = weights(y), weights(x)
        down = across = zero
        for b in range(4):
            row_of_v = row_of_u = zero
            for a in range(4):
                row_of_v += of_x[a] * v[j + numba.uint64(b), i + numba.uint64(a)]
                row_of_u += of_x[a] * u[j + numba.uint64(b), i + numba.uint64(a)]
            down, across = down + of_y[b] * row_of_v, across + of_y[b] * row_of_u
        return down, across

    @loop
    def follow(v, u, starts, steps, h):
        result = np.empty(starts.shape, v.dtype)
        for n in range(starts.shape[1]):
            y, x = starts[0, n], starts[1, n]
            for _ in range(steps):
                a, p = velocity(v, u, y, x)
                b, q = velocity(v, u, y + h / 2 * a, x + h / 2 * p)
                c, r = velocity(v, u, y + h / 2 * b, x + h / 2 * q)
                d, s = velocity(v, u, y + h * c, x + h * r)
                y, x = y + h / 6 * (a + 2 * (b + c) + d), x + h / 6 * (p + 2 * (q + r) + s)
            result[0, n], result[1, n] = y, x
        return result

    return follow


def streamlines() -> Iterator[Row]:
    keys = {"inputs": ["v", "u"], "move": "[v, u]", "scheme": "rk4", "formula": ["y", "x"]}
    kernel = design(kind="formula", derivatives=B_SPLINE, **keys).compile()

    def case(size: int, dtype: str) -> Case:
        y, x = ((index - 3) * 4 * np.pi / (size - 7) for index in np.ogrid[:size, :size])
        v, u = (np.sin(y) * np.cos(x)).astype(dtype), (-np.cos(y) * np.sin(x)).astype(dtype)
        starts = np.random.default_rng(0).uniform(4, size - 5, (2, 100_000))  # These eddies keep them inside.
        peer = {"Numba": partial(streamline_loop(np.dtype(dtype).type), v, u, starts, 100, 0.5)}
        return Case(f"{size}², {dtype}", partial(kernel, v, u, starts, steps=100, step=0.5), peer, 1e-4)

    cases = (case(*one) for one in product((256, 1024), TYPES))
    yield from over_grid("100,000 streamlines of 100 steps by rk4, cubic B-spline", cases, 2)


def curvatures() -> Iterator[Row]:
    points = np.random.default_rng(1).uniform(0, 127, (3, 10**6))
    for dtype in TYPES:
        prepared = g.smooth_jet_3d.prepare(noise((128,) * 3, dtype))
        ours, jet = (partial(kernel, prepared, points) for kernel in (g.principal_curvatures, g.smooth_jet_3d))
        yield beside(f"principal curvatures at a million points of 128³, {dtype}", ours, "our jet alone", jet, 0.8)


def columns() -> Row:
    """Each column of 37 levels is read at 20 heights of its own."""
    line, plane = (design(like="catmull_rom", dims=dims).compile() for dims in (1, 2))
    table, heights = noise((18_000, 37), "f8"), np.random.default_rng(1).uniform(0, 36, (1, 18_000, 20))
    points = np.stack(np.broadcast_arrays(np.arange(18_000.0)[:, None], heights[0]))
    ours, flat = partial(line, table, heights, axis=1, batch_dims=1), partial(plane, table, points)
    np.testing.assert_allclose(ours(), flat(), atol=1e-9)
    return beside("18,000 short columns with batch_dims", ours, "one 2-D call", flat, 0.3)


def run() -> Iterator[Row]:
    yield from curvatures()
    yield from rays()
    yield from streamlines()
    yield columns()
