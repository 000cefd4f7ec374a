"""The weights that make a wall's ghosts, from the samples and from the values of its conditions.

Lengths are in steps, and rise inward: the samples lie at 0, 1, 2, the wall at -distance, and the ghosts at -1, -2.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array

# The second and the third derivative change a reflection by these multiples of the distance to that power.
REFLECTIONS = {(0, 2): 1.0, (1, 3): 1 / 3}


class Geometry(NamedTuple):
    distance: float  # of the wall beyond the outermost sample
    step: float  # from that sample to the next, in the caller's units
    places: tuple[float, ...]  # of the samples that a polynomial goes through
    ghosts: Array  # their distances beyond the outermost sample


# A condition is a sum of derivatives. This maps each one's order to its weight.
Condition = dict[int, float]


def on_polynomial(where: Geometry, conditions: list[Condition]) -> Array:
    """For each ghost: the weights on the outermost sample, on each next one's rise above it, and on each condition.

    The polynomial is Lagrange's, plus as much as meets the conditions of those that are 0 at every sample.
    """
    places = np.array(where.places)
    others = [np.delete(places, j) for j in range(len(places))]
    sizes = np.array([np.prod(place - roots) for place, roots in zip(places, others)])
    on_samples = np.transpose([_at_ghosts(where, roots) for roots in others]) / sizes
    if not conditions:
        on_samples[:, 0] = 1
        return np.column_stack([on_samples, np.zeros(len(on_samples))])
    vanishing = [np.append(places, [-where.distance] * count) for count in range(len(conditions))]
    terms = np.array([[_terms(where, condition, roots) for roots in vanishing] for condition in conditions])
    if len(conditions[0]) == 2:
        _check_divisor(*terms[0, 0])
    shapes = np.transpose([_at_ghosts(where, roots) for roots in vanishing])
    on_values = _divided(shapes, terms.sum(axis=2))
    on_samples -= on_values @ [[sum(_terms(where, one, roots)) for roots in others] / sizes for one in conditions]
    on_samples[:, 0] = 1 - on_values @ [condition.get(0, 0.0) for condition in conditions]
    return np.column_stack([on_samples, on_values])


def _at_ghosts(where: Geometry, roots: Array) -> Array:
    return np.prod(-where.ghosts[:, None] - roots, axis=1)


def _terms(where: Geometry, condition: Condition, roots: Array) -> list[float]:
    """Those of a condition, for the polynomial with these roots."""
    taylor = np.atleast_1d(np.poly(roots + where.distance))[::-1].tolist() + [0.0] * 3
    return [weight * math.factorial(order) * taylor[order] / where.step**order for order, weight in condition.items()]


def _divided(rows: Array, matrix: Array) -> Array:
    """By Cramer's rule, to which the units of the two conditions do not matter."""
    if len(matrix) == 1:
        return rows / matrix
    (a, b), (c, d) = matrix
    return rows @ np.array([[d, -b], [-c, a]]) / (a * d - b * c)


def _check_divisor(of_value: float, of_slope: float) -> None:
    if abs(of_value + of_slope) <= 1e-12 * abs(of_value):
        raise ValueError("at this spacing robin's a and b cancel, so they fix no ghost; check the sign of b")


def by_reflection(where: Geometry, conditions: list[Condition]) -> Array:
    """The same where a ghost and its image have the wall's value as their mean, and its slope between them."""
    first = conditions[0] if conditions else {}
    on_value, on_slope, distance = first.get(0, 0.0), first.get(1, 0.0), where.distance
    if distance not in (0, 0.5, 1) or (distance == 1 and on_slope):
        allowed = "0 or 1/2" if on_slope else "1/2 or 1"
        raise ValueError(f"closure: stable reflects the samples in the wall, so its distance must be {allowed}")
    samples = max(len(where.ghosts) + 1 - round(2 * distance), 1)
    rows = np.zeros((len(where.ghosts), samples + max(len(conditions), 1)))
    for beyond, row in zip(where.ghosts - distance, rows):
        image = max(round(beyond - distance), 0)
        if not conditions:
            row[[0, image]] = 1
        elif not beyond:
            row[samples] = 1 / on_value
        else:
            of_value, of_slope = on_value / 2, on_slope / (2 * beyond * where.step)
            _check_divisor(of_value, -of_slope)
            row[samples] = 1 / (of_value - of_slope)
            row[[0, image]] = -(of_value + of_slope) * row[samples]
        if len(conditions) == 2:
            (lower,), (higher,) = conditions
            row[-1] = REFLECTIONS[lower, higher] * (-beyond * where.step) ** higher
    return rows
