"""Factorising a banded system."""

import numpy as np

from ...core.arrays import Array


def factorise(left: Array) -> Array:
    """Elimination without pivoting, of centred rows. The result is laid out as a Line's factors."""
    band, factors = left.shape[1] // 2, np.zeros(left.shape)
    changes = np.append(np.flatnonzero(np.diff(left, axis=0).any(axis=1)) + 1, len(left))
    above: list[list[float]] = []  # the last rows of U, nearest first, from the diagonal, whose entry is inverted
    i = 0
    while i < len(left):
        row, lower = left[i].tolist(), [0.0] * band
        for k, upper in reversed(list(enumerate(above))):
            lower[k] = -row[band - 1 - k] * upper[0]
            for j in range(1, band + 1):
                row[band - 1 - k + j] += lower[k] * upper[j]
        upper = [1 / row[band] if row[band] else np.inf, *row[band + 1 :]]
        # Once the factors have settled, they stay until the rows change.
        settled = len(above) == band and all(upper == earlier for earlier in above)
        stop = int(changes[np.searchsorted(changes, i, "right")]) if settled else i + 1
        factors[i:stop] = [*lower, *(-upper[0] * weight for weight in upper[1:]), upper[0]]
        above, i = [upper, *above[: band - 1]], stop
    return factors
