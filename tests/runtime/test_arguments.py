import tracemalloc

import numpy as np
import pytest

from filtersmith import generated
from filtersmith.generated import bickley_gradient_magnitude, central_difference, sobel_gradient

RAMP = [200, 190, 180, 170]


def unaligned(values):
    array = np.frombuffer(bytearray(8 * len(values) + 1), "f8", offset=1)
    array[:] = values
    return array


def read_only(values):
    return np.frombuffer(np.array(values, "f4").tobytes(), "f4")


def field_of_records(values):
    return np.array([(0, value) for value in values], "u1, f4")["f1"]


@pytest.mark.parametrize("make", [list, unaligned, read_only, field_of_records, np.ma.array])
def test_unusual_inputs(make, backend):
    assert central_difference(make(RAMP), backend=backend).tolist() == [-10] * 4


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8", "i2", "i4", "f2", ">f4", ">f8", ">u2", "g", "c8", ">c16"])
def test_result_type(dtype, backend):
    result = central_difference(np.array(RAMP, dtype), backend=backend)
    assert result.dtype == np.result_type(dtype, np.float32) and result.tolist() == [-10] * 4


def test_memory_mapped_input_and_output(tmp_path, backend):
    np.save(tmp_path / "in.npy", np.array(RAMP, "u2"))
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", "f4", (4,))
    assert central_difference(np.load(tmp_path / "in.npy", mmap_mode="r"), out=out, backend=backend) is out
    assert out.tolist() == [-10] * 4


def test_narrow_result_is_computed_in_the_input_precision(backend):
    result = central_difference(1e9 + np.arange(5.0), dtype="f4", backend=backend)
    assert result.dtype == "f4" and result.tolist() == [1] * 5


@pytest.mark.parametrize("make", [lambda: np.empty(8)[::-2], lambda: np.empty(4, ">f8"), lambda: unaligned(RAMP)])
def test_unusual_outputs(make, backend):
    assert central_difference(np.array(RAMP, float), out=make(), backend=backend).tolist() == [-10] * 4


def test_out_may_overlap_the_input(backend, rng):
    a = rng.random((41, 50))
    expected = generated.isotropic_laplacian(a[1:], backend=backend)
    generated.isotropic_laplacian(a[1:], out=a[:-1], backend=backend)
    assert np.array_equal(a[:-1], expected)


def test_magnitude_of_a_complex_gradient(backend):
    y, x = np.mgrid[:5, :6]
    np.testing.assert_allclose(bickley_gradient_magnitude(3 * x + 4j * y, backend=backend), 5)


def test_empty_arrays_give_empty_results(backend):
    assert sobel_gradient(np.zeros((0, 5)), backend=backend).shape == (2, 0, 5)


def test_integer_input_is_not_converted_whole(backend):
    a, out = np.zeros((2000, 2000), "u1"), np.empty((2000, 2000), "f4")
    bickley_gradient_magnitude(a[:9], backend=backend)
    tracemalloc.start()
    bickley_gradient_magnitude(a, out=out, backend=backend)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 3


@pytest.mark.parametrize(
    ("a", "options", "message"),
    [
        (np.ones((4, 4, 3)), {}, r"axes=\(-2, -1\)"),
        (np.ones(4), {}, "2-D filter"),
        (np.ones((4, 4)), {"axes": (0, 0)}, "different axes"),
        (np.ones((4, 4)), {"axes": (0, 2)}, "out of bounds"),
        (np.ones((4, 4)), {"axis": 0}, "axes, not axis"),
        (np.ones((4, 4)), {"spacing": 0}, "zero"),
        (np.ones((4, 4)), {"spacing": np.nan}, "finite"),
        (np.ones((4, 4)), {"spacing": [1, 2, 3]}, "one for each"),
        (np.ones((4, 4)), {"mode": "periodic"}, "wrap"),
        (np.ones((4, 4)), {"cval": 1j}, "cval"),
        (np.ones((4, 4)), {"dtype": "i4"}, "truncate"),
        (np.ones((4, 4)), {"out": np.zeros((4, 4))}, "shape"),
        (np.ones((4, 4)), {"out": np.zeros((2, 4, 4), "u1")}, "truncate"),
        (np.ones((4, 4)), {"out": np.broadcast_to(0.0, (2, 4, 4))}, "read-only"),
        (np.ones((4, 4)), {"out": [0]}, "NumPy array"),
        (np.ones((4, 4), complex), {"dtype": "f8"}, "complex"),
        (np.ones((4, 4)), {"threads": 0}, "threads"),
        (np.ones((4, 4)), {"backend": "gpu"}, "backend"),
        (np.full((4, 4), "a"), {}, "numbers"),
        (list(np.ma.masked_equal(np.eye(4), 1)), {}, "masked"),
    ],
)
def test_bad_arguments_name_the_cause(a, options, message, backend):
    with pytest.raises((TypeError, ValueError), match=message):
        sobel_gradient(a, **{"backend": backend, **options})
