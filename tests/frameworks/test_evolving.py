"""Runs in time on other libraries' arrays, with the walls that those runs need."""

import jax
import numpy as np
import pytest
import torch
from support import kernel_of

from filtersmith import generated as g

MIXTURE = {
    "kind": "formula",
    "inputs": ["c", "v", "k"],
    "parameters": {"gamma": 0.5, "t": 0},
    "let": {"mu": "c^3 - c - gamma*laplacian(c)"},
    "formula": {"c_t": "div(k*grad(mu)) + v", "v_t": "cos(t) - v_xxxx"},
    "faces": "harmonic",
}


def run(kernel, c, v, k, gamma=0.4, slope=0.1):
    mode = {"c": {"slope": slope}, "mu": {"slope": 0}, "v": {"value": np.sin, "slope": slope}, "k": "reflect"}
    return kernel.evolve(c, v, k, gamma=gamma, mode=mode, step=0.002, time=0.005, scheme="rk3").state


def test_each_library_makes_the_same_steps(library, rng):
    kernel, fields = kernel_of(**MIXTURE), 0.5 + rng.random((3, 6, 7))
    options = {"step": 0.1, "steps": 3, "mode": "wrap"}
    with library.watching():
        found = run(getattr(kernel, library.view), *map(library.put, fields))
        advected = getattr(g.pade4, library.view).evolve(library.put(fields), **options).state
    np.testing.assert_allclose(library.get(found), run(kernel, *fields), atol=1e-12)
    np.testing.assert_allclose(library.get(advected), g.pade4.evolve(fields, **options).state, atol=1e-12)


def test_a_run_has_gradients_by_its_inputs_parameters_and_walls(rng):
    kernel, fields = kernel_of(**MIXTURE), 0.5 + rng.random((3, 6, 7))
    arguments = [*fields, np.float64(0.4), np.float64(0.1)]
    changes = [rng.normal(size=a.shape) for a in arguments]
    ahead, behind = (run(kernel, *(a + size * d for a, d in zip(arguments, changes))) for size in (1e-6, -1e-6))
    expected = ((ahead**2).sum() - (behind**2).sum()) / 2e-6
    tensors = [torch.tensor(a, requires_grad=True) for a in arguments]
    by_torch = torch.autograd.grad((run(kernel.torch, *tensors) ** 2).sum(), tensors)
    by_jax = jax.jit(jax.grad(lambda given: (run(kernel.jax, *given) ** 2).sum()))(arguments)
    for gradients in by_torch, by_jax:
        assert sum((np.asarray(one) * d).sum() for one, d in zip(gradients, changes)) == pytest.approx(
            expected, rel=1e-6
        )


def test_a_blow_up_is_found_in_a_tensor(rng):
    with pytest.raises(FloatingPointError, match="max_step"):
        g.pade4.torch.evolve(torch.rand(16), step=50, steps=100, mode="wrap")
