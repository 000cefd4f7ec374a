"""`omit` on an uneven axis, where every run has a system of its own, made of the equations for its positions."""

from collections.abc import Hashable
from itertools import pairwise
from math import prod

import numpy as np

from ..core.arrays import Array, DType
from ..core.caching import remembered
from ..core.call import Call
from ..core.threads import run_parts, thread_count
from ..core.uneven import Uneven
from ..grid.closures import Closures, on_rises
from ..native.backends import Backends
from ..native.library import UNSTABLE
from .numbers import Scheme
from .system import TooRoughError, equation_in_run, errors_for, most_growth

_BATCH = 1 << 18  # samples, whose runs NumPy solves together


def _closures(scheme: Scheme) -> Closures:
    widest = max(scheme.closed - 1, 2 * len(scheme.edge_lhs[0]))  # as in compact.c.j2
    return Closures(widest, widest)


def _gain(scheme: Scheme, scale: float) -> float:
    """Of a run that is too short for the scheme."""
    return 0.0 if scheme.order else scale


def _equations(scheme: Scheme, scale: float, steps: Array, before: int, after: int, at: Array) -> tuple[Array, Array]:
    """The left sides, whose 1 in the middle gives way to the weight on the own sample; and the weights on the rises."""
    equation = equation_in_run(scheme, before, after)
    left, right = equation.sides(steps, at)
    own = left[:, [equation.band]]
    left, right = left / own, scale * right / own
    left[:, equation.band] = 0 if scheme.order else right.sum(axis=1)
    return left, on_rises(equation.offsets, right, before, after)


def solved_in_c(
    backends: Backends, scheme: Scheme, scale: float, uneven: Uneven, a: Array, axis: int, out: Array, call: Call
) -> bool:
    """Returns False without C, for a long signal, and if a system is nearly singular. Those are left to NumPy."""
    worth = _closures(scheme).worth_a_table(a.shape[axis], a.size)
    if not worth or (library := backends.library_for(call, "uneven_gaps")) is None:
        return False
    table = _table(scheme, scale, uneven, a.dtype)
    fields = {
        "outer": prod(a.shape[:axis]),
        "length": a.shape[axis],
        "inner": prod(a.shape[axis + 1 :]),
        "order": scheme.order,
        "gain": _gain(scheme, scale),
        "most_growth": most_growth(scheme),
        "pitch": table.shape[1],
        "closures": library.address(table),
    }
    arguments = library.new("fs_uneven_runs *", fields), library.reals(a), library.reals(out)
    status = run_parts(library.function("_uneven_gaps"), thread_count(call.threads, a.size), *arguments)
    if status == UNSTABLE:
        return False
    library.check(status)
    return True


@remembered
def _table(scheme: Scheme, scale: float, uneven: Uneven, work: DType) -> Array:
    at = np.arange(len(uneven.positions))

    def numbers(before: int, after: int) -> Array:
        left, rises = _equations(scheme, scale, uneven.steps, before, after, at)
        return np.hstack([left, rises]) if before + after + 1 >= scheme.closed else rises

    return _closures(scheme).table(scheme.order, errors_for(len(at)), numbers, work)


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
        samples, band, closures = self.samples.ravel(), self.band, _closures(self.scheme)
        rows, windows = np.zeros((2 * band + 3, len(places))), closures.windows(self.scheme.order)
        rows[-2:] = _gain(self.scheme, self.scale) * samples[places], self.errors[positions]
        first_fitting = np.full((closures.margin + 1,) * 2, -1, np.int16)
        for number, (low, high) in reversed(list(enumerate(windows))):
            first_fitting[low:, high:] = number
        taken = first_fitting[before.clip(max=closures.margin), after.clip(max=closures.margin)]
        for number, (low, high) in enumerate(windows):
            members = np.flatnonzero(taken == number)
            if not len(members):
                continue
            at, which = np.unique(positions[members], return_inverse=True)
            left, rises = _equations(self.scheme, self.scale, self.steps, low, high, at)
            here, offsets = places[members], (*range(-low, 0), *range(1, high + 1))
            own = samples[here]
            terms = (weights[which] * (samples[here + offset] - own) for weights, offset in zip(rises.T, offsets))
            rows[:-2, members], rows[-2, members] = left.T[:, which], sum(terms, left[which, band] * own)
        rows[band] = 1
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
