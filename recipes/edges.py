"""Canny's edges."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from filtersmith.generated import bickley_gradient
from filtersmith.generated._runtime.core.targets import SameGrid

from .filters import Filter, check_gradient, gradient_by
from .recipe import Call, Image, Recipe, Spacing, grey, intensity_range
from .smoothing import check_sigma, smoothed_precisely

_SOBEL_GAIN = 8  # of the unnormalised mask, by which Canny's thresholds are customarily given
_BLOCK = 1 << 16
# Slopes that differ by less than this share of the largest sample are equal, so that rounding decides nothing.
_ROUNDING = 2.0**-46


def canny(
    image: Image,
    sigma: float = 1.0,
    low_threshold: float | None = None,
    high_threshold: float | None = None,
    *,
    gradient: Filter = bickley_gradient,
    spacing: Spacing = None,
    nan_policy: str | None = None,
) -> Image:
    """A boolean map of the edges.

    The thresholds are scikit-image's: eight times the slope. By default they are 10% and 20% of the intensity range,
    over one spacing.
    """
    check_sigma(sigma)
    check_gradient(gradient)
    recipe = _Canny(sigma, low_threshold, high_threshold, gradient)
    # A weak edge counts if it leads to a strong one, however far away.
    return recipe.on(grey(image), (0, 1), SameGrid(lazy=False), spacing=spacing, nan_policy=nan_policy)


@dataclass
class _Canny(Recipe):
    sigma: float
    low: float | None
    high: float | None
    gradient: Filter

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        low, high = self._thresholds(a, call)
        blurred = smoothed_precisely(a, self.sigma, call, "nearest")
        down, across = gradient_by(self.gradient, blurred, call, np.empty((2, *a.shape)))
        with np.errstate(invalid="ignore"):
            strength = np.sqrt(down * down + across * across)
            tie = _ROUNDING * _largest(blurred) / min(map(abs, call.spacing))
            candidates = np.zeros(a.shape, bool)
            candidates[1:-1, 1:-1] = strength[1:-1, 1:-1] > max(low - tie, tie)
            places = np.flatnonzero(candidates)
            for start in range(0, len(places), _BLOCK):
                block = places[start : start + _BLOCK]
                # The gradient's direction, in samples.
                towards = down.take(block) / call.spacing[0], across.take(block) / call.spacing[1]
                candidates.ravel()[block] = _on_ridge(strength, *towards, block, tie)
        labels, count = ndimage.label(candidates, np.ones((3, 3)))
        wanted = np.zeros(count + 1, bool)
        wanted[labels[candidates & (strength >= high - tie)]] = True
        return wanted[labels]

    def _thresholds(self, a: np.ndarray, call: Call) -> tuple[float, float]:
        """As slopes."""
        low, high = self.low, self.high
        if low is None or high is None:
            full = intensity_range(a) / abs(call.spacing[0] * call.spacing[1]) ** 0.5
            high = 0.2 * full if high is None else high
            low = min(0.1 * full, high) if low is None else low
        if not low <= high:
            raise ValueError(f"low_threshold, {low}, is above high_threshold, {high}")
        return low / _SOBEL_GAIN, high / _SOBEL_GAIN


def _largest(values: np.ndarray) -> float:
    largest = max(-values.min(), values.max())
    return float(largest if np.isfinite(largest) else np.abs(values).max(initial=0, where=np.isfinite(values)))


def _on_ridge(strength: np.ndarray, down: np.ndarray, across: np.ndarray, places: np.ndarray, tie: float) -> np.ndarray:
    """Whether no stronger gradient lies one pixel ahead or behind, between the two nearest neighbours."""
    row, column = np.where(down < 0, -strength.shape[1], strength.shape[1]), np.where(across < 0, -1, 1)
    down, across = np.abs(down), np.abs(across)
    straight, diagonal = np.where(down > across, row, column), row + column
    weight, here = np.minimum(down, across) / np.maximum(down, across), strength.take(places)
    ahead, behind = (
        (1 - weight) * strength.take(places + sign * straight) + weight * strength.take(places + sign * diagonal)
        for sign in (1, -1)
    )
    return (ahead <= here + tie) & (behind <= here + tie) & (here < np.inf)
