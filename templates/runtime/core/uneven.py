"""An axis whose samples are unevenly spaced, and how its positions go on past its ends."""

from typing import Any

import numpy as np

from .arrays import Array
from .modes import Ends


class Uneven:
    """The steps are kept beside the positions, since those may be too large or too long to give them exactly."""

    def __init__(
        self, steps: Array, positions: Array | None = None, extremes: tuple[float, float] | None = None
    ) -> None:
        self.steps = np.ascontiguousarray(steps, np.float64)
        self.positions = np.append(0, self.steps.cumsum()) if positions is None else np.ascontiguousarray(positions)
        if extremes is None:
            extremes = (float(self.steps.min()), float(self.steps.max())) if len(self.steps) else (1.0, 1.0)
        self.extreme_steps = extremes
        self._summary = len(self.steps), float(self.positions[0]), self.steps[:4].tobytes(), extremes

    def __hash__(self) -> int:
        return hash(self._summary)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Uneven) and self._summary == other._summary and np.array_equal(self.steps, other.steps)

    def as_option(self, start: int = 0, stop: int | None = None) -> dict[str, Any]:
        """A window as an entry of `grid` that stays uneven, even if the window alone is not."""
        positions = self.positions[start:stop]
        return {"steps": self.steps[start : start + len(positions) - 1], "positions": positions}

    def refusal(self, name: str, where: str, linear: bool) -> str:
        least, greatest = self.extreme_steps
        advice = "Use a stencil or a compact scheme, or to sample a Hermite patch such as bicubic; or " * linear
        return (
            f"{name} needs an even grid, but {where} is not evenly spaced: its steps run from {least:g} to "
            f"{greatest:g}. {advice or 'Either '}interpolate onto an even grid, "
            "or give spacing= to ignore the positions"
        )

    def extended_steps(self, before: int, after: int, ends: Ends) -> Array:
        low, high = self._outward(0, ends), self._outward(1, ends)
        return np.concatenate([np.resize(low, before)[::-1], self.steps, np.resize(high, after)])

    def indices(self, x: Array, ends: Ends) -> Array:
        """Positions as fractional indices."""
        sign, last = np.sign(self.steps[0]), len(self.steps)
        cell = (np.searchsorted(sign * self.positions, sign * x, "right") - 1).clip(0, last - 1)
        u = cell + (x - self.positions[cell]) / (self.positions[cell + 1] - self.positions[cell])
        for side, outside in enumerate((u < 0, u > last)):
            outside &= np.isfinite(u)
            reached = np.append(0, np.abs(self._outward(side, ends)).cumsum())
            turns, rest = np.divmod(np.abs(x[outside] - self.positions[-side]), reached[-1])
            distance = turns * (len(reached) - 1) + np.interp(rest, reached, np.arange(len(reached)))
            u[outside] = last + distance if side else -distance
        return u

    def widths(self, cells: Array, ends: Ends) -> Array:
        """The step from each of these samples to the next."""
        last, low, high = len(self.steps), self._outward(0, ends), self._outward(1, ends)
        outside = np.where(cells < 0, low[(-1 - cells) % len(low)], high[(cells - last) % len(high)])
        return np.where((cells < 0) | (cells >= last), outside, self.steps[cells.clip(0, last - 1)])

    def _outward(self, side: int, ends: Ends) -> Array:
        """The steps past an end, until they repeat. They are reflected as samples are, or else the last goes on."""
        inward = self.steps[::-1] if side else self.steps
        if ends[side] in ("mirror", "odd"):
            return np.concatenate([inward, inward[::-1]])
        if ends[side] == "reflect":
            return np.concatenate([inward[:1], inward, inward[-1:], inward[::-1]])
        return inward[:1]
