"""Linear expressions, the bilaplacian, divergence and curl."""

import pickle

import numpy as np
import pytest
import sympy
import xarray as xr
from dask import array as da
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODES, arrays, built, kernel_of, rough_grid, shapes_and_axes

from filtersmith.designer import SpecError, design

X, Y = sympy.symbols("x y")
SUM = "f - 3*f_x + f_xy/2 + 2*f_yy"
CUBIC = X**2 - 2 * X * Y + 3 * Y**2 + X


def values(formula, y, x):
    return sympy.lambdify((Y, X), formula)(y, x) + 0 * x


def summed(f):
    return f - 3 * f.diff(X) + f.diff(X, Y) / 2 + 2 * f.diff(Y, 2)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "stencil", "accuracy": 4},
        {"kind": "stencil", "accuracy": 3, "isotropy": 6},
        {"kind": "stencil", "accuracy": 3, "sigma": 1},
        {"kind": "compact"},
    ],
    ids=str,
)
def test_a_sum_on_a_grid(keys, backend, rng):
    kernel = kernel_of(derivative=SUM, **keys)
    for grid in ((np.arange(21) * 0.5, np.arange(40) * 0.25), (rough_grid(rng, 21, 2), rough_grid(rng, 40, 2))):
        y, x = np.meshgrid(*grid, indexing="ij")
        field, expected = values(CUBIC, y, x), values(summed(CUBIC), y, x)
        assert kernel(field, grid=grid, backend=backend) == pytest.approx(expected, abs=1e-7)
        field[10, 20] = expected[10, 20] = np.nan
        result = kernel(field, grid=grid, nan_policy="omit", backend=backend)
        assert result == pytest.approx(expected, abs=1e-7, nan_ok=True)
    operator, (a, b) = kernel.operator((9, 11), spacing=(2, 3)), rng.random((2, 99))
    assert b @ (operator @ a) == pytest.approx(a @ (operator.T @ b))


def test_a_sum_between_the_samples(backend, rng):
    kernel, (y, x) = kernel_of(kind="piecewise", derivative=SUM, accuracy=3), np.mgrid[:10:0.5, :10:0.25]
    field, options = values(CUBIC, y, x), {"spacing": (0.5, 0.25), "backend": backend}
    points = rng.uniform(0, 9, (2, 50))
    assert kernel(field, points, **options) == pytest.approx(values(summed(CUBIC), *points))
    larger = kernel.resize(field, (39, 79), align="corners", **options)
    assert larger == pytest.approx(values(summed(CUBIC), *np.mgrid[:9.6:0.25, :9.8:0.125]))


def test_dims_and_single_terms():
    assert [design(kind="stencil", derivative=text).operator.dims for text in ("f_x + f", "f_y", "f_z - f_x")] == [
        1,
        2,
        3,
    ]
    assert design(kind="stencil", derivative="f_yx").to_dict() == design(kind="stencil", derivative=[1, 1]).to_dict()
    doubled = built(kind="stencil", derivative="k*f_x", parameters={"k": 2}, dims=2, size=3)
    assert doubled[1](np.mgrid[:4.0, :5.0][1]) == pytest.approx(2)
    assert doubled[0].accuracy == 2 and not doubled[0].notes
    isotropic = design(kind="stencil", derivative="f_xx + f_yy", isotropy=4).to_dict(exact=False)
    assert 6 * np.array(isotropic["weights"]) == pytest.approx(np.array([[1, 4, 1], [4, -20, 4], [1, 4, 1]]))


def test_the_isotropic_bilaplacian_has_one_open_coefficient():
    found = design(kind="stencil", derivative="bilaplacian", isotropy=4, free="symbolic").to_dict()
    w = np.array(sympy.sympify(found["weights"]))[2:, 2:]
    t, third = w[2, 2], sympy.Rational(1, 3)
    wanted = [12 + 36 * t, -10 * third - 24 * t, 16 * t - 2 * third, third + 6 * t, third - 4 * t]
    assert found["free"] == 1 and [w[0, 0], w[1, 0], w[1, 1], w[2, 0], w[2, 1]] == wanted


@pytest.mark.parametrize(
    "keys", [{"kind": "stencil"}, {"kind": "stencil", "isotropy": 4}, {"kind": "compact"}], ids=str
)
def test_each_term_of_a_bilaplacian_has_its_own_spacing(keys, backend):
    y, x = np.mgrid[:10:0.5, :5:0.25]
    result = kernel_of(derivative="bilaplacian", **keys)(
        x**4 + 2 * y**4 + 3 * (x * y) ** 2, spacing=(0.5, 0.25), backend=backend
    )
    assert result == pytest.approx(96, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"derivative": "f_x * f_y"}, "not linear"),
        ({"derivative": "f_x + 1"}, "not linear"),
        ({"derivative": "abs(f_x)"}, "not linear"),
        ({"derivative": "f_x - f_x"}, "no derivative is left"),
        ({"derivative": "f_xt"}, "x, y and z"),
        ({"derivative": "f_z", "dims": 2}, "dims.*derivative uses z"),
        ({"derivative": "curl", "dims": 1}, "dims.*curl"),
        ({"derivative": "curl", "kind": "piecewise"}, "stencil or compact"),
        ({"derivative": "f + f_x", "weights": [1, 1, 1]}, "weights.*derivative"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(SpecError, match=words):
        design(**{"kind": "stencil"} | keys)


def from_gradients(name, gradients):
    """gradients[component][axis]"""
    g = gradients
    if name == "divergence":
        return sum(g[axis][axis] for axis in range(len(g)))
    if len(g) == 2:
        return g[0][1] - g[1][0]
    (z, y, x) = range(3)
    return np.array([g[y][x] - g[x][y], g[x][z] - g[z][x], g[z][y] - g[y][z]])


FIELDS = [
    ("divergence", {"kind": "stencil", "dims": 2, "isotropy": 4}),
    ("curl", {"kind": "stencil", "dims": 2, "at": "1/2"}),
    ("curl", {"kind": "stencil", "dims": 3, "accuracy": 4}),
    ("divergence", {"kind": "compact", "dims": 2, "at": ["1/2", "1/2"]}),
    ("curl", {"kind": "compact", "dims": 3}),
]


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize(("name", "keys"), FIELDS, ids=str)
@settings(max_examples=25)
@given(data=st.data(), mode=st.sampled_from([*MODES, "odd"]))
def test_vector_fields_of_any_layout(name, keys, backend, data, mode):
    shape, axes = data.draw(shapes_and_axes(keys["dims"], shortest=2))
    field = data.draw(arrays((keys["dims"], *shape), ("f8", "f8", "c16", "i8")))
    options = {"axes": axes, "mode": mode, "cval": 3, "spacing": (0.5, 2, 1)[: len(axes)]}
    gradient = kernel_of(derivative="gradient", **keys)
    expected = from_gradients(name, [gradient(component, **options, backend="numpy") for component in field])
    result = kernel_of(derivative=name, **keys)(field, **options, backend=backend)
    np.testing.assert_allclose(result, expected, atol=1e-8)


def test_the_curl_of_a_rotation(backend):
    z, y, x = np.mgrid[:5.0, :6.0, :7.0]
    turning = np.array([x[0], -y[0]]).astype(np.float32)
    assert kernel_of(kind="stencil", derivative="curl")(turning, backend=backend) == pytest.approx(2)
    about = np.array([3.0, 5, 7])  # (x, y, z)
    field = np.cross(about, np.stack([x, y, z], -1))[..., ::-1].transpose(3, 0, 1, 2)
    result = kernel_of(kind="stencil", derivative="curl", dims=3, accuracy=4)(field, backend=backend)
    assert result.mean(axis=(1, 2, 3)) == pytest.approx(2 * about[::-1])


@pytest.mark.parametrize("kind", ["stencil", "compact"])
def test_vector_fields_in_pipelines(kind, rng):
    kernel, field = kernel_of(kind=kind, derivative="divergence"), rng.random((2, 20, 30))
    grid = rough_grid(rng, 20, 2), rough_grid(rng, 30, 2)
    gradient = kernel_of(kind=kind, derivative="gradient")
    expected = from_gradients("divergence", [gradient(component, grid=grid) for component in field])
    labelled = xr.DataArray(field, {"of": ["y", "x"], "y": grid[0], "x": grid[1]})
    for array in (labelled, labelled[::-1], labelled.chunk({"of": 1, "x": 10})):
        result = kernel(array)
        assert result.values == pytest.approx(expected) and set(result.coords) == {"y", "x"}
    assert kernel(da.from_array(field, 7)).compute() == pytest.approx(kernel(field))
    assert np.array_equal(pickle.loads(pickle.dumps(kernel))(field), kernel(field))
    masked = np.ma.masked_array(field, np.arange(1200).reshape(field.shape) == 315)
    assert np.argwhere(kernel(masked).mask).tolist() == [[10, 15]]
    operator, other = pickle.loads(pickle.dumps(kernel.operator(field.shape, grid=grid))), rng.random(600)
    assert operator @ field.ravel() == pytest.approx(expected.ravel())
    assert (operator.T @ other) @ field.ravel() == pytest.approx(other @ expected.ravel())
    with pytest.raises(ValueError, match="2 components on the first axis"):
        kernel(field.T)


def test_the_staggered_divergence_of_a_gradient_is_the_laplacian(rng):
    forward = kernel_of(kind="stencil", derivative="gradient", at="1/2").matrix((6, 7), mode="wrap")
    back = kernel_of(kind="stencil", derivative="divergence", at="-1/2").matrix((2, 6, 7), mode="wrap")
    laplacian = kernel_of(kind="stencil", derivative="laplacian").matrix((6, 7), mode="wrap")
    assert (back @ forward).toarray() == pytest.approx(laplacian.toarray())
    curl = kernel_of(kind="stencil", derivative="curl", dims=2, at="1/2").matrix((6, 7), mode="wrap")
    assert (curl @ forward).toarray() == pytest.approx(0)
