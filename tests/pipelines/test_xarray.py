import numpy as np
import pytest
import xarray as xr
from support import kernel_of

from filtersmith import generated


@pytest.fixture
def field():
    y, x = np.linspace(4, 0, 9), 100 + 0.1 * np.arange(12, dtype="f4")
    values = np.array([1, 2])[:, None, None] * (y[:, None] ** 2 + 3 * (0.1 * np.arange(12)))
    coords = {"run": ["a", "b"], "y": ("y", y, {"units": "m"}), "x": x, "depth": (("y", "x"), values[0])}
    return xr.DataArray(values, coords, ("run", "y", "x"), "height", {"source": "test"})


@pytest.mark.parametrize("lazy", [False, True])
def test_labels_are_kept_and_spacing_comes_from_the_coordinates(field, lazy, backend):
    result = generated.pade4(field.chunk(4) if lazy else field, axis="y", backend=backend)
    assert (result.chunks is not None) == lazy
    expected = (2 * field.y * xr.DataArray([1, 2], dims="run")).broadcast_like(field)
    rounded = result.copy(data=result.values.round(9) + 0)
    xr.testing.assert_identical(rounded, field.copy(data=expected.transpose(*field.dims).values))


def test_several_outputs_are_named(field, backend):
    gradient = generated.sobel_gradient(field, axes=("x", "y"), backend=backend)
    assert gradient.dims == ("derivative", *field.dims)
    np.testing.assert_allclose(gradient.sel(derivative="x", run="b"), 6, rtol=1e-5)
    twice = generated.sobel_gradient(gradient, axes=("x", "y"), backend=backend)
    np.testing.assert_allclose(twice.sel(derivative="y", next_derivative="y", run="a"), 2, atol=1e-9)


def test_sampling_uses_the_coordinates(field, backend):
    y = xr.DataArray([0.3, 2.2], {"station": ["p", "q"]})
    found = generated.catmull_rom(field, [y, xr.DataArray(100.5)], axes=("y", "x"), backend=backend)
    assert found.dims == ("run", "station")
    assert found.sel(run="a", station="q") == pytest.approx(2.2**2 + 1.5, abs=1e-4)
    assert generated.catmull_rom(field[0], [[1.0], [100.0]], backend=backend).dims == ("point",)


def test_resize_moves_the_coordinates(field, backend):
    result = generated.catmull_rom.resize(field, (20, 5), axes=("y", "x"), backend=backend)
    assert result.y.attrs == {"units": "m"} and "depth" not in result.coords and result.name == "height"
    np.testing.assert_allclose(result[0], result.y**2 + 3 * (result.x - 100), atol=1e-4)
    assert generated.bilinear.affine(field, 0.5, axes=("y", "x"), backend=backend).dims == field.dims


def test_diffusion(field, backend):
    options = {"time": 0.01, "step": 0.01, "backend": backend}
    state = generated.complex_diffusion.evolve(field[0], **options).state
    xr.testing.assert_identical(state.real, generated.complex_diffusion(field[0], **options))
    np.testing.assert_allclose(
        state.real, generated.complex_diffusion(field.values[0], spacing=(0.5, 0.1), **options), atol=1e-6
    )


def test_uneven_coordinates_are_used_unless_spacing_is_given():
    line = xr.DataArray([0.0, 1, 2], {"t": [0, 1, 3]})
    np.testing.assert_allclose(generated.central_difference(line), np.gradient(line, line.t, edge_order=2))
    with pytest.raises(ValueError, match="'t' is not evenly spaced: its steps run from 1 to 2"):
        generated.catmull_rom.resize(line * xr.DataArray([1, 2], dims="y"), (5, 5))
    assert generated.central_difference(line, spacing=2).values.tolist() == [0.5] * 3
    with pytest.raises(ValueError, match="not numbers"):
        generated.central_difference(line.assign_coords(t=list("abc")))
    with pytest.raises(ValueError, match="no dimension 'x'"):
        generated.central_difference(line, axis="x")


@pytest.mark.parametrize(
    ("x", "step"),
    [
        ((np.arange(48) / 12).round(5), 1 / 12),
        ((np.arange(48) / 12).round(4).astype("f4"), 1 / 12),
        ((np.arange(3600) * 0.1).astype("f4").astype("f8"), 0.1),
        (np.float32(-180) + np.float32(0.1) * np.arange(3600, dtype="f4"), 0.1),
        (np.cumsum(np.full(500, 0.1, "f4")), 0.1),
        ((5e6 - 2.3 * np.arange(4000)).astype("f4"), -2.3),
        (2**62 + np.arange(9, 0, -1, dtype="u8"), -1),
    ],
)
def test_coordinates_that_are_even_but_for_rounding(x, step):
    slope = generated.central_difference(xr.DataArray(step * np.arange(len(x)), {"x": x}))
    np.testing.assert_allclose(slope, 1, rtol=3e-5)
    assert np.ptp(slope.values) < 1e-9


@pytest.mark.parametrize(
    "x",
    [
        np.float32(5e6) + np.float32([0, 1, 2, 3, 5, 6, 7, 8]),
        np.float32(1e7) + np.float32([0, 1, 2, 3, 5, 6, 7, 8]),
        np.float32(1e6) + np.float32([0, 1, 2, 3, 4.25, 5.25]),
        np.array([0.0, 365, 730, 1096, 1461]),
        np.array([0, 0.1, 0.21, 0.3]),
        5e6 + np.array([0, 10, 20, 30.5, 40.5]),
    ],
)
def test_uneven_coordinates_are_not_taken_for_rounded_ones(x):
    np.testing.assert_allclose(generated.central_difference(xr.DataArray(x - x[0], {"x": x})), 1, rtol=1e-5)


def test_resize_keeps_the_units_of_the_coordinates():
    days = np.array(["2020-01-01", "2020-01-03"], "M8[ns]")
    field = xr.DataArray(np.ones((2, 3)), {"time": days, "lat": [60.0, 59, 57]})
    result = generated.bilinear.resize(field, (3, 5), align="corners", spacing=111_000)
    assert result.lat.values.tolist() == [60, 59.5, 59, 58, 57]
    assert result.time[1] == np.datetime64("2020-01-02")


def test_points_do_not_mix_the_units_of_a_coordinate_and_a_spacing():
    field = xr.DataArray(np.arange(9.0).reshape(3, 3), {"lat": [60.0, 59, 58], "lon": [5.0, 6, 7]})
    with pytest.raises(ValueError, match="give origin="):
        generated.bilinear(field, [1000, 1000], spacing=1000)
    assert generated.bilinear(field, [1000, 1000], spacing=1000, origin=0) == 4


def test_indexes_are_kept(field):
    indexed = field.assign_coords(code=("run", [7, 9])).set_xindex("code")
    options = {"axes": ("y", "x")}
    stations = xr.DataArray([1.0, 2], {"name": ("station", ["p", "q"])}, "station").set_xindex("name")
    at_points = generated.smooth_jet(indexed, [stations, stations + 99], **options)
    for result in (
        generated.sobel_gradient(indexed, **options),
        generated.smooth_jet.resize(indexed, (4, 5), **options),
        generated.bilinear.affine(indexed, 0.5, **options),
        at_points,
    ):
        assert "code" in result.xindexes and result.sel(code=9).run == "b"
    assert "name" in at_points.xindexes


def test_labelled_slopes_go_by_their_labels():
    y, x = np.mgrid[:4.0, :4.0]
    values, *slopes = (xr.DataArray(a, dims=("y", "x")) for a in (x * y**3, 3 * x * y**2, y**3, 3 * y**2))
    patch = kernel_of(kind="hermite", dims=2, slopes="given")
    assert patch(values, [1.5, 2.5], slopes=[slope.T for slope in slopes]) == 2.5 * 1.5**3
