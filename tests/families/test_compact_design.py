from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from support import fractions

from filtersmith.designer import InfeasibleError, SpecError, design

WIDE = {"lhs": 5, "rhs": 7}


def compact(**keys):
    return design(kind="compact", **keys).to_dict()


def lele_numbers(result):
    lhs, rhs = (list(fractions(side[len(side) // 2 + 1 :])) + [0] * 3 for side in (result["lhs"], result["rhs"]))
    return [*lhs[:2], 2 * rhs[0], 4 * rhs[1], 6 * rhs[2]]


@pytest.mark.parametrize(
    ("keys", "numbers", "accuracy", "efficiency"),
    [
        ({"lhs": 1}, "0 0 1 0 0", 2, [0.250, 0.078, 0.025]),
        ({}, "1/4 0 3/2 0 0", 4, [0.594, 0.355, 0.205]),
        ({"lhs": [1, "w", 1], "parameters": {"w": "10/3"}}, "3/10 0 8/5 0 0", 2, [0.707, 0.232, 0.070]),
        ({"lhs": [3, 10, 3], "rhs": [-8, 0, 8]}, "3/10 0 8/5 0 0", 2, [0.707, 0.232, 0.070]),
        ({"rhs": [-0.5, 0, 0.5]}, "1/4 0 3/2 0 0", 4, [0.594, 0.355, 0.205]),
        ({"rhs": 5}, "1/3 0 14/9 1/9 0", 6, [0.701, 0.502, 0.352]),
        (WIDE, "1/2 1/20 17/12 101/150 1/100", 10, [0.818, 0.682, 0.561]),
        ({**WIDE, "method": "galerkin"}, "3/5 21/200 63/50 219/200 7/125", 0, [0.942, 0.821, 0.649]),
    ],
)
def test_rational_schemes(keys, numbers, accuracy, efficiency):
    result = compact(derivative=1, **keys)
    assert lele_numbers(result) == [Fraction(number) for number in numbers.split()]
    assert result["accuracy"] == accuracy
    np.testing.assert_allclose(list(result["resolving_efficiency"].values()), efficiency, atol=1e-3)


@pytest.mark.parametrize(
    ("keys", "numbers", "tolerance", "efficiency"),
    [
        ({"accuracy": 4, "exact_at": [2.0, 2.3, 2.4]}, [0.5771439, 0.0896406, 1.3025166, 0.99355, 0.03750245], 3e-7,
         [0.901, 0.836, 0.793]),
        ({"band": "0.9*pi"}, [0.5884588, 0.09706467, 1.28165263, 1.0432282, 0.04675825], 1e-8, [0.919, 0.876, 0.754]),
    ],
)  # fmt: skip
def test_irrational_schemes(keys, numbers, tolerance, efficiency):
    result = compact(derivative=1, **WIDE, **keys)
    np.testing.assert_allclose(np.array(lele_numbers(result), float), numbers, atol=tolerance, rtol=0)
    np.testing.assert_allclose(list(result["resolving_efficiency"].values()), efficiency, atol=1e-3)


def residual(result, order):
    """w**order Q - P, at mpmath's working precision."""
    sides = [[mpmath.mpf(c.numerator) / c.denominator for c in fractions(result[key])] for key in ("lhs", "rhs")]

    def at(w):
        left, right = (sum(c * mpmath.expj((j - len(s) // 2) * w) for j, c in enumerate(s)) for s in sides)
        return (w**order * left - right / 1j**order).real

    return at


@pytest.mark.parametrize("order", [1, 2, 3])
def test_fits_hold_their_order_and_thirty_digits(order):
    with mpmath.workdps(45):
        fit = compact(derivative=order, **WIDE, accuracy=4, band=2.5)
        error, wave = residual(fit, order), mpmath.sin if order % 2 else mpmath.cos
        assert fit["accuracy"] == 4 and fit["free"] >= 2
        for n in range(1, fit["free"] + 1):
            assert abs(mpmath.quad(lambda w, n=n: error(w) * wave(n * w), [0, 2.5])) < 1e-32
        collocated = compact(derivative=order, **WIDE, exact_at=2)
        assert abs(residual(collocated, order)(mpmath.mpf(2))) < 1e-32 and collocated["accuracy"] >= 6


def test_galerkin_says_that_it_is_not_consistent():
    assert "not consistent: its gain at frequency 0 is 1.000415" in compact(derivative=1, **WIDE, band="pi")["notes"][0]


def test_higher_derivatives():
    second, third = compact(derivative=2), compact(derivative=3)
    assert (second["lhs"], second["rhs"]) == (["1/10", "1", "1/10"], ["6/5", "-12/5", "6/5"])
    assert second["error"] == [{"derivative": [6], "coefficient": "-1/240"}]
    assert compact(derivative=4)["lhs"] == ["1/4", "1", "1/4"] and third["accuracy"] >= 2


def test_leles_family_in_alpha():
    result = compact(derivative=1, rhs=5, accuracy=4, free="symbolic")
    alpha = sympy.Symbol("alpha")
    assert result["lhs"] == ["alpha", "1", "alpha"] and result["free"] == 1
    assert sympy.sympify(result["rhs"][3:]) == [(alpha + 2) / 3, (4 * alpha - 1) / 12]
    assert compact(derivative=1, **WIDE, accuracy=6, free="symbolic")["lhs"][:2] == ["beta", "alpha"]


@pytest.mark.parametrize(("cutoff", "lhs"), [("pi/2", ["3/10", "0"]), ("2*pi/3", ["19/98", "26/49"])])
def test_low_pass(cutoff, lhs):
    result = compact(cutoff=cutoff)
    assert (result["lhs"][:2], result["accuracy"], result["boundary"]) == (lhs, 6, "mirror")


def test_low_cutoffs_warn_and_then_fail():
    with pytest.warns(UserWarning, match="negative"):
        compact(cutoff="0.33*pi")
    with pytest.raises(InfeasibleError, match="vanishes at frequency"):
        compact(cutoff="0.318*pi")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lhs": [1, 1, 1]}, r"vanishes at frequency 2\.0944"),
        ({"lhs": [1, 2, 1]}, r"vanishes at frequency 3\.1416"),
        ({"accuracy": 6, "lhs": 3, "rhs": 3}, "rhs 5 or lhs 5 or accuracy 4 would work"),
        ({"accuracy": 4, "exact_at": [2], "lhs": 3, "rhs": 3}, "0 coefficients are left"),
        ({"lhs": [1, 4, 2]}, "symmetric"),
        ({"lhs": 4}, "odd"),
        ({"method": "collocation"}, "exact_at"),
        ({"method": "pade", "band": 2}, "band"),
        ({"cutoff": 2}, "low-pass"),
        ({"band": 4}, "radians per sample"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(SpecError, match=message):
        compact(derivative=1, **keys)


@pytest.mark.parametrize("keys", [{}, {"band": "pi/2", "tolerance": 0.01}, {"rhs": 5}, {"accuracy": 4}], ids=str)
@pytest.mark.parametrize(("derivative", "zero"), [(1, 2), (1, 3), (2, 1), (2, 2), ("gradient", 2)])
@pytest.mark.long
def test_a_zero_at_nyquist_with_an_open_left_side(keys, derivative, zero):
    found = design(kind="compact", derivative=derivative, nyquist_zero=zero, **keys)
    for scheme in found.schemes.values():
        near, nearer = np.abs(scheme.response(np.pi - np.array([0.02, 0.01])))
        assert np.log2(near / nearer) > zero - 0.1 and scheme.accuracy >= keys.get("accuracy", 2)
        waves = np.linspace(0.01, np.pi / 2, 50)
        error = np.abs(scheme.response(waves) / (1j * waves) ** scheme.order - 1)
        assert error.max() <= keys.get("tolerance", 1) and error[0] < 1e-3
