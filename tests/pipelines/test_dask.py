import json

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data
from support import MODES, ROOT, kernel_of, run_python

from filtersmith import generated


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@st.composite
def chunked(draw, shape):
    """Any chunking, with chunks of one sample among them."""
    cuts = [
        sorted({0, length} | draw(st.sets(st.integers(0, min(length, 3)) | st.integers(0, length), max_size=4)))
        for length in shape
    ]
    return da.from_array(np.random.default_rng(0).random(shape), [tuple(np.diff(edges).tolist()) for edges in cuts])


@pytest.mark.sweep
@pytest.mark.parametrize(
    "name", ["second_difference", "farid_gradient", "bickley_gradient_magnitude", "pade4", "kim_lowpass"]
)
@settings(max_examples=25)
@given(a=chunked((150, 3, 21)), mode=st.sampled_from(MODES), backend=st.sampled_from(["c", "numpy"]))
def test_grid_filters_for_any_chunking(name, a, mode, backend):
    kernel = getattr(generated, name)
    options = {"axes": (0, 2)[: kernel.dims], "mode": mode, "cval": 2, "spacing": 0.5, "backend": backend}
    lazy, expected = kernel(a, **options), kernel(a.compute(), **options)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(lazy.compute(), expected, atol=1e-13, rtol=0)


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["catmull_rom", "cubic_spline", "smooth_jet"])
@settings(max_examples=30)
@given(a=chunked((260, 2, 30)), mode=st.sampled_from(MODES), choice=st.data())
def test_resize_for_any_chunking(name, a, mode, choice):
    kernel, shape = (
        getattr(generated, name),
        (choice.draw(st.sampled_from([1, 50, 333])), choice.draw(st.sampled_from([9, 64]))),
    )
    options = {"axes": (0, 2), "mode": mode, "cval": 2, "antialias": choice.draw(st.booleans())}
    options |= {
        "align": choice.draw(st.sampled_from(["centers", "corners"])),
        "backend": choice.draw(st.sampled_from(["c", "numpy"])),
    }
    lazy, expected = kernel.resize(a, shape, **options), kernel.resize(a.compute(), shape, **options)
    assert lazy.shape == expected.shape
    np.testing.assert_allclose(lazy.compute(), expected, atol=1e-10, rtol=0)


def test_chunks_of_one_sample(backend, rng):
    a = rng.integers(0, 255, (7, 9), "u1")
    for mode in MODES:
        found = generated.isotropic_hessian(da.from_array(a, 1), mode=mode, backend=backend).compute()
        assert np.array_equal(found, generated.isotropic_hessian(a, mode=mode, backend=backend))


def test_points_and_affine(backend, rng):
    a, coords = rng.random((4, 20, 30)), rng.random((2, 6, 10)) * 19
    kernel, options = generated.smooth_jet, {"axes": (1, 2), "backend": backend}
    expected = kernel(a, coords, **options)
    for image, points in (
        (da.from_array(a, 3), coords),
        (a, da.from_array(coords, 4)),
        (da.from_array(a, 3), list(da.from_array(coords, 4))),
    ):
        np.testing.assert_allclose(kernel(image, points, **options).compute(), expected, atol=1e-14)
    lazy = kernel.affine(da.from_array(a, 3), [0.5, 0.7], 1, (8, 9), **options)
    np.testing.assert_allclose(lazy.compute(), kernel.affine(a, [0.5, 0.7], 1, (8, 9), **options), atol=1e-14)


@pytest.mark.parametrize("mode", ["neumann", "dirichlet"])
def test_diffusion_is_exact_by_default(mode, backend):
    image = data.camera()[100:170, 200:290].astype(float)
    explicit = kernel_of(kind="diffusion", diffusivity="1/(1 + (grad/10)^2)", scheme="explicit", time=0.7, step=0.2)
    for kernel, blocks in ((explicit, 2), (generated.complex_diffusion, 1)):
        lazy = kernel(da.from_array(image, 25), mode=mode, backend=backend)
        assert min(lazy.npartitions, 2) == blocks and np.array_equal(
            lazy.compute(), kernel(image, mode=mode, backend=backend)
        )


@pytest.mark.parametrize("kernel", [generated.complex_diffusion, generated.perona_malik])
@pytest.mark.parametrize("step", [0.05, 1])
def test_diffusion_with_automatic_halos_is_within_the_stated_bound(kernel, step, backend):
    image, options = data.camera()[100:300, 200:260].astype(float), {"time": 4 * step, "step": step, "backend": backend}
    lazy = kernel(da.from_array(image, 50), halo="auto", **options)
    assert lazy.npartitions > 1 and np.abs(lazy.compute() - kernel(image, **options)).max() < 1e-7 * 255
    assert np.abs(kernel(da.from_array(image, 50), halo=1, **options).compute() - kernel(image, **options)).max() > 1e-3


def test_nothing_runs_until_asked_but_mistakes_show_at_once():
    bomb = da.from_delayed(dask.delayed(lambda: 1 / 0)(), (9, 9), float)
    assert generated.sobel_gradient(bomb).shape == (2, 9, 9) and generated.perona_malik(bomb).shape == (9, 9)
    for options, message in (
        ({"mode": "loop"}, "mode"),
        ({"out": np.ones((2, 9, 9))}, "lazy"),
        ({"backend": "x"}, "backend"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            generated.sobel_gradient(bomb, **options)


def test_different_filters_get_different_tasks():
    a = da.ones((9, 9), chunks=5)
    results = [generated.sobel_gradient(a), generated.scharr_gradient(a), generated.sobel_gradient(a, spacing=2)]
    assert len({result.name for result in results}) == 3


@pytest.mark.long
def test_zarr_volume_larger_than_the_workers_memory(tmp_path):
    report = json.loads(
        run_python("import runpy; runpy.run_module('benchmarks.cluster', run_name='__main__')", tmp_path, cwd=ROOT)
    )
    assert report["workers_have_package"] == [False, False] and report["largest_error"] < 1e-3
    assert report["peak_worker_bytes"] < report["worker_limit_bytes"] < report["volume_bytes"] / 2
