"""Perspectives, batches, and listed points in the engine for pictures."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import MODES, kernel_of

from filtersmith import generated as g
from filtersmith.generated._runtime.sampling.points import on_c

TILT = np.array([[0.9, 0.2, -3], [-0.15, 1.1, 2], [2e-3, -1e-3, 1]])


def points_of(matrix, shape):
    *rows, divisor = np.tensordot(matrix, [*np.indices(shape), np.ones(shape)], 1)
    return np.where(divisor > 0, rows / np.where(divisor > 0, divisor, 1), -1e9)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_perspective_is_scipy_at_its_points(dtype, rng, backend):
    a = rng.random((50, 70)).astype(dtype)
    expected = ndimage.map_coordinates(a, points_of(TILT, (60, 90)), order=1, mode="grid-constant", cval=2)
    for matrix in TILT, -1e200 * TILT:
        found = g.bilinear.perspective(a, matrix, (60, 90), mode="constant", cval=2, backend=backend)
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["bilinear", "nearest", "cubic_spline", "bicubic"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_points_past_the_horizon_lie_outside(name, dtype, rng, backend):
    """Divided as they are, they would land inside the picture."""
    a, matrix = rng.random((40, 70)).astype(dtype), np.array([[1, 0, -12], [0.1, 0.1, -14], [0.1, 0, -1.0]])
    matrix[0] = 2 * matrix[2] + [0.3, 0.01, -3.2]
    kernel, behind = getattr(g, name), points_of(matrix, a.shape)[0] == -1e9
    assert 0 < behind.mean() < 0.5
    np.testing.assert_allclose(
        kernel.perspective(a, matrix, mode="constant", cval=7, backend=backend)[behind], 7, rtol=1e-6
    )
    assert np.isnan(kernel.perspective(a, matrix, mode="one_sided", backend=backend)[behind]).all()


def test_a_perspective_in_three_dimensions_and_with_gaps(rng, backend):
    a, matrix = rng.random((6, 7, 8)), np.eye(4) + rng.normal(0, 0.02, (4, 4))
    a[3, 3, 3], options = np.nan, {"mode": "mirror", "nan_policy": "omit", "backend": backend}
    expected = g.catmull_rom_3d(a, points_of(matrix, a.shape), **options)
    np.testing.assert_allclose(g.catmull_rom_3d.perspective(a, matrix, **options), expected, atol=1e-12)


@pytest.mark.shapes
@settings(max_examples=250)
@given(st.data())
def test_the_engine_for_pictures_agrees_with_numpy(data):
    rng, pick = (
        np.random.default_rng(data.draw(st.integers(0, 99))),
        lambda *choices: data.draw(st.sampled_from(choices)),
    )
    kernel, dtype, channels = pick(g.bilinear, g.catmull_rom, g.nearest), pick("u1", "u2", "f4"), pick(1, 2, 3, 4)
    a, shape = (
        rng.integers(0, 256, (pick(5, 40, 150), pick(6, 70, 200), channels)).astype(dtype),
        pick((70, 67), (33, 130), (260, 17)),
    )
    options = {"axes": (0, 1), "mode": pick(*MODES), "cval": pick(9, 0.5), "dtype": pick(dtype, "f4")}
    matrix = (
        TILT * rng.choice([0.5, 1, 1, 2], (3, 3)) if pick(0, 1) else np.array([[0.5, 0, -2], [0, 1.5, 1], [0, 0, 1]])
    )
    points = points_of(matrix, shape).astype(pick("f4", "f8"))
    points[pick(0, 1), -1, pick(0, -1)] = pick(3, 3, np.nan, -np.inf, 1e7)
    call = pick(
        lambda **more: kernel.perspective(a, matrix, shape, **options, **more),
        lambda **more: kernel.affine(a, matrix[:2], 0, shape, **options, **more),
        lambda **more: kernel(a, points, **options, **more),
        lambda **more: kernel(a, 3 - 2 * points, spacing=-2, origin=3, **options, **more),
    )
    found, expected = call(backend="c", threads=pick(1, 3)), call(backend="numpy")
    within = 0 if kernel is g.nearest else 1 if found.dtype.kind == "u" else 0.01
    np.testing.assert_allclose(found.astype(float), expected, rtol=0, atol=within)


@pytest.mark.parametrize("kernel", [g.bilinear, g.nearest])
def test_smooth_warps_stay_in_the_engine_for_pictures(kernel, rng, monkeypatch):
    used, run = [], on_c.run
    monkeypatch.setattr(
        on_c, "run", lambda library, suffix, *others: used.append(suffix) or run(library, suffix, *others)
    )
    a, options = rng.integers(0, 256, (90, 100, 3), "u1"), {"axes": (0, 1), "mode": "constant", "backend": "c"}
    (
        kernel.perspective(a, TILT, **options),
        kernel(a, points_of(TILT, (90, 100)), **options),
        kernel.rotate(a, 9, **options),
    )
    assert used == ["_warp"] * 3


def batched_calls(rng, count):
    matrices = TILT + rng.normal(0, 1e-3, (count, 3, 3))
    return {
        "__call__": (rng.uniform(-1, 12, (2, count, 5, 4)),),
        "affine": (matrices[:, :2, :2], rng.normal(size=(count, 2))),
        "perspective": (matrices,),
        "rotate": (rng.uniform(0, 360, count),),
        "shift": (rng.normal(size=(count, 2)),),
    }


@pytest.mark.parametrize("method", ["__call__", "affine", "perspective", "rotate", "shift"])
@pytest.mark.parametrize("name", ["bilinear", "spline_jet", "bicubic"])
def test_a_batch_is_its_items(name, method, rng, backend):
    call, a, numbers = getattr(getattr(g, name), method), rng.random((3, 2, 11, 12)), batched_calls(rng, 3)[method]
    cval, options = rng.random((3, 2)), {"mode": "constant", "backend": backend}
    items = [[one[:, n] if method == "__call__" else one[n] for one in numbers] for n in range(3)]
    expected = np.stack([call(a[n], *items[n], axes=(1, 2), cval=cval[n], **options) for n in range(3)], axis=-4)
    options |= {"axes": (2, 3), "cval": cval}
    for array in (
        a,
        getattr(g, name).prepare(a, **options),
        da.from_array(a, (2, 1, 5, 5)),
        xr.DataArray(a),
        np.ma.array(a),
    ):
        found = call(array, *numbers, batch_dims=1, **options)
        np.testing.assert_allclose(found, expected, atol=1e-12)
    out = np.empty_like(expected)
    assert call(a, *numbers, batch_dims=1, out=out, **options) is out
    np.testing.assert_allclose(out, expected, atol=1e-12)
    empty = [one[:, :0] if method == "__call__" else one[:0] for one in numbers]
    assert call(a[:0], *empty, batch_dims=1, axes=(2, 3)).shape == expected[..., :0, :, :, :].shape


def test_two_batch_axes_a_shared_one_and_an_output_in_place(rng, backend):
    a, offsets = rng.random((2, 3, 9)), np.array([[1], [2]])
    kernel, expected = kernel_of(like="bilinear", dims=1), [np.roll(a[0], 1, -1), np.roll(a[1], 2, -1)]
    np.testing.assert_array_equal(kernel.shift(a, offsets, batch_dims=2, mode="wrap", out=a, backend=backend), expected)


def test_labelled_points_go_with_the_batch_by_name(rng):
    a = xr.DataArray(rng.random((3, 8, 9)), {"run": [4, 5, 6]}, ("run", "y", "x"))
    y, x = (
        xr.DataArray(rng.uniform(0, 7, (4, 3)), {"run": a.run, "probe": list("abcd")}, ("probe", "run")) for _ in "yx"
    )
    found = g.bilinear(a, [y, x], axes=("y", "x"), batch_dims=1)
    assert found.dims == ("run", "probe")
    assert found.sel(run=5, probe="c") == g.bilinear(a[1].values, [y.values[2, 1], x.values[2, 1]])
    with pytest.raises(ValueError, match="align"):
        g.bilinear(a.assign_coords(run=[6, 5, 4]), [y, x], axes=("y", "x"), batch_dims=1)


@pytest.mark.parametrize(
    ("method", "numbers", "batch_dims", "message"),
    [
        ("__call__", [np.ones((2, 4, 5))], 1, r"the points must have the array's batch axes \(3,\) in front"),
        ("__call__", [np.ones((2, 3, 8))], 2, "cannot be filtered"),
        ("__call__", [np.ones((2, 3))], -1, "at least 0"),
        ("shift", [np.ones((4, 2))], 1, "offset must have the array's batch axes"),
        ("affine", [np.ones((3, 2, 2)), np.ones((4, 2))], 1, "offset must have"),
        ("rotate", [[0, 10, 45], True], 1, "one shape"),
        ("perspective", [np.ones((3, 3))], 0, "singular"),
        ("perspective", [TILT * [1, 1, np.nan]], 0, "not finite"),
        ("perspective", [TILT[:2]], 0, r"shape \(3, 3\)"),
        ("perspective", [[[1, 0, 0], [0, 1, 0], [2, 0, -7]]], 0, "horizon"),
        ("affine", [TILT], 0, r"f.perspective\(a, matrix\)"),
    ],
)
def test_bad_batches_and_matrices_are_refused(method, numbers, batch_dims, message):
    with pytest.raises(ValueError, match=message):
        getattr(g.bilinear, method)(np.ones((3, 8, 9)), *numbers, axes=(1, 2), batch_dims=batch_dims)


@pytest.mark.parametrize("dtype", ["f4", "f8", "u1"])
@pytest.mark.parametrize("tilt", [-0.1, -1 / 19.5])
def test_with_a_sign_the_matrix_says_what_is_in_front(tilt, dtype, rng, backend):
    a, matrix = rng.integers(1, 99, (40, 50)).astype(dtype), np.array([[1, 0, 0], [0, 1, 0], [tilt, 0, 1]])
    rows, columns = np.indices(a.shape)
    divisor, options = 1 + tilt * rows, {"mode": "constant", "backend": backend}
    with np.errstate(all="ignore"):
        expected = g.bilinear(a, np.where(divisor > 0, [rows, columns] / divisor, -9), **options)
    for own, sign in (matrix, 1), (-matrix, -1):
        np.testing.assert_allclose(g.bilinear.perspective(a, own, sign=sign, **options), expected, atol=2e-3)
    with pytest.raises(ValueError, match="sign must be"):
        g.bilinear.perspective(a, matrix, sign=0)
