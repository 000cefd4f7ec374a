"""Fichberg's compression: keep every k-th pixel, and interpolate the rest."""

import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from filtersmith.generated import bicubic

from .common import Filter, as_image


def _checked(factor: int) -> int:
    if not hasattr(factor, "__index__") or factor < 1:
        raise ValueError(f"the factor must be a whole number of at least 1, not {factor!r}")
    return operator.index(factor)


def decimate(image: ArrayLike, factor: int = 2) -> np.ndarray:
    """Every `factor`-th row and column, from the first."""
    return as_image(image)[:: _checked(factor), :: _checked(factor)].copy()


def restore(image: ArrayLike, factor: int | Sequence[int] = 2, *, interpolator: Filter = bicubic) -> np.ndarray:
    """Puts the pixels of a decimated image back in their places, and fills in the others.

    Give the factor, or the original shape. Rows and columns that came after the last one kept then repeat it.
    """
    array = as_image(image)
    if array.ndim < 2:
        raise ValueError(f"the image must have rows and columns, not shape {array.shape}")
    kept, shape = array.shape[:2], tuple(factor)[:2] if isinstance(factor, Sequence) else None
    if shape is not None:
        fitting = [k for k in range(1, max(shape) + 1) if tuple(-(-length // k) for length in shape) == kept]
        exact = [k for k in fitting if all((length - 1) % k == 0 for length in shape)]
        if len(exact or fitting) != 1:
            raise ValueError(
                f"{'several factors turn' if fitting else 'no factor turns'} {shape} into {kept}; give the factor"
            )
        factor = (exact or fitting)[0]
    spanned = [(length - 1) * _checked(factor) + 1 for length in kept]  # type: ignore[arg-type]
    result = interpolator.resize(array, spanned, axes=(0, 1), align="corners")
    rest = [(0, whole - part) for whole, part in zip(shape or spanned, spanned)]
    return np.pad(result, [*rest, *[(0, 0)] * (array.ndim - 2)], "edge")
