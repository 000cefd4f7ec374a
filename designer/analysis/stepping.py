"""The longest stable step in time, by von Neumann's analysis."""

from collections.abc import Callable
from itertools import product
from math import factorial
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Factor
from ..algebra.support import Support
from ..errors import SpecError
from ..families import Design, pieces
from ..families.scheme import Scheme
from ..spec.suggest import suggest
from .operation import Operation, Product, operation_of, weights_by_distance
from .response import Taps, divisor_of, sides_of

_ORDERS = {"euler": 1, "rk3": 3, "rk4": 4}
_POINTS = {1: 2049, 2: 97, 3: 25}  # of the first grid of frequencies, along each axis
_ROUNDING = 1e-15  # of a response, relative to the sum of its weights' sizes

Rates = Callable[[np.ndarray], np.ndarray]  # for waves given as (wave, axis)


def max_step(design: Design, scheme: str = "rk4", spacing: Any = 1, output: Any = None) -> float:
    if not isinstance(scheme, str) or scheme.lower() not in _ORDERS:
        raise SpecError(f"{scheme!r} is not a scheme in time; {suggest(str(scheme), _ORDERS)}")
    design.require_numbers("given a step")
    operation = [term.at_index() for term in operation_of(design, output)]
    dims, order = len(operation[0].orders), _ORDERS[scheme.lower()]
    rates, size = rates_of(operation, _spacings(spacing, dims))
    step = _shortest(lambda waves: _steps(rates(waves), order, _ROUNDING * size), dims)
    # Where the step falls to 0 with the frequency, what is found is set by the allowance for rounding.
    if order == 1 and _shortest(lambda waves: _steps(rates(waves), order, 100 * _ROUNDING * size), dims) > 1.1 * step:
        return 0.0
    return float(f"{step:.6g}" if order == 1 else f"{step:.10g}")


def rates_of(operation: Operation, spacing: np.ndarray) -> tuple[Rates, float]:
    """The response at the samples in floating point, and a bound on the size of the terms that it adds up."""
    scales = [float(term.weight) / float(np.prod(spacing ** np.array(term.orders))) for term in operation]
    sides = {own: [_as_arrays(side) for side in _sides(own)] for term in operation for own, _ in term.filters}

    def rates(waves: np.ndarray) -> np.ndarray:
        known = {}
        for own, axes in {acting for term in operation for acting in term.filters}:
            above, below = (np.exp(1j * waves[:, axes] @ places.T) @ weights for places, weights in sides[own])
            known[own, axes] = above / below
        return sum(
            (
                scale * np.prod([known[acting] for acting in term.filters], axis=0)
                for scale, term in zip(scales, operation)
            ),
            np.zeros(len(waves), complex),
        )

    def bound(term: Product) -> float:
        return float(np.prod([np.abs(sides[own][0][1]).sum() for own, _ in term.filters]))

    return rates, sum(abs(scale) * bound(term) for scale, term in zip(scales, operation))


def _spacings(spacing: Any, dims: int) -> np.ndarray:
    try:
        steps = np.broadcast_to(np.array(spacing, dtype=float), dims)
    except (TypeError, ValueError):
        raise SpecError(f"spacing is a number, or one for each of the {dims} axes; found {spacing!r}") from None
    if not (np.isfinite(steps) & (steps != 0)).all():
        raise SpecError(f"spacing must be finite and not 0; found {spacing!r}")
    return steps


def _sides(own: Factor | Scheme) -> tuple[Taps, Taps]:
    """The masks whose quotient the filter is at the samples."""
    if isinstance(own, Scheme):
        return sides_of(own)
    if own.supports[0].degree is None:
        return weights_by_distance(own), {(sympy.S.Zero,) * len(own.supports): sympy.S.One}
    local = [sympy.Rational(len(support.anchors) % 2, 2) for support in own.supports]
    supports = (Support.of_offsets(a - exact.to_fmpq(t) for a in s.anchors) for s, t in zip(own.supports, local))
    mask = Factor(tuple(supports), pieces.weights_at(own, local))
    return weights_by_distance(mask), divisor_of(own) if len(local) == 1 else _sides(mask)[1]


def _as_arrays(taps: Taps) -> tuple[np.ndarray, np.ndarray]:
    return np.array(list(taps), dtype=float), np.array(list(taps.values()), dtype=float)


def _steps(rates: np.ndarray, order: int, rounding: float) -> np.ndarray:
    """For each rate, the step at which its wave starts to grow."""
    decay, size = np.maximum(-rates.real, 0), np.abs(rates)
    with np.errstate(divide="ignore", invalid="ignore"):
        if order == 1:
            steps = 2 * (decay + rounding) / size**2
        else:
            steps = _radius(np.exp(1j * np.arctan2(np.abs(rates.imag), -decay)), order) / size
    return np.where(rates.real > 100 * rounding, 0, np.where(size > 100 * rounding, steps, np.inf))


def _radius(directions: np.ndarray, order: int) -> np.ndarray:
    """Of the stable region, which in the left half plane is star-shaped, and lies between these two radii."""
    low, high = np.full(len(directions), 1.0), np.full(len(directions), 3.2)
    series = [1 / factorial(n) for n in range(order, -1, -1)]
    for _ in range(42):
        middle = (low + high) / 2
        is_stable = np.abs(np.polyval(series, middle * directions)) <= 1
        low, high = np.where(is_stable, middle, low), np.where(is_stable, high, middle)
    return low


def _shortest(steps_of: Callable[[np.ndarray], np.ndarray], dims: int) -> float:
    """The least over a grid of waves and over finer ones around 0, refined around the best of each."""
    line = np.linspace(-np.pi, np.pi, _POINTS[dims])
    grid = np.array(list(product(*[line] * (dims - 1), line[len(line) // 2 :])))  # The opposite wave is the conjugate.
    around = np.array(list(product(np.linspace(-1, 1, 5), repeat=dims)))
    least = np.inf
    for scale in (1, 0.02):
        steps = steps_of(scale * grid)
        best, width = scale * grid[np.argsort(steps)[:8]], scale * (line[1] - line[0])
        for _ in range(24):
            near = best[:, None] + width * around
            steps = steps_of(near.reshape(-1, dims)).reshape(near.shape[:2])
            best, width = near[np.arange(len(best)), steps.argmin(axis=1)], 0.6 * width
        least = min(least, float(steps.min()))
    return least
