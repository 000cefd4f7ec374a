"""What a TIFF says beside its samples, as fields of a Picture."""

import copy
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from . import companions, gdal, georeference, units
from .picture import Say

TEXT_TAGS = {"document": 269, "make": 271, "model": 272, "date": 306, "artist": 315, "copyright": 33432}
_UNKEPT_TAGS = {700: "XMP", 34665: "Exif", 34853: "GPS", 50844: "RPC model"}
_IMAGEJ_OWN = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "spacing", "finterval"}
_IMAGEJ_UNITS = {"unit", "yunit", "zunit", "tunit"}
_IMAGEJ_KEPT = ("mode", "loop", "fps", "Info", "LUTs", "Properties")
_OME_UNKEPT = {"Instrument", "StructuredAnnotations", "ROI", "Plane", "Plate", "Description"}
Facts = dict[str, Any]


def read(path: Path, tiff: Any, page: Any, say: Say) -> Facts:
    """Metadata that is not understood is left out with a note. It never costs the samples."""
    facts: Facts = {"steps": {}, "unit": "", "flavour": "tiff", "metadata": {}, "files": (), "unkept": ()}
    readers: dict[str, Callable[[Facts], None]] = {"tags": lambda facts: _add_tags(facts, page)}
    if tiff.is_ome:
        readers["OME metadata"] = lambda facts: _add_ome(facts, tiff.ome_metadata)
    elif tiff.is_imagej:
        readers["ImageJ metadata"] = lambda facts: _add_imagej(facts, tiff.imagej_metadata or {})
    elif tiff.is_shaped:
        readers["description"] = lambda facts: _add_own(facts, tiff.shaped_metadata[0])
    elif page.description:
        facts["metadata"]["shaped"] = {"description": page.description}
    readers["georeferencing"] = lambda facts: _add_georeference(facts, tiff, page, path)
    readers["GDAL metadata"] = lambda facts: _add_gdal(facts, page)
    for name, add in readers.items():
        try:
            add(trial := copy.deepcopy(facts))
            facts = trial
        except Exception as error:  # Any value can be missing, or of any type.
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            say(f"the {name} of {path} cannot be used, and is not kept: {cause}")
    if not facts["unit"] and set(facts["steps"].values()) <= {1}:  # what writers put when they know nothing
        facts["steps"] = {}
    return facts


def _add_tags(facts: Facts, page: Any) -> None:
    tags = page.tags
    counts = [tags.valueof(code) for code in (282, 283)]
    facts["steps"] = {letter: count[1] / count[0] for letter, count in zip("XY", counts) if count and all(count)}
    facts["unit"] = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}.get(int(tags.valueof(296, 2)), "") if facts["steps"] else ""
    facts["profile"] = page.iccprofile
    facts["metadata"]["tags"] = {name: text for name, code in TEXT_TAGS.items() if (text := tags.valueof(code))}
    facts["unkept"] = tuple(name for code, name in _UNKEPT_TAGS.items() if code in tags)


def _set_step(facts: Facts, letter: str, step: float, own_unit: str) -> None:
    if (factor := units.ratio(own_unit, facts["unit"])) is not None:
        facts["steps"][letter] = step * factor
    else:
        facts["steps"].pop(letter, None)
        facts["unkept"] += (f"pixel size along {letter} ({step:g} {own_unit}, which cannot be converted)",)


def _add_imagej(facts: Facts, said: dict[str, Any]) -> None:
    facts["unit"] = unit = units.symbol(said.get("unit", facts["unit"]))
    if "spacing" in said or (unit and said.get("slices", 1) > 1):
        _set_step(facts, "Z", abs(float(said.get("spacing", 1))), units.symbol(said.get("zunit", unit)))
    if "Y" in facts["steps"]:
        _set_step(facts, "Y", facts["steps"]["Y"], units.symbol(said.get("yunit", unit)))
    if said.get("finterval"):
        facts["steps"]["T"], facts["time_unit"] = float(said["finterval"]), units.symbol(said.get("tunit", "s"))
    facts["flavour"] = "ImageJ"
    facts["metadata"]["ImageJ"] = {key: said[key] for key in _IMAGEJ_KEPT if key in said}
    facts["unkept"] += tuple(
        f"ImageJ {key}" for key in said if key not in {*_IMAGEJ_OWN, *_IMAGEJ_UNITS, *_IMAGEJ_KEPT}
    )


def _listed(elements: Any) -> list[Any]:
    return elements if isinstance(elements, list) else [elements]


def ome_files(xml: str, path: Path) -> tuple[Path, ...]:
    """The other files of a set."""
    names = re.findall(r"""(?:FileName|MetadataFile)=["'](.*?)["']""", xml)
    return tuple(path.parent / name for name in dict.fromkeys(names))


def _add_ome(facts: Facts, xml: str) -> None:
    import tifffile

    whole = tifffile.xml2dict(xml)["OME"]
    if "BinaryOnly" in whole:
        raise ValueError(f"it is in another file, {whole['BinaryOnly'].get('MetadataFile')}")
    images = _listed(whole["Image"])
    sizes = [
        {key: value for key, value in image["Pixels"].items() if re.match("Physical|Time", key)} for image in images
    ]
    if any(other != sizes[0] for other in sizes):
        facts["steps"] = {}
        facts["unkept"] += ("pixel size, which differs between its images",)
    else:
        _add_ome_sizes(facts, sizes[0])
    facts["flavour"], facts["metadata"]["OME"] = "OME", {"names of images and channels": list(map(_ome_names, images))}
    others = {key for image in images for key in (*whole, *image, *image["Pixels"])} & _OME_UNKEPT
    facts["unkept"] += tuple(f"OME {key}" for key in sorted(others))


def _add_ome_sizes(facts: Facts, said: dict[str, Any]) -> None:
    own = {letter: said.get(f"PhysicalSize{letter}Unit", "µm") for letter in "XYZ" if f"PhysicalSize{letter}" in said}
    if own:
        facts["steps"], facts["unit"] = {}, units.symbol(next(iter(own.values())))
    for letter, unit in own.items():
        _set_step(facts, letter, float(said[f"PhysicalSize{letter}"]), units.symbol(unit))
    if "TimeIncrement" in said:
        facts["steps"]["T"] = float(said["TimeIncrement"])
        facts["time_unit"] = units.symbol(said.get("TimeIncrementUnit", "s"))


def _ome_names(image: dict[str, Any]) -> dict[str, Any]:
    names: dict[str, Any] = {"Name": str(image["Name"])} if "Name" in image else {}
    channels = _listed(image["Pixels"].get("Channel", []))
    if channels and all("Name" in channel for channel in channels):
        names["Channel"] = {"Name": [str(channel["Name"]) for channel in channels]}
    return names


def _add_own(facts: Facts, said: dict[str, Any]) -> None:
    """tifffile's own description, in which `apply` writes what has no tag."""
    own = said.get("filtersmith", {})
    if "steps" in own:
        facts["steps"] = {letter: float(step) for letter, step in own["steps"].items()}
    facts |= {key: str(own[key]) for key in ("unit", "time_unit") if key in own}
    if own.get("levels") in ("uint8", "uint16"):
        facts["levels"] = np.dtype(own["levels"])
    others = said.keys() - {"shape", "axes", "filtersmith", "truncated"}
    facts["metadata"]["shaped"] = {key: value for key, value in said.items() if key in others}


def _add_georeference(facts: Facts, tiff: Any, page: Any, path: Path) -> None:
    tags = georeference.tags_of(page)
    if tags:
        pages = (other.aspage() for other in tiff.pages)
        if any(georeference.tags_of(other) not in (tags, {}) for other in pages if other.shape == page.shape):
            raise ValueError("it differs between the pages")
    world_files = [] if georeference.Georeference(tags).is_placed else companions.world_files(path)[:1]
    if world_files:
        tags |= georeference.from_world_file(world_files[0].read_text())
    if tags:
        frame = georeference.Georeference(tags)
        facts |= {"frame": frame, "steps": frame.steps, "unit": frame.unit, "files": (*facts["files"], *world_files)}


def _add_gdal(facts: Facts, page: Any) -> None:
    if xml := page.tags.valueof(gdal.TAG):
        xml, facts["calibration"] = gdal.read(xml, page.samplesperpixel)
        name = "GDAL's scale and offset" if facts["calibration"] else "GDAL's items"
        facts["metadata"]["GDAL"] = {name: xml} if xml else {}
