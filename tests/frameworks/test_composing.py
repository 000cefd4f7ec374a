"""Formulas, walls, perspectives and batches in other libraries, under vmap, and with a batch size that changes."""

import jax
import numpy as np
import pytest
import torch
from support import kernel_of

from filtersmith import generated as g

RNG = np.random.default_rng(0)
IMAGES, FLOWS = RNG.random((3, 2, 7, 8)), RNG.uniform(-1, 8, (2, 3, 4, 5))
TILTS = np.eye(3) + RNG.normal(0, 0.03, (3, 3, 3))
AXES = {"axes": (-2, -1)}
WALLS = (({"value": RNG.random(8)}, {"slope": 1}), ({"robin": (1, -2, 3)}, "reflect"))


def formula():
    texts = ["div(k*grad(u)) * p + x", "where(u > 0.5, hypot(u_xy, k), sign(u)*atan2(u, k)^1.5) + min(u, y)"]
    texts.append("norm(grad(u)) + eigenvalues([[u, k, 1], [k, 2, 0], [1, 0, p]])[0]")
    return kernel_of(kind="formula", inputs=["u", "k"], parameters={"p": 2}, formula=texts)


# Each takes a function that chooses a kernel's view, and arrays.
CALLS = {
    "formula": (lambda view, u, k: view(formula())(u, k, p=3, origin=1, **AXES), IMAGES, 1 + IMAGES[:, :1]),
    "formula with walls": (lambda view, u: view(formula())(u, 2, mode={"u": WALLS}, **AXES), IMAGES),
    "compact formula": (lambda view, u: view(kernel_of(kind="formula", formula="pade4(f^2, y)*f"))(u, **AXES), IMAGES),
    "walls": (lambda view, a: view(g.isotropic_hessian)(a, mode=WALLS, **AXES), IMAGES),
    "compact": (lambda view, a: view(g.pade4)(a), IMAGES),
    "resize": (lambda view, a: view(g.cubic_spline).resize(a, (5, 9), **AXES), IMAGES),
    "flow": (
        lambda view, a, y, x: view(g.bilinear)(a, [y, x], batch_dims=1, mode="constant", cval=(1, 2), **AXES),
        IMAGES,
        *FLOWS,
    ),
    "jet": (lambda view, a, y, x: view(g.spline_jet)(a, [y, x], batch_dims=1, mode="mirror", **AXES), IMAGES, *FLOWS),
    "perspective": (
        lambda view, a, m: view(g.bicubic).perspective(a, m, (4, 5), batch_dims=1, mode="nearest", **AXES),
        IMAGES,
        TILTS,
    ),
    "affine": (
        lambda view, a, m: view(g.bilinear).affine(a, m, batch_dims=1, mode="wrap", **AXES),
        IMAGES,
        TILTS[:, :2],
    ),
    "rotate": (
        lambda view, a, t: view(g.bilinear).rotate(a, t, batch_dims=1, mode="reflect", **AXES),
        IMAGES,
        90 * RNG.random(3),
    ),
    "shift": (
        lambda view, a, d: view(g.bilinear).shift(a, d, batch_dims=1, mode="odd", **AXES),
        IMAGES,
        RNG.random((3, 2)),
    ),
}
each_call = pytest.mark.parametrize("name", CALLS)


def plain(name, arrays=None):
    return CALLS[name][0](lambda kernel: kernel, *arrays or CALLS[name][1:])


def in_torch(name):
    return lambda *tensors: CALLS[name][0](lambda kernel: kernel.torch, *tensors)


def with_batch_of(size, name):
    return [array[np.arange(size) % 3] for array in CALLS[name][1:]]


@each_call
def test_each_library_gives_the_plain_result(name, library):
    call, *arrays = CALLS[name]
    with library.watching():
        found = call(lambda kernel: getattr(kernel, library.view), *map(library.put, arrays))
    np.testing.assert_allclose(library.get(found), plain(name), atol=1e-11)


@each_call
def test_gradients_agree_with_differences_and_with_jax(name):
    call, *arrays = CALLS[name]
    leaves = [torch.tensor(array, requires_grad=True) for array in arrays]
    assert torch.autograd.gradcheck(in_torch(name), leaves, eps=1e-7, atol=1e-4, fast_mode=True)
    slopes = torch.autograd.grad(in_torch(name)(*leaves).square().sum(), leaves)
    in_jax = jax.jit(jax.grad(lambda arrays: (call(lambda kernel: kernel.jax, *arrays) ** 2).sum()))(arrays)
    for found, expected in zip(in_jax, slopes):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


def test_gradients_by_parameters_and_by_a_walls_values():
    u, p, values = (torch.tensor(one, requires_grad=True) for one in (IMAGES[0, 0], np.array(1.5), RNG.random(8)))

    def both(p, values):
        mode = (({"value": values}, "nearest"), {"slope": p})
        return formula().torch(u, 1, p=p, mode={"u": mode}) + g.isotropic_laplacian.torch(u, mode=mode)

    assert torch.autograd.gradcheck(both, (p, values), fast_mode=True)
    assert jax.grad(lambda p: formula().jax(IMAGES[0, 0], 1, p=p)[0].sum())(1.0) == pytest.approx(
        np.sum(formula()(IMAGES[0, 0], 1, p=1)[0] - formula()(IMAGES[0, 0], 1, p=0)[0])
    )


@each_call
@pytest.mark.parametrize("mapped", ["all", "first", "last"])
def test_vmap_is_a_loop(name, mapped):
    count = len(CALLS[name]) - 1
    axes = [0 if mapped == "all" or n == (0 if mapped == "first" else count - 1) else None for n in range(count)]
    leaves = [
        torch.tensor(a if axis is None else np.stack([a, a * 0.9]), requires_grad=True)
        for a, axis in zip(CALLS[name][1:], axes)
    ]
    found = torch.vmap(in_torch(name), tuple(axes))(*leaves)
    expected = torch.stack(
        [in_torch(name)(*(a if axis is None else a[n] for a, axis in zip(leaves, axes))) for n in range(2)]
    )
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(one.square().sum(), leaves) for one in (found, expected)))


def test_vmap_keeps_only_its_inputs_for_the_backward_pass():
    images, flows, saved = torch.rand(4, 3, 32, 32, requires_grad=True), 31 * torch.rand(4, 2, 32, 32), []
    with torch.autograd.graph.saved_tensors_hooks(
        lambda tensor: saved.append(tensor.nbytes) or tensor, lambda tensor: tensor
    ):
        torch.vmap(lambda a, flow: g.bilinear.torch(a, flow, **AXES))(images, flows)
    assert 0 < sum(saved) <= images.nbytes + flows.nbytes


@each_call
@pytest.mark.filterwarnings("ignore")
def test_the_batch_size_may_change_after_a_trace(name):
    class Model(torch.nn.Module):
        def forward(self, *tensors):
            return in_torch(name)(*tensors)

    in_torch(name)(*map(torch.tensor, CALLS[name][1:]))  # The kernel is made before the trace.
    batch, examples = torch.export.Dim("batch"), tuple(map(torch.tensor, CALLS[name][1:]))
    exported = torch.export.export(Model(), examples, dynamic_shapes=(({0: batch},) * len(examples),))
    assert "filtersmith" not in {str(node.target).partition(".")[0] for node in exported.graph.nodes}
    (size,) = jax.export.symbolic_shape("batch")
    shapes = [jax.ShapeDtypeStruct((size, *array.shape[1:]), array.dtype) for array in CALLS[name][1:]]
    in_jax = jax.export.export(jax.jit(lambda *arrays: CALLS[name][0](lambda kernel: kernel.jax, *arrays)))(*shapes)
    for size in 2, 7:
        arrays = with_batch_of(size, name)
        np.testing.assert_allclose(exported.module()(*map(torch.tensor, arrays)), plain(name, arrays), atol=1e-11)
    np.testing.assert_allclose(in_jax.call(*arrays), plain(name, arrays), atol=1e-11)


@pytest.mark.filterwarnings("ignore")
def test_a_compiled_model_takes_many_batch_sizes():
    warp, curvature, graphs = g.bilinear.torch, g.level_set_curvature.torch, []

    def model(a, y, x):
        return curvature(g.pade4.torch(warp(a, [y, x], batch_dims=1, mode="mirror", axes=(2, 3))), axes=(2, 3))

    g.pade4.torch  # noqa: B018
    compiled = torch.compile(model, fullgraph=True, backend=lambda graph, _: graphs.append(graph) or graph)
    for size in range(2, 14):
        tensors = list(map(torch.tensor, with_batch_of(size, "flow")))
        torch.testing.assert_close(compiled(*tensors), model(*tensors))
    assert len(graphs) <= 2


def test_a_traced_matrix_that_is_singular_gives_nan():
    with pytest.raises(ValueError, match="singular"):
        g.bilinear.jax.perspective(IMAGES[0, 0], jax.numpy.ones((3, 3)))
    assert np.isnan(jax.jit(g.bilinear.jax.perspective)(IMAGES[0, 0], jax.numpy.ones((3, 3)))).all()


@pytest.mark.filterwarnings("ignore")
def test_a_cval_for_each_channel_fixes_that_length_alone():
    shift, images = g.bilinear.torch.shift, torch.rand(5, 3, 7, 8)

    def model(a):
        return shift(a, 2.5, mode="constant", cval=(1, 2, 3), axes=(2, 3))

    torch.testing.assert_close(
        torch.compile(model, fullgraph=True, dynamic=True, backend="eager")(images), model(images)
    )
