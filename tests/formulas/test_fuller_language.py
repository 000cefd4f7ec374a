"""Small algebra, conditions, shifts, and the user's own functions."""

import numpy as np
import pytest
from support import EXTENDING_MODES, built, latex_faults, padded, rough_grid

from filtersmith.designer import SpecError, design, load
from filtersmith.designer.verify import verify

MINMOD = {"minmod(a, b)": "where(a*b > 0, where(abs(a) < abs(b), a, b), 0)"}
SPECIAL = [
    0.0,
    -0.0,
    0.5,
    -0.5,
    1,
    -1,
    2.5,
    -7,
    49,
    1000,
    8,
    1e-30,
    2**23 + 1,
    -(2**23) + 0.5,
    2**52 + 1,
    1e30,
    np.inf,
    -np.inf,
    np.nan,
]


def formula(text, **keys):
    return built(kind="formula", formula=text, **keys)


def test_small_algebra_is_numpys(backend, rng):
    kernel = formula(
        {
            "solved": "solve(A, p)",
            "inverted": "dot(inv(transpose(A) + 2*eye(3)), q)",
            "spread": "dot(outer(p, q), p)",
            "turned": "cross(p, q)",
            "planar": "cross([a, b], [c, 2]) + inv([[a]])[0, 0] + solve([[a, b], [0, c]], eye(2))[0, 1]",
        },
        inputs=["a", "b", "c"],
        let={"A": "[[a + 4, b, 1], [c, 5, a], [b*c, 0, 6]]", "p": "[a, b, c]", "q": "[c, 1, a*b]"},
    )[1]
    a, b, c = 0.5 + rng.random((3, 21))
    one = np.ones(21)
    matrix = np.array([[a + 4, b, one], [c, 5 * one, a], [b * c, 0 * one, 6 * one]]).transpose(2, 0, 1)
    p, q = np.array([a, b, c]), np.array([c, one, a * b])
    expected = [
        *np.linalg.solve(matrix, p.T[..., None])[..., 0].T,
        *np.linalg.solve(matrix.mT + 2 * np.eye(3), q.T[..., None])[..., 0].T,
        *p * (q * p).sum(axis=0),
        *np.cross(p[::-1], q[::-1], axis=0)[::-1],
        b * c - 2 * a + 1 / a - b / (a * c),
    ]
    np.testing.assert_allclose(kernel(a, b, c, backend=backend), expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(("dtype", "decades"), [("f4", 30), ("f8", 290)])
def test_inverses_hold_where_a_determinant_would_overflow(dtype, decades, backend, rng):
    outputs = {"solved": "solve(A, [c, a, b])", "inverted": "inv([[a, b], [c, a]])[0]"}
    kernel = formula(outputs, inputs=["a", "b", "c"], let={"A": "[[a, b, c], [c, a, b], [b, 0, a]]"})[1]
    scales = np.logspace(-decades, decades, 41)
    a, b, c = (least + rng.random(41) for least in (3, 0.5, 0.5))
    matrix = np.array([[a, b, c], [c, a, b], [b, 0 * a, a]]).transpose(2, 0, 1)
    found = kernel(*(np.array([a, b, c]) * scales).astype(dtype), backend=backend)
    tolerance = 20 * np.finfo(dtype).eps
    solved = np.linalg.solve(matrix, np.array([c, a, b]).T[..., None])[..., 0].T
    np.testing.assert_allclose(found[:3], solved, atol=tolerance)
    np.testing.assert_allclose(found[3:] * scales, np.linalg.inv(matrix[:, :2, :2])[:, 0].T, atol=tolerance)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("size", [2, 3])
def test_eigenvectors_are_orthonormal_even_where_eigenvalues_meet(size, dtype, backend, rng):
    spectra = np.vstack(
        [rng.normal(size=(200, size)), rng.integers(-1, 2, (200, size)), 1 + 1e-6 * rng.random((50, size))]
    )
    turns = np.linalg.qr(rng.normal(size=(len(spectra), size, size)))[0]
    turns[::3] = np.eye(size)
    scales = 10.0 ** rng.integers(-25, 25, (len(spectra), 1, 1))
    matrices = (scales * turns @ (spectra[..., None] * turns.mT)).astype(dtype)
    matrices = np.triu(matrices) + np.triu(matrices, 1).mT
    names = [[f"a{min(i, j)}{max(i, j)}" for j in range(size)] for i in range(size)]
    keys = {
        "inputs": sorted(set(np.ravel(names).tolist())),
        "let": {"V": f"eigenvectors({str(names).replace(chr(39), '')})"},
    }
    kernel = formula({f"v{k}": f"V[{k}]" for k in range(size)}, **keys)[1]
    found = kernel(*matrices[:, *np.triu_indices(size)].T, backend=backend).T.reshape(matrices.shape).astype(float)
    rounding, exact = 20 * np.finfo(dtype).eps, matrices / scales
    np.testing.assert_allclose(found @ found.mT, np.broadcast_to(np.eye(size), found.shape), atol=rounding)
    diagonal = np.linalg.eigvalsh(exact)[:, ::-1, None] * np.eye(size)
    np.testing.assert_allclose(found @ exact @ found.mT, diagonal, atol=4 * rounding)
    assert (found.max(axis=-1) >= -found.min(axis=-1)).all()
    assert np.isnan(kernel(*np.full((len(keys["inputs"]), 3), np.nan), backend=backend)).all()


@pytest.mark.parametrize("dims", [2, 3])
def test_curl_is_the_stencils(dims, backend, rng):
    field, names = rng.random((dims, *(6, 7, 8)[:dims])), list("uvw"[:dims])
    expected = built(kind="stencil", derivative="curl", dims=dims)[1](field, backend="numpy")
    np.testing.assert_allclose(
        formula(f"curl([{', '.join(names)}])", inputs=names)[1](*field, backend=backend), expected, atol=1e-13
    )


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_conditions_and_roundings_are_numpys_on_special_values(dtype, backend):
    a, b = np.array(np.meshgrid(SPECIAL, SPECIAL), dtype)
    with np.errstate(all="ignore"):
        cases = {
            "where(a == b, 1, 0)": a == b,
            "where(a != b, 1, 0)": a != b,
            "where(small and not isnan(b) or a >= 1 and b > a, 1, 0)": (a < 0) & ~np.isnan(b) | (a >= 1) & (b > a),
            "where(not (a < b or small), 1, 0)": ~((a < b) | (a < 0)),
            "where(share >= 1, 1, 0)": a >= 49,
            "clip(a, -1, b)": np.clip(a, -1, b),
            "floor(a)": np.floor(a),
            "floor(share)": np.floor(a / 49),
            "mod(a, b)": np.mod(a, b),
            "mod(-7, k) + 0*floor(k) + floor(log10(1000*k/3))": np.full(a.shape, 5),
            "floor(log10(a))": np.floor(np.log10(a.astype(float)).astype(dtype)),
            "where(a == 8, log2(a), 0)": 3 * (a == 8),
        }
    keys = {"inputs": ["a", "b"], "let": {"small": "a < 0", "share": "a/49"}, "parameters": {"k": 3}}
    found = formula(f"[{', '.join(cases)}]", **keys)[1](a, b, backend=backend)
    for text, own in zip(cases, found, strict=True):
        np.testing.assert_array_equal(own, cases[text], err_msg=text)


@pytest.mark.parametrize("mode", EXTENDING_MODES)
def test_a_shift_reads_the_sample_or_its_ghost(mode, backend, rng):
    a = rng.random((7, 19))
    found, kernel = formula("[shift(f^2, 2), shift(f, -3, y) + shift(f, 0)]")
    expected = [padded(a, 1, 2, mode)[:, 4:] ** 2, padded(a, 0, 3, mode)[:-6] + a]
    np.testing.assert_allclose(kernel(a, mode=mode, spacing=(2, 3), backend=backend), expected, atol=1e-14)
    assert found.accuracy is None


def test_a_shift_counts_samples_on_any_grid(backend, rng):
    a, kernel = rng.random(19), formula("shift(f, 1) - shift(f, -2)")[1]
    np.testing.assert_allclose(kernel(a, grid=rough_grid(rng, 19), backend=backend)[2:-1], a[3:] - a[:-3], atol=1e-13)


def test_functions_are_written_out(backend, rng):
    functions = MINMOD | {
        "rises(x)": "x_x > 0",
        "limited(y, on)": "where(on, minmod(y - shift(y, -1), shift(y, 1) - y), k)",
    }
    found, kernel = formula("limited(2*f, rises(f))", functions=functions, parameters={"k": 7})
    a = rng.random(40)
    behind, ahead = 2 * (a - np.roll(a, 1)), 2 * (np.roll(a, -1) - a)
    expected = np.where(behind + ahead > 0, np.median([behind, ahead, 0 * a], axis=0), 7)
    np.testing.assert_allclose(kernel(a, mode="wrap", backend=backend), expected, atol=1e-14)
    assert found.dims == 1 and "minmod(a, b) = where(" in found.text()


def test_the_new_operations_verify_have_a_jacobian_and_are_typeset(rng, tmp_path):
    choice = "where(f > 0.3 and not f_x == 0, log10(f) + mod(3*f, f + 1), floor(5*f)*log2(f))"
    found, kernel = formula(f"{choice} + minmod(shift(f, 1), clip(f, 0, 0.5))", functions=MINMOD)
    a, change = 0.05 + rng.random(30), rng.normal(size=30)
    slope = (kernel(a + 1e-7 * change) - kernel(a - 1e-7 * change)) / 2e-7
    np.testing.assert_allclose(kernel.jacobian(a) @ change, slope, atol=1e-5)
    assert all(result.passed for result in verify(found))
    assert r"\wedge \neg" in found.latex().replace("\n", " ") and latex_faults(found.latex(), tmp_path) == []


def test_a_released_specs_own_names_win(write_spec):
    text = """
filters:
  clip: {kind: stencil, derivative: 1}
  curl: {kind: formula, inputs: [floor, mod], let: {not: 2*floor, inv: not - mod}, formula: clip(inv)}
"""
    ramp = np.arange(6.0)
    np.testing.assert_allclose(load(write_spec(text))["curl"].compile()(3 * ramp, ramp, backend="numpy"), 5)


def test_a_tensors_divergence_is_noted_as_not_conservative():
    assert (
        "not the conservative form" in design(kind="formula", formula="div(2*dot([[1, f], [f, 2]], grad(f)))").notes[0]
    )
    assert design(kind="formula", formula="div(f*grad(f))").notes == []


DOUBLING = {"g0(a)": "a"} | {f"g{n + 1}(a)": f"max(g{n}(a), g{n}(a))" for n in range(40)}


@pytest.mark.parametrize(
    ("text", "functions", "message"),
    [
        ("g(f)", {"g(a)": "g(a - 1)"}, "g calls itself"),
        ("g(f)", {"g(a)": "h(a)", "h(a)": "g(a)"}, "h, which comes after it"),
        ("minmod(f)", MINMOD, r"at 'minmod\(f\)', minmod takes 2 arguments, not 1"),
        ("minmod([f, f], f)", MINMOD, "in minmod: .*a vector of 2"),
        ("minmood(f, f)", MINMOD, "did you mean 'minmod'"),
        ("g(f)", {"g(a, a)": "a"}, "two parameters named a"),
        ("g(f)", {"g": "f"}, "no signature"),
        ("f", {"exp(a)": "a"}, "built in"),
        ("g40(f)", DOUBLING, "past the limits"),
        ("1 + (f > 0)", {}, r"'f > 0' is a condition, where a number belongs"),
        ("f > 0", {}, "is a condition"),
        ("where(f > 0 and f, 1, 0)", {}, "'f' is a scalar, where a condition belongs"),
        ("where(0 < f <= 1, 1, 0)", {}, "do not chain; join them by and"),
        ("shift(f, 1/2)", {}, "whole number"),
        ("shift(f, 1, q)", {}, "perhaps an axis"),
        ("inv([f, f])[0]", {}, "square matrix"),
        ("solve(eye(2), [f, f, f])", {}, "right side"),
        ("cross([f, f], [f, f, f])", {}, "two vectors of 2 or two of 3"),
        ("trace(eye(4))*f", {}, "from 1 to 3"),
        ("curl(f)", {}, "curl takes a vector"),
    ],
)
def test_refusals(text, functions, message):
    with pytest.raises(SpecError, match=message):
        design(kind="formula", formula=text, functions=functions)
