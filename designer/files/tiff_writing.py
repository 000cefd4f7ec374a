"""Writing TIFF, in the flavour of the input if that can hold the result."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import needing_extra
from . import georeference
from .images import PER_INCH
from .picture import COLOUR, Picture, Say


def write(path: Path, result: Picture, values: np.ndarray, say: Say) -> set[str]:
    """Returns the fields of the record that the file keeps."""
    with needing_extra("images"):
        import tifffile
    values = result.with_alpha(values, np.iinfo(values.dtype).max if values.dtype.kind == "u" else None)
    has_alpha, axes = result.alpha is not None, result.axes.removesuffix(COLOUR)
    axes += COLOUR * (values.ndim > len(axes))
    rgb, geo = result.colour and result.values.shape[-1] == 3, isinstance(result.frame, georeference.Georeference)
    options: dict[str, Any] = {
        "photometric": "rgb" if rgb else "minisblack",
        "planarconfig": "contig" if axes.endswith(COLOUR) else None,
        "extrasamples": ["unassalpha"] if has_alpha and (rgb or not result.colour) else None,
        "iccprofile": result.profile,
        "extratags": _tags(result),
    }
    flavour = "OME" if path.name.lower().endswith((".ome.tif", ".ome.tiff")) else _flavour_for(result)
    if flavour and not _holds(flavour, axes, values, rgb):
        say(f"{flavour} cannot hold {values.dtype} with the axes {axes}, so this is a plain TIFF, with a description")
        flavour = ""
    if not geo:
        options |= _resolution(result, flavour)
    described = {"ImageJ": _for_imagej, "OME": _for_ome, "": _for_tifffile}[flavour](result)
    if values.ndim == 1:
        options["photometric"] = None
    tifffile.imwrite(
        path, values, imagej=flavour == "ImageJ", ome=flavour == "OME", metadata={"axes": axes, **described}, **options
    )
    in_kind = result.flavour in (flavour, "tiff")
    return {"profile", "steps", "missing", *["frame"] * geo, *["metadata"] * in_kind}


def _flavour_for(result: Picture) -> str:
    if result.flavour in ("ImageJ", "OME"):
        return result.flavour
    return "ImageJ" if result.flavour != "tiff" and "Z" in result.steps else ""


def _holds(flavour: str, axes: str, values: np.ndarray, rgb: bool) -> bool:
    if flavour == "OME":
        return bool(re.fullmatch("[TZC]*YXS?", axes)) and values.dtype.name not in ("int64", "uint64", "float16")
    types = ("uint8",) if rgb else () if axes.endswith(COLOUR) else ("uint8", "uint16", "int16", "float32")
    return bool(re.fullmatch("T?Z?C?YXS?", axes)) and values.dtype.name in types


def _tags(result: Picture) -> list[tuple[Any, ...]]:
    tags = [(code, "s", 0, _ascii(text), True) for code, text in result.metadata.get("tags", {}).items()]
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
    unit = "" if flavour == "ImageJ" or result.unit not in PER_INCH else "inch" if result.unit == "inch" else "cm"
    counts = tuple((PER_INCH[result.unit] / PER_INCH[unit] if unit else 1) / result.steps[letter] for letter in "XY")
    if not all(1e-9 < count < 4e9 for count in counts):
        return {}
    return {"resolution": counts, "resolutionunit": {"inch": "INCH", "cm": "CENTIMETER", "": "NONE"}[unit]}


def _for_imagej(result: Picture) -> dict[str, Any]:
    sizes = {
        "spacing": result.steps.get("Z"),
        "finterval": result.steps.get("T"),
        "unit": result.unit.replace("µ", "u"),
    }
    return {**result.metadata.get("ImageJ", {}), **{key: value for key, value in sizes.items() if value}}


def _for_ome(result: Picture) -> dict[str, Any]:
    described = dict(result.metadata.get("OME", {}))
    for letter, step in result.steps.items():
        if letter == "T":
            described["TimeIncrement"] = step
        elif result.unit in PER_INCH:
            described |= {f"PhysicalSize{letter}": step, f"PhysicalSize{letter}Unit": result.unit.replace("inch", "in")}
    return described


def _for_tifffile(result: Picture) -> dict[str, Any]:
    own = {"steps": dict(result.steps), "unit": result.unit} if result.steps else {}
    if result.levels and result.values.dtype.kind == "f":
        own["levels"] = result.levels.name
    described = {key: result.metadata[key] for key in ("description",) if key in result.metadata}
    return {**result.metadata.get("shaped", {}), **described, **({"filtersmith": own} if own else {})}
