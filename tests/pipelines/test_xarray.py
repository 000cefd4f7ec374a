import numpy as np
import pytest
import xarray as xr

from filtersmith import generated


@pytest.fixture
def field():
    y, x = np.linspace(4, 0, 9), 100 + 0.1 * np.arange(12, dtype="f4")
    values = np.array([1, 2])[:, None, None] * (y[:, None] ** 2 + 3 * (0.1 * np.arange(12)))
    coords = {"run": ["a", "b"], "y": ("y", y, {"units": "m"}), "x": x, "depth": (("y", "x"), values[0])}
    return xr.DataArray(values, coords, ("run", "y", "x"), "height", {"source": "test"})


@pytest.mark.parametrize("lazy", [False, True])
def test_labels_are_kept_and_spacing_comes_from_the_coordinates(field, lazy, backend):
    result = generated.pade4(field.chunk(4) if lazy else field, axis="y", backend=backend)
    assert (result.chunks is not None) == lazy
    expected = (2 * field.y * xr.DataArray([1, 2], dims="run")).broadcast_like(field)
    xr.testing.assert_identical(result.round(9) + 0, field.copy(data=expected.transpose(*field.dims).values))


def test_several_outputs_are_named(field, backend):
    gradient = generated.sobel_gradient(field, axes=("x", "y"), backend=backend)
    assert gradient.dims == ("derivative", *field.dims)
    np.testing.assert_allclose(gradient.sel(derivative="x", run="b"), 6, rtol=1e-5)
    twice = generated.sobel_gradient(gradient, axes=("x", "y"), backend=backend)
    np.testing.assert_allclose(twice.sel(derivative="y", next_derivative="y", run="a"), 2, atol=1e-9)


def test_sampling_uses_the_coordinates(field, backend):
    y = xr.DataArray([0.3, 2.2], {"station": ["p", "q"]})
    found = generated.catmull_rom(field, [y, xr.DataArray(100.5)], axes=("y", "x"), backend=backend)
    assert found.dims == ("run", "station")
    assert found.sel(run="a", station="q") == pytest.approx(2.2**2 + 1.5, abs=1e-4)
    assert generated.catmull_rom(field[0], [[1.0], [100.0]], backend=backend).dims == ("point",)


def test_resize_moves_the_coordinates(field, backend):
    result = generated.catmull_rom.resize(field, (20, 5), axes=("y", "x"), backend=backend)
    assert result.y.attrs == {"units": "m"} and "depth" not in result.coords and result.name == "height"
    np.testing.assert_allclose(result[0], result.y**2 + 3 * (result.x - 100), atol=1e-4)
    assert generated.bilinear.affine(field, 0.5, axes=("y", "x"), backend=backend).dims == field.dims


def test_diffusion(field, backend):
    options = {"time": 0.01, "step": 0.01, "backend": backend}
    state = generated.complex_diffusion.evolve(field[0], **options).state
    xr.testing.assert_identical(state.real, generated.complex_diffusion(field[0], **options))
    np.testing.assert_allclose(
        state.real, generated.complex_diffusion(field.values[0], spacing=(0.5, 0.1), **options), atol=1e-6
    )


def test_uneven_coordinates_are_refused_unless_spacing_is_given():
    line = xr.DataArray([0.0, 1, 2], {"t": [0, 1, 3]})
    with pytest.raises(ValueError, match="'t' is not evenly spaced: its steps run from 1 to 2"):
        generated.central_difference(line)
    assert generated.central_difference(line, spacing=2).values.tolist() == [0.5] * 3
    with pytest.raises(ValueError, match="not numbers"):
        generated.central_difference(line.assign_coords(t=np.arange(3).astype("datetime64[D]")))
    with pytest.raises(ValueError, match="no dimension 'x'"):
        generated.central_difference(line, axis="x")
