"""Noise, Gaussians, zeros at the Nyquist frequency, targets and given values."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special
from support import arrays, built, fractions, kernel_of, rough_grid, shapes_and_axes

from filtersmith import generated, recipes
from filtersmith.designer import SpecError, design, load


def scaled(keys, divisor, key="weights"):
    return (fractions(design(**keys).to_dict()[key]) * divisor).tolist()


def test_published_masks():
    noise, zero = (
        {"kind": "stencil", "size": 5, "free": "min_noise"},
        {"kind": "stencil", "derivative": 1, "nyquist_zero": 2},
    )
    assert scaled(noise | {"derivative": 1}, 10) == [-2, -1, 0, 1, 2]
    assert scaled(noise | {"accuracy": 3}, 35) == [-3, 12, 17, 12, -3]
    assert scaled(zero, 8) == [-1, -2, 0, 2, 1]
    assert scaled(zero | {"accuracy": 4}, 96) == [5, -12, -39, 0, 39, 12, -5]
    assert scaled(zero | {"derivative": [0, 1]}, 32) == np.outer([1, 2, 1], [-1, -2, 0, 2, 1]).tolist()
    gaitonde = {"kind": "compact", "lhs": ["2/5", 1, "2/5"], "accuracy": 4, "nyquist_zero": 1}
    assert scaled(gaitonde, 80, "rhs") == [-1, 36, 74, 36, -1]


@pytest.mark.parametrize(("order", "degree", "size"), [(0, 2, 5), (1, 2, 9), (2, 3, 11), (1, 4, 21)])
def test_savitzky_golay_up_to_the_edge(order, degree, size, backend, rng):
    result, kernel = built(kind="stencil", derivative=order, accuracy=degree + 1 - order, size=size, free="min_noise")
    for length in (size, 30, 200):
        a = rng.random((3, length))
        expected = signal.savgol_filter(a, size, degree, order, 0.5)
        np.testing.assert_allclose(kernel(a, spacing=0.5, backend=backend), expected, atol=1e-11)
    np.testing.assert_allclose(kernel(da.from_array(a, 7), spacing=0.5, backend=backend), expected, atol=1e-11)
    np.testing.assert_allclose(kernel.matrix(200, spacing=0.5) @ a[0], expected[0], atol=1e-11)
    a[:, 70] = np.nan
    alone = signal.savgol_filter(a[:, :70], size, degree, order)
    np.testing.assert_allclose(kernel(a, nan_policy="omit", backend=backend)[:, :70], alone, atol=1e-11)
    assert result.to_dict()["noise_gain"] == pytest.approx(np.linalg.norm(signal.savgol_coeffs(size, degree, order)))


def test_savitzky_golay_is_a_true_fit_in_a_plane_and_on_an_uneven_grid(rng):
    y, x = np.mgrid[-2:3, -3:4].reshape(2, -1)
    fit = np.linalg.pinv(np.transpose([x**0, x, y, x * x, x * y, y * y]))
    mask = design(kind="stencil", accuracy=3, size=[5, 7], free="min_noise").to_dict(exact=False)["weights"]
    np.testing.assert_allclose(mask, fit[0].reshape(5, 7), atol=1e-14)

    a, x = rng.random(30), rough_grid(rng, 30)
    windows = [slice(start, start + 9) for start in np.clip(np.arange(30) - 4, 0, 21)]
    expected = [np.polyfit(x[window] - here, a[window], 2)[1] for window, here in zip(windows, x)]
    kernel = kernel_of(kind="stencil", derivative=1, accuracy=2, size=9, free="min_noise")
    np.testing.assert_allclose(kernel(a, grid=x), expected, atol=1e-10)


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize(
    "keys",
    [
        {"derivative": 1, "size": 9, "free": "min_noise"},
        {"derivative": "gradient_magnitude", "sigma": [0.8, 1.2]},
        {"derivative": "laplacian", "dims": 3, "size": 3, "free": "min_noise"},
        {"derivative": "gradient", "accuracy": 4, "closure": "stable"},
    ],
    ids=str,
)
@settings(max_examples=60)
@given(data=st.data())
def test_own_closures_in_c_agree_with_the_matrix(keys, data):
    kernel = kernel_of(kind="stencil", **keys)
    shape, axes = data.draw(shapes_and_axes(kernel.dims, max(kernel.shortest), (3, 9, 13, 16, 17, 33, 300)))
    others = st.sampled_from(["one_sided", "wrap", ("odd", "one_sided"), ("one_sided", "constant")])
    modes = ["one_sided", *(data.draw(others) for _ in axes[1:])]
    options = {"axes": axes, "mode": data.draw(st.permutations(modes)), "spacing": 0.5}
    a = data.draw(arrays(shape, ("f4", "f8", "u1")))
    result = kernel(a, backend="c", threads=data.draw(st.integers(1, 3)), **options)
    linear = kernel_of(kind="stencil", **keys | {"derivative": "gradient"}) if kernel.magnitude else kernel
    expected = (linear.matrix(shape, **options) @ a.ravel()).reshape(-1, *shape)
    expected = np.linalg.norm(expected, axis=0) if kernel.magnitude else expected.reshape(result.shape)
    np.testing.assert_allclose(result, expected, atol=1e-9 if a.dtype == "f8" else 2e-3)


def test_own_closures_cancel_an_offset_and_skip_what_has_no_weight(backend):
    stable = kernel_of(kind="stencil", derivative=1, accuracy=4, closure="stable")
    ramp = np.arange(60_000, 60_040, dtype="u2") * np.ones((3, 1), "u2")
    np.testing.assert_allclose(stable(ramp, backend=backend), 1, atol=1e-5)
    for index in 0, 2, 39:
        a = np.where(np.arange(40) == index, np.nan, ramp)
        reached = stable.matrix(40)[:, [index]].toarray().ravel() != 0
        np.testing.assert_array_equal(np.isnan(stable(a, backend=backend)[1]), reached)


def test_gaussians(backend, rng):
    def weights(order, sigma):
        return design(kind="stencil", derivative=order, sigma=sigma).to_dict(exact=False)["weights"]

    np.testing.assert_allclose(weights(1, 1)[4:], [0, 0.24198887, 0.10799003, 0.01329654, 0.00053536], atol=1e-8)
    np.testing.assert_allclose(
        weights(2, 1)[4:], [-0.39925694, 0.00001744, 0.16211622, 0.03548563, 0.00200919], atol=1e-8
    )
    assert weights(1, 0.05) == [-0.5, 0, 0.5]
    kernel, a = kernel_of(kind="stencil", derivative="gradient", sigma=[1, 1.5]), rng.random((40, 50))
    np.testing.assert_allclose(
        kernel(a, mode="reflect", backend=backend), recipes.gaussian(a, (1, 1.5), "gradient"), atol=1e-14
    )
    y, x = np.indices(a.shape)
    np.testing.assert_allclose(kernel(y * x + x * x, dtype=float, backend=backend), [x, y + 2 * x], atol=1e-10)


def test_lanczos(backend):
    line = np.eye(9)[4]
    x = np.linspace(-3, 3, 601)
    weights = generated.lanczos3(np.outer(line, line), [4 + 0 * x, 4 + x], mode="constant", backend=backend)
    assert np.abs(weights - np.sinc(x) * np.sinc(x / 3)).max() == pytest.approx(0.00096, abs=1e-5)
    assert weights[350] == pytest.approx(0.608877, abs=1e-6)
    np.testing.assert_allclose(weights[:600].reshape(6, 100).sum(axis=0), 1, atol=1e-14)


def test_a_lopsided_target_is_met():
    keys = {"kind": "piecewise", "radius": 1, "degree": 2, "continuity": 0, "taylor_order": 0}
    pieces = design(**keys, target="1 - abs(x) + x * (1 - abs(x)) / 2").to_dict(exact=False)["pieces"]
    np.testing.assert_allclose(pieces, [[1, 1.5, 0.5], [1, -0.5, -0.5]], atol=1e-13)


def test_values_for_open_coefficients():
    assert scaled(
        {"kind": "compact", "derivative": 1, "rhs": 5, "accuracy": 4, "free": {"alpha": "1/3"}}, 36, "rhs"
    ) == [-1, -28, 0, 28, 1]
    keys = {"kind": "stencil", "derivative": 1, "size": 5}
    symbolic, given = design(**keys, free="symbolic").to_dict()["weights"], design(**keys, free={"A": 3, "B": "1/7"})
    assert [given.to_dict()["weights"][symbolic.index(name)] for name in "AB"] == ["3", "1/7"]
    with pytest.raises(SpecError, match="are A, B, but it gives A, C"):
        design(**keys, free={"A": 1, "C": 2})


def test_like(write_spec):
    designs = load(
        write_spec(
            """filters:
  wider: {like: pade4, rhs: 5}
  pade4: {like: pade4, derivative: 2}
  plain: {like: bickley_gradient, isotropy: null}
  firm: {like: complex_diffusion, parameters: {kappa: 5}}
"""
        )
    )
    assert designs["wider"].to_dict()["lhs"] == ["2/11", "1", "2/11"]
    assert designs["plain"].to_dict()["isotropy"] == 2
    assert designs["firm"].to_dict(exact=False)["parameters"] == {"theta": np.pi / 180, "kappa": 5}
    with pytest.raises(SpecError, match=r"spec.yaml.*a is like b is like a"):
        load(write_spec("filters:\n  a: {like: b}\n  b: {like: a}\n"))
    with pytest.raises(SpecError, match="did you mean 'pade4'"):
        design(like="pad4")


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"kind": "stencil", "sigma": 1, "size": 5}, "size.*sigma"),
        ({"kind": "stencil", "derivative": 1, "free": "min_noise", "band": 1}, "free.*band"),
        ({"kind": "stencil", "weights": [1, 2, 1], "nyquist_zero": 2}, "weights.*nyquist_zero"),
        ({"kind": "stencil", "derivative": 1, "size": 3, "nyquist_zero": 2}, "nyquist_zero 2; size 5"),
        ({"kind": "stencil", "derivative": 3, "closure": "stable"}, "closure.*derivative"),
        ({"kind": "compact", "derivative": 1, "free": "min_noise"}, "free.*stencil"),
        ({"kind": "piecewise", "target": "x", "band": 1}, "band.*target"),
        ({"kind": "piecewise", "target": "sqrt(x)", "radius": 2, "degree": 3}, "target.*finite real"),
    ],
)
def test_keys_that_contradict_each_other(keys, named):
    with pytest.raises(SpecError, match=named):
        design(**keys)


def test_curvature_that_does_not_depend_on_direction():
    y, x = np.mgrid[:64, :64]
    field, angles = special.erf((np.hypot(y - 32.3, x - 31.6) - 8) / np.sqrt(2)), np.arange(1440) * np.pi / 720
    points = [32.3 + 8 * np.sin(angles), 31.6 + 8 * np.cos(angles)]
    for name, spread in {"smooth_jet": 0.091, "isotropic_jet": 0.013, "spline_jet": 0.019}.items():
        assert 8 * recipes.curvature(field, points, jet=getattr(generated, name)).std() == pytest.approx(
            spread, abs=1e-3
        )


@pytest.mark.parametrize(
    ("order", "band", "size", "worst"), [(1, "pi/2", 9, 7.65e-4), (1, "3*pi/4", 17, 9.32e-4), (2, "pi/2", 9, 1.34e-4)]
)
def test_the_cheapest_mask_for_a_tolerance(order, band, size, worst):
    keys = {"kind": "stencil", "derivative": order, "band": band, "tolerance": 0.001}
    found = design(**keys).to_dict()
    assert len(found["weights"]) == size and found["accuracy"] == 2
    assert found["worst_error"] == pytest.approx(worst, rel=4e-3)
    with pytest.raises(SpecError, match=r"least worst error .* leaving out size would work"):
        design(**keys, size=size - 2)


@pytest.mark.parametrize("kind", ["stencil", "compact", "piecewise"])
@pytest.mark.parametrize("orders", [[1], [2], [1, 1]], ids=str)
@pytest.mark.long
def test_waves_come_out_within_the_tolerance(kind, orders):
    result, kernel = built(kind=kind, derivative=orders, band="5*pi/8", tolerance=0.004)
    at, errors = np.indices([32] * len(orders)), []
    for wave in 2 * np.pi * np.arange(1, 11) / 32:
        for shift in np.linspace(0, 1, 9) if kind == "piecewise" else [0]:
            points = [at + shift] * (kind == "piecewise")
            found = kernel(np.exp(1j * wave * at.sum(axis=0)), *points, mode="wrap", backend="numpy")
            errors.append(
                np.abs(found / np.exp(1j * wave * (at + shift).sum(axis=0)) / (1j * wave) ** sum(orders) - 1).max()
            )
    assert 0.7 * result.worst_error < max(errors) <= 1.001 * result.worst_error and result.worst_error <= 0.004
