"""The elementary functions of the generated C, against NumPy's in a wider type."""

import numpy as np
import pytest
from support import kernel_of, only_c

pytestmark = pytest.mark.shapes

NAMES = "exp log sin cos tan atan asin acos sinh cosh tanh sqrt sign abs"
UNARY = {name: getattr(np, name) for name in NAMES.split()}
POWERS = (-4, -2.5, -1, -0.5, 0.5, 1.5, 2, 3, 3.5, 4, 7)
FUNCTIONS = {
    **{f"{name}(a)": lambda a, b, function=function: function(a) for name, function in UNARY.items()},
    **{f"a^({n})": lambda a, b, n=n: np.power(a, np.full_like(a, np.array(n, b.dtype))) for n in POWERS},
    "a^b": np.power,
    "atan2(a, b)": np.atan2,
    "hypot(a, b)": np.hypot,
}
TYPES = pytest.mark.parametrize("dtype", ["float32", "float64"])


def results(a, b):
    kernel = kernel_of(kind="formula", inputs=["a", "b"], formula=list(FUNCTIONS))
    with only_c():
        return kernel(a, b, backend="c")


def arguments(rng, dtype, count=40_000):
    span = np.finfo(dtype).maxexp
    with np.errstate(all="ignore"):
        anywhere = rng.choice([-1, 1], count) * np.exp2(rng.uniform(-span - 20, span, count))
    near_zeros = rng.integers(-6000, 6000, count) * (np.pi / 2)
    pieces = [rng.uniform(-size, size, count) for size in (1, 4, 0.7 * span, 9000, 2e6)]
    return np.concatenate([anywhere, near_zeros, 1 + rng.normal(0, 1e-3, count), *pieces]).astype(dtype)


@TYPES
def test_each_is_within_4_ulp(dtype, rng):
    if dtype == "float64" and np.finfo(np.longdouble).eps > 1e-18:
        pytest.skip("there is no wider type")
    a, b = arguments(rng, dtype), rng.permutation(arguments(rng, dtype))
    with np.errstate(all="ignore"):
        # Every other exponent makes a power that spans the type's range, where the logarithm's error is magnified most.
        b[::2] = np.nan_to_num(rng.uniform(-0.69, 0.69, len(a)) * np.finfo(dtype).maxexp / np.log(np.abs(a)))[::2]
        for (text, function), found in zip(FUNCTIONS.items(), results(a, b)):
            exact = function(a.astype(np.longdouble), b.astype(np.longdouble))
            expected = exact.astype(dtype)
            judged = np.isfinite(expected)
            if "^(-" in text:  # It is 1 over a power, which may leave the normal range first.
                judged &= (np.abs(expected) > 4 * np.finfo(dtype).tiny) & (np.abs(expected) < np.finfo(dtype).max / 4)
            assert (np.isnan(found) == np.isnan(expected)).all(), text
            assert (np.abs(found - exact) / np.spacing(np.abs(expected)))[judged].max() <= 4, text


@TYPES
def test_special_values_are_numpys(dtype):
    a, b = np.meshgrid(*[np.array([0, -0.0, 1, -1, 2, -3, 0.5, -0.5, np.inf, -np.inf, np.nan], dtype)] * 2)
    with np.errstate(all="ignore"):
        for (text, function), found in zip(FUNCTIONS.items(), results(a, b)):
            expected = function(a, b)
            np.testing.assert_allclose(found, expected, rtol=4 * np.finfo(dtype).eps, err_msg=text)
            assert (np.signbit(found) == np.signbit(expected))[~np.isnan(expected)].all(), text


def test_choices_pass_nan_on_as_numpy_does(backend):
    a, b = np.meshgrid(*[np.array([0, 1, -1, np.inf, np.nan])] * 2)
    formula = ["max(a, b)", "min(a, b, 0.5)", "where(a < b, 1, 2)", "where(a >= b, a, nan)"]
    expected = [np.maximum(a, b), np.minimum(np.minimum(a, b), 0.5), np.where(a < b, 1, 2), np.where(a >= b, a, np.nan)]
    kernel = kernel_of(kind="formula", inputs=["a", "b"], formula=formula)
    np.testing.assert_array_equal(kernel(a, b, backend=backend), expected)


@TYPES
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_eigenvalues_keep_their_digits_where_two_coincide(dtype, scale, rng, backend):
    from filtersmith.generated import eigenvalues_3d

    count = 3000
    values = rng.normal(size=(count, 3))
    values[:, 1] = values[:, 0] + rng.normal(size=count) * 10.0 ** rng.integers(-18, 1, count)
    values[::7], values[::11] = values[::7, :1], 0
    turns = np.linalg.qr(rng.normal(size=(count, 3, 3)))[0]
    turns[::5] = np.eye(3)
    matrices = (scale * turns * values[:, None] @ turns.mT).astype(dtype)
    found = eigenvalues_3d(*matrices[(..., *np.triu_indices(3))].T, backend=backend)
    expected = np.linalg.eigvalsh(matrices.astype(float), "U").T[::-1]
    assert (np.abs(found - expected) <= 16 * np.finfo(dtype).eps * np.abs(expected).max(axis=0)).all()
    assert np.isnan(
        eigenvalues_3d(np.array([np.nan, np.inf, 1]), 0, 0, 1, 0, np.array([1, 1, np.nan]), backend=backend)
    ).all()
