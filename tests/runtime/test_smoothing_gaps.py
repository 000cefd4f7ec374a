"""Weighted means across gaps: `renormalize`, and antialiasing under `omit`."""

from fractions import Fraction

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from support import EXTENDING_MODES, kernel_of, rough_grid

from filtersmith import generated as g
from filtersmith import recipes

MEAN = {"nan_policy": "renormalize"}
BINOMIAL = {"kind": "stencil", "weights": [[1, 2, 1], [2, 4, 2], [1, 2, 1]], "derivative": [0, 0]}
DIAMOND = {
    "kind": "stencil",
    "weights": [["1/7", "1/3", 0], ["1/3", 1, "1/5"], [0, "1/3", "1/9"]],
    "derivative": [0, 0],
}
pytestmark = pytest.mark.filterwarnings("ignore:.*(consistent|invalid value)")


@pytest.fixture(autouse=True)
def both_back_ends(backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)


def holed(rng):
    a = np.where(rng.random((30, 40)) < 0.3, np.nan, rng.random((30, 40)))
    a[:14, :14] = np.nan
    return a


def mean_by_scipy(smooth, a, mode, cval=0):
    good, options = ~np.isnan(a), {"mode": "constant" if mode == "one_sided" else mode}
    outside = mode == "constant" and not np.isnan(cval)
    total = smooth(np.where(good, a, 0), cval=cval if outside else 0, **options)
    return total / smooth(1.0 * good, cval=1.0 * outside, **options)


@pytest.mark.parametrize("keys", [BINOMIAL, DIAMOND], ids=["binomial", "diamond"])
@pytest.mark.parametrize(
    ("mode", "cval"), [*((mode, 3) for mode in (*EXTENDING_MODES, "one_sided")), ("constant", np.nan)]
)
def test_a_stencil_gives_the_weighted_mean(keys, mode, cval, rng):
    kernel, a = kernel_of(**keys), holed(rng)
    weights = np.vectorize(lambda weight: float(Fraction(weight)))(np.array(keys["weights"], str))
    expected = mean_by_scipy(lambda a, **options: ndimage.correlate(a, weights, **options), a, mode, cval)
    options = {"mode": mode, "cval": cval, **MEAN}
    assert np.isnan(expected[5, 5]) and np.isfinite(expected).mean() > 0.85
    np.testing.assert_allclose(kernel(a, **options), expected, atol=1e-14)
    np.testing.assert_allclose(kernel(a.astype("f4"), **options), expected, atol=1e-6)
    np.testing.assert_allclose(kernel(da.from_array(a, 7), **options), expected, atol=1e-14)
    masked = kernel(np.ma.masked_invalid(a), **options)
    np.testing.assert_allclose(masked.filled(-1), np.nan_to_num(expected, nan=-1), atol=1e-14)
    np.testing.assert_allclose(
        kernel(a * (1 + 2j), **options | {"cval": cval * (1 + 2j)}), expected * (1 + 2j), atol=1e-14
    )
    np.testing.assert_allclose(kernel(a, out=a, **options), expected, atol=1e-14)


@pytest.mark.parametrize("mode", [*EXTENDING_MODES, "one_sided"])
@pytest.mark.parametrize("sigma", [1, 12])
def test_a_gaussian_gives_the_weighted_mean(mode, sigma, rng):
    a = holed(rng)
    expected = mean_by_scipy(lambda a, **options: ndimage.gaussian_filter(a, sigma, **options), a, mode)
    np.testing.assert_allclose(recipes.gaussian(a, sigma, mode=mode, **MEAN), expected, atol=1e-13)
    whole = recipes.gaussian(200 * a, sigma, mode=mode, dtype="u1", **MEAN)
    np.testing.assert_array_equal(whole, np.rint(np.nan_to_num(200 * expected)))


def test_what_is_no_mean_is_refused(rng):
    a, smooth = holed(rng), kernel_of(**BINOMIAL)
    calls = [
        lambda: g.sobel_gradient(a, **MEAN),
        lambda: g.kim_lowpass(a, **MEAN),
        lambda: g.bilinear.shift(a, 0.5, **MEAN),
        lambda: g.perona_malik(a, **MEAN),
        lambda: kernel_of(kind="stencil", derivative=0, size=5, accuracy=4, free="min_noise")(a, **MEAN),
        lambda: recipes.gaussian(a, 1, "gradient", **MEAN),
        lambda: recipes.harris(a, **MEAN),
        lambda: smooth(a, mode="odd", **MEAN),
        lambda: kernel_of(kind="stencil", derivative=0, sigma=1)(a, grid=np.cumsum(9.0 ** (np.arange(40) % 4)), **MEAN),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="renormalize"):
            call()
    ones = smooth(0 * a + 1, grid=(1, rough_grid(rng, 40, 1.5)), **MEAN)
    assert ones[15:] == pytest.approx(1)


@pytest.mark.parametrize("name", ["bilinear", "catmull_rom", "lanczos3", "cubic_spline", "bicubic", "isotropic_jet"])
def test_a_gap_does_not_switch_antialiasing_off(name):
    stripes = np.tile([0.0, 1, 0], (63, 21))
    stripes[30, 30] = stripes[13, 49] = np.nan
    result = getattr(g, name).resize(stripes, (7, 7), antialias=True, nan_policy="omit", mode="reflect")
    value, *slopes = result.reshape(-1, 7, 7)
    assert np.argwhere(np.isnan(value)).tolist() == [[1, 5]]
    assert np.nanmax(np.abs(value - 1 / 3)) < 0.02 and np.nanmax(np.abs(slopes), initial=0) < 0.02


def test_near_a_gap_the_linear_kernel_is_widened(rng):
    a = rng.random((40, 30))
    a[21, 17] = np.nan
    result = g.catmull_rom.resize(a, (8, 6), antialias=True, nan_policy="omit")
    weights = np.outer(*(np.maximum(1 - np.abs(np.arange(n) - x) / 5, 0) for n, x in zip(a.shape, (22, 17))))
    assert result[4, 3] == pytest.approx(np.ma.average(np.ma.masked_invalid(a), weights=weights))
