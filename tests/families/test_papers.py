"""The specs in docs/examples/papers against what the five papers print, and the differences that the manual states."""

from functools import cache

import numpy as np
import pytest
import sympy
from skimage import data, metrics
from support import ROOT, squared_error

from filtersmith.designer import load


@cache
def paper(author):
    return load(ROOT / f"docs/examples/papers/{author}.yaml")


def exact(found, key):
    rows = found.to_dict()[key]
    return sympy.Matrix(sympy.sympify(rows, {name: sympy.Symbol(name) for name in found.symbols}))


@pytest.mark.parametrize(
    ("name", "mask", "divisor", "error"),
    [
        ("forward", [-1, 1], 1, "1/2"),
        ("first_of_3", [-1, 0, 1], 2, "1/6"),
        ("second_of_3", [1, -2, 1], 1, "1/12"),
        ("first_of_4", [-2, -3, 6, -1], 6, "-1/12"),
        ("third_of_4", [-1, 3, -3, 1], 1, "1/2"),
        ("first_of_5", [1, -8, 0, 8, -1], 12, "-1/30"),
        ("second_of_5", [-1, 16, -30, 16, -1], 12, "-1/90"),
        ("third_of_5", [-1, 2, 0, -2, 1], 2, "1/4"),
        ("fourth_of_5", [1, -4, 6, -4, 1], 1, "1/6"),
        ("d_x", [[-1, 0, 1], [-4, 0, 4], [-1, 0, 1]], 12, "1/6"),
        ("chosen_d_x", [[-1, 0, 1], [-4, 0, 4], [-1, 0, 1]], 12, "1/6"),
        ("d_xx", [[1, -2, 1], [10, -20, 10], [1, -2, 1]], 12, "1/12"),
        ("d_xy", [[-1, 0, 1], [0, 0, 0], [1, 0, -1]], -4, "1/6"),  # His y runs the other way.
        ("d_xxyy", [[1, -2, 1], [-2, 4, -2], [1, -2, 1]], 1, "1/12"),
    ],
)
def test_teixeiras_masks_and_their_true_errors(name, mask, divisor, error):
    found = paper("teixeira")[name]
    assert exact(found, "weights") == sympy.Matrix(mask) / divisor
    assert set(found.truncation_error().values()) == {sympy.Rational(error)}


def test_teixeiras_family():
    first, second, (a, b, c) = sympy.Matrix([-1, 0, 1]) / 2, sympy.Matrix([1, -2, 1]), sympy.symbols("A B C")
    central = sympy.Matrix([0, 1, 0]) * first.T
    printed = central + a * second * first.T + b * first * second.T + c * second * second.T
    assert exact(paper("teixeira")["any_d_x"], "weights") == printed


@pytest.mark.parametrize(
    ("name", "printed", "within"),
    [
        ("pade4", [1 / 4, 0, 3 / 2, 0, 0], 1e-15),
        ("pade6", [1 / 3, 0, 14 / 9, 1 / 9, 0], 1e-15),
        ("implicit_scharr", [3 / 10, 0, 8 / 5, 0, 0], 1e-15),
        ("pade10", [1 / 2, 1 / 20, 17 / 12, 101 / 150, 1 / 100], 1e-15),
        ("galerkin", [3 / 5, 21 / 200, 63 / 50, 219 / 200, 7 / 125], 1e-15),
        ("lele", [0.5771439, 0.0896406, 1.3025166, 0.99355, 0.03750245], 3e-7),  # The paper has a = 1.302566.
    ],
)
def test_belyaevs_schemes(name, printed, within):
    sides = paper("belyaev")[name].to_dict(exact=False)
    lhs, rhs = (np.append(side[len(side) // 2 + 1 :], [0, 0]) for side in (sides["lhs"], sides["rhs"]))
    np.testing.assert_allclose([*lhs[:2], *rhs[:3] * [2, 4, 6]], printed, rtol=0, atol=within)


def test_belyaevs_link_between_explicit_and_implicit():
    designs, (w, along_y, along_x) = paper("belyaev"), sympy.symbols("w omega_y omega_x")
    explicit, implicit = (sympy.sympify(str(designs[name].frequency_response())) for name in ("explicit", "implicit"))
    smoothing = (w + 2 * sympy.cos(along_y)) * (w + 2 * sympy.cos(along_x)) / (w + 2) ** 2
    assert sympy.simplify(explicit / smoothing - implicit.subs("omega", along_x)) == 0
    assert set(designs["bickley"].truncation_error().values()) == {sympy.Rational(1, 6)}  # The paper has 1/12.


@pytest.mark.parametrize(
    ("name", "doubled"),
    [
        ("value", [[4, 8, 5, 1], [2, 0, -5, -3], [2, 0, -5, 3], [4, -8, 5, -1]]),
        ("slope", [[4, 4, 1, 0], [0, -4, -3, 0], [0, -4, 3, 0], [-4, 4, -1, 0]]),
        ("second", [[-8, -24, -18, -4], [-4, 0, 18, 12], [-4, 0, 18, -12], [-8, 24, -18, 4]]),
    ],
)
def test_silvas_kernels_along_a_line(name, doubled):
    assert 2 * exact(paper("silva")[name], "pieces") == sympy.Matrix(doubled)


@pytest.mark.parametrize(
    ("name", "power", "error"),
    [
        ("separable_d_t", 1, pytest.approx(3.997138160, abs=1e-9)),  # as printed
        ("separable_d_st", 2, pytest.approx(4 * 3.997138160, abs=1e-8)),
        ("whole_d_t", 1, pytest.approx(0.0177, abs=5e-5)),
        ("whole_d_st", 2, pytest.approx(0, abs=1e-18)),
    ],
)
def test_silvas_squared_errors(name, power, error):
    """Of the derivative of s t⁴ by t, and of s² t⁴ by s and t."""
    kernel = paper("silva")[name].compile()
    assert squared_error(kernel, lambda s, t: s**power * t**4, lambda s, t: 4 * power * s * t**3, "numpy") == error


def test_fichbergs_matrices():
    designs, h = paper("fichberg"), sympy.Symbol("h")
    assert exact(designs["bilinear"], "matrix").inv() == sympy.Matrix([[1, 0], [1, h]])
    printed_conditions = sympy.Matrix([[1, 0, 0, 0], [1, h, h**2, h**3], [0, 1, 0, 0], [0, 1, 2 * h, 3 * h**2]])
    inverse = exact(designs["bicubic"], "matrix")
    assert inverse * printed_conditions == sympy.eye(4) and inverse[3, 0] == 2 / h**3  # The report has 2/h².


def test_oliveiras_tables_on_another_photo():
    clean = data.camera()[60:260, 150:350].astype(float)
    noisy = clean + np.random.default_rng(0).uniform(-10, 10, clean.shape)
    kernels = [found.compile() for found in paper("oliveira").values()]
    results = [[kernel(noisy, time=time, backend="numpy") for kernel in kernels] for time in (0.3, 0.5)]
    errors = ((np.array(results) - clean) ** 2).mean(axis=(2, 3))
    np.testing.assert_allclose(errors, [[34.4, 34.4, 32.0], [52.0, 52.0, 49.2]], atol=0.05)
    window = {"data_range": 255, "gaussian_weights": True, "use_sample_covariance": False}
    similarities = [[metrics.structural_similarity(clean, one, **window) for one in row] for row in results]
    np.testing.assert_allclose(similarities, [[0.935, 0.934, 0.935], [0.928, 0.926, 0.927]], atol=0.007)  # as printed
