"""Gaps under stencils wider than three, which C mends in other ways."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import MODES, arrays, kernel_of, only_c, rounding_of, shapes_and_axes

OMIT = {"nan_policy": "omit"}
LINES = {
    "eighth order": {"derivative": 1, "accuracy": 8},
    "second derivative": {"derivative": 2, "accuracy": 4},
    "fit": {"derivative": 1, "size": 7, "free": "min_noise"},
    "gaussian": {"derivative": 0, "sigma": 2},
}


def stencil(**keys):
    return kernel_of(kind="stencil", **keys)


@pytest.mark.shapes
@pytest.mark.parametrize(("name", "dtype"), [*((name, "f8") for name in LINES), ("second derivative", "f4")])
def test_runs_of_every_length(name, dtype, rng):
    kernel = stencil(**LINES[name])
    runs = [rng.random(n) for n in rng.permutation([*range(1, 70), *rng.integers(1, 12, 500), 700, 2500])]
    alone = {"mode": "one_sided", "backend": "numpy"}
    results = [kernel(run, **alone) if len(run) >= kernel.shortest[0] else run * np.nan for run in runs]
    line, expected = (np.concatenate([[*run, np.nan] for run in part])[:-1] for part in (runs, results))
    for lines in 1, 3, 19, 150:
        result = kernel(np.outer(line, np.ones(lines)).astype(dtype), axis=0, mode="one_sided", backend="c", **OMIT)
        np.testing.assert_allclose(result, np.outer(expected, np.ones(lines)), atol=2e-4 if dtype == "f4" else 1e-11)


@pytest.mark.shapes
@pytest.mark.parametrize("shape", [(3, 63), (3, 64), (2, 9000), (2, 900, 3), (2, 300, 20), (2, 129, 200), (2, 17, 40)])
@pytest.mark.parametrize("mode", ["one_sided", "wrap", (("reflect", "one_sided"),)], ids=str)
def test_only_results_near_a_gap_change(shape, mode, rng):
    kernel, clean = stencil(**LINES["second derivative"]), rng.random(shape)
    options = {"axis": 1, "mode": mode}
    for share in 0.02, 0.3:
        missing = rng.random(shape) < share
        a = np.where(missing, np.nan, clean)
        result = kernel(a, backend="c", threads=1, **options, **OMIT)
        np.testing.assert_allclose(result, kernel(a, backend="numpy", **options, **OMIT), atol=1e-11)
        np.testing.assert_array_equal(result, kernel(a, backend="c", threads=3, **options, **OMIT))
        plain = kernel(a, backend="c", **options)
        np.testing.assert_array_equal(result[~np.isnan(plain)], plain[~np.isnan(plain)])


@pytest.mark.parametrize(
    ("keys", "options"),
    [(LINES["fit"], {"axis": 0}), (LINES["fit"], {}), ({"derivative": "gradient"}, {"mode": ("one_sided", "wrap")})],
    ids=str,
)
def test_a_large_array_keeps_its_edges(keys, options, rng):
    kernel, a = stencil(**keys), rng.random((1030, 1040))
    a[rng.random(a.shape) < 0.005] = np.nan
    result, plain = (kernel(a, backend="c", threads=1, **options, **more) for more in (OMIT, {}))
    np.testing.assert_allclose(result, kernel(a, backend="numpy", **options, **OMIT), atol=1e-11)
    far = ~ndimage.maximum_filter(np.isnan(a), [13, 13], mode="wrap")
    np.testing.assert_array_equal(result[..., far], plain[..., far])


@pytest.mark.parametrize("dims", [2, 3])
def test_a_wide_laplacian_adds_its_axes(dims, backend, rng):
    a = rng.random((13, 20, 37)[-dims:])
    a[rng.random(a.shape) < 0.2] = np.nan
    second = stencil(**LINES["second derivative"])
    expected = sum(second(a, axis=axis, backend="numpy", **OMIT) for axis in range(dims))
    result = stencil(derivative="laplacian", accuracy=4, dims=dims)(a, backend=backend, **OMIT)
    np.testing.assert_allclose(result, expected, atol=1e-11)


def test_a_wide_gradient_has_no_result_at_a_lone_gap(backend, rng):
    a = rng.random((60, 70))
    a[rng.random(a.shape) < 0.1] = np.nan
    expected = [stencil(**LINES["eighth order"])(a, axis=axis, backend="numpy", **OMIT) for axis in (0, 1)]
    result = stencil(derivative="gradient", accuracy=8)(a, backend=backend, **OMIT)
    np.testing.assert_allclose(result, expected, atol=1e-11)


def test_an_infinity_stays_in_its_run(backend):
    a = np.tile([*range(5), np.nan, 0, np.inf, 2, np.nan, *range(30), np.nan], 3)
    result = stencil(**LINES["eighth order"])(a, backend=backend, **OMIT).reshape(3, -1)
    np.testing.assert_allclose(result[:, [*range(5), *range(10, 40)]], 1)
    assert not np.isfinite(result[:, [6, 8]]).any()


@pytest.mark.shapes
@settings(max_examples=80)
@given(data=st.data())
def test_c_agrees_with_numpy_on_any_array(data):
    kernel, (shape, axes) = stencil(**LINES["second derivative"]), data.draw(shapes_and_axes(1, 16))
    a = data.draw(arrays(shape, ("f4", "f8")))
    a[np.random.default_rng(shape).random(shape) < 0.25] = np.nan
    options = {"axes": axes, "mode": data.draw(st.sampled_from(MODES)), "cval": 5, **OMIT}
    with only_c():
        result = kernel(a, backend="c", threads=data.draw(st.integers(1, 3)), **options)
    expected = kernel(a, backend="numpy", **options)
    np.testing.assert_allclose(result, expected, rtol=0, atol=rounding_of(a, expected))
