import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import EXTENDING_MODES, MODES, arrays, built, fractions, kernel_of, padded, shapes_and_axes, slope_of

from filtersmith import generated

SPECS = [
    {"derivative": 1},
    {"derivative": 2, "accuracy": 6},
    {"derivative": 1, "offsets": [-1, 0, 2, 3]},
    {"derivative": [1, 0]},
    {"derivative": "hessian", "isotropy": 4},
    {"derivative": "gradient", "smoothing": [1, 4, 6, 4, 1], "size": 5},
    {"weights": [[1, 2, 0, -3, 1], [0, 5, 1, 0, 0], [7, 0, 0, 1, "sqrt(2)"]]},
    {"derivative": "laplacian", "dims": 3, "accuracy": 4},
    {"derivative": "gradient", "dims": 3, "isotropy": 4},
]


def reference(design, a, axes, mode, cval):
    """Each output's mask, applied to a padded copy."""
    data = design.to_dict()
    a = a.astype(complex if a.dtype.kind == "c" else float)
    degree, width = design.operator.order + data["boundary_accuracy"] - 1, 3
    big = a
    for axis in axes:
        big = padded(big, axis, width, mode, cval, degree)
    results = []
    for output in data.get("outputs", [data]):
        offsets = [output["offsets"]] if len(axes) == 1 else output["offsets"]
        total = np.zeros_like(a)
        for index, weight in np.ndenumerate(np.array(output["weights"])):
            window = [slice(None)] * a.ndim
            for axis, places, i in zip(axes, offsets, index):
                window[axis] = slice(width + places[i], width + places[i] + a.shape[axis])
            if weight != "0":
                total += (2**0.5 if weight == "sqrt(2)" else float(fractions(weight))) * big[tuple(window)]
        results.append(total)
    return (np.stack(results) if "outputs" in data else results[0]), np.abs(big).max() + 1


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("keys", SPECS, ids=str)
@settings(max_examples=120)
@given(data=st.data())
def test_any_shape_layout_type_and_mode(keys, data):
    design, kernel = built(kind="stencil", **keys)
    mode = data.draw(st.sampled_from(MODES))
    shape, axes = data.draw(shapes_and_axes(kernel.dims, 3 if mode == "one_sided" else 1))
    a = data.draw(arrays(shape))
    expected, scale = reference(design, a, axes, mode, 7.5)
    for backend in ("c", "numpy"):
        result = kernel(a, axes=axes, mode=mode, cval=7.5, backend=backend)
        assert result.dtype == np.result_type(a, np.float32)
        np.testing.assert_allclose(result, expected, rtol=0, atol=100 * scale * np.finfo(result.dtype).eps)
    threaded = kernel(a, axes=axes, mode=mode, cval=7.5, backend="c", threads=3)
    assert np.array_equal(threaded, kernel(a, axes=axes, mode=mode, cval=7.5, backend="c", threads=1))


@pytest.mark.shapes
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("spec", "shape", "axes"),
    [(1, (30_011,), (0,)), (1, (9, 20_000), (0,)), (5, (6, 17_000), (0, 1)), (5, (5, 6000, 3), (0, 1)),
     (4, (4, 9000), (1, 0)), (7, (6, 7, 2100), (0, 1, 2)), (5, (5, 6, 1100), (0, 1))],
)  # fmt: skip
def test_rows_longer_than_a_tile(spec, shape, axes, mode, backend, rng):
    design, kernel = built(kind="stencil", **SPECS[spec])
    for dtype in ("f8", "u1"):
        a = rng.integers(0, 100, shape).astype(dtype)
        expected, scale = reference(design, a, axes, mode, 2.0)
        result = kernel(a, axes=axes, mode=mode, cval=2.0, dtype="f8", backend=backend)
        np.testing.assert_allclose(result, expected, rtol=0, atol=1e-13 * scale)


@pytest.mark.shapes
@pytest.mark.parametrize("width", [1600, 1601])
def test_results_large_enough_to_be_streamed(width, rng):
    a = rng.random((1100, width))
    result = generated.sobel_gradient(a, mode="reflect", backend="c")
    np.testing.assert_allclose(result, [ndimage.sobel(a, axis) / 8 for axis in (0, 1)], atol=1e-15)


@pytest.mark.parametrize("mode", EXTENDING_MODES)
def test_modes_are_those_of_scipy(mode, backend, rng):
    design, kernel = built(kind="stencil", derivative=[0, 1], isotropy=6, accuracy=4)
    mask = fractions(design.to_dict()["weights"]).astype(float)
    a = rng.random((9, 21))
    expected = ndimage.correlate(a, mask, mode=mode, cval=3)
    np.testing.assert_allclose(kernel(a, mode=mode, cval=3, backend=backend), expected, atol=1e-14)


def test_impulse_response_is_the_reversed_mask(backend):
    design, kernel = built(kind="stencil", derivative=[0, 1], isotropy=6, accuracy=4)
    response = kernel(np.pad([[1.0]], 2), mode="constant", backend=backend)
    np.testing.assert_allclose(response[::-1, ::-1], fractions(design.to_dict()["weights"]).astype(float), rtol=1e-15)


def test_polynomials_are_exact_up_to_the_edge_at_unequal_spacing(backend):
    y, x = np.meshgrid(np.arange(7) * 0.5, np.arange(20) * -2.0, indexing="ij")
    cubic, spacing = x**3 + 2 * x * x * y - y**3 + x * y, (0.5, -2)
    xx, xy, yy = 6 * x + 4 * y, 4 * x + 1, -6 * y
    np.testing.assert_allclose(
        generated.isotropic_hessian(cubic, spacing=spacing, backend=backend), [yy, xy, xx], atol=1e-9
    )
    np.testing.assert_allclose(
        generated.isotropic_laplacian(cubic, spacing=spacing, backend=backend), xx + yy, atol=1e-9
    )
    length = generated.bickley_gradient_magnitude(x * x + x * y, spacing=spacing, backend=backend)
    np.testing.assert_allclose(length, np.hypot(2 * x + y, x), atol=1e-12)


@pytest.mark.parametrize(("order", "accuracy"), [(1, 2), (2, 2), (2, 6)])
def test_convergence_up_to_the_edge(order, accuracy, backend):
    kernel = kernel_of(kind="stencil", derivative=order, **({"accuracy": accuracy} if accuracy > 2 else {}))
    sizes, errors = (16, 32), []
    for size in sizes:
        f = np.exp(np.linspace(0, 2, size + 1))
        errors.append(np.abs(kernel(f, spacing=2 / size, backend=backend) - f).max())
    assert slope_of(errors, sizes) == pytest.approx(accuracy, abs=0.35)


def test_lopsided_high_order_mask_stays_accurate_at_the_far_edge(backend, rng):
    kernel = kernel_of(kind="stencil", derivative=1, accuracy=16, offsets=list(range(17)))
    a = rng.random(40)
    forward, backward = kernel(a, backend=backend), kernel(a[::-1], backend=backend)
    assert forward[-1] == pytest.approx(-backward[0], rel=1e-11)


def test_one_sided_lowers_its_order_or_names_the_length(backend):
    kernel = kernel_of(kind="stencil", **SPECS[1])
    np.testing.assert_allclose(kernel([0.0, 1, 4], backend=backend), 2, atol=1e-12)
    with pytest.raises(ValueError, match="at least 3 samples along axis 0"):
        kernel([0.0, 1], backend=backend)


def test_nan_stays_within_reach(backend):
    a = np.ones((40, 50))
    a[20, 30] = np.nan
    rows, columns = np.nonzero(np.isnan(generated.bickley_gradient_magnitude(a, backend=backend)))
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (19, 21, 29, 31)


def test_extension_is_not_repeated_between_passes(backend):
    result = generated.farid_gradient(np.ones((6, 7), "f4"), mode="constant", cval=1, backend=backend)
    assert not result.any()


def test_axis_order_sign_and_scale(backend):
    rows = np.arange(6.0)[:, None] ** 2 * np.ones(5)
    hessian = generated.isotropic_hessian(rows, backend=backend)
    np.testing.assert_allclose(hessian, np.broadcast_to(np.reshape([2, 0, 0], (3, 1, 1)), hessian.shape), atol=1e-13)
    assert generated.central_difference(np.array([200, 190, 180, 170], "u1"), backend=backend).tolist() == [-10] * 4


def test_more_than_two_billion_elements():
    # Every row of the result lands on the same memory, but for the last, so the test needs little.
    rows, width = 2**19 + 2, 2**12
    memory = np.zeros(rows * width, np.uint8)
    memory[-width:] = np.arange(width) % 200
    out = np.lib.stride_tricks.as_strided(np.empty(width, "f4"), (rows, width), (0, 4))
    generated.central_difference(memory.reshape(rows, width), out=out, backend="c", threads=1)
    assert memory.size > 2**31 and out[-1, 100] == 1
