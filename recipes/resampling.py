"""Fichberg's compression: keep every k-th pixel, and interpolate the rest."""

import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from filtersmith.generated import bicubic
from filtersmith.generated._runtime.core.arguments import resolve_spacing
from filtersmith.generated._runtime.core.modes import names_in, resolve_ends
from filtersmith.generated._runtime.core.targets import Placement, Resize

from .filters import Filter, outputs_of, reach_of
from .recipe import Call, Image, Recipe, Spacing, readable, rows_and_columns


def decimate(image: Image, factor: int = 2, *, spacing: Spacing = None) -> Image:
    """Every `factor`-th row and column, from the first, whatever the `spacing`."""
    resolve_spacing(spacing, 2)
    image = _with_rows_and_columns(image)
    kept = [slice(None, None, _checked(factor) if axis in rows_and_columns(image) else 1) for axis in range(image.ndim)]
    return image[tuple(kept)].copy()


def restore(
    image: Image,
    factor: int | Sequence[int] = 2,
    *,
    interpolator: Filter = bicubic,
    spacing: Spacing = None,
    nan_policy: str | None = None,
) -> Image:
    """Puts the pixels of a decimated image back in their places, and fills in the others.

    Give the factor, or the original shape. Rows and columns that came after the last one kept then repeat it.
    """
    image = _with_rows_and_columns(image)
    axes = rows_and_columns(image)
    lengths = tuple(image.shape[axis] for axis in axes)
    if isinstance(factor, Sequence):
        shape = tuple(factor[axis] for axis in axes) if len(factor) == image.ndim else tuple(factor)[:2]
        whole = _factor_between(shape, lengths)
    else:
        whole = _checked(factor)
        shape = tuple((length - 1) * whole + 1 for length in lengths)
    target = Resize(shape, "corners", False, tuple(Placement(0, 1, whole, length) for length in shape))
    return _Restore(interpolator).on(image, axes, target, spacing=spacing, nan_policy=nan_policy)


@dataclass
class _Restore(Recipe):
    interpolator: Filter

    def _compute(self, a: Any, target: Resize, options: dict[str, Any]) -> np.ndarray:
        a = readable(a)
        axes = options["axes"]
        spanned = [(a.shape[axis] - 1) * placed.divisor + 1 for axis, placed in zip(axes, target.placed)]
        result = self.interpolator.resize(a, spanned, align="corners", **options)
        for axis, placed, length in zip(axes, target.placed, spanned):
            if (placed.start, placed.length) != (0, length):
                result = result.take(placed.start + np.arange(placed.length), axis - a.ndim, mode="clip")
        return result

    def reach(self, call: Call) -> list[int] | None:
        return (
            None
            if "wrap" in names_in(resolve_ends(self.interpolator.default_mode, 2))
            else [reach_of(self.interpolator, call)] * 2
        )

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        return outputs_of(self.interpolator, filtered)


def _with_rows_and_columns(image: Image) -> Image:
    image = readable(image)
    if image.ndim < 2:
        raise ValueError(f"the image must have rows and columns, not shape {image.shape}")
    return image


def _checked(factor: int) -> int:
    if not hasattr(factor, "__index__") or factor < 1:
        raise ValueError(f"the factor must be a whole number of at least 1, not {factor!r}")
    return operator.index(factor)


def _factor_between(shape: tuple[int, ...], kept: tuple[int, ...]) -> int:
    fitting = [k for k in range(1, max(shape) + 1) if tuple(-(-length // k) for length in shape) == kept]
    exact = [k for k in fitting if all((length - 1) % k == 0 for length in shape)]
    if len(exact or fitting) != 1:
        raise ValueError(
            f"{'several factors turn' if fitting else 'no factor turns'} {shape} into {kept}; give the factor"
        )
    return (exact or fitting)[0]
