"""Reading `mode`: one entry, or one for each axis, or a pair for an axis's ends. An entry is a name or a wall."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from .walls import PLAIN_WALLS, Pair, Wall, each_of, end_name, read_wall

# Those that the engines know, in the order of the C enumeration.
MODES = ("one_sided", "reflect", "mirror", "nearest", "wrap", "constant")
NAMES = (*MODES, "odd")
SCIPY_NAMES = {"grid-constant": "constant", "grid-wrap": "wrap", "grid-mirror": "reflect"}
MIXED = "mixed"  # stands for any ends but one of MODES everywhere
AS_WALLS = {"dirichlet": "value", "neumann": "slope"}
NO_WALLS = "only stencils, and formulas made of them, take walls; use one of those, or pad the array yourself"

Ends = tuple[str, str]  # of one axis: the low end, and the high
WallValues = tuple[tuple[Any, Any], ...]  # the g at each end, or None; empty if there are no walls
Reading = TypeVar("Reading")

_SEQUENCES = (list, tuple)
_PATIENCE = 16  # modes in a row that are new


def has_walls(mode: Any) -> bool:
    if mode is None or type(mode) is str:
        return False
    return any(map(has_walls, mode)) if isinstance(mode, list | tuple) else isinstance(mode, Mapping)


def resolve_ends(mode: Any, dims: int) -> tuple[Ends, ...]:
    """For a filter that takes no walls."""
    ends, values = resolve_walls(mode, dims)
    if values:
        raise ValueError(NO_WALLS)
    return ends


def resolve_walls(mode: Any, dims: int, axes: Sequence[int] = ()) -> tuple[tuple[Ends, ...], WallValues]:
    """`axes` are the array's, for the errors."""
    entries = mode if isinstance(mode, _SEQUENCES) else [mode] * dims
    if dims == 1 and len(entries) == 2:
        entries = [entries]
    if len(entries) != dims:
        raise ValueError(f"mode must be one name, or have an entry for each of the {dims} filtered axes, not {mode!r}")
    ends, values, has_values = [], [], False
    for which, entry in enumerate(entries):
        pair = entry if isinstance(entry, _SEQUENCES) else (entry, entry)
        if len(pair) != 2:
            raise ValueError(f"an entry of mode is a name, or a pair for the low end and the high, not {entry!r}")
        axis = axes[which] if axes else which
        low, at_low = _end_of(pair[0], axis, 0)
        high, at_high = _end_of(pair[1], axis, 1)
        if (low == "wrap") != (high == "wrap"):
            raise ValueError(f"wrap joins the two ends of an axis, so it needs both, not {tuple(pair)!r}")
        ends.append((low, high))
        values.append((at_low, at_high))
        has_values = has_values or at_low is not None or at_high is not None
    return tuple(ends), tuple(values) if has_values else ()


def _end_of(entry: Any, axis: int, end: int) -> tuple[str, Any]:
    if type(entry) is dict and len(entry) == 1:
        ((key, g),) = entry.items()
        if key in PLAIN_WALLS and type(g) is np.ndarray and g.ndim and g.dtype.kind == "f":
            return PLAIN_WALLS[key], g
    if isinstance(entry, str):
        if entry in NAMES or isinstance(entry, Wall):
            return entry if isinstance(entry, Wall) else str(entry), None
        if entry in SCIPY_NAMES:
            return SCIPY_NAMES[entry], None
        if key := AS_WALLS.get(entry.lower()):
            raise ValueError(
                f'for a {entry.capitalize()} condition on a stencil or a formula, write mode={{"{key}": 0}}'
            )
    elif isinstance(entry, Mapping):
        try:
            return read_wall(entry)
        except ValueError as error:
            raise ValueError(f"{end_name(axis, end)}: {error}") from None
    raise ValueError(f"mode must be one of {', '.join((*NAMES, *SCIPY_NAMES))}, not {entry!r}")


class RecentModes(Generic[Reading]):
    """What was read from the last few modes. A dict is no key, and reading one takes as long as a small filter."""

    def __init__(self, read: Callable[[Any], Reading]) -> None:
        self._read, self._recent = read, tuple[tuple[Any, Reading], ...]()
        self._misses = 0

    def __call__(self, mode: Any) -> Reading:
        self._misses += 1
        if self._misses > _PATIENCE and self._misses % _PATIENCE:  # They keep changing, so it only looks now and then.
            return self._read(mode)
        for earlier, found in self._recent:
            try:
                if mode == earlier:  # Within a container, an array equals itself.
                    self._misses = 0
                    return found
            except (ValueError, RuntimeError):  # It was compared with something else.
                pass
        found = self._read(mode)
        with contextlib.suppress(TypeError):
            self._recent = (_copied(mode), found), *self._recent[:3]
        return found


def _copied(value: Any) -> Any:
    """Arrays are shared, since they are read at each call. Anything else that could change is a TypeError."""
    if type(value) in (str, int, float, np.float64) or (type(value) is np.ndarray and value.ndim):
        return value
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    if type(value) is not dict:
        raise TypeError
    return {key: _copied(entry) for key, entry in value.items()}


def extrapolates(mode: str) -> bool:
    """Whether the ghosts can leave the range of the samples, though the caller did not give them."""
    return not mode.is_even if isinstance(mode, Wall) else mode in ("one_sided", "odd")


def code_of(mode: str) -> int:
    """In the C enumeration, where FS_EACH_END comes between the names and FS_WALL."""
    return len(NAMES) + 1 if isinstance(mode, Wall) else NAMES.index(mode)


def one_mode(ends: tuple[Ends, ...]) -> str:
    names = names_in(ends)
    return ends[0][0] if len(names) == 1 and "odd" not in names and not isinstance(ends[0][0], Wall) else MIXED


def names_in(ends: tuple[Ends, ...]) -> set[str]:
    return {name for pair in ends for name in pair}


def replaced(ends: tuple[Ends, ...], names: dict[str, str]) -> tuple[Ends, ...]:
    return tuple((names.get(low, low), names.get(high, high)) for low, high in ends)


def as_option(ends: tuple[Ends, ...], values: WallValues = ()) -> Any:
    """The shortest `mode` that means these ends."""
    if values:
        return tuple(
            tuple(mode.entry(g) if isinstance(mode, Wall) else mode for mode, g in zip(*axis))
            for axis in zip(ends, values)
        )
    if len(names_in(ends)) == 1:
        return ends[0][0]
    return ends[0] if len(ends) == 1 else tuple(low if low == high else (low, high) for low, high in ends)


def with_wall_values(mode: Any, axes: Sequence[int], change: Callable[[Any, int], Any]) -> Any:
    """The same mode, in which change(g, the wall's axis) stands for each g."""
    if not has_walls(mode):
        return mode
    ends, values = resolve_walls(mode, len(axes), axes)
    return as_option(ends, changed_values(values, lambda g, which: change(g, axes[which])))


def changed_values(values: WallValues, change: Callable[[Any, int], Any]) -> WallValues:
    """With change(g, which of the filter's axes the wall is on) for each g."""

    def changed(g: Any, which: int) -> Any:
        return g if g is None else each_of(g, lambda one: change(one, which))

    return tuple((changed(low, which), changed(high, which)) for which, (low, high) in enumerate(values))


def all_values(values: WallValues) -> list[Any]:
    """Every g, in the order of the axes, the ends and the conditions."""
    found: list[Any] = []
    for pair in values:
        for g in pair:
            if type(g) is Pair:
                found += g
            elif g is not None:
                found.append(g)
    return found
