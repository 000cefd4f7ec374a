"""GDAL's tag of metadata, which says among other things what a band's numbers stand for."""

from xml.etree import ElementTree

import numpy as np

from .picture import Calibration

TAG = 42112


def read(xml: str, bands: int) -> tuple[str, Calibration | None]:
    """The tag without the statistics, which a result would not have; and each band's scale and offset."""
    root = ElementTree.fromstring(xml.strip("\0"))
    numbers = {"scale": np.ones(bands), "offset": np.zeros(bands)}
    for item in list(root):
        if item.get("name", "").startswith("STATISTICS_"):
            root.remove(item)
        elif (role := item.get("role")) in numbers:
            numbers[role][int(item.get("sample", 0))] = float(item.text or "")
    plain = (numbers["scale"] == 1).all() and not numbers["offset"].any()
    return ElementTree.tostring(root, "unicode") if len(root) else "", None if plain else Calibration(**numbers)


def missing_in(xml: str, values: np.ndarray) -> np.ndarray | None:
    """The pixels that the tag marks: by a value for each band, or by a band that it calls alpha."""
    for item in ElementTree.fromstring(xml.strip("\0")):
        if item.get("name") == "NODATA_VALUES":
            return np.asarray((values == np.array((item.text or "").split(), float)).all(axis=-1))
        if item.get("role") == "colorinterp" and item.text == "Alpha":
            return np.asarray(values[..., int(item.get("sample", 0))] == 0)
    return None
