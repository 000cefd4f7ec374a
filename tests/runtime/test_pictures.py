"""Rotations, shifts, slices and resizes of pictures, which have engines of their own."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import MODES, arrays

from filtersmith import generated as g

SCIPY_NAMES = {"constant": "grid-constant", "wrap": "grid-wrap", "mirror": "mirror", "nearest": "nearest"}
LENGTHS = st.sampled_from([4, 5, 9, 17, 40, 67, 131])
TYPES = ("u1", "u1", "u2", "i2", "f4", "f4", "f8")


@pytest.mark.parametrize("degrees", [0, 20, 90, -135, 180, 271.5, 725])
@pytest.mark.parametrize("reshape", [False, True])
def test_rotate_has_the_geometry_of_scipy(degrees, reshape, backend, rng):
    a = rng.random((21, 3, 34))
    for mode, name in SCIPY_NAMES.items():
        for axes in ((0, 2), (2, 0)):
            result = g.bilinear.rotate(a, degrees, reshape, axes=axes, mode=mode, cval=2, backend=backend)
            expected = ndimage.rotate(a, degrees, axes, reshape, order=1, mode=name, cval=2)
            np.testing.assert_allclose(result, expected, atol=1e-12)


def test_shift_has_the_geometry_of_scipy(backend, rng):
    a = rng.random((21, 34))
    for offset in (2, (-1.25, 7.5)):
        result = g.cubic_spline.shift(a, offset, mode="mirror", backend=backend)
        np.testing.assert_allclose(result, ndimage.shift(a, offset, mode="mirror"), atol=1e-12)


def test_slices_through_a_volume(backend, rng):
    volume, matrix, offset = rng.random((2, 12, 13, 14)), rng.uniform(-0.5, 0.5, (3, 2)), np.array([6, 5, 7.5])
    options = {"axes": (1, 2, 3), "mode": "mirror", "backend": backend}
    for columns, shape in ((matrix, (9, 11)), (matrix[:, :1], (15,))):
        points = (np.moveaxis(np.indices(shape), 0, -1) @ columns.T + offset).T
        expected = [ndimage.map_coordinates(one, points, order=1, mode="mirror").T for one in volume]
        for form in (volume, da.from_array(volume, (1, 5, 5, 5)), xr.DataArray(volume)):
            np.testing.assert_allclose(
                g.trilinear.affine(form, columns, offset, shape, **options), expected, atol=1e-13
            )


def test_bad_geometry_names_the_cause():
    with pytest.raises(ValueError, match="needs a 2-D filter"):
        g.trilinear.rotate(np.ones((4, 4, 4)), 10)
    with pytest.raises(ValueError, match="degrees must be a finite"):
        g.bilinear.rotate(np.ones((4, 4)), np.nan)
    with pytest.raises(ValueError, match="2 columns needs a shape"):
        g.trilinear.affine(np.ones((4, 4, 4)), np.ones((3, 2)))
    with pytest.raises(ValueError, match="does not fit the carried axes"):
        g.bilinear.shift(np.ones((4, 4, 3)), 1, axes=(0, 1), cval=[1, 2])


def test_labels_and_chunks_survive_a_rotation(rng):
    a = xr.DataArray(rng.random((20, 30)), {"y": np.arange(20.0), "x": np.arange(30.0)})
    lazy = g.catmull_rom.rotate(a.chunk(7), 30, mode="nearest")
    assert lazy.chunks
    xr.testing.assert_allclose(lazy, a.copy(data=g.catmull_rom.rotate(a.values, 30, mode="nearest")))
    assert "x" not in g.catmull_rom.rotate(a, 30, reshape=True).coords


@pytest.mark.parametrize(
    "call",
    [
        lambda a, **o: g.bilinear.rotate(a, 30, **o),
        lambda a, **o: g.cubic_spline.shift(a, 2.5, **o),
        lambda a, **o: g.bicubic.shift(a, 2.5, **o),
        lambda a, **o: g.catmull_rom.resize(a, (31, 17), **o),
        lambda a, **o: g.sobel_gradient(a, **o),
        lambda a, axes, **o: g.pade4(a, axis=1, **o),
    ],
)
def test_a_cval_for_each_channel(call, backend, rng):
    a, cval = rng.random((20, 24, 3)).astype("f4"), [1, 5, -3]
    options = {"axes": (0, 1), "mode": "constant", "backend": backend}
    expected = np.stack([call(a[..., n], cval=cval[n], **options) for n in range(3)], -1)
    for form in (a, da.from_array(a, (9, 9, 1))):
        np.testing.assert_allclose(call(form, cval=cval, **options), expected, atol=2e-5)


@st.composite
def pictures(draw):
    shape = (draw(LENGTHS), draw(LENGTHS), draw(st.sampled_from([1, 2, 3, 4, 5])))
    a = draw(arrays(shape, TYPES))
    return np.ascontiguousarray(a) if draw(st.integers(0, 3)) else a


def check_against_numpy(call, a, rounded, **options):
    exact = call(a.astype(float), backend="numpy", **options)
    dtype = a.dtype if rounded else None
    result = call(a, backend="c", dtype=dtype, threads=1, **options)
    np.testing.assert_array_equal(call(a, backend="c", dtype=dtype, threads=3, **options), result)
    if result.dtype.kind == "f":
        np.testing.assert_allclose(result, exact, atol=2e-3 if options["mode"] != "one_sided" else 2e-2)
    else:
        assert np.abs(result - np.nan_to_num(exact).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)).max() <= 1


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", ["bilinear", "catmull_rom"])
@settings(max_examples=150)
@given(pictures(), st.sampled_from(MODES), st.integers(0, 999), st.booleans())
def test_warps_of_any_picture(name, a, mode, seed, rounded):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-1, 1, (2, 2)) * rng.choice([0.1, 1, 1, 3, 40])
    shape = rng.integers(1, 90, 2)
    offset = np.divide(a.shape[:2], 2) - matrix @ shape / 2

    def warp(a, **options):
        return getattr(g, name).affine(a, matrix, offset, shape, axes=(0, 1), **options)

    check_against_numpy(warp, a, rounded, mode=mode, cval=rng.integers(0, 99, a.shape[2] if seed % 2 else 1))


@pytest.mark.shapes
@pytest.mark.parametrize("name", ["bilinear", "catmull_rom"])
@settings(max_examples=150)
@given(pictures(), st.sampled_from(MODES), st.tuples(*[st.integers(1, 170)] * 2), st.booleans(), st.booleans())
def test_resizes_of_any_picture(name, a, mode, shape, antialias, rounded):
    def resize(a, **options):
        return getattr(g, name).resize(a, shape, antialias=antialias, axes=(0, 1), **options)

    check_against_numpy(resize, a, rounded, mode=mode, cval=31)


def test_a_repeated_call_sees_new_samples_points_and_layouts(rng):
    for _ in range(3):
        whole = rng.random((2, 12, 12))
        for a in (whole[0], whole[0], whole[1], whole[1].T):
            for origin in (None, None, 1.0):
                point = rng.uniform(2, 9, 2)
                expected = ndimage.map_coordinates(a, point[:, None] - (origin or 0), order=1)[0]
                for form in (point, point.tolist(), point[::-1].copy()[::-1]):
                    assert g.bilinear(a, form, origin=origin) == pytest.approx(expected, abs=1e-14)
