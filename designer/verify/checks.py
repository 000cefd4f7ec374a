"""Running a family's comparison on each back end and in each precision."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from ..families import Design

# Allowed, in units of the type's rounding error times a comparison's own scale.
_ROUNDINGS = 64


class Comparison(NamedTuple):
    run: Callable[..., np.ndarray]  # run(kernel, dtype=, backend=)
    expected: np.ndarray
    scale: float  # the size of the numbers that the result is summed from


@dataclass(frozen=True)
class Result:
    backend: str
    dtype: str
    error: float  # relative to the scale
    tolerance: float
    fault: str = ""

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance


@singledispatch
def comparison_for(design: Design) -> Comparison:
    """An input, and its result worked out from the exact design by code that the kernels do not share."""
    raise TypeError(f"no verification is registered for {type(design).__name__}")


def verify(design: Design, kernel: Any = None) -> Iterator[Result]:
    kernel = kernel or design.compile()
    run, expected, scale = comparison_for(design)
    for backend in ("c", "numpy"):
        for dtype in ("float32", "float64"):
            tolerance = _ROUNDINGS * float(np.finfo(dtype).eps)
            try:
                error = np.abs(run(kernel, dtype=dtype, backend=backend) - expected).max() / scale
            except (RuntimeError, ValueError) as fault:
                yield Result(backend, dtype, np.inf, tolerance, str(fault))
            else:
                yield Result(backend, dtype, float(error), tolerance)


def samples(shape: tuple[int, ...]) -> np.ndarray:
    """Whole numbers of size at most 100, which every type holds exactly."""
    return np.random.default_rng(0).integers(-100, 101, shape).astype(float)


def assemble(design: Any, outputs: list[np.ndarray]) -> np.ndarray:
    """A linear design's outputs in the form that its kernel returns."""
    if design.operator.magnitude:
        return np.sqrt(sum(output**2 for output in outputs))
    return np.stack(outputs) if design.operator.stack else outputs[0]
