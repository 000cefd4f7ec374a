import pickle

import numpy as np
import pytest
from scipy.sparse import linalg
from support import MODES, kernel_of

from filtersmith import generated


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["second_difference", "farid_gradient", "isotropic_hessian"])
def test_matrix_is_the_filter(name, mode, backend, rng):
    kernel, a = getattr(generated, name), rng.random((6, 2, 3))
    options = {"axes": (2, 0)[: kernel.dims], "spacing": (0.5, 3)[: kernel.dims], "mode": mode}
    np.testing.assert_allclose(
        kernel.matrix(a.shape, **options) @ a.ravel(), kernel(a, backend=backend, **options).ravel(), atol=1e-12
    )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "stencil", "derivative": [1, 1]},
        {"kind": "compact", "derivative": "jet", "dims": 2},
        {"kind": "compact", "derivative": "laplacian", "dims": 2},
        {"kind": "compact", "cutoff": "2*pi/3", "dims": 2},
    ],
)
@pytest.mark.parametrize("rows", [3, 7])
def test_adjoint(keys, mode, rows, backend, rng):
    operator = kernel_of(**keys).operator((rows, 2, 9), axes=(2, 0), spacing=(0.5, 3), mode=mode, backend=backend)
    y, x = (rng.normal(size=(length, 2)) @ [1, 1j] for length in operator.shape)
    assert np.vdot(y, operator @ x) == pytest.approx(np.vdot(operator.H @ y, x), rel=1e-11)


def test_poisson_problem(backend):
    """With zeros one step outside, `constant` is the Dirichlet condition."""
    errors = []
    for n in (15, 31):
        y, x = np.mgrid[1 : n + 1, 1 : n + 1] / (n + 1)
        truth, options = np.sin(np.pi * y) * x * (1 - x), {"spacing": 1 / (n + 1), "mode": "constant"}
        source = (-(np.pi**2) * truth - 2 * np.sin(np.pi * y)).ravel()
        direct = linalg.spsolve(generated.isotropic_laplacian.matrix(truth.shape, **options), source)
        iterated, status = linalg.cg(
            -generated.isotropic_laplacian.operator(truth.shape, backend=backend, **options), -source, rtol=1e-12
        )
        assert status == 0 and np.abs(direct - iterated).max() < 1e-10
        errors.append(np.abs(direct - truth.ravel()).max())
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.1)


def test_filters_that_have_no_matrix_say_why():
    with pytest.raises(TypeError, match="use operator"):
        generated.pade4.matrix(9)
    with pytest.raises(TypeError, match="not linear"):
        generated.bickley_gradient_magnitude.operator((4, 4))


@pytest.mark.parametrize("name", ["sobel_gradient", "pade4"])
def test_operator_can_be_pickled(name, rng):
    operator = getattr(generated, name).operator((6, 7), spacing=0.5, mode="mirror")
    x, y = rng.random(42), rng.random(operator.shape[0])
    assert np.array_equal(pickle.loads(pickle.dumps(operator)) @ x, operator @ x)
    assert np.array_equal(pickle.loads(pickle.dumps(operator.T)) @ y, operator.T @ y)
