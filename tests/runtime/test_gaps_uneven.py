"""Gaps on an uneven grid, where each position has its own closures, and under `odd`."""

import contextlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import MODES, arrays, kernel_of, only_c, rough_grid, rounding_of, shapes_and_axes

import filtersmith.generated as g

OMIT = {"nan_policy": "omit"}
DESIGNS = {
    "second derivative": {"kind": "stencil", "derivative": 2, "accuracy": 4},
    "eighth order": {"kind": "stencil", "derivative": 1, "accuracy": 8},
    "fit": {"kind": "stencil", "derivative": 1, "size": 7, "free": "min_noise"},
    "gaussian": {"kind": "stencil", "derivative": 0, "sigma": 2},
}
LINES = ["central_difference", "second_difference", *DESIGNS, "pade4", "pade10", "kim_lowpass"]


def named(name):
    return kernel_of(**DESIGNS[name]) if name in DESIGNS else getattr(g, name)


def stretched(length):
    return np.sinh(np.linspace(-1, 2, length)) * length


def holed(rng, a, share=0.25):
    return np.where(rng.random(a.shape) < share, np.nan, a)


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", LINES)
def test_each_run_is_filtered_alone_on_its_own_positions(name, backend, rng):
    kernel, lengths = named(name), [*range(1, 19), 40]
    x = stretched(sum(lengths) + len(lengths)) + rng.uniform(0, 0.3, sum(lengths) + len(lengths))
    a, expected = np.full((2, 3, len(x)), np.nan)
    for line, results in zip(a, expected):
        start = 0
        for length in rng.permutation(lengths):
            run, start = slice(start, start + length), start + length + 1
            line[run] = rng.random(length)
            if length >= max(kernel.shortest[0], 2):
                results[run] = kernel(line[run], grid=x[run], mode="one_sided", backend="numpy")
            elif kernel.shortest[0] == 1:
                results[run] = line[run]
    options = {"grid": x, "mode": "one_sided", "backend": backend, **OMIT}
    for copies in 1, 7:
        lines, results = np.tile(a, (copies, 1)), np.tile(expected, (copies, 1))
        np.testing.assert_allclose(kernel(lines, **options), results, atol=1e-10)
        np.testing.assert_allclose(kernel(lines.T.copy(), axis=0, **options), results.T, atol=1e-10)


@pytest.mark.parametrize("name", ["central_difference", "pade4"])
@pytest.mark.parametrize("shape", [(40, 1300), (400_000,)])
def test_a_parabola_has_its_slope_in_every_run_of_three(name, shape, backend, rng):
    x = stretched(shape[-1]) / shape[-1]
    a = holed(rng, np.broadcast_to(x**2, shape), 0.1)
    three = ndimage.binary_opening(~np.isnan(a), np.ones((1, 3)[-a.ndim :]))
    result = named(name)(a, grid=x, backend=backend, **OMIT)
    np.testing.assert_allclose(result[three], np.broadcast_to(2 * x, shape)[three], atol=1e-7)
    assert np.isnan(result[np.isnan(a)]).all()


@pytest.mark.parametrize("name", ["sobel_gradient", "isotropic_hessian", "bickley_gradient_magnitude"])
@pytest.mark.parametrize("uneven", [(True, True), (True, False), (False, True), (False, False)])
def test_masks_of_two_axes_agree_on_both_back_ends(name, uneven, rng):
    a = holed(rng, rng.random((30, 600)), 0.1)
    grid = [rough_grid(rng, length, 2) if own else 0.5 for length, own in zip(a.shape, uneven)]
    for mode in "one_sided", "odd", (("odd", "constant"), ("reflect", "odd")):
        c, numpy = (named(name)(a, grid=grid, mode=mode, cval=2, backend=one, **OMIT) for one in ("c", "numpy"))
        np.testing.assert_allclose(c, numpy, atol=1e-9)


@pytest.mark.shapes
@pytest.mark.parametrize("name", ["central_difference", "second derivative"])
@pytest.mark.parametrize("shape", [(2, 70), (2, 70, 3), (2, 70, 20), (2, 11, 20)])
def test_odd_ends_go_on_with_their_gaps(name, shape, backend, rng):
    kernel, a = named(name), holed(rng, rng.random(shape))
    wide = np.pad(a, [(8 * (axis == 1),) * 2 for axis in range(a.ndim)], "reflect", reflect_type="odd")
    expected = kernel(wide, axis=1, backend="numpy", **OMIT)[:, 8:-8]
    np.testing.assert_allclose(kernel(a, axis=1, mode="odd", backend=backend, **OMIT), expected, atol=1e-11)


def test_an_infinity_stays_in_its_implicit_run(backend):
    x = stretched(60)
    a = np.tile(3 * x, (20, 1))
    a[np.arange(20), 10 + np.arange(20)] = a[:, 40] = np.nan
    a[:, 35] = np.inf
    result, between = g.pade10(a, grid=x, backend=backend, **OMIT), np.arange(60) >= 10 + np.arange(20)[:, None]
    between[:, 41:] = False
    np.testing.assert_allclose(result[~between], 3)
    np.testing.assert_allclose(result[np.isfinite(result)], 3)
    assert not np.isfinite(result[:, 35]).any()


def test_a_nearly_singular_run_is_refused_by_its_index(backend):
    x = np.cumsum(np.where(np.arange(60) == 44, 1000.0, 1))
    a = np.tile(x, (20, 1))
    a[np.arange(20), np.arange(20)] = np.nan
    np.testing.assert_allclose(g.pade4(a, grid=x, backend=backend, **OMIT)[:, 20:], 1)
    a[7, 45] = np.nan  # so that a run ends with the long step
    for lines in a, a[7]:
        with pytest.raises(ValueError, match=f"axis {lines.ndim - 1} are too rough near index 44"):
            g.pade4(lines, grid=x, backend=backend, **OMIT)


def test_memory_is_a_table_for_the_axis(rng):
    a, x, out = holed(rng, rng.random((4000, 200))), stretched(200), np.empty((4000, 200))
    g.central_difference(a[:20], grid=x + 1, backend="c", **OMIT)
    tracemalloc.start()
    g.central_difference(a, grid=x, out=out, backend="c", **OMIT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < a.nbytes / 10


@pytest.mark.sweep
@pytest.mark.shapes
@settings(max_examples=60)
@given(data=st.data())
@pytest.mark.parametrize("name", ["second derivative", "pade4"])
def test_c_agrees_with_numpy_on_any_array(name, data):
    shape, axes = data.draw(shapes_and_axes(1, 16))
    a = data.draw(arrays(shape, ("f4", "f8")))
    a[np.random.default_rng(shape).random(shape) < 0.25] = np.nan
    mode = data.draw(st.sampled_from([mode for mode in (*MODES, "odd") if mode != "wrap"]))
    options = {"axes": axes, "grid": stretched(shape[axes[0]]), "mode": mode, "cval": 5, **OMIT}
    with only_c() if name != "pade4" else contextlib.nullcontext():  # NumPy solves a system for each run.
        result = named(name)(a, backend="c", threads=data.draw(st.integers(1, 3)), **options)
    expected = named(name)(a, backend="numpy", **options)
    np.testing.assert_allclose(result, expected, rtol=0, atol=rounding_of(a, expected))


@pytest.mark.parametrize("name", ["central_difference", "sobel_gradient"])
@pytest.mark.parametrize("shape", [(30, 40, 7), (1, 900, 7), (900, 3, 2), (3, 5, 2100)])
@pytest.mark.parametrize("uneven", [False, True])
def test_only_results_near_a_gap_change_on_any_rows(name, shape, uneven, rng):
    kernel, a = named(name), holed(rng, rng.random(shape), 0.03)
    axes = (1, 2)[-kernel.dims :]
    options = {"axes": axes, "grid": [stretched(shape[axis]) for axis in axes] if uneven else None}
    result, plain = (kernel(a, backend="c", threads=2, **options, **more) for more in (OMIT, {}))
    np.testing.assert_allclose(result, kernel(a, backend="numpy", **options, **OMIT), atol=1e-11)
    far = ~ndimage.maximum_filter(np.isnan(a), 5)
    np.testing.assert_array_equal(result[..., far], plain[..., far])


def test_rounded_weights_keep_their_rest_beside_a_gap(backend):
    kernel, x = kernel_of(kind="stencil", derivative=2, weights=[1, -1.999999, 1]), stretched(40) / 400
    a = np.where(np.arange(40) == 20, np.nan, 1e5)
    result = kernel(a, grid=x, backend=backend, **OMIT)
    np.testing.assert_allclose(result[:20], kernel(a[:20], grid=x[:20], backend="numpy"), rtol=1e-6)
