import numpy as np
import pytest
import sympy
from scipy.interpolate import BPoly, CubicHermiteSpline, CubicSpline
from support import MODES, kernel_of, padded, slope_of

from filtersmith import generated
from filtersmith.designer import SpecError, design, load
from filtersmith.designer.verify import verify


def test_matrix_in_h():
    expected = "[[1, 0, 0, 0], [0, 0, 1, 0], [-3/h**2, 3/h**2, -2/h, -1/h], [2/h**3, -2/h**3, 1/h**2, 1/h**2]]"
    assert sympy.sympify(design(kind="hermite").to_dict()["matrix"]) == sympy.sympify(expected)


def test_default_slopes_give_catmull_rom(backend, rng):
    a, at = rng.random((7, 9)), rng.random((2, 300)) * [[7], [9]] - 0.5
    np.testing.assert_allclose(
        generated.bicubic(a, at, backend=backend), generated.catmull_rom(a, at, backend=backend), atol=1e-14
    )


@pytest.mark.parametrize(("slopes", "kernel"), [(None, generated.central_difference), ("pade4", generated.pade4)])
def test_patch_has_the_slopes_of_its_scheme_up_to_the_edge(slopes, kernel, backend, rng):
    a, x, at = rng.random(11), 3 + 0.5 * np.arange(11), np.linspace(2.75, 8.25, 67)
    expected = CubicHermiteSpline(x, a, kernel(a, spacing=0.5))
    result = kernel_of(kind="hermite", slopes=slopes, derivative="jet", dims=1)(
        a, at[1::2], origin=3, spacing=0.5, backend=backend
    )
    np.testing.assert_allclose(result[:2], [expected(at[1::2]), expected(at[1::2], 1)], atol=1e-12)


def test_pade_slopes_and_wrap_give_the_periodic_spline(backend, rng):
    a, at = rng.random(9), rng.random(100) * 40 - 20
    expected = CubicSpline(np.arange(10), np.append(a, a[0]), bc_type="periodic")(at)
    np.testing.assert_allclose(
        kernel_of(kind="hermite", slopes="pade4")(a, at, mode="wrap", backend=backend), expected, atol=1e-13
    )


@pytest.mark.parametrize("mode", MODES[1:])
def test_compact_slopes_extend_the_samples_once(mode, backend, rng):
    kernel = kernel_of(kind="hermite", dims=2, slopes={"kind": "compact"})
    a, at = rng.random((4, 6)), rng.random((2, 200)) * 30 - 12
    big = padded(padded(a, 0, 60, mode, 2), 1, 60, mode, 2)
    expected = generated.cubic_spline(big, at + 60)
    np.testing.assert_allclose(kernel(a, at, mode=mode, cval=2, backend=backend), expected, atol=1e-13)


def test_quintic_with_given_slopes(backend, rng):
    corners, at = rng.random((3, 8)), rng.random(50) * 14
    result = kernel_of(kind="hermite", degree=5, slopes="given")(
        corners[0], at, slopes=corners[1:], spacing=2, backend=backend
    )
    np.testing.assert_allclose(result, BPoly.from_derivatives(2 * np.arange(8), corners.T)(at), atol=1e-13)


@pytest.mark.parametrize(("keys", "order"), [({"degree": 1}, 2), ({}, 3), ({"slopes": "given"}, 4)])
def test_orders_of_convergence(keys, order, backend, rng):
    sizes, errors, at = (16, 32, 64), [], rng.random((2, 4000)) * [[1], [2]]
    for size in sizes:
        y, x = np.meshgrid(np.linspace(0, 1, size + 1), np.linspace(0, 2, size + 1), indexing="ij")
        f = np.exp(2 * y - x)
        given = {"slopes": [2 * f, -f, -2 * f]} if keys.get("slopes") else {}
        result = kernel_of(kind="hermite", dims=2, **keys)(
            f, at, spacing=(1 / size, 2 / size), backend=backend, **given
        )
        errors.append(np.abs(result / np.exp(2 * at[0] - at[1]) - 1).max())
    assert slope_of(errors, sizes) == pytest.approx(order, abs=0.2)
    assert design(kind="hermite", **keys).accuracy == order


@pytest.mark.sweep
@pytest.mark.parametrize(
    "keys",
    [
        {"degree": 5, "derivative": "hessian", "slopes": "pade6"},
        {"degree": 5, "slopes": {"kind": "stencil", "accuracy": 4}},
        {"dims": 3, "slopes": "given"},
    ],
)
def test_against_the_exact_design(keys):
    assert [result for result in verify(design(kind="hermite", **keys)) if not result.passed] == []


def test_slopes_by_name_from_the_same_file(write_spec):
    spec = "filters:\n  patch: {kind: hermite, slopes: fine}\n  fine: {kind: stencil, derivative: 1, accuracy: 4}\n"
    assert load(write_spec(spec))["patch"].accuracy == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"degree": 2}, "1, 3 or 5"),
        ({"slopes": "pade_4"}, "did you mean 'pade4'"),
        ({"slopes": "sobel_gradient"}, "1-D first derivative"),
        ({"slopes": {"kind": "hermite"}}, "stencil or a compact"),
        ({"slopes": {"kind": "stencil", "sise": 5}}, "did you mean 'size'"),
        ({"degree": 1, "derivative": "hessian"}, "raise the degree"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(SpecError, match=message):
        design(kind="hermite", **keys)


@pytest.mark.parametrize("slopes", [None, [np.ones((3, 3))] * 2, [np.ones(3)] * 3])
def test_missing_or_misshapen_slopes(slopes):
    with pytest.raises((TypeError, ValueError), match="slopes"):
        kernel_of(kind="hermite", dims=2, slopes="given")(np.ones((3, 3)), [1, 1], slopes=slopes)
