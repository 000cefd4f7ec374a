import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from support import EXTENDING_MODES, MODES, arrays, built, fractions, kernel_of, padded, run_python, shapes_and_axes

from filtersmith.designer import design
from filtersmith.designer.verify import verify
from filtersmith.generated import bilinear, catmull_rom, catmull_rom_3d, cubic_spline, smooth_jet

SPECS = [
    {"accuracy": 3, "interpolating": True},
    {"derivative": 1, "radius": 2.5, "boundary_accuracy": 6},
    {"dims": 2, "accuracy": 3, "interpolating": True},
    {"derivative": [1, 0], "radius": 1.5, "continuity": 0},
    {"dims": 3, "continuity": 0, "boundary_accuracy": 3},
]
SPLINE = {"kind": "piecewise", "accuracy": 4, "continuity": 2, "prefilter": True}
NOT_SEPARABLE = {"kind": "piecewise", "derivative": "gradient", "radius": 2, "degree": 3, "isotropy": 4}


def reference(result, a, axes, coords, mode, cval):
    """The sum over a padded copy of each sample times the kernel, from the pieces in x."""
    data, width = result.to_dict(), 12
    a = np.moveaxis(a.astype(complex if a.dtype.kind == "c" else float), axes, range(len(axes)))
    values, outside = a, np.zeros(coords.shape[1], bool)
    for axis in range(len(axes)):
        values = padded(values, axis, width, mode, cval, result.operator.order + data["boundary_accuracy"] - 1)
        outside |= (mode == "one_sided") & (np.abs(coords[axis] - (a.shape[axis] - 1) / 2) > a.shape[axis] / 2)
    values = np.broadcast_to(values, (coords.shape[1], *values.shape))
    for x, pieces in zip(coords, data["factors"][0] if "factors" in data else [data["pieces"]]):
        distance = x[:, None] - (np.arange(values.shape[1]) - width)
        cell = np.floor(distance + len(pieces) / 2)
        polynomials = [np.polyval(fractions(piece[::-1]).astype(float), distance) for piece in pieces]
        values = np.einsum("pk,pk...->p...", np.select([cell == c for c in range(len(pieces))], polynomials), values)
    values[outside] = cval
    return np.moveaxis(values, 0, min(axes))


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("keys", SPECS, ids=str)
@settings(max_examples=100)
@given(data=st.data())
def test_any_shape_layout_type_and_mode(keys, data):
    result, kernel = built(kind="piecewise", **keys)
    mode = data.draw(st.sampled_from(MODES))
    shape, axes = data.draw(shapes_and_axes(kernel.dims, 2 if mode == "one_sided" else 1, (1, 2, 3, 4, 5, 9, 18)))
    a, rng = data.draw(arrays(shape)), np.random.default_rng(data.draw(st.integers(0, 9)))
    count, margin = data.draw(st.sampled_from([1, 7, 70])), data.draw(st.sampled_from([0, 1, 6]))
    coords = np.array([rng.integers(-8 * margin, 8 * (shape[axis] + margin) - 7, count) / 8 for axis in axes])
    expected = reference(result, a, axes, coords, mode, 7.5)
    options = {"axes": axes, "mode": mode, "cval": 7.5}
    for backend in ("c", "numpy"):
        found = kernel(a, coords.astype(data.draw(st.sampled_from("fd"))), backend=backend, **options)
        assert found.dtype == np.result_type(a, np.float32)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e5 * np.finfo(found.dtype).eps)
    assert np.array_equal(*(kernel(a, coords, backend="c", threads=threads, **options) for threads in (1, 3)))


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize(
    "keys",
    [*({"kind": "piecewise"} | keys for keys in SPECS), SPLINE | {"derivative": "laplacian"}, NOT_SEPARABLE,
     {"kind": "hermite", "dims": 2, "slopes": {"kind": "compact"}}],
    ids=str,
)  # fmt: skip
@settings(max_examples=60)
@given(data=st.data())
def test_resize_is_sampling_on_a_grid(keys, data):
    kernel, mode, align = (
        kernel_of(**keys),
        data.draw(st.sampled_from(MODES)),
        data.draw(st.sampled_from(["centers", "corners"])),
    )
    shape, axes = data.draw(shapes_and_axes(kernel.dims, 5 if mode == "one_sided" else 1, (1, 2, 3, 5, 9, 18, 41)))
    a, new = data.draw(arrays(shape)), [data.draw(st.sampled_from([1, 2, 7, 23, 50][: 7 - kernel.dims])) for _ in axes]
    old = [shape[axis] for axis in axes]
    lines = [
        (np.arange(m) + 0.5) * n / m - 0.5 if align == "centers" else np.linspace(0, n - 1, m) for n, m in zip(old, new)
    ]
    options = {"axes": axes, "mode": mode, "cval": 7.5}
    expected = kernel(a, np.meshgrid(*lines, indexing="ij"), dtype=np.result_type(a, float), backend="numpy", **options)
    first = min(axes) + bool(kernel.stack)
    expected = np.moveaxis(expected, range(first, first + len(axes)), np.add(axes, bool(kernel.stack)))
    for backend in ("c", "numpy"):
        found = kernel.resize(a, new, align=align, backend=backend, **options)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e5 * np.finfo(found.dtype).eps)
    assert np.array_equal(*(kernel.resize(a, new, backend="c", threads=threads, **options) for threads in (1, 3)))


@pytest.mark.sweep
@pytest.mark.parametrize(
    "keys",
    [NOT_SEPARABLE, {"kind": "piecewise", "dims": 3, "total_degree": True, "continuity": 0},
     {"kind": "piecewise", "derivative": "gradient_magnitude", "radius": 4.5, "degree": 3}],
)  # fmt: skip
def test_against_exact_evaluation_at_rational_points(keys):
    assert [result for result in verify(design(**keys)) if not result.passed] == []


@pytest.mark.parametrize("mode", EXTENDING_MODES)
def test_cubic_spline_is_scipys(mode, backend, rng):
    a, at = rng.random((30, 41)), rng.random((2, 500)) * [[36], [47]] - 3.5
    name = {"wrap": "grid-wrap", "constant": "grid-constant"}.get(mode, mode)
    expected = ndimage.map_coordinates(a, at, mode=name, cval=2)
    # SciPy pads by only 12 samples for these two.
    tolerance = 1e-8 if mode in ("nearest", "constant") else 1e-13
    np.testing.assert_allclose(
        cubic_spline(a, at, mode=mode, cval=2, backend=backend), expected, atol=tolerance, rtol=0
    )


@pytest.mark.parametrize("homogeneous", [False, True])
def test_affine_is_scipys(homogeneous, backend, rng):
    a, matrix, offset = rng.random((20, 25, 2)), np.array([[0.8, 0.3], [-0.4, 1.1]]), [2.5, -1]
    expected = np.dstack([ndimage.affine_transform(a[..., c], matrix, offset, (18, 37), mode="mirror") for c in (0, 1)])
    where = (np.vstack([np.column_stack([matrix, offset]), [0, 0, 1]]), 0) if homogeneous else (matrix, offset)
    np.testing.assert_allclose(
        cubic_spline.affine(a, *where, (18, 37), axes=(0, 1), backend=backend), expected, atol=1e-13
    )
    turned = cubic_spline.affine(a.transpose(1, 2, 0), *where, (18, 37), axes=(2, 0), backend=backend)
    np.testing.assert_allclose(turned, expected.transpose(1, 2, 0), atol=1e-13)


def test_polynomials_are_exact_up_to_half_a_sample_outside(backend, rng):
    def cubic(y, x):
        return [y**3 - 2 * x * x * y + x, 3 * y * y - 2 * x * x, 1 - 4 * x * y, 6 * y, -4 * x, -4 * y]

    spacing, origin = np.array([0.5, 2]), np.array([-1, 3])
    grid = np.mgrid[:8, :9] * spacing[:, None, None] + origin[:, None, None]
    at = (rng.random((2, 300)) * [[8], [9]] - 0.5) * spacing[:, None] + origin[:, None]
    options = {"spacing": spacing, "origin": origin, "mode": "one_sided", "backend": backend}
    np.testing.assert_allclose(smooth_jet(cubic(*grid)[0], at, **options), cubic(*at), atol=1e-8)
    np.testing.assert_allclose(cubic_spline(cubic(*grid)[0], at, **options), cubic(*at)[0], atol=1e-9)
    assert np.isnan(smooth_jet(cubic(*grid)[0], [-1.26, 5], **options)).all()


def test_field_cases(backend):
    linear, spline = kernel_of(kind="hermite", degree=1), kernel_of(**SPLINE)
    assert linear([0, 10, 20, 30], [[4]], mode="wrap", backend=backend).tolist() == [0]
    assert spline([1, 1], [[0]], backend=backend) == pytest.approx([1], abs=1e-15)
    assert linear([0, 100], [[0.01]], backend=backend).tolist() == [1]
    assert linear(np.arange(40_000, dtype="u2"), [[35_000]], backend=backend).tolist() == [35_000]
    for align in ("centers", "corners"):
        for kernel in (linear, spline):
            np.testing.assert_allclose(
                kernel.resize(np.ones(8), 26, align=align, backend=backend), np.ones(26), rtol=1e-15
            )


def test_more_than_two_billion_elements(backend):
    a = np.zeros((2**16 + 2, 2**15), "u1")
    a[-1, -2:] = 10, 20
    assert bilinear(a, [2**16 + 1, 2**15 - 1.5], backend=backend) == 15


@pytest.mark.shapes
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kernel", [catmull_rom, cubic_spline])
def test_wild_coordinates(kernel, mode, backend):
    a = np.arange(8.0)[:, None] * np.ones(8) + 1
    wild = np.array([np.nan, np.inf, -np.inf, 1e300, -1e300, 2.0**63])
    found = kernel(a, [wild, 3], mode=mode, cval=-5, backend=backend)
    period = {"wrap": 8, "reflect": 16, "mirror": 14}.get(mode)
    if period:
        expected = [np.nan] * 3 + [padded(a[:, 0], 0, 16, mode)[16 + int(x) % period] for x in wild[3:]]
    else:
        expected = [np.nan, 8, 1, 8, 1, 8] if mode == "nearest" else [np.nan] + [-5] * 5
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_nan_stays_within_reach(backend):
    a = np.ones((9, 12))
    a[3, 3] = np.nan
    at = np.mgrid[0:8:0.25, 0:11:0.25] + 0.125
    for found in (catmull_rom(a, at, backend=backend), catmull_rom.resize(a, (36, 48), backend=backend)[2:-2, 2:-2]):
        assert np.array_equal(np.isnan(found), (np.abs(at - 3) < 2).all(axis=0))


@pytest.mark.parametrize("mode", MODES)
def test_prepare_once_and_sample_many_times(mode, backend, rng):
    a, at = rng.random((9, 11, 2)).astype("f4"), rng.random((2, 30)) * 8
    options = {"axes": (0, 1), "mode": mode, "spacing": 2, "backend": backend}
    prepared = cubic_spline.prepare(a, **options)
    assert np.array_equal(cubic_spline(prepared, at, backend=backend), cubic_spline(a, at, **options))
    assert np.array_equal(cubic_spline.resize(prepared, (5, 20), **options), cubic_spline.resize(a, (5, 20), **options))
    with pytest.raises(ValueError, match="prepared with spacing"):
        cubic_spline(prepared, at, spacing=1)
    with pytest.raises(ValueError, match="another filter"):
        catmull_rom(prepared, at)


def test_antialias_matches_pillow_inside(backend, rng):
    a = rng.random((60, 90)).astype("f4")
    expected = np.array(Image.fromarray(a).resize((30, 15), Image.Resampling.BICUBIC))
    found = catmull_rom.resize(a, (15, 30), antialias=True, backend=backend)
    np.testing.assert_allclose(found[2:-2, 2:-2], expected[2:-2, 2:-2], atol=1e-6)


@pytest.mark.shapes
@pytest.mark.parametrize("kernel", [bilinear, catmull_rom, cubic_spline, smooth_jet])
def test_antialias_removes_fine_stripes_and_keeps_ramps(kernel, backend):
    def shrunk(line, **options):
        result = kernel.resize(np.tile(line, (6, 1)), (6, 27), mode="one_sided", backend=backend, **options)
        return (result[0] if kernel.stack else result)[3]

    stripes = np.cos(2.2 * np.arange(200))
    assert np.abs(shrunk(stripes)).max() > 0.4 and np.abs(shrunk(stripes, antialias=True))[1:-1].max() < 0.03
    np.testing.assert_allclose(
        shrunk(np.arange(200.0), antialias=True), (np.arange(27) + 0.5) * 200 / 27 - 0.5, atol=1e-10
    )


@pytest.mark.shapes
def test_resizes_larger_than_one_table_or_streamed(backend, rng):
    line = kernel_of(kind="piecewise", **SPECS[0]).resize(
        np.arange(50_001.0), 100_001, align="corners", backend=backend
    )
    np.testing.assert_allclose(line, np.arange(100_001) / 2, atol=1e-10)
    a = rng.random((900, 1000))
    streamed = catmull_rom.resize(a, (1800, 2000), out=np.ones((1800, 2000)), backend=backend)
    assert np.array_equal(streamed, catmull_rom.resize(a, (1800, 2000), backend=backend))


def test_no_array_of_points_times_taps(backend, rng):
    a, at = rng.random((20, 20, 20)), rng.random((3, 300_000)) * 19
    out = catmull_rom_3d(a, at, backend=backend)
    tracemalloc.start()
    catmull_rom_3d(a, at, out=out, backend=backend)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * out.nbytes


def test_out_may_be_the_input_or_the_coordinates(backend, rng):
    a, at = rng.random((30, 30)), rng.random((2, 30, 30)) * 29
    expected = catmull_rom(a, at, backend=backend)
    coords = at.copy()
    assert np.array_equal(catmull_rom(a, coords, out=coords[1, ::-1], backend=backend), expected)
    assert np.array_equal(catmull_rom(a, at, out=a, backend=backend), expected)


def test_no_points_and_no_new_samples(backend):
    assert smooth_jet(np.ones((5, 5)), np.zeros((2, 0)), backend=backend).shape == (6, 0)
    assert catmull_rom.resize(np.ones((5, 5)), (0, 3), backend=backend).shape == (0, 3)


def test_pickle_carries_the_prefilter(tmp_path):
    (tmp_path / "kernel").write_bytes(pickle.dumps(kernel_of(**SPLINE)))
    program = "import pickle; print(pickle.load(open('kernel', 'rb'))([1., 5, 2], [[1]], backend='c').round(9))"
    assert run_python(program, cwd=tmp_path) == "[5.]"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: catmull_rom(a, np.zeros((5, 2))), r"shape \(2, \.\.\.\)"),
        (lambda a: catmull_rom(a, [1j, 0]), "real"),
        (lambda a: catmull_rom(a, [0, 0], order=3), "no argument 'order'"),
        (lambda a: catmull_rom(a, [0, 0], slopes=a), "takes no slopes"),
        (lambda a: catmull_rom(a[:0], [0, 0]), "nothing to sample"),
        (lambda a: catmull_rom.resize(a, (3, 4, 5)), "each of the 2"),
        (lambda a: catmull_rom.resize(a, (3.5, 4)), "whole numbers"),
        (lambda a: catmull_rom.resize(a, (3, 4), align="edges"), "corners"),
        (lambda a: catmull_rom.affine(a, np.ones((4, 4))), "shape"),
        (lambda a: catmull_rom.affine(a, [1, np.nan]), "finite"),
    ],
)
def test_bad_arguments_name_the_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(np.ones((5, 5)))


@pytest.mark.shapes
@pytest.mark.parametrize("mode", ["one_sided", "mirror"])
@pytest.mark.parametrize("keys", [SPECS[-1], {"derivative": "gradient", "dims": 3, "radius": 2.5}])
def test_scattered_points_in_a_large_volume_give_the_bits_of_a_few(keys, mode, rng):
    kernel, volume = kernel_of(kind="piecewise", **keys), rng.random((70, 65, 66))[:, ::-1]
    at = rng.random((3, 400_001)) * 72 - 2
    at[:, ::1000], at[0, 7], at[1, 9] = 30.5, np.nan, 1e300
    few = [kernel(volume, part, mode=mode, backend="c") for part in np.array_split(at, 100, axis=1)]
    for threads in (1, 2):
        assert np.array_equal(
            kernel(volume, at, mode=mode, backend="c", threads=threads), np.hstack(few), equal_nan=True
        )
