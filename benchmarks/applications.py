"""Canny and Harris against scikit-image."""

from collections.abc import Iterator

import numpy as np
from skimage import data, feature, transform

from filtersmith import recipes
from filtersmith.generated import sobel_gradient

from .harness import Row, against

INSIDE = (slice(8, -8),) * 2


def run() -> Iterator[Row]:
    photo = transform.resize(data.camera(), (2000, 2000), order=3) + np.random.default_rng(0).normal(
        0, 0.02, (2000, 2000)
    )

    def ours() -> np.ndarray:
        return recipes.canny(photo, 1, 0.1, 0.2, gradient=sobel_gradient).view("i1")

    edges = {"skimage canny": lambda: feature.canny(photo, 1, 0.1, 0.2, mode="nearest").view("i1")}
    yield from against("Canny, float64, 2000²", ours, edges, 1, 0)
    # scikit-image's Sobel mask is eight times the slope.
    steep = 8 * photo
    response = {"skimage corner_harris": lambda: feature.corner_harris(photo)}
    yield from against(
        "Harris, float64, 2000²", lambda: recipes.harris(steep, gradient=sobel_gradient), response, 1, 1e-12, INSIDE
    )
