"""The XML of an OME-TIFF. Its text stays text, so that a channel named 007 does not become the number 7."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_SIZES = ("PhysicalSize", "TimeIncrement")
_OF_A_CHANNEL = (
    *("Name", "Fluor", "Color", "AcquisitionMode", "ContrastMethod", "IlluminationType", "NDFilter"),
    *(name + unit for name in ("EmissionWavelength", "ExcitationWavelength", "PinholeSize") for unit in ("", "Unit")),
)
# These only say how the samples are stored, which the writer works out afresh.
_STORAGE = {"TiffData", "MetadataOnly", "BinaryOnly"}
_LAYOUT = {"ID", "DimensionOrder", "Type", "BigEndian", "Interleaved", "SignificantBits", "SamplesPerPixel"}


def parsed(xml: str) -> Element:
    """With no namespaces in the tags."""
    root = ElementTree.fromstring(xml.strip("\0 \r\n"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def of_whole_set(root: Element, path: Path) -> Element:
    """A member of a set may only say which other file has the metadata."""
    if (pointer := root.find("BinaryOnly")) is None:
        return root
    import tifffile

    other = path.parent / pointer.attrib["MetadataFile"]
    if not other.is_file():
        raise ValueError(f"it is in another file, {other.name}, which is missing")
    if other.suffix.lower() in (".tif", ".tiff", ".tf2", ".tf8", ".btf"):
        return parsed(tifffile.tiffcomment(other) or "")
    return parsed(other.read_text("utf-8-sig"))


def members(xml: str, path: Path) -> tuple[Path, ...]:
    """The files of the set that this one belongs to."""
    names = list[str]()
    try:
        root = parsed(xml)
        names += _file_names(root)
        names += _file_names(of_whole_set(root, path))
    except (ElementTree.ParseError, KeyError, OSError, ValueError):
        pass  # Whoever reads the metadata tells of that.
    return tuple(path.parent / name for name in dict.fromkeys(names))


def _file_names(root: Element) -> list[str]:
    return [one.attrib[key] for one in root.iter() for key in ("FileName", "MetadataFile") if key in one.attrib]


def sizes_of(image: Element) -> dict[str, str]:
    return {key: text for pixels in image.iter("Pixels") for key, text in pixels.items() if key.startswith(_SIZES)}


def kept_of(image: Element) -> dict[str, Any]:
    """Its name, and what all its channels have, as tifffile writes them."""
    kept: dict[str, Any] = {"Name": image.attrib["Name"]} if "Name" in image.attrib else {}
    channels = list(image.iter("Channel"))
    shared = [key for key in _OF_A_CHANNEL if channels and all(key in channel.attrib for channel in channels)]
    if shared:
        kept["Channel"] = {key: [channel.attrib[key] for channel in channels] for key in shared}
    return kept


def unkept_of(root: Element) -> list[str]:
    """The names of all else that it says."""
    found = {child.tag for child in root if child.tag not in ("Image", *_STORAGE)}
    for image in root.iter("Image"):
        found.update(_others_in(image, kept_of(image).get("Channel", {})))
    return sorted(found)


def _others_in(element: Element, of_channels: dict[str, Any]) -> Iterator[str]:
    kept = of_channels if element.tag == "Channel" else ["Name"]
    for key in element.attrib:
        if key not in (*kept, *_LAYOUT) and not key.startswith(("Size", *_SIZES)):
            yield f"{element.tag} {key}"
    for child in element:
        if child.tag in ("Pixels", "Channel"):
            yield from _others_in(child, of_channels)
        elif child.tag not in _STORAGE and (len(child) or child.attrib or (child.text or "").strip()):
            yield child.tag
