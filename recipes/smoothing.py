"""Gaussian smoothing."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from .recipe import Call


def check_sigma(sigma: Any) -> None:
    if not 0 <= sigma < math.inf:
        raise ValueError(f"sigma must not be negative, but it is {sigma}" if sigma < 0 else f"sigma is {sigma}")


def smoothed(image: np.ndarray, sigma: float, call: Call, mode: str = "reflect") -> np.ndarray:
    """Along the call's axes, with sigma in the units of its spacing."""
    return ndimage.gaussian_filter(image, [sigma / abs(h) for h in call.spacing], mode=mode, axes=call.axes)


def smoothing_reach(sigma: float, call: Call) -> list[int]:
    return [math.ceil(4 * sigma / abs(h)) for h in call.spacing]
