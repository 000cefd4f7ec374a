"""Dirichlet, Neumann and Robin conditions: reading one, and the weights that make its ghosts."""

import functools
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .arguments import finite
from .arrays import Array, Shape, without_units

CONDITIONS = ("value", "slope", "robin")
WALL_KEYS = (*CONDITIONS, "wall")


class Fixed(dict[str, Any]):
    """A mapping in a filter's default mode. Nothing changes it, so it can be part of a key."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return f"Fixed({dict(self)!r})"


class Wall(str):
    """An end where on_value * u + on_slope * du/dx = g, at `distance` steps beyond the outermost sample.

    It stands where a mode's name does, and equal walls have equal texts. It does not hold g, so that no table depends
    on that. With no condition at all it only continues a polynomial, or reflects the samples evenly.

    A call places it on an axis. Lengths are then in units of `step`, which leads inward from the outermost sample.
    The polynomial goes through the samples at `places`; if there are none, the samples are reflected instead.
    """

    on_value: float
    on_slope: float
    distance: float
    step: float
    places: tuple[float, ...]
    ghosts: tuple[float, ...]  # their distances, unless those are 1, 2, 3 and so on

    def __new__(
        cls,
        on_value: float = 0.0,
        on_slope: float = 0.0,
        distance: float = 0.0,
        step: float = 1.0,
        places: tuple[float, ...] = (),
        ghosts: tuple[float, ...] = (),
    ) -> Self:
        wall = super().__new__(cls, f"Wall{on_value, on_slope, distance, step, places, ghosts}")
        wall.on_value, wall.on_slope, wall.distance = on_value, on_slope, distance
        wall.step, wall.places, wall.ghosts = step, places, ghosts
        return wall

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.on_value, self.on_slope, self.distance, self.step, self.places, self.ghosts

    @property
    def is_even(self) -> bool:
        """Whether each ghost is a copy of its image, but for the slope that is given."""
        return not (self.places or self.on_value)

    def placed(self, step: float, places: tuple[float, ...], ghosts: tuple[float, ...] = ()) -> "Wall":
        return Wall(self.on_value, self.on_slope, self.distance, step, places, ghosts)

    def rows(self, count: int) -> Array:
        """For each ghost from the nearest: the weights on the outermost sample, on each next one's rise, and on g."""
        return _rows(self, count)

    def entry(self, value: Any) -> dict[str, Any]:
        """As a caller writes it."""
        key = {(1, 0): "value", (0, 1): "slope"}.get((self.on_value, self.on_slope), "robin")  # type: ignore[arg-type]
        return {key: (self.on_value, self.on_slope, value) if key == "robin" else value, "wall": self.distance}


def read_wall(entry: Mapping[Any, Any]) -> tuple[Wall, Any]:
    """The wall, and its g: a number, or an array of any library."""
    for key in entry:
        if key not in WALL_KEYS:
            raise ValueError(f"a wall has no key {key!r}; it has one of value, slope and robin, and perhaps wall")
    given = [key for key in CONDITIONS if key in entry]
    if len(given) != 1:
        fault = f"is over-specified by {' and '.join(given)}" if given else "has no condition"
        raise ValueError(f"the wall {fault}; give one of value, slope and robin")
    value, weights = entry[given[0]], (1.0, 0.0) if given[0] == "value" else (0.0, 1.0)
    if given[0] == "robin":
        if not isinstance(value, list | tuple) or len(value) != 3:
            raise ValueError("robin is (a, b, g), for a*u + b*du/dx = g")
        value, weights = value[2], (finite(value[0], "robin's a"), finite(value[1], "robin's b"))
        if not any(weights):
            raise ValueError("robin's a and b are both 0, which is no condition")
    distance = finite(entry.get("wall", 0.5), "wall")
    if not 0 <= distance <= 1:
        raise ValueError(f"wall is the distance beyond the outermost sample, from 0 to 1 steps, not {distance!r}")
    if not distance and not weights[1]:
        raise ValueError(
            "a value cannot be given on the outermost sample itself; leave that sample out of the array, and give "
            "'wall': 1"
        )
    return _wall(*weights, distance), _number_or_array(value)


_wall = functools.lru_cache(256)(Wall)


def _number_or_array(value: Any) -> Any:
    if type(value) in (float, int):
        return float(value)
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
    own, face = tuple(getattr(value, "shape", ())), (*shape[:axis], *shape[axis + 1 :])
    if len(own) > len(face) or any(n not in (1, m) for n, m in zip(own[::-1], face[::-1])):
        raise ValueError(f"the wall's values have shape {own}, but the array without that axis has shape {face}")
    if not is_complex and (type(value) is complex or "complex" in str(getattr(value, "dtype", ""))):
        raise ValueError("the wall's values are complex, but the input is real")


def end_name(axis: Any, end: int) -> str:
    return f"at the {('low', 'high')[end]} end of axis {axis}"


@functools.lru_cache(256)
def _rows(wall: Wall, count: int) -> Array:
    rows = _on_polynomial(wall, count) if wall.places else _by_reflection(wall, count)
    rows.flags.writeable = False
    return rows


def _on_polynomial(wall: Wall, count: int) -> Array:
    """Lagrange's polynomial, and as much of the one that is 0 at every sample as meets the condition."""
    places, ghosts = np.array(wall.places), -np.array(wall.ghosts[:count] or range(1, count + 1), float)
    others = [np.delete(places, j) for j in range(len(places))]
    sizes = np.array([np.prod(place - roots) for place, roots in zip(places, others)])
    rows = np.zeros((count, len(places) + 1))
    rows[:, :-1] = np.transpose([np.prod(ghosts[:, None] - roots, axis=1) for roots in others]) / sizes
    if wall.on_value or wall.on_slope:
        at_wall = [sum(_condition_on(wall, roots)) for roots in others] / sizes
        rows[:, -1] = np.prod(ghosts[:, None] - places, axis=1) / _divisor(*_condition_on(wall, places))
        rows[:, :-1] -= rows[:, -1:] * at_wall
    rows[:, 0] = 1 - wall.on_value * rows[:, -1]
    return rows


def _condition_on(wall: Wall, roots: Array) -> tuple[float, float]:
    """The condition's two terms, for the polynomial with these roots."""
    factors = (-wall.distance - roots).tolist()
    slope = sum(math.prod(factors[:n] + factors[n + 1 :]) for n in range(len(factors)))
    return wall.on_value * math.prod(factors), wall.on_slope * slope / wall.step


def _divisor(of_value: float, of_slope: float) -> float:
    if abs(of_value + of_slope) <= 1e-12 * abs(of_value):
        raise ValueError("at this spacing robin's a and b cancel, so they fix no ghost; check the sign of b")
    return of_value + of_slope


def _by_reflection(wall: Wall, count: int) -> Array:
    """A ghost and its image have the wall's value as their mean, and its slope between them."""
    if wall.distance not in (0, 0.5, 1) or (wall.distance == 1 and wall.on_slope):
        allowed = "0 or 1/2" if wall.on_slope else "1/2 or 1"
        raise ValueError(f"closure: stable reflects the samples in the wall, so its distance must be {allowed}")
    rows = np.zeros((count, max(count + 1 - round(2 * wall.distance), 1) + 1))
    for ghost, row in enumerate(rows, 1):
        beyond = ghost - wall.distance
        if not (wall.on_value or wall.on_slope):
            row[[0, max(round(beyond - wall.distance), 0)]] = 1
            continue
        if not beyond:
            row[-1] = 1 / wall.on_value
            continue
        of_value, of_slope = wall.on_value / 2, wall.on_slope / (2 * beyond * wall.step)
        row[-1] = 1 / _divisor(of_value, -of_slope)
        row[[0, round(beyond - wall.distance)]] = -(of_value + of_slope) * row[-1]
    return rows
