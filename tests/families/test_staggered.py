"""`at` and fractional offsets."""

import numpy as np
import pytest
import xarray as xr
from dask import array as da
from support import EXTENDING_MODES, built, kernel_of, padded, rough_grid, slope_of

from filtersmith.designer import SpecError, design

STENCIL, COMPACT = {"kind": "stencil"}, {"kind": "compact"}
# The keys, the derivative, where the estimate lies, and the order up to the edge.
LINES = {
    "stencil": (STENCIL | {"derivative": 1, "at": "1/2", "accuracy": 4}, 1, 0.5, 4),
    "midpoint": (STENCIL | {"at": "-1/2", "accuracy": 4}, 0, -0.5, 4),
    "quarter": (STENCIL | {"derivative": 2, "offsets": ["-5/4", "-1/4", "3/4", "7/4"]}, 2, 0.25, 2),
    "fit": (STENCIL | {"derivative": 1, "at": "1/2", "size": 6, "free": "min_noise"}, 1, 0.5, 2),
    "compact": (COMPACT | {"derivative": 1, "at": "1/2"}, 1, 0.5, 4),
    "compact midpoint": (COMPACT | {"at": "-1/2", "rhs": 4}, 0, -0.5, 4),
    "compact third": (COMPACT | {"derivative": 1, "at": "1/3", "rhs": 3}, 1, 1 / 3, 3),
}
each_line = pytest.mark.parametrize(("keys", "order", "at", "accuracy"), LINES.values(), ids=LINES)


def wave(x, order=0):
    return 2.0**order * np.sin(2 * x + 0.3 + order * np.pi / 2)


def moved(x, at):
    steps = np.diff(x)
    return x + at * (np.append(steps, steps[-1]) if at > 0 else np.append(steps[0], steps))


@pytest.mark.sweep
@each_line
def test_the_order_holds_up_to_the_edge(keys, order, at, accuracy, backend):
    for stretch in (0, 0.3):
        sizes, errors = (40, 80, 160), []
        for size in sizes:
            s = np.linspace(0, 1, size)
            x = s + stretch * s**2
            errors.append(np.abs(kernel_of(**keys)(wave(x), grid=x, backend=backend) - wave(moved(x, at), order)).max())
        assert slope_of(errors, sizes) > accuracy - 0.35


@each_line
def test_exact_on_a_rough_grid_on_short_axes_and_around_gaps(keys, order, at, accuracy, backend, rng):
    kernel, polynomial = kernel_of(**keys), np.polynomial.Polynomial([2, -1, 3][: order + 2][:3])
    x = rough_grid(rng, 30, 2)
    assert kernel(polynomial(x), grid=x, backend=backend) == pytest.approx(polynomial.deriv(order)(moved(x, at)))
    for length in range(3, 12):
        x = np.arange(length, dtype=float)
        assert kernel(polynomial(x), backend=backend) == pytest.approx(polynomial.deriv(order)(x + at), abs=1e-9)
    x = np.arange(60.0)
    field = np.tile(polynomial(x), (20, 1))
    field[:, [9, 10, 14, 30, 56]] = np.nan
    expected = np.where(np.isnan(field), np.nan, polynomial.deriv(order)(x + at))
    for axis, turn in ((1, np.asarray), (0, np.transpose)):
        result = kernel(turn(field).copy(), axis=axis, nan_policy="omit", backend=backend)
        assert turn(result) == pytest.approx(expected, nan_ok=True, abs=1e-8)


@pytest.mark.shapes
@each_line
def test_modes_are_those_of_the_extended_signal(keys, order, at, accuracy, backend, rng):
    kernel, a = kernel_of(**keys), rng.random((37, 41))
    for axis in (0, 1):
        for mode in (*EXTENDING_MODES, "odd", ("mirror", "constant")):
            wide = kernel(padded(a, axis, 80, mode), axis=axis, backend="numpy")
            assert kernel(a, axis=axis, mode=mode, backend=backend) == pytest.approx(
                wide.take(range(80, 80 + a.shape[axis]), axis)
            )


@pytest.mark.sweep
@pytest.mark.parametrize("kind", ["stencil", "compact"])
@pytest.mark.parametrize("derivative", ["gradient", "gradient_magnitude", "laplacian"])
@pytest.mark.parametrize("at", ["1/2", ["1/2", "-1/2"]], ids=["one", "list"])
def test_in_two_dimensions(kind, derivative, at, backend):
    y, x = np.mgrid[:19.0, :23.0]
    dy, dx = (0.5, -0.5) if isinstance(at, list) else (0.5, 0.5)
    across = isinstance(at, list) or derivative != "gradient"
    slopes = np.array([2 * (y + dy) + 3 * (x + dx * across), 3 * (y + dy * across) - 4 * (x + dx)])
    expected = {"gradient": slopes, "gradient_magnitude": np.hypot(*slopes), "laplacian": 0 * x - 2}[derivative]
    kernel, field = kernel_of(kind=kind, derivative=derivative, at=at), y * y + 3 * x * y - 2 * x * x
    assert kernel(field, backend=backend) == pytest.approx(expected, abs=1e-8)
    assert kernel(field, mode=("one_sided", ("one_sided", "odd")), backend=backend)[..., :3] == pytest.approx(
        expected[..., :3], abs=1e-6
    )
    field[9, 11] = np.nan
    result = kernel(field, nan_policy="omit", backend=backend)
    assert result == pytest.approx(np.where(np.isnan(field), np.nan, expected), abs=1e-8, nan_ok=True)


@pytest.mark.parametrize("kind", ["stencil", "compact"])
def test_labels_chunks_and_operators(kind, rng):
    kernel, x = kernel_of(kind=kind, derivative=1, at="1/2"), rough_grid(rng, 30, 2)
    days = np.datetime64("2020-01-01") + np.arange(30)
    result = kernel(xr.DataArray(x**2, {"x": x, "day": ("x", days), "name": ("x", ["a"] * 30)}, "x"))
    assert result.x.values == pytest.approx(moved(x, 0.5))
    assert result.values == pytest.approx(2 * result.x.values)
    assert result.day.values[0] == np.datetime64("2020-01-01T12") and "name" not in result.coords
    a, b = rng.random((2, 300))
    assert kernel(da.from_array(a, 70)).compute() == pytest.approx(kernel(a))
    operator = kernel.operator(300)
    assert b @ (operator @ a) == pytest.approx(a @ (operator.T @ b))


def test_a_sigma_and_a_tolerance_between_the_samples():
    x = np.arange(30.0)
    assert kernel_of(**STENCIL, derivative=1, sigma=1.5, at="1/2")(x * x) == pytest.approx(2 * x + 1)
    for kind in (STENCIL, COMPACT):
        found, kernel = built(**kind, derivative=1, at="1/2", band="pi/2", tolerance=1e-4)
        waves = 2 * np.pi * np.arange(1, 17)[:, None] / 64
        gains = kernel(np.exp(1j * waves * np.arange(64)), mode="wrap")[:, :1] / (1j * waves * np.exp(0.5j * waves))
        assert 0.5 * found.worst_error < np.abs(gains - 1).max() <= 1e-4


def test_offsets_off_the_grid_are_shown_but_not_compiled():
    found = design(**STENCIL, derivative=1, accuracy=4, offsets=[-1, "-3/10", 0, "1/2", "17/10"])
    assert found.to_dict()["weights"] == ["17/189", "-425/168", "89/51", "17/24", "-25/1836"]
    with pytest.raises(SpecError, match="shown but not compiled"):
        found.compile()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (STENCIL | {"size": 3}, "size.*at 1/2"),
        (STENCIL | {"offsets": [0, 1]}, "offsets.*at 1/2"),
        (STENCIL | {"weights": [-1, 0, 1]}, "weights.*at 1/2"),
        (STENCIL | {"closure": "stable"}, "closure.*with at"),
        (STENCIL | {"at": [0, 0], "derivative": [1]}, "at.*2 axes"),
        (STENCIL | {"at": 3}, "at.*from -1 to 1"),
        (COMPACT | {"rhs": 3}, "rhs.*at 1/2"),
        (COMPACT | {"derivative": 0, "cutoff": 1}, "cutoff.*with at"),
        (COMPACT | {"at": "1/4", "band": 2}, "band.*an at"),
    ],
)
def test_contradictions_name_both_keys(keys, words):
    with pytest.raises(SpecError, match=words):
        design(**{"derivative": 1, "at": "1/2"} | keys)


def test_insulated_walls_conserve_the_total(rng):
    to_faces = kernel_of(kind="stencil", derivative="gradient", at="1/2")
    to_centres = kernel_of(kind="stencil", derivative="divergence", at="-1/2")
    flux = to_faces(rng.random((7, 8)), mode="reflect", backend="numpy")
    assert to_centres(flux, mode="constant", backend="numpy").sum() == pytest.approx(0, abs=1e-13)
