"""Points that move, against a loop over plain calls of the sampler, and against known paths."""

import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from support import ended_by_ctrl_c, kernel_of, slope_of

from filtersmith import generated as g

FLOW = {"kind": "formula", "inputs": ["v", "u"], "derivatives": {"like": "catmull_rom"}, "move": "[v, u]"}
DRIFT = FLOW | {
    "scheme": "rk2",
    "parameters": {"most": 1.5},
    "state": {"length": "length + hypot(u, v)/2", "before": "length"},
    "until": "length > most",
    "formula": "[y, x, length, before]",
}


def drifted(v, u, point, length, steps, **options):
    """The rows of one point's path."""

    def velocity(at):
        return np.array([g.catmull_rom(a, at, **options) for a in (v, u)])

    rows = [[*point, length, 0.0]]
    for _ in range(steps):
        first = velocity(point)
        second = velocity(point + first / 4)
        if length > 1.5 or not np.isfinite([first, second]).all():
            break
        point, length, before = point + second / 2, length + np.hypot(*first) / 2, length
        rows.append([*point, length, before])
    return np.transpose(rows + rows[-1:] * (steps + 1 - len(rows)))


@pytest.mark.shapes
@pytest.mark.parametrize("mode", ["one_sided", "wrap", ("nearest", "wrap")])
def test_each_point_makes_its_own_steps(backend, mode, rng):
    kernel, (v, u) = kernel_of(**DRIFT), rng.normal(size=(2, 9, 11))
    points, starts = rng.uniform(-1, 9, (2, 3, 50)), rng.random(50) * 2
    points[0, 0, 0] = np.nan
    expected = [
        [drifted(v, u, at, start, 6, mode=mode) for at, start in zip(row.T, starts)] for row in points.swapaxes(0, 1)
    ]
    options = {"steps": 6, "step": 0.5, "length": starts, "mode": mode, "backend": backend}
    path = kernel(v, u, points, path=True, **options)
    np.testing.assert_allclose(path, np.transpose(expected, (2, 3, 0, 1)), atol=1e-12)
    np.testing.assert_array_equal(kernel(v, u, points, **options), path[:, -1])
    np.testing.assert_array_equal(kernel(v, u, points, path=True, **options | {"steps": 0}), path[:, :1])


@pytest.mark.shapes
def test_each_item_and_channel_moves_its_own_copy_on_any_number_of_threads(backend, rng):
    kernel, (v, u) = kernel_of(**DRIFT), rng.normal(size=(2, 3, 2, 9, 11, 2)).astype("f4")
    points, starts = rng.uniform(0, 8, (2, 3, 700 if backend == "c" else 5)).astype("f4"), rng.random((3, 1))
    options = {"steps": 4, "path": True, "backend": backend}
    found = [kernel(v, u, points, axes=(2, 3), batch_dims=1, length=starts, threads=n, **options) for n in (1, 3)]
    np.testing.assert_array_equal(*found)
    for item, other, channel in (0, 1, 0), (2, 0, 1):
        own = (a[item, other, ..., channel] for a in (v, u))
        expected = kernel(*own, points[:, item], length=starts[item, 0], **options)
        np.testing.assert_allclose(found[0][:, item, other, ..., channel], expected, atol=1e-3)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("rk2", 2), ("rk3", 3), ("rk4", 4)])
def test_each_scheme_has_its_order_on_a_rotation(backend, scheme, order):
    kernel, (y, x), counts = kernel_of(**FLOW, scheme=scheme, formula="[y, x]"), np.indices((9, 9)) - 4.0, [10, 20, 40]
    ends = [kernel(x, -y, [0, 2], origin=-4, steps=n, step=1 / n, backend=backend) for n in counts]
    errors = [np.abs(end - [2 * np.sin(1), 2 * np.cos(1)]).max() for end in ends]
    assert slope_of(errors, counts) == pytest.approx(order, abs=0.15)


def test_points_are_moved_onto_a_sphere(backend, rng):
    keys = {
        "dims": 3,
        "derivatives": {"kind": "piecewise", "accuracy": 4, "continuity": 2, "prefilter": True},
        "parameters": {"level": 0.5},
        "move": "(level - f) * grad(f) / dot(grad(f), grad(f))",
        "until": "abs(f - level) < 1e-9",
        "state": {"count": "count + 1"},
        "formula": {"where_z": "z", "where_y": "y", "where_x": "x", "taken": "count"},
    }
    field, directions = np.exp(-((np.indices((33, 33, 33)) - 16.0) ** 2).sum(axis=0) / 50), rng.normal(size=(3, 60))
    start = 16 + directions / np.linalg.norm(directions, axis=0) * rng.uniform(4, 7, 60)
    *where, taken = kernel_of(kind="formula", **keys)(field, start, steps=50, backend=backend)
    np.testing.assert_allclose(np.linalg.norm(np.subtract(where, 16), axis=0), np.sqrt(50 * np.log(2)), atol=1e-4)
    assert taken.min() >= 1 and taken.max() <= 5


def test_a_labelled_path_has_an_axis_of_steps(rng):
    v, u = (xr.DataArray(a, dims=("y", "x")) for a in rng.normal(size=(2, 9, 11)))
    at, starts = [xr.DataArray(a, dims=("row", "buoy")) for a in rng.uniform(0, 8, (2, 3, 3))], rng.random((3, 3))
    found = kernel_of(**DRIFT)(v, u.T, at, steps=2, path=True, length=xr.DataArray(starts.T, dims=("buoy", "row")))
    assert found.dims == ("output", "step", "row", "buoy")
    expected = kernel_of(**DRIFT)(v.values, u.values, np.array(at), steps=2, path=True, length=starts)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "has move, so it needs steps"),
        ({"steps": -1}, ValueError, "steps must be a whole number"),
        ({"steps": 1, "step": np.inf}, ValueError, "step must be a finite"),
        ({"steps": 1, "length": np.ones(4)}, ValueError, r"length has shape \(4,\), which does not broadcast"),
        ({"steps": 1, "mode": {"value": 0}}, ValueError, "cannot take a wall"),
        ({"steps": 1, "lenght": 1}, TypeError, "has no argument 'lenght'"),
    ],
)
def test_bad_input_is_named(options, error, message):
    with pytest.raises(error, match=message):
        kernel_of(**DRIFT)(np.ones((5, 5)), np.ones((5, 5)), np.ones((2, 3)), **options)
    with pytest.raises(TypeError, match=r"call it as kernel\(v, u, coords\)"):
        kernel_of(**DRIFT)(np.ones((5, 5)), np.ones((5, 5)))


def test_memory_beyond_the_result_does_not_grow(backend, rng):
    kernel, a, extras = kernel_of(**DRIFT), rng.normal(size=(9, 9)), []
    for count, steps in (1, 1), (40_000, 2), (120_000, 4):
        points = rng.uniform(0, 8, (2, count))
        tracemalloc.start()
        result = kernel(a, a, points, steps=steps, backend=backend)
        extras.append(tracemalloc.get_traced_memory()[1] - result.nbytes)
        tracemalloc.stop()
    assert extras[2] < 1.3 * extras[1]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_path_that_would_take_days(threads):
    kernel, a = kernel_of(**DRIFT), np.ones((5, 5))
    kernel(a, a, [1, 1], steps=1, backend="c")
    with ended_by_ctrl_c():
        kernel(a, a, [1, 1], steps=10**12, most=np.inf, mode="wrap", threads=threads, backend="c")
