"""Jacobians, matrices and `solve`."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from support import kernel_of, rough_grid, slope_of

from filtersmith import generated as g

HEAT = {"kind": "formula", "inputs": ["u", "k"], "formula": "div(k*grad(u))"}
BRATU = {"kind": "formula", "inputs": ["u"], "parameters": {"rate": 1}, "formula": "u_xx + rate*exp(u)"}
EVERYTHING = [
    "div((1 + u^2)*grad(v)) + x*u_xy/v",
    "sin(u)*cos(v) + tan(u)*atan(v) + asin(u/2) + acos(v/2) + sinh(u)*cosh(v) + tanh(u) + log(v)*exp(u) + atan2(u, v)",
    "where(u < v, sqrt(v - u), dx(u)) + max(u, v)*min(u, 0.7) + abs(u - v)*sign(v) + u^v + v^1.5 + hypot(u, v_x)",
    "norm(grad(u)) + dot(eigenvalues([[u, v, 1], [v, u_x, 0], [1, 0, 2]]), [1, 2, 4])",
]
UNARY = "abs sign floor sqrt exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh"
ALONE = [
    *(f"{name}(u)" for name in UNARY.split()),
    *(f"{name}(u, 0.5)" for name in ("min", "max", "mod", "hypot", "atan2")),
    *("u^1.5", "u^u", "clip(u, 0.3, 0.6)", "where(u < 0.5, u, 0)", "norm([u, 1])", "inv([[u, 1], [0, 2]])[0, 1]"),
]


def laplacian(accuracy=2, dims=2):
    return kernel_of(kind="stencil", derivative="laplacian", accuracy=accuracy, dims=dims)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(
    "mode", ["one_sided", ("mirror", "wrap"), {"u": {"value": 0.8}, "v": ({"slope": 0.1}, "constant")}]
)
def test_a_jacobian_agrees_with_differences(mode, uneven, rng, backend):
    kernel = kernel_of(kind="formula", inputs=["u", "v"], formula=EVERYTHING, derivatives={"accuracy": 4})
    state, direction = 0.5 + rng.random((2, 7, 8)) / 2, rng.normal(size=(2, 7, 8))
    options = {"mode": mode, "grid": [7 * rough_grid(rng, 7, 1.5) if uneven else 2.0, 1.0], "backend": backend}
    after, before = (kernel(*state + step * direction, **options) for step in (1e-7, -1e-7))
    jacobian = kernel.jacobian(*state, **options)
    np.testing.assert_allclose(jacobian @ direction.ravel(), (after - before).ravel() / 2e-7, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(
        kernel.jacobian(*state, by="v", **options).toarray(), jacobian[:, 56:].toarray(), atol=1e-12
    )


@pytest.mark.parametrize("text", ALONE)
def test_each_function_alone_has_a_jacobian(text, rng):
    """A generated module imports only what its own functions need."""
    kernel, u = kernel_of(kind="formula", dims=1, inputs=["u"], formula=text), 0.1 + 0.8 * rng.random(9)
    after, before = (kernel(u + step, backend="numpy") for step in (1e-7, -1e-7))
    jacobian = kernel.jacobian(u, backend="numpy")
    np.testing.assert_allclose(jacobian.diagonal(), (after - before) / 2e-7, rtol=1e-6, atol=1e-7)


def test_a_penalty_holds_a_string_above_an_obstacle(backend):
    kernel = kernel_of(kind="formula", inputs=["u"], formula="u_xx + 1e6*max(-1/18 - u, 0)")
    x = (np.arange(300) + 0.5) / 300
    u = kernel.solve(np.ones(300), spacing=1 / 300, mode={"value": 0}, backend=backend)
    beyond_contact = np.maximum(np.abs(x - 0.5) - 1 / 6, 0)
    np.testing.assert_allclose(u, beyond_contact**2 / 2 - 1 / 18, atol=1e-5)


def test_a_jacobian_speeds_up_a_stiff_problem():
    kernel, options = kernel_of(**BRATU), {"mode": {"value": 0}, "spacing": 0.01}
    calls, results = [], []
    for jacobian in None, lambda t, u: kernel.jacobian(u, **options):
        calls.append(0)

        def rate(t, u):
            calls[-1] += 1
            return kernel(u, **options)

        results.append(solve_ivp(rate, (0, 5), np.zeros(100), "BDF", jac=jacobian, rtol=1e-7, atol=1e-9).y[:, -1])
    np.testing.assert_allclose(results, [kernel.solve(0, guess=np.zeros(100), **options)] * 2, atol=1e-6)
    assert calls[1] < calls[0] - 99


@pytest.mark.parametrize("derivatives", [{}, {"kind": "compact"}])
def test_a_linear_formula_has_an_operator(derivatives, rng):
    kernel, (u, k, w) = (
        kernel_of(**HEAT | {"formula": "div(k*grad(u)) + 1"}, derivatives=derivatives),
        rng.random((3, 12, 14)),
    )
    operator = kernel.operator(u.shape, k=k, mode="mirror")
    np.testing.assert_allclose(operator @ u.ravel() + 1, kernel(u, k, mode="mirror").ravel(), atol=1e-12)
    assert w.ravel() @ (operator @ u.ravel()) == pytest.approx(u.ravel() @ (operator.T @ w.ravel()))
    with pytest.raises(TypeError, match="not linear in u and k"):
        kernel.matrix(u.shape)


@pytest.mark.sweep
@pytest.mark.parametrize(("accuracy", "sizes"), [(2, (20, 40)), (4, (20, 40)), (4, (75, 150))])
def test_a_variable_coefficient_problem_converges(accuracy, sizes):
    kernel, errors = kernel_of(**HEAT, derivatives={"accuracy": accuracy}), []
    for size in sizes:
        y, x = (np.mgrid[:size, :size] + 0.5) / size
        u, mode = (
            np.sin(3 * x) * np.exp(y),
            (
                ({"value": np.sin(3 * x[0])}, {"slope": np.e * np.sin(3 * x[0])}),
                ({"value": 0}, {"value": np.sin(3) * np.exp(y[:, 0])}),
            ),
        )
        rhs = -8 * (1 + x) * u + 3 * np.cos(3 * x) * np.exp(y)
        errors.append(np.abs(kernel.solve(rhs, k=1 + x, mode={"u": mode}, spacing=1 / size, tolerance=1e-12) - u).max())
    assert slope_of(errors, sizes) > accuracy - 0.4


@pytest.mark.parametrize("shape", [(12, 14), (150, 160), (16, 17, 18)])
@pytest.mark.parametrize("mode", [{"value": 1}, {"slope": 0}, "wrap"])
def test_solve_reaches_its_tolerance_and_the_mean_is_0_where_it_is_free(shape, mode, rng):
    kernel, u = laplacian(4, len(shape)), rng.random(shape)
    found = kernel.solve(kernel(u, mode=mode), mode=mode)
    np.testing.assert_allclose(found, u if mode == {"value": 1} else u - u.mean(), atol=1e-6)


def test_a_right_side_that_the_walls_do_not_allow_is_shifted_with_a_warning():
    with pytest.warns(RuntimeWarning, match="shifted by -1"):
        np.testing.assert_allclose(laplacian().solve(np.ones((6, 7)), mode={"slope": 0}), 0, atol=1e-12)


def test_newton_finds_bratus_solution_or_says_how_far_it_got():
    kernel, options = kernel_of(**BRATU, derivatives={"accuracy": 6}), {"mode": {"value": 0}, "spacing": 1 / 41}
    assert kernel.solve(np.zeros(41), **options)[20] == pytest.approx(
        2 * np.log(np.cosh(1.5171645990508 / 4)), abs=1e-8
    )
    with pytest.raises(RuntimeError, match=r"relative residual of \d"):
        kernel.solve(np.zeros(41), rate=5, **options)


def test_a_compact_formula_and_a_data_array_are_solved():
    x = np.arange(40) * np.pi / 20
    rhs = xr.DataArray(-5 * np.sin(2 * x), {"x": x})
    found = kernel_of(kind="formula", formula="f_xx - f", derivatives={"kind": "compact"}).solve(rhs, mode="wrap")
    assert abs(found - np.sin(2 * found.x)).max() < 1e-4


def test_a_very_fine_grid_is_solved_to_rounding():
    x = (np.arange(100_000) + 0.5) / 100_000
    found = g.second_difference.solve(np.full(len(x), 2.0), mode={"value": 0}, spacing=1e-5)
    np.testing.assert_allclose(found, x * (x - 1), atol=1e-7)


@pytest.mark.parametrize(
    ("kernel", "options", "message"),
    [
        (g.isotropic_laplacian, {}, "lacks a wall at both ends of axis 0"),
        (
            g.isotropic_laplacian,
            {"mode": ("wrap", ({"value": 0}, "one_sided"))},
            "lacks a wall at the high end of axis 1",
        ),
        (g.central_difference, {"mode": "wrap", "axis": 0}, "constant free in each slice"),
        (g.isotropic_laplacian, {"mode": {"value": 0}, "tolerance": 1e-30}, "relative residual"),
        (g.isotropic_laplacian, {"mode": {"value": 0}, "guess": np.ones(3)}, "cannot be broadcast"),
        (g.isotropic_laplacian, {"mode": {"value": 0}, "guess": np.nan}, "finite"),
        (g.sobel_gradient, {}, "one output"),
        (g.sphere_vorticity, {}, "missing the input v"),
    ],
)
def test_a_problem_with_no_single_solution_is_refused(kernel, options, message, rng):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        kernel.solve(rng.random((8, 8)), **options)


def test_a_singular_matrix_is_refused():
    with pytest.raises(ValueError, match="no single solution"):
        g.central_difference.solve(np.sin(np.arange(8) * np.pi / 4), mode="wrap")
