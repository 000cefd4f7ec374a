"""Ways to fix the coefficients that the constraints leave open."""

from collections.abc import Callable
from functools import cache, partial
from math import comb, factorial, fsum, prod
from typing import Any

import flint
import numpy as np
import sympy
from flint import fmpq

from . import exact
from .affine import Solutions, solve
from .exact import precise
from .invariance import Orders, of_total
from .problem import Block, Problem
from .support import Support, legendre

_NODES = 24  # of Gauss's rule, in each cell


def settle(problem: Problem, free: Any, band: sympy.Expr | None, first_symbol: int = 0) -> np.ndarray:
    """The plain coefficients of the solution that a spec's keys choose."""
    if isinstance(free, dict):  # a name that is missing is reported once all are known

        def given(count: int) -> list[sympy.Expr]:
            return [free.get(symbol.name, sympy.S.Zero) for symbol in open_symbols(first_symbol, count)]

        return problem.with_open_values(given).reshape([support.size for support in problem.supports])
    if free == "min_noise":
        return exact.each(exact.to_sympy, problem.block.expand(least_noise(problem.block)))
    if free in ("zero", "symbolic"):
        values = partial(open_symbols, first_symbol) if free == "symbolic" else lambda count: [sympy.S.Zero] * count
        return problem.with_open_values(values).reshape([support.size for support in problem.supports])
    block = problem.essential_block if band is None else problem.block
    assert block.solutions is not None
    best = least_error(block, block.solutions) if band is None else fit_band(block, block.solutions, band)
    return exact.each(exact.to_sympy, block.expand(best.vector))


def open_symbols(first: int, count: int) -> list[sympy.Symbol]:
    """A to D, and then A1 onward: later capitals have meanings of their own in sympy."""
    return [sympy.Symbol("ABCD"[n % 4] + (str(n // 4) if n >= 4 else "")) for n in range(first, first + count)]


def least_error(block: Block, solutions: Solutions) -> Solutions:
    """Minimises each order of the error in turn, and last the kernel's own mean square."""
    problem = block.problem
    total = problem.taylor_order
    while solutions.free:
        total += 1
        moments = [(block.moment(orders), orders) for orders in of_total(total, problem.dims)]
        rows = np.vstack([rows for (rows, _), _ in moments])
        weights = np.concatenate([norms * prod(map(factorial, orders)) for (_, norms), orders in moments])
        before, solutions = solutions.free, solutions.minimising(rows, weights)
        # A mask's moments end up fixing all of it. Orders that isotropy constrains may have nothing left to fix.
        piecewise = problem.supports[0].degree is not None
        if piecewise and solutions.free == before and total >= problem.order + (problem.isotropy or 0):
            return _least_norm(block, solutions)
    return solutions


def least_noise(block: Block) -> np.ndarray:
    """The mask with the least sum of squares, which is a combination of the constraints' own rows."""
    rows, values = block.system
    # The columns of a mask's basis share no sample, so the sum of squares has no cross terms.
    norms = exact.outer([(basis * basis).sum(axis=0) for basis in block.bases]).ravel()
    spread = exact.matrix(rows / norms).transpose()
    multipliers = solve(exact.array(exact.matrix(rows) * spread), values)
    assert multipliers is not None
    return exact.array(spread * multipliers.point)[:, 0]


def nearest_gaussian(problem: Problem, sigma: sympy.Expr) -> np.ndarray:
    """The 1-D mask with the least sum of w² / G, which is G times a polynomial."""
    block, width = problem.block, max(exact.to_precise(sigma), precise.mpf(1) / 10)
    assert block.solutions is not None
    costs = [exact.to_fmpq(precise.exp(exact.to_precise(x**2) / (2 * width**2))) for x in problem.supports[0].anchors]
    return _nearest(block.solutions, block.bases[0], np.array(costs), exact.zeros(len(costs)), block.bases[0])


@cache
def _gauss_rule() -> tuple[np.ndarray, ...]:
    """The nodes and the weights on [-1, 1]. They are kept, since mpmath takes a tenth of a second to find them."""
    return tuple(np.array(list(column), float) for column in precise.gauss_quadrature(_NODES, "legendre"))


def nearest_kernel(problem: Problem, target: Callable[[float], float]) -> np.ndarray:
    """The 1-D kernel with the least integral of (w - target)²."""
    # Neither the rule nor the sums come from BLAS, whose rounding depends on the processor.
    support, (nodes, weights) = problem.supports[0], _gauss_rule()
    samples = np.array([[target((node + 1) / 2 - float(anchor)) for node in nodes] for anchor in support.anchors])
    degrees = np.arange(support.terms)
    terms = (samples * weights)[:, :, None] * np.polynomial.legendre.legvander(nodes, support.terms - 1)
    moments = np.apply_along_axis(fsum, 1, terms) * (degrees + 0.5)
    rows = exact.kron([exact.identity(len(support.anchors)), legendre(support.terms)])
    norms = np.array([fmpq(1, 2 * n + 1) for n in degrees.tolist()] * len(support.anchors), dtype=object)
    # The best kernel has the target's symmetry, which rounding must not spoil.
    parity, solutions, basis = problem.block.parities[0] or 0, problem.block.solutions, problem.block.bases[0]
    if not np.allclose(samples[::-1, ::-1], (-1) ** parity * samples, rtol=0, atol=1e-13 * np.abs(samples).max()):
        solutions, basis = problem.all_solutions(), exact.identity(support.size)
    assert solutions is not None
    wanted = exact.each(exact.to_fmpq, moments.ravel().tolist())
    return _nearest(solutions, exact.along(rows, basis, 0), norms, wanted, basis, digits=16)


def _nearest(
    solutions: Solutions,
    rows: np.ndarray,
    costs: np.ndarray,
    wanted: np.ndarray,
    basis: np.ndarray,
    digits: int = exact.KEPT_DIGITS,
) -> np.ndarray:
    """Plain coefficients. Only the open ones are rounded, so the constraints stay exact."""
    if solutions.free:
        solutions = solutions.at([exact.tidy(value, digits) for value in solutions.nearest(rows, costs, wanted).vector])
    return exact.each(exact.to_sympy, exact.array(exact.matrix(basis) * solutions.point)[:, 0])


def least_error_work(problem: Problem) -> float:
    """About how many exact multiplications `least_error` takes for a piecewise kernel."""
    support, dims = problem.supports[0], problem.dims
    totals = range(len(support.anchors) + 3)
    rows = sum(len(of_total(total, dims)) * ((support.terms + total / dims) / 2) ** dims for total in totals)
    return rows * problem.block.size * problem.block.free


def _least_norm(block: Block, solutions: Solutions) -> Solutions:
    rows, weights = [], []
    for axis, support in enumerate(block.problem.supports):
        cells = exact.identity(len(support.anchors))
        rows.append(block.in_basis(exact.kron([cells, legendre(support.terms)]), axis))
        weights.append(np.array([fmpq(1, 2 * n + 1) for n in range(support.terms)] * len(cells), dtype=object))
    return solutions.minimising(exact.kron(rows), exact.outer(weights).ravel())


def fit_band(block: Block, solutions: Solutions, band: sympy.Expr) -> Solutions:
    """Minimises the mean squared error on waves whose frequency along every axis is at most `band`.

    Averaging over the position in the cell brings in aliasing. The integrals factor by axis.
    """
    if not solutions.free:
        return solutions
    edge, problem = exact.to_precise(band), block.problem

    def in_basis(values: np.ndarray, axis: int) -> np.ndarray:
        return block.in_basis(exact.each(exact.to_fmpq, values), axis)

    def pull(orders: Orders) -> np.ndarray:
        parts = zip(problem.supports, orders)
        return exact.kron([in_basis(_ideal_overlap(s, n, edge)[None], axis) for axis, (s, n) in enumerate(parts)])

    grams = [in_basis(in_basis(_overlap(s, edge), axis).T, axis) for axis, s in enumerate(problem.supports)]
    target = np.sum([pull(orders) * weight for orders, weight in problem.wanted.items()], axis=0).T
    few_constraints = solutions.free > max(200, block.size - solutions.free)
    with flint.ctx.workdps(precise.dps):
        best = (_by_multipliers if few_constraints else _by_substitution)(grams, target, solutions)
        parts = [entry.mid().man_exp() for entry in best]
    return solutions.at([exact.tidy(fmpq(mantissa) * fmpq(2) ** int(exponent)) for mantissa, exponent in parts])


def _by_substitution(grams: list[np.ndarray], target: np.ndarray, solutions: Solutions) -> list[Any]:
    """The open coefficients of the least x G x - 2 x target, where G is the Kronecker product of `grams`."""
    gram = flint.arb_mat(exact.kron([exact.each(flint.arb, part) for part in grams]).tolist())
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


def _overlap(support: Support, edge: Any) -> np.ndarray:
    """The integral over the band, and the mean over the cell, of the product of two coefficients' responses."""

    def in_band(distance: fmpq) -> Any:
        x = exact.to_precise(distance)
        return 2 * precise.sin(edge * x) / x if distance else 2 * edge

    waves = np.array([[in_band(a - b) for b in support.anchors] for a in support.anchors], dtype=object)
    powers = range(support.terms)
    return exact.kron([waves, np.array([[precise.mpf(1) / (i + j + 1) for j in powers] for i in powers], dtype=object)])


def _ideal_overlap(support: Support, order: int, edge: Any) -> np.ndarray:
    """The same for one coefficient's response and the ideal one, by the series of the wave."""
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
