"""Silva's condition: a turned kernel, used on the unturned grid, should estimate the turned derivative.

It has no exact solution, so it is an objective, integrated by quadrature.
"""

from collections.abc import Sequence
from itertools import combinations, product
from math import factorial, prod

import numpy as np
from flint import fmpq

from . import exact
from .affine import Solutions
from .invariance import Orders, of_total
from .objectives import least_error
from .problem import Block, Problem

_NODES = {2: 24, 3: 6}  # along each axis of the cell
_DECIMALS = 8  # few, so that the design does not depend on the machine's rounding


def fit_turned(block: Block, solutions: Solutions, angles: Sequence[float]) -> Solutions:
    """The least residual; of the kernels that have it, the nearest to the one of least error."""
    if not solutions.free:
        return solutions
    start = Solutions(least_error(block, solutions).point, solutions.directions)
    members = [start.vector, *exact.array(start.directions).T]
    kernels = np.array([block.expand_roughly(member) for member in members])
    sizes = np.abs(kernels).reshape(len(kernels), -1).max(axis=1)
    rows, targets = _conditions(block.problem, kernels, angles)
    slopes = rows[:, 1:] / sizes[1:]
    # Directions that barely move the residual would only amplify the quadrature's noise.
    left, singular, right = np.linalg.svd(slopes, full_matrices=False)
    kept = singular > max(1e-7 * singular[0], 1e-11)
    best = right[kept].T @ (left[:, kept].T @ (targets - rows[:, 0]) / singular[kept])
    units = [fmpq(2) ** -round(float(np.log2(size))) for size in sizes[1:]]
    scaled = best / sizes[1:] / np.array(units, dtype=float) * 10**_DECIMALS
    return start.at([unit * round(value) / 10**_DECIMALS for unit, value in zip(units, scaled.tolist())])


def turned_residual(problem: Problem, coefficients: np.ndarray, angles: Sequence[float]) -> float:
    """The squared residual, summed over the conditions and averaged over the cell and the rotations."""
    rows, targets = _conditions(problem, coefficients.astype(float)[None], angles)
    return float(((rows[:, 0] - targets) ** 2).sum())


def _conditions(problem: Problem, kernels: np.ndarray, angles: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Each turned kernel's moments at the quadrature's nodes, one kernel a column, and what they should be."""
    dims, cells = problem.dims, len(problem.supports[0].anchors)
    nodes = np.array(list(product((np.arange(_NODES[dims]) + 0.5) / _NODES[dims], repeat=dims)))
    reach = int(np.ceil(cells / 2 * np.sqrt(2)))
    distances = np.array(list(product(range(1 - reach, reach + 1), repeat=dims)))[None] - nodes[:, None]
    moments = [orders for total in range(problem.taylor_order + 1) for orders in of_total(total, dims)]
    powers = np.stack([(distances**orders).prod(axis=-1) / prod(map(factorial, orders)) for orders in moments], axis=1)
    rotations = [_rotation(dims, plane, angle) for plane in combinations(range(dims), 2) for angle in angles]
    rows, targets = [], []
    for rotation in rotations:
        rows.append((powers @ _evaluate(kernels, cells, -distances @ rotation.T)).reshape(-1, len(kernels)))
        turned = _turned_derivative(problem.operator[0], rotation)
        targets.append(np.tile([turned.get(orders, 0.0) for orders in moments], len(nodes)))
    weight = (len(nodes) * len(rotations)) ** -0.5
    return weight * np.vstack(rows), weight * np.concatenate(targets)


def _rotation(dims: int, plane: tuple[int, ...], degrees: float) -> np.ndarray:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    rotation = np.eye(dims)
    rotation[np.ix_(plane, plane)] = [[cosine, -sine], [sine, cosine]]
    return rotation


def _turned_derivative(orders: Orders, rotation: np.ndarray) -> dict[Orders, float]:
    """The partial derivatives that make up one along the turned axes."""
    rows = [rotation[axis] for axis, order in enumerate(orders) for _ in range(order)]
    result: dict[Orders, float] = {}
    for choice in product(range(len(orders)), repeat=len(rows)):
        key = tuple(choice.count(axis) for axis in range(len(orders)))
        result[key] = result.get(key, 0.0) + prod(row[axis] for row, axis in zip(rows, choice))
    return result


def _evaluate(kernels: np.ndarray, cells: int, points: np.ndarray) -> np.ndarray:
    """Every kernel at every point: the points' last axis is replaced by one over the kernels."""
    dims, terms = points.shape[-1], kernels.shape[-1] // cells
    cell, local = np.divmod(points + cells / 2, 1)
    values = np.zeros((*points.shape[:-1], len(kernels)))
    for index in product(range(cells), repeat=dims):
        here = (cell == index).all(axis=-1)
        monomials = np.ones((int(here.sum()), 1))
        for t in local[here].T:
            monomials = (monomials[:, :, None] * t[:, None, None] ** np.arange(terms)).reshape(
                len(t), monomials.shape[1] * terms
            )
        piece = kernels[(slice(None), *(slice(i * terms, (i + 1) * terms) for i in index))]
        values[here] = monomials @ piece.reshape(len(kernels), -1).T
    return values
