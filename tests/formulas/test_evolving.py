"""`evolve` against the same steps made by plain calls, with the schemes written out as in a textbook."""

import sys
import tracemalloc
from itertools import product

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import built, ended_by_ctrl_c, kernel_of, rough_grid, slope_of

from filtersmith import generated as g

pytestmark = pytest.mark.filterwarnings("ignore:the problem lacks a wall")

SCHEMES = ("euler", "rk3", "rk4")
HEAT = {"kind": "formula", "formula": "laplacian(f)"}
REACTION = {
    "kind": "formula",
    "inputs": ["u", "v", "k"],
    "parameters": {"t": 0, "feed": 0.04},
    "let": {"r": "u*v^2"},
    "formula": {
        "du": "div(k*grad(u)) - r + feed*(1 - u) + sin(t + y/3)*cos(x/2)",
        "dv": "0.2*laplacian(v) + r + v_xy/9 - 0.1*v",
    },
    "derivatives": {"accuracy": 4},
}
WETTING = {
    "kind": "formula",
    "inputs": ["c"],
    "let": {"mu": "c^3 - c - 0.5*laplacian(c)"},
    "formula": "div((1 + c^2)*grad(mu))/20",
}
LEAPFROG = {
    "kind": "formula",
    "inputs": ["u", "before", "c"],
    "formula": {"next": "2*u - before + c^2*laplacian(u)", "last": "u"},
    "derivatives": {"accuracy": 4},
}


def by_hand(rate, u, scheme, step, steps, start=0.0):
    for n in range(steps):
        t = start + n * step
        k1 = rate(u, t)
        if scheme == "map":
            u = k1
        elif scheme == "euler":
            u = u + step * k1
        elif scheme == "rk3":
            first = u + step * k1
            second = 3 / 4 * u + (first + step * rate(first, t + step)) / 4
            u = u / 3 + 2 / 3 * (second + step * rate(second, t + step / 2))
        else:
            k2 = rate(u + step / 2 * k1, t + step / 2)
            k3 = rate(u + step / 2 * k2, t + step / 2)
            u = u + step / 6 * (k1 + 2 * k2 + 2 * k3 + rate(u + step * k3, t + step))
    return u


def assert_near(found, expected, dtype="f8"):
    tolerance = 2e-4 if dtype == "f4" else 1e-11
    assert found.shape == expected.shape and found.dtype == dtype
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.nanmax(np.abs(expected)))


@pytest.fixture(params=["whole", "bands"])
def cache(request, monkeypatch):
    """With a small cache, small arrays take the path of large ones: several steps in a sweep, a few rows at a time."""
    if request.param == "bands":
        import filtersmith.generated._runtime.formula.stepping.roles as roles

        monkeypatch.setattr(roles, "OWN_CACHE", 0)
        monkeypatch.setattr(roles, "_LEAST_BAND_BYTES", 0)


def walls_for(rng, shape):
    rows, columns = shape
    return {
        **{name: name for name in ("wrap", "reflect", "mirror", "nearest", "constant", "odd", "one_sided")},
        "channel": ("wrap", ({"value": rng.random(rows)}, {"slope": 0.1})),
        "mixed": (({"robin": (1, -2, 0.3)}, "odd"), ("constant", {"value": 1, "wall": 1})),
        "box": (({"value": rng.random(columns)}, {"slope": rng.random(columns)}), {"value": rng.random(rows)}),
    }


@pytest.mark.shapes
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_mode_and_wall_gives_the_steps_of_plain_calls(backend, scheme, cache, rng):
    kernel, shape = kernel_of(**REACTION), (150, 21) if backend == "c" else (12, 9)
    u, v, k = rng.random((3, *shape))
    for name, own in walls_for(rng, shape).items():
        options = {"mode": {"u": own, "v": own, "k": own if name != "mixed" else "one_sided"}, "cval": 0.3}
        options |= {"spacing": (1.1, 0.9), "origin": (3, -2), "feed": 0.05}

        def rate(state, t, options=options):
            return kernel(*state, k, t=t, backend="numpy", **options)

        expected = by_hand(rate, np.stack([u, v]), scheme, 0.02, 5, start=0.7)
        runs = [
            kernel.evolve(u, v, k, scheme=scheme, step=0.02, steps=5, t=0.7, backend=backend, threads=n, **options)
            for n in (1, 2, 5)
        ]
        assert_near(runs[0].state, expected)
        assert runs[0].time == pytest.approx(0.8)
        for other in runs[1:]:
            np.testing.assert_array_equal(other.state, runs[0].state, err_msg=name)


@pytest.mark.shapes
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_leapfrog_of_any_shape_and_number_of_steps(dtype, cache, rng):
    cases = [((67, 16), None), ((131, 1), None), ((2, 47), None), ((5, 19, 33), (1, 2)), ((33, 3, 18), (2, 0))]
    cases += [((90, 9, 17), (0, 1, 2)), ((7, 3, 6, 20), (0, 2, 3)), ((300,), (0,)), ((9, 40), (1,))]
    for (shape, axes), mode in product(cases, ("wrap", "reflect", "constant")):
        kernel = kernel_of(**LEAPFROG, dims=len(axes or shape))
        u, before, c = (rng.random((3, *shape)) / 3).astype(dtype)
        given = [a.copy() for a in (u, before, c)]
        for steps, threads in (0, 1), (1, 3), (19, 1), (22, 2):
            options = {"mode": mode, "axes": axes}
            expected = by_hand(
                lambda s, _, o=options, k=kernel, c=c: k(*s, c, **o), np.stack([u, before]), "map", 1, steps
            )
            run = kernel.evolve(u, before, c, scheme="map", steps=steps, threads=threads, backend="c", **options)
            assert_near(run.state, expected, dtype)
        np.testing.assert_array_equal(given, [u, before, c])


@pytest.mark.shapes
@pytest.mark.parametrize("scheme", ["euler", "rk4"])
def test_walls_of_two_conditions_on_lets_and_in_time(backend, scheme, cache, rng):
    kernel, c = kernel_of(**WETTING), rng.uniform(-1, 1, (120, 13))
    along = rng.random(13)
    for mode in (
        lambda g: {"c": {"slope": g(0.1)}, "mu": {"slope": 0}},
        lambda g: {"c": ("wrap", "reflect"), "mu": ("wrap", {"value": g(0.5)})},
        lambda g: ({"value": g(along), "slope": g(0.2)}, {"slope": 0, "third": g(1)}),
        lambda g: {"c": "mirror", "mu": "nearest"},
    ):
        timed = mode(lambda size: lambda t: size * np.cos(9 * t))

        def rate(state, t, mode=mode):
            return kernel(state, mode=mode(lambda size: size * np.cos(9 * t)), backend="numpy")

        for threads in 1, 3:
            run = kernel.evolve(
                c, scheme=scheme, step=0.004, steps=11, t=1, mode=timed, backend=backend, threads=threads
            )
            assert_near(run.state, by_hand(rate, c, scheme, 0.004, 11, start=1))


@pytest.mark.shapes
def test_maps_that_shuffle_their_fields_or_filter_a_position(cache, rng):
    outputs = {"a": "c", "b": "(shift(a*cos(y), 1, y) + shift(b, -2) + k_y)/2", "c": "b", "d": "k", "e": "b"}
    kernel = kernel_of(kind="formula", inputs=[*"abcde", "k"], formula=outputs)
    *state, k = rng.random((6, 70, 11))
    for mode, threads in product(("wrap", "nearest"), (1, 2)):
        expected = by_hand(lambda s, _, mode=mode: kernel(*s, k, mode=mode), np.stack(state), "map", 1, 29)
        assert_near(kernel.evolve(*state, k=k, scheme="map", steps=29, mode=mode, threads=threads).state, expected)


def test_the_fused_form_makes_no_plain_call(rng, monkeypatch):
    kernel = kernel_of(**WETTING)
    monkeypatch.setattr(type(kernel), "__call__", lambda *_, **__: pytest.fail("the plain loop has run"))
    mode = {"c": {"slope": lambda t: t}, "mu": {"slope": 0}}
    assert kernel.evolve(rng.random((9, 9)), step=0.01, steps=3, mode=mode, backend="c").steps_made == 3


def test_what_the_plain_loop_serves(backend, rng):
    u = rng.random((14, 11))
    gappy = np.where(rng.random(u.shape) < 0.05, np.nan, u)
    compact = kernel_of(**HEAT, derivatives={"kind": "compact"})
    stable = kernel_of(**HEAT, derivatives={"accuracy": 4, "closure": "stable"})
    inline = kernel_of(kind="formula", let={"m": "laplacian(f)"}, formula="-laplacian(m + m^3)/50")
    for kernel, start, options in [
        (g.pade4, u, {"mode": "wrap", "axis": 0}),
        (kernel_of(kind="stencil", derivative="laplacian"), u + 1j * u[::-1], {"mode": {"value": 1}}),
        (kernel_of(kind="stencil", derivative="curl", dims=3), rng.random((3, 5, 6, 7)), {"mode": "wrap"}),
        (compact, u, {"mode": "reflect"}),
        (stable, u, {"mode": ("one_sided", "wrap")}),
        (inline, u, {"mode": {"f": {"value": 0}, "m": {"value": 0}}}),
        (kernel_of(**HEAT), u, {"mode": {"value": 0}, "grid": [9 * rough_grid(rng, 14), 1]}),
        (kernel_of(**HEAT), gappy, {"mode": "reflect", "nan_policy": "omit"}),
        (kernel_of(**HEAT), np.stack([u, u]), {"mode": {"value": rng.random((2, 1))}, "axes": (1, 2)}),
    ]:
        expected = by_hand(lambda s, _, k=kernel, o=options: k(s, **o), start, "rk4", 0.01, 4)
        assert_near(kernel.evolve(start, step=0.01, steps=4, backend=backend, **options).state, expected, start.dtype)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("rk2", 2), ("rk3", 3), ("rk4", 4)])
def test_each_scheme_has_its_order_in_time(backend, scheme, order):
    kernel = kernel_of(kind="formula", parameters={"t": 0}, formula="cos(t)*f^2")
    start, counts = np.array([0.2, 0.5]), [20, 40, 80]
    exact = 1 / (1 / start - np.sin(1.5) + np.sin(0.5))
    runs = [kernel.evolve(start, t=0.5, time=1, step=1 / n, scheme=scheme, backend=backend) for n in counts]
    assert slope_of([np.abs(run.state - exact).max() for run in runs], counts) == pytest.approx(order, abs=0.25)


def test_the_last_step_is_shorter_and_the_callback_keeps_its_states(backend, rng):
    kernel, u, seen = kernel_of(**HEAT), rng.integers(0, 255, (8, 9), dtype="u1"), []
    options = {"mode": "reflect", "backend": backend}
    run = kernel.evolve(u, time=0.75, step=0.1, scheme="euler", callback=seen.append, every=3, **options)
    assert [one.time for one in seen] == pytest.approx([0.3, 0.6, 0.75]) and run.time == 0.75

    def rate(state, _):
        return kernel(state, **options)

    assert_near(seen[0].state, by_hand(rate, u.astype("f4"), "euler", 0.1, 3), "f4")
    assert_near(run.state, by_hand(rate, by_hand(rate, u.astype("f4"), "euler", 0.1, 7), "euler", 0.05, 1), "f4")
    assert kernel.evolve(u, time=0.3, step=0.1, **options).steps_made == 3  # though 0.3 / 0.1 is less than 3


def test_labels_and_masks_are_kept_and_dask_is_refused(rng):
    kernel, values, seen = kernel_of(**HEAT), rng.random((8, 9)), []
    coords = {"x": np.arange(8) / 2, "y": 2.0 * np.arange(9)}
    a = xr.DataArray(values, coords, name="heat", attrs={"units": "K"})
    run = kernel.evolve(a, step=0.01, steps=2, mode="reflect", callback=seen.append)
    expected = kernel.evolve(values, step=0.01, steps=2, mode="reflect", spacing=(0.5, 2)).state
    xr.testing.assert_identical(run.state, a.copy(data=expected))
    xr.testing.assert_identical(seen[-1].state, run.state)
    both = kernel_of(**LEAPFROG).evolve(a, a.T, 0.1, scheme="map", steps=1, mode="wrap").state
    np.testing.assert_array_equal(both.sel(output="last"), a)
    masked = kernel.evolve(np.ma.MaskedArray(values, values > 0.97), step=0.01, steps=2, mode="reflect").state
    assert masked.mask[values > 0.97].all() and masked.count() > 50
    for lazy in da.from_array(values), a.chunk():
        with pytest.raises(TypeError, match=r"dask array; compute it first"):
            kernel.evolve(lazy, step=0.01, steps=2, mode="reflect")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_blow_up_is_held_against_max_step(backend, scheme, rng):
    for design, kernel in built(**HEAT), built(kind="compact", derivative=2):
        limit = float(design.max_step(scheme, spacing=0.5))
        options = {"scheme": scheme, "mode": "wrap", "spacing": 0.5, "backend": backend}
        with pytest.raises(FloatingPointError, match=rf"at step \d+.*longer than max_step, which is {limit:.4g} "):
            kernel.evolve(rng.random((8, 8)), step=3 * limit, steps=5000, **options)


def test_a_blow_up_at_a_wall_names_the_stable_closure_which_mends_it(backend, rng):
    keys = {"kind": "formula", "formula": "0.001*f_xx - f_x"}
    options = {"spacing": 1 / 128, "mode": {"value": 0}, "step": 0.008, "time": 4, "backend": backend}
    start = rng.random(128).astype("f4")
    with pytest.raises(FloatingPointError, match="closure: stable"):
        kernel_of(**keys).evolve(start, **options)
    assert np.abs(kernel_of(**keys, derivatives={"closure": "stable"}).evolve(start, **options).state).max() < 1


def test_a_nan_of_the_input_is_no_fault_but_hides_none(backend, rng):
    kernel, u = kernel_of(**HEAT), rng.random((300, 6)).astype("f4")
    u[0, 0] = np.nan
    options = {"mode": "reflect", "scheme": "euler", "backend": backend}
    assert np.isnan(kernel.evolve(u, step=0.1, steps=3, **options).state).sum() == 10
    with pytest.raises(FloatingPointError, match="max_step"):
        kernel.evolve(u, step=9, steps=100, **options)


@pytest.mark.parametrize(
    ("keys", "options", "error", "message"),
    [
        (HEAT, {"step": 0, "steps": 1}, ValueError, "step must be positive"),
        (HEAT, {"step": np.nan, "steps": 1}, ValueError, "step must be a finite"),
        (HEAT, {"steps": 1}, TypeError, "needs a step"),
        (HEAT, {"step": 1}, TypeError, "give steps or time"),
        (HEAT, {"step": 1, "steps": 1, "time": 1}, TypeError, "not both"),
        (HEAT, {"step": 1, "steps": 1.5}, ValueError, "whole number"),
        (HEAT, {"step": 1, "time": -1}, ValueError, "time must not be negative"),
        (HEAT, {"step": 1, "steps": 1, "scheme": "rk5"}, ValueError, "scheme must be one of"),
        (HEAT, {"time": 1.5, "scheme": "map"}, ValueError, "must divide"),
        (HEAT, {"step": 1, "steps": 1, "every": 0}, ValueError, "every must be"),
        (HEAT, {"step": 1, "steps": 1, "out": np.zeros((8, 8))}, TypeError, "takes no out"),
        (HEAT, {"step": 1, "steps": 1, "mode": None}, ValueError, r'lacks a wall at both ends of axis 0.*"value": 0'),
        (HEAT, {"step": 1, "steps": 1, "mode": {"value": 0, "slope": 0}}, ValueError, "over-specified"),
        (WETTING, {"step": 1, "steps": 1, "mode": {"slope": 0}}, ValueError, "needs 4 boundary.*give a wall two"),
        (HEAT | {"formula": "grad(f)"}, {"step": 1, "steps": 1}, TypeError, "has 2 outputs, and only the input f"),
        ({"kind": "stencil", "derivative": "gradient"}, {"step": 1, "steps": 1}, TypeError, "has 2 for 1"),
        (HEAT | {"parameters": {"step": 1}}, {"step": 1, "steps": 1}, TypeError, "named step, which hides"),
    ],
)
def test_bad_input_is_named(keys, options, error, message):
    with pytest.raises(error, match=message):
        kernel_of(**keys).evolve(np.zeros((8, 8)), **{"mode": "wrap"} | options)


@pytest.mark.parametrize("start", [0, -0.5])
def test_a_wall_whose_function_is_not_finite_is_named(start, backend):
    kernel, mode = kernel_of(**HEAT, parameters={"t": 0}), {"value": lambda t: np.sin(t) / np.float64(t)}
    with np.errstate(invalid="ignore"), pytest.raises(ValueError, match="function of the time gave nan at the time 0"):
        kernel.evolve(np.zeros((8, 8)), t=start, step=0.125, steps=9, mode=mode, backend=backend)


def test_a_parameter_wins_over_an_argument_and_a_bare_end_is_told_of():
    kernel = kernel_of(kind="formula", parameters={"time": 1}, formula="time + 0*f_xx")
    with pytest.warns(RuntimeWarning, match="lacks a wall at both ends"):
        assert kernel.evolve(np.zeros(5), time=3, step=0.5, steps=2, mode="one_sided").state.tolist() == [3] * 5
    with pytest.raises(ValueError, match="a function, which only evolve takes"):
        kernel(np.zeros(5), mode={"value": np.sin})


def test_memory_does_not_grow_with_the_steps():
    kernel, u, peaks = kernel_of(**HEAT), np.ones((400, 400)), []
    for steps in 1, 40, 400:
        tracemalloc.start()
        kernel.evolve(u, step=0.1, steps=steps, mode="wrap", backend="c")
        peaks.append(tracemalloc.get_traced_memory()[1] / u.nbytes)
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 0.2 and peaks[2] < 7


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("side", [32, 1500])
def test_ctrl_c_ends_a_run_that_would_take_days(side):
    kernel, u = kernel_of(**HEAT), np.ones((side, side))
    kernel.evolve(u, step=0.1, steps=1, mode="wrap", backend="c")
    with ended_by_ctrl_c():
        kernel.evolve(u, step=0.1, steps=10**12, mode="wrap", backend="c")
