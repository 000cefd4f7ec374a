"""Reading `mode`: one name, or an entry for each axis, which is a name or a pair for its two ends."""

from typing import Any

# Those that the engines know, in the order of the C enumeration.
MODES = ("one_sided", "reflect", "mirror", "nearest", "wrap", "constant")
NAMES = (*MODES, "odd")
SCIPY_NAMES = {"grid-constant": "constant", "grid-wrap": "wrap", "grid-mirror": "reflect"}
MIXED = "mixed"  # stands for any ends but one of MODES everywhere

Ends = tuple[str, str]  # of one axis: the low end, and the high


def resolve_ends(mode: Any, dims: int) -> tuple[Ends, ...]:
    entries = list(mode) if isinstance(mode, list | tuple) else [mode] * dims
    if dims == 1 and len(entries) == 2:
        entries = [entries]
    if len(entries) != dims:
        raise ValueError(f"mode must be one name, or have an entry for each of the {dims} filtered axes, not {mode!r}")
    return tuple(map(_ends_of, entries))


def _ends_of(entry: Any) -> Ends:
    pair = entry if isinstance(entry, list | tuple) else (entry, entry)
    if len(pair) != 2:
        raise ValueError(f"an entry of mode is a name, or a pair for the low end and the high, not {entry!r}")
    for name in pair:
        if not isinstance(name, str) or (name not in NAMES and name not in SCIPY_NAMES):
            raise ValueError(f"mode must be one of {', '.join((*NAMES, *SCIPY_NAMES))}, not {name!r}")
    low, high = (SCIPY_NAMES.get(name, str(name)) for name in pair)
    if (low == "wrap") != (high == "wrap"):
        raise ValueError(f"wrap joins the two ends of an axis, so it needs both, not {tuple(pair)!r}")
    return low, high


def one_mode(ends: tuple[Ends, ...]) -> str:
    names = names_in(ends)
    return ends[0][0] if len(names) == 1 and "odd" not in names else MIXED


def names_in(ends: tuple[Ends, ...]) -> set[str]:
    return {name for pair in ends for name in pair}


def replaced(ends: tuple[Ends, ...], names: dict[str, str]) -> tuple[Ends, ...]:
    return tuple((names.get(low, low), names.get(high, high)) for low, high in ends)


def as_option(ends: tuple[Ends, ...]) -> Any:
    """The shortest `mode` that means these ends."""
    if len(names_in(ends)) == 1:
        return ends[0][0]
    return ends[0] if len(ends) == 1 else tuple(low if low == high else (low, high) for low, high in ends)
