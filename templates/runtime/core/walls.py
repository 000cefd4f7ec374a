"""Walls: reading their conditions, and the values that those hold."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from . import wall_rows
from .arguments import finite
from .arrays import Array, Shape, without_units

DERIVATIVES = ("value", "slope", "second", "third")  # by their order
CONDITIONS = (*DERIVATIVES, "robin")
WALL_KEYS = (*CONDITIONS, "wall")
# A formula's input may have any name but these.
RESERVED_WALL_KEYS = ("value", "slope", "robin", "wall")
_CHOICE = "give one or two of value, slope, second and third, or robin alone"


class Pair(NamedTuple):
    """The values of a wall's two conditions. It stands where the g of one does."""

    lower: Any
    higher: Any


def each_of(g: Any, change: Callable[[Any], Any]) -> Any:
    return Pair(*map(change, g)) if type(g) is Pair else change(g)


class Fixed(dict[str, Any]):
    """A mapping in a filter's default mode. Nothing changes it, so it can be part of a key."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return f"Fixed({dict(self)!r})"


class Wall(str):
    """An end where on_value * u + on_slope * du/dx = g, at `distance` steps beyond the outermost sample.

    It stands where a mode's name does, and equal walls have equal texts. It does not hold g, so that no table depends
    on that. With no condition at all it only continues a polynomial, or reflects the samples evenly. If it holds two
    derivatives, or one above the first, `orders` has theirs.

    A call places it on an axis. Lengths are then in units of `step`, which leads inward from the outermost sample.
    The polynomial goes through the samples at `places`; if there are none, the samples are reflected instead.
    """

    on_value: float
    on_slope: float
    distance: float
    step: float
    places: tuple[float, ...]
    ghosts: tuple[float, ...]  # their distances, unless those are 1, 2, 3 and so on
    orders: tuple[int, ...]

    def __new__(
        cls,
        on_value: float = 0.0,
        on_slope: float = 0.0,
        distance: float = 0.0,
        step: float = 1.0,
        places: tuple[float, ...] = (),
        ghosts: tuple[float, ...] = (),
        orders: tuple[int, ...] = (),
    ) -> Self:
        wall = super().__new__(cls, f"Wall{on_value, on_slope, distance, step, places, ghosts, orders}")
        wall.on_value, wall.on_slope, wall.distance = on_value, on_slope, distance
        wall.step, wall.places, wall.ghosts, wall.orders = step, places, ghosts, orders
        return wall

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.on_value, self.on_slope, self.distance, self.step, self.places, self.ghosts, self.orders

    @property
    def conditions(self) -> list[wall_rows.Condition]:
        if self.orders:
            return [{order: 1.0} for order in self.orders]
        weights = {order: weight for order, weight in enumerate((self.on_value, self.on_slope)) if weight}
        return [weights] if weights else []

    @property
    def is_even(self) -> bool:
        """Whether each ghost is a copy of its image, but for the slope that is given."""
        return not (self.places or self.on_value)

    def samples_at(self, accuracy: int, may_reflect: bool) -> int:
        """How many its polynomial goes through, or 0 if it reflects them."""
        if may_reflect and (not self.orders or self.orders in wall_rows.REFLECTIONS):
            return 0
        return accuracy + 1 if self.orders else accuracy

    def placed(self, step: float, places: tuple[float, ...], ghosts: tuple[float, ...] = ()) -> "Wall":
        return Wall(self.on_value, self.on_slope, self.distance, step, places, ghosts, self.orders)

    def rows(self, count: int) -> Array:
        """For each ghost from the nearest: the weights on the outermost sample, on each next one's rise, and on g."""
        return _rows(self, count)[:, :-1] if len(self.orders) == 2 else _rows(self, count)

    def second_weights(self, count: int) -> Array:
        """Of a wall with two conditions: each ghost's weight on the value of the higher."""
        return _rows(self, count)[:, -1]

    def entry(self, value: Any) -> dict[str, Any]:
        """As a caller writes it."""
        if self.orders:
            values = value if type(value) is Pair else [value]
            return {DERIVATIVES[order]: g for order, g in zip(self.orders, values)} | {"wall": self.distance}
        key = {(1, 0): "value", (0, 1): "slope"}.get((self.on_value, self.on_slope), "robin")  # type: ignore[arg-type]
        return {key: (self.on_value, self.on_slope, value) if key == "robin" else value, "wall": self.distance}


def read_wall(entry: Mapping[Any, Any]) -> tuple[Wall, Any]:
    """The wall, and its g: a number, an array of any library, a function of the time, or a Pair of such."""
    for key in entry:
        if key not in WALL_KEYS:
            raise ValueError(f"a wall has no key {key!r}; {_CHOICE}, and perhaps wall")
    given = [key for key in CONDITIONS if key in entry]
    if not given:
        raise ValueError(f"the wall has no condition; {_CHOICE}")
    if len(given) > (1 if "robin" in given else 2):
        raise ValueError(f"the wall is over-specified by {' and '.join(given)}; {_CHOICE}")
    values, orders = [entry[key] for key in given], tuple[int, ...]()
    weights = float("value" in given), float("slope" in given)
    if given == ["robin"]:
        weights, values = _read_robin(entry["robin"])
    elif given not in (["value"], ["slope"]):
        orders = tuple(map(DERIVATIVES.index, given))
    distance = finite(entry.get("wall", 0.5), "wall")
    if not 0 <= distance <= 1:
        raise ValueError(f"wall is the distance beyond the outermost sample, from 0 to 1 steps, not {distance!r}")
    if not distance and ("value" in given or (given == ["robin"] and not weights[1])):
        raise ValueError(
            "a value cannot be given on the outermost sample itself; leave that sample out of the array, and give "
            "'wall': 1"
        )
    values = list(map(_number_or_array, values))
    return _wall(*weights, distance, orders=orders), Pair(*values) if len(values) == 2 else values[0]


def _read_robin(entry: Any) -> tuple[tuple[float, float], list[Any]]:
    if not isinstance(entry, list | tuple) or len(entry) != 3:
        raise ValueError("robin is (a, b, g), for a*u + b*du/dx = g")
    weights = finite(entry[0], "robin's a"), finite(entry[1], "robin's b")
    if not any(weights):
        raise ValueError("robin's a and b are both 0, which is no condition")
    return weights, [entry[2]]


_wall = functools.lru_cache(256)(Wall)
# These are by far the most common, and a caller's loop in time may give them anew at every call.
PLAIN_WALLS = {"value": Wall(1.0, 0.0, 0.5), "slope": Wall(0.0, 1.0, 0.5)}


def _number_or_array(value: Any) -> Any:
    if type(value) in (float, int):
        return float(value)
    if callable(value) and not hasattr(value, "shape"):
        return value
    value = without_units(value, "a wall's value")
    if getattr(value, "_mask", np.False_).any():
        raise ValueError("the wall has masked values; fill them")
    if hasattr(value, "shape") and not isinstance(value, np.ndarray | np.generic):
        return value
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"the wall's value must be a number or an array of numbers, not {value!r}")
    return array if array.ndim else complex(array) if array.dtype.kind == "c" else float(array)


def check_value(value: Any, shape: Shape, axis: int, is_complex: bool) -> None:
    if callable(value) and not hasattr(value, "shape"):
        raise ValueError("the wall's value is a function, which only evolve takes; give its value at this time")
    own, face = tuple(getattr(value, "shape", ())), (*shape[:axis], *shape[axis + 1 :])
    if len(own) > len(face) or any(n not in (1, m) for n, m in zip(own[::-1], face[::-1])):
        raise ValueError(f"the wall's values have shape {own}, but the array without that axis has shape {face}")
    if not is_complex and (type(value) is complex or "complex" in str(getattr(value, "dtype", ""))):
        raise ValueError("the wall's values are complex, but the input is real")


def end_name(axis: Any, end: int) -> str:
    return f"at the {('low', 'high')[end]} end of axis {axis}"


@functools.lru_cache(256)
def _rows(wall: Wall, count: int) -> Array:
    ghosts = np.array(wall.ghosts[:count] if wall.ghosts and wall.places else range(1, count + 1), float)
    where = wall_rows.Geometry(wall.distance, wall.step, wall.places, ghosts)
    rows = (wall_rows.on_polynomial if wall.places else wall_rows.by_reflection)(where, wall.conditions)
    rows.flags.writeable = False
    return rows
