"""Where a volume lies in the world, in terms that all the volume formats share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .picture import Move

SPACE = "XYZ"
FLIP_LPS_RAS = np.array([-1.0, -1.0, 1.0])


@dataclass(frozen=True)
class Geometry:
    """In the picture's units, with the world's axes pointing left, posterior and superior (LPS), as in DICOM."""

    origin: np.ndarray
    # A step along an axis of space is its direction times its pixel size.
    directions: Mapping[str, np.ndarray]
    starts: Mapping[str, float] = field(default_factory=dict)  # the first position along time and other axes
    ras_vectors: bool = False  # whether each voxel holds a vector along right, anterior and superior
    what = "origin and direction"

    def moved(self, moves: Mapping[str, Move], steps: Mapping[str, float]) -> "Geometry":
        shifts = {letter: move.start * steps.get(letter, 1) for letter, move in moves.items()}
        origin = self.origin + sum(shifts.get(letter, 0) * vector for letter, vector in self.directions.items())
        starts = {letter: start + shifts.get(letter, 0) for letter, start in self.starts.items()}
        return replace(self, origin=origin, starts=starts)

    def columns(self, steps: Mapping[str, float]) -> np.ndarray:
        """The steps along X, Y and Z as the columns of a matrix. A flat picture's Z is its normal."""
        plain = dict(zip(SPACE, np.eye(3))) | dict(self.directions)
        if "Z" not in self.directions:
            plain["Z"] = np.cross(plain["X"], plain["Y"])
        return np.stack([plain[letter] * steps.get(letter, 1) for letter in SPACE], axis=1)

    def in_axes(self, letters: str, steps: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The origin, and the steps as columns, in a world with as many dimensions as there are axes."""
        origin = np.array([self.starts.get(letter, 0.0) for letter in letters])
        matrix = np.diag([float(steps.get(letter, 1)) for letter in letters])
        places = [place for place, letter in enumerate(letters) if letter in SPACE]
        own = [SPACE.index(letters[place]) for place in places]
        origin[places] = self.origin[own]
        matrix[np.ix_(places, places)] = self.columns(steps)[np.ix_(own, own)]
        return origin, matrix

    def lies_in(self, letters: str) -> bool:
        """Whether `in_axes` loses nothing. A slice may be tilted, or lie above the origin."""
        others = [place for place, letter in enumerate(SPACE) if letter not in letters]
        vectors = [self.origin, *(vector for letter, vector in self.directions.items() if letter in letters)]
        return not any(vector[others].any() for vector in vectors)


UNPLACED = Geometry(np.zeros(3), {})


def in_three_dimensions(vector: np.ndarray) -> np.ndarray:
    return np.append(vector, np.zeros(3))[:3]
