"""`solve`: the u with f(u) = rhs. This checks the arguments and chooses where Newton's method starts."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..adapters.dispatch import Filter, Given, adapter_for, adapter_named
from ..core.arguments import finite
from ..core.arrays import Array, as_array
from ..core.call import Call
from ..core.walls import Wall
from .conditions import check_conditions
from .newton import Equation, Newton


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
    given = {"rhs": rhs, "guess": 0.0 if guess is None else guess}
    given |= {key: options[key] for key in others if key in options}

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
        start = start.astype(float)
        equation = equation_for(start, options | {key: plain[key] for key in others if key in plain})
        check_conditions(equation.call, equation.orders)
        with np.errstate(all="ignore"):
            return _from_any_start(Newton(equation, right, tolerance, adapter_named("solvers")), start)

    if any(getattr(adapter_for(a), "LABELLED", False) for a in given.values()):
        return adapter_named("xarray").on_labelled(filter, list(given.values()), options, on_plain)
    return on_plain(list(given.values()), options)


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
        np.mean(np.asarray(g)) / wall.on_value
        for ends, values in zip(call.ends, call.wall_values)
        for wall, g in zip(ends, values)
        if isinstance(wall, Wall) and wall.on_value
    ]
    return float(np.mean(levels)) if levels else 0.0
