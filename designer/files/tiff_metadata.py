"""What a TIFF says beside its samples, as fields of a Picture."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from . import companions, gdal, georeference, ome, units
from .picture import Say

TEXT_TAGS = {"document": 269, "make": 271, "model": 272, "date": 306, "artist": 315, "copyright": 33432}
_UNKEPT_TAGS = {700: "XMP", 34665: "Exif", 34853: "GPS", 50844: "RPC model"}
_IMAGEJ_OWN = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "spacing", "finterval"}
_IMAGEJ_UNITS = {"unit", "yunit", "zunit", "tunit"}
_IMAGEJ_KEPT = ("mode", "loop", "fps", "Info", "LUTs", "Properties")
_SCREEN_RESOLUTIONS = (72, 96)  # dots to the inch, which writers put when they know nothing
# Those that say how the samples are stored or who wrote them, and those that are read elsewhere.
_KNOWN_TAGS = {
    *range(254, 269), 270, 273, 274, *range(277, 285), 292, 293, 296, 297, 305, 317, 320, *range(322, 326), 330, 332,
    *range(338, 342), 347, *range(512, 533), 32997, 32998, 34675, 50674, 50838, 50839,
    *TEXT_TAGS.values(), *georeference.TYPES, georeference.NO_DATA, gdal.TAG,
}  # fmt: skip
Facts = dict[str, Any]


def read(path: Path, tiff: Any, page: Any, say: Say) -> Facts:
    """Metadata that is not understood is left out with a note. It never costs the samples."""
    facts: Facts = {"steps": {}, "unit": "", "flavour": "tiff", "metadata": {}, "files": (), "unkept": ()}
    readers: dict[str, Callable[[Facts], None]] = {"tags": lambda facts: _add_tags(facts, tiff, page)}
    if tiff.is_ome:
        readers["OME metadata"] = lambda facts: _add_ome(facts, tiff.ome_metadata, path)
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


def _add_tags(facts: Facts, tiff: Any, page: Any) -> None:
    tags = page.tags
    counts = [tags.valueof(code) for code in (282, 283)]
    facts["steps"] = {letter: count[1] / count[0] for letter, count in zip("XY", counts) if count and all(count)}
    facts["unit"] = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}.get(int(tags.valueof(296, 2)), "") if facts["steps"] else ""
    dots = [round(1 / step * (units.ratio("inch", facts["unit"]) or 0), 1) for step in facts["steps"].values()]
    is_for_screens = bool(dots) and all(count in _SCREEN_RESOLUTIONS for count in dots)
    if (tiff.is_ome or tiff.is_imagej) and (is_for_screens or "BinaryOnly" in (tiff.ome_metadata or "")):
        facts["steps"], facts["unit"] = {}, ""
    facts["profile"] = page.iccprofile
    facts["metadata"]["tags"] = {name: text for name, code in TEXT_TAGS.items() if (text := tags.valueof(code))}
    facts["unkept"] = tuple(
        _UNKEPT_TAGS.get(tag.code, f"tag {tag.name}") for tag in tags if tag.code not in _KNOWN_TAGS
    )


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


def _add_ome(facts: Facts, xml: str, path: Path) -> None:
    own = ome.parsed(xml)
    whole = ome.of_whole_set(own, path)
    images = whole.findall("Image")
    sizes = list(map(ome.sizes_of, images))
    if any(other != sizes[0] for other in sizes):
        facts["steps"] = {}
        facts["unkept"] += ("pixel size, which differs between its images",)
    else:
        _add_ome_sizes(facts, sizes[0])
    facts["flavour"] = "OME"
    if whole is not own:
        facts["unkept"] += ("other OME metadata, which is that of its whole set",)
        return
    facts["metadata"]["OME"] = {"names of images and channels": list(map(ome.kept_of, images))}
    facts["unkept"] += tuple(f"OME {name}" for name in ome.unkept_of(whole))


def _add_ome_sizes(facts: Facts, said: dict[str, Any]) -> None:
    own = {letter: said.get(f"PhysicalSize{letter}Unit", "µm") for letter in "XYZ" if f"PhysicalSize{letter}" in said}
    if own:
        facts["steps"], facts["unit"] = {}, units.symbol(next(iter(own.values())))
    for letter, unit in own.items():
        _set_step(facts, letter, float(said[f"PhysicalSize{letter}"]), units.symbol(unit))
    if "TimeIncrement" in said:
        facts["steps"]["T"] = float(said["TimeIncrement"])
        facts["time_unit"] = units.symbol(said.get("TimeIncrementUnit", "s"))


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
