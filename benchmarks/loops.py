"""Whole runs of `evolve` against Devito and Numba, and a kept solver against SciPy's kept factors.

Each run starts from the caller's arrays. Ours includes its checks, its padding and the copy of its result.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import devito
import numba
import numpy as np
from scipy.sparse.linalg import splu

from filtersmith.designer import design
from filtersmith.designer.loading import design_all, read

from .formulas import COOKBOOK, TYPES
from .harness import Case, Row, against, beside, noise, over_grid

_LEAPFROG = {"next": "2*u - before + (c*dt)^2 * laplacian(u)", "last": "u"}


def wave(shape: tuple[int, ...], accuracy: int, steps: int, threads: int = 1) -> Case:
    devito.configuration["log-level"] = "ERROR"
    keys = {"inputs": ["u", "before", "c"], "parameters": {"dt": 0.2}, "formula": _LEAPFROG, "boundary": "constant"}
    kernel = design(kind="formula", dims=len(shape), derivatives={"accuracy": accuracy}, **keys).compile()
    now, speed = (one.copy() for one in noise((2, *shape), "f4") / 255)
    grid = devito.Grid(shape, extent=tuple(n - 1.0 for n in shape))
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=accuracy)
    c = devito.Function(name="c", grid=grid)
    c.data[:] = speed
    operator = devito.Operator(devito.Eq(u.forward, 2 * u - u.backward + (c * 0.2) ** 2 * u.laplace))
    arguments = operator.arguments(time_m=1, time_M=steps)
    function, values = operator.cfunction, [arguments[parameter.name] for parameter in operator.parameters]
    levels = np.asarray(u.data)

    def theirs() -> np.ndarray:
        levels[:2] = now
        function(*values)  # Its compiled loop alone, without the checks of `apply`.
        return levels[(steps + 1) % 3]

    def ours() -> np.ndarray:
        return kernel.evolve(now, now, speed, scheme="map", steps=steps, threads=threads).state[0]

    theirs.kept = operator, arguments, c  # type: ignore[attr-defined]
    return Case(f"{shape[0]}{'²³'[len(shape) - 2]}, {steps} steps", ours, {"Devito": theirs}, 1e-2)


def gray_scott_loops(real: Any) -> dict[str, Callable[..., np.ndarray]]:
    """The two ends of a row are peeled off, so that the rest is vectorised. Each sum is in the pass of its rate."""
    one, four, half, third, sixth = map(real, (1, 4, 1 / 2, 1 / 3, 1 / 6))
    du, dv, feed, loss = map(real, (0.16, 0.08, 0.035, 0.1))
    inline = numba.njit(fastmath=True, error_model="numpy", inline="always")
    loop = numba.njit(fastmath=True, error_model="numpy")

    @inline
    def rates(u, v, up, i, down, left, j, right):
        r = u[i, j] * v[i, j] * v[i, j]
        of_u = u[up, j] + u[down, j] + u[i, left] + u[i, right] - four * u[i, j]
        of_v = v[up, j] + v[down, j] + v[i, left] + v[i, right] - four * v[i, j]
        return du * of_u - r + feed * (one - u[i, j]), dv * of_v + r - loss * v[i, j]

    @loop
    def add(read, base, weight, target):
        u, v, base_u, base_v, to_u, to_v, n = read[0], read[1], base[0], base[1], target[0], target[1], read.shape[1]
        for i in range(n):
            up, down = (i + n - 1) % n, (i + 1) % n
            for j in range(n - 2):
                a, b = rates(u, v, up, i, down, j, j + 1, j + 2)
                to_u[i, j + 1], to_v[i, j + 1] = base_u[i, j + 1] + weight * a, base_v[i, j + 1] + weight * b
            for left, j, right in ((n - 1, 0, 1), (n - 2, n - 1, 0)):
                a, b = rates(u, v, up, i, down, left, j, right)
                to_u[i, j], to_v[i, j] = base_u[i, j] + weight * a, base_v[i, j] + weight * b

    @loop
    def add_twice(read, base, weight, target, share, total):
        u, v, base_u, base_v, to_u, to_v, n = read[0], read[1], base[0], base[1], target[0], target[1], read.shape[1]
        total_u, total_v = total[0], total[1]
        for i in range(n):
            up, down = (i + n - 1) % n, (i + 1) % n
            for j in range(n - 2):
                a, b = rates(u, v, up, i, down, j, j + 1, j + 2)
                to_u[i, j + 1], to_v[i, j + 1] = base_u[i, j + 1] + weight * a, base_v[i, j + 1] + weight * b
                total_u[i, j + 1] += share * a
                total_v[i, j + 1] += share * b
            for left, j, right in ((n - 1, 0, 1), (n - 2, n - 1, 0)):
                a, b = rates(u, v, up, i, down, left, j, right)
                to_u[i, j], to_v[i, j] = base_u[i, j] + weight * a, base_v[i, j] + weight * b
                total_u[i, j] += share * a
                total_v[i, j] += share * b

    @loop
    def euler(start, steps):
        state, other = start.copy(), np.empty_like(start)
        for _ in range(steps):
            add(state, state, one, other)
            state, other = other, state
        return state

    @loop
    def rk4(start, steps):
        state, total, a, b = start.copy(), start.copy(), np.empty_like(start), np.empty_like(start)
        for _ in range(steps):
            add_twice(state, state, half, a, sixth, total)
            add_twice(a, state, half, b, third, total)
            add_twice(b, state, one, a, third, total)
            add(a, total, sixth, state)
            flat, copy = state.ravel(), total.ravel()
            for n in range(len(flat)):
                copy[n] = flat[n]
        return state

    return {"euler": euler, "rk4": rk4}


def gray_scott() -> Iterator[Row]:
    kernel = design_all(read(COOKBOOK), ["gray_scott"])["gray_scott"].compile()
    loops = {dtype: gray_scott_loops(np.dtype(dtype).type) for dtype in TYPES}

    def ours(start: np.ndarray, scheme: str, steps: int, threads: int = 1) -> np.ndarray:
        return kernel.evolve(*start, step=1, steps=steps, scheme=scheme, threads=threads).state

    def start_of(size: int, dtype: str) -> np.ndarray:
        return (noise((2, size, size), dtype) / 2550 + np.reshape([0.4, 0.25], (2, 1, 1))).astype(dtype)

    def case(scheme: str, size: int, dtype: str) -> Case:
        # Over many more steps v dies out, and the loop would be slowed by numbers that are denormal.
        start, steps = start_of(size, dtype), {128: 800, 512: 400, 2048: 100}[size] // (2 if scheme == "rk4" else 1)
        peer = {"Numba": partial(loops[dtype][scheme], start, steps)}
        return Case(f"{size}², {dtype}, {steps} steps", partial(ours, start, scheme, steps), peer, 1e-3)

    for scheme in "euler", "rk4":
        cases = (case(scheme, *one) for one in product((128, 512, 2048), TYPES))
        yield from over_grid(f"Gray-Scott by {scheme}, periodic", cases, 1.5)
    both, alone = (partial(ours, start_of(2048, "f4"), "rk4", 50, threads) for threads in (2, 1))
    yield beside("Gray-Scott by rk4 on two threads, 2048², float32", both, "one thread", alone, 1.6)


def kept_solver() -> Iterator[Row]:
    kernel, options = design(kind="stencil", derivative="laplacian").compile(), {"mode": {"value": 0, "wall": 1}}
    rhs = noise((127, 127), "f8")
    factors, solver = splu(kernel.matrix(rhs.shape, **options).tocsc()), kernel.solver(rhs.shape, **options)
    peer = {"a kept splu": lambda: factors.solve(rhs.ravel()).reshape(rhs.shape)}
    yield from against("a repeated Poisson solve, 127²", partial(solver, rhs), peer, 0.7, 1e-10)


def waves() -> Iterator[Row]:
    cases = (wave((size, size), 4, steps) for size, steps in ((128, 4000), (256, 2000), (512, 1000), (1024, 500)))
    yield from over_grid("a fourth-order wave, float32", cases, 1.5)
    yield from over_grid("a larger one", [wave((4096, 4096), 4, 100)], 2.5)
    yield from over_grid("an eighth-order wave, float32", [wave((200, 200, 200), 8, 100)], 1.3)
    both, alone = (wave((2048, 2048), 4, 200, threads).ours for threads in (2, 1))
    yield beside("a fourth-order wave on two threads, 2048²", both, "one thread", alone, 1.6)


def run() -> Iterator[Row]:
    yield from waves()
    yield from gray_scott()
    yield from kept_solver()
