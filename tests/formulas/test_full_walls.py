"""Walls with two conditions, walls on a let, harmonic faces, and solving for several unknowns or many right sides."""

import pickle
from itertools import combinations

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.polynomial import Polynomial
from support import kernel_of, rough_grid, slope_of

from filtersmith.designer import SpecError, design

KEYS = ("value", "slope", "second", "third")
PLATE = {"kind": "formula", "let": {"m": "laplacian(f)"}, "formula": "laplacian(m)"}


def test_the_ghosts_of_a_clamped_wall_have_the_known_weights(backend, rng):
    kernel, u = kernel_of(kind="formula", formula={"a": "shift(f, -1)", "b": "shift(f, -2)"}), rng.random(6)
    g, s, h = 0.3, -0.7, 0.25
    found = kernel(u, spacing=h, mode=({"value": g, "slope": s}, "nearest"), backend=backend)[:, 0]
    weights = [[3, -1 / 3, 1 / 25, -128 / 75, -8 / 5], [54, -8, 27 / 25, -1152 / 25, -96 / 5]]
    np.testing.assert_allclose(found, np.dot(weights, [*u[:3], g, h * s]), rtol=1e-13)


@pytest.mark.shapes
@pytest.mark.parametrize("kind", ["stencil", "formula"])
@pytest.mark.parametrize("accuracy", [2, 4])
def test_any_pair_is_exact_on_a_polynomial(backend, kind, accuracy, rng):
    keys = {"derivative": "f_xxxx + f_yy", "accuracy": accuracy}
    if kind == "formula":
        keys = {"formula": "f_xxxx + f_yy", "derivatives": {"accuracy": accuracy}}
    kernel, p, q = kernel_of(kind=kind, **keys), Polynomial(rng.normal(size=accuracy + 3)), Polynomial([1, 2, -1])
    y, x = np.arange(9) / 4, 1 - np.arange(11) / 8
    expected = np.outer(q(y), p.deriv(4)(x)) + np.outer(q.deriv(2)(y), p(x))
    for orders in combinations(range(4), 2):
        for distance in 0.5, 1:
            ends = [
                {KEYS[n]: q(y) * p.deriv(n)(at) for n in orders} | {"wall": distance}
                for at in (x[0] + distance / 8, x[-1] - distance / 8)
            ]
            found = kernel(np.outer(q(y), p(x)), spacing=(1 / 4, -1 / 8), mode=("one_sided", ends), backend=backend)
            np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("orders", [(0, 1), (0, 2), (1, 3), (2, 3)])
@pytest.mark.parametrize("accuracy", [2, 4])
def test_a_beam_converges_at_the_designs_order(orders, accuracy):
    kernel = kernel_of(kind="formula", formula="f_xxxx + f", derivatives={"accuracy": accuracy})
    ends = [{KEYS[n]: 2.0**n * np.sin(2 * at + 1 + n * np.pi / 2) for n in orders} for at in (0, 1)]
    counts, errors = (16, 32), []
    for count in counts:
        exact = np.sin(2 * (np.arange(count) + 0.5) / count + 1)
        errors.append(np.abs(kernel.solve(17 * exact, spacing=1 / count, mode=ends, tolerance=1e-8) - exact).max())
    assert slope_of(errors, counts) > accuracy - 0.6


def test_a_stable_closure_reflects_with_the_higher_derivative(backend):
    kernel = kernel_of(kind="formula", formula="dx(dx(f_xx))", derivatives={"closure": "stable"})
    x = np.arange(12) + 0.5
    for u, wall in (
        (1 + x + 3 * x**2 - x**3, {"value": 1, "second": 6}),
        (2 * x + x**2 + x**3, {"slope": 2, "third": 6}),
    ):
        np.testing.assert_allclose(kernel(u, mode=(wall, "reflect"), backend=backend)[:6], 0, atol=1e-9)
        turned = {key: -g if key in ("slope", "third") else g for key, g in wall.items()}
        np.testing.assert_allclose(kernel(u[::-1], mode=("reflect", turned), backend=backend)[6:], 0, atol=1e-9)


@pytest.mark.parametrize("uneven", [False, True])
def test_a_let_with_a_mode_is_one_call_after_another(backend, uneven, rng):
    lets = {"k": "1 + f^2", "m": "f^3 - laplacian(f)", "n": "m*k"}
    kernel = kernel_of(kind="formula", let=lets, formula="div(k*grad(m)) + dx(m^2) + n_y + m")
    inner = kernel_of(kind="formula", formula=lets["m"])
    outer = kernel_of(
        kind="formula", inputs=["f", "m"], formula="div((1 + f^2)*grad(m)) + dx(m^2) + dy(m*(1 + f^2)) + m"
    )
    f, options = rng.random((9, 12)), {"backend": backend, "grid": [rough_grid(rng, 9), 0.2] if uneven else None}
    for _ in range(2):  # The second call has new values for a launch that was kept.
        mode = {"f": {"slope": rng.random()}, "m": ({"value": rng.random(12)}, "reflect")}
        expected = outer(f, inner(f, mode=mode["f"], **options), mode=mode, **options)
        np.testing.assert_allclose(kernel(f, mode=mode, **options), expected, atol=1e-12 * np.abs(expected).max())
    change = rng.normal(size=f.shape) * 1e-6
    difference = (kernel(f + change, mode=mode, **options) - kernel(f - change, mode=mode, **options)).ravel() / 2
    found = kernel.jacobian(f, mode=mode, **options) @ change.ravel()
    np.testing.assert_allclose(found, difference, atol=1e-7 * np.abs(difference).max())


def test_the_new_walls_serve_specs_labels_chunks_and_pickles(rng):
    f, along = rng.random((30, 26)), rng.random(26)
    mode = {"f": ({"value": along, "slope": 1}, {"slope": 0}), "m": {"slope": 0.5}}
    kernel = kernel_of(**PLATE)
    expected = kernel(f, mode=mode)
    np.testing.assert_allclose(kernel(da.from_array(f, chunks=13), mode=mode).compute(), expected, atol=1e-10)
    labelled = mode | {"f": ({"value": xr.DataArray(along, dims="x"), "slope": 1}, {"slope": 0})}
    np.testing.assert_array_equal(kernel(xr.DataArray(f, dims=("y", "x")), mode=labelled), expected)
    boundary = {"f": {"value": 1, "third": 2}, "m": "reflect"}
    restored = pickle.loads(pickle.dumps(kernel_of(**PLATE, boundary=boundary)))
    np.testing.assert_array_equal(restored(f), kernel(f, mode=boundary))


def test_an_input_may_be_named_second():
    kernel = kernel_of(kind="formula", inputs=["second"], formula="second_xx", boundary={"second": "wrap"})
    u = np.array([0.0, 1, 0, 0, 2])
    assert kernel(u)[0] == kernel(u, mode={"second": "wrap"})[0] == 3
    assert kernel(u, mode={"second": {"slope": 0}})[0] == 1


@pytest.mark.parametrize(
    ("let", "reason"),
    [("grad(f)", "no scalar"), ("f", "add 0 to it"), ("2", "same at every sample"), ("f^7", "does not use it")],
)
def test_a_let_that_can_have_no_mode_says_why(let, reason):
    keys = {"kind": "formula", "let": {"m": let}, "formula": "f_xx" if let == "f^7" else "dx(f*norm(m))"}
    with pytest.raises(ValueError, match=f"the let m cannot have a mode.*{reason}"):
        kernel_of(**keys)(np.ones((5, 5)), mode={"m": "reflect"})
    with pytest.raises(SpecError, match=reason):
        design(**keys, boundary={"m": "reflect"})


def test_conditions_are_counted():
    kernel, rhs = kernel_of(**PLATE), np.ones((9, 9))
    for mode, message in [
        ({"value": 0}, r'needs 4 boundary conditions.*"value": 0, "slope": 0.*give a let a wall'),
        ({"m": {"value": 0}}, "needs 4 boundary conditions"),
        ({"f": {"value": 0, "slope": 0}, "m": {"value": 0}}, "over-specified, since it has 3 conditions"),
        ({"robin": (1, 1, 0), "third": 0}, "over-specified by third and robin"),
    ]:
        with pytest.raises(ValueError, match=message):
            kernel.solve(rhs, mode=mode)


def test_harmonic_faces_keep_their_order_and_close_at_zero(backend, rng):
    for accuracy in 2, 4:
        keys = {"inputs": ["u", "k"], "dims": 1, "faces": "harmonic", "derivatives": {"accuracy": accuracy}}
        kernel, errors = kernel_of(kind="formula", formula="div(k*grad(u))", **keys), []
        for count in 40, 80:
            x = 2 * np.pi * np.arange(count) / count
            found = kernel(np.sin(x), 2 + np.cos(x), spacing=x[1], mode="wrap", backend=backend)
            errors.append(np.abs(found + 2 * np.sin(x) * (1 + np.cos(x))).max())
        assert slope_of(errors, (40, 80)) == pytest.approx(accuracy, abs=0.2)
        u, k = rng.random(30), np.exp(rng.normal(0, 3, 30))
        k[10:16] = 0
        rate = kernel(u, k, mode="wrap", backend=backend)
        assert abs(rate.sum()) < 1e-12 * np.abs(rate).max() and not rate[11:15].any()
        assert np.isfinite(kernel.jacobian(u, k, by=["u", "k"], mode="wrap").data).all()


SYSTEM = {
    "kind": "formula",
    "inputs": ["u", "v", "k"],
    "formula": {"a": "laplacian(u) - k*v", "b": "laplacian(v) + u^3"},
}


@pytest.mark.parametrize("side", [12, 150])
def test_several_unknowns_are_found_from_a_rough_solution(side, rng):
    kernel, exact, k = kernel_of(**SYSTEM), rng.random((2, side, side)), 1 + rng.random(side)
    options = {"mode": {"u": {"value": 1}, "v": ({"slope": 0.5}, {"value": 0})}, "spacing": 1 / side}
    np.testing.assert_allclose(kernel.solve(kernel(*exact, k, **options), k=k, **options), exact, atol=1e-8)


def test_several_unknowns_keep_labels_and_refuse_what_does_not_fit(rng):
    kernel, mode = kernel_of(**SYSTEM), {"u": {"value": 1}, "v": {"value": 0}}
    u, v = (xr.DataArray(a, {"y": np.arange(6) / 9, "x": np.arange(7) / 8}) for a in rng.random((2, 6, 7)))
    found = kernel.solve(kernel(u, v, 1, mode=mode), k=1, mode=mode)
    np.testing.assert_allclose(found.sel(output="b"), v, atol=1e-9)
    with pytest.raises(ValueError, match="has 2 outputs, so rhs must be"):
        kernel.solve(np.ones((6, 7)), k=1, mode=mode)
    with pytest.raises(ValueError, match=r'lacks a wall for v at both ends.*mode=\{"v"'):
        kernel.solve(np.ones((2, 6, 7)), k=1, mode={"u": {"value": 0}})


def test_a_free_constant_of_a_system_is_taken_up_by_the_equation_that_needs_it(rng):
    kernel = kernel_of(kind="formula", inputs=["u", "v"], formula={"a": "laplacian(u) - v", "b": "laplacian(v)"})
    exact = rng.random((2, 10, 11))
    exact[0] -= exact[0].mean()
    rhs = kernel(*exact, mode="reflect")
    np.testing.assert_allclose(kernel.solve(rhs, mode="reflect"), exact, atol=1e-9)
    with pytest.warns(RuntimeWarning, match="shifted by 0 and -0.5"):
        shifted = kernel.solver((10, 11), mode="reflect")([rhs[0], rhs[1] + 0.5])
    np.testing.assert_allclose(shifted, exact, atol=1e-9)


@pytest.mark.parametrize("shape", [(20, 23), (34, 34, 34)])
def test_a_solver_keeps_its_factors_and_takes_new_values(shape, rng, monkeypatch):
    kernel = kernel_of(kind="stencil", derivative="laplacian", dims=len(shape))
    solver = kernel.solver(shape, spacing=0.1, mode={"robin": (1, 0.01, 0)})
    solver(1)  # Multigrid factorises its coarsest level at its first use.
    monkeypatch.setattr("scipy.sparse.linalg.splu", None)
    for g in 0, 3.5:
        exact, mode = rng.random(shape), {"robin": (1, 0.01, g)}
        found = solver(kernel(exact, spacing=0.1, mode=mode), mode=mode if g else None)
        np.testing.assert_allclose(found, exact, atol=1e-8)
    with pytest.raises(ValueError, match="new values at the same walls"):
        solver(exact, mode={"value": 0})
    with pytest.raises(ValueError, match="this solver is for shape"):
        solver(np.ones(5))


def test_a_solver_copies_its_coefficients_and_refines_where_it_must(rng):
    kernel, k = kernel_of(kind="formula", inputs=["u", "k"], formula="div(k*grad(u))"), 1 + rng.random((9, 8))
    exact, solver = rng.random(k.shape), kernel.solver(k.shape, k=k, mode="wrap")
    rhs, k[...] = kernel(exact, k, mode="wrap"), np.nan
    np.testing.assert_allclose(solver(rhs), exact - exact.mean(), atol=1e-10)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solver))(rhs), solver(rhs))
    beam, mode = kernel_of(kind="stencil", derivative=4), {"value": 0, "slope": 0}
    x = (np.arange(300) + 0.5) / 300
    np.testing.assert_allclose(beam.solver(300, spacing=1 / 300, mode=mode)(24), (x - x * x) ** 2, atol=1e-9)
    with pytest.raises(TypeError, match="not linear in its unknowns"):
        kernel_of(**SYSTEM).solver((5, 5), k=1, mode="wrap")
