"""Responses, errors and steps, held against the compiled kernels."""

import numpy as np
import pytest
import sympy
from sympy import Rational

from filtersmith.designer import SpecError, compare, design

SLOPE = {"kind": "stencil", "derivative": 1}
LINEAR = [
    SLOPE | {"offsets": [-2, -1, 0, 1]},
    {"kind": "stencil", "derivative": "f_xx + 2*f_xy - f_y", "accuracy": 4},
    {"kind": "stencil", "derivative": "laplacian", "dims": 3, "isotropy": 4},
    {"kind": "compact", "derivative": [1, 2]},
    {"kind": "formula", "formula": "div(k*grad(f)) - dx(2*f) - f/3", "parameters": {"k": 0.3}},
    {"kind": "formula", "formula": "-dx(f_x) + exp(a)*pade6(f)", "parameters": {"a": -1}},
]


def formula(text, **keys):
    return design(kind="formula", formula=text, **keys)


def at(expression, frequencies):
    names = ["omega"] if len(frequencies) == 1 else ["omega_z", "omega_y", "omega_x"][-len(frequencies) :]
    return complex(expression.subs(dict(zip(sympy.symbols(names), frequencies))))


@pytest.mark.parametrize("keys", LINEAR, ids=str)
def test_the_response_is_what_the_kernel_does_to_a_wave(keys, backend):
    found = design(**keys)
    kernel = found.compile()
    frequencies = 2 * np.pi * np.array([2, -3, 5][-kernel.dims :]) / 16
    phase = np.tensordot(frequencies, np.indices([16] * kernel.dims), 1)
    result = kernel(np.cos(phase), mode="wrap", backend=backend)
    np.testing.assert_allclose(
        result, (at(found.frequency_response(), frequencies) * np.exp(1j * phase)).real, atol=1e-12
    )


@pytest.mark.parametrize(
    "keys", [{"radius": "3/2", "degree": 2}, {"derivative": 1, "continuity": 0}, {"accuracy": 4, "prefilter": True}]
)
def test_a_kernels_transform_is_its_mean_response(keys, backend):
    found, frequency = design(kind="piecewise", **keys), 2 * np.pi * 3 / 16
    nodes, weights = np.polynomial.legendre.leggauss(12)
    points = 4 + np.append(nodes + 1, nodes + 3) / 4
    values = found.compile()(np.exp(1j * frequency * np.arange(16)), points, mode="wrap", backend=backend)
    mean = (values * np.exp(-1j * frequency * points)) @ np.tile(weights, 2) / 4
    assert at(found.frequency_response(), [frequency]) == pytest.approx(mean, abs=1e-12)


@pytest.mark.parametrize(
    "keys", [LINEAR[0], {"kind": "compact", "derivative": 2}, {"kind": "formula", "formula": "dx(f_x) - pade4(f)"}]
)
def test_the_error_is_the_series_of_the_response(keys):
    found, omega = design(**keys), sympy.Symbol("omega")
    errors = found.truncation_error(3)
    series = sympy.series(found.frequency_response(), omega, 0, max(errors)[0] + 1).removeO()
    assert len(errors) == 3
    assert errors == {(n,): c / sympy.I**n for n in range(3, 20) if (c := series.coeff(omega, n))}


def test_errors_of_several_outputs_and_of_kernels():
    sobel = design(like="sobel_gradient")
    assert sobel.truncation_error(output="x") == {(0, 3): Rational(1, 6), (2, 1): Rational(1, 4)}
    assert sobel.truncation_error(output=0) == {(3, 0): Rational(1, 6), (1, 2): Rational(1, 4)}
    assert design(kind="stencil").truncation_error(2) == {}
    tau = sympy.Symbol("tau")
    assert design(like="bilinear", dims=1).truncation_error() == {(2,): tau / 2 - tau**2 / 2}
    assert design(like="nearest", dims=1).truncation_error(2) == {(1,): -tau, (2,): tau**2 / 2}
    assert formula({"a": "f_x", "b": "f_xx"}).truncation_error(output="b") == {(4,): Rational(1, 12)}


@pytest.mark.parametrize(
    ("keys", "steps"),
    [
        ({"kind": "stencil", "derivative": 2}, [0.5, 0.6282, 0.6963]),
        ({"kind": "formula", "formula": "-f_x"}, [0, 3**0.5, 8**0.5]),
        ({"kind": "formula", "formula": "-pade4(f)"}, [0, 1, 1.6330]),
        ({"kind": "formula", "formula": "-f_x", "derivatives": {"offsets": [-1, 0]}}, [1, 1.2564, 1.3926]),
        ({"kind": "formula", "formula": "-f_x", "derivatives": {"offsets": [-2, -1, 0, 1]}}, [0, 1.6259, 1.7453]),
        ({"kind": "formula", "formula": "-f_x + f_xx/100"}, [0.02, None, None]),
        ({"kind": "formula", "formula": "f_x + 2*f_y + laplacian(f)/10"}, [0.04, None, None]),
        ({"kind": "formula", "formula": "-f_xx"}, [0, 0, 0]),
        ({"kind": "formula", "formula": "-f_xx/1000 - f_xxxx"}, [0, 0, 0]),
    ],
)
def test_the_longest_steps_that_are_known(keys, steps):
    for scheme, step in zip(("euler", "rk3", "rk4"), steps):
        assert step is None or design(**keys).max_step(scheme) == pytest.approx(step, rel=1e-4, abs=0)


def stepped(rate, u, step, order):
    """For a linear equation, each scheme is its order's Taylor polynomial."""
    total = u
    for n in range(order, 0, -1):
        total = u + step / n * rate(total)
    return total


@pytest.mark.sweep(2)
@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("rk3", 3), ("rk4", 4)])
@pytest.mark.parametrize(
    ("keys", "spacing"),
    [
        ({"kind": "compact", "derivative": 2}, [0.1]),
        ({"kind": "stencil", "derivative": "laplacian", "isotropy": 4}, [0.5, 0.3]),
        ({"kind": "formula", "formula": "laplacian(f) - 2*f_x - f"}, [0.5, 0.3]),
    ],
)
def test_a_run_is_stable_just_below_the_step_and_not_just_above(keys, spacing, scheme, order, rng):
    found = design(**keys)
    kernel, longest = found.compile(), found.max_step(scheme, spacing)
    for factor in 0.99, 1.01:
        u = rng.random([32] * len(spacing))
        for _ in range(600):
            u = stepped(lambda v: kernel(v, mode="wrap", spacing=spacing, backend="numpy"), u, factor * longest, order)
        assert (np.abs(u).max() > 10) == (factor > 1)


def test_a_linear_formula_shows_its_response_and_its_modified_equation():
    text = formula("-f_x", derivatives={"offsets": [-1, 0]}).text()
    assert "-f' + 1/2 h f'' - 1/6 h^2 f^(3) + ..." in text and "Response" in text
    assert "Modified" not in formula("f*f_x").text()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: formula("f*f_x").frequency_response(), "not linear"),
        (lambda: formula("x*f_x").truncation_error(), "not constant"),
        (lambda: formula("f_x + 1").max_step(), "adds a constant"),
        (lambda: formula("u_x + v", inputs=["u", "v"]).max_step(), "several inputs"),
        (lambda: design(like="sobel_gradient").frequency_response(), r"output= as one of 0 \(f_y\), 1 \(f_x\)"),
        (lambda: design(like="perona_malik").max_step(), "not linear"),
        (lambda: design(**SLOPE).max_step("rk5"), "did you mean"),
        (lambda: design(**SLOPE).max_step(spacing=0), "not 0"),
        (lambda: design(**SLOPE).truncation_error(0), "from 1"),
        (lambda: compare(formula("f^2")), "not linear"),
        (lambda: compare(formula("f_xx - dx(f_x)")), "terms add up to 0"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(SpecError, match=message):
        ask()


def test_compare_has_a_row_for_each_design():
    names = ["pade4", "sobel_gradient", "scharr_gradient", "catmull_rom"]
    table = compare(
        *(design(name=name, like=name) for name in names), design(kind="stencil", derivative=[0, 1], nyquist_zero=1)
    )
    pade, sobel, scharr, cubic, slope = table.rows
    own = design(like="pade4").to_dict()
    assert pade == {"name": "pade4", **{key: own[key] for key in ("accuracy", "noise_gain", "resolving_efficiency")}}
    angles = np.linspace(0, np.pi / 2, 2001)
    y, x = np.pi / 2 * np.sin(angles), np.pi / 2 * np.cos(angles)
    found = np.arctan2(np.sin(y) * (1 + np.cos(x)), np.sin(x) * (1 + np.cos(y)))
    assert (
        slope["direction_error"]
        == sobel["direction_error"]
        == pytest.approx(np.degrees(abs(found - angles).max()), rel=1e-3)
    )
    assert scharr["direction_error"] < 0.5 and "direction_error" not in cubic
    assert sobel["noise_gain"] == pytest.approx(12**0.5 / 8) and cubic["noise_gain"] == pytest.approx(57 / 70, rel=1e-3)
    assert "sobel_gradient" in table.text() and r"sobel\_gradient" in table.latex()


def test_compare_tells_the_members_of_a_family_apart():
    family = design(name="kin", kind="stencil", derivative=[0, 1], smoothing=[1, "w", 1], symbols=["w"])
    table = compare(family.subs(w=2), family.subs(w="10/3"))
    assert [(row["name"], row["label"]) for row in table.rows] == [("kin", "kin, w = 2"), ("kin", "kin, w = 10/3")]
    assert "kin, w = 10/3" in table.text() and "kin, w = 2" in table.latex()
