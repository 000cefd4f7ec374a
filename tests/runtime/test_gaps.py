"""nan_policy="omit", and masked arrays."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import MODES, arrays, kernel_of, rough_grid, shapes_and_axes

from filtersmith import generated as g
from filtersmith import recipes

OMIT = {"nan_policy": "omit"}


def holed(rng, a, share=0.2):
    return np.where(rng.random(a.shape) < share, np.nan, a)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "stencil", "derivative": 1},
        {"kind": "stencil", "derivative": 2, "accuracy": 4},
        {"kind": "stencil", "derivative": 1, "offsets": [-3, -2, -1, 0, 1]},
        {"kind": "stencil", "derivative": 1, "offsets": [-3, -1, 1, 3]},
        {"kind": "stencil", "derivative": 1, "size": 7, "free": "min_noise"},
        {"kind": "compact", "derivative": 1, "accuracy": 4},
        {"kind": "compact", "derivative": 1, "accuracy": 6, "rhs": 5},
    ],
    ids=str,
)
@pytest.mark.parametrize("uneven", [False, True])
def test_each_run_is_filtered_alone(keys, uneven, backend, rng):
    kernel, a = kernel_of(**keys), holed(rng, rng.random((17, 90)), 0.15)
    x, expected = rough_grid(rng, 90, 2) if uneven else np.arange(90.0), np.full(a.shape, np.nan)
    for line, results in zip(a, expected):
        for run in np.ma.clump_unmasked(np.ma.masked_invalid(line)):
            if run.stop - run.start > keys["derivative"]:
                results[run] = kernel(line[run], grid=x[run])
    options = {"grid": x, "backend": backend, **OMIT}
    np.testing.assert_allclose(kernel(a, **options), expected, atol=1e-9, rtol=1e-9)
    np.testing.assert_allclose(kernel(a.T.copy(), axis=0, **options), expected.T, atol=1e-9, rtol=1e-9)


@pytest.mark.parametrize("name", ["sobel_gradient", "bickley_gradient_magnitude", "isotropic_hessian"])
def test_a_ramp_around_random_holes(name, backend, rng):
    kernel, (y, x) = getattr(g, name), np.mgrid[:60.0, :70.0]
    a = holed(rng, 3 * y - 4 * x, 0.03)
    result = kernel(a, backend=backend, **OMIT).reshape(-1, *a.shape)
    exact = {"gradient": [3, -4], "gradient_magnitude": [5], "hessian": [0, 0, 0]}[kernel.estimates]
    assert np.isnan(result[:, np.isnan(a)]).all() and np.isnan(result[:, ~np.isnan(a)]).mean() < 0.01
    assert np.nanmax(np.abs(result - np.reshape(exact, (-1, 1, 1)))) < 1e-10


@pytest.mark.shapes
@pytest.mark.parametrize("shape", [(3, 512), (3, 513), (3, 2300), (4, 700, 3), (3, 9000), (3, 700, 20), (900, 3, 40)])
@pytest.mark.parametrize("name", ["sobel_gradient", "farid_gradient", "pade4"])
def test_long_rows(name, shape, rng):
    kernel = getattr(g, name)
    for share, mode in (0.2, "one_sided"), (0.003, "wrap"):
        a, options = holed(rng, rng.random(shape), share), {"axes": (0, 1)[-kernel.dims :], "mode": mode, **OMIT}
        expected = kernel(a, backend="numpy", **options)
        np.testing.assert_allclose(kernel(a, backend="c", **options), expected, atol=1e-11)
        np.testing.assert_array_equal(*(kernel(a, backend="c", threads=n, **options) for n in (1, 3)))


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("name", ["pade4", "pade10", "kim_lowpass", "second_difference"])
def test_runs_of_every_length(name, dtype, rng):
    kernel, lengths = getattr(g, name), rng.permutation([*range(1, 160), *rng.integers(1, 30, 300), 700, 2500])
    runs = [rng.random(length).astype(dtype) for length in lengths]
    results = [kernel(run, mode="one_sided") if len(run) >= kernel.shortest[0] else run * np.nan for run in runs]
    line, expected = (np.concatenate([[*run, np.nan] for run in part]).astype(dtype) for part in (runs, results))
    close = {"atol": 2e-4 if dtype == "f4" else 1e-11}
    np.testing.assert_allclose(kernel(line, mode="one_sided", backend="c", **OMIT), expected, **close)
    across = kernel(np.outer(line, np.ones(19, dtype)), axis=0, mode="one_sided", backend="c", **OMIT)
    np.testing.assert_allclose(across, np.outer(expected, np.ones(19)), **close)


def test_an_infinity_stays_in_its_run(backend):
    a = np.tile([*range(5), np.nan, 0, np.inf, 2, np.nan, *range(30), np.nan], 3)
    for kernel in g.central_difference, g.pade4:
        result = kernel(a, backend=backend, **OMIT).reshape(3, -1)
        np.testing.assert_allclose(result[:, [*range(5), *range(10, 40)]], 1)
        assert not np.isfinite(result[:, [6, 8]]).any()


def test_the_plain_operator_takes_over_only_near_a_gap(backend, rng):
    clean = rng.random((40, 50))
    a = holed(rng, clean, 0.02)
    result = g.sobel_gradient(a, mode="reflect", backend=backend, **OMIT)
    near = ndimage.binary_dilation(np.isnan(a), np.ones((3, 3)))
    np.testing.assert_array_equal(result[:, ~near], g.sobel_gradient(clean, mode="reflect", backend=backend)[:, ~near])
    plain = np.array([g.central_difference(a, axis=axis, mode="reflect", **OMIT) for axis in (0, 1)])
    np.testing.assert_allclose(result[:, near], plain[:, near], atol=1e-14)


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", ["central_difference", "isotropic_hessian", "farid_gradient", "pade4"])
@settings(max_examples=80)
@given(data=st.data())
def test_c_agrees_with_numpy_on_any_array(name, data):
    kernel = getattr(g, name)
    shape, axes = data.draw(shapes_and_axes(kernel.dims, 3))
    a = data.draw(arrays(shape, ("f4", "f8", "c16")))
    a[np.random.default_rng(shape).random(shape) < 0.25] = np.nan
    options = {"axes": axes, "mode": data.draw(st.sampled_from([*MODES, "odd"])), "cval": 5, **OMIT}
    result = kernel(a, backend="c", threads=data.draw(st.integers(1, 3)), **options)
    np.testing.assert_allclose(result, kernel(a, backend="numpy", **options), atol=2e-3 if a.dtype == "f4" else 1e-10)
    assert np.isnan(result[..., np.isnan(a)]).all()


@pytest.mark.parametrize("name", ["second_difference", "pade6"])
def test_a_run_goes_round_a_periodic_axis(name, backend, rng):
    kernel, a = getattr(g, name), rng.random(3000)
    a[11] = np.nan
    expected = np.roll(np.append(kernel(np.roll(a, -12)[:-1]), np.nan), 12)
    np.testing.assert_allclose(kernel(a, mode="wrap", backend=backend, **OMIT), expected, atol=1e-11)


@pytest.mark.parametrize("name", ["bilinear", "catmull_rom", "cubic_spline"])
def test_a_point_near_a_gap_takes_its_good_corners(name, backend, rng):
    kernel, (y, x) = getattr(g, name), np.mgrid[:20.0, :24.0]
    # On a ramp, a patch that touches no gap gives the same.
    a, points, options = (
        holed(rng, 3 * y - 4 * x, 0.05),
        rng.uniform(0, [[19], [23]], (2, 3000)),
        {"mode": "odd", **OMIT},
    )
    good = ~np.isnan(a)
    with np.errstate(invalid="ignore"):
        expected = np.divide(*(ndimage.map_coordinates(b, points, order=1) for b in (np.nan_to_num(a), 1.0 * good)))
    expected[~good[tuple(np.rint(points).astype(int))]] = np.nan
    np.testing.assert_allclose(kernel(a, points, backend=backend, **options), expected, atol=1e-9)
    grid = np.meshgrid(np.linspace(0, 19, 50), np.linspace(0, 23, 32), indexing="ij")
    resized = kernel.resize(a, (50, 32), align="corners", backend=backend, **options)
    np.testing.assert_allclose(resized, kernel(a, grid, **options), atol=1e-9)


@pytest.mark.parametrize("keys", [{"kind": "piecewise"}, {"kind": "hermite", "slopes": "pade4"}], ids=str)
def test_sampled_slopes_of_a_ramp(keys, backend, rng):
    y, x = np.mgrid[:20.0, :24.0]
    a, points = holed(rng, 3 * y - 4 * x, 0.03), np.round(rng.uniform(0, [[19], [23]], (2, 2000)) * 3) / 3
    result = kernel_of(derivative="gradient", **keys)(a, points, backend=backend, **OMIT)
    missing = np.isnan(a[tuple(np.rint(points).astype(int))])
    assert np.isnan(result[:, missing]).all() and np.isnan(result[:, ~missing]).mean() < 0.01
    assert np.nanmax(np.abs(result - [[3], [-4]])) < 1e-9


CALLS = {
    "stencil": lambda a, **o: g.sobel_gradient(a, **o),
    "compact": lambda a, **o: g.pade4(a, **o),
    "resize": lambda a, **o: g.catmull_rom.resize(a, (31, 70), **o),
    "rotate": lambda a, **o: g.cubic_spline.rotate(a, 10, mode="nearest", **o),
    "gaussian": lambda a, **o: recipes.gaussian(a, 1.5, "gradient", **o),
    "eigenvalues": lambda a, **o: recipes.hessian_eigenvalues(a, 1, **o),
    "harris": recipes.harris,
    "scale_space": lambda a, **o: recipes.scale_space(a, (1, 2), **o),
    "deblur": lambda a, **o: recipes.deblur(a, 0.1, **o),
    "sharpen": recipes.sharpen,
    "restore": recipes.restore,
    "curvature": lambda a, **o: recipes.curvature(a, np.indices(a.shape) * 0.99, **o),
}


@pytest.mark.parametrize("name", CALLS)
def test_masked_chunked_and_labelled(name, rng):
    a, land = rng.integers(0, 255, (40, 50)).astype("f8"), np.zeros((40, 50), bool)
    land[10:18, 20:33] = land[30, 5] = True
    expected = CALLS[name](np.where(land, np.nan, a), **OMIT)
    assert 0.03 < np.isnan(expected).mean() < 0.07
    masked = np.ma.MaskedArray(np.where(land, 1e30, a), land)
    for result in (CALLS[name](masked), CALLS[name](da.from_array(masked, 16)).compute()):
        np.testing.assert_array_equal(result.mask, np.isnan(expected))
        np.testing.assert_allclose(result.filled(np.nan), expected, atol=1e-7, rtol=1e-9)
    np.testing.assert_allclose(CALLS[name](xr.DataArray(masked).chunk(16), **OMIT), expected, atol=1e-7, rtol=1e-9)


def test_a_gaussian_keeps_a_ramp_and_calms_noise_at_a_gap(rng):
    y, x = np.mgrid[:60.0, :70.0]
    a = holed(rng, 3 * y - 4 * x, 0.05)
    np.testing.assert_allclose(recipes.gaussian(a, 2, mode="one_sided", **OMIT), a, atol=1e-10)
    assert np.nanmax(np.abs(recipes.gaussian(a, 2, (0, 1), mode="one_sided", **OMIT) + 4)) < 1e-10
    noise = np.where(x < 30, np.nan, rng.normal(size=x.shape))
    assert recipes.gaussian(noise, 4, **OMIT)[:, 30].std() < 0.3


def test_a_coast_is_no_edge():
    a = np.ma.MaskedArray(np.where(np.arange(40) < 30, 200, 20) * np.ones((40, 1)), False, "u1")
    a[10:20, 5:15] = np.ma.masked
    edges = recipes.canny(a)
    assert edges[5:35, 29:31].any(axis=1).all() and not edges[:, :25].any() and (edges.mask == a.mask).all()


def test_masked_whole_numbers_labels_and_out(backend):
    labels = np.ma.masked_equal(2**60 + np.arange(12).reshape(3, 4), 2**60 + 5)
    larger = g.nearest.resize(labels, (6, 8), dtype="i8", backend=backend)
    assert larger.tolist() == labels.repeat(2, 0).repeat(2, 1).tolist()
    picture, out = np.ma.masked_equal([[10, 20, 99, 40]] * 2, 99).astype("u1"), np.ma.zeros((2, 4), "u1")
    assert g.bilinear.shift(picture, (0, -0.3), mode="nearest", out=out, backend=backend) is out
    assert out[0].tolist() == [13, 20, None, 40]
    prepared = g.cubic_spline.prepare(picture, backend=backend)
    assert g.cubic_spline(prepared, [[0, 0], [1.25, 2]]).tolist() == [20, None]


def test_diffusion_refuses_gaps():
    a = np.ma.masked_equal(np.eye(5), 1)
    for call in (lambda: g.perona_malik(a), lambda: g.perona_malik(a.data, **OMIT), lambda: recipes.despeckle(a)):
        with pytest.raises(ValueError, match="cannot leave gaps out"):
            call()
    with pytest.raises(ValueError, match="nan_policy must be one of"):
        g.pade4(a.data, nan_policy="skip")


def test_slopes_of_a_ramp_on_an_uneven_grid_with_gaps(backend, rng):
    grid = rough_grid(rng, 20, 2), rough_grid(rng, 24, 2)
    a = holed(rng, np.subtract.outer(3 * grid[0], 4 * grid[1]), 0.03)
    points = [np.append(rng.uniform(x.min(), x.max(), 500), x[-1]) for x in grid]
    kernel = kernel_of(kind="hermite", derivative="gradient", slopes="pade4")
    result = kernel(a, points, grid=grid, backend=backend, **OMIT)
    assert np.isnan(result).mean() < 0.1 and np.nanmax(np.abs(result - [[3], [-4]])) < 1e-8
