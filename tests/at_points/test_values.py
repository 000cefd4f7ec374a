"""Formulas at points that stay, against calculus and against their samplers."""

import pickle
from itertools import product

import dask.array as da
import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.interpolate import BSpline
from support import MODES, built, kernel_of, only_c, rough_grid, slope_of

from filtersmith import generated as g
from filtersmith import recipes
from filtersmith.designer import SpecError, design
from filtersmith.designer.verify import verify

X, Y = sympy.symbols("x y", real=True)
JET = "[f, f_y, f_x, f_yy, f_xy, f_xx]"
KERNELS = {
    "spline": {"like": "spline_jet"},
    "isotropic": {"like": "isotropic_jet"},
    "odd": {"kind": "piecewise", "accuracy": 2, "continuity": 1, "radius": 2.5},
    "explicit patch": {"kind": "hermite"},
    "implicit patch": {"kind": "hermite", "slopes": "pade4"},
}


def at_points(formula, derivatives, **keys):
    return kernel_of(kind="formula", formula=formula, derivatives=derivatives, **keys)


def random_expression(rng, depth):
    """Its text, and a function from sympy's two fields to its value."""
    if not depth:
        name = rng.choice(["u", "v", "u", "v", "x", "y"])
        return name, lambda fields: fields[name]
    (a, of_a), (b, of_b) = random_expression(rng, depth - 1), random_expression(rng, depth - 1)
    text, combine = [
        (f"({a} * {b})", lambda p, q: p * q),
        (f"({a} / (2 + sin({b})))", lambda p, q: p / (2 + sympy.sin(q))),
        (f"(exp(-{a}^2) - {b})", lambda p, q: sympy.exp(-(p**2)) - q),
        (f"hypot({a}, 3 + tanh({b}))", lambda p, q: sympy.sqrt(p**2 + (3 + sympy.tanh(q)) ** 2)),
        (f"atan2({a}, 2 + {b}^2)", lambda p, q: sympy.atan2(p, 2 + q**2)),
        (f"(2 + cos({a}))^{b}", lambda p, q: (2 + sympy.cos(p)) ** q),
        (f"max({a}, {b}/2 + 0.1)", lambda p, q: sympy.Piecewise((p, p > q / 2 + 0.1), (q / 2 + 0.1, True))),
    ][rng.integers(7)]
    return f"({text})", lambda fields: combine(of_a(fields), of_b(fields))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sweep(2)
def test_the_chain_rule_is_sympys_on_polynomials_of_the_kernels_order(seed, backend):
    rng = np.random.default_rng(seed)
    (first, of_first), (second, of_second) = random_expression(rng, 2), random_expression(rng, 1)
    keys = {"inputs": ["u", "v"], "let": {"p": first, "q": second}}
    kernel = at_points("[p, p_xy, div(q*grad(p)), laplacian(q)]", {"like": "smooth_jet"}, **keys)
    u, v = (sum(rng.normal() / 3 * X**i * Y**j for i in range(4) for j in range(4 - i)) for _ in range(2))
    p, q = (one({"u": u, "v": v, "x": X, "y": Y}) for one in (of_first, of_second))
    exact = [p, p.diff(X, Y), (q * p.diff(X)).diff(X) + (q * p.diff(Y)).diff(Y), q.diff(X, 2) + q.diff(Y, 2)]
    y, x = np.ogrid[-1:1:9j, 1:-1:11j]
    points, fields = rng.uniform(-1, 1, (2, 40)), sympy.lambdify((Y, X), [u, v])(y, x)
    found = kernel(*fields, points, spacing=(0.25, -0.2), origin=(-1, 1), backend=backend)
    np.testing.assert_allclose(found, np.broadcast_arrays(*sympy.lambdify((Y, X), exact)(*points)), atol=1e-9)


def test_an_eigenvalue_has_the_slope_of_its_values(backend, rng):
    lets = {"e": "eigenvalues([[f, x, 1], [x, 2, f^2], [1, f^2, -f]])[1]"}
    kernel, a, x = (
        at_points("[e, e_x]", {"like": "cubic_spline", "dims": 1}, let=lets),
        rng.random(9),
        rng.random(20) * 8,
    )
    ahead, behind = (kernel(a, x + h, backend=backend)[0] for h in (1e-6, -1e-6))
    np.testing.assert_allclose(kernel(a, x, backend=backend)[1], (ahead - behind) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("surface", ["sphere", "torus"])
def test_curvatures_converge_at_the_kernels_rate(surface, backend, rng):
    keys = {"like": "principal_curvatures", "derivatives": {"kind": "piecewise", "accuracy": 4, "continuity": 0}}
    kernel, (around, up), ring = (
        kernel_of(**keys, dims=3),
        rng.uniform(0, 2 * np.pi, (2, 50)),
        float(surface == "torus"),
    )
    across = ring + 0.5 * np.cos(up)
    points, errors = [0.5 * np.sin(up), across * np.sin(around), across * np.cos(around)], []
    for count in 41, 81:
        z, y, x = np.ogrid[(slice(-2, 2, count * 1j),) * 3]
        field = np.exp(-((np.hypot(y, x) - ring) ** 2) - z**2)
        found = kernel(-field, points, spacing=4 / (count - 1), origin=-2, backend=backend)
        errors.append(np.abs(found.mean(axis=0) - (2 + np.cos(up) / across) / 2).max())
        np.testing.assert_allclose(found, [np.full(50, 2), np.cos(up) / across], atol=0.02)
    assert slope_of(errors, (40, 80)) > 3.5


@pytest.mark.shapes
@pytest.mark.parametrize("name", KERNELS)
def test_every_mode_gives_the_samplers_derivatives_outside_and_beside_nan(name, backend, rng):
    kernel, jet = at_points(JET, KERNELS[name]), kernel_of(**KERNELS[name], derivative="jet")
    points = rng.uniform(-4, 16, (2, 3, 50))
    points[:, 0, :6] = [[np.nan, 3, np.inf, 0, 5, 11], [2, -np.inf, 1, 0, 6, 4.5]]
    for mode, dtype, hole in product((*MODES, ("odd", "wrap")), ("f4", "f8", "u1"), (False, True)):
        a = (rng.random((12, 14)) * 200).astype(dtype)
        if hole and dtype != "u1":
            a[1, 1] = np.nan
        options = {"mode": mode, "cval": 7, "spacing": (1, 0.9), "backend": backend}
        found, expected = kernel(a, points, threads=2, **options), jet(a, points, **options)
        assert found.dtype == expected.dtype
        np.testing.assert_allclose(found, expected, atol=1e-9 if dtype == "f8" else 0.02, err_msg=str(mode))


def test_a_named_value_kernel_is_differentiated_and_its_roughness_is_noted(backend, rng):
    found, kernel = built(kind="formula", formula="[f, f_x, f_xx]", derivatives={"like": "catmull_rom"})
    a, points, along_x = rng.random((8, 9)), rng.integers(0, 7, (2, 30)) + rng.uniform(0.1, 0.9, (2, 30)), [[0], [0.01]]
    behind, here, ahead = (g.catmull_rom(a, points + n * np.array(along_x)) for n in (-1, 0, 1))
    expected = [here, (ahead - behind) / 0.02, (ahead - 2 * here + behind) / 1e-4]
    np.testing.assert_allclose(kernel(a, points, backend=backend), expected, atol=1e-3)
    assert [note for note in found.notes if "not smooth enough for f_xx," in note]
    assert [error.accuracy for error in found.sampler.errors] == [3, 2, 1]
    assert design(kind="formula", formula="f_x", derivatives={"like": "cubic_spline"}).accuracy == 3
    assert found.sampler.operator.partials == ((0, 0), (0, 1), (0, 2))
    assert not design(kind="formula", formula=JET, derivatives=KERNELS["spline"]).notes


def test_keys_that_only_the_value_can_meet_give_its_kernel_differentiated(backend, rng):
    b_spline = {"kind": "piecewise", "radius": 2, "degree": 3, "continuity": 2}
    found, kernel = built(kind="formula", dims=1, formula="[f, f_x, f_xx]", derivatives=b_spline)
    a, x = rng.random(12), rng.uniform(1, 10, 30)
    expected = [BSpline(np.arange(-2, 14), a, 3)(x, order) for order in range(3)]
    np.testing.assert_allclose(kernel(a, x, backend=backend), expected, atol=1e-13)
    assert "that kernel is differentiated" in found.notes[0]
    with pytest.raises(SpecError, match="no kernel of radius 2 and degree 3 has continuity 3"):
        design(kind="formula", formula="f_x", derivatives=b_spline | {"continuity": 3})


def test_a_position_keeps_its_digits_beside_float32(backend):
    kernel = at_points("(x - x0)*f", {"kind": "hermite", "degree": 1}, parameters={"x0": 5e6})
    found = kernel(np.ones(4, "f4"), [5e6 + 0.1], origin=5e6, backend=backend)
    assert found.dtype == "f4" and found == pytest.approx(0.1)


def test_uneven_grids_gaps_and_several_inputs(backend, rng):
    for keys in KERNELS["explicit patch"], KERNELS["implicit patch"]:
        kernel = at_points("u_x*v + y", keys, inputs=["u", "v"])
        value, slope = (kernel_of(**keys, derivative=orders) for orders in ([0, 0], [0, 1]))
        (u, v), grid = rng.random((2, 9, 10)), [100 + rough_grid(rng, 9), rough_grid(rng, 10)]
        points = [rng.uniform(x[0], x[-1], 40) for x in grid]
        for a, options in (v, {"grid": grid}), (v[:1].astype("f4"), {"grid": grid, "mode": "nearest"}):
            expected = slope(u, points, **options) * value(np.broadcast_to(a, u.shape), points, dtype=float, **options)
            np.testing.assert_allclose(
                kernel(u, points, v=a, backend=backend, **options), expected + points[0], atol=1e-9
            )
        masked, points = np.ma.MaskedArray(v, v > 0.8), rng.uniform(0, 8, (2, 40))
        found, expected = kernel(u, masked, coords=points, backend=backend), slope(u, points) * value(masked, points)
        np.testing.assert_allclose(found.filled(np.nan), (expected + points[0]).filled(np.nan), atol=1e-12)


@pytest.mark.shapes
def test_batches_and_channels_lie_as_the_samplers_do(backend, rng):
    kernel, a = at_points(JET, KERNELS["spline"]), rng.random((3, 2, 7, 4, 8))
    for axes, batch_dims, shape in ((2, 4), 0, (5, 2)), ((4, 2), 1, (3, 33)), ((2, 3), 2, (1, 2, 1)), ((1, 2), 0, ()):
        points, options = rng.uniform(-1, 7, (2, *shape)), {"axes": axes, "batch_dims": batch_dims}
        expected = g.spline_jet(a, points, backend="numpy", **options)
        np.testing.assert_allclose(kernel(a, points, backend=backend, **options), expected, atol=1e-11)
    assert kernel(a, np.empty((2, 0)), axes=(3, 4), backend=backend).shape == (6, 3, 2, 7, 0)


@pytest.mark.shapes
def test_many_short_columns_are_one_call_of_c(rng, monkeypatch):
    kernel, columns, heights = kernel_of(kind="hermite"), rng.random((40, 30, 6, 2)), rng.uniform(-1, 6, (1, 40, 30, 3))
    expected = kernel(columns[:4], heights[:, :4], axis=2, batch_dims=2, backend="numpy")
    monkeypatch.setattr("filtersmith.generated._runtime.sampling.run.in_batches", None)
    with only_c():
        found = kernel(columns, heights, axis=2, batch_dims=2, threads=3, backend="c")
    np.testing.assert_allclose(found[:4], expected, atol=1e-13)
    np.testing.assert_allclose(found[-1, -1], kernel(columns[-1, -1], heights[:, -1, -1], axis=0), atol=1e-13)


def test_prepared_pickled_labelled_and_lazy(rng):
    kernel, a, points = at_points("[x*f_x, y]", KERNELS["spline"]), rng.random((9, 11)), rng.uniform(1, 8, (2, 6))
    expected, out = kernel(a, points, spacing=(1, 2)), np.empty((2, 6), "f4")
    for prepared in kernel.prepare(a, spacing=(1, 2)), g.spline_jet.prepare(a, spacing=(1, 2)):
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(kernel))(prepared, points), expected)
    with pytest.raises(ValueError, match="prepared for another filter"):
        kernel(g.cubic_spline.prepare(a), points)
    assert kernel(a, points, spacing=(1, 2), out=out) is out and np.allclose(out, expected)
    np.testing.assert_array_equal(kernel(da.from_array(a), da.from_array(points, (2, 4)), spacing=(1, 2)), expected)
    field = xr.DataArray(a, {"y": np.arange(9.0), "x": np.arange(11.0) * 2})
    at = [xr.DataArray(row, {"station": list("abcdef")}) for row in points]
    for found in kernel(field, at), kernel(field.T, at[::-1]):
        assert found.dims == ("output", "station")
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_recipes_agree_with_their_jet_and_take_a_prepared_array(rng):
    volume, points = rng.random((8, 9, 10)).astype("f4"), rng.uniform(0, 7, (3, 20))
    twin = kernel_of(like="smooth_jet_3d")  # Another kernel's derivatives are put together in NumPy.
    for kind in "mean", "gaussian", "principal":
        expected = recipes.curvature(volume, points, kind=kind, jet=twin, spacing=2)
        for field, jet in (g.smooth_jet_3d.prepare(volume, spacing=2), None), (twin.prepare(volume, spacing=2), twin):
            np.testing.assert_allclose(
                recipes.curvature(field, points, kind=kind, jet=jet), expected, rtol=1e-5, strict=True
            )


@pytest.mark.parametrize("name", ["spline", "implicit patch"])
def test_verify_passes_a_kernel_and_fails_another(name):
    keys = {
        "kind": "formula",
        "derivatives": KERNELS[name],
        "move": "grad(f)",
        "scheme": "rk4",
        "state": {"s": "s + f"},
    }
    found, kernel = built(**keys, until="f > 0.8", formula="[s*x, f_xx]")
    assert all(result.passed for result in verify(found, kernel))
    assert not any(result.passed for result in verify(found, kernel_of(**keys, formula="[s*x, f_xx]")))
    assert r"\leftarrow" in found.latex() and "Velocity, for rk4: grad(f)" in found.text(derivation=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formula": "sobel_gradient(f)"}, "'sobel_gradient' is a filter on the grid"),
        ({"formula": "shift(f, 1)"}, "shift moves by samples of a grid"),
        ({"boundary": {"value": 0}}, "takes no wall"),
        ({"move": "grad(f)", "derivatives": {"accuracy": 4}}, "'move': only points can move"),
        ({"move": "[1, 2, 3]"}, "each of the 2 axes, not a vector of 3"),
        ({"move": "grad(f)", "until": "f"}, "'until': it is a scalar, where a condition belongs"),
        ({"state": {"s": "grad(f)"}}, "a state is one number"),
        ({"state": {"f": 1}}, "in use already"),
        ({"scheme": "rk4"}, "give move too"),
        ({"derivatives": {"like": "pade4"}}, "like can only name a piecewise kernel"),
        ({"derivatives": {"like": "splin_jet"}}, "did you mean 'spline_jet'"),
        ({"derivatives": {"like": "catmull_rom"}, "formula": "f_xxxx"}, "degree is too low for f_xxxx"),
    ],
)
def test_a_bad_spec_is_named(keys, message):
    with pytest.raises(SpecError, match=message):
        design(**{"kind": "formula", "formula": "f", "derivatives": {"like": "catmull_rom"}} | keys)
