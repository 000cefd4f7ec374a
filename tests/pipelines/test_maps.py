"""Directions, degrees, seams and units, as the labels of a map give them."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from support import kernel_of

from filtersmith import generated as g
from filtersmith import recipes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def formula(text, **keys):
    return kernel_of(kind="formula", formula=text, **keys)


def ramp(**slopes):
    """It rises by so much along each dimension."""
    return sum(slope * xr.DataArray(np.arange(4.0), {dim: np.arange(4.0)}) for dim, slope in slopes.items())


@pytest.mark.parametrize(
    ("text", "dims", "slopes"),
    [
        ("f_x", 3, {"lat": 2, "lon": 1, "level": 3}),
        ("f_z", 3, {"lat": 2, "lon": 3, "level": 1}),
        ("f_x", 1, {"x": 1, "y": 2}),
        ("f_x", 2, {"x": 1, "z": 2}),
        ("f_y", 2, {"z": 2, "y": 1}),
        ("f_y", 2, {"time": 3, "LON": 2, "lat": 1}),
        ("f_x", 1, {"time": 2, "z": 1}),
    ],
)
def test_a_named_dimension_is_that_direction(text, dims, slopes, backend):
    for kernel in formula(text, dims=dims), kernel_of(kind="stencil", derivative=f"{text} + f_xx", dims=dims):
        np.testing.assert_allclose(kernel(ramp(**slopes), backend=backend), 1)


def test_an_axis_that_the_caller_names_wins_and_an_error_names_the_last():
    np.testing.assert_allclose(formula("f_x", dims=1)(ramp(x=1, y=2), axis="y"), 2)
    with pytest.raises(ValueError, match=r"axes=\(-2, -1\)"):
        g.sphere_vorticity(np.ones((2, 5, 6)), 0)


def test_recipes_go_by_the_names(rng):
    a = xr.DataArray(rng.random((9, 8, 4)), dims=("x", "y", "z"))
    np.testing.assert_array_equal(recipes.gaussian(a, 1), recipes.gaussian(a.values, 1, axes=(0, 1, 2)))
    bands = ramp(band=5, y=2, x=1)
    assert recipes.decimate(bands, 3).sizes == {"band": 4, "y": 2, "x": 2}
    xr.testing.assert_allclose(recipes.restore(recipes.decimate(bands, 3), 3, interpolator=g.bilinear), bands)
    along_x = kernel_of(kind="stencil", derivative="f_x + f_xx")
    np.testing.assert_allclose(recipes.scale_space(ramp(x=1, y=2), [0], derivative=along_x)[0, 1:3], 1)


def test_degrees_are_not_taken_for_metres(backend):
    lat, lon = (
        xr.DataArray(np.linspace(60.02, 60, 5), dims="lat"),
        xr.DataArray(np.linspace(-0.01, 0.01, 6), dims="lon"),
    )
    heights = 6371000 * np.radians(0.06 * lat + 0.08 * lon * np.cos(np.radians(lat)))
    heights = heights.assign_coords(lat=lat, lon=lon)
    for a in heights, heights.T:
        np.testing.assert_allclose(g.sphere_slope(a, backend=backend), 5.7106, atol=2e-3)
    with pytest.warns(RuntimeWarning, match="'lat' is in degrees.*sphere_slope"):
        g.terrain_slope(heights, backend=backend)
    unnamed = heights.rename(lat="y", lon="x")
    with pytest.warns(RuntimeWarning, match="'y' is in degrees"):
        g.terrain_slope(unnamed.assign_coords(crs=((), 0, {"grid_mapping_name": "latitude_longitude"})))
    g.terrain_slope(heights, spacing=30, backend=backend)


def test_indices_are_not_taken_for_degrees():
    lat, lon = np.mgrid[40:45, 10:16]
    u = xr.DataArray(np.ones(lat.shape), {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}, ("y", "x"))
    for a in u, u.assign_coords(y=range(5), x=range(6)):
        with pytest.warns(RuntimeWarning, match="needs latitudes and longitudes in degrees"):
            g.sphere_vorticity(a, a)
    g.sphere_vorticity(u, u, spacing=1, origin=(40, 10))


def test_a_longitude_goes_on_past_its_seam(backend):
    east = np.arange(160, 201, 2)
    a = xr.DataArray(east * np.ones((4, 1)), {"lat": [0, 1, 2, 3], "lon": (east + 180) % 360 - 180})
    slope = g.central_difference(a, backend=backend)
    np.testing.assert_allclose(slope, 1)
    assert slope.lon.equals(a.lon)
    np.testing.assert_allclose(g.bilinear(a, [[1, 1], [179, -170.5]], backend=backend), [179, 189.5])
    finer = g.bilinear.resize(a, (4, 41), align="corners", backend=backend)
    np.testing.assert_allclose(finer.lon, (finer[0] + 180) % 360 - 180, atol=1e-12)


def test_a_meridian_that_stands_twice_cannot_wrap():
    lon = np.arange(0, 361, 30)
    a = xr.DataArray(np.sin(np.radians(lon)) * np.ones((4, 1)), {"lat": [0, 1, 2, 3], "lon": lon})
    for call in (
        lambda: g.pade4(a, mode="wrap"),
        lambda: g.sphere_vorticity(a, a, mode=("one_sided", "wrap")),
        lambda: recipes.gaussian(a, 1, mode="wrap"),
    ):
        with pytest.raises(ValueError, match="one meridian twice"):
            call()
    assert g.pade4(a[:, :-1], mode="wrap")[0, 0] == pytest.approx(np.pi / 180, rel=1e-3)


def test_a_derivative_is_another_quantity():
    a = ramp(x=1).assign_attrs(standard_name="eastward_wind")
    assert "standard_name" not in g.pade4(a).attrs and g.kim_lowpass(a).standard_name == "eastward_wind"


def test_new_times_keep_their_zone_and_are_distinct():
    times = pd.date_range("2024-03-30", periods=4, freq="24h", tz="Europe/Paris")
    resize = kernel_of(kind="hermite", degree=1).resize
    finer = resize(xr.DataArray(np.arange(4.0), {"time": times}), 7, align="corners")
    assert finer.indexes["time"].equals(pd.date_range(times[0], periods=7, freq="12h"))
    assert str(finer.indexes["time"].tz) == "Europe/Paris"
    days = [datetime.date(2024, 1, day) for day in (1, 2, 3, 4)]
    finer = resize(xr.DataArray(np.arange(4.0), {"time": days}), 7, align="corners")
    assert (np.diff(finer.time) == np.timedelta64(12, "h")).all()


def test_units_do_not_vanish_in_silence():
    units = pint.UnitRegistry()
    metres = np.ones(4) * units.m
    for call in (
        lambda: formula("a + b", inputs=["a", "b"])(metres, np.ones(4) * units.km),
        lambda: g.central_difference(xr.DataArray(metres)),
        lambda: g.central_difference(np.ones(4), spacing=2 * units.km),
        lambda: g.central_difference(np.ones(4), mode={"value": 2 * units.km}),
    ):
        with warnings.catch_warnings(record=True, action="always") as told:
            call()
        assert any("meter, but units are dropped" in str(one.message) for one in told)
