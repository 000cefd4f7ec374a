"""How a formula is called: its arguments, its memory, and other libraries' arrays."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import kernel_of, run_python

from filtersmith import generated as g

STEP = {
    "kind": "formula",
    "inputs": ["u", "old", "c"],
    "parameters": {"dt": 0.5},
    "formula": "2*u - old + (c*dt)^2*laplacian(u)",
}
PLACED = {"kind": "formula", "inputs": ["u", "k"], "formula": {"a": "dx(x*y*u_y) + k", "b": "div(k*grad(u))"}}


def test_inputs_go_by_position_or_by_name_and_are_broadcast(rng, backend):
    step, (u, old) = kernel_of(**STEP), rng.random((2, 6, 40), dtype="f4")
    laplacian = kernel_of(kind="stencil", derivative="laplacian")(u)
    for _ in range(2):  # The second call takes the launch that the first has left.
        for c, dt in (3, 0.25), (rng.random(40, dtype="f4"), np.float32(2)), (2.0, 1):
            found = step(u, c=c, old=old, dt=dt, backend=backend)
            assert found.dtype == np.float32
            np.testing.assert_allclose(found, 2 * u - old + (c * dt) ** 2 * laplacian, atol=1e-4)
    np.testing.assert_array_equal(step(u.tolist(), 0, 0, backend=backend), 2 * u)
    assert step(np.empty((0, 5)), 1, 1, backend=backend).shape == (0, 5)


@pytest.mark.parametrize("width", [5, 37, 600])
@pytest.mark.parametrize("which", range(3))
def test_out_may_be_any_input(which, width, rng, backend):
    step = kernel_of(**STEP)
    for _ in range(2):
        fields = [rng.random((50, width)) for _ in range(3)]
        expected = step(*fields, backend=backend)
        assert step(*fields, out=fields[which], backend=backend) is fields[which]
        np.testing.assert_array_equal(fields[which], expected)


def test_out_may_hold_the_inputs_in_another_order(rng, backend):
    kernel, state = kernel_of(kind="formula", inputs=["u", "v"], formula=["v", "u", "1", "u*v"]), rng.random((4, 50))
    expected = [state[1].copy(), state[0].copy(), np.ones(50), state[0] * state[1]]
    np.testing.assert_array_equal(kernel(*state[:2], out=state, backend=backend), expected)


def test_the_fused_pass_makes_no_temporary(rng):
    step, (u, old) = kernel_of(**STEP), rng.random((2, 600, 600))
    step(u[:9], old[:9], 2, backend="c")
    tracemalloc.start()
    step(u, old, 2, out=old, backend="c")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < u.nbytes / 10


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ("uu", {}, "missing the input c"),
        ("uuuu", {}, "takes only u, old, c by position"),
        ("uuu", {"old": 1}, "got old twice"),
        ("uuu", {"dtt": 1}, "no argument 'dtt'.*dt"),
        ("uuu", {"dt": np.ones(3)}, "dt must be one real number"),
        ("uur", {}, r"u has \(5, 6\), old has \(5, 6\), c has \(5,\)"),
        ("uzu", {}, "old must hold real numbers"),
        ("uuu", {"mode": {"v": "wrap"}}, "names 'v', which is no input"),
        ("uuu", {"mode": {"u": "wrap"}}, "wrap along axis 0 holds for every input"),
        ("uuu", {"mode": {"value": 0}}, "takes walls by name"),
        ("uuu", {"mode": {"u": {"value": [1, 2]}}}, "for u, at the low end of axis 0"),
        ("uuu", {"dtype": int}, "floating-point"),
        ("uuu", {"nan_policy": "renormalize"}, "weighted mean"),
        ("sss", {}, "at least 3 samples along axis 0"),
    ],
)
def test_bad_calls_name_their_cause(arguments, options, message):
    arrays = {"u": np.ones((5, 6)), "r": np.ones(5), "z": np.ones((5, 6), complex), "s": np.ones((2, 6))}
    with pytest.raises((TypeError, ValueError), match=message):
        kernel_of(**STEP)(*map(arrays.get, arguments), **options)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("across", ["one_sided", "wrap", "walls"])
def test_chunks_have_their_own_positions_and_their_share_of_a_wall(across, uneven, rng):
    kernel, u, k = kernel_of(**PLACED), rng.random((3, 30, 41)), rng.random((30, 1))
    ends = ({"value": rng.random((3, 30))}, {"slope": rng.random(30)}) if across == "walls" else across
    mode = {"u": (({"slope": rng.random(41)}, "reflect"), ends), "k": ("nearest", across.replace("walls", "mirror"))}
    options = {"axes": (1, 2), "mode": mode, "grid": [np.arange(30) ** (1 + uneven / 5) + 4, 7 + np.arange(41) / 2]}
    lazy = kernel(da.from_array(u, (2, 7, 9)), k, **options)
    assert lazy.numblocks[2] > 1
    np.testing.assert_allclose(lazy.compute(), kernel(u, k, **options), atol=1e-9)


def test_data_arrays_go_by_their_names_and_coordinates(rng):
    lat, lon = np.linspace(90, -90, 37), np.arange(0, 360, 5.0)
    u = xr.DataArray(10 * np.cos(np.radians(lat)), {"lat": lat}, attrs={"units": "m/s"})
    v = xr.DataArray(np.zeros((72, 2, 37)), {"lon": lon, "time": [0, 1], "lat": lat})
    for northward in v, v.chunk(lat=9):
        found = g.sphere_vorticity(u, northward, axes=("lon", "lat"), radius=2)
        assert found.dims == v.dims
        assert not found.attrs
        assert found.sel(lat=[90, -90]).isnull().all()
        assert abs(found - 10 * np.sin(np.radians(found.lat))).max() < 0.1
    assert kernel_of(**PLACED)(v[:, 0], 1).output.values.tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="align"):
        g.sphere_vorticity(u.assign_coords(lat=lat + 1), v, axes=("lat", "lon"))


def test_a_pickled_formula_brings_its_filters(tmp_path):
    (tmp_path / "kernels").write_bytes(pickle.dumps([kernel_of(**STEP), g.terrain_slope]))
    code = """import pickle, sys, numpy as np
sys.modules["filtersmith"] = None
step, slope = pickle.load(open("kernels", "rb"))
a = np.arange(20.0).reshape(4, 5)
print(step(a, 1, 2, backend="numpy")[0, 1].round(9), slope(a % 5)[1, 1].round(9))"""
    assert run_python(code, cwd=tmp_path) == "1.0 45.0"
