"""Each way to state a filter: the time to design it, and its speed beside a classical filter of the same width."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from filtersmith.designer import design

from .harness import Row, compared, medians, noise, within

STENCIL, COMPACT, PIECEWISE = ({"kind": kind} for kind in ("stencil", "compact", "piecewise"))
SLOPE = {"derivative": 1}
NINE_POINTS = STENCIL | SLOPE | {"accuracy": 8}
PAIRS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "staggered": (STENCIL | SLOPE | {"at": "1/2", "accuracy": 4}, STENCIL | SLOPE | {"accuracy": 4}),
    "staggered, compact": (COMPACT | SLOPE | {"at": "1/2", "rhs": 4}, COMPACT | SLOPE | {"rhs": 5}),
    "a sum": (STENCIL | {"derivative": "f_xx + 2*f_yy"}, STENCIL | {"derivative": "laplacian"}),
    "bilaplacian": (STENCIL | {"derivative": "bilaplacian"}, STENCIL | {"derivative": "laplacian", "accuracy": 4}),
    "bilaplacian, beside a full 5×5 mask": (
        STENCIL | {"derivative": "bilaplacian"},
        STENCIL | {"derivative": "laplacian", "accuracy": 4, "isotropy": 6},
    ),
    "divergence": (STENCIL | {"derivative": "divergence"}, STENCIL | {"derivative": "gradient"}),
    "curl, compact": (COMPACT | {"derivative": "curl"}, COMPACT | {"derivative": "laplacian"}),
    "min_noise": (STENCIL | SLOPE | {"size": 9, "free": "min_noise"}, NINE_POINTS),
    "sigma": (STENCIL | SLOPE | {"sigma": 1}, NINE_POINTS),
    "tolerance": (STENCIL | SLOPE | {"band": "pi/2", "tolerance": 0.001}, NINE_POINTS),
    "closure: stable": (NINE_POINTS | {"closure": "stable"}, NINE_POINTS),
    "a radius for each axis": (PIECEWISE | {"radius": ["3/2", 2]}, PIECEWISE | {"dims": 2, "radius": 2}),
}
CUBIC = PIECEWISE | {"radius": 2, "degree": 3, "taylor_order": 0}
# The manual's families, and its largest derivations.
DERIVED: dict[str, dict[str, Any]] = {
    "Sobel and its kin": STENCIL | {"derivative": [0, 1], "smoothing": [1, "w", 1], "symbols": ["w"]},
    "Belyaev's": COMPACT | SLOPE | {"lhs": [1, "w", 1], "symbols": ["w"]},
    "Teixeira's": STENCIL
    | {"derivative": [0, 1], "constraints": ["m[2, 1] = A", "m[1, 2] = B", "m[2, 2] = C"], "symbols": ["A", "B", "C"]},
    "Keys's": CUBIC | {"interpolating": True, "constraints": ["w'(1) = a"], "symbols": ["a"]},
    "Mitchell and Netravali's": CUBIC | {"constraints": ["w(1) = B/6", "w'(1) = -B/2 - C"], "symbols": ["B", "C"]},
    "MOMS": CUBIC | {"taylor_order": 3, "continuity": 0, "prefilter": True, "constraints": "w(1) = c", "symbols": "c"},
    "a stop band": STENCIL | SLOPE | {"size": 9, "band": "pi/4", "stop": "pi/2"},
    "Galerkin's": {"like": "galerkin"},
    "Lanczos 3": {"like": "lanczos3"},
    "an isotropic jet": {"like": "isotropic_jet"},
}


def seconds_to_derive(keys: dict[str, Any]) -> float:
    start = time.perf_counter()
    design(**keys).latex(derivation=True)
    return time.perf_counter() - start


def work_of(kernel: Any, memory: np.ndarray, shape: tuple[int, ...]) -> Any:
    """Rivals get the same memory, since where arrays lie can change a time by half."""
    a, out = memory[0, : kernel.traits.components or 1], memory[1, : kernel.traits.stack or 1]
    if hasattr(kernel, "resize"):
        return partial(kernel, a[0], noise((2, 10**5), a.dtype.name))
    return partial(kernel, a.reshape(kernel.traits.taking(shape)), out=out.reshape(kernel.traits.stacked(shape)))


def run() -> Iterator[Row]:
    slowest = (0.0, "")
    for name, (keys, classical) in PAIRS.items():
        start = time.perf_counter()
        found = design(**keys)
        slowest = max(slowest, (time.perf_counter() - start, name))
        kernels, measured = {"ours": found.compile(), "classical": design(**classical).compile()}, []
        for shape, dtype in (((2000, 2000), "float64"), ((2000, 2000), "float32"), ((300, 311), "float32")):
            memory = noise((2, 2, *shape), dtype)
            runs = {key: work_of(kernel, memory, shape) for key, kernel in kernels.items()}
            for work in runs.values():
                work()
            seconds = medians(runs, seconds=0.3)
            measured.append((seconds["ours"] / seconds["classical"], f"{dtype}, {shape[0]}×{shape[1]}", seconds))
        _, case, seconds = max(measured, key=lambda entry: entry[0])
        yield compared(f"{name}: worst {case}", seconds["ours"], "the classical filter", seconds["classical"], None)
    yield within(f"designing the slowest of these, {slowest[1]}", slowest[0], 2)
    longest, name = max((seconds_to_derive(keys), name) for name, keys in DERIVED.items())
    yield within(f"the slowest family or derivation, with its LaTeX: {name}", longest, 2)
