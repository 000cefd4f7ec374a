"""The views inside the libraries' modes and transforms, and on awkward input."""

import jax
import numpy as np
import pytest
import torch
from support import kernel_of, run_python

from filtersmith import generated as g
from filtersmith import recipes

IMAGE = np.random.default_rng(0).random((8, 8))
CALLS = {
    "stencil": lambda x: g.sobel_gradient.torch(x, axes=(-2, -1)),
    "magnitude": lambda x: g.bickley_gradient_magnitude.torch(x, axes=(-2, -1)),
    "compact": lambda x: g.pade4.torch(x),
    "resize": lambda x: g.cubic_spline.torch.resize(x, (5, 12), axes=(-2, -1)),
    "shrink": lambda x: g.cubic_spline.torch.resize(x, (3, 3), antialias=True, axes=(-2, -1)),
    "shift": lambda x: g.catmull_rom.torch.shift(x, 0.3, axes=(-2, -1)),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def leaf(values=IMAGE):
    return torch.tensor(values, requires_grad=True)


@each_call
def test_backward_in_inference_mode(call):
    inside, outside = leaf(), leaf()
    losses = [call(x).square().sum() + x.sum() for x in (inside, outside)]
    with torch.inference_mode():
        losses[0].backward()
    losses[1].backward()
    torch.testing.assert_close(inside.grad, outside.grad)


@each_call
@pytest.mark.filterwarnings("ignore")
def test_a_trace_refuses_another_shape(call):
    traced = torch.jit.trace(call, torch.tensor(IMAGE))
    torch.testing.assert_close(traced(torch.tensor(IMAGE.T)), call(torch.tensor(IMAGE.T)))
    for shape in (12, 12), (4, 16):
        with pytest.raises(RuntimeError, match="split"):
            traced(torch.ones(shape, dtype=torch.float64))


@each_call
def test_a_second_backward_pass_through_abs(call, watching):
    def twice(x):
        (slope,) = torch.autograd.grad(call(x).abs().sum(), x, create_graph=True)
        return torch.autograd.grad((slope * x).sum(), x)[0]

    with watching():
        expected = twice(leaf())
    torch.testing.assert_close(twice(leaf()), expected)


@each_call
def test_an_empty_batch(call):
    x = leaf(np.zeros((0, 3, 9, 9)))
    call(x).sum().backward()
    assert x.grad.shape == x.shape


@each_call
def test_another_default_device(call):
    x, y = leaf(), leaf()
    with torch.device("meta"):
        call(x).square().sum().backward()
    call(y).square().sum().backward()
    torch.testing.assert_close(x.grad, y.grad)


@pytest.mark.parametrize("view", ["jax", "array_api"])
@pytest.mark.parametrize("name", ["catmull_rom", "isotropic_jet"])
def test_an_unread_nan_spoils_no_gradient(view, name, watching):
    kernel, holed = getattr(g, name), IMAGE.copy()
    holed[1, 1] = np.nan

    def at_centre(f, a):
        return lambda t: f.shift(a, t)[..., 5, 5].sum()

    slope = jax.jit(jax.grad(at_centre(getattr(kernel, view), jax.numpy.asarray(holed))))(0.3)
    t = leaf(0.3)
    with watching():
        at_centre(kernel.torch, torch.tensor(holed))(t).backward()
    clean = at_centre(kernel, IMAGE)
    assert [slope, t.grad] == pytest.approx([(clean(0.3 + 1e-6) - clean(0.3 - 1e-6)) / 2e-6] * 2, rel=1e-6)


def test_an_unread_nan_spoils_no_gradient_of_a_magnitude():
    holed, clean = leaf(np.where(IMAGE[1, 1] == IMAGE, np.nan, IMAGE)), leaf()
    for x in holed, clean:
        g.bickley_gradient_magnitude.torch(x)[5, 5].backward()
    torch.testing.assert_close(holed.grad, clean.grad)


def test_a_scalar_tensor_that_changes():
    step = torch.tensor(1.0)
    for value in 1, 4:
        assert g.central_difference(np.arange(5.0), spacing=step.fill_(value)) == pytest.approx(1 / value)


def test_the_advice_works():
    for call in (lambda x: recipes.gaussian(x, 1), g.perona_malik):
        with pytest.raises((ValueError, TypeError), match=r"pass a.detach\(\).cpu\(\).numpy\(\)$"):
            call(leaf())
    for put, view in (leaf, g.bilinear.torch), (jax.numpy.asarray, g.bilinear.jax):
        with pytest.raises(ValueError, match="not affine"):
            view.affine(put(IMAGE), put(np.array([[1, 0, 0], [0, 1, 0], [0.1, 0, 1]])))


SINGULAR = [
    "max(f, 0)^1.5",
    "where(f > 0, sqrt(f), 0)",
    "where(f > 0, f*log(f) + 1/f + f^0.3, f)",
    "where(abs(f) < 1, asin(f), 0) + sqrt(max(f, 0)^3)",
    "sqrt(f_x^2) + 1/(1 + exp(-1000*f - 800))",
    "dx(where(f > 0, sqrt(f), 0))",
]


@pytest.mark.parametrize("text", SINGULAR)
def test_a_singular_point_that_the_formula_passes_over_has_the_jacobians_gradient(text):
    kernel, a = kernel_of(kind="formula", formula=text), np.array([0, 0, 0, -1, 0.25, -2, 1, 3])
    jacobian, x = kernel.jacobian(a).toarray(), leaf(a)
    kernel.torch(x).sum().backward()
    np.testing.assert_allclose(x.grad, jacobian.sum(axis=0), atol=1e-12, equal_nan=False)
    for found in jax.jacfwd(kernel.jax)(a), jax.jit(jax.jacrev(kernel.jax))(a):
        np.testing.assert_allclose(found, jacobian, atol=1e-12, equal_nan=False)


def test_a_derivative_that_is_truly_infinite_stays_so():
    assert jax.grad(lambda a: kernel_of(kind="formula", formula="2*sqrt(f)").jax(a).sum())(np.zeros(1))[0] == np.inf


def test_the_walls_values_count_as_they_were_at_the_call():
    kernel, gradients = kernel_of(kind="formula", formula="laplacian(f)^2"), []
    for later in 1, 100:
        values, x = np.ones(8), leaf()
        loss = kernel.torch(x, mode={"value": values}).sum()
        values[:] = later
        loss.backward()
        gradients.append(x.grad)
    torch.testing.assert_close(*gradients)


@each_call
def test_a_strict_export(call):
    class Model(torch.nn.Module):
        def forward(self, x):
            return call(x)

    exported = torch.export.export(Model(), (torch.zeros(8, 8, dtype=torch.float64),), strict=True)
    torch.testing.assert_close(exported.module()(torch.tensor(IMAGE)), call(torch.tensor(IMAGE)))


def test_a_kernel_may_be_first_used_while_it_is_compiled():
    program = """
import torch
from filtersmith import generated as g
print(torch.compile(lambda x: g.pade4.torch(x), fullgraph=True, backend="eager")(3 * torch.arange(9.0))[4].item())
"""
    assert float(run_python(program)) == pytest.approx(3)


def test_jax_may_be_strict_about_promotion():
    def loss(a):
        turned = g.cubic_spline.jax.rotate(g.pade4.jax(a), a[0, 0])
        return g.level_set_curvature.jax(g.isotropic_laplacian.jax(turned, mode={"value": 1})).sum()

    expected = jax.grad(loss)(IMAGE)
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        np.testing.assert_allclose(jax.grad(loss)(IMAGE), expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_perspectives_sign_holds_in_the_views(sign):
    matrix, options = np.array([[1, 0, 0], [0, 1, 0], [-0.4, 0, 1]]), {"mode": "constant", "sign": sign}
    expected = g.bilinear.perspective(IMAGE, matrix, **options)
    np.testing.assert_allclose(g.bilinear.jax.perspective(IMAGE, matrix, **options), expected, atol=1e-12)
    np.testing.assert_allclose(g.bilinear.torch.perspective(leaf(), matrix, **options).detach(), expected, atol=1e-12)
