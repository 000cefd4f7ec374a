"""Harris's corners."""

from dataclasses import dataclass

import numpy as np
from skimage import feature

from filtersmith.generated import bickley_gradient
from filtersmith.generated._runtime.core.arguments import resolve_spacing
from filtersmith.generated._runtime.core.arrays import as_array
from filtersmith.generated._runtime.sampling.separable.run import corner_response

from .filters import Filter, check_gradient, gradient_by, reach_of
from .recipe import Call, Image, Recipe, Spacing, grey
from .smoothing import check_sigma, library_for, sampled_masks, smoothed_precisely, smoothing_reach

_STRIP = 1 << 17  # pixels
_TIE = 1e-5  # responses this close are equal, so that rounding chooses neither a peak's pixel nor its rank


def harris(
    image: Image,
    sigma: float = 1.0,
    k: float = 0.05,
    *,
    gradient: Filter = bickley_gradient,
    spacing: Spacing = None,
    nan_policy: str | None = None,
) -> Image:
    """Harris's corner response, det - k trace² of the structure tensor. `corners` finds its peaks."""
    check_sigma(sigma)
    check_gradient(gradient)
    return _Harris(sigma, k, gradient).on(grey(image), (0, 1), spacing=spacing, nan_policy=nan_policy)


@dataclass
class _Harris(Recipe):
    sigma: float
    k: float
    gradient: Filter

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        if call.omits and np.isnan(a).any():
            down, across = gradient_by(self.gradient, a, call, np.empty((2, *a.shape)))
            yy, xy, xx = (
                smoothed_precisely(p, self.sigma, call) for p in (down * down, down * across, across * across)
            )
            return np.asarray(yy * xx - xy * xy - self.k * (yy + xx) ** 2, call.result)
        # In strips, so that the gradient never leaves the cache.
        result, masks, halo = np.empty(a.shape, call.work), sampled_masks(self.sigma, call), self.reach(call)[0]
        step = -(-len(a) // max(len(a) // max(_STRIP // a.shape[1], 8 * halo), 1))
        buffer, library = np.empty((2, min(step + 2 * halo, len(a)), a.shape[1]), call.work), library_for(call)
        for start in range(0, len(a), step):
            first = max(start - halo, 0)
            strip, rows = a[first : start + step + halo], range(start - first, min(start + step, len(a)) - first)
            gradient = gradient_by(self.gradient, strip, call, buffer[:, : len(strip)])
            corner_response(gradient, masks, self.k, rows, result[start : start + step], call, library)
        return result.astype(call.result, copy=False)

    def reach(self, call: Call) -> list[int]:
        return [reach + reach_of(self.gradient, call) for reach in smoothing_reach(self.sigma, call)]


def corners(response: Image, min_distance: int = 3, threshold: float = 0.02, *, spacing: Spacing = None) -> np.ndarray:
    """The (row, column) of each peak of a corner response above `threshold` times the highest, strongest first.

    `min_distance` is in samples, unless a `spacing` is given.
    """
    values = as_array(response.filled(0) if np.ma.isMaskedArray(response) else response, "the response")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        values = np.where(np.isfinite(values), values, 0)
    if spacing is not None:
        min_distance = max(round(min_distance / min(map(abs, resolve_spacing(spacing, values.ndim)))), 1)
    peaks = feature.corner_peaks(values, min_distance, threshold_abs=0, threshold_rel=threshold)
    heights = values[tuple(peaks.T)].astype(float)
    for peak, height in zip(peaks, heights):
        start = np.maximum(peak - min_distance, 0)
        around = values[tuple(map(slice, start, peak + min_distance + 1))]
        peak[:] = start + np.argwhere(np.abs(around - height) <= _TIE * height)[0]
    rank = np.cumsum(np.diff(heights, prepend=heights[:1]) < -_TIE * heights)
    return peaks[np.lexsort((*peaks.T[::-1], rank))]
