"""Undoing blur and noise."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from filtersmith.generated import complex_diffusion, isotropic_laplacian, kim_lowpass, pade4

from .filters import Filter, for_axes, for_laplacian, laplacian_by, laplacian_reach, on_grid, reach_of
from .recipe import Axes, Call, Image, Mode, Recipe, Spacing, image_axes, intensity_range, readable

_HOPELESS_TIME = 10  # in squared samples: by then even the rounding of float64 has outgrown the image


def deblur(
    image: Image,
    time: float = 0.5,
    step: float = 0.05,
    mode: Mode = "reflect",
    *,
    derivative: Filter = pade4,
    axes: Axes = None,
    spacing: Spacing = None,
    nan_policy: str | None = None,
) -> Image:
    """Runs the heat equation backwards. A Gaussian blur of width sigma took the time sigma² / 2.

    Noise grows too, so on an 8-bit image stop at about 0.6 spacing². `derivative` is a Laplacian, or a 1-D derivative.
    """
    if not (0 <= time < math.inf and 0 < step < math.inf):
        raise ValueError(f"time must not be negative and step must be positive, but they are {time} and {step}")
    image = readable(image)
    along = image_axes(image, axes)
    derivative = for_laplacian(derivative, None if axes is None else len(along))
    steps = [min(step, time - taken * step) for taken in range(math.ceil(time / step * (1 - 1e-12)))]
    return _Deblur(steps, derivative).on(image, along, spacing=spacing, mode=mode, nan_policy=nan_policy)


@dataclass
class _Deblur(Recipe):
    steps: list[float]
    derivative: Filter

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        finest = min(map(abs, call.spacing))
        if sum(self.steps) > _HOPELESS_TIME * finest**2:
            advice = f"at a spacing of {finest:g}, try time={finest**2 / 2:g} and step={finest**2 / 20:g}"
            warnings.warn(f"deblur will give only noise: time is in units of spacing²; {advice}", RuntimeWarning, 2)
        result = a.astype(call.work)
        with np.errstate(invalid="ignore"):
            for step in self.steps:
                result -= step * laplacian_by(self.derivative, result, call)
        return result

    def reach(self, call: Call) -> list[int]:
        return [len(self.steps) * laplacian_reach(self.derivative, call)] * len(call.axes)


def sharpen(
    image: Image,
    amount: float = 1.0,
    mode: Mode = "reflect",
    *,
    derivative: Filter = isotropic_laplacian,
    lowpass: Filter = kim_lowpass,
    axes: Axes = None,
    spacing: Spacing = None,
    nan_policy: str | None = None,
) -> Image:
    """Subtracts the Laplacian, and then removes the highest frequencies, where that would mostly lift noise.

    `amount` is in units of spacing².
    """
    image = readable(image)
    along = image_axes(image, axes)
    derivative = for_laplacian(derivative, None if axes is None else len(along))
    if axes is not None and lowpass.dims > 1:
        lowpass = for_axes(lowpass, len(along), "lowpass")
    return _Sharpen(amount, derivative, lowpass).on(image, along, spacing=spacing, mode=mode, nan_policy=nan_policy)


@dataclass
class _Sharpen(Recipe):
    amount: float
    derivative: Filter
    lowpass: Filter

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        a, dims = a.astype(call.work, copy=False), self.lowpass.dims
        with np.errstate(invalid="ignore"):
            result = a - self.amount * laplacian_by(self.derivative, a, call)
        for axes in [(axis,) for axis in call.axes] if dims == 1 else [call.axes[-dims:]]:
            result = on_grid(self.lowpass, result, axes, call)
        return result

    def reach(self, call: Call) -> list[int]:
        return [laplacian_reach(self.derivative, call) + reach_of(self.lowpass, call)] * len(call.axes)


def despeckle(
    image: Image,
    time: float = 0.5,
    step: float = 0.1,
    kappa: float = 10.0,
    *,
    data_range: float | None = None,
    diffusion: Filter = complex_diffusion,
    axes: Axes = None,
    spacing: Spacing = None,
    **options: Any,
) -> Image:
    """Complex diffusion of an image in any units. `kappa` is on a scale of 0 to 255, onto which `data_range` maps.

    A stack is filtered page by page, unless `axes` names three or `diffusion` is a 3-D filter. The other options go
    to the filter.
    """
    image = readable(image)
    along = image_axes(image, axes)
    if axes is not None:
        diffusion = for_axes(diffusion, len(along), "diffusion")
    if data_range is not None and not 0 < data_range < math.inf:
        raise ValueError(f"data_range must be positive, not {data_range}")
    own = {"time": time, "step": step, **options}
    recipe, along = _Despeckle(diffusion, kappa, own), along[-diffusion.dims :]
    if data_range is None and image.dtype != np.uint8:
        return recipe.on(image, along, spacing=spacing, dtype=own.get("dtype"), out=own.get("out"))
    return recipe.diffused(image, data_range or 255, axes=along, spacing=spacing)


@dataclass
class _Despeckle(Recipe):
    diffusion: Filter
    kappa: float
    options: dict[str, Any]

    takes_gaps = False

    @property
    def estimates(self) -> tuple[int, ...]:
        return ()

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        return self.diffused(a, intensity_range(a), axes=call.axes, spacing=call.spacing)

    def diffused(self, image: Image, data_range: float, **layout: Any) -> Image:
        options, unit = dict(self.options), data_range / 255
        adaptive = options.pop("adaptive", False)
        if np.any(adaptive):
            options["adaptive"] = np.multiply(adaptive if np.ndim(adaptive) else (28, 2), unit)
        else:
            options["kappa"] = self.kappa * unit
        return self.diffusion(image, **layout, **options)
