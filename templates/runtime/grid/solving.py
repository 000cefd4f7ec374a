"""The u with f(u) = rhs, by Newton's method. Each linear system goes to SciPy, and if it is large to PyAMG too."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..adapters.dispatch import Filter, Given, adapter_for, adapter_named
from ..core.arguments import finite
from ..core.arrays import Array, as_array
from ..core.call import Call
from ..core.warning import warn_caller

_MOST_STEPS = 50
_SHORTEST_STEP = 2.0**-20
_ROUNDING = 8 * np.finfo(float).eps


class Equation(NamedTuple):
    call: Call  # of the unknown
    orders: Sequence[int]  # of its highest derivative along each axis
    is_linear: bool
    evaluate: Callable[[Array], Array]
    derivative: Callable[[Array, bool], Any]  # at this u; and whether filters of second order are to stand in


def solve(
    filter: Filter,
    equation_for: Callable[[Array, Given], Equation],
    rhs: Any,
    guess: Any,
    tolerance: float,
    options: Given,
    others: Sequence[str] = (),
) -> Any:
    """`others` names the options that are arrays on the same grid."""
    for key in {"out", "dtype", "nan_policy"} & {key for key, value in options.items() if value is not None}:
        raise TypeError(f"solve works on whole arrays and returns float64, so it takes no {key}")
    if finite(tolerance, "tolerance") <= 0:
        raise ValueError(f"tolerance must be above 0, not {tolerance!r}")
    given = {"rhs": rhs, "guess": 0.0 if guess is None else guess} | {
        key: options[key] for key in others if key in options
    }

    def on_plain(arrays: Sequence[Any], options: Given) -> Array:
        plain = {name: as_array(a, name) for name, a in zip(given, arrays)}
        if any(a.dtype.kind == "c" for a in plain.values()):
            raise TypeError("solve is for real arrays; for a linear filter, solve for the two parts apart")
        try:
            right, start, *_ = np.broadcast_arrays(*plain.values())
        except ValueError:
            listed = ", ".join(f"{name} has {a.shape}" for name, a in plain.items())
            raise ValueError(f"the shapes cannot be broadcast together: {listed}") from None
        if not (np.isfinite(right).all() and np.isfinite(start).all()):
            raise ValueError("rhs and guess must be finite; solve cannot leave gaps out")
        equation = equation_for(start.astype(float), options | {key: plain[key] for key in others if key in plain})
        _check_conditions(equation)
        with np.errstate(all="ignore"):
            return _newton(equation, right, start.astype(float), tolerance)

    if any(getattr(adapter_for(a), "LABELLED", False) for a in given.values()):
        return adapter_named("xarray").on_labelled(filter, list(given.values()), options, on_plain)
    return on_plain(list(given.values()), options)


def _check_conditions(equation: Equation) -> None:
    """one_sided and odd only continue the samples, and so say nothing about the solution."""
    for axis, order, ends in zip(equation.call.axes, equation.orders, equation.call.ends):
        lacking = [name for name, mode in zip(("low", "high"), ends) if mode in ("one_sided", "odd")]
        if 2 - len(lacking) < min(order, 2):
            where = "one end" if order == 1 else "both ends" if len(lacking) == 2 else f"the {lacking[0]} end"
            raise ValueError(
                f"the problem lacks a wall at {where} of axis {axis}, so it has no single solution; give one, as in "
                'mode={"value": 0}'
            )


def _newton(equation: Equation, rhs: Array, u: Array, tolerance: float) -> Array:
    """The residual is relative to the first one, or to the size of the data if that is greater."""
    shift, system, at_zero = 0.0, None, equation.evaluate(np.zeros_like(u))
    residual = rhs - equation.evaluate(u)
    size, of_data = np.linalg.norm(residual), np.linalg.norm(rhs - at_zero)
    scale = of_data if 0 < of_data < np.inf else size
    if not np.isfinite(size):
        raise ValueError(
            "the filter is not finite at the first guess; check the coefficients and walls, or give a guess"
        )
    for _ in range(_MOST_STEPS):
        if system is None or (size > tolerance * scale and not equation.is_linear):
            system = adapter_named("solvers").System(equation.call, lambda rough, u=u: equation.derivative(u, rough))
        if size <= tolerance * scale:
            break
        change, more_shift = system.solve(residual.ravel(), 0.5 * tolerance * scale / size)
        length, before = 1.0, size
        while length >= (1 if equation.is_linear else _SHORTEST_STEP):
            moved = u + length * change.reshape(u.shape), shift + length * more_shift
            trial = rhs - moved[1] - equation.evaluate(moved[0])
            if np.linalg.norm(trial) < (1 - 1e-4 * length) * size:
                (u, shift), residual, size = moved, trial, np.linalg.norm(trial)
                break
            length /= 2
        # On a fine grid the filter's own rounding may be all that is left, which no step can remove.
        at_rounding = size <= min(min(tolerance, _ROUNDING) * system.size_of_terms(u.ravel()), 1e-4 * scale)
        if at_rounding and size > before / 2:
            break
        if size == before or (equation.is_linear and size > before / 2):
            raise _failure(float(size / scale), tolerance, equation)
    else:
        raise _failure(float(size / scale), tolerance, equation)
    if abs(shift) * np.sqrt(u.size) > 1e-3 * scale:
        warn_caller(f"these walls allow a solution only if rhs is shifted by {-shift:.6g}, so it has been")
    return u - u.mean() if system.constants_are_free else u


def _failure(residual: float, tolerance: float, equation: Equation) -> RuntimeError:
    advice = "the problem may have no solution" if equation.is_linear else "try a nearer guess"
    return RuntimeError(
        f"solve stopped at a relative residual of {residual:.3g}, above the tolerance {tolerance:g}; {advice}"
    )
