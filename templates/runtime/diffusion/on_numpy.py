"""Diffusion steps in NumPy, by the strategy of diffusion/step.h but wholly in the working precision."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..core.arrays import Array
from .numbers import Diffusion
from .operator import Operator, as_parts
from .problem import Problem, Report


class NumPyStepper:
    def __init__(self, numbers: Diffusion, problem: Problem, images: Iterable[Array]) -> None:
        self._states = [as_parts(image, numbers.parts, problem) for image in images]
        self._operators = [Operator(numbers, problem, state) for state in self._states]
        self._scales = [_root_mean_square(state) or 1.0 for state in self._states]

    def step(self, image: int, length: float, diffusivity: Array | None) -> Report:
        operator, start = self._operators[image], self._states[image]
        s = operator.numbers.implicitness
        with np.errstate(all="ignore"):
            first = _Iterate(operator, start, start, (s or 1) * length, self._scales[image], diffusivity)
            if not math.isfinite(first.norm):
                return Report("not finite")
            # The whole step's stiffness, as far as the implicit share does not make up for it.
            excess = first.stiffness * (1 - 2 * s) / (s or 1)
            if excess > 1 + 8 * np.finfo(start.dtype).eps:
                return Report("unstable", bound=length / excess)
            if not s:
                self._states[image] = start + first.residual
                return Report("converged")
            history = [first.norm]
            last, iterations = (_solve_nonlinear if operator.numbers.nonlinear else _solve_linear)(first, history)
        self._states[image] = last.values if s == 1 else start + (last.values - start) / s
        outcome = "converged" if last.norm <= last.target else "not converged"
        return Report(outcome, iterations, last.norm / s, tuple(norm / s for norm in history))

    def read(self, image: int, out: Array) -> None:
        out.real, *imaginary = self._states[image]
        if out.dtype.kind == "c":
            out.imag = imaginary[0] if imaginary else 0


class _Iterate:
    """A guess at the V that solves V = U + tau L(D) V."""

    def __init__(
        self, operator: Operator, start: Array, values: Array, tau: float, scale: float, diffusivity: Array | None
    ) -> None:
        self.operator, self.start, self.values, self.tau, self.scale = operator, start, values, tau, scale
        numbers = operator.numbers
        found = operator.diffusivity(values, numbers.nonlinear) if diffusivity is None else diffusivity
        self.diffusivity, self.partials = operator.star(found[: len(values)], "diffusivity"), found[len(values) :]
        self.star = operator.star(values, "values")
        self.residual = tau * operator.rate(self.diffusivity, self.star) + (start - values)
        self.norm = _root_mean_square(self.residual) / scale
        self.stiffness = float(tau / np.float64(operator.stability_bound(self.diffusivity[0])))
        rounding = (
            2 * float(np.finfo(values.dtype).eps) * (1 + (self.stiffness if math.isfinite(self.stiffness) else 1))
        )
        self.target = max(operator.problem.tolerance * numbers.implicitness, rounding)

    def moved(self, change: Array) -> "_Iterate":
        frozen = None if self.operator.numbers.nonlinear else self.diffusivity[0]
        return _Iterate(self.operator, self.start, self.values + change, self.tau, self.scale, frozen)

    def correction(self, coupling: float, wanted: float, most: int) -> tuple[Array, int]:
        """Solves the linearised system, divided by its diagonal, until its residual has fallen by `wanted`.

        `coupling` is how much of the change in D it includes: 1 for Newton's method.
        """
        partials = coupling * self.partials
        operator, diagonal = self.operator, self.tau * self.operator.diagonal(self.diffusivity)
        diagonal[0] += 1
        inverse = diagonal / (diagonal**2).sum(axis=0)

        def divided(x: Array) -> Array:
            return (
                x * inverse
                if len(x) == 1
                else np.array([x[0] * inverse[0] + x[1] * inverse[1], x[1] * inverse[0] - x[0] * inverse[1]])
            )

        def system(x: Array) -> Array:
            if coupling:
                return divided(x - self.tau * operator.rate_change(self.diffusivity, partials, self.star, x))
            return divided(x - self.tau * operator.rate(self.diffusivity, operator.star(x, "change")))

        unit, ample = self.norm * self.scale, int((20 if coupling else 100) * math.sqrt(1 + min(self.stiffness, 1e4)))
        wanted = min(max(wanted, 100 * float(np.finfo(diagonal.dtype).eps)), 0.1)
        x, iterations = _bicgstab(system, divided(self.residual / unit), wanted, min(most, ample))
        return x * unit, iterations


def _solve_linear(current: _Iterate, history: list[float]) -> tuple[_Iterate, int]:
    most, iterations, stalls = current.operator.problem.max_iterations, 0, 0
    while current.norm > (current.target if iterations else 0) and iterations < most and stalls < 3:
        change, spent = current.correction(0, 0.2 * current.target / current.norm, most - iterations)
        trial, iterations = current.moved(change), iterations + spent
        stalls += not trial.norm < 0.5 * current.norm
        current = trial if math.isfinite(trial.norm) else current
        history.append(current.norm)
    return current, iterations


def _solve_nonlinear(current: _Iterate, history: list[float]) -> tuple[_Iterate, int]:
    most, iterations, damping = current.operator.problem.max_iterations, 0, 0.0
    while current.norm > (current.target if iterations else 0) and iterations < most and damping <= 1e6:
        iterations += 1
        wanted = max(0.5 * current.target / current.norm, min(0.05, 0.1 * (current.norm / history[0] + damping)))
        change, _ = current.correction(1 / (1 + damping), wanted, 2**31)
        trial = current.moved(change / (1 + damping))
        if (ratio := trial.norm / current.norm) < (1.5 if damping else 0.9):
            current, damping = trial, damping * min(ratio, 1)
        else:
            damping = max(3 * damping, 0.5)
        history.append(current.norm)
    return current, iterations


def _bicgstab(system: Callable[[Array], Array], side: Array, wanted: float, most: int) -> tuple[Array, int]:
    def dot(a: Array, b: Array) -> float:
        return float(np.sum(a * b))  # not BLAS, whose sums depend on its threads

    x, residual, direction = np.zeros_like(side), side, side
    rho = square = dot(side, side)
    iteration = 0
    while iteration < most:
        iteration += 1
        v = system(direction)
        if not abs(along := dot(side, v)) > 1e-30 * abs(rho):
            break
        alpha = rho / along
        x, residual = x + alpha * direction, residual - alpha * v
        if (half := dot(residual, residual)) <= wanted**2 * square:
            break
        t = system(residual)
        if not 0 < (length := dot(t, t)) < math.inf:
            break
        # A small omega, as when the phase is large, would ruin the next direction (Sleijpen and van der Vorst).
        along = dot(t, residual)
        omega = math.copysign(max(abs(along) / length, 0.7 * math.sqrt(half / length)), along)
        x, residual = x + omega * residual, residual - omega * t
        previous, rho = rho, dot(side, residual)
        if not (wanted**2 < dot(residual, residual) / square < 1e8 and rho):
            break
        direction = residual + rho / previous * alpha / omega * (direction - omega * v)
    return x, iteration


def _root_mean_square(parts: Array) -> float:
    largest = float(np.abs(parts).max())
    return (
        largest * math.sqrt(len(parts) * float(np.mean((parts / largest) ** 2))) if 0 < largest < math.inf else largest
    )
