import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import EXTENDING_MODES, arrays, shapes_and_axes

from filtersmith import recipes


@pytest.fixture(autouse=True)
def on_each_backend(backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)


def mask(sigma, order):
    """By least squares in floats: the least sum of w² / G that has the derivative's moments."""
    reach = max(int(np.ceil(4 * sigma)), (order + 1) // 2)
    k = np.arange(-reach, reach + 1.0)
    root = np.exp(-0.25 * (k / sigma) ** 2)
    wanted = np.eye(order + 1)[order] * np.prod(np.arange(1, order + 1))
    return root * np.linalg.lstsq(k ** np.arange(order + 1)[:, None] * root, wanted)[0]


def test_the_weights_for_sigma_one():
    impulse = np.eye(21)[10]
    first, second = (recipes.gaussian(impulse, 1, [order])[10:5:-1] for order in (1, 2))
    np.testing.assert_allclose(first, [0, 0.24198887, 0.10799003, 0.01329654, 0.00053536], atol=1e-8)
    np.testing.assert_allclose(second, [-0.39925694, 0.00001744, 0.16211622, 0.03548563, 0.00200919], atol=1e-8)


@pytest.mark.parametrize("sigma", [0, 0.01, 0.3, 1, (0.2, 2)])
def test_exact_on_a_quadratic_up_to_the_edge(sigma):
    y, x = np.mgrid[:30, :40] * np.array([0.5, -2])[:, None, None]
    f, options = 3 * y * y - y * x + 2 * x * x, {"spacing": (0.5, -2), "mode": "one_sided"}
    np.testing.assert_allclose(recipes.gaussian(f, sigma, "gradient", **options), [6 * y - x, 4 * x - y], atol=1e-7)
    np.testing.assert_allclose(recipes.gaussian(f, sigma, "laplacian", **options), 10, atol=1e-6)
    np.testing.assert_allclose(recipes.gaussian(f, sigma, (1, 1), **options), -1, atol=1e-6)


@pytest.mark.shapes
@pytest.mark.parametrize("dims", [1, 2, 3])
@settings(max_examples=60)
@given(data=st.data())
def test_any_array_against_scipys_correlation(dims, data):
    shape, axes = data.draw(shapes_and_axes(dims))
    a, mode = data.draw(arrays(shape, ("f4", "f8", "u1", "i2", "i8"))), data.draw(st.sampled_from(EXTENDING_MODES))
    sigmas = data.draw(st.tuples(*[st.sampled_from([0.6, 1, 2.7])] * dims))
    orders = data.draw(st.tuples(*[st.integers(0, 3)] * dims))
    expected = a.astype(float)
    for axis, sigma, order in zip(axes, sigmas, orders):
        expected = ndimage.correlate1d(expected, mask(sigma, order), axis, mode=mode)
    result = recipes.gaussian(a, sigmas, orders, axes=axes, mode=mode)
    np.testing.assert_allclose(result, expected, atol=2e-3 if result.dtype == "f4" else 1e-9)


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_eigenvalues_of_a_known_hessian(dims, rng):
    matrix = rng.normal(size=(dims, dims))
    matrix += matrix.T
    x = np.moveaxis(np.indices((16,) * dims), 0, -1) * 0.5
    values = recipes.hessian_eigenvalues(((x @ matrix) * x).sum(-1) / 2, 0.6, spacing=0.5)
    assert values.shape == (dims, *x.shape[:-1])
    np.testing.assert_allclose(values[(slice(None), *[8] * dims)], np.linalg.eigvalsh(matrix)[::-1], atol=1e-10)


def test_chunks_and_labels(rng):
    a = rng.random((40, 50))
    labelled = xr.DataArray(da.from_array(a, 13), {"y": np.arange(40) * 2.0, "x": np.arange(50) * 0.5})
    hessian = recipes.gaussian(labelled, 1.5, "hessian")
    assert hessian.chunks and hessian.derivative.values.tolist() == ["y y", "y x", "x x"]
    np.testing.assert_allclose(hessian, recipes.gaussian(a, 1.5, "hessian", spacing=(2, 0.5)), atol=1e-14)
    expected = recipes.hessian_eigenvalues(a, 1.5, spacing=(2, 0.5))
    np.testing.assert_allclose(recipes.hessian_eigenvalues(labelled, 1.5), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((-1,), "negative"),
        ((np.nan,), "finite"),
        ((1, 1), "each of the 2 axes"),
        ((1, "curl"), "one of"),
        ((1e9,), "wide"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        recipes.gaussian(np.ones((5, 5)), *arguments)


@pytest.mark.parametrize("shape", [(40, 50), (14, 15, 16)])
@pytest.mark.parametrize("black_ridges", [True, False])
def test_frangi_is_its_definition(shape, black_ridges, rng, backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
    a, sigmas, expected, gamma = rng.random(shape), (2, 3.5), 0, None
    for sigma in sigmas:
        matrices = np.zeros((*shape, len(shape), len(shape)))
        matrices[(..., *np.triu_indices(len(shape)))] = np.moveaxis(
            recipes.gaussian(a, sigma, "hessian", spacing=2), 0, -1
        )
        values = np.linalg.eigvalsh(matrices, "U") * sigma**2 * (-1 if black_ridges else 1)
        least, *others = np.moveaxis(np.take_along_axis(values, np.abs(values).argsort(-1), -1), -1, 0)
        second, third, norm = others[0], others[-1], np.linalg.norm(values, axis=-1)
        gamma = gamma or norm.max() / 2
        plate = 1 - np.exp(-((second / third) ** 2) / (2 * 0.4**2)) if len(shape) == 3 else 1
        own = (
            plate
            * np.exp(-(least**2) / (2 * 0.6**2 * np.abs(second * third)))
            * (1 - np.exp(-(norm**2) / (2 * gamma**2)))
        )
        expected = np.maximum(expected, np.where((second < 0) & (third < 0), own, 0))
    found = recipes.frangi(a, sigmas, alpha=0.4, beta=0.6, black_ridges=black_ridges, spacing=2)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert not recipes.frangi(np.ones(shape), sigmas).any()


def test_frangi_takes_the_gaussians_mode(rng):
    a = rng.random((20, 24))
    rolled = recipes.frangi(np.roll(a, (5, 7), (0, 1)), [1.5], mode="wrap")
    np.testing.assert_allclose(rolled, np.roll(recipes.frangi(a, [1.5], mode="wrap"), (5, 7), (0, 1)), atol=1e-12)
