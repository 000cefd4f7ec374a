"""Frangi's filter for vessels, fibres and other thin tubes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from filtersmith import generated
from filtersmith.generated._runtime.core.arguments import finite
from filtersmith.generated._runtime.core.modes import as_option

from .gaussians import gaussian
from .recipe import Call, Image, Mode, Recipe, Spacing, readable
from .smoothing import exact_reach


def frangi(
    image: Image,
    sigmas: Sequence[float],
    *,
    alpha: float = 0.5,
    beta: float = 0.5,
    gamma: float | None = None,
    black_ridges: bool = True,
    spacing: Spacing = None,
    mode: Mode = "reflect",
) -> Image:
    """The greatest vesselness over the scales, from 0 to 1, of a 2-D or a 3-D image.

    At each scale it comes from the eigenvalues of the Gaussian Hessian times sigma squared. `alpha` tells tubes from
    plates, `beta` from blobs, and `gamma` from noise; by default that is half the first scale's greatest norm.
    The sigmas are in the units of `spacing`, which is 1 unless a DataArray's coordinates give it. `mode` is the
    Gaussian's.
    """
    image, scales = readable(image), [finite(sigma, "each sigma") for sigma in np.atleast_1d(sigmas).tolist()]
    if image.ndim not in (2, 3):
        raise ValueError(f"frangi takes a 2-D or a 3-D image, not one of shape {image.shape}")
    if not scales or min(scales) <= 0:
        raise ValueError(f"sigmas must be one or more positive numbers, not {sigmas}")
    for name, value in ("alpha", alpha), ("beta", beta), ("gamma", 1 if gamma is None else gamma):
        if finite(value, name) <= 0:
            raise ValueError(f"{name} must be above 0, not {value}")
    return _Frangi(scales, alpha, beta, gamma, black_ridges).on(image, range(image.ndim), spacing=spacing, mode=mode)


@dataclass
class _Frangi(Recipe):
    sigmas: list[float]
    alpha: float
    beta: float
    gamma: float | None
    black_ridges: bool

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        vesselness: Callable[..., np.ndarray] = generated.vesselness_2d if a.ndim == 2 else generated.vesselness_3d
        shape = {"beta": self.beta} | ({"alpha": self.alpha} if a.ndim == 3 else {})
        best, gamma, policy = np.zeros(a.shape, call.result), self.gamma, "omit" if call.omits else None
        mode = as_option(call.ends)
        for sigma in self.sigmas:
            hessian = gaussian(a, sigma, "hessian", axes=call.axes, spacing=call.spacing, mode=mode, nan_policy=policy)
            gamma = gamma or sigma**2 * _greatest_norm(hessian) / 2 or 1.0
            vesselness(
                best, *hessian, out=best, scale=sigma**2 * (1 if self.black_ridges else -1), gamma=gamma, **shape
            )
            del hessian  # Its memory then serves the next scale.
        return best

    def reach(self, call: Call) -> list[int] | None:
        return None if self.gamma is None else [max(exact_reach(max(self.sigmas), 2, h), 3) for h in call.spacing]


def _greatest_norm(hessian: np.ndarray) -> float:
    """Of the finite ones. A slice is taken at a time, to keep the temporaries small."""
    weights = [1.0 + (i != j) for i, j in combinations_with_replacement(range(hessian.ndim - 1), 2)]
    step, greatest = max((1 << 15) // hessian[0, 0].size, 1), 0.0
    for start in range(0, hessian.shape[1], step):
        squares = np.dot(weights, np.square(hessian[:, start : start + step], dtype=float).reshape(len(weights), -1))
        greatest = float(squares.max(initial=greatest, where=np.isfinite(squares)))
    return float(np.sqrt(greatest))
