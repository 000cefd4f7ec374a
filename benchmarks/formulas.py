"""Formulas against plain Numba loops, which leave the edges out, and against Devito, DIPlib and scikit-image."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import devito
import diplib
import numba
import numpy as np
from skimage import filters

from filtersmith import recipes
from filtersmith.designer import design
from filtersmith.designer.loading import design_all, read
from filtersmith.generated import level_set_curvature

from .harness import Case, Row, against, noise, over_grid, within

COOKBOOK = Path(__file__).parents[1] / "docs/examples/cookbook.yaml"
TYPES = ("float32", "float64")
loop = numba.njit(fastmath=True, error_model="numpy")


def loops_in(real: Any) -> dict[str, Callable[..., np.ndarray]]:
    """Their constants have the arrays' type, so that float32 is not worked in float64."""
    one, two, four, half, quarter = map(real, (1, 2, 4, 0.5, 0.25))
    du, dv, feed, loss = map(real, (0.16, 0.08, 0.035, 0.1))

    @loop
    def curvature(f, out):
        for i in range(1, f.shape[0] - 1):
            for j in range(1, f.shape[1] - 1):
                fx, fy = half * (f[i, j + 1] - f[i, j - 1]), half * (f[i + 1, j] - f[i - 1, j])
                fxx, fyy = f[i, j + 1] - two * f[i, j] + f[i, j - 1], f[i + 1, j] - two * f[i, j] + f[i - 1, j]
                fxy = quarter * (f[i + 1, j + 1] - f[i + 1, j - 1] - f[i - 1, j + 1] + f[i - 1, j - 1])
                square = fx * fx + fy * fy
                out[i, j] = (fxx * fy * fy - two * fx * fy * fxy + fyy * fx * fx) / (square * np.sqrt(square))
        return out

    @loop
    def gray_scott(u, v, out):
        for i in range(1, u.shape[0] - 1):
            for j in range(1, u.shape[1] - 1):
                r = u[i, j] * v[i, j] * v[i, j]
                of_u = u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1] - four * u[i, j]
                of_v = v[i - 1, j] + v[i + 1, j] + v[i, j - 1] + v[i, j + 1] - four * v[i, j]
                out[0, i, j] = du * of_u - r + feed * (one - u[i, j])
                out[1, i, j] = dv * of_v + r - loss * v[i, j]
        return out

    @loop
    def cahn_hilliard(c, mu, out):
        for i in range(1, c.shape[0] - 1):
            for j in range(1, c.shape[1] - 1):
                around = c[i - 1, j] + c[i + 1, j] + c[i, j - 1] + c[i, j + 1] - four * c[i, j]
                mu[i, j] = c[i, j] * c[i, j] * c[i, j] - c[i, j] - half * around
        for i in range(1, c.shape[0] - 1):
            for j in range(1, c.shape[1] - 1):
                out[i, j] = mu[i - 1, j] + mu[i + 1, j] + mu[i, j - 1] + mu[i, j + 1] - four * mu[i, j]
        return out

    return {"curvature": curvature, "gray_scott": gray_scott, "cahn_hilliard": cahn_hilliard}


def weno_loop(real: Any) -> Callable[..., np.ndarray]:
    """The split fluxes, their values on the faces and the differences are three loops, each of which is vectorised."""
    two, three, four, five, six, seven, eleven = map(real, (2, 3, 4, 5, 6, 7, 11))
    one, half, quarter, bend, least, ratio, speed = map(real, (1, 0.5, 0.25, 13 / 12, 1e-6, 0.4, 2.5))

    @numba.njit(fastmath=True, error_model="numpy", inline="always")
    def weno(a, b, c, d, e):
        p = one / (least + bend * (a - two * b + c) ** 2 + quarter * (a - four * b + three * c) ** 2) ** 2
        q = six / (least + bend * (b - two * c + d) ** 2 + quarter * (b - d) ** 2) ** 2
        r = three / (least + bend * (c - two * d + e) ** 2 + quarter * (three * c - four * d + e) ** 2) ** 2
        total = p * (two * a - seven * b + eleven * c) + q * (five * c - b + two * d) + r * (two * c + five * d - e)
        return total / (six * (p + q + r))

    @loop
    def euler(rho, m, energy, up, down, face, out):
        for i in range(len(rho)):
            v = m[i] / rho[i]
            p = ratio * (energy[i] - half * m[i] * v)
            first, second, third = m[i], m[i] * v + p, (energy[i] + p) * v
            up[0, i], down[0, i] = half * (first + speed * rho[i]), half * (first - speed * rho[i])
            up[1, i], down[1, i] = half * (second + speed * m[i]), half * (second - speed * m[i])
            up[2, i], down[2, i] = half * (third + speed * energy[i]), half * (third - speed * energy[i])
        for k in range(3):
            u, d = up[k], down[k]
            for i in range(len(rho) - 5):
                from_left = weno(u[i], u[i + 1], u[i + 2], u[i + 3], u[i + 4])
                face[i] = from_left + weno(d[i + 5], d[i + 4], d[i + 3], d[i + 2], d[i + 1])
            for i in range(len(rho) - 6):
                out[k, i + 3] = face[i] - face[i + 1]
        return out

    return euler


def weno(kernel: Any) -> Iterator[Row]:
    def case(dtype: str) -> Case:
        rho, m, energy = (one + level for one, level in zip(noise((3, 2000), dtype) / 1000, (1, 0, 2)))
        up, down, mine, theirs = np.zeros((4, 3, 2000), dtype)
        peer = partial(weno_loop(np.dtype(dtype).type), rho, m, energy, up, down, np.zeros_like(rho), theirs)
        return Case(dtype, partial(kernel, rho, m, energy, out=mine), {"Numba": peer}, 1e-3, np.s_[:, 3:-3])

    yield from over_grid("WENO5 for Euler's equations, 2,000 cells", map(case, TYPES), 1.0)


def compact_formula() -> Iterator[Row]:
    keys = {"inputs": ["w", "u", "v"], "formula": "0.01*(w_xx + w_yy) - u*w_x - v*w_y"}
    kernel = design(kind="formula", derivatives={"kind": "compact"}, **keys).compile()
    first, second = (design(kind="compact", derivative=order).compile() for order in (1, 2))

    def case(size: int, dtype: str, mode: str) -> Case:
        w, u, v = (one.copy() for one in noise((3, size, size), dtype) / 255)

        def by_hand() -> np.ndarray:
            diffusion = second(w, mode=mode) + second(w, axis=0, mode=mode)
            return 0.01 * diffusion - u * first(w, mode=mode) - v * first(w, axis=0, mode=mode)

        return Case(f"{size}², {dtype}, {mode}", partial(kernel, w, u, v, mode=mode), {"by hand": by_hand}, 1e-5)

    cases = (case(*one) for one in product((64, 128), TYPES, ("wrap", "one_sided", "reflect")))
    yield from over_grid("a formula of compact derivatives, against our own kernels", cases, 0.8)


def against_numba(kernels: dict[str, Any]) -> Iterator[Row]:
    loops, inner = {dtype: loops_in(np.dtype(dtype).type) for dtype in TYPES}, np.s_[..., 2:-2, 2:-2]

    def case(name: str, size: int, dtype: str) -> Case:
        count = 2 if name == "gray_scott" else 1
        fields = [one.copy() for one in noise((count, size, size), dtype) / 255]
        if name == "curvature":  # A slope keeps the gradient from 0, where the two would differ by any amount.
            fields[0] += np.arange(size, dtype=dtype) * 2
        mine, theirs = (np.zeros((count, size, size) if count > 1 else (size, size), dtype) for _ in range(2))
        scratch = [np.zeros_like(theirs)] * (name == "cahn_hilliard")
        ours, peer = partial(kernels[name], *fields, out=mine), partial(loops[dtype][name], *fields, *scratch, theirs)
        return Case(f"{size}², {dtype}", ours, {"Numba": peer}, 1e-3 if dtype == "float32" else 1e-11, inner)

    for name, work, sizes, target in (
        ("curvature", "level-set curvature", (512, 1000, 2000, 4000), 1.0),
        ("gray_scott", "Gray-Scott", (512, 1000, 2000, 4000), 1.0),
        ("cahn_hilliard", "Cahn-Hilliard, against two passes", (2000,), 1.2),
    ):
        yield from over_grid(work, (case(name, *pair) for pair in product(sizes, TYPES)), target)


def wave_step() -> Iterator[Row]:
    devito.configuration["log-level"] = "ERROR"
    shape, keys = (200, 200, 200), read(COOKBOOK).specs["wave_step"]
    step = design(
        kind="formula",
        dims=3,
        inputs=keys.inputs,
        parameters={"dt": 0.1},
        formula=keys.formula[""].text,
        derivatives={"accuracy": 8},
        boundary="constant",
    ).compile()
    grid = devito.Grid(shape, extent=tuple(n - 1.0 for n in shape))
    u, c = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=8), devito.Function(name="c", grid=grid)
    before, now, speed = (one.copy() for one in noise((3, *shape), "f4") / 255)
    u.data[0], u.data[1], c.data[:] = before, now, speed
    operator = devito.Operator(devito.Eq(u.forward, 2 * u - u.backward + (c * 0.1) ** 2 * u.laplace))
    arguments = operator.arguments(time_m=1, time_M=1)
    function, values = operator.cfunction, [arguments[parameter.name] for parameter in operator.parameters]

    def theirs() -> np.ndarray:
        function(*values)  # Its compiled loop alone, without the checks of `apply`.
        return result

    result = np.asarray(u.data[2])
    ours = partial(step, now, before, speed, out=np.zeros(shape, "f4"))
    yield from against("8th-order wave step with a velocity field, 200³, float32", ours, {"Devito": theirs}, 1.0, 1e-5)


def hessians() -> Iterator[Row]:
    diplib.SetNumberOfThreads(1)

    def case(size: int, dtype: str) -> Case:
        a = noise((size,) * 3, dtype)

        def theirs() -> np.ndarray:
            hessian = diplib.Hessian(diplib.Image(a, None), [2], "gaussFIR", ["mirror"], truncation=4)
            return np.moveaxis(np.asarray(diplib.Eigenvalues(hessian)), -1, 0)

        ours = partial(recipes.hessian_eigenvalues, a, 2)
        # DIPlib sorts by magnitude, and its mirror is ours only inside.
        return Case(
            f"{size}³, {dtype}",
            ours,
            {"DIPlib": theirs},
            2e-2,
            np.s_[:, 9:-9, 9:-9, 9:-9],
            reference=np.sort(theirs(), axis=0)[::-1],
        )

    yield from over_grid("`hessian_eigenvalues`, σ 2", (case(*pair) for pair in product((48, 96), TYPES)), 8)

    sigmas = (1.5, 2, 3, 4)
    z, y, x = np.ogrid[:64, :64, :64]
    tube = 1 - np.exp(-((y - 30) ** 2 + (x - z / 4 - 20) ** 2) / 18)

    def vessels(dtype: str) -> Case:
        a = (tube + noise(tube.shape, "f8") / 25500).astype(dtype)
        ours, theirs = partial(recipes.frangi, a, sigmas), partial(filters.frangi, a, sigmas)
        # scikit-image leaves out the factor σ², so its values differ. Both must find the same tube.
        assert np.corrcoef(ours().ravel(), theirs().ravel())[0, 1] > 0.7
        return Case(f"64³, {dtype}", ours, {"scikit-image": theirs}, 0, reference=ours())

    yield from over_grid("`frangi`, four scales", map(vessels, TYPES), 15)
    a = noise((160,) * 3, "f4")
    tracemalloc.start()
    recipes.frangi(a, sigmas)
    peak = tracemalloc.get_traced_memory()[1] / a.nbytes
    tracemalloc.stop()
    yield Row("`frangi` of 160³, peak memory", f"{peak:.1f} inputs", target=f"at most 9{', missed' * (peak > 9)}")


def run() -> Iterator[Row]:
    document, kernels, seconds = read(COOKBOOK), {"curvature": level_set_curvature}, {}
    for name in document.specs:
        start = time.perf_counter()
        kernels[name] = design_all(document, [name])[name].compile()
        seconds[name] = time.perf_counter() - start
    slowest = max(seconds, key=seconds.__getitem__)
    yield within(f"designing the slowest formula of the cookbook, {slowest}", seconds[slowest], 2)
    yield from against_numba(kernels)
    yield from weno(kernels["euler_weno5"])
    yield from compact_formula()
    yield from wave_step()
    yield from hessians()
