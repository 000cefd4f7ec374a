"""Explicit schemes in time. Each is a list of evaluations, and says what is summed in the same pass as each rate."""

from collections.abc import Callable
from typing import Any, NamedTuple

STATE = "state"


class Sum(NamedTuple):
    """target = base + share * (what the evaluation read - base) + weight * step * its rate.

    The names are those of copies of the state. With no base, the target is what was evaluated, as it is.
    """

    target: str
    base: str | None
    weight: float = 1.0
    share: float = 0.0


class Evaluation(NamedTuple):
    at: float  # in steps, after the start of this one
    reads: str
    sums: tuple[Sum, ...]


Scheme = tuple[Evaluation, ...]

SCHEMES: dict[str, Scheme] = {
    "map": (Evaluation(0, STATE, (Sum(STATE, None),)),),
    "euler": (Evaluation(0, STATE, (Sum(STATE, STATE),)),),
    # The midpoint rule.
    "rk2": (Evaluation(0, STATE, (Sum("a", STATE, 1 / 2),)), Evaluation(1 / 2, "a", (Sum(STATE, STATE),))),
    # Shu and Osher's, which preserves strong stability.
    "rk3": (
        Evaluation(0, STATE, (Sum("a", STATE),)),
        Evaluation(1, "a", (Sum("b", STATE, 1 / 4, share=1 / 4),)),
        Evaluation(1 / 2, "b", (Sum(STATE, STATE, 2 / 3, share=2 / 3),)),
    ),
    "rk4": (
        Evaluation(0, STATE, (Sum("a", STATE, 1 / 2), Sum("total", STATE, 1 / 6))),
        Evaluation(1 / 2, "a", (Sum("b", STATE, 1 / 2), Sum("total", "total", 1 / 3))),
        Evaluation(1 / 2, "b", (Sum("a", STATE), Sum("total", "total", 1 / 3))),
        Evaluation(1, "a", (Sum(STATE, "total", 1 / 6),)),
    ),
}


def stepped(scheme: Scheme, rate: Callable[[Any, float], Any], state: Any, step: Any) -> Any:
    """The state after one step, in any array library. `rate` takes a state, and an evaluation's `at`."""
    copies = {STATE: state}
    for at, reads, sums in scheme:
        read = copies[reads]
        value = rate(read, at)
        for target, base, weight, share in sums:
            if base is None:
                copies[target] = value
            elif share:
                copies[target] = copies[base] + share * (read - copies[base]) + weight * step * value
            else:
                copies[target] = copies[base] + weight * step * value
    return copies[STATE]
