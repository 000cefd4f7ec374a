"""A banded system: its factors, and its solution in any array library."""

from itertools import count
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, DType, cut
from ...core.space import NUMPY, Space, Tensor, host_type

_WIDE, _FEW_ROWS = 256, 64  # from so many lines, or below so many rows, NumPy's own loop is worth its overhead

_State = list[Tensor | None]  # at each row of a sweep: its value and the few before, with None for 0


class _Sweep(NamedTuple):
    """y[i] = side[i] + the sum of weight[i, k] * y[i - direction * (k + 1)], by cyclic reduction.

    A round merges each pair of rows into one, whose state comes from twice as far back. So a few rounds over whole
    arrays reach as far as a sample is felt, with no loop over the rows and nothing written in place.
    """

    direction: int
    carries: list[Array]  # for each round, (row, band, band): what takes the state before a row to its own

    def run(self, space: Space, state: _State, axis: int, done: int = 0) -> _State:
        if done == len(self.carries):
            return state
        xp, carry, lead = space.xp, self.carries[done], int(self.direction < 0)
        leading, following = (
            [None if x is None else cut(x, axis, n, None, 2) for x in state] for n in (lead, 1 - lead)
        )
        following = self.run(space, _added(space, following, carry[1 - lead :: 2], leading, axis), axis, done + 1)
        earlier = [None if x is None else self._delayed(space, x, axis) for x in following]
        leading = _added(space, leading if done else leading[:1], carry[lead::2], earlier, axis)
        merged: _State = []
        for pair in zip(leading, following):
            like = next((x for x in pair if x is not None), None)
            if like is None:
                merged.append(None)
                continue
            both = xp.stack([xp.zeros_like(like) if x is None else x for x in pair[:: self.direction]], axis=axis + 1)
            merged.append(xp.reshape(both, (*like.shape[:axis], len(carry), *like.shape[axis + 1 :])))
        return merged

    def _delayed(self, space: Space, a: Tensor, axis: int) -> Tensor:
        lead, zeros = int(self.direction < 0), space.xp.zeros_like(cut(a, axis, 0, 1))
        return space.xp.concat([zeros, cut(a, axis, lead, a.shape[axis] - 1 + lead)][:: self.direction], axis=axis)


def _added(space: Space, state: _State, carry: Array, earlier: _State, axis: int) -> _State:
    sums = []
    for j, total in enumerate(state):
        for weights, x in zip(carry[:, j].T, earlier):
            if x is not None and weights.any():
                term = space.along(weights, axis, x) * x
                total = term if total is None else total + term
        sums.append(total)
    return sums


class Banded:
    def __init__(self, left: Array) -> None:
        self.left, self.band = left, left.shape[1] // 2  # each row is centred on its own result
        self.factors = _factorise(left)  # L from the diagonal outward, U likewise, and the inverse of U's diagonal
        self._plans: dict[DType, tuple[_Sweep, Array, _Sweep]] = {}

    def solve(self, space: Space, sides: Tensor, axis: int) -> Tensor:
        work, rows, unknown = host_type(sides.dtype), len(self.left), [None] * (self.band - 1)
        if space is NUMPY and sides.ndim > 1 and (sides.size >= _WIDE * rows or rows < _FEW_ROWS):
            return self._in_place(sides.swapaxes(0, axis).copy()).swapaxes(0, axis)
        if work not in self._plans:
            self._plans[work] = self._plan(float(np.finfo(work).eps) / 16)
        forward, scale, backward = self._plans[work]
        if len(scale) > rows:
            sides = space.xp.concat([sides, space.xp.zeros_like(cut(sides, axis, 0, len(scale) - rows))], axis=axis)
        sides = forward.run(space, [sides, *unknown], axis)[0] * space.along(scale, axis, sides)
        solution: Tensor = backward.run(space, [sides, *unknown], axis)[0]
        return cut(solution, axis, 0, rows)

    def _in_place(self, sides: Array) -> Array:
        """Row by row along the first axis, which is three times quicker where the rows are wide and can be written."""
        rows, table, band = list(sides), self.factors.tolist(), self.band
        for i, numbers in enumerate(table):
            for k in range(min(band, i)):
                if numbers[k]:
                    rows[i] += numbers[k] * rows[i - k - 1]
        for i in reversed(range(len(table))):
            rows[i] *= table[i][-1]
            for k in range(min(band, len(table) - 1 - i)):
                if table[i][band + k]:
                    rows[i] += table[i][band + k] * rows[i + k + 1]
        return sides

    def _plan(self, negligible: float) -> tuple[_Sweep, Array, _Sweep]:
        """With as few rounds as leave nothing to carry. Rows of zeros are added, so that each round finds pairs."""
        for rounds in count():
            factors = np.pad(self.factors, ((0, -len(self.factors) % 2**rounds), (0, 0)))
            forward, left_over = _sweep(factors[:, : self.band], 1, rounds)
            backward, more_left_over = _sweep(factors[:, self.band : -1], -1, rounds)
            if len(factors) == 2**rounds or max(left_over, more_left_over) <= negligible:
                break
        return forward, factors[:, -1], backward


def _sweep(weights: Array, direction: int, rounds: int) -> tuple[_Sweep, float]:
    """And the most that is still carried after those rounds."""
    carry, carries = np.tile(np.eye(weights.shape[1], k=-1), (len(weights), 1, 1)), []
    carry[:, 0] = weights[::direction]
    for _ in range(rounds):
        carries.append(carry[::direction])
        carry = np.einsum("rij,rjk->rik", carry[1::2], carry[::2])
    return _Sweep(direction, carries), float(np.abs(carry).max())


def _factorise(left: Array) -> Array:
    """Elimination without pivoting."""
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
