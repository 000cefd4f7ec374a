"""Which axes of a file are filtered, and at what spacing."""

import warnings
from typing import Any

from ..errors import Refusal
from ..files.georeference import Georeference
from ..files.picture import Picture, Say

_MEANINGS = {"C": "channels", "S": "colour", "T": "time", "R": "separate images"}


def chosen_axes(kernel: Any, picture: Picture, asked: list[int | str] | None) -> tuple[int, ...]:
    """By default the last of space, and time if that has too few. Negative numbers do not count channels."""
    letters, own = picture.axes, picture.picture_axes
    listing = f"{', '.join(letters)}, of shape {picture.values.shape}"
    if asked is None:
        if len(own) < kernel.dims:
            others = f"; to filter across channels, name them in --axes: {listing}" * (len(letters) >= kernel.dims)
            raise Refusal(f"{kernel.name} is a {kernel.dims}-D filter, but the image has {len(own)} axes{others}")
        by_rank = sorted(own, key=lambda axis: (letters[axis] in "ZYX", axis))
        return tuple(sorted(by_rank[-kernel.dims :]))

    def number(axis: int | str) -> int:
        if isinstance(axis, str) and axis.upper() in list(letters):
            return letters.index(axis.upper())
        if isinstance(axis, str) or not -len(own) <= axis < len(letters):
            raise Refusal(f"--axis: the file has no axis {axis}; its axes are {listing}")
        return axis if axis >= 0 else own[axis]

    return tuple(map(number, asked))


def described(picture: Picture, axes: tuple[int, ...]) -> str:
    letters = (picture.axes[axis] for axis in axes)
    named = ", ".join(letter + (f" ({_MEANINGS[letter]})" if letter in _MEANINGS else "") for letter in letters)
    numbers = f"{'axis' if len(axes) == 1 else 'axes'} {', '.join(map(str, axes))}"
    return f"{named}: {numbers} of {picture.axes} {picture.values.shape}"


def chosen_placing(
    kernel: Any, picture: Picture, axes: tuple[int, ...], asked: list[float] | str | None, matters: bool, say: Say
) -> dict[str, Any]:
    """The spacing; and for a formula of latitudes and longitudes, the origin."""
    letters = [picture.axes[axis] for axis in axes]
    on_map = picture.frame.axes if isinstance(picture.frame, Georeference) else {}
    in_degrees = picture.unit == "degree"
    if kernel.needs_lengths and in_degrees and not isinstance(asked, list):
        warnings.warn(
            f"{kernel.name} takes an angle from its derivatives, so it needs lengths, but the map is in degrees; "
            "give --spacing in the heights' unit, or use a formula for the sphere, such as sphere_slope",
            stacklevel=1,
        )
    if kernel.needs_degrees and in_degrees and set(letters) <= on_map.keys() and not isinstance(asked, list):
        say("the latitudes and longitudes are the file's")
        origin, spacing = zip(*(on_map[letter] for letter in letters))
        return {"origin": origin, "spacing": spacing}
    if kernel.needs_degrees:
        warnings.warn(f"{kernel.name} needs latitudes and longitudes in degrees, and has not the file's", stacklevel=1)
    if kernel.positioned:
        say("the formula's positions count from 0 at the first sample")
    if isinstance(asked, list):
        return {"spacing": asked if len(asked) > 1 else asked[0]}
    steps = {letter: picture.steps[letter] for letter in letters if letter in picture.steps}
    if asked is None:
        if matters and set(steps.values()) - {1}:
            sizes = _listed(picture, steps)
            say(f"the spacing is 1, and the file's pixel size ({sizes}) was not used; --spacing file uses it")
        return {}
    if unknown := [letter for letter in letters if letter not in steps]:
        raise Refusal(f"--spacing file: the file gives no pixel size along {', '.join(unknown)}; give numbers instead")
    # A map's steps have signs, so that x rises to the east and y to the north however its rows are stored.
    steps |= {letter: step for letter, (_, step) in on_map.items() if letter in steps}
    say(f"the spacing is the file's: {_listed(picture, steps)}")
    if isinstance(picture.frame, Georeference) and not on_map:
        say("the map's rows and columns do not run east and north, so directions are along those")
    return {"spacing": list(steps.values())}


def _listed(picture: Picture, steps: dict[str, float]) -> str:
    units = dict.fromkeys("ZYX", picture.unit) | {"T": picture.time_unit}
    return ", ".join(f"{letter} {step:.6g} {units.get(letter, '')}".rstrip() for letter, step in steps.items())
