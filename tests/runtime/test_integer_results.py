"""Results in whole numbers: rounded to the nearest, saturated, and without bias."""

import tracemalloc

import numpy as np
import pytest
from support import kernel_of

from filtersmith import generated as g
from filtersmith import recipes

PLANE = {"axes": (0, 1), "mode": "reflect"}
CALLS = {
    "linear rotation": lambda a, **o: g.bilinear.rotate(a, 23, **PLANE, **o),
    "cubic rotation": lambda a, **o: g.catmull_rom.rotate(a, 23, **PLANE, **o),
    "spline shift": lambda a, **o: g.cubic_spline.shift(a, (0.3, 1.6), **PLANE, **o),
    "patch": lambda a, **o: g.bicubic.affine(a, [0.83, 0.71], **PLANE, **o),
    "points": lambda a, **o: g.catmull_rom(a, np.indices((50, 60)) * 0.937, **PLANE, **o),
    "enlarging": lambda a, **o: g.catmull_rom.resize(a, (131, 207), **PLANE, **o),
    "shrinking": lambda a, **o: g.catmull_rom.resize(a, (29, 41), antialias=True, **PLANE, **o),
    "compact low-pass": lambda a, **o: g.kim_lowpass(a, axis=1, mode="reflect", **o),
    "mask": lambda a, **o: kernel_of(kind="stencil", derivative=0, weights=["-1/7", "9/7", "-1/7"])(a, axis=1, **o),
}


def harsh(rng, dtype, channels=3):
    """With jumps between the ends of the type's range, so that kernels overshoot it."""
    limits = np.iinfo(dtype)
    a = rng.integers(limits.min, limits.max, (70, 90, channels), endpoint=True)
    a[:30] = np.where(a[:30] % 2, limits.min, limits.max)
    return a.astype(dtype)


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i1", "i4"])
def test_within_a_level_and_without_bias(name, dtype, backend, rng):
    for channels in (1, 3, 4):
        a, limits = harsh(rng, dtype, channels), np.iinfo(dtype)
        exact = CALLS[name](a.astype(float), backend="numpy").clip(limits.min, limits.max)
        result = CALLS[name](a, dtype=dtype, backend=backend)
        assert result.dtype == dtype
        error = result - exact
        assert np.abs(error).max() <= (1 if dtype[1] != "4" else 0.5001)
        assert abs(error.mean()) < 0.04
        out = np.zeros((*result.shape, 2), dtype)[..., 0]
        assert CALLS[name](a, out=out, backend=backend) is out
        assert np.abs(out - exact).max() <= 1


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i8", "u8", ">u2"])
def test_wild_values_saturate_and_nan_is_zero(dtype, backend):
    a, limits = np.repeat([[np.nan, np.inf, -np.inf, 1e30, -1e30, 2.4, 2.6]], 3, axis=0), np.iinfo(dtype)
    expected = [0, limits.max, limits.min, limits.max, limits.min, 2, 3]
    for source in (a, a.astype("f4")):
        options = {"dtype": dtype, "backend": backend, "mode": "nearest"}
        assert g.bilinear.shift(source, 0, **options)[1].tolist() == expected
        assert g.bilinear.resize(source, a.shape, **options)[1].tolist() == expected
        assert g.bilinear(source, np.indices(a.shape), **options)[1].tolist() == expected


def test_diffusion_and_a_gaussian_round_their_results(backend, rng):
    a = harsh(rng, "u1")[..., 0]
    assert np.abs(g.perona_malik(a, dtype="u1", backend=backend) - g.perona_malik(a, dtype="f8")).max() < 0.51
    assert np.abs(recipes.gaussian(a, 2, dtype="u1") - recipes.gaussian(a.astype(float), 2)).max() < 0.51


def test_a_derivative_refuses_integers():
    a = np.ones((9, 9), np.uint8)
    for call in (g.sobel_gradient, g.pade4, lambda a, **o: g.smooth_jet(a, [1, 1], **o)):
        with pytest.raises(TypeError, match="floating-point"):
            call(a, dtype="i2")
    with pytest.raises(TypeError, match="floating-point"):
        recipes.gaussian(a, 1, "gradient", dtype="i2")


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["linear rotation", "cubic rotation", "mask"])
def test_no_float_copy_of_the_picture(name, backend):
    a = np.zeros((1200, 1000, 3), np.uint8)
    out = CALLS[name](a, dtype="u1", backend=backend)
    tracemalloc.start()
    CALLS[name](a, out=out, backend=backend)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (0.05 if backend == "c" else 1.5) * a.nbytes


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i4", "i8", "u8", "f2", "f8", "g", "c16"])
def test_nearest_copies_any_type_exactly(dtype, backend, rng):
    a = rng.integers(0, 2, (6, 8)).astype(dtype)
    if a.dtype.kind in "iu":
        a = np.iinfo(dtype).max - rng.integers(0, 99, a.shape).astype(dtype)
    options = {"dtype": dtype, "backend": backend}
    np.testing.assert_array_equal(g.nearest.resize(a, (12, 24), **options), a.repeat(2, 0).repeat(3, 1), strict=True)
    np.testing.assert_array_equal(g.nearest.rotate(a, 90, True, **options), np.rot90(a), strict=True)
    np.testing.assert_array_equal(g.nearest(a, np.indices(a.shape) + 0.3, **options), a, strict=True)
    moved = g.nearest.shift(a, (0, 2), mode="constant", cval=1, **options)
    np.testing.assert_array_equal(moved, np.pad(a, ((0, 0), (2, 0)), constant_values=1)[:, :-2], strict=True)
