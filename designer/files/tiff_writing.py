"""Writing TIFF, in the flavour of the input if that can hold the result."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import needing_extra
from . import gdal, georeference, units
from .picture import COLOUR, IMAGES_APART, Picture, Say
from .tiff_metadata import TEXT_TAGS

_OME_SYMBOLS = {"inch": "in"}
_NOT_IN_OME = ("fathom", "US survey foot", "nautical mile")


def write(path: Path, result: Picture, values: np.ndarray, say: Say) -> set[str]:
    """Returns the parts of the record that the file keeps."""
    with needing_extra("images"):
        import tifffile
    geo = isinstance(result.frame, georeference.Georeference)
    as_ome = path.name.lower().endswith((".ome.tif", ".ome.tiff"))
    if geo and not as_ome and re.fullmatch(".+YXS?", result.axes) and values.size > np.prod(_plane(result)):
        values, axes, options = _as_bands(result, values, say)
        flavour = ""
    else:
        values, axes, options = _as_pages(result, values)
        flavour = "OME" if as_ome else _flavour_for(result)
    if flavour and not _holds(flavour, axes, values, options["photometric"] == "rgb"):
        say(f"{flavour} cannot hold {values.dtype} with the axes {axes}, so this is a plain TIFF, with a description")
        flavour = ""
    options |= {"iccprofile": result.profile, "extratags": _tags(result)}
    if not geo:
        options |= _resolution(result, flavour)
    if flavour == "OME":
        _write_ome(path, result, values, axes, options, say)
    else:
        described = {"axes": axes, **(_for_imagej(result) if flavour else _for_tifffile(result))}
        tifffile.imwrite(path, values, imagej=bool(flavour), ome=False, metadata=described, **options)
    kept = {"profile", "steps", "missing", "tags", flavour or "shaped"}
    if geo:
        kept.add("frame")
    return kept if result.derived else kept | {"GDAL"}


def _plane(result: Picture) -> tuple[int, ...]:
    return result.values.shape[result.axes.index("Y") :][:2]


def _as_pages(result: Picture, values: np.ndarray) -> tuple[np.ndarray, str, dict[str, Any]]:
    values = result.with_alpha(values, np.iinfo(values.dtype).max if values.dtype.kind == "u" else None)
    has_alpha, axes = result.alpha is not None, result.axes.removesuffix(COLOUR)
    axes += COLOUR * (values.ndim > len(axes))
    rgb = result.colour and result.values.shape[-1] == 3 and not result.colour_space
    options = {
        "photometric": None if values.ndim == 1 else "rgb" if rgb else "minisblack",
        "planarconfig": "contig" if axes.endswith(COLOUR) else None,
        "extrasamples": ["unassalpha"] if has_alpha and (rgb or not result.colour) else None,
    }
    return values, axes, options


def _as_bands(result: Picture, values: np.ndarray, say: Say) -> tuple[np.ndarray, str, dict[str, Any]]:
    """GDAL opens only the first page of a file, so all that a map has at one place must be the bands of that page."""
    if result.alpha is not None:
        say("the outputs are bands, among which alpha has no place, so that is left out")
    bands = (np.moveaxis(values, -1, -3) if result.colour else values).reshape(-1, *_plane(result))
    say(f"the {len(bands)} bands are in the order of the axes {result.axes.replace('YX', '')}")
    axes = result.axes if values.ndim == 3 else "QYX"
    return bands, axes, {"photometric": "minisblack", "planarconfig": "separate"}


def _flavour_for(result: Picture) -> str:
    if result.flavour in ("ImageJ", "OME"):
        return result.flavour
    return "ImageJ" if result.flavour != "tiff" and "Z" in result.steps else ""


def _holds(flavour: str, axes: str, values: np.ndarray, rgb: bool) -> bool:
    if flavour == "OME":
        return bool(re.fullmatch("R?[TZC]*YXS?", axes)) and values.dtype.name not in ("int64", "uint64", "float16")
    types = ("uint8",) if rgb else () if axes.endswith(COLOUR) else ("uint8", "uint16", "int16", "float32")
    return bool(re.fullmatch("T?Z?C?YXS?", axes)) and values.dtype.name in types


def _tags(result: Picture) -> list[tuple[Any, ...]]:
    tags = [(TEXT_TAGS[name], "s", 0, _ascii(text), True) for name, text in result.metadata.get("tags", {}).items()]
    if not result.derived:
        tags += [(gdal.TAG, "s", 0, _ascii(xml), True) for xml in result.metadata.get("GDAL", {}).values()]
    if isinstance(result.frame, georeference.Georeference):
        tags += [(code, georeference.TYPES[code], len(v), v, True) for code, v in result.frame.tags.items()]
    if result.no_data is not None:
        tags.append((georeference.NO_DATA, "s", 0, f"{result.no_data:.17g}".encode(), True))
    return tags


def _ascii(text: Any) -> bytes:
    """The standard asks for ASCII, but readers take UTF-8."""
    return text if isinstance(text, bytes) else str(text).encode()


def _resolution(result: Picture, flavour: str) -> dict[str, Any]:
    if not {"X", "Y"} <= result.steps.keys():
        return {}
    # ImageJ has the unit in its description.
    unit = "" if flavour == "ImageJ" or not units.is_length(result.unit) else "inch" if result.unit == "inch" else "cm"
    counts = tuple((units.ratio(unit, result.unit) or 1) / result.steps[letter] for letter in "XY")
    if not all(1e-9 < count < 4e9 for count in counts):
        return {}
    return {"resolution": counts, "resolutionunit": {"inch": "INCH", "cm": "CENTIMETER", "": "NONE"}[unit]}


def _for_imagej(result: Picture) -> dict[str, Any]:
    sizes = {
        "spacing": result.steps.get("Z"),
        "finterval": result.steps.get("T"),
        "unit": _escaped(result.unit.replace("µ", "u")),
        "tunit": _escaped(result.time_unit) if result.time_unit != "s" else "",
    }
    return {**result.metadata.get("ImageJ", {}), **{key: value for key, value in sizes.items() if value}}


def _escaped(text: str) -> str:
    """As ImageJ writes what is not ASCII."""
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)


def _write_ome(path: Path, result: Picture, values: np.ndarray, axes: str, options: dict[str, Any], say: Say) -> None:
    import tifffile

    sizes: dict[str, Any] = {}
    for letter, step in result.steps.items():
        unit, key = (
            (result.time_unit or "s", "TimeIncrement") if letter == "T" else (result.unit, f"PhysicalSize{letter}")
        )
        if unit in _NOT_IN_OME:
            step, unit = step * (units.ratio(unit, "m") or 1), "m"
        if units.ratio(unit, "s" if letter == "T" else "m") and letter in "TZYX":
            sizes |= {key: step, f"{key}Unit": _OME_SYMBOLS.get(unit, unit)}
        else:
            say(f"OME has no unit {unit!r}, so the step along {letter}, {step:g}, is left out")
    images = values if axes.startswith(IMAGES_APART) else values[None]
    names = [one for each in result.metadata.get("OME", {}).values() for one in each]
    with tifffile.TiffWriter(path, ome=True, bigtiff=values.nbytes > 2**32 - 2**25) as tiff:
        for image, named in zip(images, names if len(names) == len(images) else [{}] * len(images)):
            tiff.write(image, metadata={"axes": axes.removeprefix(IMAGES_APART), **named, **sizes}, **options)


def _for_tifffile(result: Picture) -> dict[str, Any]:
    own: dict[str, Any] = {"steps": dict(result.steps), "unit": result.unit} if result.steps else {}
    if result.time_unit:
        own["time_unit"] = result.time_unit
    if result.levels and result.values.dtype.kind == "f":
        own["levels"] = result.levels.name
    return {**result.metadata.get("shaped", {}), **({"filtersmith": own} if own else {})}
