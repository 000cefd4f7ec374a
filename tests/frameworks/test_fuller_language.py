"""Gradients through eigenvectors, conditions, shifts and roundings."""

import jax
import numpy as np
import pytest
import torch
from support import kernel_of

FORMULAS = [
    "eigenvectors([[f, f_x, 1], [f_x, 2, f^2], [1, f^2, -f]])[1, 0] + eigenvectors([[f, 1], [1, f_x]])[0, 1]",
    "where(f > 0.5 and not isnan(f), log10(f), log2(f)*floor(5*f)) + mod(3*f, f + 1) + clip(shift(f, 2), 0.2, 0.7)",
]


@pytest.mark.parametrize("text", FORMULAS)
def test_each_library_has_the_jacobians_gradient(text, rng):
    kernel, a = kernel_of(kind="formula", formula=text), 0.05 + rng.random(12)
    expected, change = kernel.jacobian(a).T @ np.ones(12), rng.normal(size=12)
    slope = (kernel(a + 1e-7 * change) - kernel(a - 1e-7 * change)).sum() / 2e-7
    assert expected @ change == pytest.approx(slope, abs=1e-5)
    tensor = torch.tensor(a, requires_grad=True)
    kernel.torch(tensor).sum().backward()
    np.testing.assert_allclose(tensor.grad, expected, atol=1e-9)
    np.testing.assert_allclose(jax.grad(lambda v: kernel.jax(v).sum())(a), expected, atol=1e-9)


def test_a_matrix_of_outputs_and_a_profile_have_gradients(rng):
    kernel = kernel_of(kind="formula", parameters={"w": 1}, formula="outer(grad(f), [f, sin(w*x)])")
    a, w = (
        torch.tensor(rng.random((4, 5)), requires_grad=True),
        torch.tensor(0.7, dtype=torch.float64, requires_grad=True),
    )
    np.testing.assert_allclose(kernel.jax(a.detach().numpy(), w=0.7), kernel(a.detach().numpy(), w=0.7), atol=1e-14)
    assert torch.autograd.gradcheck(lambda a, w: kernel.torch(a, w=w), (a, w))
