"""Reading `boundary`: a default `mode`, whose entries are names or walls."""

from collections.abc import Mapping
from typing import Any

from filtersmith.templates.runtime.core import modes
from filtersmith.templates.runtime.core.walls import WALL_KEYS, Fixed

from ..errors import SpecError
from . import values
from .suggest import suggest

_NAMES = (*modes.NAMES, *modes.SCIPY_NAMES)
_WALL_SCHEMA = {
    "type": "object",
    "properties": dict.fromkeys(WALL_KEYS, values.NUMBER_SCHEMA) | {"robin": values.list_schema(values.NUMBER_SCHEMA)},
    "additionalProperties": False,
}
_END_SCHEMAS = [{"enum": list(_NAMES)}, _WALL_SCHEMA]
SCHEMA = {
    "anyOf": [
        *_END_SCHEMAS,
        values.list_schema({"anyOf": [*_END_SCHEMAS, values.list_schema({"anyOf": _END_SCHEMAS})]}),
    ]
}


def read(value: Any, names: values.Names, depth: int = 0) -> Any:
    if values.is_list(value) and depth < 2:
        return tuple(read(item, names, depth + 1) for item in value)
    if isinstance(value, Mapping):
        return _wall(value, names)
    name = values.word(value).replace("grid_", "grid-")
    if name in modes.AS_WALLS:
        raise SpecError(f"for a {name.capitalize()} condition, write {{{modes.AS_WALLS[name]}: 0}}")
    if name not in _NAMES:
        raise SpecError(f"'{value}' is not an option; {suggest(str(value), _NAMES)}")
    return modes.SCIPY_NAMES.get(name, name)


def is_mode(value: Any) -> bool:
    """As against a number."""
    return values.is_list(value) or isinstance(value, Mapping) or values.word(value).replace("grid_", "grid-") in _NAMES


def _wall(entry: Mapping[Any, Any], names: values.Names) -> Fixed:
    def number(value: Any, names: values.Names) -> float:
        return float(values.number(value, names))

    wall = Fixed()
    for spelling, value in entry.items():
        key = values.word(spelling)
        if key not in WALL_KEYS:
            raise SpecError(f"a wall has no key '{spelling}'; {suggest(key, WALL_KEYS)}")
        if key in wall:
            raise SpecError(f"the wall's key '{key}' is repeated in another spelling")
        wall[key] = values.list_of(number)(value, names) if key == "robin" else number(value, names)
    return wall


def check(boundary: Any, dims: int, takes_walls: bool) -> None:
    try:
        (modes.resolve_walls if takes_walls else modes.resolve_ends)(boundary, dims)
    except ValueError as error:
        raise SpecError(str(error).replace("mode", "boundary"), "boundary") from None
