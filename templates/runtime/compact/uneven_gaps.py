"""`omit` on an uneven axis, where every run has a system of its own, made of the equations for its positions."""

from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from ..core.arrays import Array
from ..core.uneven import Uneven
from .numbers import Scheme
from .system import Equation, TooRoughError, equation_in_run, errors_for, most_growth

_BATCH = 1 << 18  # samples, whose runs are solved together


class Runs:
    """Solves in NumPy the runs of `samples`, which has a line in each row, between two NaNs."""

    def __init__(self, scheme: Scheme, scale: float, uneven: Uneven, samples: Array, halo: int, axis: Hashable) -> None:
        self.scheme, self.scale, self.steps, self.samples = scheme, scale, uneven.steps, samples
        self.halo, self.axis = halo, axis  # for the error
        self.band, self.errors = len(scheme.lhs) // 2, errors_for(len(uneven.positions))

    def solve(self, starts: Array, lengths: Array, results: Array) -> None:
        order = np.argsort(-lengths, kind="stable")
        for batch in np.split(order, np.flatnonzero(np.diff(lengths[order].cumsum() // _BATCH)) + 1):
            self._solve_batch(starts[batch], lengths[batch], results)

    def _solve_batch(self, starts: Array, lengths: Array, results: Array) -> None:
        """The first samples of all the runs lie together, then the second, and so on. The longest run is the first."""
        counts = np.searchsorted(-lengths, -np.arange(lengths[0]))
        bounds, before = np.append(0, counts.cumsum()), np.arange(lengths[0]).repeat(counts)
        run = np.arange(len(before)) - bounds[before]
        places = starts[run] + before
        positions = places % self.samples.shape[-1] - 1
        rows = self._rows(places, positions, before, lengths[run] - 1 - before)
        _eliminate([rows[:, low:high] for low, high in pairwise(bounds.tolist())], self.band)
        growth = np.nan_to_num(np.abs(rows[-1]), nan=np.inf)
        if growth.max() > most_growth(self.scheme):
            index = np.clip(positions[growth.argmax()] - self.halo, 0, len(self.steps) - 2 * self.halo)
            raise TooRoughError.near(self.axis, int(index))
        results.ravel()[places] = rows[-2]

    def _rows(self, places: Array, positions: Array, before: Array, after: Array) -> Array:
        """(number, sample): the left side, the right, and one of errors."""
        samples, band, scheme = self.samples.ravel(), self.band, self.scheme
        rows = np.zeros((2 * band + 3, len(places)))
        rows[-1] = self.errors[positions]
        # Further than this from the ends of its run, a result's equation does not depend on them.
        margin = max(scheme.closed - 1, len(scheme.edge_lhs[0]))
        cases = before.clip(max=margin) * (margin + 1) + after.clip(max=margin)
        by_equation: dict[Equation, list[int]] = {}
        for case in np.flatnonzero(np.bincount(cases)).tolist():
            by_equation.setdefault(equation_in_run(scheme, *divmod(case, margin + 1)), []).append(case)
        for equation, its_cases in by_equation.items():
            members = np.flatnonzero(np.isin(cases, its_cases))
            at, which = np.unique(positions[members], return_inverse=True)
            left, right = equation.sides(self.steps, at)
            right = self.scale * right / left[:, [band]]
            # The weights are applied to rises, so that a large offset cancels exactly.
            here, own = places[members], samples[places[members]]
            total = (0 if scheme.order else right.sum(axis=1)[which]) * own
            for weights, offset in zip(right.T, equation.offsets):
                total = total + weights[which] * (samples[here + offset] - own)
            rows[:-2, members] = (left / left[:, [band]]).T[:, which]
            rows[-2, members] = total
        return rows


def _eliminate(levels: list[Array], band: int) -> None:
    """Level k is (number, system): equation k of each that is so long. Its right sides become the results."""
    for k, rows in enumerate(levels):
        for j in range(max(band - k, 0), band):
            above = rows[j] * levels[k - band + j][band + 1 :, : rows.shape[1]]
            rows[j + 1 : j + 1 + band] -= above[:band]
            rows[-2:] -= above[band:]
        rows[band + 1 :] /= rows[band]
    for k in reversed(range(len(levels))):
        for j, below in enumerate(levels[k + 1 : k + 1 + band], band + 1):
            rows = levels[k][:, : below.shape[1]]
            rows[-2:] -= rows[j] * below[-2:]
