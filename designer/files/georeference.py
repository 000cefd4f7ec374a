"""A GeoTIFF's place on the earth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .picture import Move

SCALE, TIE_POINTS, MATRIX, KEYS = 33550, 33922, 34264, 34735
NO_DATA = 42113  # GDAL's tag
_TEXTS = 34737
TYPES = {SCALE: "d", TIE_POINTS: "d", MATRIX: "d", KEYS: "H", 34736: "d", _TEXTS: "s"}
_MODEL, _RASTER, _LINEAR_UNITS = 1024, 1025, 3076
_GEOGRAPHIC, _PIXEL_IS_POINT = 2, 2
_UNITS = {9001: "m", 9002: "ft", 9003: "US survey foot", 9014: "fathom", 9030: "nautical mile", 9036: "km"}


def tags_of(page: Any) -> dict[int, Any]:
    tags = {code: page.tags.valueof(code) for code in TYPES if code in page.tags}
    if _TEXTS in tags:  # The keys point at its bytes, so those are kept as they are, whatever their encoding.
        page.parent.filehandle.seek(page.tags[_TEXTS].valueoffset)
        tags[_TEXTS] = page.parent.filehandle.read(page.tags[_TEXTS].count)
    return tags


def from_world_file(text: str) -> dict[int, Any]:
    """Its six numbers are the steps along a row and down a column, and the centre of the first pixel."""
    along, down, centre = np.array(text.replace(",", ".").split()[:6], float).reshape(3, 2)
    x, y = (centre - (along + down) / 2).tolist()
    if not along[1] and not down[0] and along[0] > 0 > down[1]:
        return {SCALE: (along[0], -down[1], 0.0), TIE_POINTS: (0.0, 0.0, 0.0, x, y, 0.0)}
    return {MATRIX: (along[0], down[0], 0, x, along[1], down[1], 0, y, 0, 0, 0, 0, 0, 0, 0, 1)}


@dataclass(frozen=True)
class Georeference:
    tags: Mapping[int, Any]
    what = "georeferencing"

    def key(self, number: int) -> int | None:
        entries = np.reshape(self.tags.get(KEYS, ()), (-1, 4))[1:]
        return next((int(value) for key, place, _, value in entries if key == number and not place), None)

    @property
    def is_placed(self) -> bool:
        return MATRIX in self.tags or TIE_POINTS in self.tags

    @property
    def steps(self) -> dict[str, float]:
        if MATRIX in self.tags:
            return dict(zip("XY", np.hypot(*np.reshape(self.tags[MATRIX], (4, 4))[:2, :2]).tolist()))
        return dict(zip("XY", map(abs, self.tags.get(SCALE, ()))))

    @property
    def axes(self) -> dict[str, tuple[float, float]]:
        """Along X and Y, the first pixel's centre and the signed step; or nothing if they are not east and north."""
        centre = 0 if self.key(_RASTER) == _PIXEL_IS_POINT else 0.5
        if MATRIX in self.tags:
            (along, turned, _, x), (sheared, down, _, y) = np.reshape(self.tags[MATRIX], (4, 4))[:2].tolist()
            if turned or sheared:
                return {}
        elif SCALE in self.tags and TIE_POINTS in self.tags:
            column, row, _, x, y, _ = self.tags[TIE_POINTS][:6]
            along, down = self.tags[SCALE][0], -self.tags[SCALE][1]
            x, y = x - column * along, y - row * down
        else:
            return {}
        return {"X": (x + centre * along, along), "Y": (y + centre * down, down)}

    @property
    def unit(self) -> str:
        return "degree" if self.key(_MODEL) == _GEOGRAPHIC else _UNITS.get(self.key(_LINEAR_UNITS) or 0, "map unit")

    def moved(self, moves: Mapping[str, Move], steps: Mapping[str, float]) -> "Georeference":
        start, step = np.array([moves.get(letter, Move()) for letter in "XY"], float).T
        # Raster coordinates count from the first pixel's corner, or from its centre.
        start += (1 - step) * (0 if self.key(_RASTER) == _PIXEL_IS_POINT else 0.5)
        tags = {code: np.array(value) if TYPES[code] == "d" else value for code, value in self.tags.items()}
        if MATRIX in tags:
            matrix = tags[MATRIX].reshape(4, 4)
            matrix[:, 3] += matrix[:, :2] @ start
            matrix[:, :2] *= step
        if TIE_POINTS in tags:
            points = tags[TIE_POINTS].reshape(-1, 6)
            if SCALE in tags:  # many readers expect the point to stay where it is in the raster
                points[:, 3:5] += (start + points[:, :2] * (step - 1)) * tags[SCALE][:2] * [1, -1]
            else:
                points[:, :2] = (points[:, :2] - start) / step
        if SCALE in tags:
            tags[SCALE][:2] *= step
        return Georeference(
            {code: tuple(np.ravel(v).tolist()) if TYPES[code] == "d" else v for code, v in tags.items()}
        )
