"""Filters on any rising or falling positions."""

import pickle
from datetime import UTC, datetime, timedelta

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate
from support import arrays, kernel_of, padded, rough_grid, shapes_and_axes, slope_of

from filtersmith import generated as g


@pytest.mark.shapes
@settings(max_examples=120)
@given(st.data())
def test_three_points_give_numpys_gradient(backend, data):
    shape, (axis,) = data.draw(shapes_and_axes(1, 3))
    a, threads = data.draw(arrays(shape)), data.draw(st.integers(1, 3))
    x = rough_grid(np.random.default_rng(shape), shape[axis]) * data.draw(st.sampled_from([1, -30]))
    result = g.central_difference(a, axis=axis, grid=x, backend=backend, threads=threads)
    expected = np.gradient(a + 0.0, x, axis=axis, edge_order=2)
    np.testing.assert_allclose(
        result, expected, atol=(1e-4 if result.real.dtype == "f4" else 1e-11) * 100 / abs(np.diff(x)).min()
    )


LINES = [
    ({"kind": "stencil", "derivative": 1, "accuracy": 6}, 6),
    ({"kind": "stencil", "derivative": 2, "accuracy": 4}, 4),
    ({"kind": "stencil", "derivative": 1, "offsets": [-2, 0, 1]}, 2),
    ({"kind": "compact", "derivative": 1, "accuracy": 4}, 4),
    ({"kind": "compact", "derivative": 1, "accuracy": 6, "rhs": 5, "boundary_accuracy": 6}, 6),
    ({"kind": "compact", "derivative": 2, "accuracy": 4}, 4),
]


@pytest.mark.parametrize(("keys", "degree"), LINES, ids=str)
@pytest.mark.parametrize("sign", [1, -1])
def test_exact_on_polynomials_on_a_rough_grid(keys, degree, sign, backend, rng):
    x, polynomial = sign * rough_grid(rng, 30), np.polynomial.Polynomial(rng.normal(size=degree + 1))
    result = kernel_of(**keys)(polynomial(x), grid=x, backend=backend)
    np.testing.assert_allclose(result, polynomial.deriv(keys["derivative"])(x), atol=1e-7)


@pytest.mark.parametrize(("keys", "_"), LINES, ids=str)
def test_the_order_holds_up_to_the_edge_of_a_stretched_grid(keys, _):
    errors, sizes, order = [], (48, 96), keys["derivative"]
    for size in sizes:
        x = np.tanh(1.5 * np.linspace(-1, 1, size))
        errors.append(
            np.abs(kernel_of(**keys)(np.sin(3 * x), grid=x) - 3**order * np.sin(3 * x + order * np.pi / 2)).max()
        )
    assert slope_of(errors, sizes) > keys.get("accuracy", 2) - 0.4


@pytest.mark.shapes
@pytest.mark.parametrize(
    "keys",
    [{"kind": "stencil", "isotropy": 4}, {"kind": "stencil", "accuracy": 4}, {"kind": "compact"}],
    ids=str,
)
@pytest.mark.parametrize("shape", [(8, 9), (300, 3, 250)])
def test_named_operators_on_a_quadratic(keys, shape, backend, rng):
    ys, xs = rough_grid(rng, shape[0]), -rough_grid(rng, shape[-1])
    for grid in ((ys, xs), (ys, 0.25)):
        y, x = ys.reshape(-1, *[1] * (len(shape) - 1)), xs if grid[1] is xs else 0.25 * np.arange(shape[-1])
        f = np.broadcast_to(3 * y * y - y * x + 2 * x * x, shape)
        options, zero = {"grid": grid, "axes": (0, -1), "backend": backend}, np.zeros(shape)
        slopes = np.array([6 * y - x + zero, 4 * x - y + zero])
        for name, expected in (("gradient_magnitude", np.hypot(*slopes)), ("hessian", [zero + 6, zero - 1, zero + 4])):
            np.testing.assert_allclose(kernel_of(derivative=name, **keys)(f, **options), expected, atol=2e-5)


@pytest.mark.parametrize("name", ["isotropic_hessian", "farid_gradient", "kim_lowpass", "lele_spectral", "pade10"])
@pytest.mark.parametrize("mode", ["one_sided", "reflect", "odd", "constant"])
def test_a_nearly_even_grid_changes_nearly_nothing(name, mode, backend, rng):
    kernel = getattr(g, name)
    a, x = rng.random((30,) * kernel.dims), 0.5 * np.arange(30) + 1e-6 * rng.normal(size=30)
    options = {"mode": mode, "cval": 3, "backend": backend}
    result, even = kernel(a, grid=[x] * kernel.dims, **options), kernel(a, spacing=0.5, **options)
    assert 0 < np.abs(result - even).max() < 2e-3 * np.abs(even).max()


@pytest.mark.parametrize("name", ["second_difference", "pade4"])
@pytest.mark.parametrize("mode", ["mirror", "odd"])
def test_positions_are_reflected_with_the_samples(name, mode, backend, rng):
    kernel, a, x = getattr(g, name), rng.random(12), rough_grid(rng, 12)
    expected = kernel(padded(a, 0, 90, mode), grid=padded(x, 0, 90, "odd"))[90:-90]
    np.testing.assert_allclose(kernel(a, grid=x, mode=mode, backend=backend), expected, atol=1e-9)


def test_times_and_large_offsets(rng):
    ticks = np.cumsum(rng.integers(1, 9, 20))
    a, expected = (ticks**2).astype(float), 2.0 * ticks
    start = np.datetime64("2020-01-01", "ns")
    for grid, unit in [
        (start + ticks.astype("m8[ns]"), 1e-9),
        (ticks.astype("m8[h]"), 3600),
        ((start + ticks.astype("m8[D]")).astype("M8[s]").tolist(), 86400),
        ([datetime(2020, 1, 1, tzinfo=UTC) + timedelta(minutes=int(n)) for n in ticks], 60),
        (2**62 + ticks, 1),
        ((200 - ticks).astype("u1"), -1),
        (2.0**40 + ticks, 1),
    ]:
        np.testing.assert_allclose(g.central_difference(a, grid=grid) * unit, expected, rtol=1e-11)
    levels = np.logspace(8, -9, 200)
    np.testing.assert_allclose(g.central_difference(levels**2, grid=levels), 2 * levels, rtol=1e-11)


def test_rounded_positions_take_the_even_path(rng):
    a, x = rng.random(50), np.linspace(3, 10, 50, dtype="f4")
    np.testing.assert_array_equal(g.pade4(a, grid=x, mode="wrap"), g.pade4(a, spacing=7 / 49, mode="wrap"))


def test_a_changed_grid_is_seen(rng):
    x = rough_grid(rng, 9)
    for _ in range(2):
        x[4] += 0.01
        np.testing.assert_allclose(g.central_difference(x * x, grid=x), 2 * x)


def test_a_nan_reaches_only_its_neighbours(backend, rng):
    a = rng.random((40, 40))
    a[3, 3] = np.nan
    for axis in (0, 1):
        result = g.central_difference(a, axis=axis, grid=rough_grid(rng, 40), backend=backend)
        assert np.argwhere(np.isnan(result))[:, axis].tolist() == [2, 3, 4]


@pytest.mark.shapes
@pytest.mark.parametrize("name", ["bilinear", "trilinear"])
def test_linear_patches_give_interpn(name, backend, rng):
    kernel = getattr(g, name)
    grid = [rough_grid(rng, 7), -rough_grid(rng, 2), rough_grid(rng, 30)][-kernel.dims :]
    a, points = rng.random([*map(len, grid), 2]), np.array([rng.uniform(x.min(), x.max(), 200) for x in grid])
    result = kernel(a, points, grid=grid, axes=range(kernel.dims), backend=backend)
    np.testing.assert_allclose(result, interpolate.interpn(grid, a, points.T), atol=1e-13)


@pytest.mark.shapes
@pytest.mark.parametrize("mode", ["one_sided", "mirror", "odd", "reflect", "nearest"])
def test_cubic_patches_give_scipys_hermite_spline(mode, backend, rng):
    x, a = rough_grid(rng, 14), rng.random(14)
    wide_x, wide, points = x, a, rng.uniform(x[0], x[-1], 200)
    if mode != "one_sided":
        steps = {
            "nearest": np.pad(np.diff(x), 30, "edge"),
            "reflect": np.pad(np.pad(np.diff(x), 1, "edge"), 29, "reflect"),
        }
        steps = steps.get(mode, np.pad(np.diff(x), 30, "symmetric"))
        wide_x, wide = x[0] + np.append(0, steps.cumsum()) - steps[:30].sum(), padded(a, 0, 30, mode)
        points = rng.uniform(wide_x[2], wide_x[-3], 400)
    spline = interpolate.CubicHermiteSpline(wide_x, wide, np.gradient(wide, wide_x, edge_order=2))
    for sign in (1, -1):
        result = kernel_of(kind="hermite", derivative="jet", dims=1)(
            a, sign * points, grid=sign * x, mode=mode, backend=backend
        )
        np.testing.assert_allclose(result, [sign**n * spline(points, n) for n in range(3)], atol=1e-8)


@pytest.mark.parametrize("keys", [{}, {"slopes": "pade4"}, {"degree": 5}, {"slopes": "given"}], ids=str)
def test_patches_are_exact_on_a_quadratic(keys, backend, rng):
    kernel, ys = kernel_of(kind="hermite", derivative="gradient", **keys), rough_grid(rng, 9)
    xs = 5 + 0.5 * np.arange(11)
    y, x = np.meshgrid(ys, xs, indexing="ij")
    options = {"grid": (ys, xs), "backend": backend}
    if keys.get("slopes") == "given":
        options["slopes"] = [6 * y - x, 4 * x - y, 0 * x - 1]
    f, (py, px) = 3 * y * y - y * x + 2 * x * x, rng.uniform([[ys[0]], [5]], [[ys[-1]], [10]], (2, 99))
    np.testing.assert_allclose(kernel(f, [py, px], **options), [6 * py - px, 4 * px - py], atol=1e-9)
    prepared = kernel.prepare(f, **options)
    np.testing.assert_allclose(kernel(prepared, [py, px]), [6 * py - px, 4 * px - py], atol=1e-9)
    np.testing.assert_allclose(kernel.resize(f, f.shape, **options), [6 * y - x, 4 * x - y], atol=1e-9)
    assert np.isnan(kernel(prepared, [ys[0] - 1, 6])).all()


def test_a_pickled_patch_keeps_its_uneven_form(rng):
    x, kernel = rough_grid(rng, 6), pickle.loads(pickle.dumps(g.bicubic))
    assert kernel(np.outer(x, x * x), [1.1, 1.3], grid=(x, x)) == pytest.approx(1.1 * 1.3**2)


@pytest.mark.parametrize("keys", [{"kind": "stencil", "isotropy": 4}, {"kind": "compact"}], ids=str)
def test_chunks_labels_and_matrices(keys, rng):
    kernel, a = kernel_of(derivative="hessian", **keys), rng.random((40, 30))
    ys = np.append(np.arange(20.0), 19 + rough_grid(rng, 20) * 9)  # some chunks alone are even
    options = {"grid": (ys, 0.5), "mode": (("odd", "one_sided"), "wrap")}
    whole = kernel(a, **options)
    np.testing.assert_allclose(kernel(da.from_array(a, 8), **options), whole, atol=1e-10)
    labelled = xr.DataArray(a, {"depth": ("level", ys), "x": 0.5 * np.arange(30)}, ("level", "x")).chunk(8)
    np.testing.assert_allclose(kernel(labelled, axes=("depth", "x"), mode=options["mode"]), whole, atol=1e-10)
    operator, probe = pickle.loads(pickle.dumps(kernel.operator(a.shape, **options))), rng.random(whole.size)
    np.testing.assert_allclose(operator @ a.ravel(), whole.ravel(), atol=1e-10)
    assert operator.rmatvec(probe) @ a.ravel() == pytest.approx(probe @ whole.ravel(), rel=1e-9)
    if keys["kind"] == "stencil":
        np.testing.assert_allclose(kernel.matrix(a.shape, **options) @ a.ravel(), whole.ravel(), atol=1e-10)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_labelled_series_is_sampled_at_times(chunked, rng):
    hours = np.cumsum(rng.integers(1, 9, 12))
    times = np.datetime64("2021-03-01", "ns") + hours.astype("m8[h]")
    a = xr.DataArray(np.outer(hours**2.0, [1, 2, 3]), {"time": times, "x": [10, 20, 30]})
    a = a.chunk(5) if chunked else a
    when = times[3] + np.array([10, 50], "m8[m]")
    np.testing.assert_allclose(g.bicubic(a, [when, [15, 15]]), 1.5 * (hours[3] + np.array([10, 50]) / 60) ** 2)
    xr.testing.assert_allclose(g.central_difference(a, axis="time"), a.compute().differentiate("time", 2, "s"))
    larger = g.bicubic.resize(a, (23, 3), align="corners")
    np.testing.assert_allclose(larger[:, 0], ((larger.time - times[0]) / np.timedelta64(1, "h") + hours[0]) ** 2)
    with pytest.raises(TypeError, match="the points hold float64"):
        g.bicubic(a, [1.0, 15.0])


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ([0, 1, 1, 2, 3], "axis 1 .* index 2 they repeat"),
        ([0, 1, 3, 2, 4], "axis 1 .* index 3 they turn back"),
        ([0, 1, 2, 3, np.inf], "axis 1 .* index 4 there is inf"),
        (np.array([0, "NaT", 2, 3, 4], "M8[s]"), "axis 1 .* index 1 there is NaT"),
        (np.ma.masked_equal([0, 1, 2, 3, 4], 3), "axis 1 .* index 3"),
        ([0, 1, 3], "axis 1 has length 5.* 3"),
        (list("abcde"), "not numbers or times"),
    ],
)
def test_bad_positions_name_the_axis_and_the_index(grid, cause):
    with pytest.raises(ValueError, match=cause):
        g.central_difference(np.ones((2, 5)), grid=grid)


def test_what_cannot_go_with_an_uneven_grid():
    a, x = np.ones((4, 4)), [0, 1, 3, 4]
    for call, cause in [
        (lambda: g.catmull_rom(a, [1, 1], grid=(x, 1)), "Hermite patch"),
        (lambda: g.perona_malik(a, grid=(x, 1)), "even grid"),
        (lambda: g.central_difference(a, grid=x, mode="wrap"), "wrap needs an even axis"),
        (lambda: g.central_difference(a, grid=x, spacing=2), "not both"),
        (lambda: g.bicubic(a, [1, 1], grid=(x, x), origin=1), "not both"),
        (lambda: g.sobel_gradient(a, grid=x), "each of the 2"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("uneven", [False, True])
def test_arrays_prepared_on_other_grids_share_nothing(uneven, backend, rng):
    kernel = kernel_of(kind="hermite", dims=1, degree=1, derivative=1)
    for scale in (1, 3):
        x = scale * (rough_grid(rng, 9) if uneven else np.arange(9.0))
        prepared = kernel.prepare(5 * x, grid=x)
        np.testing.assert_allclose(kernel(prepared, (x[1:] + x[:-1]) / 2, backend=backend), 5)
        np.testing.assert_allclose(kernel.resize(prepared, 7, align="corners", backend=backend), 5)
