"""Reading a formula's `mode`: one for all the inputs, or a mapping from the names of inputs and lets."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..core.modes import Ends, WallValues, has_walls, resolve_walls
from ..core.walls import RESERVED_WALL_KEYS, WALL_KEYS


def is_by_name(mode: Any) -> bool:
    """A field may be named second or third, so under such a key the entry decides."""
    if not isinstance(mode, Mapping):
        return False
    return not any(key in RESERVED_WALL_KEYS or (key in WALL_KEYS and not _is_mode(mode[key])) for key in mode)


def _is_mode(entry: Any) -> bool:
    if isinstance(entry, list | tuple) and entry:
        return _is_mode(entry[0])
    return entry is None or isinstance(entry, str | Mapping)


def each_mode(mode: Any, inputs: Sequence[str], lets: Collection[str]) -> dict[str, Any]:
    """That of every input, and then of the lets that have one."""
    if not is_by_name(mode):
        if len(inputs) > 1 and has_walls(mode):
            raise ValueError(
                f'a formula of several inputs takes walls by name, as in mode={{"{inputs[0]}": {{"value": 0}}}}'
            )
        return dict.fromkeys(inputs, mode)
    for name in mode.keys() - {*inputs, *lets}:
        known = f"the inputs are {', '.join(inputs)}" + (f", and the lets {', '.join(lets)}" if lets else "")
        raise ValueError(f"mode names {name!r}, which is no input or the key of a wall, and no let; {known}")
    of_inputs = {name: "one_sided" if mode.get(name) is None else mode[name] for name in inputs}
    return of_inputs | {name: mode[name] for name in lets if mode.get(name) is not None}


def by_name(value: Any, fields: Sequence[str], what: str) -> dict[str, Any]:
    """An option for each field, from one for all or a mapping."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(fields, value)
    for name in value.keys() - fields:
        raise ValueError(f"{what} names {name!r}, which is no input; the inputs are {', '.join(fields)}")
    return {name: value.get(name) for name in fields}


def read_modes(
    mode: Any, inputs: Sequence[str], lets: Collection[str], dims: int
) -> tuple[tuple[Any, ...], tuple[WallValues, ...]]:
    """A key that has each field's name and ends, and the values of each one's walls."""
    if type(mode) is tuple and len(inputs) == 1:  # This is much quicker.
        own_ends, own_values = resolve_walls(mode, dims)
        return (inputs[0], own_ends), (own_values,) if own_values else ()
    modes = each_mode(mode, inputs, lets)
    ends, values = zip(*[resolve_walls(one, dims) for one in modes.values()])
    if len(modes) > 1:
        check_wraps(ends, list(modes), range(dims))
    return (*modes, *ends), values if any(values) else ()


def check_wraps(ends: Sequence[Sequence[Ends]], fields: Sequence[str], axes: Sequence[int]) -> None:
    for axis, pairs in zip(axes, zip(*ends)):
        names = {pair[0] == "wrap": name for pair, name in zip(pairs, fields)}
        if len(names) > 1:
            raise ValueError(
                f"wrap along axis {axis} holds for every input, but {names[True]} has it and {names[False]} has not; "
                "give it to all"
            )
