"""How much `one_sided` amplifies noise and rounding at the edge, and a note if that is ruinous."""

from collections.abc import Callable, Sequence
from functools import cache
from math import prod

import numpy as np
from flint import fmpq

from ..algebra import exact
from ..algebra.kernel import Factor, Output
from . import pieces
from .base import LinearDesign

# From here on float32 has fewer than four digits left.
_RUINOUS = 1000


def note_edge_gain(design: LinearDesign, gain_at: Callable[[int], float]) -> None:
    """`gain_at` gives the sum of the weights' sizes at the edge, over that inside, for a boundary accuracy."""
    if not design.has_one_sided_end or design.symbolic or (gain := gain_at(design.boundary_accuracy)) < _RUINOUS:
        return
    mild = 0
    while mild + 1 < design.boundary_accuracy and gain_at(mild + 1) < _RUINOUS:
        mild += 1
    remedies = [f"boundary_accuracy: {mild}"] * bool(mild) + ["boundary: mirror"]
    design.notes.append(
        f"Under one_sided the gain at the edge is {gain:.2g} times that inside, so noise and rounding grow as much "
        f"there; {' or '.join(remedies)} would avoid that."
    )


def gain_of_outputs(outputs: Sequence[Output], degree: int) -> float:
    """At the worst corner, where the samples go on as the polynomial of this degree."""
    factors = {factor for output in outputs for term in output for factor in term.factors}
    gains = {factor: _gain_of_factor(factor, degree) for factor in factors}
    return max(prod(gains[factor] for factor in term.factors) for output in outputs for term in output)


def _gain_of_factor(factor: Factor, degree: int) -> float:
    weights, offsets = _weights(factor)
    inside = float(np.abs(weights).sum())
    gains = []
    for inward in (1, -1):
        folded = weights
        for axis, places in enumerate(offsets):
            folded = exact.along(fold(tuple(inward * place for place in places), degree), folded, axis)
        gains.append(float(np.abs(folded).sum()) / inside if inside else 1)
    return max(gains)


def _weights(factor: Factor) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """The weights by offset from the edge sample; a kernel's are those a quarter of a step from it."""
    if factor.supports[0].degree is None:
        return exact.each(exact.to_fmpq, factor.coefficients), [support.offsets for support in factor.supports]
    cells = len(factor.supports[0].anchors)
    t = fmpq(1 + 2 * (cells % 2), 4)
    weights = exact.each(exact.to_fmpq, pieces.by_cell(factor))
    for support in factor.supports:
        weights = weights @ np.array([t**power for power in range(support.terms)], dtype=object)
    return weights, [tuple(cells // 2 - cell for cell in range(cells))] * len(factor.supports)


@cache
def fold(offsets: tuple[int, ...], degree: int) -> np.ndarray:
    """The map from weights at offsets to weights on the samples from 0 up, by Lagrange's formula."""
    matrix = exact.zeros(max(degree, *offsets) + 1, len(offsets))
    nodes = range(degree + 1)
    for column, offset in enumerate(offsets):
        if offset >= 0:
            matrix[offset, column] = fmpq(1)
        for node in nodes if offset < 0 else ():
            others = [other for other in nodes if other != node]
            matrix[node, column] = fmpq(
                prod(offset - other for other in others), prod(node - other for other in others)
            )
    return matrix
