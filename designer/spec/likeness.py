"""`like`: a filter that starts from the keys of another."""

import copy
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

from ..errors import SpecError
from . import symbols
from .formula import SAMPLERS
from .kinds import fold_keys
from .suggest import suggest
from .tree import Table, parse_yaml
from .values import word


def with_inherited_keys(table: Any, neighbours: Mapping[str, Any], chain: tuple[str, ...] = ()) -> Any:
    """`neighbours` are the filters of the same file, and `chain` those that led here, ending with this one.

    A filter's own keys override the others, and one with no value removes them. Parameters are overridden one by one.
    A parameter of its own gives a value to an inherited symbol, and a symbol of its own opens an inherited parameter.
    """
    if not isinstance(table, Mapping):
        return table
    if "like" not in (own := fold_keys(table)):
        return _with_named_kernel(table, neighbours, chain)
    name = own.pop("like")
    if not isinstance(name, str):
        raise SpecError("expected the name of a filter of this file or of the catalogue", "like")
    name = name.strip()
    # A filter that names itself means the catalogue's.
    if name in neighbours and chain[-1:] != (name,):
        if name in chain:
            raise SpecError(f"the filters go round in a circle: {' is like '.join([*chain, name])}", "like")
        base = with_inherited_keys(neighbours[name], neighbours, (*chain, name))
    elif name in _catalogue() and neighbours is not _catalogue():
        base = with_inherited_keys(_catalogue()[name], _catalogue(), (name,))
    else:
        others = [other for other in (*neighbours, *_catalogue()) if other != name]
        raise SpecError(f"there is no other filter named '{name}'; {suggest(name, others)}", "like")
    if not isinstance(base, Mapping):
        raise SpecError(f"'{name}' has no keys to start from", "like")
    inherited = fold_keys(base)
    if isinstance(own.get("parameters"), Mapping) and inherited.get("symbols") is not None:
        inherited["symbols"] = [
            name for name in symbols.names_in(inherited["symbols"]) if name not in own["parameters"]
        ]
    if isinstance(inherited.get("parameters"), Mapping) and own.get("symbols") is not None:
        opened = symbols.names_in(own["symbols"])
        inherited["parameters"] = {name: value for name, value in inherited["parameters"].items() if name not in opened}
    if all(isinstance(keys.get("parameters"), Mapping) for keys in (inherited, own)):
        own["parameters"] = {**inherited["parameters"], **own["parameters"]}
    if not isinstance(table, Table):  # in Python, None is no slip
        kept = {key: value for key, value in (inherited | own).items() if value is not None}
        return _with_named_kernel(kept, neighbours, chain)
    merged = Table()
    merged.update({key: value for key, value in (inherited | own).items() if value is not None or key not in inherited})
    return _with_named_kernel(merged, neighbours, chain)


def _with_named_kernel(table: Mapping[Any, Any], neighbours: Mapping[str, Any], chain: tuple[str, ...]) -> Any:
    """A formula's `derivatives` may be like a piecewise kernel or a Hermite patch, and are then that very kernel."""
    key = next((key for key in table if word(key) == "derivatives"), None)
    if not isinstance(table.get(key), Mapping) or "like" not in fold_keys(table[key]):
        return table
    try:
        kernel = fold_keys(with_inherited_keys(table[key], neighbours, chain))
    except SpecError as error:
        raise SpecError(error.reason, "derivatives") from None
    if word(kernel.get("kind")) not in SAMPLERS:
        reason = (
            "like can only name a piecewise kernel or a Hermite patch here; call a stencil by its name in the formula"
        )
        raise SpecError(reason, "derivatives")
    changed = copy.copy(table)
    changed[key] = {"derivative": 0} | kernel  # type: ignore[index]
    return changed


@cache
def _catalogue() -> dict[str, Any]:
    text = (resources.files("filtersmith.generated") / "spec.yaml").read_text(encoding="utf-8")
    return dict(parse_yaml(text)["filters"])
