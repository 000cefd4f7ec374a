"""Derivatives across scales."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from filtersmith.generated import bickley_gradient

from .filters import Filter, for_axes, on_grid, outputs_of, reach_of
from .recipe import Axes, Call, Image, Recipe, Spacing, image_axes, readable
from .smoothing import smoothed_precisely, smoothing_reach


def scale_space(
    image: Image,
    sigmas: Sequence[float] = (1, 2, 4, 8),
    *,
    derivative: Filter = bickley_gradient,
    normalise: bool = False,
    axes: Axes = None,
    spacing: Spacing = None,
    nan_policy: str | None = None,
) -> Image:
    """The derivative of the image smoothed at each scale, stacked on a new first axis.

    With `normalise`, lengths are in units of each sigma, so that the scales can be compared.
    """
    image, scales = readable(image), np.atleast_1d(sigmas)
    if not len(scales) or not (scales > 0 if normalise else scales >= 0).all() or not np.isfinite(scales).all():
        raise ValueError(f"sigmas must be one or more positive numbers, not {sigmas}")
    along = image_axes(image, axes)
    # A single partial derivative is along the last axes, but a gradient or the like is along all.
    if axes is not None and isinstance(derivative.estimates, str):
        derivative = for_axes(derivative, len(along), "derivative")
    return _ScaleSpace(scales.tolist(), derivative, normalise).on(image, along, spacing=spacing, nan_policy=nan_policy)


@dataclass
class _ScaleSpace(Recipe):
    sigmas: list[float]
    derivative: Filter
    normalise: bool

    @property
    def lettered(self) -> bool:
        return bool(getattr(self.derivative, "lettered", False))

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        # At a large sigma neighbours differ in their last digits, which float32 would lose.
        results = []
        for sigma in self.sigmas:
            scaled = call._replace(spacing=tuple(h / sigma for h in call.spacing)) if self.normalise else call
            axes = call.axes[-self.derivative.dims :]
            results.append(
                on_grid(self.derivative, smoothed_precisely(a, sigma, call), axes, scaled, dtype=call.result)
            )
        return np.stack(results)

    def reach(self, call: Call) -> list[int]:
        return [reach + reach_of(self.derivative, call) for reach in smoothing_reach(max(self.sigmas), call)]

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        return {"sigma": self.sigmas} | outputs_of(self.derivative, filtered[-self.derivative.dims :])
