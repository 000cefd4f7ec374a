"""The views inside the libraries' modes and transforms, and on awkward input."""

import jax
import numpy as np
import pytest
import torch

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
