"""What formulas give: fused against staged against sympy, at every mode, and up to the edge."""

import random

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXTENDING_MODES, arrays, built, kernel_of, only_c, padded, rough_grid, shapes_and_axes, slope_of

from filtersmith import generated as g
from filtersmith.designer.verify import verify

X, Y, Z = sympy.symbols("x y z")
NESTED = {"kind": "formula", "inputs": ["u", "k"], "formula": ["div(k*grad(u))", "dx(y*u_y)*k + x", "u_xy"]}


def random_formula(draw, fields, letters, depth):
    """Its text, and its meaning for sympy. Filters act on polynomials of a degree for which they are exact."""
    axes = [sympy.Symbol(letter) for letter in letters]

    def polynomial(depth, degree):
        choice = draw.randrange(6) if depth else 0
        if choice == 0 or (choice == 1 and degree < 4):
            name = draw.choice([*fields, *letters, "p"])
            return name, fields.get(name, sympy.Rational(3, 4) if name == "p" else sympy.Symbol(name))
        (a, left), (b, right) = (polynomial(depth - 1, degree // 2 if choice == 1 else degree) for _ in range(2))
        if choice in (1, 2):
            return (f"({a})*({b})", left * right) if choice == 1 else (f"{a} - ({b})/2", left - right / 2)
        if choice == 3:
            return f"laplacian({a})", sum(left.diff(axis, 2) for axis in axes)
        axis = draw.choice(axes)
        return (
            (f"d{axis}({a})", left.diff(axis)) if choice == 4 else (f"grad({a})[{axes.index(axis)}]", left.diff(axis))
        )

    (a, left), (b, right) = polynomial(depth, 4), polynomial(depth, 4)
    return draw.choice(
        [
            (f"sin({a}) * ({b})", sympy.sin(left) * right),
            (f"({a}) / (1 + ({b})^2)", left / (1 + right**2)),
            (f"max({a}, {b})", (left + right + abs(left - right)) / 2),
            (f"norm([{a}, {b}, 1])", sympy.sqrt(left**2 + right**2 + 1)),
        ]
    )


@pytest.mark.sweep(8)
@pytest.mark.parametrize("seed", range(30))
def test_random_formulas_are_exact_on_polynomials(seed):
    draw, letters = random.Random(seed), "zyx"[seed % 3 :]
    axes = [sympy.Symbol(letter) for letter in letters]
    fields = {
        name: sum(draw.randint(-3, 3) * draw.choice(axes) * draw.choice([1, *axes]) for _ in range(4)) + axes[0] / 2
        for name in "uv"
    }
    texts, meanings = zip(*(random_formula(draw, fields, letters, 3) for _ in range(3)))
    keys = {"inputs": ["u", "v"], "parameters": {"p": 1}, "dims": len(axes), "derivatives": {"accuracy": 4}}
    kernel = kernel_of(kind="formula", formula=list(texts), **keys)
    # Powers of two make the samples exact. A sixth derivative at an edge would magnify their rounding 1e11 times.
    spacing, shape = (1 / 8, 1 / 4, 1 / 8)[-len(axes) :], (12, 13, 21)[-len(axes) :]
    places = np.meshgrid(*(step * np.arange(n) - 1 for step, n in zip(spacing, shape)), indexing="ij")
    *expected, u, v = (sympy.lambdify(axes, one)(*places) + 0 * places[0] for one in (*meanings, *fields.values()))
    options = {"p": 0.75, "origin": -1, "spacing": spacing}
    for backend in "c", "numpy":
        np.testing.assert_allclose(kernel(u, v, backend=backend, **options), expected, atol=1e-6, err_msg=str(texts))


@pytest.mark.parametrize("mode", [*EXTENDING_MODES, "odd", "one_sided", ("mirror", "constant")])
def test_each_input_is_extended_once(mode, rng, backend):
    kernel = kernel_of(kind="formula", formula="laplacian(f^3 - x*laplacian(f))")
    a = rng.random((9, 23))
    wide = padded(padded(a, 0, 2, mode, 0.5, degree=5), 1, 2, mode, 0.5, degree=5)

    def laplacian(a):
        return a[2:, 1:-1] + a[:-2, 1:-1] + a[1:-1, 2:] + a[1:-1, :-2] - 4 * a[1:-1, 1:-1]

    expected = laplacian(wide[1:-1, 1:-1] ** 3 - np.arange(-1, 24) * laplacian(wide))
    found = kernel(a, mode=(mode, mode), cval=0.5, backend=backend)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12 * np.abs(expected).max())


ENDS = st.sampled_from(
    ["one_sided", "reflect", "mirror", "nearest", "constant", "odd", {"value": 2}, {"slope": 1, "wall": 0}]
)


@pytest.mark.shapes
@settings(max_examples=150)
@given(st.data())
def test_fused_agrees_with_staged_in_any_layout(data):
    shape, axes = data.draw(shapes_and_axes(2, shortest=4, lengths=(1, 3, 4, 5, 8, 17, 33, 70, 300)))
    u = data.draw(arrays(shape, ("f4", "f8", "u1", "i2", ">f4")))
    k = data.draw(arrays(tuple(n if data.draw(st.integers(0, 3)) else 1 for n in shape), ("f4", "f8", "u2")))
    rings = [data.draw(st.integers(0, 3)) == 0 for _ in axes]
    mode = {name: ["wrap" if ring else (data.draw(ENDS), data.draw(ENDS)) for ring in rings] for name in "uk"}
    options = {"axes": axes, "mode": mode, "cval": 3, "spacing": (0.5, -2), "origin": (1, 2)}
    kernel = kernel_of(**NESTED)
    with only_c():
        found = kernel(u, k, backend="c", threads=data.draw(st.sampled_from([1, 3])), **options)
    expected = kernel(u, k, backend="numpy", dtype=float, **options)
    assert found.dtype == np.result_type(u, k, "f4")
    np.testing.assert_allclose(found, expected, atol=200 * np.finfo(found.dtype).eps * (np.abs(expected).max() + 1e5))


@pytest.mark.shapes
@pytest.mark.parametrize("shape", [(700, 300), (3, 70_001), (40, 50, 90), (2, 3, 2, 20, 3, 30)])
def test_blocks_and_threads_change_nothing(shape, rng):
    kernel, (u, k) = kernel_of(**NESTED), rng.random((2, *shape))
    options = {"axes": (0, -1) if len(shape) < 6 else (3, 5), "mode": "mirror"}
    found = kernel(u, k, backend="c", threads=1, **options)
    np.testing.assert_allclose(found, kernel(u, k, backend="numpy", **options), atol=1e-9)
    np.testing.assert_array_equal(kernel(u, k, backend="c", threads=5, out=np.empty_like(found), **options), found)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("derivatives", "uneven", "order"),
    [
        ({}, False, 2),
        ({"accuracy": 4}, False, 4),
        ({}, True, 2),
        ({"accuracy": 4}, True, 4),
        ({"kind": "compact"}, False, 3),
    ],
)
def test_the_order_holds_up_to_the_edge(derivatives, uneven, order, backend):
    formula = ["div(k*grad(u))", "dx(k*u_y)"]
    kernel = kernel_of(kind="formula", inputs=["u", "k"], formula=formula, derivatives=derivatives)
    u, k = sympy.sin(2 * X + Y), sympy.exp(X * Y)
    exact = sympy.lambdify((Y, X), [u, k, (k * u.diff(X)).diff(X) + (k * u.diff(Y)).diff(Y), (k * u.diff(Y)).diff(X)])
    sizes, errors = (20, 40, 80), []
    for size in sizes:
        t = np.linspace(0, 1, size + 1)
        grid = [t, t + uneven * 0.1 * np.sin(3 * t)]
        samples, coefficients, *expected = exact(*np.meshgrid(*grid, indexing="ij"))
        errors.append(np.abs(kernel(samples, coefficients, grid=grid, backend=backend) - expected).max(axis=(1, 2)))
    assert (slope_of(errors, sizes) > order - 0.3).all()


def test_the_conservative_form_is_that_on_the_faces(rng, backend):
    kernel, (u, k) = (
        kernel_of(kind="formula", inputs=["u", "k"], dims=1, formula="div(-k*grad(u)/2 + [u])"),
        rng.random((2, 30)),
    )
    flux = (k + np.roll(k, -1)) * (np.roll(u, -1) - u) / 2
    expected = -(flux - np.roll(flux, 1)) / 2 + (np.roll(u, -1) - np.roll(u, 1)) / 2
    np.testing.assert_allclose(kernel(u, k, mode="wrap", backend=backend), expected, atol=1e-14)


@pytest.mark.parametrize("mode", ["one_sided", "reflect", "wrap"])
def test_compact_and_named_filters_are_their_kernels(mode, rng, backend):
    a, options = rng.random((30, 40)), {"mode": mode, "spacing": (2, 3), "backend": backend}
    found = kernel_of(kind="formula", formula=["pade6(f, y) * f", "implicit_scharr(f)"])(a, **options)
    expected = [g.pade6(a, axis=0, **options | {"spacing": 2}) * a, g.implicit_scharr(a, **options | {"spacing": 3})]
    np.testing.assert_allclose(found, expected, atol=1e-13)
    formula = ["trace(isotropic_hessian(f))", "bickley_gradient_magnitude(f)", "second_difference(f)"]
    found = kernel_of(kind="formula", formula=formula)(a, **options | {"mode": "mirror"})
    options["mode"] = "mirror"
    hessian, along = g.isotropic_hessian(a, **options), g.second_difference(a, **options | {"spacing": 3})
    np.testing.assert_allclose(
        found, [hessian[0] + hessian[2], g.bickley_gradient_magnitude(a, **options), along], atol=1e-13
    )


def test_each_filter_closes_its_own_rows_at_a_gap(rng, backend):
    kernel, x = kernel_of(kind="formula", formula=["dx(f_x*f)", "where(f > 0, 1, 2)"]), rough_grid(rng, 40)
    a = np.ma.MaskedArray(3 * x + 1, np.isin(np.arange(40), [7, 20, 21]))
    found = kernel(a, grid=x, backend=backend)
    assert (found.mask == a.mask).all()
    np.testing.assert_allclose(found[0].compressed(), 9)


def test_stable_rows_are_those_of_the_stencils(rng, backend):
    keys, a = {"accuracy": 4, "closure": "stable"}, rng.random((20, 24))
    first, second = (kernel_of(kind="stencil", derivative=n, **keys) for n in (1, 2))
    found = kernel_of(kind="formula", formula=["laplacian(f)", "f_xy"], derivatives=keys)(a, backend=backend)
    np.testing.assert_allclose(found, [second(a) + second(a, axis=0), first(first(a, axis=0))], atol=1e-12)


@pytest.mark.parametrize(
    "keys", [NESTED, {"kind": "formula", "formula": "dx(x*log(f))", "derivatives": {"kind": "compact"}}]
)
def test_verify_passes_and_sees_a_small_fault(keys):
    design, kernel = built(**keys)
    assert all(result.passed for result in verify(design, kernel))
    assert not any(result.passed for result in verify(design, lambda *a, **options: 1.001 * kernel(*a, **options)))
