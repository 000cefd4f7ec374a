"""`solve` and `solver`: the u with f(u) = rhs. This checks the arguments and chooses where Newton's method starts."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..adapters.dispatch import Filter, Given, adapter_for, adapter_named
from ..core.arguments import finite
from ..core.arrays import Array, as_array
from ..core.caching import snapshot
from ..core.call import Call, Traits
from ..core.walls import Pair, Wall
from .conditions import check_for_solving
from .newton import Equation, Newton

EquationFor = Callable[[Array, Given], Equation]  # from a start, and the options


def solve(
    filter: Filter,
    equation_for: EquationFor,
    rhs: Any,
    guess: Any,
    tolerance: float,
    options: Given,
    others: Sequence[str] = (),
) -> Any:
    """`others` names the options that are arrays on the same grid. Only a formula has any."""
    _check_options(options, tolerance)
    traits, names = filter.traits, [key for key in others if key in options]
    count = traits.stack if traits.estimates == "formula" else 0
    given = [
        *_fields_of(rhs, traits, count, "rhs"),
        *_fields_of(0.0 if guess is None else guess, traits, count, "guess"),
    ]
    labels = [name for name in ("rhs", "guess") for _ in range(count or 1)] + names
    given += [options[key] for key in names]

    def on_plain(arrays: Sequence[Any], options: Given) -> Array:
        plain = [_real(a, name) for name, a in zip(labels, arrays)]
        try:
            spread = np.broadcast_arrays(*plain)
        except ValueError:
            listed = ", ".join(dict.fromkeys(f"{name} has {a.shape}" for name, a in zip(labels, plain)))
            raise ValueError(f"the shapes cannot be broadcast together: {listed}") from None
        right, start = (np.stack(spread[n * count : (n + 1) * count]) if count else spread[n] for n in (0, 1))
        _check_finite(right, start)
        start = start.astype(float)
        equation = equation_for(start, options | dict(zip(names, plain[len(plain) - len(names) :])))
        check_for_solving(equation.unknowns)
        with np.errstate(all="ignore"):
            solution = _from_any_start(Newton(equation, right, tolerance, adapter_named("solvers")), start)
        return solution.reshape(traits.stacked(spread[0].shape))

    if any(getattr(adapter_for(a), "LABELLED", False) for a in given):
        return adapter_named("xarray").on_labelled(filter, given, options, on_plain)
    return on_plain(given, options)


class Solver:
    """Gives the u with f(u) = rhs. It keeps the factors of a linear filter's matrix, or a large one's multigrid."""

    def __init__(self, kernel: Any, equation_for: EquationFor, shape: Any, tolerance: float, options: Given) -> None:
        _check_options(options, tolerance)
        options, traits = snapshot(options), kernel.traits
        self._shape = np.broadcast_to(0.0, shape).shape
        zeros = np.zeros(
            (traits.stack, *self._shape) if traits.stack and traits.estimates == "formula" else self._shape
        )
        self._equation = equation_for(zeros, options)
        if not self._equation.is_linear:
            raise TypeError(f"{traits.name} is not linear in its unknowns, so no factorisation can be kept; use solve")
        if self._equation.call.shape != self._shape:
            raise ValueError(f"shape is {self._shape}, but the other inputs have shape {self._equation.call.shape}")
        check_for_solving(self._equation.unknowns)
        self._kernel, self._options, self._tolerance = kernel, options, tolerance
        self._solvers = adapter_named("solvers")
        self._ends = kernel._read_mode(options.get("mode") or traits.default_mode)[0]
        with np.errstate(all="ignore"):
            self._system = Newton(self._equation, zeros, tolerance, self._solvers).kept_system()
            self._needs_one_step = self._system.is_exact_to(tolerance)

    def __call__(self, rhs: Any, *, mode: Any = None) -> Array:
        """`mode` may give new values at the same walls."""
        equation, traits = self._equation, self._kernel.traits
        if getattr(adapter_for(rhs), "LABELLED", False):
            raise TypeError("a solver has no labels, so give it the values of rhs, and give solver the spacing or grid")
        if mode is not None:
            if self._kernel._read_mode(mode)[0] != self._ends:
                raise ValueError("mode may only give new values at the same walls; for other walls, make a new solver")
            equation = equation._replace(evaluate=partial(equation.evaluate, mode=mode))
        fields = [self._spread(_real(field, "rhs")) for field in _fields_of(rhs, traits, traits.stack, "rhs")]
        right = np.stack(fields) if traits.stack else fields[0]
        _check_finite(right)
        with np.errstate(all="ignore"):
            newton = Newton(equation, right, self._tolerance, self._solvers, self._system)
            solution = newton.in_one_step() if self._needs_one_step else newton.solution(np.zeros(right.shape))
        return solution.reshape(traits.stacked(self._shape))

    def __reduce__(self) -> tuple[Any, ...]:
        """SciPy's factors cannot be pickled, so the copy makes its own."""
        return partial(self._kernel.solver, tolerance=self._tolerance, **self._options), (self._shape,)

    def _spread(self, rhs: Array) -> Array:
        try:
            return rhs if rhs.shape == self._shape else np.broadcast_to(rhs, self._shape)
        except ValueError:
            raise ValueError(f"rhs has shape {rhs.shape}, but this solver is for shape {self._shape}") from None


def _fields_of(stacked: Any, traits: Traits, count: int, what: str) -> list[Any]:
    """One for each of `count` outputs. A number serves for all."""
    if not count or not (isinstance(stacked, list | tuple) or np.ndim(stacked)):
        return [stacked] * (count or 1)
    fields = [stacked]
    for length in traits.stacked(()):
        if any(len(field) != length for field in fields):
            raise ValueError(
                f"{traits.name} has {count} outputs, so {what} must be a number, or have an entry for each on its "
                f"first axis, but it has {len(fields[0])}"
            )
        fields = [entry for field in fields for entry in field]
    return [field.reset_coords(drop=True) if hasattr(field, "reset_coords") else field for field in fields]


def _real(a: Any, name: str) -> Array:
    if (plain := as_array(a, name)).dtype.kind == "c":
        raise TypeError("solve is for real arrays; for a linear filter, solve for the two parts apart")
    return plain


def _check_finite(*arrays: Array) -> None:
    if not all(np.isfinite(a).all() for a in arrays):
        raise ValueError("rhs and guess must be finite; solve cannot leave gaps out")


def _check_options(options: Given, tolerance: float) -> None:
    for key in {"out", "dtype", "nan_policy"} & {key for key, value in options.items() if value is not None}:
        raise TypeError(f"solve works on whole arrays and returns float64, so it takes no {key}")
    if finite(tolerance, "tolerance") <= 0:
        raise ValueError(f"tolerance must be above 0, not {tolerance!r}")


def _from_any_start(newton: Newton, guess: Array) -> Array:
    """If a nonlinear problem is not solved from the guess, other starts are tried."""
    try:
        return newton.solution(guess)
    except (ValueError, RuntimeError) as error:
        if newton.equation.is_linear:
            raise
        # 0 is the default guess, but many nonlinear problems are singular there.
        levels = () if guess.any() else dict.fromkeys(filter(None, (_level_of_walls(newton.equation.call), 1.0)))
        for level in levels:
            with suppress(ValueError, RuntimeError):
                return newton.solution(np.full(guess.shape, level))
        if isinstance(error, RuntimeError):  # It started, and then went astray.
            with suppress(ValueError, RuntimeError, ArithmeticError):
                return newton.solution(newton.roughly_improved(guess))
        raise


def _level_of_walls(call: Call) -> float:
    """The mean of the values that the walls hold, or 0 if they hold none."""
    levels = [
        np.mean(np.asarray(g.lower if type(g) is Pair else g)) / wall.on_value
        for ends, values in zip(call.ends, call.wall_values)
        for wall, g in zip(ends, values)
        if isinstance(wall, Wall) and wall.on_value
    ]
    return float(np.mean(levels)) if levels else 0.0
