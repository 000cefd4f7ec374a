"""The first rows of a 1-D stencil's matrix under `one_sided`, in exact numbers."""

from dataclasses import replace

import numpy as np
import sympy

from ..algebra import exact, objectives
from ..algebra.problem import Problem
from ..algebra.support import Support
from . import masks
from .edge_gain import fold
from .stencil import StencilDesign


def boundary_rows(design: StencilDesign) -> list[list[sympy.Expr]]:
    """One for each result whose mask would reach past the first sample."""
    if design.by_parts:
        return [list(row) for row in design.by_parts.rows]
    mask = masks.total_mask(design.outputs[0])
    offsets, weights = zip(*((offset, weight) for (offset,), weight in masks.taps(design.outputs[0][0]).items()))
    count = max(-offsets[0], 0)
    if design.spec.is_fit:
        return _of_fit(design, mask.supports[0], count)
    degree = design.edge_degree
    column = np.array(weights, dtype=object)
    folds = (
        exact.each(exact.to_sympy, fold(tuple(row + offset for offset in offsets), degree)) for row in range(count)
    )
    return [list(exact.each(exact.simplified, exact.along(one, column, 0))) for one in folds]


def _of_fit(design: StencilDesign, support: Support, count: int) -> list[list[sympy.Expr]]:
    """A fit is made afresh on the samples that there are. A Gaussian's is irrational, so it is left in floats."""
    if design.spec.sigma or design.symbolic:
        rows = design.line(3 * support.size + design.edge_degree)[:count] if not design.operator.places else ()
        return [[sympy.Rational(f"{weight:.15g}") for weight in row] for row in rows]
    size = max(support.size, design.edge_degree + 1)
    problem = Problem((), design.operator.partials, design.edge_degree)
    windows = (Support.of_offsets((n - row - support.at for n in range(size)), support.at) for row in range(count))
    blocks = (replace(problem, supports=(window,)).block for window in windows)
    return [list(map(exact.to_sympy, block.expand(objectives.least_noise(block)))) for block in blocks]
