"""NaN, infinity and fills that are not finite; and kernels that must not invent values."""

import numpy as np
import pytest
from scipy import ndimage
from support import MODES, kernel_of

from filtersmith import generated as g

NAN = np.nan


@pytest.mark.parametrize("wild", [NAN, np.inf, -np.inf])
def test_sample_of_weight_zero_does_not_count(wild, backend):
    a = np.array([[0, 1], [wild, 1]])
    assert g.bilinear(a, [1, 1], backend=backend) == 1
    assert np.array_equal(g.bilinear(a, [0.5, 0], backend=backend), wild, equal_nan=True)
    for same in g.catmull_rom.resize(a, (2, 2), backend=backend), g.catmull_rom.affine(a, 1, backend=backend):
        assert np.array_equal(same, a, equal_nan=True)


def test_weights_that_cancel_do_not_count(backend):
    assert g.central_difference([1, NAN, 3, 4], mode="mirror", backend=backend)[0] == 0
    diagonal = kernel_of(kind="stencil", derivative="laplacian", weights=[[1, 0, 1], [0, -4, 0], [1, 0, 1]], scale=0.5)
    a = np.ones((7, 7))
    a[3, 3] = NAN
    assert np.isnan(diagonal(a, mode="wrap", backend=backend)).sum() == 5


@pytest.mark.parametrize("fill", [NAN, np.inf])
@pytest.mark.parametrize(
    "kernel",
    [g.bilinear, g.catmull_rom, g.cubic_spline, {"slopes": "pade4"}],
    ids=["bilinear", "catmull_rom", "cubic_spline", "compact slopes"],
)
def test_fill_that_is_not_finite_stays_outside(kernel, fill, backend):
    kernel = kernel_of(kind="hermite", dims=2, **kernel) if isinstance(kernel, dict) else kernel
    options = {"mode": "constant", "cval": fill, "backend": backend}
    expected = np.ones((9, 9))
    expected[:, :2] = fill
    np.testing.assert_allclose(kernel.affine(np.ones((9, 9)), np.eye(2), [0, -2], **options), expected)
    np.testing.assert_allclose(kernel.resize(np.ones((9, 9)), (9, 9), **options), 1)
    np.testing.assert_allclose(kernel.resize(np.ones((40, 40)), (20, 20), antialias=True, **options)[3:-3, 3:-3], 1)


def test_spline_with_a_fill_of_nan_is_scipys(rng, backend):
    a, points = rng.random((30, 40)), rng.uniform(-3, 42, (2, 500))
    expected = ndimage.map_coordinates(a, points, cval=NAN)
    np.testing.assert_allclose(g.cubic_spline(a, points, mode="constant", cval=NAN, backend=backend), expected)


def test_resize_stays_in_range_unless_one_sided_is_named(backend):
    ramp, options = [[0, 255]] * 2, {"backend": backend}
    within, beyond = [0, 63.75, 191.25, 255], [-63.75, 63.75, 191.25, 318.75]
    assert g.bilinear.resize(ramp, (2, 4), **options)[0].tolist() == within
    assert g.bilinear.resize(g.bilinear.prepare(ramp), (2, 4), **options)[0].tolist() == within
    assert g.bilinear.resize(ramp, (2, 4), mode="one_sided", **options)[0].tolist() == beyond
    assert g.bilinear.resize(g.bilinear.prepare(ramp, mode="one_sided"), (2, 4), **options)[0].tolist() == beyond
    assert kernel_of(kind="hermite", degree=1, boundary="one_sided").resize(ramp[0], 4, **options).tolist() == beyond


@pytest.mark.parametrize(
    "keys", [{"kind": "hermite", "degree": 1}, {"kind": "piecewise", "radius": 2, "continuity": 2}]
)
def test_kernel_with_no_negative_weight_never_overshoots(keys, rng, backend):
    kernel = kernel_of(**keys)
    for old, new in rng.integers(2, 60, (40, 2)):
        result = kernel.resize(rng.integers(0, 2, (20, old)), new, antialias=bool(old % 2), backend=backend)
        assert result.min() >= -1e-12 and result.max() <= 1 + 1e-12


@pytest.mark.parametrize("mode", [None, *MODES[:-1]])
def test_nearest_neighbour_gives_only_labels_that_are_there(mode, backend):
    nearest, labels = kernel_of(kind="piecewise", radius=0.5, degree=0, continuity=-1, accuracy=1), [1, 9, 20] * 3
    options = {"mode": mode, "backend": backend}
    for result in (
        nearest(labels, np.linspace(-0.5, 8.5, 37), **options),
        nearest.affine(labels, 0.5, -0.5, 19, **options),
        nearest.resize(labels, 20, **options),
        nearest.resize(labels, 4, antialias=True, **options),
    ):
        assert set(result.tolist()) <= {1, 9, 20}


@pytest.mark.parametrize("name", ["smooth_jet", "isotropic_jet"])
def test_a_nan_fill_marks_derivatives_far_outside(name, backend):
    result = getattr(g, name)(np.ones((9, 9)), [40.3, 4.2], mode="constant", cval=np.nan, backend=backend)
    assert np.isnan(result).all()
