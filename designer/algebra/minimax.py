"""Spending the open coefficients on the least worst relative error over a band, by Lawson's reweighting."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import exact
from .affine import Solutions
from .problem import Problem
from .support import Support

_ROUNDS, _WORK = (200, 3000), 1e7  # a large fit takes fewer rounds
_GAP = 3e-4  # between the worst error and its lower bound, at which a fit ends
_DIGITS = 15


class Responses(NamedTuple):
    """A row for each frequency."""

    top: np.ndarray  # gives the response times the denominator, over the ideal
    bottom: np.ndarray | None  # gives the denominator
    wanted: np.ndarray | float = 1  # for their quotient


Rows = Callable[[int], Responses]  # for so many frequencies


class Fit(NamedTuple):
    vector: np.ndarray
    worst: float


def frequencies(band: float, order: int, count: int) -> np.ndarray:
    """They crowd towards the band's end, as the error's peaks do. Near 0, rounding would swamp a high derivative."""
    lowest = min(max(band / 500, 1e-7 ** (1 / max(order, 1))), band / 2)
    return lowest + (band - lowest) * np.sin(np.linspace(0, np.pi / 2, count))


def waves_of(support: Support, waves: np.ndarray) -> np.ndarray:
    """(position in the cell, frequency, coefficient): the response of each coefficient."""
    t = np.linspace(0, 1, 1 if support.degree is None else 1 + 2 * (len(waves) // 40 + support.terms // 2 + 2))[
        :, None, None
    ]
    distances = np.array([float(anchor) for anchor in support.anchors]).repeat(support.terms) - t
    return np.asarray(
        np.exp(1j * waves[:, None] * distances) * t ** np.tile(range(support.terms), len(support.anchors))
    )


@lru_cache(64)
def fit_kernel(problem: Problem, band: float, hopeless: float, stop: float | None = None) -> Fit:
    """Of a 1-D mask or piecewise kernel, in plain coefficients. A kernel is judged at its worst position.

    From `stop` up to pi, the size of the response counts as the error.
    """
    block, support = problem.block, problem.supports[0]
    assert block.solutions is not None

    def rows(count: int) -> Responses:
        waves = frequencies(band, problem.order, count if support.degree is None else count // 8)
        responses = waves_of(support, waves) / (1j * waves[:, None]) ** problem.order
        passed = responses.reshape(-1, support.size)
        stopped = passed[:0] if stop is None else waves_of(support, np.linspace(stop, np.pi, count))[0]
        wanted = np.repeat([1.0, 0.0], [len(passed), len(stopped)])
        return Responses(np.vstack([passed, stopped]) @ block.bases[0].astype(float), None, wanted)

    vector, worst = fit(block.solutions, rows, hopeless)
    return Fit(exact.each(exact.to_sympy, block.expand(vector)), worst)


def fit(solutions: Solutions, rows: Rows, hopeless: float) -> Fit:
    """It ends once the error is sure to be above `hopeless`, or well below it. Only open coefficients are rounded."""
    top, bottom, wanted = rows(400)
    point, directions = solutions.vector.astype(float), exact.array(solutions.directions).astype(float)
    open_values, scale = np.zeros(solutions.free), np.ones(len(top))
    # A rational response is fitted as a linear one, over the denominator of the round before.
    for _ in range(0 if not solutions.free else 1 if bottom is None else 4):
        misfit = top if bottom is None else (top - bottom) / scale[:, None]
        open_values = _least_worst(
            misfit @ point - wanted * (bottom is None), misfit @ directions, hopeless if bottom is None else np.inf
        )
        scale = scale if bottom is None else np.abs(bottom @ (point + directions @ open_values)) + 1e-12
    vector = solutions.at([exact.tidy(exact.to_fmpq(value), _DIGITS) for value in open_values.tolist()]).vector
    top, bottom, wanted = rows(4000)
    rounded = vector.astype(float)
    return Fit(vector, float(np.abs(top @ rounded / (1 if bottom is None else bottom @ rounded) - wanted).max()))


def _least_worst(base: np.ndarray, slopes: np.ndarray, hopeless: float) -> np.ndarray:
    """The real x with the least max |base + slopes @ x|."""
    left, sizes, right = np.linalg.svd(np.vstack([slopes.real, slopes.imag]), full_matrices=False)
    kept = sizes > 1e-13 * sizes[0]
    columns, wanted = left[:, kept], -np.append(base.real, base.imag)
    weights, best, least = np.full(len(base), 1 / len(base)), np.zeros(kept.sum()), np.inf
    for _ in range(int(np.clip(_WORK / columns.size, *_ROUNDS))):
        weighted = columns.T * np.tile(weights, 2)
        x = np.linalg.solve(weighted @ columns + 1e-18 * np.eye(len(best)), weighted @ wanted)
        errors = np.hypot(*(columns @ x - wanted).reshape(2, -1))
        if errors.max() < least:
            best, least = x, errors.max()
        bound = np.sqrt(weights @ errors**2)
        if bound > hopeless or least < 0.8 * hopeless < np.inf or least - bound <= _GAP * least + 1e-15:
            break
        weights = weights * errors / (weights @ errors) + 1e-14
    return np.asarray(right[kept].T @ (best / sizes[kept]))
