"""`solve` on problems with a known answer. Each is solved, or raises with its true cause."""

import random
import tracemalloc
import warnings

import numpy as np
import pytest
from support import kernel_of

from filtersmith import generated as g

# In units of the solution's own offset and size, each of these has one solution.
LINEAR = ["div(k*grad(u))", "laplacian(u) - k*(u - offset)/length^2", "laplacian(u) - 5*u_x/length"]
NONLINEAR = [
    "laplacian(u) - size*((u - offset)/size)^3/length^2",
    "laplacian(u) + size*(1 - exp((u - offset)/size))/length^2",
    "div((k + ((u - offset)/size)^2)*grad(u))",
]
SHAPES = [(40,), (30_000,), (20, 23), (139, 141), (141, 143), (9, 10, 11), (14, 15, 16)]


def formula(text, **keys):
    return kernel_of(kind="formula", formula=text, **keys)


def drawn_end(draw, offset, size, length, sign):
    return draw.choice(
        [
            {"value": offset + size * draw.uniform(-1, 1), "wall": draw.choice([0.5, 1])},
            {"slope": size / length * draw.uniform(-1, 1), "wall": draw.choice([0, 0.5])},
            {"robin": (1, sign * length / 3, offset + size * draw.uniform(-1, 1))},
            "reflect",
            "mirror",
        ]
    )


@pytest.mark.sweep(17)
@pytest.mark.parametrize("seed", range(84))
def test_a_drawn_problem_is_solved(seed):
    draw, shape = random.Random(seed), SHAPES[seed % len(SHAPES)]
    text = (LINEAR + NONLINEAR)[seed % 6]
    size, length = 10 ** draw.uniform(-12, 12), 10 ** draw.uniform(-8, 6)
    offset = draw.choice([0, size * 10 ** draw.uniform(0, 5)])
    numbers = {"offset": offset, "size": size, "length": length}
    keys = {"inputs": ["u", "k"], "parameters": dict.fromkeys(numbers, 1), "dims": len(shape)}
    kernel = formula(text, derivatives={"accuracy": draw.choice([2, 4]) if shape[1:] else 2}, **keys)
    mode = [
        "wrap" if draw.random() < 0.2 else [drawn_end(draw, offset, size, length, sign) for sign in (-1, 1)]
        for _ in shape
    ]
    places = np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij")
    wave = np.prod([np.cos(2 * np.pi * x + draw.random()) for x in places], axis=0)
    exact = offset + size * (0.3 + wave / 2 + np.random.default_rng(seed).random(shape) / 100)
    if text == NONLINEAR[-1]:
        # Where k depends on u, a slope or a jump at a wall gives a flux that may allow several solutions.
        held = offset + size * draw.uniform(0, 0.5)
        mode = [[{"value": held}] * 2 for _ in shape]
        exact = held + (exact - held) * np.prod([np.sin(np.pi * x) for x in places], axis=0)
    options = {
        "k": 1.5 + np.sin(2 * np.pi * places[0]),
        "mode": {"u": mode, "k": ["wrap" if ends == "wrap" else "one_sided" for ends in mode]},
        "spacing": [length / n for n in shape],
        "backend": "numpy",
        **numbers,
    }
    guess = offset if text in NONLINEAR else draw.choice([None, offset])
    found = kernel.solve(kernel(exact, **options), guess=guess, **options)
    is_held = any("value" in end or "robin" in end for ends in mode for end in ends)
    if not is_held and "offset" not in text:
        exact = exact - exact.mean()
    # The right side was rounded, and the inverse magnifies that by the square of the cells along an axis.
    rounding = 1e-15 * max(shape) ** 2 * (size + offset)
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-8 * size + rounding)


def test_a_solution_far_up_an_exponential_is_found(backend):
    found = formula("f_xx + exp(40 - f) - 1").solve(np.zeros(30), mode={"value": 40}, backend=backend)
    np.testing.assert_allclose(found, 40, rtol=1e-12)


@pytest.mark.parametrize("shape", [(10_000,), (150, 150)])
@pytest.mark.parametrize("offset", [101325, 1e9])
def test_a_small_wave_on_a_large_offset_is_found(shape, offset, backend):
    wave = np.prod([np.sin(np.pi * (x + 0.5) / shape[0]) for x in np.indices(shape)], axis=0)
    kernel = kernel_of(kind="stencil", derivative="laplacian", dims=len(shape))
    options = {"guess": offset, "mode": {"value": offset}, "spacing": 1 / shape[0], "backend": backend}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore" if offset > 1e6 and not shape[1:] else "error")
        found = kernel.solve(-len(shape) * np.pi**2 * wave, **options)
    np.testing.assert_allclose(found - offset, wave, atol=1e-4 + 1e-10 * offset * (len(shape) == 1))


@pytest.mark.parametrize("shape", [(24, 20), (150, 140)])
@pytest.mark.parametrize("amplitude", [0, 0.01, 1])
def test_a_constant_is_not_taken_to_be_free_where_only_the_guess_ignores_it(shape, amplitude, backend):
    y, x = np.indices(shape) * 2 * np.pi / np.reshape(shape, (2, 1, 1))
    exact, kernel = 0.05 + amplitude * np.sin(x) * np.cos(y), formula("laplacian(f) - f^3")
    options = {"mode": "wrap", "spacing": 1 / shape[0], "backend": backend}
    np.testing.assert_allclose(kernel.solve(kernel(exact, **options), **options), exact, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "options"),
    [("f_xx - a*f", {"a": 0}), ("div((1 + f_x^2)*grad(f))", {}), ("a*f_xx + 2*(f - f)", {}), ("dx(a*f) + f_xx", {})],
)
def test_a_constant_that_the_formula_ignores_is_free(text, options, rng):
    kernel, exact = formula(text, parameters={"a": 1}, dims=1), rng.random(20) / 4
    found = kernel.solve(kernel(exact, mode="wrap", **options), mode="wrap", **options)
    np.testing.assert_allclose(found, exact - exact.mean(), atol=1e-9)


def test_a_mean_that_rounding_hides_is_refused(rng):
    with pytest.raises(ValueError, match="lost in rounding"):
        formula("f_xx - f").solve(rng.random(20), mode="wrap", spacing=1e-9)


def test_slopes_that_do_not_fit_are_told_however_fine_the_grid():
    with pytest.warns(RuntimeWarning, match="shifted by 0.1"):
        g.second_difference.solve(np.zeros(20_000), mode=({"slope": 1}, {"slope": 1.1}), spacing=1 / 20_000)


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "stencil", "derivative": "bilaplacian"},
        {"kind": "formula", "formula": "laplacian(laplacian(f))"},
        {"kind": "formula", "dims": 2, "formula": "f_xxx + f_yy - f"},
    ],
)
def test_too_few_conditions_are_refused_by_solve_and_told_once_by_a_call(keys, backend):
    kernel, load = kernel_of(**keys), np.ones((21, 22))
    with pytest.raises(ValueError, match=r"each wall gives only one.*closure: stable"):
        kernel.solve(load, mode={"value": 0}, backend=backend)
    with pytest.warns(RuntimeWarning, match=r"each wall gives only one.*reflect.*closure: stable") as told:
        for step in range(3):
            kernel(load, mode={"slope": step}, spacing=[1, 1], backend=backend)
    assert len(told) == 1 and told[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        kernel(load, mode="reflect", backend=backend)


def test_a_reflection_states_every_condition():
    plate = formula("laplacian(laplacian(f))", derivatives={"closure": "stable"})
    with warnings.catch_warnings(action="error"):
        sag = plate.solve(np.ones((41, 41)), mode={"value": 0}, spacing=1 / 41)
    assert sag.max() == pytest.approx(0.00406235, rel=3e-3)  # That is a simply supported plate's.


def test_a_problem_that_is_singular_at_0_starts_elsewhere(backend):
    kernel, x = formula("div(f*grad(f))", dims=1), (np.arange(50) + 0.5) / 50
    options = {"mode": ({"value": 1}, {"value": 2}), "backend": backend}
    np.testing.assert_allclose(kernel.solve(0 * x, **options), np.sqrt(1 + 3 * x), atol=1e-3)
    with pytest.raises(ValueError, match="cannot start from this guess"):
        kernel.solve(0 * x, guess=1.0 * (x > 0.5), **options)


@pytest.mark.parametrize(
    ("text", "shape", "spacing"),
    [
        ("laplacian(f) + 2*f", (150, 151), 1),
        ("0.001*laplacian(f) - f_x - f_y/2", (16, 16, 16), 1 / 16),
        pytest.param("0.001*laplacian(f) - f_x - f_y/2", (36, 36, 36), 1 / 36, marks=pytest.mark.long),
        ("laplacian(f)", (150, 151), 1e-8),
        ("laplacian(f)*1e200", (150, 151), 1),
    ],
)
def test_a_large_problem_is_solved_in_silence_whatever_suits_multigrid(text, shape, spacing, rng, capfd):
    kernel, exact = formula(text, dims=len(shape)), rng.random(shape)
    options = {"mode": {"value": 0}, "spacing": spacing, "backend": "numpy"}
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(kernel.solve(kernel(exact, **options), **options), exact, atol=1e-7)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("size", [64, 160])
def test_the_verdict_on_an_insulator_does_not_depend_on_the_size(size):
    heat, (y, x) = formula("div(k*grad(u))", inputs=["u", "k"]), np.indices((size, size)) - size // 2
    with pytest.raises(ValueError, match=r"no single solution.*does not depend on the unknown"):
        heat.solve(0, k=1.0 * (np.hypot(y, x) > 9), mode={"u": {"value": 1}})
    # No heat crosses the faces between these two columns, so the side that has no value at its walls floats.
    walls = {"slope": 0}, ({"value": 1}, {"slope": 0})
    with pytest.raises(ValueError, match=r"no single solution.*nothing fixes a constant"):
        heat.solve(0, k=1.0 * (x // 2 != 0), mode={"u": walls})


@pytest.mark.parametrize("size", [20, 150])
def test_a_resonance_is_refused_though_the_right_side_allows_a_solution(size, rng):
    kernel = formula("laplacian(f) + a*f", parameters={"a": 1})
    options = {"a": 2 - 2 * np.cos(2 * np.pi / size), "mode": "wrap", "backend": "numpy"}
    with pytest.raises(ValueError, match="singular"):
        kernel.solve(kernel(rng.random((size, size)), **options), **options)


@pytest.mark.parametrize(("shape", "axes"), [((20_000, 4, 4), (1, 2)), ((20_000, 4, 4), (0, 1, 2))])
def test_memory_is_in_proportion(shape, axes, rng):
    kernel, exact = formula("f - laplacian(f)", dims=len(axes)), rng.random(shape)
    options = {"mode": "reflect", "axes": axes, "backend": "numpy"}
    rhs = kernel(exact, **options)
    tracemalloc.start()
    found = kernel.solve(rhs, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found, exact, atol=1e-9)
    assert peak < 2000 * exact.size


@pytest.mark.parametrize("text", ["laplacian(f)", "laplacian(f) - sinh(f)"])
def test_a_solution_of_0_is_found_from_another_guess(text):
    assert not formula(text).solve(np.zeros((9, 9)), guess=3, mode={"value": 0}).any()
