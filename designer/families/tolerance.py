"""Sharing a tolerance among the 1-D factors of a filter, and choosing the cheapest that meets it."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from ..errors import InfeasibleError, Remedy
from ..spec.base import SolvedSpec

Candidate = TypeVar("Candidate")


def factors_of(spec: SolvedSpec, every_axis: bool) -> int:
    """How many fitted factors multiply in one result."""
    operator = spec.operator
    moving = [sum(map(any, factors)) for factors in operator.factors]
    return operator.dims if every_axis else max(moving) or 1


def share(spec: SolvedSpec, factors: int) -> float:
    return float((1 + float(spec.tolerance or 0)) ** (1 / factors) - 1)


def whole_error(errors: Iterable[float], factors: int) -> float:
    """A bound, if there are several factors."""
    return float(f"{(1 + max(errors, default=0)) ** factors - 1:.6g}")


def cheapest(
    spec: SolvedSpec,
    factors: int,
    candidates: Iterable[Candidate],
    error_of: Callable[[Candidate, float], float],
    widths: str,
) -> Candidate:
    """The candidates rise in cost. `error_of` may give up once it knows that the error is above its second argument."""
    last, allowed = None, share(spec, factors)
    for last in candidates:
        if error_of(last, allowed) <= allowed:
            return last
    reached = float("inf") if last is None else whole_error([error_of(last, float("inf"))], factors)
    error = InfeasibleError(f"with {widths} the least worst error over the band is {reached:.6g}", "tolerance")
    loosened = [key for key in ("size", "lhs", "rhs", "radius", "degree") if getattr(spec, key, None) is not None]
    raise error.trying(lambda: iter([[Remedy(f"leaving out {key}", {key: None}) for key in loosened]]))
