"""Fitting the open coefficients to the ideal response over a band, by least squares."""

from math import comb
from typing import Any, NamedTuple

import flint
import numpy as np
import sympy
from flint import fmpq

from . import exact
from .affine import Solutions
from .exact import precise
from .invariance import Orders
from .problem import Block
from .quadrature import Interval, Weight
from .support import Support


class Band(NamedTuple):
    """The frequencies up to `edge` are fitted to the ideal response, and those from `stop` up to pi to 0."""

    edge: sympy.Expr
    weight: Weight | None = None
    stop: sympy.Expr | None = None


def fit_band(block: Block, solutions: Solutions, band: Band) -> Solutions:
    """Minimises the mean squared error on waves whose frequency along every axis is within the band.

    Averaging over the position in the cell brings in aliasing. The integrals factor by axis. The stop band holds the
    waves whose frequency along any axis is past `stop`; it is split by the first axis for which that is so.
    """
    if not solutions.free:
        return solutions
    problem = block.problem

    def in_basis(values: np.ndarray, axis: int) -> np.ndarray:
        return block.in_basis(exact.each(exact.to_fmpq, values), axis)

    def grams_of(span: _Span) -> list[np.ndarray]:
        return [in_basis(in_basis(span.overlap(s), axis).T, axis) for axis, s in enumerate(problem.supports)]

    def pull(orders: Orders) -> np.ndarray:
        parts = zip(problem.supports, orders)
        return exact.kron([in_basis(passed.ideal_overlap(s, n)[None], axis) for axis, (s, n) in enumerate(parts)])

    passed = _Span(0, band.edge, band.weight)
    grams = [grams_of(passed)]
    if band.stop is not None:
        below, past = grams_of(_Span(0, band.stop, band.weight)), grams_of(_Span(band.stop, sympy.pi, band.weight))
        whole = [low + high for low, high in zip(below, past)]
        grams += [[*below[:axis], past[axis], *whole[axis + 1 :]] for axis in range(problem.dims)]
    target = np.sum([pull(orders) * weight for orders, weight in problem.wanted.items()], axis=0).T
    few_constraints = solutions.free > max(200, block.size - solutions.free) and len(grams) == 1
    with flint.ctx.workdps(precise.dps):
        best = (
            _by_multipliers(grams[0], target, solutions)
            if few_constraints
            else _by_substitution(grams, target, solutions)
        )
        open_values = list(map(exact.from_arb, best))
    return solutions.at(list(map(exact.tidy, open_values)))


def _by_substitution(grams: list[list[np.ndarray]], target: np.ndarray, solutions: Solutions) -> list[Any]:
    """The open coefficients of the least x G x - 2 x target, where G is a sum of Kronecker products of `grams`."""
    products = [exact.kron([exact.each(flint.arb, part) for part in parts]) for parts in grams]
    gram = flint.arb_mat(np.sum(products, axis=0).tolist())
    directions, point = flint.arb_mat(solutions.directions), flint.arb_mat(solutions.point)
    across, wanted = directions.transpose(), flint.arb_mat(exact.matrix(target))
    return list((across * gram * directions).solve(across * (wanted - gram * point), algorithm="approx").entries())


def _by_multipliers(grams: list[np.ndarray], target: np.ndarray, solutions: Solutions) -> list[Any]:
    """The same by Lagrange's method, which inverts G one axis at a time, and solves only for the constraints."""
    directions = exact.array(solutions.directions)
    # Each open coefficient is itself an entry of x: the last that its direction moves.
    opened = len(directions) - 1 - directions[::-1].astype(bool).argmax(axis=0)
    fixed = np.setdiff1d(np.arange(len(directions)), opened)
    constraints = exact.zeros(len(directions), len(fixed))
    constraints[fixed], constraints[opened] = exact.identity(len(fixed)), -directions[fixed].T

    columns = exact.each(flint.arb, np.hstack([target, constraints])).reshape(*map(len, grams), -1)
    for axis, gram in enumerate(grams):
        lines = np.moveaxis(columns, axis, 0)
        solved = flint.arb_mat(exact.matrix(gram)).solve(_arb(lines.reshape(len(gram), -1)), algorithm="approx")
        columns = np.moveaxis(np.array(solved.entries(), dtype=object).reshape(lines.shape), 0, axis)
    columns = columns.reshape(len(directions), -1)
    unconstrained, pushes = _arb(columns[:, :1]), _arb(columns[:, 1:])
    rows = flint.arb_mat(exact.matrix(constraints.T))
    misfit = rows * (flint.arb_mat(solutions.point) - unconstrained)
    best = (unconstrained + pushes * (rows * pushes).solve(misfit, algorithm="approx")).entries()
    return [best[index] for index in opened]


def _arb(values: np.ndarray) -> Any:
    return flint.arb_mat(*values.shape, values.ravel().tolist())


class _Span:
    """The frequencies whose size lies between two. A weight on them is for masks alone."""

    def __init__(self, low: Any, high: Any, weight: Weight | None) -> None:
        self._low, self._high = exact.to_precise(low), exact.to_precise(high)
        self._weighted = Interval(low, high, weight) if weight else None

    def overlap(self, support: Support) -> np.ndarray:
        """The integral, and the mean over the cell, of the product of two coefficients' responses."""
        waves = np.array([[self._of_wave(a - b) for b in support.anchors] for a in support.anchors], dtype=object)
        powers = range(support.terms)
        means = np.array([[precise.mpf(1) / (i + j + 1) for j in powers] for i in powers], dtype=object)
        return exact.kron([waves, means])

    def ideal_overlap(self, support: Support, order: int) -> np.ndarray:
        """The same for one coefficient's response and the ideal one, if the span starts at 0."""
        if self._weighted is None:
            return _ideal_overlap(support, order, self._high)
        turn = precise.mpc(0, -1) ** order
        return np.array([2 * (turn * self._weighted.integral(order, x)).real for x in support.anchors], dtype=object)

    def _of_wave(self, distance: fmpq) -> Any:
        if self._weighted:
            return 2 * self._weighted.integral(0, distance).real
        x = exact.to_precise(distance)
        return 2 * (precise.sin(self._high * x) - precise.sin(self._low * x)) / x if x else 2 * (self._high - self._low)


def _ideal_overlap(support: Support, order: int, edge: Any) -> np.ndarray:
    """Without a weight, by the series of the wave."""
    reach = edge * max(abs(exact.to_precise(anchor)) + 1 for anchor in support.anchors)
    total = np.full(support.size, precise.mpf(0), dtype=object)
    n = order % 2
    while n < reach or reach**n / precise.factorial(n) > precise.eps:
        factor = 2 * (-1) ** ((n - order) // 2 % 2) * edge ** (order + n + 1) / (order + n + 1) / precise.factorial(n)
        means = [_mean_power(support, anchor, power, n) for anchor in support.anchors for power in range(support.terms)]
        total += exact.each(exact.to_precise, means) * factor
        n += 2
    return total


def _mean_power(support: Support, anchor: fmpq, power: int, n: int) -> fmpq:
    """The mean over the cell of t**power * (anchor - t)**n."""
    if support.degree is None:
        return anchor**n
    return sum(
        comb(power, j) * anchor ** (power - j) * (-1) ** j * (anchor**m - (anchor - 1) ** m) / m
        for j, m in enumerate(range(n + 1, n + power + 2))
    )
