"""Newton's method, for linear problems too, whose later steps refine the first.

A small residual proves nothing by itself: on a fine grid, or beside a large offset, a wrong answer has one too. So a
solution is returned only if its residual is small beside the terms that make it up, and the last correction was small
beside the solution.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.warning import warn_caller
from .conditions import Conditions

_MOST_STEPS, _ROUGH_STEPS = 100, 3
_PATIENCE = 15  # steps that halve neither the correction nor the residual
_SHORTEST_STEP, _LONGEST_STEP = 2.0**-30, 2.0**10
_ROUNDING = 8 * np.finfo(float).eps
# Where rounding keeps the corrections from shrinking further, they may be this large beside the solution, and the
# residual this many times the tolerance.
_MOST_NOISE, _LEEWAY = 1e-6, 100
_MOST_SHIFT = 1e-3  # of the right side, beside its size, that passes with no warning


class Equation(NamedTuple):
    """Several unknowns are stacked on a first axis."""

    unknowns: tuple[Conditions, ...]
    is_linear: bool
    is_free: tuple[bool, ...]  # for each unknown: whether adding a constant to it changes nothing
    evaluate: Callable[..., Array]  # It may be given another mode.
    derivative: Callable[[Array, bool], Any]  # at this u; and whether filters of second order are to stand in

    @property
    def call(self) -> Call:
        return self.unknowns[0].call

    def levelled(self, u: Array) -> Array:
        """Each unknown whose constant is free gets the mean 0."""
        if not any(self.is_free):
            return u
        fields = u.reshape(len(self.is_free), -1)
        return (fields - (fields.mean(axis=1) * self.is_free)[:, None]).reshape(u.shape)

    def system(self, solvers: Any, matrix_of: Callable[[bool], Any], is_kept: bool = False) -> Any:
        """`solvers` is the adapter for SciPy's and PyAMG's."""
        if len(self.unknowns) == 1:
            return solvers.System(self.call, matrix_of, is_kept=is_kept)
        return solvers.CoupledSystem(self.call, matrix_of, self.is_free)


class _Iterate(NamedTuple):
    u: Array
    shift: Any  # by which rhs is lowered, so that a problem with a free constant can be solved; or one for each output
    residual: Array


class Newton:
    def __init__(self, equation: Equation, rhs: Array, tolerance: float, solvers: Any, kept: Any = None) -> None:
        """`kept` is a linear equation's system, if that has been made already."""
        self.equation, self._rhs, self._tolerance, self._solvers = equation, rhs, tolerance, solvers
        self._constant_is_free, self._kept = any(equation.is_free), kept
        self._zero = self._at(np.zeros(rhs.shape), 0.0)

    def kept_system(self) -> Any:
        return self._linearised(self._zero.u, is_kept=True)

    def in_one_step(self) -> Array:
        """For a kept system that is known to need no refinement."""
        if not np.isfinite(self._zero.residual).all():
            return self.solution(self._zero.u)  # It says why.
        u, shift = self._kept.solve(self._zero.residual.ravel(), self._tolerance)
        if self._constant_is_free:
            self._tell_of_shift(shift)
        return self.equation.levelled(u.reshape(self._rhs.shape))

    def solution(self, guess: Array) -> Array:
        now = self._at(self.equation.levelled(guess), 0.0) if guess.any() else self._zero
        if not np.isfinite(now.residual).all():
            raise ValueError(
                "the filter is not finite at the first guess; check the coefficients and walls, or give a guess"
            )
        system, last_change = self._kept or self._linearised(now.u), np.inf
        least_change, least_residual, last_progress = np.inf, np.inf, 0
        for step in range(_MOST_STEPS):
            before = now
            change, shift = system.solve(now.residual.ravel(), self._linear_tolerance(system, now))
            now = self._moved(system, now, change.reshape(guess.shape), shift if self._constant_is_free else 0.0)
            size, relative = _largest(change), self._relative_residual(system, now)
            if _largest(now.u) <= self._tolerance * _largest(guess) and not self._zero.residual.any():
                now = self._zero  # No correction is small beside a solution of 0, but it is exact.
                break
            # An offset is no part of what the caller wants to know, so a correction is held against the range.
            wanted = max(self._tolerance * float(np.ptp(now.u)), _ROUNDING * _largest(now.u))
            if size <= wanted and relative <= self._tolerance:
                break
            has_stalled = size > last_change / 2 and _largest(now.residual) >= _largest(before.residual) / 2
            if has_stalled or now is before:
                if self._is_at_rounding(now, size, relative):
                    break
                if self.equation.is_linear or now is before:
                    raise self._failure(system, now, size)
            if size < least_change / 2 or _largest(now.residual) < least_residual / 2:
                least_change, least_residual = min(size, least_change), min(_largest(now.residual), least_residual)
                last_progress = step
            elif step - last_progress >= _PATIENCE:
                raise self._failure(system, now, size)
            last_change = size
            if not self.equation.is_linear:
                system = self._linearised(now.u, step + 1, relative)
        else:
            raise self._failure(system, now, size)
        if system.ignores_constants and not self._constant_is_free and now.residual.any():
            raise ValueError(_LOST_IN_ROUNDING)
        self._tell_of_shift(now.shift)
        return self.equation.levelled(now.u)

    def roughly_improved(self, guess: Array) -> Array:
        """After a few whole steps with the derivative of second order.

        Where the guess jumps, as it does at a wall of another value, filters of high order overshoot, and Newton's
        own direction may lead astray.
        """
        now = self._at(guess, 0.0)
        for _ in range(_ROUGH_STEPS):
            system = self.equation.system(self._solvers, partial(self._rough_derivative, now.u))
            change, _ = system.solve(now.residual.ravel(), 1e-4)
            now = self._at(now.u + change.reshape(guess.shape), 0.0)
            if not np.isfinite(now.residual).all():
                raise RuntimeError("the filter is not finite there")
        return now.u

    def _rough_derivative(self, u: Array, _: bool) -> Any:
        return self.equation.derivative(u, True)

    def _at(self, u: Array, shift: Any) -> _Iterate:
        return _Iterate(u, shift, self._rhs - shift - self.equation.evaluate(u))

    def _linearised(self, u: Array, steps: int = 0, relative: float = 0.0, is_kept: bool = False) -> Any:
        try:
            system = self.equation.system(self._solvers, partial(self.equation.derivative, u), is_kept)
        except self._solvers.SingularError as error:
            if self.equation.is_linear:
                raise ValueError(f"the problem has no single solution: {error}") from None
            if not steps:
                raise ValueError(f"solve cannot start from this guess, since there {error}; give another") from None
            raise RuntimeError(
                f"solve stopped after {steps} steps, at a relative residual of {relative:.3g}, since there {error}; "
                "try a nearer guess"
            ) from None
        if system.ignores_constants and self.equation.is_linear and not self._constant_is_free:
            raise ValueError(_LOST_IN_ROUNDING)
        return system

    def _relative_residual(self, system: Any, now: _Iterate) -> float:
        terms = system.largest_terms(now.u.ravel()) + _largest(self._rhs) + np.abs(now.shift).max()
        residual = _largest(now.residual)
        return residual / max(terms, residual) if residual else 0.0

    def _linear_tolerance(self, system: Any, now: _Iterate) -> float:
        """A step that only refines the solution, or is one of many, needs few digits."""
        finest = 1e-12 if self.equation.is_linear else 1e-4
        return float(np.clip(self._tolerance / (self._relative_residual(system, now) or 1), finest, 1e-2))

    def _moved(self, system: Any, now: _Iterate, change: Array, shift: Any) -> _Iterate:
        """Along Newton's direction, as far as helps. It is `now` itself if no step does.

        A step is judged by the correction that would follow it, as Deuflhard does. The residual itself is a poor
        guide: on a fine grid it hardly shows a smooth error.
        """

        def trial(length: float) -> tuple[_Iterate, Array]:
            moved = self._at(now.u + length * change, now.shift + length * shift)
            return moved, system.estimate(moved.residual.ravel())

        moved = self._at(now.u + change, now.shift + shift)
        if self.equation.is_linear or self._relative_residual(system, moved) <= _ROUNDING:
            return moved
        norm, length = self._solvers.norm, 1.0
        before, after = system.estimate(now.residual.ravel()), system.estimate(moved.residual.ravel())
        while not norm(after) < (1 - length / 4) * norm(before):
            length /= 2
            if length < _SHORTEST_STEP:
                return now
            moved, after = trial(length)
        # Far up an exponential or a power, each full step gains only a fixed factor. So longer ones are tried, as long
        # as they do not pass the solution.
        while 1 <= length < _LONGEST_STEP and (length > 1 or norm(after) > norm(before) / 5):
            length *= 2
            further, there = trial(length)
            if not (norm(there) < norm(after) / 2 and np.dot(there, before / norm(before)) >= 0):
                break
            moved, after = further, there
        return moved

    def _is_at_rounding(self, now: _Iterate, change: float, relative: float) -> bool:
        """Whether all that is left is the filter's own rounding, which no step can remove."""
        if relative > _LEEWAY * self._tolerance or change > max(self._tolerance, _MOST_NOISE) * _largest(now.u):
            return False
        if change > max(1e-3 * float(np.ptp(now.u)), self._tolerance * _largest(now.u)):
            warn_caller(f"rounding leaves the solution uncertain by about {change:.2g}; subtract its offset first")
        return True

    def _failure(self, system: Any, now: _Iterate, change: float) -> RuntimeError:
        relative = self._relative_residual(system, now)
        if relative > _LEEWAY * _ROUNDING:
            cause = "try a nearer guess, if there is a solution at all"
            if self.equation.is_linear:
                cause = "the matrix is too near to a singular one; check the walls and the coefficients"
        elif relative > self._tolerance:
            cause = "that is rounding, so ask for a larger tolerance"
        else:
            cause = "the problem is too ill-conditioned for float64; use a coarser grid, or less contrast"
        return RuntimeError(
            f"solve stopped at a relative residual of {relative:.3g} and a correction of {change:.3g}, which miss the "
            f"tolerance {self._tolerance:g}; {cause}"
        )

    def _tell_of_shift(self, shift: Any) -> None:
        # The walls' own terms grow as the grid is refined, but their mean size does not.
        size = max(self._solvers.norm(self._rhs) / np.sqrt(self._rhs.size), np.abs(self._zero.residual).mean())
        if np.abs(shift).max() > _MOST_SHIFT * size:
            listed = " and ".join(f"{0 - one:.6g}" for one in np.ravel(shift))
            warn_caller(f"these walls allow a solution only if rhs is shifted by {listed}, so it has been")


_LOST_IN_ROUNDING = (
    "the problem has no single solution in float64: the terms that fix its mean are lost in rounding beside the "
    "derivatives; give a wall a value, or check the spacing"
)


def _largest(a: Array) -> float:
    return float(max(a.max(), -a.min()))
