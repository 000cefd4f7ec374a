"""Samplers near gaps, where a cell reaches past the array or has no good edge."""

import numpy as np
import pytest
from support import MODES, padded

from filtersmith import generated as g

OMIT = {"nan_policy": "omit"}


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", ["bilinear", "smooth_jet", "bicubic", "catmull_rom_3d"])
@pytest.mark.parametrize("mode", [*MODES, "grid-constant", "odd"])
def test_c_agrees_with_numpy_inside_and_far_outside(name, mode, rng):
    kernel = getattr(g, name)
    for shape, dtype in (
        ((9, 11, 7)[: kernel.dims], "f8"),
        ((*(8, 6, 7)[: kernel.dims], 3), "f8"),
        ((7,) * kernel.dims, "f4"),
    ):
        a = np.where(rng.random(shape) < 0.3, np.nan, rng.random(shape)).astype(dtype)
        points = np.hstack([rng.uniform(-1, 9, (kernel.dims, 700)), rng.uniform(-40, 40, (kernel.dims, 99))])
        points[0, :4] = np.nan, np.inf, 0, shape[0] - 1
        options = {"axes": tuple(range(kernel.dims)), "mode": mode, "cval": 5, **OMIT}
        c, numpy = (kernel(a, points, backend=backend, **options) for backend in ("c", "numpy"))
        np.testing.assert_allclose(c, numpy, atol=1e-3 if dtype == "f4" else 1e-10)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "wrap", "nearest"])
def test_a_mode_repeats_the_gaps(mode, backend, rng):
    a = np.where(rng.random((12, 14)) < 0.3, np.nan, rng.random((12, 14)))
    wide, points = padded(padded(a, 0, 20, mode), 1, 20, mode), rng.uniform(-15, 25, (2, 2000))
    result = g.bilinear(a, points, mode=mode, backend=backend, **OMIT)
    np.testing.assert_allclose(result, g.bilinear(wide, points + 20, backend="numpy", **OMIT), atol=1e-12)
