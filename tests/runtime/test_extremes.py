"""Scales, labels and widths at the limits of their types."""

import numpy as np
import pytest
from support import kernel_of, padded

from filtersmith import generated as g
from filtersmith import recipes


@pytest.mark.parametrize(("step", "size"), [(1e-20, 1e-10), (1e25, 1e30)])
def test_a_scale_beyond_float32(step, size, backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
    x = np.tile(np.arange(12), (12, 1))
    parabola, curvature = (size * x**2).astype("f4"), 2 * size / step**2
    results = [
        g.second_difference(parabola, spacing=step),
        g.second_difference(parabola, grid=step * np.append(np.arange(11), 11.5))[:, :9],
        g.isotropic_laplacian(parabola, spacing=step),
        kernel_of(kind="compact", derivative=2)(parabola, spacing=step),
        g.spline_jet.shift(parabola, 0.25, spacing=step, mode="one_sided")[5],
        recipes.gaussian(parabola, step, (0, 2), spacing=step, mode="one_sided"),
    ]
    for result in results:
        assert result.dtype == "f4"
        np.testing.assert_allclose(result, curvature, rtol=1e-3)
    slope = g.bickley_gradient_magnitude(x.astype("f4"), spacing=step)
    np.testing.assert_allclose(slope, 1 / step, rtol=1e-6)


def test_a_scale_beyond_float64_is_refused():
    with pytest.raises(ValueError, match="other units"):
        g.second_difference(np.zeros(9), spacing=1e-200)


def test_wide_labels_under_odd(backend, rng):
    labels, options = rng.integers(0, 1000, (6, 7)), {"mode": "odd", "backend": backend, "dtype": "i8"}
    expected = padded(padded(labels, 0, 2, "odd"), 1, 2, "odd")[:6, :7]
    np.testing.assert_array_equal(g.nearest.shift(labels, 2, **options), expected)
    for inexact, dtype in (labels + 2**60, "i8"), (labels > 500, bool):
        with pytest.raises(ValueError, match="odd makes new values"):
            g.nearest.shift(inexact, 2, **options | {"dtype": dtype})


@pytest.mark.parametrize("mode", ["one_sided", (("odd", "constant"), "one_sided"), ("wrap", "mirror")], ids=str)
@pytest.mark.parametrize("shape", [(20, 20), (4, 90), (90, 1)])
def test_a_gaussian_wider_than_its_image(mode, shape, rng):
    a, sigma, reach = rng.random(shape), 8, 32
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    expected = a
    for axis, ends in enumerate([mode] * 2 if isinstance(mode, str) else mode):
        wide = padded(expected, axis, reach, ends, degree=1)
        expected = np.apply_along_axis(np.correlate, axis, wide, bell / bell.sum())
    np.testing.assert_allclose(recipes.gaussian(a, sigma, mode=mode), expected, atol=1e-11)


def test_work_stays_in_proportion():
    assert recipes.gaussian(np.ones((20, 20)), 800, mode="one_sided") == pytest.approx(1)
    assert g.catmull_rom.resize(np.ones((2, 100_000)), (1, 1), antialias=True) == pytest.approx(1)
    with pytest.raises(ValueError, match="two steps"):
        g.cubic_spline.resize(np.ones((2, 100_000)), (1, 1), antialias=True)


def test_stable_closures_are_refused_on_an_uneven_grid():
    kernel, x = kernel_of(kind="compact", derivative=1, rhs=5, closure="stable"), np.tanh(np.linspace(-1.5, 1.5, 33))
    for call in (lambda: kernel(x, grid=x), lambda: kernel.operator(33, grid=x)):
        with pytest.raises(ValueError, match="closure: stable"):
            call()
    assert kernel(x, grid=x, mode="odd", backend="numpy") == pytest.approx(1)
