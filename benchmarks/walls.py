"""Walls against `reflect`, and `solve` against PyAMG on a matrix that is assembled by hand."""

import tracemalloc
from collections.abc import Iterator
from functools import partial, reduce
from itertools import cycle, product

import numpy as np
import pyamg
from scipy import sparse

from filtersmith.designer import design

from .harness import Case, Row, compared, medians, noise, over_grid


def calls() -> Iterator[Row]:
    kernels = {
        "Laplacian": design(kind="stencil", derivative="laplacian").compile(),
        "Laplacian of accuracy 6": design(kind="stencil", derivative="laplacian", accuracy=6).compile(),
        "formula": design(kind="formula", formula="laplacian(f) + f - f^3").compile(),
    }

    def case(name: str, size: int, dtype: str, varies: bool) -> Case:
        a = noise((size, size), dtype)
        g = np.linspace(0, 1, size) if varies else 1.0
        walls = (({"value": g}, {"slope": 0}), ({"robin": (1, -2, 0)}, {"value": g}))
        ours, plain = (partial(kernels[name], a, mode=mode, out=np.empty_like(a)) for mode in (walls, "reflect"))
        return Case(f"{name}, {size}², {dtype}", ours, {"reflect": plain}, 0, np.s_[3:-3, 3:-3])

    for varies, work in (False, "walls with numbers"), (True, "walls with arrays of values"):
        cases = (case(*one, varies) for one in product(kernels, (128, 512, 2000), ("float32", "float64")))
        yield from over_grid(work, cases, 0.83)

    def changing(name: str, dtype: str) -> Case:
        """As for the vorticity in a cavity, each call has four new arrays."""
        a, out = noise((127, 127), dtype), np.empty((127, 127), dtype)
        rows = cycle([list(noise((4, 127), dtype) + n) for n in range(50)])

        def ours() -> np.ndarray:
            top, bottom, left, right = next(rows)
            walls = (({"value": top}, {"value": bottom}), ({"value": left}, {"value": right}))
            return kernels[name](a, mode=walls, out=out)

        plain = partial(kernels[name], a, mode="reflect", out=np.empty_like(a))
        return Case(f"{name}, {dtype}", ours, {"reflect": plain}, 0, np.s_[3:-3, 3:-3])

    cases = (changing(*one) for one in product(kernels, ("float32", "float64")))
    yield from over_grid("wall arrays that change at each call, 127²", cases, 0.7)


def by_hand(rhs: np.ndarray) -> np.ndarray:
    """The same walls, whose ghost is -2 u[0] + u[1] / 3."""
    length = len(rhs)
    line = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(length, length)).tolil()
    line[0, :2], line[-1, -2:] = [-4, 4 / 3], [4 / 3, -4]
    matrix = sparse.csr_matrix(reduce(sparse.kronsum, [line.tocsr()] * rhs.ndim))
    solution = pyamg.ruge_stuben_solver(matrix).solve(rhs.ravel(), tol=1e-10, accel="gmres")
    return solution.reshape(rhs.shape)


def poisson() -> Iterator[Row]:
    for shape in (1000, 1000), (100, 100, 100):
        rhs, results = noise(shape, "f8") - 127.5, {}
        kernel = design(kind="stencil", derivative="laplacian", dims=len(shape)).compile()
        runs = {"ours": partial(kernel.solve, rhs, mode={"value": 0}), "PyAMG": partial(by_hand, rhs)}
        seconds = medians(
            {name: lambda name=name, runs=runs, results=results: results.update({name: runs[name]()}) for name in runs},
            least_rounds=2,
        )
        difference = np.abs(results["ours"] - results["PyAMG"]).max() / np.abs(results["ours"]).max()
        assert difference < 1e-6
        work = f"Poisson's equation on {shape[0]}{'²³'[len(shape) - 2]}"
        yield compared(work, seconds["ours"], "PyAMG", seconds["PyAMG"], 0.67, difference)
        peaks = []
        for length in shape[0] // 4, shape[0] // 2:
            tracemalloc.start()
            kernel.solve(rhs[(slice(length),) * len(shape)], mode={"value": 0})
            peaks.append(tracemalloc.get_traced_memory()[1] / length ** len(shape))
            tracemalloc.stop()
        yield Row(
            "its bytes for each unknown, at a quarter and at half the length", f"{peaks[0]:.0f} and {peaks[1]:.0f}"
        )


def run() -> Iterator[Row]:
    yield from calls()
    yield from poisson()
