"""Over every family and recipe: what hides in the data, its scale, and how it is held."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODES, kernel_of

from filtersmith import generated as g
from filtersmith import recipes

SHAPE = (14, 17)
POINTS = np.array([[0, 3.25, 6, 12.5, 13], [2, 7.5, 16, 0.75, 9]])
TURN = [[0.8, 0.6], [-0.6, 0.8]]

# Each with the power of the data's scale that its result has. The scale is passed on where a setting has its units.
CALLS = {
    "stencil": (lambda a, scale: g.isotropic_hessian(a), 1),
    "magnitude": (lambda a, scale: g.bickley_gradient_magnitude(a, mode="mirror"), 1),
    "compact": (lambda a, scale: g.pade6(a, axis=0), 1),
    "points": (lambda a, scale: g.smooth_jet(a, POINTS), 1),
    "affine": (lambda a, scale: g.cubic_spline.affine(a, TURN, -2), 1),
    "resize": (lambda a, scale: g.bicubic.resize(a, (6, 30), antialias=True), 1),
    "diffusion": (lambda a, scale: g.complex_diffusion(a, kappa=10 * scale), 1),
    "canny": (lambda a, scale: recipes.canny(a, 1, 20 * scale, 40 * scale), 0),
    "harris": (lambda a, scale: recipes.harris(a), 4),
    "corners": (lambda a, scale: recipes.corners(recipes.harris(a), 1), 0),
    "scale_space": (lambda a, scale: recipes.scale_space(a, (1, 2)), 1),
    "deblur": (lambda a, scale: recipes.deblur(a, 0.1), 1),
    "sharpen": (lambda a, scale: recipes.sharpen(a), 1),
    "despeckle": (lambda a, scale: recipes.despeckle(a, data_range=255 * scale), 1),
    "normals": (lambda a, scale: recipes.normals(a, POINTS), 0),
    "curvature": (lambda a, scale: recipes.curvature(a, POINTS), 0),
    "decimate": (lambda a, scale: recipes.decimate(a, 3), 1),
    "restore": (lambda a, scale: recipes.restore(a, (28, 33)), 1),
}
REFUSING_GAPS = ("diffusion", "despeckle")
HOLDERS = {
    **{dtype: lambda a, dtype=dtype: a.astype(dtype) for dtype in ("u1", "u2", "i2", "i8", "f2", "f4", ">f8")},
    "Fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a[::-1], 2, axis=1)[::-1, ::2],
    "list": np.ndarray.tolist,
    "masked": np.ma.array,
    "dask": lambda a: da.from_array(a, (5, 9)),
    "xarray": xr.DataArray,
    "lazy xarray": lambda a: xr.DataArray(a).chunk(6),
}


@pytest.fixture(autouse=True)
def both_back_ends(backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)


def picture(seed):
    return np.random.default_rng(seed).integers(0, 256, SHAPE).astype(float)


def assert_close(found, expected, digits):
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    assert found.shape == expected.shape and np.nanmax(np.abs(expected)) > 0
    np.testing.assert_allclose(found, expected, rtol=0, atol=digits * np.nanmax(np.abs(expected)))


@pytest.mark.parametrize("name", CALLS)
def test_what_lies_under_a_mask_changes_nothing(name):
    def result(hidden):
        a = picture(0)
        a[6, 6] = a[3, 9] = hidden
        return np.ma.filled(CALLS[name][0](np.ma.masked_equal(a, hidden), 1), 0).tolist()

    if name in REFUSING_GAPS:
        with pytest.raises(ValueError, match="masked"):
            result(1e6)
    else:
        assert result(-9999) == result(1e6)


@pytest.mark.parametrize("name", CALLS)
def test_scaling_the_data_scales_the_result(name):
    call, power = CALLS[name]
    for seed, scale in enumerate((3, 1 / 255, 1e-9, 7e12)):
        assert_close(call(picture(seed) * scale, scale), call(picture(seed), 1) * float(scale) ** power, 1e-7)


@pytest.mark.sweep
@pytest.mark.parametrize("name", CALLS)
def test_type_layout_and_container_change_nothing(name):
    call, _ = CALLS[name]
    for seed, (holder, hold) in enumerate(HOLDERS.items()):
        narrow = holder in ("u1", "u2", "i2", "f2", "f4")
        assert_close(call(hold(picture(seed)), 1), call(picture(seed), 1), 2e-5 if narrow else 1e-11)


EXPLICIT = [
    {"kind": "stencil", "derivative": "jet", "isotropy": 4},
    {"kind": "stencil", "derivative": "gradient", "accuracy": 4},
    {"kind": "stencil", "derivative": "laplacian", "boundary_accuracy": 1},
    {"kind": "hermite", "dims": 2, "degree": 1},
    {"kind": "hermite", "derivative": "jet"},
    {"kind": "piecewise", "dims": 2, "radius": 2.5, "accuracy": 4, "interpolating": True},
    {"kind": "piecewise", "derivative": "gradient", "radius": 2, "degree": 3, "isotropy": 4},
]


@pytest.mark.sweep
@pytest.mark.parametrize("keys", EXPLICIT, ids=str)
@settings(max_examples=40)
@given(mode=st.sampled_from(MODES), wild=st.sampled_from([np.nan, np.inf]), seed=st.integers(0, 999))
def test_nan_changes_only_the_results_that_give_it_a_weight(keys, mode, wild, seed):
    kernel, rng = kernel_of(**keys), np.random.default_rng(seed)
    shape = tuple(rng.integers(3, 12, 2))
    points, new_shape = rng.integers(-8, 52, (2, 300)) / 4, rng.choice([1, 2, 3]) * np.array(shape) - rng.integers(2)
    options = {"mode": mode, "cval": 0}
    calls = [lambda a: kernel(a, **options)]
    if keys["kind"] != "stencil":
        calls = [
            lambda a: kernel(a, points, **options),
            lambda a: kernel.affine(a, 0.5, -1, (20, 20), **options),
            lambda a: kernel.resize(a, new_shape, align=("centers", "corners")[seed % 2], **options),
        ]
    clean, impulse = rng.random(shape), np.zeros(shape)
    impulse[tuple(rng.choice([0, 1, 2, -2, -1], 2))] = 1
    for call in calls:
        weights, result = np.abs(call(impulse)), call(np.where(impulse, wild, clean))
        assert not np.isfinite(result[weights > 1e-9]).any()
        np.testing.assert_allclose(result[weights < 1e-14], call(clean)[weights < 1e-14], atol=1e-11)


@pytest.mark.parametrize("mode", MODES)
def test_nan_in_an_implicit_filter_stays_on_its_line_and_within_a_window(mode, rng):
    a = rng.random((9, 5000))
    clean, a[4, 2500] = g.pade4(a, mode=mode), np.nan
    for result in g.pade4(a, mode=mode), g.pade4(a.T.copy(), axis=0, mode=mode).T:
        spoilt = np.isnan(result)
        assert spoilt[4, 2499] and np.abs(np.argwhere(spoilt) - (4, 2500)).max(axis=0).tolist() <= [0, 1100]
        np.testing.assert_allclose(result[~spoilt], clean[~spoilt], atol=1e-13)


@pytest.mark.parametrize("name", ["canny", "harris", "corners", "scale_space"])
def test_one_nan_does_not_blank_a_recipe(name):
    a = np.zeros((80, 80))
    a[10:30, 10:30] = 1
    recipe = (lambda a: recipes.corners(recipes.harris(a))) if name == "corners" else getattr(recipes, name)
    clean, a[-1, -1] = recipe(a), np.nan
    assert clean[..., :40, :40].any() and np.array_equal(recipe(a)[..., :40, :40], clean[..., :40, :40])
