"""First derivatives that are stepped in time."""

import numpy as np
import pytest
from scipy import linalg
from support import built, fractions, rough_grid

SCHEMES = [{"kind": "stencil", "accuracy": p} for p in (4, 6, 8)] + [{"kind": "compact"}, {"kind": "compact", "rhs": 5}]


def advected(kernel, time):
    """The largest value of a pulse that left [0, 1] long before."""
    x = np.linspace(0, 1, 200)
    matrix = kernel(np.eye(200), axis=0, spacing=x[1], backend="numpy")
    return np.abs(linalg.expm(-time * matrix[1:, 1:]) @ np.exp(-(((x[1:] - 0.5) / 0.02) ** 2))).max()


@pytest.mark.parametrize("keys", SCHEMES, ids=str)
def test_a_pulse_grows_without_bound_unless_the_closure_is_stable(keys):
    (default, unstable), (chosen, stable) = (
        built(derivative=1, closure=name, **keys) for name in ("accurate", "stable")
    )
    assert not default.to_dict()["time_stable"] and "unstable" in default.text()
    with np.errstate(all="ignore"):
        assert not advected(unstable, 1000) < 100
    assert chosen.to_dict()["time_stable"] and advected(stable, 1000) < 1


@pytest.mark.parametrize("accuracy", [2, 4, 6, 8])
def test_summation_by_parts(accuracy, backend):
    result, kernel = built(kind="stencil", derivative=1, accuracy=accuracy, closure="stable")
    first = fractions(result.to_dict()["norm"]).astype(float)
    for length in (2 * len(first), 60):
        matrix, norm = kernel(np.eye(length), axis=0, backend=backend), np.ones(length)
        norm[: len(first)], norm[: -len(first) - 1 : -1] = first, first
        q = norm[:, None] * matrix
        np.testing.assert_allclose(q + q.T, np.diag([-1, *[0] * (length - 2), 1]), atol=1e-13)
        np.testing.assert_allclose(kernel.matrix(length).toarray(), matrix, atol=1e-13)
    x, degree = np.linspace(-1, 1, 60), accuracy // 2
    np.testing.assert_allclose(matrix @ x**degree / (x[1] - x[0]), degree * x ** (degree - 1), atol=1e-10)
    assert np.abs(np.linalg.eigvals(matrix)).max() < 2.5


def test_the_published_fourth_order_rows_in_a_gradient(backend, rng):
    result, kernel = built(kind="stencil", derivative="gradient", accuracy=4, closure="stable")
    assert result.to_dict()["norm"] == ["17/48", "59/48", "43/48", "49/48"]
    a = rng.random((30, 40))
    slopes = kernel(a, spacing=(2, 1), mode=("one_sided", "wrap"), backend=backend)
    np.testing.assert_allclose(2 * slopes[0, 0], np.array([-24 / 17, 59 / 34, -4 / 17, -3 / 34]) @ a[:4], atol=1e-14)
    for options in ({"grid": (rough_grid(rng, 30), 1)}, {"nan_policy": "omit"}):
        with pytest.raises(ValueError, match="closure: stable"):
            kernel(a, **options)
