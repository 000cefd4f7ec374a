"""Which axes of a file are filtered, and at what spacing."""

from typing import Any

from ..errors import Refusal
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


def chosen_spacing(
    picture: Picture, axes: tuple[int, ...], asked: list[float] | str | None, matters: bool, say: Say
) -> Any:
    if isinstance(asked, list):
        return asked if len(asked) > 1 else asked[0]
    letters = [picture.axes[axis] for axis in axes]
    steps = {letter: picture.steps[letter] for letter in letters if letter in picture.steps}
    units = dict.fromkeys("ZYX", picture.unit) | {"T": picture.time_unit}
    sizes = ", ".join(f"{letter} {step:.6g} {units.get(letter, '')}".rstrip() for letter, step in steps.items())
    if asked is None:
        if matters and set(steps.values()) - {1}:
            say(f"the spacing is 1, and the file's pixel size ({sizes}) was not used; --spacing file uses it")
        return None
    if unknown := [letter for letter in letters if letter not in steps]:
        raise Refusal(f"--spacing file: the file gives no pixel size along {', '.join(unknown)}; give numbers instead")
    say(f"the spacing is the file's: {sizes}")
    return list(steps.values())
