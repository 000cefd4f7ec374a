from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXTENDING_MODES, MODES, arrays, built, fractions, kernel_of, padded, shapes_and_axes, slope_of

from filtersmith import generated
from filtersmith.designer import load
from filtersmith.generated import pade4
from filtersmith.generated._runtime.core.space import NUMPY
from filtersmith.generated._runtime.grid.lines.banded import Banded

NAMES = ["pade4", "pade6", "pade10", "implicit_scharr", "lele_spectral", "galerkin", "kim_lowpass"]


@pytest.fixture(scope="module")
def schemes():
    return {name: design.to_dict() for name, design in load("catalogue").items() if name in NAMES}


def by_fft(scheme, a, axis, mode, cval=0.0):
    """The scheme on a signal that is extended so far that its wrapping round does not matter."""
    width = 400
    big = padded(a.astype(complex), axis, width, mode, cval)
    waves = 2 * np.pi * np.fft.fftfreq(big.shape[axis])
    left, right = (
        np.exp(1j * np.outer(waves, np.arange(len(side)) - len(side) // 2)) @ fractions(side).astype(float)
        for side in (scheme["lhs"], scheme["rhs"])
    )
    result = np.fft.ifft(np.fft.fft(np.moveaxis(big, axis, -1)) * right / left)[..., width:-width]
    return np.moveaxis(result if a.dtype.kind == "c" else result.real, -1, axis)


def solve_exactly(rows, right):
    def exact(values):
        return [fmpq(str(value)) for value in values]

    solution = fmpq_mat([exact(row) for row in rows]).solve(fmpq_mat(len(right), 1, exact(right)))
    return [float(value) for value in solution.entries()]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("mode", EXTENDING_MODES)
@pytest.mark.long
def test_every_length_under_every_mode(name, mode, schemes, backend, rng):
    for length in range(1, 41):
        a = rng.random(length)
        result = getattr(generated, name)(a, mode=mode, cval=0.3, backend=backend)
        np.testing.assert_allclose(result, by_fft(schemes[name], a, 0, mode, 0.3), atol=2e-13, rtol=0)


@pytest.mark.parametrize("name", ["pade4", "pade10", "galerkin"])
def test_wrap_against_an_exact_cyclic_solve(name, schemes, backend, rng):
    a = rng.integers(-9, 9, 9)
    left, right = (np.pad(fractions(schemes[name][key]), 4 - len(schemes[name][key]) // 2) for key in ("lhs", "rhs"))
    rows, sides = ([np.roll(side, i - 4) for i in range(9)] for side in (left, right))
    expected = solve_exactly(rows, np.array(sides) @ a.astype(object))
    np.testing.assert_allclose(getattr(generated, name)(a, mode="wrap", backend=backend), expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize("length", [5, 6, 7, 8, 17, 40])
def test_one_sided_against_an_exact_solve_with_the_known_closure(length, backend, rng):
    f = [Fraction(int(value)) for value in rng.integers(-9, 9, length)]
    rows = np.eye(length, dtype=object) + Fraction(1, 4) * (
        np.eye(length, k=1, dtype=int) + np.eye(length, k=-1, dtype=int)
    )
    rows[0, 1] = rows[-1, -2] = 3
    first, last = ((-17 * g[0] + 9 * g[1] + 9 * g[2] - g[3]) / 6 for g in (f, f[::-1]))
    expected = solve_exactly(rows, [first, *(3 * (f[i + 1] - f[i - 1]) / 4 for i in range(1, length - 1)), -last])
    np.testing.assert_allclose(pade4(np.array(f, float), backend=backend), expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize("name", NAMES)
def test_one_sided_at_every_length_is_right_or_names_the_length(name, schemes, backend):
    kernel, scheme = getattr(generated, name), schemes[name]
    degree = min(scheme["accuracy"], 4) if scheme["order"] else 3
    for length in [*range(1, 41), 3000]:
        x = np.linspace(-1, 1, length)
        if length < kernel.shortest[0]:
            with pytest.raises(ValueError, match=f"at least {kernel.shortest[0]} samples"):
                kernel(x, mode="one_sided", backend=backend)
            continue
        f = np.polynomial.Polynomial([1, 2, -1, 3, 1][: min(max(degree, 1) + 1, length)])
        result = kernel(f(x), spacing=2 / max(length - 1, 1), mode="one_sided", backend=backend)
        np.testing.assert_allclose(result, f.deriv(scheme["order"])(x), atol=1e-9 if degree else 5e-3, rtol=0)
    assert kernel.shortest[0] == scheme["order"] + 1


def test_short_axes_get_a_lower_order_or_an_error(backend):
    assert pade4(np.uint8([200, 190, 180, 170]), backend=backend) == pytest.approx([-10] * 4, abs=1e-5)
    with pytest.raises(ValueError, match="at least 11 samples"):
        kernel_of(kind="compact", derivative=1, rhs=5, boundary_accuracy=10)(np.ones(10), backend=backend)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("keys", "order"),
    [({"derivative": 1}, 4), ({"derivative": 2}, 4), ({"derivative": 1, "rhs": 5, "boundary_accuracy": 6}, 6)],
)
def test_convergence_up_to_the_edge(keys, order, backend):
    sizes, errors = (20, 40), []
    for size in sizes:
        f = np.exp(np.linspace(0, 2, size + 1))
        errors.append(np.abs(kernel_of(kind="compact", **keys)(f, spacing=2 / size, backend=backend) - f).max())
    assert slope_of(errors, sizes) == pytest.approx(order, abs=0.35)


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", ["pade4", "pade10"])
@settings(max_examples=100)
@given(data=st.data())
def test_any_shape_layout_and_type(name, schemes, data):
    shape, (axis,) = data.draw(shapes_and_axes(1, lengths=(1, 2, 3, 8, 9, 17, 33, 70)))
    a, mode, kernel = data.draw(arrays(shape)), data.draw(st.sampled_from(EXTENDING_MODES)), getattr(generated, name)
    expected = by_fft(schemes[name], a, axis, mode, 7)
    for backend in ("c", "numpy"):
        result = kernel(a, axis=axis, mode=mode, cval=7, backend=backend)
        np.testing.assert_allclose(result, expected, rtol=0, atol=2e4 * np.finfo(result.dtype).eps)
    assert np.array_equal(*(kernel(a, axis=axis, mode=mode, backend="c", threads=threads) for threads in (1, 3)))


@pytest.mark.shapes
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("shape", "axis"), [((50_001,), 0), ((3, 5000), 1), ((2100, 3), 0), ((700, 520), 0), ((700, 77), 0)]
)
def test_lines_of_many_segments(shape, axis, mode, schemes, backend, rng):
    a = rng.random(shape)
    result = np.moveaxis(generated.pade6(a, axis=axis, mode=mode, backend=backend), axis, 0)
    if mode != "one_sided":
        np.testing.assert_allclose(result, np.moveaxis(by_fft(schemes["pade6"], a, axis, mode), axis, 0), atol=1e-13)
        return
    f = np.moveaxis(a, axis, 0)
    left = result[2:-2] + (result[1:-3] + result[3:-1]) / 3
    np.testing.assert_allclose(left, 7 / 9 * (f[3:-1] - f[1:-3]) + (f[4:] - f[:-4]) / 36, atol=1e-13)


@pytest.mark.shapes
def test_streamed_result(rng):
    a = rng.random((1600, 2000))
    assert np.array_equal(pade4(a, axis=0, out=np.ones_like(a), backend="c"), pade4(a, axis=0, backend="c"))


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(9, 1300), (7, 8, 40)])
def test_named_operators_are_made_of_the_one_dimensional_schemes(shape, mode, backend, rng):
    a, dims, spacing = rng.random(shape), len(shape), [0.5, 2, 3][: len(shape)]
    second = kernel_of(kind="compact", derivative=2)

    def along(kernel, f, axis, cval=2):
        return kernel(f, axis=axis, spacing=spacing[axis], mode=mode, cval=cval, backend="numpy")

    gradient = [along(pade4, a, axis) for axis in range(dims)]
    pairs = [(i, j) for i in range(dims) for j in range(i, dims)]
    hessian = [along(second, a, i) if i == j else along(pade4, gradient[i], j, cval=0) for i, j in pairs]
    expected = {
        "jet": [a, *gradient, *hessian],
        "gradient_magnitude": np.linalg.norm(gradient, axis=0),
        "laplacian": sum(along(second, a, axis) for axis in range(dims)),
    }
    for name, values in expected.items():
        kernel = kernel_of(kind="compact", derivative=name, dims=dims)
        result = kernel(a, spacing=spacing, mode=mode, cval=2, backend=backend, threads=2)
        np.testing.assert_allclose(result, values, atol=1e-11)


def test_low_pass_in_two_dimensions_extends_only_once(backend):
    kernel = kernel_of(kind="compact", cutoff="2*pi/3", dims=2)
    np.testing.assert_allclose(kernel(np.full((5, 70), 3.0), mode="constant", cval=3, backend=backend), 3, rtol=1e-14)
    assert np.abs(kernel(np.indices((6, 70)).sum(0) % 2 - 0.5, backend=backend)).max() < 1e-14


@pytest.mark.parametrize(("w", "explicit"), [(4, generated.bickley_gradient), ("10/3", generated.scharr_gradient)])
def test_explicit_mask_is_the_implicit_scheme_smoothed(w, explicit, backend, rng):
    a, keys = rng.random((12, 14)), {"parameters": {"w": w}, "boundary": "wrap"}
    implicit = built(kind="compact", derivative=1, lhs=[1, "w", 1], **keys)[1](a, backend=backend)
    smoothed = kernel_of(kind="stencil", dims=2, smoothing=[1, "w", 1], **keys)(implicit, backend=backend)
    np.testing.assert_allclose(smoothed, explicit(a, mode="wrap", backend=backend)[1], atol=1e-14)


def test_float32_error_of_the_galerkin_scheme_is_as_documented(backend, rng):
    a = rng.random(20_000).astype("f4")
    single, double = (generated.galerkin(a, dtype=dtype, backend=backend) for dtype in ("f4", "f8"))
    assert np.abs(single - double).max() < 5e-6


def test_nan_stays_on_its_line_and_within_the_documented_distance(backend):
    a = np.ones((3, 9000))
    a[1, 4500] = np.nan
    rows, columns = np.nonzero(np.isnan(pade4(a, backend=backend)))
    assert set(rows) == {1} and np.abs(columns - 4500).max() <= 1024 + 32


def test_denormal_numbers_are_back_on_after_a_call():
    pade4(np.zeros(50), backend="c")
    assert np.array([1e-310]) * 2 > 0


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("name", ["pade6", "pade10"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_many_periodic_lines(name, dtype, schemes, rng):
    for shape in ((5, 37), (9, 70), (33, 64), (2, 100, 41), (16, 1500), (1024, 75)):
        a = rng.random(shape).astype(dtype)
        for axis in range(a.ndim):
            result = getattr(generated, name)(a, axis=axis, mode="wrap", backend="c", threads=1)
            expected = by_fft(schemes[name], np.concatenate([a, a], axis), axis, "wrap").take(range(shape[axis]), axis)
            np.testing.assert_allclose(result, expected, atol=2e-13 if dtype == "f8" else 2e-5, rtol=0)
            out = np.zeros((*shape[:-1], shape[-1] + 3), dtype)[..., 3:]
            getattr(generated, name)(a, axis=axis, mode="wrap", backend="c", threads=3, out=out)
            np.testing.assert_allclose(out, result, atol=2e-13 if dtype == "f8" else 2e-5, rtol=0)


@pytest.mark.parametrize("band", [1, 2])
@pytest.mark.parametrize("shape", [(1,), (2,), (7,), (333,), (5, 3), (90, 3), (90, 300)])
def test_a_banded_system_is_solved_by_rounds_or_row_by_row(band, shape, rng):
    rows = shape[0]
    left = rng.uniform(-0.45, 0.45, (rows, 2 * band + 1)) / band
    left[:, band] = 1
    dense = np.zeros((rows, rows + 2 * band))
    for row, weights in enumerate(left):
        dense[row, row : row + 2 * band + 1] = weights
    dense[:, :band] = dense[:, -band:] = 0
    inside = np.array([dense[row, row : row + 2 * band + 1] for row in range(rows)])
    sides = rng.random(shape)
    expected = np.linalg.solve(dense[:, band:-band], sides)
    np.testing.assert_allclose(Banded(inside).solve(NUMPY, sides.T, len(shape) - 1).T, expected, atol=1e-13)
