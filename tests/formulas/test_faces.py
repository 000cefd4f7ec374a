"""The coefficient of div(k*grad(u)) on the faces, where it is rough."""

from itertools import pairwise

import numpy as np
import pytest
from support import kernel_of, padded, rough_grid

MIDPOINT = {2: [1 / 2, 1 / 2], 4: np.array([-1, 9, 9, -1]) / 16}
STAGGERED = {2: [-1, 1], 4: np.array([1, -27, 27, -1]) / 24}
BETWEEN_0_AND_1 = {"u": ({"value": 0}, {"value": 1})}


def heat(dims=1, **derivatives):
    return kernel_of(kind="formula", inputs=["u", "k"], dims=dims, formula="div(k*grad(u))", derivatives=derivatives)


def by_hand(u, k, accuracy, mode):
    """u is reflected, and k extended by the mode."""
    reach = accuracy // 2
    ghosts = 2 * reach - 1
    faces = np.correlate(padded(k, 0, ghosts, mode, degree=accuracy), MIDPOINT[accuracy])
    cells = padded(k, 0, reach, "nearest" if mode in ("one_sided", "odd") else mode)
    for face, pair in enumerate(pairwise(cells)):
        if pair[0] * pair[1] >= 0:
            smaller, larger = sorted(pair, key=abs)
            faces[face] = np.clip(faces[face], *sorted([smaller / 2, 2 * larger]))
    slopes = np.correlate(padded(u, 0, ghosts, "wrap" if mode == "wrap" else "reflect"), STAGGERED[accuracy])
    return np.correlate(faces * slopes, STAGGERED[accuracy])


@pytest.mark.parametrize("accuracy", [2, 4])
@pytest.mark.parametrize("mode", ["one_sided", "odd", "wrap", "mirror"])
def test_a_face_stays_between_half_the_smaller_cell_and_twice_the_larger(accuracy, mode, rng, backend):
    modes = {"u": "wrap" if mode == "wrap" else "reflect", "k": mode}
    for signs in 1, -1, rng.choice([-1, 0, 1], 40):
        u, k = rng.random(40), signs * np.exp(2 * rng.normal(size=40))
        found = heat(accuracy=accuracy)(u, k, mode=modes, backend=backend)
        np.testing.assert_allclose(found, by_hand(u, k, accuracy, mode), atol=1e-11)


@pytest.mark.parametrize("accuracy", [2, 4])
def test_a_conductivity_that_doubles_in_the_first_cell_leaves_the_wall_open(accuracy, backend):
    k = np.array([1.0, *[2] * 39])
    u = heat(accuracy=accuracy).solve(0, k=k, mode=BETWEEN_0_AND_1, backend=backend)
    resistance = np.cumsum(1 / k) - 0.5 / k
    np.testing.assert_allclose(u, resistance / (1 / k).sum(), atol=0.03)


@pytest.mark.parametrize(
    ("derivatives", "mode"),
    [
        ({"accuracy": 2}, BETWEEN_0_AND_1),
        ({"accuracy": 2}, {"u": {"slope": 0}}),
        ({"accuracy": 4}, "wrap"),
        ({"accuracy": 6}, "wrap"),
        ({"accuracy": 4, "closure": "stable"}, BETWEEN_0_AND_1),
        ({"accuracy": 4, "closure": "stable"}, {"u": {"value": 0, "wall": 1}}),
        ({"accuracy": 6, "closure": "stable"}, {"u": {"slope": 0, "wall": 0}}),
        ({"accuracy": 4, "closure": "stable"}, {"u": "reflect"}),
    ],
)
def test_heat_never_grows_in_a_rough_medium(derivatives, mode, rng):
    for k in np.repeat([1.0, 100], 16), *np.exp(3 * rng.normal(size=(25, 32))):
        matrix = heat(**derivatives).matrix(32, k=k, mode=mode).toarray()
        assert np.linalg.eigvals(matrix).real.max() < 1e-11 * np.abs(matrix).max()


@pytest.mark.parametrize("distance", [0.5, 1])
def test_stable_rows_keep_the_walls_condition(distance, backend):
    kernel, mode = heat(accuracy=4, closure="stable"), {"u": [{"value": n, "wall": distance} for n in (0, 1)]}
    step = 1 / (39 + 2 * distance)
    x = (np.arange(40) + distance) * step
    u = kernel.solve(0, k=1 + x, spacing=step, mode=mode, backend=backend)
    np.testing.assert_allclose(u, np.log2(1 + x), atol=1e-3)


def test_stable_rows_keep_the_mass_whatever_the_mobility(rng, backend):
    kernel = kernel_of(kind="formula", formula="div(f*grad(f))", derivatives={"accuracy": 4, "closure": "stable"})
    rates = kernel(np.exp(2 * rng.normal(size=(9, 30))), mode={"slope": 0}, backend=backend)
    assert abs(rates.sum()) < 1e-13 * np.abs(rates).sum()


def test_a_wall_fills_an_empty_medium(backend):
    kernel = kernel_of(kind="formula", dims=1, formula="div(f*grad(f))")
    rates = kernel(np.zeros(9), mode=({"value": 1}, {"value": 0}), backend=backend)
    assert rates[0] > 0 and not rates[1:].any()


@pytest.mark.parametrize("derivatives", [{"accuracy": 2}, {"accuracy": 4}])
@pytest.mark.parametrize("mode", ["one_sided", "wrap", {"u": {"value": 1}, "k": ({"value": 2}, "odd")}])
def test_the_jacobian_follows_the_bounds(derivatives, mode, rng):
    kernel = heat(2, **derivatives)
    state = np.array([rng.random((8, 9)), np.exp(2 * rng.normal(size=(8, 9))) * rng.choice([1, 1, 1, -1], (8, 9))])
    direction = rng.normal(size=state.shape) * np.abs(state)
    after, before = (kernel(*state + step * direction, mode=mode) for step in (1e-7, -1e-7))
    found = kernel.jacobian(*state, by=["u", "k"], mode=mode) @ direction.ravel()
    np.testing.assert_allclose(found, (after - before).ravel() / 2e-7, atol=1e-6 * np.abs(found).max())


def test_a_matrix_in_the_coefficient_says_that_it_leaves_the_bounds_out():
    x = np.linspace(1, 2, 20)
    with pytest.warns(RuntimeWarning, match="not linear"):
        matrix = heat(accuracy=4).matrix(20, u=x**2)
    np.testing.assert_allclose(matrix @ np.exp(x), heat(accuracy=4)(x**2, np.exp(x)), atol=1e-12)


@pytest.mark.parametrize("formula", ["div((1 + x)*grad(f))", "dx(f*f_x) + f_x + f_xx", "div(f*grad(f))"])
@pytest.mark.parametrize("uneven", [False, True])
def test_a_far_gap_changes_nothing(formula, uneven, rng, backend):
    kernel, a = kernel_of(kind="formula", dims=1, formula=formula), 1 + rng.random(51)
    options = {"grid": rough_grid(rng, 51) if uneven else 0.1, "backend": backend}
    holed = np.where(np.arange(51) == 25, np.nan, a)
    found, far = kernel(holed, nan_policy="omit", **options), np.abs(np.arange(51) - 25) > 2
    np.testing.assert_allclose(found[far], kernel(a, **options)[far], rtol=1e-9)
    assert np.isnan(found).sum() == 1
