"""A recipe is written for plain arrays, and meets all others through the same adapters as a kernel."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from filtersmith.generated._runtime.adapters import directions, dispatch
from filtersmith.generated._runtime.core.arrays import as_array
from filtersmith.generated._runtime.core.caching import snapshot
from filtersmith.generated._runtime.core.call import Call, Options, Spacing, Traits
from filtersmith.generated._runtime.core.checking import checked_call
from filtersmith.generated._runtime.core.targets import SAME_GRID, Target

__all__ = ["Axes", "Call", "Image", "Mode", "Recipe", "Spacing", "grey", "image_axes", "intensity_range", "readable"]

Image = Any  # whatever a kernel takes
Axes = Sequence[Hashable] | int | None
Mode = str | Sequence[str | Sequence[str]]


class Recipe(dispatch.Filter):
    """One call of a recipe. A subclass holds its settings, and gives `run`; if it is local, also `reach`."""

    takes_uneven = False
    takes_gaps = True

    @property
    def averages(self) -> bool:
        """Whether its result is a mean with no negative weight."""
        return False

    @property
    def lettered(self) -> bool:
        """Whether it speaks of x, y or z."""
        return False

    @property
    def estimates(self) -> str | tuple[int, ...]:
        """As in a kernel's traits. Unless a recipe says otherwise, its result is in other units than its input."""
        return (1,)

    def on(self, image: Image, axes: Sequence[Hashable], target: Target = SAME_GRID, **options: Any) -> Any:
        vars(self).update(snapshot(vars(self)))  # A lazy result reads the settings later.
        name = type(self).__name__.strip("_").lower()
        self.traits = Traits(
            name,
            "",
            len(axes),
            "reflect",
            estimates=self.estimates,
            takes_uneven=self.takes_uneven,
            takes_gaps=self.takes_gaps,
            order=2 if isinstance(self.estimates, str) else sum(self.estimates),
            averages=self.averages,
            lettered=self.lettered,
        )
        # A kernel of an earlier release knows no nan_policy, so only what was given is passed on.
        given = {key: value for key, value in options.items() if value is not None}
        return self._dispatch(image, target, given | {"axes": tuple(axes)})

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        raise NotImplementedError

    def reach(self, call: Call) -> list[int] | None:
        """Along each filtered axis, how far a sample is felt. None if every sample of the array counts."""
        return None

    def _compute(self, a: Any, target: Any, options: dict[str, Any]) -> np.ndarray:
        a = _plain(a)
        return self.run(a, self._check(a, options))

    def _chunking(self, a: Any, target: Any, options: dict[str, Any]) -> tuple[Call, dict[int, int]]:
        call = self._check(a, options)
        reach = self.reach(call)
        return call, dict(enumerate(a.shape) if reach is None else zip(call.axes, reach))

    def _check(self, a: Any, options: dict[str, Any]) -> Call:
        common = {key: value for key, value in options.items() if key in Options.__annotations__}
        return checked_call(self.traits, a.shape, a.dtype, common)


def readable(image: Image) -> Image:
    """The image itself if an adapter takes it, and otherwise a NumPy array."""
    return _checked(image) if dispatch.adapter_for(image) else _plain(image)


def grey(image: Image) -> Image:
    image = readable(image)
    if image.ndim != 2:
        colour = image.ndim == 3 and _has_colour(image)
        advice = "convert colour with skimage.color.rgb2gray" if colour else "this recipe takes one slice at a time"
        raise ValueError(f"the image must be 2-D, not of shape {image.shape}; {advice}")
    return image


def image_axes(image: Image, axes: Axes) -> tuple[Hashable, ...]:
    """By default all, but for a last axis of three or four colours."""
    if axes is None:
        return tuple(range(image.ndim - _has_colour(image)))
    return tuple(axes) if np.iterable(axes) and not isinstance(axes, str) else (axes,)


def rows_and_columns(image: Image) -> tuple[int, ...]:
    """The axes that are named y and x, or else the first two."""
    return tuple(directions.named_axes(getattr(image, "dims", ()), 2) or (0, 1))


def _has_colour(image: Image) -> bool:
    is_direction = directions.direction_of(getattr(image, "dims", [""])[-1])
    return image.ndim >= 3 and image.shape[-1] in (3, 4) and not is_direction


def intensity_range(image: np.ndarray) -> float:
    """255 for 8 bits. Other types seldom use their whole range, so there it is that of the finite values."""
    if image.dtype == np.uint8:
        return 255.0
    extent = float(image.max()) - float(image.min())
    if not np.isfinite(extent):
        finite = image[np.isfinite(image)]
        extent = float(finite.max()) - float(finite.min()) if finite.size else 0
    return extent or 1.0


def _plain(image: Image) -> np.ndarray:
    try:
        return _checked(as_array(image, "the image", has_views=False))
    except TypeError as error:
        raise ValueError(f"the image must be an array of real numbers: {error}") from None


def _checked(image: Image) -> Image:
    if image.dtype.kind not in "biuf" or not image.size or not image.ndim:
        raise ValueError(f"the image must be an array of real numbers, not {image.dtype} of shape {image.shape}")
    return image
