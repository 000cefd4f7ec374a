"""A mode for each axis and each end, against explicitly extended arrays."""

from itertools import product

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from support import kernel_of, padded

from filtersmith import generated as g
from filtersmith import recipes
from filtersmith.designer import SpecError, design

_UNJOINED = ("one_sided", "reflect", "mirror", "odd", "nearest", "constant")
PAIRS = [*product(_UNJOINED, repeat=2), ("wrap", "wrap")]
CVAL = 0.7


def with_others(pairs):
    """Each pair along the first axis, with another along the second."""
    return [(pair, PAIRS[(7 * index + 3) % len(PAIRS)]) for index, pair in enumerate(pairs)]


def extend(a, mode, width, degree):
    for axis, pair in enumerate(mode):
        a = padded(a, axis, width, pair, CVAL, degree)
    return a


@pytest.mark.shapes
@pytest.mark.parametrize("shape", [(1, 2), (3, 4), (6, 5), (14, 37)])
@pytest.mark.parametrize("name", ["isotropic_hessian", "bickley_gradient_magnitude", "farid_gradient"])
def test_stencils(name, shape, backend, rng):
    kernel, a = getattr(g, name), rng.random(shape)
    for mode in with_others(PAIRS):
        if any("one_sided" in pair and n < least for pair, n, least in zip(mode, shape, kernel.shortest)):
            continue
        expected = kernel(extend(a, mode, 3, kernel.edge_degree), mode="nearest")[..., 3:-3, 3:-3]
        np.testing.assert_allclose(kernel(a, mode=mode, cval=CVAL, backend=backend), expected, atol=1e-12)


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", ["pade4", "pade6", "kim_lowpass"])
@pytest.mark.parametrize("shape", [(2, 9), (23, 40), (5, 150)])
def test_compact_schemes(name, shape, backend, rng):
    kernel, a = getattr(g, name), rng.random(shape)
    for (low, high), turned in product(PAIRS, (False, True)):
        before, after = (0 if mode == "one_sided" else 400 for mode in (low, high))
        wide = padded(a, 1, 400, (low, high), CVAL, 0)[:, 400 - before : 400 + shape[1] + after]
        expected = kernel(wide, mode="one_sided")[:, before : before + shape[1]]
        result = kernel(a.T.copy() if turned else a, axis=1 - turned, mode=(low, high), cval=CVAL, backend=backend)
        np.testing.assert_allclose(result.T if turned else result, expected, atol=1e-11)


SAMPLERS = {
    "bilinear": {"kind": "hermite", "dims": 2, "degree": 1},
    "jet": {"kind": "piecewise", "derivative": "jet"},
    "spline": {"kind": "piecewise", "dims": 2, "accuracy": 4, "continuity": 2, "prefilter": True},
}


@pytest.mark.sweep
@pytest.mark.parametrize("name", SAMPLERS)
def test_samplers(name, backend, rng):
    kernel, a, width = kernel_of(**SAMPLERS[name]), rng.random((9, 12)), 70
    for mode in with_others(PAIRS):
        margins = np.where(np.array(mode) == "one_sided", 0.5, 15)
        points = rng.uniform(-margins[:, :1], np.c_[[8, 11]] + margins[:, 1:], (2, 300))
        points[:, :100] = rng.uniform(-0.5, np.c_[[8.5, 11.5]], (2, 100))
        wide, options = extend(a, mode, width, kernel.edge_degree), {"mode": mode, "cval": CVAL, "backend": backend}
        expected, result = kernel(wide, points + width, mode="nearest"), kernel(a, points, **options)
        near = slice(100 if name == "spline" else None)  # far out, its coefficients repeat and not its samples
        np.testing.assert_allclose(result[..., near], expected[..., near], atol=1e-9)
        assert np.isfinite(result).all()
        grid = np.meshgrid((np.arange(20) + 0.5) * 9 / 20 - 0.5, (np.arange(7) + 0.5) * 12 / 7 - 0.5, indexing="ij")
        np.testing.assert_allclose(kernel.resize(a, (20, 7), **options), kernel(a, grid, **options), atol=1e-11)


def test_patches_with_compact_slopes(backend, rng):
    kernel, a = kernel_of(kind="hermite", slopes="pade4", derivative="jet", dims=1), rng.random(40)
    for low, high in PAIRS:
        before, after = (0 if mode == "one_sided" else 200 for mode in (low, high))
        wide = padded(a, 0, 200, (low, high), CVAL, 0)[200 - before : 240 + after]
        points = rng.uniform(-8 if before else -0.5, 47 if after else 39.5, 200)
        result = kernel(a, points, mode=(low, high), cval=CVAL, backend=backend)
        np.testing.assert_allclose(result, kernel(wide, points + before), atol=1e-11)


def test_odd_keeps_a_ramp_however_far_out(backend):
    ramp, points = 3 - 2.0 * np.arange(6), np.linspace(-40, 50, 77)
    options = {"mode": "odd", "backend": backend}
    given = kernel_of(kind="hermite", slopes="given")
    np.testing.assert_allclose(given(ramp, points, slopes=np.full(6, -2.0), **options), 3 - 2 * points, atol=1e-12)
    plane = np.add.outer(ramp, ramp)
    for kernel in (g.cubic_spline, g.catmull_rom):
        np.testing.assert_allclose(kernel(plane, [points, points], **options), 6 - 4 * points, atol=1e-11)
    small = g.catmull_rom.resize(plane, (2, 2), antialias=True, **options)
    np.testing.assert_allclose(small, np.add.outer([1, -5], [1, -5]), atol=1e-12)


def test_outside_a_one_sided_end_is_nan_beside_a_constant_one(backend):
    result = g.bilinear(np.ones((4, 4)), [[-3, 9], [1, 1]], mode=(("constant", "one_sided"), "wrap"), backend=backend)
    np.testing.assert_array_equal(result, [0, np.nan])


def test_scipys_names(rng):
    a, points = rng.random((7, 8)), rng.uniform(-9, 15, (2, 50))
    for name in ("grid-constant", "grid-wrap", "grid-mirror"):
        expected = ndimage.map_coordinates(a, points, order=1, mode=name)
        np.testing.assert_allclose(g.bilinear(a, points, mode=name), expected, atol=1e-14)


def test_a_nan_of_cancelled_weight_stays_out(backend):
    a = np.array([1, np.nan, 3, 4, 5, 6, 7, 8])
    assert g.central_difference(a, mode=("mirror", "odd"), backend=backend)[0] == 0


@pytest.mark.parametrize("mode", [("one_sided", "wrap"), (("odd", "constant"), ("mirror", "one_sided"))])
def test_matrices_chunks_and_recipes(mode, rng):
    a = rng.random((90, 100))
    laplacian = kernel_of(kind="compact", derivative="laplacian")
    for kernel in (g.isotropic_hessian, laplacian):
        whole, operator = kernel(a, mode=mode), kernel.operator(a.shape, mode=mode)
        np.testing.assert_allclose(kernel(da.from_array(a, 30), mode=mode), whole, atol=1e-12)
        probe = rng.random(whole.size)
        assert operator.rmatvec(probe) @ a.ravel() == pytest.approx(probe @ whole.ravel(), rel=1e-9)
    pairs = [(entry, entry) if isinstance(entry, str) else entry for entry in mode]
    wide = padded(padded(a, 0, 8, pairs[0], 0, 1), 1, 8, pairs[1], 0, 1)
    np.testing.assert_allclose(recipes.gaussian(a, 2, mode=mode), recipes.gaussian(wide, 2)[8:-8, 8:-8], atol=1e-13)


def test_a_spec_takes_the_same(rng):
    a = rng.random((9, 9))
    kernel = kernel_of(kind="stencil", derivative="laplacian", boundary=[["Odd", "one-sided"], "grid-wrap"])
    np.testing.assert_array_equal(kernel(a), kernel(a, mode=(("odd", "one_sided"), "wrap")))
    with pytest.raises(SpecError, match="needs both"):
        design(kind="stencil", derivative=1, boundary=["wrap", "odd"])


@pytest.mark.parametrize(
    ("mode", "cause"),
    [
        (("odd",), "each of the 2"),
        ((("wrap", "odd"), "odd"), "needs both"),
        (("odd", "even"), "one of"),
        ((("odd",) * 3, "odd"), "pair"),
    ],
)
def test_bad_modes(mode, cause):
    with pytest.raises(ValueError, match=cause):
        g.sobel_gradient(np.ones((5, 5)), mode=mode)
