"""Ways to fix the coefficients that the constraints leave open."""

from collections.abc import Callable
from functools import cache, partial
from math import factorial, fsum, prod
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from . import exact
from .affine import Solutions, solve
from .band import Band, fit_band
from .exact import precise
from .invariance import of_total
from .problem import Block, Problem
from .support import legendre

_NODES = 24  # of Gauss's rule, in each cell


def settle(problem: Problem, free: Any, band: Band | None, first_symbol: int = 0) -> np.ndarray:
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
        solutions, basis = problem.unsymmetric.all_solutions(), exact.identity(support.size)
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
