"""Recipes keep what kernels keep: coordinates, laziness and axes."""

import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from support import kernel_of

from filtersmith import generated, recipes

POINTS = np.array([[9.5, 20], [12, 30.25]])
# Each in units of length h.
RECIPES = {
    "canny": lambda a, h, **more: recipes.canny(a, h, **more),
    "harris": lambda a, h, **more: recipes.harris(a, h, **more) * h**4,
    "scale_space": lambda a, h, **more: recipes.scale_space(a, [h, 2 * h], **more) * h,
    "deblur": lambda a, h, **more: recipes.deblur(a, 0.1 * h**2, 0.05 * h**2, **more),
    "sharpen": lambda a, h, **more: recipes.sharpen(a, h**2, **more),
    "despeckle": lambda a, h, **more: recipes.despeckle(a, 0.2 * h**2, 0.1 * h**2, **more),
    "normals": lambda a, h, **more: recipes.normals(a, POINTS * h, **more),
    "curvature": lambda a, h, **more: recipes.curvature(a, POINTS * h, **more) * h,
    "decimate": lambda a, h, **more: recipes.decimate(a, 3, **more),
    "restore": lambda a, h, **more: recipes.restore(a, (479, 119), **more),
}


@pytest.fixture
def image(rng):
    return ndimage.gaussian_filter(rng.random((160, 40)), 2)


def labelled(values, step):
    return xr.DataArray(values, {name: step * np.arange(n) for name, n in zip("yx", values.shape)}, name="height")


@pytest.mark.parametrize("name", RECIPES)
def test_spacing_comes_from_the_call_or_the_coordinates(name, image):
    expected, found = RECIPES[name](image, 1), RECIPES[name](labelled(image, 0.25), 0.25)
    assert found.name == "height"
    np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(RECIPES[name](image, 0.25, spacing=0.25), expected, atol=1e-9)


@pytest.mark.parametrize("name", [name for name in RECIPES if name != "canny"])
def test_recipe_stays_lazy(name, image):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        lazy = RECIPES[name](da.from_array(image, (50, 20)), 1)
    expected = RECIPES[name](image, 1)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    assert lazy.npartitions > 1 or name in ("deblur", "sharpen", "despeckle", "normals", "curvature")
    np.testing.assert_allclose(pickle.loads(pickle.dumps(lazy)).compute(), expected, atol=1e-12)


def test_values_in_the_units_of_the_coordinates():
    cone = labelled(np.hypot(*(np.indices((41, 41)) / 2 - 10)), 0.5)
    assert recipes.curvature(cone, [10, 15]) == pytest.approx(0.2, rel=0.005)
    slopes = recipes.scale_space(labelled(np.indices((41, 41))[1] / 4, 0.25), [0.5, 1])
    assert slopes.sel(sigma=1, derivative="x", y=5, x=5) == pytest.approx(1)
    assert recipes.restore(recipes.decimate(cone, 4), 4).x.equals(cone.x)


def test_time_that_is_too_long_for_the_spacing_is_a_warning(image):
    with pytest.warns(RuntimeWarning, match="try time=0.005 and step=0.0005"):
        recipes.deblur(labelled(image, 0.1))


@pytest.mark.parametrize("name", ["despeckle", "sharpen", "deblur", "scale_space"])
@pytest.mark.parametrize("axes", [(0, 1, 2), (0,)])
def test_no_named_axis_is_dropped(name, axes, rng):
    """Along the first axis alone, every recipe must give what it gives on a line."""
    options = {"derivative": generated.isotropic_laplacian} if name in ("deblur", "scale_space") else {}
    line = rng.random(12)
    volume = getattr(recipes, name)(np.tile(line[:, None, None], (1, 5, 6)), axes=axes, **options)
    expected = getattr(recipes, name)(line, axes=(0,), **options)
    np.testing.assert_allclose(volume[..., 2, 3], expected, atol=1e-8)
    assert np.abs(expected - line).max() > 1e-3


def test_filter_for_too_few_axes_is_refused():
    flat = kernel_of(kind="stencil", derivative="laplacian")
    with pytest.raises(ValueError, match="give one with dims: 3"):
        recipes.sharpen(np.ones((5, 5, 5)), axes=(0, 1, 2), derivative=flat)


def test_rounding_decides_nothing():
    square = np.zeros((40, 40))
    square[10:30, 10:30] = 1
    scaled = [(square * scale).astype(dtype) for scale in (1, 3, 255, 0.1) for dtype in ("f4", "f8")]
    assert len({recipes.canny(a).tobytes() for a in [*scaled, (255 * square).astype("u1")]}) == 1
    assert len({recipes.corners(recipes.harris(a)).tobytes() for a in scaled}) == 1


def test_large_scale_on_a_high_level():
    ridge = 30000 + 200 * np.exp(-((np.arange(513) - 256) ** 2) / (2 * 32**2))
    image = np.tile(ridge.round().astype("u2"), (5, 1))
    hessian = recipes.scale_space(image, [32], derivative=generated.isotropic_hessian, normalise=True)
    assert hessian.dtype == "f4" and hessian[0, 2, 2, 256] == pytest.approx(-200 / 2**1.5, abs=0.15)
