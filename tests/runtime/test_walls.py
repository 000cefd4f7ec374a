"""Dirichlet, Neumann and Robin walls, and second derivatives that are stable in time."""

from itertools import product

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from support import arrays, built, kernel_of, only_c, shapes_and_axes, slope_of

from filtersmith import generated as g
from filtersmith import recipes
from filtersmith.designer import SpecError, design


def second(accuracy=2, **keys):
    return kernel_of(kind="stencil", derivative=2, accuracy=accuracy, **keys)


def wall_on(kind, value, slope, distance=0.5):
    """That which a solution with this value and slope meets."""
    condition = {"value": value, "slope": slope, "robin": (2, -0.03, 2 * value - 0.03 * slope)}[kind]
    return {kind: condition, "wall": distance}


@pytest.mark.parametrize(
    ("accuracy", "wall", "ghost"),
    [(2, "value", [-2, 1 / 3, 8 / 3]), (2, "slope", [1, -0.5]), (4, "value", [-4, 2, -4 / 5, 1 / 7, 128 / 35])],
)
def test_the_first_ghost_has_the_known_weights(accuracy, wall, ghost, rng, backend):
    before = kernel_of(kind="stencil", weights=[1, 0, 0], boundary_accuracy=accuracy)
    u = rng.random(8)
    found = before(u, mode={wall: 3}, spacing=0.5, backend=backend)[0]
    assert found == pytest.approx(np.dot(ghost, [*u[: len(ghost) - 1], 3]))


@pytest.mark.parametrize("accuracy", [2, 4, 6])
@pytest.mark.parametrize(("low", "high"), list(product(["value", "slope", "robin"], repeat=2)))
def test_solutions_converge_at_the_designs_order(low, high, accuracy, backend):
    kernel, errors = kernel_of(kind="stencil", derivative="f_xx - f", accuracy=accuracy), []
    sizes, distance = (24, 48), 0 if low == "slope" else 1 if high == "value" else 0.5
    for size in sizes:
        x = np.linspace(0, 1, size + 1)[:-1] + distance / size
        ends = 0, x[-1] + 0.5 / size
        walls = [
            wall_on(*one, np.exp(2 * at), 2 * np.exp(2 * at), d)
            for *one, at, d in zip((low, high), ends, (distance, 0.5))
        ]
        found = kernel.solve(3 * np.exp(2 * x), mode=walls, spacing=1 / size, tolerance=1e-13, backend=backend)
        errors.append(np.abs(found - np.exp(2 * x)).max())
    assert slope_of(errors, sizes) > accuracy - 0.5


@pytest.mark.parametrize("kind", ["stencil", "formula"])
@pytest.mark.parametrize("uneven", [False, True])
def test_corners_are_exact_on_polynomials_with_values_along_the_walls(kind, uneven, backend):
    keys = {"derivative": "f_xy + f_xx"} if kind == "stencil" else {"formula": "f_xy + f_xx"}
    kernel = kernel_of(kind=kind, **keys)
    y, x = 3 - np.arange(9) ** (1 + 0.3 * uneven) / 4, np.arange(21) / 8

    def u(y, x):
        return x * x + 3 * x * y - y * y

    top, bottom, left, right = 1.5 * y[0] - y[1] / 2, 2 * y[-1] - y[-2], x[0], x[-1] + 1 / 16
    mode = (
        (wall_on("value", u(top, x), 0), wall_on("robin", u(bottom, x), 3 * x - 2 * bottom, 1)),
        (wall_on("slope", 0, 2 * left + 3 * y, 0), wall_on("value", u(y, right), 0)),
    )
    np.testing.assert_allclose(kernel(u(y[:, None], x), mode=mode, grid=[y, x], backend=backend), 5)


@pytest.mark.shapes
@settings(max_examples=120)
@given(st.data())
def test_c_numpy_and_the_matrix_agree(data):
    keys = data.draw(
        st.sampled_from([{"derivative": "hessian", "isotropy": 4}, {"derivative": "laplacian", "accuracy": 4}])
    )
    kernel, (shape, axes) = kernel_of(kind="stencil", **keys), data.draw(shapes_and_axes(2, shortest=7))
    a, rng = data.draw(arrays(shape, ("f4", "f8", "u1"))), np.random.default_rng(0)

    def end(axis):
        face = [n if other in axes else 1 for other, n in enumerate(shape) if other != axis]
        value = rng.random(face) if data.draw(st.booleans()) else 2.0
        return data.draw(
            st.sampled_from([{"value": value}, {"robin": (1, 9, value), "wall": 0}, "one_sided", "constant", "odd"])
        )

    other = "wrap" if data.draw(st.integers(0, 3)) == 0 else (end(axes[1]), end(axes[1]))
    options = {"axes": axes, "mode": (({"slope": 1}, end(axes[0])), other), "spacing": (2, -1)}
    with only_c():
        found = kernel(a, backend="c", **options)
    expected = kernel(a, backend="numpy", dtype=float, **options)
    np.testing.assert_allclose(found, expected, atol=1e6 * np.finfo(found.dtype).eps)
    linear = kernel.matrix(shape, **options) @ a.ravel() + kernel(np.zeros(shape), **options).ravel()
    np.testing.assert_allclose(linear, expected.ravel(), atol=1e-9)


def test_values_may_change_at_every_call(rng, backend):
    a, values = rng.random((6, 40)), np.zeros(40)
    mode, at_rest = (({"value": values}, "reflect"), "wrap"), None
    for level in 0.0, 1.0, 5.0:
        values[:] = level
        for walls in mode, (({"value": level}, "reflect"), "wrap"):
            found = kernel_of(kind="stencil", derivative="laplacian")(a, mode=walls, backend=backend)
            at_rest = found if at_rest is None else at_rest
            np.testing.assert_allclose((found - at_rest)[0], 8 / 3 * level, atol=1e-13)


def test_walls_meet_the_other_features(rng, backend):
    kernel, a, values = second(), rng.random((30, 40)), rng.random(30)
    mode = {"value": values}, {"slope": 2}
    expected = np.array(
        [kernel(row, mode=({"value": value}, {"slope": 2}), backend=backend) for row, value in zip(a, values)]
    )
    np.testing.assert_allclose(kernel(a, mode=mode, backend=backend), expected, atol=1e-13)
    np.testing.assert_allclose(kernel(da.from_array(a, (7, 9)), mode=mode, backend=backend), expected, atol=1e-13)
    labelled = kernel(
        xr.DataArray(a.T, dims=("x", "run")), axis="x", mode=({"value": xr.DataArray(values, dims="run")}, mode[1])
    )
    np.testing.assert_allclose(labelled.T, expected, atol=1e-13)
    found = kernel(a * (1 + 1j), mode=({"value": values * (1 + 1j)}, {"slope": 2 + 2j}), backend=backend)
    np.testing.assert_allclose(found, expected * (1 + 1j), atol=1e-13)
    operator, matrix = kernel.operator(a.shape, mode=mode, backend=backend), kernel.matrix(a.shape, mode=mode)
    np.testing.assert_allclose(
        [operator @ a.ravel(), operator.T @ a.ravel()], [matrix @ a.ravel(), matrix.T @ a.ravel()], atol=1e-13
    )
    assert kernel(a, mode=mode, out=a, backend=backend) is a
    np.testing.assert_allclose(a, expected, atol=1e-13)


def test_a_divergence_and_a_spec_take_walls(rng, backend):
    field, wall = rng.random((2, 9, 20)), {"value": 1}
    expected = sum(g.central_difference(field[axis], axis=axis, mode=wall) for axis in range(2))
    divergence = kernel_of(kind="stencil", derivative="divergence", boundary=wall)
    for _ in range(2):
        np.testing.assert_allclose(divergence(field, backend=backend), expected, atol=1e-14)


@pytest.mark.parametrize("accuracy", [2, 4, 6, 8])
def test_a_report_says_whether_waves_are_stable(accuracy):
    found = built(kind="stencil", derivative=2, accuracy=accuracy)[0].to_dict()
    assert found["time_stable"] == (accuracy <= 4)
    assert any("closure: stable" in note for note in found["notes"]) == (accuracy > 4)
    assert built(kind="stencil", derivative=2, accuracy=accuracy, closure="stable")[0].to_dict()["time_stable"]


def test_the_stable_rows_are_mattsson_and_nordstroms(backend):
    rows = second(4, closure="stable")(np.eye(12), axis=0, backend=backend)
    expected = np.array(
        [[2, -5, 4, -1, 0, 0], [1, -2, 1, 0, 0, 0], [-4, 59, -110, 59, -4, 0], [-1, 0, 59, -118, 64, -4]]
    )
    np.testing.assert_allclose(
        [rows[:4, :6], rows[::-1, ::-1][:4, :6]], [expected / [[1], [1], [43], [49]]] * 2, atol=1e-14
    )


@pytest.mark.sweep
@pytest.mark.parametrize("accuracy", [6, 8])
@pytest.mark.parametrize("mode", ["one_sided", ({"value": 0}, {"slope": 0}), {"value": 0, "wall": 1}])
def test_a_wave_keeps_its_energy(mode, accuracy):
    kernel, x = second(accuracy, closure="stable"), np.linspace(0, 1, 101)
    u = before = np.exp(-(((x - 0.4) / 0.05) ** 2))
    energies = []
    for _ in range(20_000):
        force = kernel(u, mode=mode)
        force[[0, -1]] *= mode != "one_sided"
        u, before = 2 * u - before + 0.25 * force, u
        energies.append(np.sum((u - before) ** 2) / 0.25 - u @ force)
    np.testing.assert_allclose(energies, energies[0], rtol=0.25 if mode == "one_sided" else 1e-9)
    assert np.median(energies[-2000:]) == pytest.approx(energies[0], rel=1e-2)


def test_the_eigenvalues_of_a_string_and_of_a_box():
    matrix = second(8, closure="stable").matrix(50, mode=({"value": 0}, {"slope": 0}), spacing=1 / 50)
    np.testing.assert_allclose(-linalg.eigvalsh(matrix.toarray())[::-1][:3], (np.pi * np.array([0.5, 1.5, 2.5])) ** 2)
    box = kernel_of(kind="stencil", derivative="laplacian", accuracy=4).matrix(
        (20, 30), mode={"value": 0}, spacing=0.05
    )
    found = np.sort(-linalg.eigvals(box.toarray()).real)[:3]
    np.testing.assert_allclose(found, np.pi**2 * np.array([1 + 1 / 2.25, 1 + 4 / 2.25, 4 + 1 / 2.25]), rtol=2e-4)


def test_heat_stays_between_insulated_walls_with_a_rough_coefficient(rng, backend):
    heat, u = kernel_of(kind="formula", inputs=["u", "k"], formula="div(k*grad(u))"), rng.random((12, 20))
    k, total = 10 ** rng.uniform(-3, 0, u.shape), u.sum()
    for _ in range(200):
        u += 0.2 * heat(u, k, mode={"u": {"slope": 0}}, backend=backend)
    assert u.sum() == pytest.approx(total, rel=1e-13)
    assert linalg.eigvals(heat.matrix(u.shape, k=k, mode={"u": {"value": 0}}).toarray()).real.max() < 0


@pytest.mark.parametrize(
    ("wall", "message"),
    [
        ({"value": 0, "slope": 1, "third": 0}, "high end of axis 2: the wall is over-specified"),
        ({"wall": 1}, "high end of axis 2: the wall has no condition"),
        ({"value": 0, "wall": 0}, "high end of axis 2: a value cannot be given on the outermost sample"),
        ({"value": np.ones(3)}, r"high end of axis 2: .* shape \(3,\), .* shape \(2, 5\)"),
        ({"value": 0, "wall": 2}, "from 0 to 1"),
        ({"robin": (0, 0, 1)}, "no condition"),
        ({"robin": 1}, r"robin is \(a, b, g\)"),
        ({"robin": (8, -3, 0)}, "cancel"),
        ({"valeu": 0}, "no key 'valeu'"),
        ({"value": "hot"}, "must be a number"),
        ({"value": 1j}, "complex"),
        ("Neumann", 'mode={"slope": 0}'),
        ("dirichlet", 'mode={"value": 0}'),
    ],
)
def test_a_bad_wall_is_named_with_its_axis_and_end(wall, message):
    with pytest.raises(ValueError, match=message):
        g.isotropic_laplacian(np.ones((2, 5, 6)), axes=(1, 2), mode=("wrap", ("reflect", wall)))


def test_what_takes_no_wall_says_what_to_do():
    a, wall = np.ones((9, 9)), {"value": 0}
    for call in (
        g.pade4,
        lambda a, mode: g.bilinear.resize(a, (4, 4), mode=mode),
        lambda a, mode: recipes.gaussian(a, 1, mode=mode),
    ):
        with pytest.raises(ValueError, match="only stencils"):
            call(a, mode=wall)
    with pytest.raises(ValueError, match="fill the gaps"):
        g.central_difference(a, mode=wall, nan_policy="omit")
    with pytest.raises(ValueError, match="needs as many samples"):
        second(4)(a[0, :3], mode=wall)
    with pytest.raises(ValueError, match="distance must be 0 or 1/2"):
        second(4, closure="stable")(a, mode={"slope": 0, "wall": 1})
    with pytest.raises(SpecError, match=r"\{slope: 0\}"):
        design(kind="stencil", derivative=2, boundary="neumann")


@pytest.mark.parametrize("make", [np.zeros, lambda n: np.zeros(n, "f4"), lambda n: [0.0] * n, lambda n: np.zeros(())])
def test_values_that_are_changed_in_place_are_read_again(make):
    values = make(9)
    for level in range(3):
        values[slice(None) if isinstance(values, list) else ...] = [level] * 9 if np.ndim(values) else level
        for kernel in kernel_of(kind="stencil", derivative=[2, 0]), kernel_of(kind="formula", formula="f_yy"):
            np.testing.assert_allclose(kernel(np.zeros((9, 9)), mode={"value": values})[0], 8 / 3 * level)


@pytest.mark.parametrize(("closure", "growth"), [("accurate", 32.5), ("stable", -32.7)])
def test_advection_needs_stable_rows_where_the_flow_leaves(closure, growth):
    kernel = kernel_of(kind="formula", formula="0.001*f_xx - f_x", derivatives={"closure": closure})
    matrix = kernel.matrix(128, mode={"value": 0}, spacing=1 / 128).toarray()
    assert np.linalg.eigvals(matrix).real.max() == pytest.approx(growth, abs=0.1)
