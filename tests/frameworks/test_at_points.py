"""Formulas at points on other libraries' arrays."""

import jax
import numpy as np
import pytest
import torch
from support import kernel_of

CLIMB = {
    "kind": "formula",
    "inputs": ["f", "k"],
    "derivatives": {"like": "cubic_spline"},
    "parameters": {"rate": 0.3},
    "move": "rate*k*grad(f)",
    "scheme": "rk2",
    "state": {"total": "total + f*sin(rate*x)"},
    "until": "f > 0.8",
    "formula": "[total, x*norm(grad(f))]",
}


def test_each_library_takes_the_same_paths(library, rng):
    kernel, (f, k), points = kernel_of(**CLIMB), rng.random((2, 2, 7, 8, 3)), rng.uniform(0, 6, (2, 2, 5))
    options = {"steps": 2, "path": True, "axes": (1, 2), "batch_dims": 1, "origin": (0.5, -1), "total": rng.random(5)}
    with library.watching():
        found = getattr(kernel, library.view)(*map(library.put, (f, k, points)), **options)
    np.testing.assert_allclose(library.get(found), kernel(f, k, points, **options), atol=1e-12)


def test_gradients_by_the_samples_the_points_the_parameters_and_the_state(rng):
    def loss(kernel, f, k, points, rate, total):
        return (kernel(f, k, points, rate=rate, total=total, steps=2) ** 2).sum()

    kernel, arguments = (
        kernel_of(**CLIMB),
        [*rng.random((2, 7, 8)), rng.uniform(0, 6, (2, 9)), np.float64(0.4), rng.random(9)],
    )
    changes = [rng.normal(size=a.shape) for a in arguments]
    ahead, behind = (loss(kernel, *(a + size * d for a, d in zip(arguments, changes))) for size in (1e-6, -1e-6))
    tensors = [torch.tensor(a, requires_grad=True) for a in arguments]
    by_torch = torch.autograd.grad(loss(kernel.torch, *tensors), tensors)
    by_jax = jax.grad(lambda given: loss(kernel.jax, *given))(arguments)
    for gradients in by_torch, by_jax:
        along = sum((np.asarray(one) * d).sum() for one, d in zip(gradients, changes))
        assert along == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
