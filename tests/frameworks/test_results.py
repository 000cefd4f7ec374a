"""The result in each library is that of the plain call."""

import pickle
from functools import partial

import array_api_strict
import jax
import numpy as np
import pytest
import torch
from release.releases import RELEASES
from support import MODES, kernel_of, rough_grid

from filtersmith import generated as g

ENDS = [*MODES, "odd", (("odd", "one_sided"), "wrap"), (("constant", "mirror"), ("reflect", "nearest"))]
GRID = {
    "sobel": g.sobel_gradient,
    "magnitude": g.bickley_gradient_magnitude,
    "laplacian": g.isotropic_laplacian,
    "fit": {"kind": "stencil", "derivative": "f - 2*f_xy", "sigma": 0.7},
    "curl": {"kind": "stencil", "derivative": "curl", "at": "1/2"},
    "compact": {"kind": "compact", "derivative": "hessian"},
    "pentadiagonal": {"kind": "compact", "derivative": "gradient_magnitude", "lhs": 5, "rhs": 5, "at": 0},
}
SAMPLERS = {
    "bilinear": g.bilinear,
    "catmull_rom": g.catmull_rom,
    "cubic_spline": g.cubic_spline,
    "nearest": g.nearest,
    "jet": g.isotropic_jet,
    "patch": {"kind": "hermite", "derivative": "gradient", "slopes": "pade4"},
    "by axis": {"kind": "piecewise", "derivative": "gradient_magnitude", "radius": ["5/2", 2]},
}


def kernel_for(entry):
    return kernel_of(**entry) if isinstance(entry, dict) else entry


def check(library, kernel, method, a, *arguments, tolerance=1e-9, **options):
    expected = getattr(kernel, method)(a, *arguments, **options, backend="numpy")
    call = partial(getattr(getattr(kernel, library.view), method), **options, backend="numpy")
    given = [library.put(x) if isinstance(x, np.ndarray) else x for x in (a, *arguments)]
    with library.watching():
        if library.view == "jax":  # one program compiles much sooner than each step of it
            arrays = [n for n, x in enumerate(given) if isinstance(x, jax.Array)]
            result = jax.jit(
                lambda *own: call(*(own[arrays.index(n)] if n in arrays else x for n, x in enumerate(given)))
            )(*(given[n] for n in arrays))
        else:
            result = call(*given)
    result = library.get(result)
    assert result.dtype == expected.dtype
    np.testing.assert_allclose(
        result, expected, rtol=0, atol=tolerance * max(np.nanmax(np.abs(expected), initial=0), 1), strict=True
    )


def modes_for(library):
    """The strict library has them all, since the engines are the same."""
    return ENDS[::4] if library.view == "jax" else ENDS


def test_numpy_and_the_other_libraries_do_the_same_arithmetic(rng):
    a = rng.random((70, 80))
    for kernel, options in (g.isotropic_laplacian, {}), (g.farid_gradient, {"mode": "wrap"}), (g.pade6, {"axis": 0}):
        result = kernel.array_api(array_api_strict.asarray(a), **options)
        np.testing.assert_array_equal(np.from_dlpack(result), kernel(a, backend="numpy", **options))


def test_weights_that_cancel_keep_a_nan_out(library, rng):
    a = rng.random((6, 9))
    a[:, 1] = np.nan  # mirror repeats it on the other side of the first column
    assert np.isfinite(g.central_difference(a, mode="mirror")[:, 0]).all()
    check(library, g.central_difference, "__call__", a, mode="mirror")


@pytest.mark.parametrize("name", GRID)
def test_on_a_grid(name, library, rng):
    kernel = kernel_for(GRID[name])
    a = rng.random(kernel.traits.taking((13, 2, 11)))
    for mode in modes_for(library):
        check(library, kernel, "__call__", a, axes=(2, 0), mode=mode, cval=[2, -1], spacing=(0.5, 2))
    check(library, kernel, "__call__", a, axes=(0, 2), grid=(rough_grid(rng, 13, 2), 0.5))


@pytest.mark.parametrize("name", SAMPLERS)
def test_at_points(name, library, rng):
    kernel, a = kernel_for(SAMPLERS[name]), rng.random((9, 2, 8))
    points = np.concatenate([rng.uniform(-1, 9, (2, 60)), rng.uniform(-70, 70, (2, 30)), rng.integers(0, 8, (2, 6))], 1)
    points[0, :2] = np.nan, np.inf
    for mode in modes_for(library):
        check(library, kernel, "__call__", a, points.reshape(2, 8, 12), axes=(2, 0), mode=mode, cval=[2, -1])
    check(library, kernel, "__call__", a, points, axes=(0, 2), mode="constant", cval=np.nan, spacing=2, origin=(1, -1))


@pytest.mark.parametrize("name", SAMPLERS)
def test_resize(name, library, rng):
    kernel, a = kernel_for(SAMPLERS[name]), rng.random((14, 9, 2))
    for mode in [None, *modes_for(library)[1:]]:
        check(library, kernel, "resize", a, (5, 13), axes=(0, 1), mode=mode, cval=3, antialias=True)
    check(library, kernel, "resize", a, (20, 4), axes=(1, 0), align="corners", spacing=2)


def test_affine_maps(library, rng):
    a, matrix, volume = (
        rng.random((10, 3, 12)),
        np.array([[0.9, 0.2, 1], [-0.3, 1.1, 0.5], [0, 0, 1]]),
        rng.random((2, 6, 7, 8)),
    )
    options = {"axes": (0, 2), "mode": "mirror"}
    check(library, g.catmull_rom, "affine", a, matrix, **options)
    check(library, g.catmull_rom, "affine", a, matrix[:2, :2], matrix[:2, 2], (5, 7), **options)
    check(library, g.catmull_rom, "affine", a, np.array([0.5, 2]), 1, **options)
    check(library, g.catmull_rom, "shift", a, np.array([0.3, -2]), **options)
    check(library, g.catmull_rom, "rotate", a, np.array(25.0), axes=(2, 0))
    check(library, g.catmull_rom, "rotate", a, 25, True, **options)
    check(library, g.smooth_jet_3d, "affine", volume, matrix[:, :2], 1, (4, 5), axes=(1, 2, 3))


def test_types(library, rng):
    a = rng.integers(0, 256, (12, 10))
    for dtype in ("u1", "f4", "c8", "?"):
        for kernel in (g.bickley_gradient_magnitude, g.pade4):
            check(
                library,
                kernel,
                "__call__",
                (a + 2j * a.T.reshape(12, 10) if dtype == "c8" else a).astype(dtype),
                tolerance=1e-5,
            )
    check(library, g.catmull_rom, "shift", a.astype("u1"), 0.37, dtype="u1", mode="constant", tolerance=0.004)
    check(library, g.nearest, "resize", a * 2**52 - 7, (20, 7), dtype="i8", tolerance=0)
    check(library, g.sobel_gradient, "__call__", np.zeros((0, 5)))
    check(library, g.bilinear, "__call__", a * 1.0, np.zeros((2, 0)))
    check(library, g.pade4, "__call__", rng.random((2, 3)))
    check(library, g.galerkin, "__call__", rng.random(3000), mode="wrap")


def test_a_nan_of_weight_0_does_not_count(library):
    a = np.arange(30.0).reshape(5, 6)
    a[2, 3] = np.nan
    check(library, g.sobel_gradient, "__call__", a)
    check(library, g.catmull_rom, "shift", a, 1, mode="wrap")


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision_is_computed_in_float32(dtype, rng):
    a = torch.tensor(1000 + 64 * rng.random((8, 9))).to(dtype).requires_grad_()
    assert torch.equal(g.pade4.torch(a), g.pade4.torch(a.float()))
    assert torch.equal(g.pade4.torch(a, dtype=dtype), g.pade4.torch(a.float()).to(dtype))
    with torch.autocast("cpu"):
        batched = torch.vmap(g.isotropic_jet.torch.shift, (0, None))(a.float()[None], 0.0)[0]
    torch.testing.assert_close(batched, g.isotropic_jet.torch.shift(a.float(), 0), atol=2e-2, rtol=0)
    samples = jax.numpy.asarray(a.detach().float().numpy(), str(dtype).removeprefix("torch."))
    np.testing.assert_allclose(
        g.pade4.jax(samples), g.pade4.torch(a).detach(), atol=3e-3
    )  # 20 roundings of the samples


def test_jax_without_wide_types(rng):
    labels, a = rng.integers(-(2**31), 2**31, (6, 7)).astype("i4"), rng.random((6, 7))
    with jax.enable_x64(False):
        assert np.array_equal(
            g.nearest.jax.resize(labels, (9, 5), dtype="i4"), g.nearest.resize(labels, (9, 5), dtype="i4")
        )
        result = g.cubic_spline.jax.rotate(a, 10)
        with pytest.raises(ValueError, match="32 bits cannot hold"):
            jax.eval_shape(lambda a: g.bilinear.jax(a, [1, 1], mode="wrap"), jax.ShapeDtypeStruct((2, 2**25), "f4"))
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, g.cubic_spline.rotate(a, 10), atol=1e-5)


def test_results_stay_on_the_meta_device():
    a, points = torch.empty(3, 20, 30, device="meta", requires_grad=True), torch.empty(2, 7, device="meta")
    calls = {
        (2, 3, 20, 30): partial(g.sobel_gradient.torch, a, axes=(1, 2)),
        (3, 20, 30): partial(g.pade6.torch, a, mode="constant", cval=1),
        (6, 3, 7): partial(g.spline_jet.torch, a, points, axes=(1, 2)),
        (3, 5, 6): partial(g.catmull_rom.torch.affine, a, np.eye(2), 0, (5, 6), axes=(1, 2)),
        (3, 40, 9): partial(g.bicubic.torch.resize, a, (40, 9), antialias=True, axes=(1, 2)),
    }
    for shape, call in calls.items():
        result = call()
        assert result.is_meta and result.shape == shape
        assert torch.autograd.grad(result.sum(), a)[0].is_meta


def test_refusals():
    a = torch.zeros(8, 8, requires_grad=True)
    refused = {
        r"\.torch": lambda: g.sobel_gradient(a),
        r"coords; use the filter's \.torch": lambda: g.bilinear(np.zeros((8, 8)), [a, a]),
        r"\.jax": lambda: jax.jit(g.sobel_gradient)(jax.numpy.zeros((8, 8))),
        "only linear filters": lambda: g.perona_malik.torch(a),
        "does not support out": lambda: g.pade4.torch(a, out=a),
        "does not support nan_policy": lambda: g.pade4.torch(a, nan_policy="omit"),
        "does not support an uneven grid": lambda: g.bicubic.torch(a, [1, 1], grid=[np.arange(8) ** 2] * 2),
        "does not support prepare": lambda: g.bicubic.torch.prepare(a),
        "cannot differentiate by it": lambda: g.pade4.torch(a, spacing=a[0, 0]),
        "masked values": lambda: g.pade4.jax(np.ma.masked_all(9)),
        "matrix must have shape": lambda: g.bicubic.torch.affine(a, a),
        r"coords must have shape \(2": lambda: g.bicubic.torch(a, a),
    }
    for words, call in refused.items():
        with pytest.raises((TypeError, ValueError, AttributeError), match=words):
            call()


@pytest.mark.parametrize(("view", "put"), [("torch", torch.tensor), ("jax", jax.numpy.asarray)])
@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_views_that_a_release_pickled(version, view, put, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", "numpy")
    release = RELEASES[version]
    loaded = pickle.loads((release.folder / "kernels.pickle").read_bytes())
    for name in release.cases.PICKLED:
        release.assert_as_pinned("stored", release.cases.view_result(loaded[name, view], loaded[name], put))
