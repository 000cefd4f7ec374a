"""Whether the boundary conditions are enough for an operator. One of order 2q along an axis needs q at each end.

With too few, extrapolation invents the rest, and the answer is plausible and wrong.
"""

from collections.abc import Iterator, Sequence

from ..core.caching import Memo
from ..core.call import Call, backend_setting
from ..core.walls import Wall
from ..core.warning import warn_caller

_REMEDY = "use a reflection, which states them all: mode reflect, or the same wall with closure: stable"
_told = Memo()


def check_conditions(call: Call, orders: Sequence[int]) -> None:
    """For a boundary value problem. `orders` has the highest derivative along each axis."""
    for axis, order, ends in _lacking(call, orders):
        bare = [name for name, mode in zip(("low", "high"), ends) if not _conditions(mode, order)]
        if not bare:
            raise ValueError(f"{_shortage(call, axis, order)}, so the problem has no single solution; {_REMEDY}")
        where = "one end" if order == 1 else "both ends" if len(bare) == 2 else f"the {bare[0]} end"
        raise ValueError(
            f"the problem lacks a wall at {where} of axis {axis}, so it has no single solution; give one, as in "
            'mode={"value": 0}'
        )


def tell_of_too_few(call: Call, orders: Sequence[int]) -> None:
    """For a plain call, which is right once but not when it is stepped in time. A repeated call is told only once."""
    if not call.wall_values or max(orders) <= 2:
        return
    for axis, order, ends in _lacking(call, orders):
        key = call.traits.fingerprint, call.shape, ends, call.backend, backend_setting()
        if order > 2 and any(map(_is_polynomial_wall, ends)):
            if key not in _told:
                _told.keep(key, True, 0)
                warn_caller(
                    f"{_shortage(call, axis, order)}. The others are extrapolated, so a simulation may drift or blow "
                    f"up; {_REMEDY}"
                )
            return


def _lacking(call: Call, orders: Sequence[int]) -> Iterator[tuple[int, int, tuple[str, str]]]:
    for axis, order, ends in zip(call.axes, orders, call.ends):
        counts = [_conditions(mode, order) for mode in ends]
        if min(counts) < order // 2 or sum(counts) < order:
            yield axis, order, ends


def _conditions(mode: str, order: int) -> int:
    """one_sided and odd only continue the samples. A mode that copies samples or gives the ghosts states all."""
    if mode in ("one_sided", "odd"):
        return 0
    return 1 if _is_polynomial_wall(mode) else order


def _is_polynomial_wall(mode: str) -> bool:
    return isinstance(mode, Wall) and bool(mode.places)


def _shortage(call: Call, axis: int, order: int) -> str:
    return (
        f"{call.traits.name} has a derivative of order {order} along axis {axis}, which needs {order} boundary "
        "conditions, but each wall gives only one"
    )
