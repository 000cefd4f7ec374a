"""What a call keeps of its arguments, and how much it keeps for later ones."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from support import kernel_of, rough_grid

from filtersmith import generated as g
from filtersmith import recipes
from filtersmith.generated._runtime.core.caching import BUDGET


class Scalar:
    """Like a tensor, it is hashed by identity, and can change."""

    def __init__(self, value):
        self.value = value

    def __array__(self, dtype=None, copy=None):
        return np.array(self.value, dtype)

    def __float__(self):
        return self.value


@pytest.mark.parametrize("hold", [lambda x: x, lambda x: (x, x)])
def test_a_number_that_changes_between_calls(hold):
    step, ramp = Scalar(1.0), np.indices((5, 6))[1] * 1.0
    for step.value in (1.0, 4.0):
        assert g.sobel_gradient(ramp, spacing=hold(step))[1] == pytest.approx(1 / step.value)
        assert g.bilinear(ramp, np.full((2, 1), 4.0), origin=hold(step)) == pytest.approx(4 - step.value)


LAZY_CALLS = {
    "spacing": lambda a, x: g.sobel_gradient(a, spacing=x),
    "list": lambda a, x: g.sobel_gradient(a, spacing=[x[0, ...], 1]),
    "cval": lambda a, x: g.pade4(a, mode="constant", cval=x[0, ...]),
    "origin": lambda a, x: g.bilinear(a, [[4.5], [5.5]], origin=x),
    "points": lambda a, x: g.bilinear(a, x[:, None]),
    "parameter": lambda a, x: g.perona_malik(a, kappa=x[0, ...]),
    "recipe": lambda a, x: recipes.harris(a, k=x[0, ...]),
}


@pytest.mark.parametrize("name", LAZY_CALLS)
def test_a_lazy_result_has_the_arguments_of_its_call(name, rng):
    a, numbers = rng.random((12, 13)), np.array([2.0, 3.0])
    expected, lazy = LAZY_CALLS[name](a, numbers), LAZY_CALLS[name](da.from_array(a, 6), numbers)
    numbers += 1
    assert np.abs(LAZY_CALLS[name](a, numbers) - expected).max() > 1e-6
    np.testing.assert_allclose(lazy.compute(), expected, atol=1e-12)


@pytest.mark.parametrize("name", ["cubic_spline", "bilinear", "bicubic"])
@pytest.mark.parametrize("policy", ["omit", None])
def test_a_prepared_array_is_a_copy(name, policy, rng):
    kernel, a, points = getattr(g, name), rng.random((12, 13)), rng.uniform(0, 11, (2, 200))
    a[5, 5] = np.nan if policy else 0
    expected, prepared = kernel(a, points, nan_policy=policy), kernel.prepare(a, nan_policy=policy)
    a *= 2
    np.testing.assert_array_equal(kernel(prepared, points), expected)


@pytest.mark.parametrize("mask", [True, [True, False] * 5, np.ma.nomask])
@pytest.mark.parametrize("hard", [False, True])
def test_a_masked_out_gets_the_results_mask(mask, hard):
    ramp, gap = np.arange(10.0), np.arange(10) == 4
    picture, points = np.tile(ramp, (3, 1)), [np.ones(10), ramp]
    calls = [
        (lambda out: g.pade4(ramp, out=out), 1, False),
        (lambda out: g.central_difference(np.ma.array(ramp, mask=gap), out=out), 1, gap),
        (lambda out: g.bilinear(g.bilinear.prepare(picture), points, out=out), ramp, False),
        (lambda out: g.bilinear(g.bilinear.prepare(np.ma.masked_equal(picture, 4)), points, out=out), ramp, gap),
    ]
    for call, values, missing in calls:
        out = np.ma.array(np.zeros(10), mask=mask, hard_mask=hard)
        assert call(out) is out and (np.ma.getmaskarray(out) == missing).all() and np.ma.allclose(out, values)


@pytest.mark.parametrize("keys", [{"kind": "stencil", "size": 7, "free": "min_noise"}, {"kind": "compact"}], ids=str)
def test_new_grids_do_not_pile_up(keys, rng):
    kernel, a = kernel_of(derivative=1, **keys), rng.random((16, 8000))
    a[:, ::50] = np.nan
    kernel(a[:, :99], grid=rough_grid(rng, 99, 1.5), nan_policy="omit")
    tracemalloc.start()
    for _ in range(12 if keys["kind"] == "stencil" else 30):
        kernel(a, grid=rough_grid(rng, 8000, 1.5), nan_policy="omit")
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 1.1 * BUDGET
