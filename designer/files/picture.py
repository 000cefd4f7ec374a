"""What is known of a file's samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

COLOUR, OUTPUTS = "S", "Q"  # the letters of the colour axis, and of a result's new first axis
CHANNELS = "SC"
IMAGES_APART = "R"  # the letter of an axis along which a file holds separate images, such as the wells of a plate
Say = Callable[[str], None]
CheckSize = Callable[[tuple[int, ...]], None]


class Move(NamedTuple):
    """New sample i lies at the old index start + i * step."""

    start: float = 0
    step: float = 1


class Calibration(NamedTuple):
    """A stored number n of each band stands for n * scale + offset."""

    scale: np.ndarray
    offset: np.ndarray


class Frame(Protocol):
    """Where the samples lie in the world, in one format's terms."""

    @property
    def what(self) -> str: ...

    def moved(self, moves: Mapping[str, Move], steps: Mapping[str, float]) -> "Frame": ...


@dataclass(frozen=True)
class Picture:
    values: np.ndarray
    # A letter for each axis: Z, Y and X are space, T is time, C channels, and S, which is last, colour.
    axes: str
    alpha: np.ndarray | None = None  # straight, not premultiplied; shaped as the values, without colour
    opaque: float = 1  # alpha's greatest value
    missing: np.ndarray | None = None
    no_data: float | None = None  # what stands for a missing sample in the file
    levels: np.dtype[Any] | None = None  # the type whose whole range the values are in, from black to white
    steps: Mapping[str, float] = field(default_factory=dict)  # the pixel size along each axis that has one
    unit: str = ""  # of those in space
    time_unit: str = ""
    frame: Frame | None = None
    calibration: Calibration | None = None
    colour_space: str = ""  # its name, if the channels are colours other than red, green and blue
    profile: bytes | None = None  # ICC
    flavour: str = ""  # the format, as far as its `metadata` goes
    # In sections, each of which a writer keeps whole or not at all. A note names the keys of those that are lost.
    metadata: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    header: Any = None  # a volume's, from which a result in the same format starts
    moves: Mapping[str, Move] = field(default_factory=dict)  # where the samples lie among those of the header
    is_widened: bool = False  # whether the values are float64 only since a scale was applied to narrower ones
    derived: bool = False  # whether the values are no longer the quantity that the header describes
    files: tuple[Path, ...] = ()  # the others from which it was read
    unkept: tuple[str, ...] = ()  # what else the file holds, which no result gets

    @property
    def colour(self) -> bool:
        return self.axes.endswith(COLOUR)

    @property
    def picture_axes(self) -> tuple[int, ...]:
        """Those along which samples are neighbours."""
        return tuple(axis for axis, letter in enumerate(self.axes) if letter not in CHANNELS + OUTPUTS + IMAGES_APART)

    def moved(self, moves: Mapping[str, Move]) -> "Picture":
        """With the geometry of samples at new places."""
        steps = {letter: step * moves.get(letter, Move()).step for letter, step in self.steps.items()}
        return replace(self, steps=steps, frame=self.frame and self.frame.moved(moves, self.steps), moves=moves)

    def calibrated(self) -> "Picture":
        """With the quantities that the stored numbers stand for."""
        if self.calibration is None:
            return self
        bands = slice(self.values.shape[-1] if self.colour else 1)
        values = self.values * self.calibration.scale[bands] + self.calibration.offset[bands]
        return replace(self, values=values, calibration=None)

    def with_alpha(self, values: np.ndarray, opaque: float | None = None) -> np.ndarray:
        """With alpha as a last channel, in the type of `values`, and perhaps on another scale."""
        if self.alpha is None:
            return values
        alpha = self.alpha if opaque is None else self.alpha * (opaque / self.opaque)
        alpha = np.rint(alpha) if values.dtype.kind in "iu" else alpha
        channels = values if self.colour else values[..., None]
        return np.concatenate(
            [channels, np.broadcast_to(alpha, channels.shape[:-1])[..., None].astype(values.dtype)], -1
        )


def letters_for(count: int) -> str:
    """For axes that a file does not name."""
    return "ZYX"[-count:] if count <= 3 else "ABDEFGHJKLMNOPUVWI"[: count - 3] + "ZYX"


def levels_of(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    return dtype.newbyteorder("=") if dtype.kind == "u" and dtype.itemsize <= 2 else None


def from_channels(values: np.ndarray, axes: str, has_alpha: bool, **fields: Any) -> Picture:
    """From samples whose last axis, which `axes` leaves out, holds grey or colour, and then perhaps alpha."""
    fields.setdefault("levels", levels_of(values.dtype))
    if has_alpha:
        values, alpha = values[..., :-1], values[..., -1]
        fields |= {"alpha": alpha, "opaque": _opaque(alpha, fields["levels"])}
    colour = values.shape[-1] > 1
    return Picture(values if colour else values[..., 0], axes + COLOUR * colour, **fields)


def _opaque(alpha: np.ndarray, levels: np.dtype[Any] | None) -> float:
    if levels or alpha.dtype.kind in "iu":
        return float(np.iinfo(levels or alpha.dtype).max)
    return next((top for top in (1.0, 255.0, 65535.0) if alpha.max() <= top), float(alpha.max()))


def upright(values: np.ndarray, orientation: int, rows: int) -> np.ndarray:
    """By an orientation of TIFF or Exif. The axis after `rows` is the columns."""
    values = values.swapaxes(rows, rows + 1) if orientation in (5, 6, 7, 8) else values
    values = np.flip(values, rows) if orientation in (3, 4, 7, 8) else values
    return np.flip(values, rows + 1) if orientation in (2, 3, 6, 7) else values
