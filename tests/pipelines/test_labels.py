"""What a DataArray's labels say, and what those of its result must say."""

import itertools

import cftime
import numpy as np
import pytest
import xarray as xr
from support import kernel_of

from filtersmith import generated as g
from filtersmith import recipes

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
DAY = 86400


@pytest.fixture(autouse=True)
def without_building(monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", "numpy")


def staggered(at, derivative=1):
    return kernel_of(kind="stencil", derivative=derivative, at=at)


def along(t, values=None):
    values = np.arange(len(t)) * 1.0 if values is None else values
    return xr.DataArray(np.tile(values, (2, 1)), {"t": t}, ("run", "t"))


@pytest.mark.parametrize(
    ("first", "step", "unit"),
    [("1500", 400, "s"), ("2001", 400, "s"), ("1700", 45000, "ns"), ("1000", 90000, "us"), ("-400000", 4e7, "s")],
)
def test_dates_in_any_unit_over_any_span(first, step, unit):
    days = np.datetime64(first, "D") + (np.array([0, 1, 2, 3.5, 4]) * step).astype("m8[D]")
    seconds = (days - days[0]).astype(float) * DAY
    a = along(days.astype(f"M8[{unit}]"), seconds)

    def offsets(result):
        return (result.t.values.astype("M8[s]") - days[0]).astype(float)

    forward = staggered("1/2")(a)
    assert forward.values == pytest.approx(1)
    assert offsets(forward).tolist() == (np.array([0.5, 1.5, 2.75, 3.75, 4.25]) * step * DAY).tolist()
    resized = g.bilinear.resize(a, (2, 9), align="corners")
    assert offsets(resized) == pytest.approx(resized.values[0], rel=1e-15)
    for point in (days[2], days[2].astype("M8[ms]")):
        assert g.bilinear(a, [[0], [point]]).item() == pytest.approx(seconds[2], rel=1e-15)


def test_a_point_in_nanoseconds_on_an_older_axis():
    a = along(np.array(["1000", "2000", "3000"], "M8[s]"))
    assert g.bilinear(a, [[0], np.array(["2000"], "M8[ns]")]).item() == 1


@pytest.mark.parametrize("kind", [cftime.DatetimeNoLeap, cftime.Datetime360Day, cftime.DatetimeJulian])
def test_calendars(kind):
    dates = [kind(2001, month, 1) for month in (1, 2, 3, 4, 6)]
    a = along(dates, [float((date - dates[0]).days) for date in dates])
    for result in (g.bilinear.resize(a, (2, 9), align="corners"), staggered("1/2", 0)(a)):
        assert {type(date) for date in result.t.values} == {kind}
        assert [(date - dates[0]).total_seconds() / DAY for date in result.t.values] == pytest.approx(result.values[0])
    assert g.bilinear(a, [[0], [kind(2001, 3, 16)]]).item() == pytest.approx((kind(2001, 3, 16) - dates[0]).days)
    for stranger in (np.datetime64("2001-03-16"), cftime.DatetimeAllLeap(2001, 3, 16)):
        with pytest.raises(TypeError, match="calendar"):
            g.bilinear(a, [[0], [stranger]])


AXES = {
    "even": np.linspace(0, 1, 11),
    "single": np.linspace(0, 1, 11, dtype="f4"),
    "uneven": np.linspace(1, 2, 11) ** 3,
    "whole": np.arange(11) ** 2,
    "months": np.arange("2001-01", "2001-12", dtype="M8[M]").astype("M8[s]"),
}


@pytest.mark.parametrize("axis", AXES)
def test_labels_come_back(axis):
    u, forward, back = along(AXES[axis]), staggered("1/2"), staggered("-1/2")
    for result in (back(2 * forward(u)), forward(back(u)), g.bilinear.resize(u, u.shape)):
        assert (u + result).sizes["t"] == 11
    assert (u + back(forward(u)[:, 2:-1])).sizes["t"] == 8
    assert (u + staggered(1, 0)(u)).sizes["t"] == 10


def test_new_labels_on_the_faces_are_believed():
    faces = staggered("1/2")(along(AXES["even"]))
    faces = faces.assign_coords(t=faces.t.copy(data=np.arange(11.0)))
    assert staggered("-1/2")(faces).t.values == pytest.approx(np.arange(11) - 0.5)


def positions(dims):
    coords = {dim: (1 + "xyz".index(dim)) * np.arange(6.0 + "xyz".index(dim)) for dim in dims}
    return dict(zip(dims, xr.broadcast(*(xr.DataArray(x, {dim: x}) for dim, x in coords.items()))))


@pytest.mark.parametrize("dims", ["yx", "xy"])
@pytest.mark.parametrize("labels", [None, "xy", "yx", "uv", "vu"])
def test_the_curl_of_a_solid_rotation(dims, labels):
    at = positions(dims)
    velocity = dict.fromkeys("xu", -at["y"] + 3 * at["x"]) | dict.fromkeys("yv", at["x"])
    field = xr.concat([velocity[name] for name in labels or dims], "component")
    field = field.assign_coords(component=list(labels)) if labels else field
    for given in (field, field.chunk(4), field.rename(x="lon", y="lat")):
        assert kernel_of(kind="stencil", derivative="curl")(given).values == pytest.approx(2)
        assert kernel_of(kind="stencil", derivative="divergence")(given).values == pytest.approx(3)


@pytest.mark.parametrize("dims", ["".join(order) for order in itertools.permutations("xyz")])
def test_the_curl_in_three_dimensions(dims):
    at = positions(dims)
    field = xr.concat([2 * at["z"], 3 * at["x"], at["y"]], xr.DataArray(list("uvw"), dims="component"))
    curl = kernel_of(kind="stencil", derivative="curl", dims=3)(field)
    assert list(curl.component.values) == list(dims)
    assert curl.sel(component=list("xyz")).mean(list(dims)).values == pytest.approx([1, 2, 3])


def test_a_sum_goes_by_the_names():
    at, total = positions("xy"), "f_xx + 10*f_y"
    a = at["x"] ** 2 + at["y"] ** 2
    stencil, sampler = (
        kernel_of(kind="stencil", derivative=total),
        kernel_of(kind="piecewise", derivative=total, accuracy=2),
    )
    xr.testing.assert_allclose(stencil(a, mode=("one_sided", "one_sided")), 2 + 20 * at["y"])
    assert stencil(a, spacing=(1, 4))[3, 3] == pytest.approx(2 + 10 * 6)
    assert sampler(a, [[2.5], [7]]).item() == pytest.approx(142)
    resized = sampler.resize(a, (11, 4), align="corners")
    assert resized.shape == (11, 4) and resized[4].values == pytest.approx(2 + 20 * resized.y.values)
    assert sampler.affine(a, [[1, 0], [0.5, 1]], (0, 1), (4, 3))[2, 1] == pytest.approx(2 + 20 * 6)


def test_an_axis_of_one_sample_keeps_its_position():
    a = xr.DataArray([[1.0, 2, 4, 8]], {"y": [5], "x": [0, 1, 3, 6]}, ("y", "x"))
    assert g.bilinear(a, [[5], [3]]).item() == 4
    day = np.datetime64("2001-01-01", "s")
    assert g.bilinear(a.assign_coords(y=[day], x=range(4)), [[day], [2]]).item() == 4


def test_a_derivative_drops_what_describes_the_input(tmp_path):
    a = along(np.arange(9.0), 300 + np.arange(9.0)).rename("heat")
    a.attrs = {"valid_range": [200, 400], "actual_range": [300, 308], "units": "K"}
    a.t.attrs = {"valid_range": [0, 8], "axis": "T"}
    for result in (staggered("1/2")(a), recipes.gaussian(a, 1, (0, 1), mode="one_sided")):
        assert result.attrs == {"units": "K"}
    staggered("1/2")(a).to_netcdf(tmp_path / "a.nc")
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "a.nc") as file:
        assert file["heat"][:].tolist() == [[1] * 9] * 2 and file["t"][-1] == 8.5
    assert g.kim_lowpass(a).attrs == a.attrs
