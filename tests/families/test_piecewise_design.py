import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support import built, fractions, squared_error

from filtersmith.designer import InfeasibleError, SpecError, design

x, tau = sympy.symbols("x tau")
R = sympy.Rational


def piecewise(**keys):
    return design(kind="piecewise", **keys).to_dict()


def setting(radius, degree, continuity, taylor_order, derivative):
    return {
        "radius": radius,
        "degree": degree,
        "continuity": continuity,
        "taylor_order": taylor_order,
        "derivative": derivative,
    }


def polynomials(result):
    return [sum(sympy.sympify(c) * x**n for n, c in enumerate(piece)) for piece in result["pieces"]]


def check_constraints(result, continuity, taylor_order, derivative):
    """The definitions, in plain sympy."""
    pieces, radius = polynomials(result), R(len(result["pieces"]), 2)
    for knot, (left, right) in enumerate(itertools.pairwise([0, *pieces, 0])):
        for order in range(continuity + 1):
            assert sympy.expand(sympy.diff(left - right, x, order).subs(x, knot - radius)) == 0
    for n in range(taylor_order + 1):
        distances = [cell - radius + tau for cell in range(len(pieces))]
        moment = sum((-d) ** n / math.factorial(n) * piece.subs(x, d) for d, piece in zip(distances, pieces))
        assert sympy.expand(moment) == int(n == derivative)


@pytest.mark.parametrize(
    ("numbers", "near", "far"),
    [
        ((2, 3, 1, 2, 0), "1 - 5*x**2/2 + 3*x**3/2", "2 - 4*x + 5*x**2/2 - x**3/2"),
        ((2, 2, 1, 2, 1), "-2*x + 3*x**2/2", "-2 + 2*x - x**2/2"),
        ((2, 3, 1, 2, 2), "-2 + 9*x**2 - 6*x**3", "-4 + 12*x - 9*x**2 + 2*x**3"),
        ((2, 2, 1, 1, 0), "1/2 - x**2/4", "1 - x + x**2/4"),
        ((2, 3, 2, 1, 0), "2/3 - x**2 + x**3/2", "(2 - x)**3/6"),
    ],
)
def test_known_kernels(numbers, near, far):
    result = piecewise(**setting(*numbers))
    assert polynomials(result)[2:] == [sympy.expand(near), sympy.expand(far)]
    check_constraints(result, *numbers[2:])


def test_least_error_settles_open_coefficients():
    hat, slope = piecewise(**setting(1, 3, 0, 0, 0)), piecewise(**setting(3, 4, 2, 2, 1))
    assert (hat["free"], polynomials(hat), hat["accuracy"]) == (2, [1 + x, 1 - x], 2)
    assert (slope["free"], slope["accuracy"], slope["unknowns"], slope["equations"]) == (3, 4, 30, 27)
    check_constraints(slope, 2, 4, 1)
    assert polynomials(slope)[3] == -5 * x / 2 + 7 * x**3 / 2 - 5 * x**4 / 3


@pytest.mark.parametrize("extra", [{}, {"free": "zero"}, {"free": "symbolic"}, {"band": 2}])
@pytest.mark.parametrize("numbers", [(3, 4, 2, 2, 1), (2.5, 5, 1, 2, 0), (4, 7, 3, 4, 2), (1.5, 2, -1, 1, 1)])
@pytest.mark.long
def test_constraints_hold_however_the_rest_is_fixed(numbers, extra):
    result = piecewise(**setting(*numbers), **extra)
    check_constraints(result, *numbers[2:])
    symbols = set().union(*(piece.free_symbols for piece in polynomials(result))) - {x}
    assert len(symbols) == (result["free"] if extra.get("free") == "symbolic" else 0)


def test_error_function_of_catmull_rom():
    (error,) = piecewise(**setting(2, 3, 1, 2, 0))["error"]
    assert error["derivative"] == [3] and error["coefficient"][:4] == ["0", "1/6", "-1/2", "1/3"]


@pytest.mark.parametrize(
    ("keys", "radius", "degree"),
    [
        ({"accuracy": 1, "continuity": -1}, 0.5, 0),
        ({"continuity": 0}, 1, 1),
        ({}, 1.5, 2),
        ({"accuracy": 3, "interpolating": True}, 2, 3),
        ({"accuracy": 3, "degree": 2}, 2.5, 2),
        ({"accuracy": 6, "continuity": 4, "prefilter": True}, 3, 5),
        ({"derivative": [0, 1], "isotropy": 4}, 2, 3),
    ],
)
def test_smallest_radius_and_then_degree(keys, radius, degree):
    result = piecewise(**keys)
    assert (result["radius"], result["degree"]) == (radius, degree)


def test_prefilter_gives_the_cubic_spline():
    result = piecewise(radius=2, degree=3, continuity=2, accuracy=4, prefilter=True)
    assert polynomials(result)[2] == R(2, 3) - x**2 + x**3 / 2 and result["accuracy"] == 4
    assert result["prefilter"]["pole"] == pytest.approx(2 - 3**0.5)


def test_consistent_kernel_is_the_derivative_of_the_value_kernel():
    value, slope = piecewise(**setting(2, 3, 1, 2, 0)), piecewise(**setting(2, 3, 1, 2, 1), consistent=True)
    assert polynomials(slope) == [piece.diff(x) for piece in polynomials(value)] and slope["continuity"] == 0


def test_given_pieces():
    result = piecewise(pieces=["1 + x", [1, -1]], interpolating=True)
    assert (result["pieces"], result["accuracy"], result["continuity"]) == ([["1", "1"], ["1", "-1"]], 2, 0)


def test_band_fit_has_less_error_on_waves(backend):
    def error(**keys):
        kernel, at = built(kind="piecewise", radius=3, degree=4, **keys)[1], 20 + np.linspace(0, 1, 40, endpoint=False)
        waves = np.linspace(0, 2.2, 50)[:, None]
        return np.mean(
            np.abs(kernel(np.exp(1j * waves * np.arange(40)), at, backend=backend) - np.exp(1j * waves * at)) ** 2
        )

    assert error(band=2.2) < error(band=1.5) < error() and error(band=2.2) < error(band=2.8)


def turned(s, t):
    u, v = s * 3**0.5 / 2 + t / 2, -s / 2 + t * 3**0.5 / 2
    return u * v**2 + v**2, v**2 / 2 + 3**0.5 * (u * v + v)


TOTAL_4 = {"derivative": [0, 1], "radius": 3, "total_degree": 4, "taylor_order": 2}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("keys", "f", "truth", "expected", "free"),
    [
        (setting(2, 3, 1, 2, [0, 1]), lambda s, t: s * t**4, lambda s, t: 4 * s * t**3,
         pytest.approx(3.997138160, abs=1e-9), None),
        (TOTAL_4, lambda s, t: s * t**4, lambda s, t: 4 * s * t**3, pytest.approx(0.0177, abs=5e-5), 10),
        (TOTAL_4, lambda s, t: turned(s, t)[0], lambda s, t: turned(s, t)[1], pytest.approx(0, abs=1e-20), 10),
        ({"derivative": [1, 1], "radius": 3, "total_degree": 7, "taylor_order": 3},
         lambda s, t: s**2 * t**4, lambda s, t: 8 * s * t**3, pytest.approx(0, abs=1e-18), 168),
    ],
)  # fmt: skip
def test_squared_errors_in_two_dimensions(keys, f, truth, expected, free, backend):
    result, kernel = built(kind="piecewise", **keys)
    assert squared_error(kernel, f, truth, backend) == expected
    assert free in (None, result.free)


ISOTROPIC = {"derivative": [0, 1], "radius": 2, "degree": 3, "taylor_order": 2, "isotropy": 4}


def moments_at(cells, t, total):
    """The moments of one order at a rational position, straight from the cells' coefficients."""
    cells = fractions(cells)
    along_y, along_x = (np.array([local**n for n in range(cells.shape[-1])]) for local in t)
    weights = cells @ along_x @ along_y
    dy, dx = (np.array([Fraction(len(cells), 2) - cell - local for cell in range(len(cells))]) for local in t)
    return [
        dy**n @ weights @ dx ** (total - n) / (math.factorial(n) * math.factorial(total - n)) for n in range(total + 1)
    ]


def test_isotropic_kernel_meets_its_conditions_at_any_position():
    result = piecewise(**ISOTROPIC)
    assert (result["free"], result["isotropy"], result["continuity"]) == (4, 4, 1)
    for t in fractions([["1/3", "2/7"], ["9/10", "0"]]):
        lower = [moments_at(result["cells"][0], t, total) for total in range(3)]
        xxx, xxy, xyy, yyy = moments_at(result["cells"][0], t, 3)
        assert lower == [[0], [1, 0], [0, 0, 0]] and xxx == xyy and xxy == yyy == 0


def test_isotropy_of_a_laplacian_is_that_of_the_sum():
    result = piecewise(derivative="laplacian", isotropy=4, continuity=0, radius=2.5)
    moments = np.sum([moments_at(cells, fractions(["1/3", "2/7"]), 4) for cells in result["cells"]], axis=0)
    assert list(moments) == [moments[0], 0, 2 * moments[0], 0, moments[0]]
    assert result["isotropy"] >= 4


def test_isotropic_error_varies_less_with_direction(backend):
    def spread(**keys):
        kernel = built(kind="piecewise", **ISOTROPIC | {"derivative": "gradient"} | keys)[1]
        y, x = np.mgrid[:12, :12]
        at, errors = 5 + np.random.default_rng(0).random((2, 200)), []
        for angle in np.radians(np.arange(0, 91, 5)):
            w = 0.5 * np.array([np.sin(angle), np.cos(angle)])
            estimate = kernel(np.exp(1j * (w[0] * y + w[1] * x)), at, backend=backend)
            errors.append(np.sqrt(np.mean(np.abs(estimate - 1j * w[:, None] * np.exp(1j * w @ at)) ** 2)))
        return np.ptp(errors) / np.mean(errors)

    assert spread() < spread(isotropy=None) / 5


def test_turned_kernel_has_the_least_residual():
    """The residual again, by sampling an impulse at turned points."""
    result, _ = built(kind="piecewise", **TOTAL_4, angles=[30, -30])

    def residual(kernel):
        c, s = 3**0.5 / 2, 0.5
        distance = np.mgrid[-4:6, -4:6].reshape(2, 1, -1) - (np.mgrid[:24, :24].reshape(2, -1, 1) + 0.5) / 24
        dy, dx = distance
        w = kernel(
            np.pad([[1.0]], 8),
            -np.array([c * dy - s * dx, s * dy + c * dx]),
            origin=-8,
            mode="constant",
            backend="numpy",
        )
        wanted = [(1, 0), (dy, s), (dx, c), (dy * dy / 2, 0), (dy * dx, 0), (dx * dx / 2, 0)]
        return sum(np.mean(((w * power).sum(axis=1) - value) ** 2) for power, value in wanted)

    assert residual(result.compile()) == pytest.approx(result.to_dict()["residual"], rel=1e-4)
    assert result.residual < 0.9 * residual(built(kind="piecewise", **TOTAL_4)[1]) and result.accuracy >= 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (setting(2, 2, 1, 2, 0), "degree 3 or radius 2.5 would work"),
        (setting(2, 2, 1, 2, 2), "degree 3 or radius 2.5 would work"),
        (ISOTROPIC | {"degree": 2}, "degree 3"),
        ({"radius": 1, "accuracy": 4}, "radius 2.5 would work"),
        ({"pieces": ["1 + x", "1 - x"], "continuity": 1}, "continuity 0"),
    ],
)
def test_infeasible_specs_name_what_would_work(keys, message):
    with pytest.raises(InfeasibleError, match=message):
        piecewise(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dims": 3, "radius": 4, "degree": 7, "separable": False}, "limit is 5000"),
        ({"radius": 1.3}, "whole or half"),
        ({"dims": 2, "isotropy": 4, "separable": True}, "separable"),
        ({"dims": 2, "free": "rotated_kernel"}, "angles"),
        ({"derivative": 1, "interpolating": True}, "consistent"),
        ({"pieces": ["sin(x)"]}, "polynomial"),
        ({"pieces": ["((x + 1)^60 + 1)^60"]}, "limit"),
        ({"accuracy": 2, "taylor_order": 4}, "one of the two"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(SpecError, match=message):
        piecewise(**keys)
