"""A NRRD header, and where it puts the samples in the world."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import numpy as np

from ..errors import Refusal, needing_extra
from . import units
from .picture import COLOUR, Move
from .world import FLIP_LPS_RAS, SPACE, Geometry, in_three_dimensions

_PER_AXIS = (
    *("kinds", "space directions", "spacings", "thicknesses", "axis mins", "axis maxs", "centerings", "labels"),
    "units",
)
_STORAGE = ("dimension", "type", "sizes", "encoding", "endian", "data file", "line skip", "byte skip", "block size")
_WORLD = ("space", "space dimension", "space units", "space origin")
ABOUT_VALUES = ("min", "max", "old min", "old max", "sample units")
NOTABLE = ("content", "measurement frame", *ABOUT_VALUES)
FIELDS = (*_PER_AXIS, *_STORAGE, *_WORLD, *NOTABLE)
_SPELLINGS = {name.replace(" ", ""): name for name in FIELDS} | {"centers": "centerings"}
_DOMAINS = ("domain", "space", "time")
_UNKNOWN = ("???", "none")


def library() -> Any:
    with needing_extra("volumes"):
        import nrrd
    return nrrd


@dataclass(frozen=True)
class Header:
    letters: str  # one for each axis, the fastest first
    per_axis: Mapping[str, Mapping[str, Any]]  # for each field, its entry for each letter
    fields: Mapping[str, Any]  # all other fields
    pairs: Mapping[str, str] = field(default_factory=dict)  # the lines of the form key:=value

    def entry(self, name: str, letter: str) -> Any:
        """None where the file leaves it open."""
        value = self.per_axis.get(name, {}).get(letter)
        if isinstance(value, str):
            return None if value.lower() in _UNKNOWN else value
        return None if value is None or np.isnan(value).any() else value


def read_header(file: BinaryIO) -> Header:
    """Leaves the file at its samples. pynrrd would drop the µ of µm, and take a key:=value for a field."""
    lines, pairs = [file.readline().decode("latin-1")], {}
    while raw := file.readline().rstrip(b"\r\n"):
        try:
            line = raw.decode()
        except UnicodeDecodeError:
            line = raw.decode("latin-1")
        name, separator, text = re.fullmatch(r"(.*?)(?:(:=?)(.*))?", line, re.DOTALL).groups()  # type: ignore[union-attr]
        if separator == ":=" and not line.startswith("#"):
            pairs[name] = text
        elif separator and (known := _SPELLINGS.get(name.lower().replace(" ", ""))):
            text = re.sub(r"\(.*?\)", lambda vector: vector[0].replace(" ", ""), text) if known != "content" else text
            lines.append(f"{known}: {text.lower() if known in ('type', 'encoding', 'endian') else text}")
    fields = dict(library().read_header(lines))
    per_axis = {name: list(fields.pop(name)) for name in _PER_AXIS if name in fields}
    letters = _letters(len(fields["sizes"]), per_axis)
    return Header(letters, {name: dict(zip(letters, entries)) for name, entries in per_axis.items()}, fields, pairs)


def _letters(count: int, per_axis: Mapping[str, list[Any]]) -> str:
    kinds = [kind.lower() for kind in per_axis.get("kinds", ["none"] * count)]
    directions = per_axis.get("space directions")
    spare = [letter for letter in "XYZTWVU" if letter != "T" or "time" not in kinds]
    letters = ""
    for axis, kind in enumerate(kinds):
        outside_space = directions is not None and np.isnan(directions[axis]).any()
        if kind == "time" and "T" not in letters:
            letters += "T"
        elif kind not in _DOMAINS and (outside_space or kind not in _UNKNOWN):
            letters += "C" if COLOUR in letters else COLOUR
        else:
            letters += spare.pop(next(n for n, letter in enumerate(spare) if not outside_space or letter not in SPACE))
    if letters.count("C") > 1:
        raise Refusal(f"a NRRD can have two axes that are neither space nor time, but the kinds are {' '.join(kinds)}")
    return letters


def _spacing(header: Header, letter: str, size: int) -> float | None:
    low, high = header.entry("axis mins", letter), header.entry("axis maxs", letter)
    if (spacing := header.entry("spacings", letter)) is None and low is not None and high is not None:
        return float(high - low) / max(size - (header.entry("centerings", letter) == "node"), 1)
    return None if spacing is None else float(spacing)


def placement(header: Header) -> dict[str, Any]:
    """The fields of a Picture that say where its samples are."""
    space = str(header.fields.get("space", "")).lower().removesuffix("-time").removesuffix("t")
    flips = {"right-anterior-superior": FLIP_LPS_RAS, "left-anterior-superior": np.array([1, -1, 1])}
    flip = (flips | {"ras": FLIP_LPS_RAS, "las": np.array([1, -1, 1])}).get(space, 1)
    world_units = [units.symbol(name) for name in header.fields.get("space units", [])]
    own_units = {letter: units.symbol(header.entry("units", letter) or "") for letter in header.letters}
    unit = next(filter(None, [*world_units[:3], *(own_units.get(letter) for letter in SPACE)]), "")
    time_unit = own_units.get("T") or (world_units[3] if len(world_units) > 3 else "")

    def in_unit(own: str) -> float:
        if (factor := units.ratio(own or unit, unit)) is None:
            raise ValueError(f"the units {own!r} and {unit!r} cannot be compared")
        return factor

    spatial = sum(letter in SPACE for letter in header.letters) if "space" not in header.fields else 3
    to_world = flip * np.array([*map(in_unit, world_units[:spatial]), 1, 1, 1][:3]) * (np.arange(3) < spatial)
    whole_origin = np.nan_to_num(header.fields.get("space origin", np.zeros(3)))
    origin, steps, directions, starts = to_world * in_three_dimensions(whole_origin), {}, {}, {}
    for letter, size in zip(header.letters, header.fields["sizes"]):
        vector = header.entry("space directions", letter)
        if letter in "SC":
            continue
        if vector is not None and letter in SPACE:
            vector = to_world * in_three_dimensions(vector)
            steps[letter] = float(np.linalg.norm(vector)) or 1.0
            directions[letter] = vector / steps[letter]
        elif vector is not None:
            along = int(np.abs(vector).argmax())
            steps[letter], starts[letter] = float(np.linalg.norm(vector)), np.append(whole_origin, [0] * 16)[along]
            if letter == "T" and along < len(world_units):
                time_unit = world_units[along]
        else:  # The older fields give each axis a spacing, and the place of its first sample or of that cell's edge.
            factor = in_unit(own_units[letter]) if letter in SPACE else 1
            spacing, low = _spacing(header, letter, size) or 1.0, header.entry("axis mins", letter)
            first = 0 if low is None else low + (0 if header.entry("centerings", letter) == "node" else spacing / 2)
            steps[letter] = abs(spacing) * factor
            if letter in SPACE:
                axis = np.eye(3)[SPACE.index(letter)]
                directions[letter], origin = np.sign(spacing) * axis, origin + first * factor * axis
            else:
                starts[letter] = first
    return {"steps": steps, "unit": unit, "time_unit": time_unit, "frame": Geometry(origin, directions, starts)}


def moved(header: Header, moves: Mapping[str, Move]) -> Header:
    """The header of samples at new places, in the same units and the same world."""
    per_axis, fields = {name: dict(entries) for name, entries in header.per_axis.items()}, dict(header.fields)
    for letter, size in zip(header.letters, header.fields["sizes"]):
        start, step = moves.get(letter, Move())
        if (start, step) == Move():
            continue
        if (vector := header.entry("space directions", letter)) is not None:
            fields["space origin"] = fields.get("space origin", 0) + start * vector
            per_axis["space directions"][letter] = step * vector
        elif letter not in "SC":
            spacing, low = _spacing(header, letter, size) or 1.0, header.entry("axis mins", letter)
            half = 0 if header.entry("centerings", letter) == "node" else 0.5
            first = 0 if low is None else low + half * spacing
            per_axis.setdefault("spacings", {})[letter] = step * spacing
            per_axis.setdefault("axis mins", {})[letter] = first + (start - half * step) * spacing
        for name in ("axis maxs", "thicknesses"):
            per_axis.get(name, {}).pop(letter, None)
    return replace(header, per_axis=per_axis, fields=fields)


def as_fields(header: Header) -> dict[str, Any]:
    """As pynrrd writes them, without those that say how the input was stored."""
    fields = {name: value for name, value in header.fields.items() if name not in _STORAGE}
    for name, entries in header.per_axis.items():
        if not entries:
            continue
        blank: Any = "" if name in ("labels", "units") else "???"
        if not isinstance(example := next(iter(entries.values())), str):
            blank = np.full_like(example, np.nan, float)
        column = [entries.get(letter, blank) for letter in header.letters]
        fields[name] = column if isinstance(blank, str) else np.array(column)
    return fields
