"""What a TIFF says beside its samples, as fields of a Picture."""

from typing import Any

import numpy as np

from . import georeference
from .images import PER_INCH

TEXT_TAGS = {269: "document", 271: "make", 272: "model", 306: "date", 315: "artist", 33432: "copyright"}
_UNKEPT_TAGS = {700: "XMP", 34665: "Exif", 34853: "GPS", 42112: "GDAL metadata", 50844: "RPC model"}
_UNITS = {"micron": "µm", "um": "µm", "μm": "µm", "\\u00B5m": "µm", "in": "inch", "pixel": "", "pixels": ""}
_IMAGEJ_OWN = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "spacing", "unit", "yunit", "zunit"}
IMAGEJ_KEPT = ("mode", "loop", "finterval", "fps", "tunit", "Info", "LUTs", "Properties")


def read(tiff: Any, page: Any) -> dict[str, Any]:
    tags = page.tags
    counts = [tags.valueof(code) for code in (282, 283)]
    steps = {letter: count[1] / count[0] for letter, count in zip("XY", counts) if count and count[0] and count[1]}
    facts: dict[str, Any] = {
        "steps": steps,
        "unit": {2: "inch", 3: "cm", 4: "mm", 5: "µm"}.get(int(tags.valueof(296, 2)), ""),
        "profile": page.iccprofile,
        "flavour": "tiff",
        "metadata": {"tags": {code: text for code in TEXT_TAGS if (text := tags.valueof(code))}},
        "unkept": tuple(name for code, name in _UNKEPT_TAGS.items() if code in tags),
    }
    if tiff.is_ome:
        _add_ome(facts, tiff.ome_metadata)
    elif tiff.is_imagej:
        _add_imagej(facts, tiff.imagej_metadata or {})
    elif tiff.is_shaped:
        _add_own(facts, tiff.shaped_metadata[0])
    elif page.description:
        facts["metadata"]["description"] = page.description
    if geo := {code: tags.valueof(code) for code in georeference.TYPES if code in tags}:
        frame = georeference.Georeference(geo)
        facts |= {"frame": frame, "steps": frame.steps, "unit": frame.unit}
    if not facts["unit"] and set(facts["steps"].values()) <= {1}:  # what writers put when they know nothing
        facts["steps"] = {}
    return facts


def _unit(name: Any) -> str:
    return _UNITS.get(str(name), str(name))


def _in_unit(step: float, own: str, unit: str) -> float:
    return step * PER_INCH[unit] / PER_INCH[own] if own in PER_INCH and unit in PER_INCH else step


def _add_imagej(facts: dict[str, Any], said: dict[str, Any]) -> None:
    facts["unit"] = unit = _unit(said.get("unit", facts["unit"]))
    if "spacing" in said or (unit and said.get("slices", 1) > 1):
        facts["steps"]["Z"] = _in_unit(abs(float(said.get("spacing", 1))), _unit(said.get("zunit", unit)), unit)
    if "Y" in facts["steps"]:
        facts["steps"]["Y"] = _in_unit(facts["steps"]["Y"], _unit(said.get("yunit", unit)), unit)
    if said.get("finterval"):
        facts["steps"]["T"] = float(said["finterval"])
    facts["flavour"] = "ImageJ"
    facts["metadata"]["ImageJ"] = {key: said[key] for key in IMAGEJ_KEPT if key in said}
    facts["unkept"] += tuple(f"ImageJ {key}" for key in said if key not in {*_IMAGEJ_OWN, *IMAGEJ_KEPT})


def _add_ome(facts: dict[str, Any], xml: str) -> None:
    import tifffile

    whole = tifffile.xml2dict(xml)["OME"]
    image = whole["Image"][0] if isinstance(whole["Image"], list) else whole["Image"]
    pixels = image["Pixels"]
    sizes = {letter: pixels[f"PhysicalSize{letter}"] for letter in "XYZ" if f"PhysicalSize{letter}" in pixels}
    if sizes:
        units = {letter: _unit(pixels.get(f"PhysicalSize{letter}Unit", "µm")) for letter in sizes}
        facts["unit"] = unit = next(iter(units.values()))
        facts["steps"] = {letter: _in_unit(float(size), units[letter], unit) for letter, size in sizes.items()}
    if "TimeIncrement" in pixels:
        facts["steps"]["T"] = float(pixels["TimeIncrement"])
    channels = pixels.get("Channel", [])
    channels = channels if isinstance(channels, list) else [channels]
    kept = {"Name": image["Name"]} if "Name" in image else {}
    if channels and all("Name" in channel for channel in channels):
        kept["Channel"] = {"Name": [str(channel["Name"]) for channel in channels]}
    kept |= {key: pixels[key] for key in ("TimeIncrementUnit",) if key in pixels}
    facts["flavour"], facts["metadata"]["OME"] = "OME", kept
    others = {*whole, *image, *pixels} & {"Instrument", "StructuredAnnotations", "ROI", "Plane", "Plate", "Description"}
    facts["unkept"] += tuple(f"OME {key}" for key in sorted(others))


def _add_own(facts: dict[str, Any], said: dict[str, Any]) -> None:
    """tifffile's own description, in which `apply` writes what has no tag."""
    own = said.get("filtersmith", {})
    facts |= {key: own[key] for key in ("steps", "unit") if key in own}
    if own.get("levels") in ("uint8", "uint16"):
        facts["levels"] = np.dtype(own["levels"])
    facts["metadata"]["shaped"] = {
        k: v for k, v in said.items() if k not in ("shape", "axes", "filtersmith", "truncated")
    }
