"""Reading a formula, refusing a bad one, and reporting on it."""

import json

import numpy as np
import pytest
from support import ROOT, built, kernel_of, latex_faults

from filtersmith.designer import SpecError, design, load


def formula(text, **keys):
    return design(kind="formula", formula=text, **keys)


@pytest.mark.parametrize(
    ("text", "dims", "outputs"),
    [
        ("f^2", 1, 1),
        ("f_xx", 1, 1),
        ("y*f", 2, 1),
        ("grad(f)", 2, 2),
        ("laplacian(f) + dz(f)", 3, 1),
        ("div([f, f, f])", 3, 1),
        ("sobel_gradient(f)", 2, 2),
        ("central_difference(f, z)", 3, 1),
        ({"a": "grad(f)", "b": 1}, 2, 3),
    ],
)
def test_dims_and_outputs_follow_from_the_text(text, dims, outputs):
    found = formula(text)
    assert (found.dims, len(found.outputs), found.is_stacked) == (dims, outputs, outputs > 1)


def test_small_matrices_are_numpys(rng, backend):
    texts = ["det(m)", "trace(m)", "norm(m)", "dot(dot(m, m), v)[-1]", "dot(v, m)[1]", "m[2][0] - m[0, 1]", "-a^2^0.5"]
    let = {"m": "[[a, b, c], [1, a*b, 2], [c, -b, 3]]", "v": "[a, 2, c]/4"}
    a, b, c = rng.random(3)
    m, v = np.array([[a, b, c], [1, a * b, 2], [c, -b, 3]]), np.array([a, 2, c]) / 4
    expected = [np.linalg.det(m), m.trace(), np.linalg.norm(m), (m @ m @ v)[-1], (v @ m)[1], c - b, -(a**2**0.5)]
    kernel = kernel_of(kind="formula", inputs="a b c", let=let, formula=texts)
    np.testing.assert_allclose(kernel([a], b, c, backend=backend)[:, 0], expected)


def test_parameters_alone_are_worked_out_in_double_precision(backend):
    texts = ["f * (p*p/1e60)", "where(p < 0, 1, sign(p)) * max(p, 2)^0.5 / norm([p, p])^0.5 * abs(-f)"]
    kernel = kernel_of(kind="formula", parameters={"p": 1e30}, formula=texts)
    np.testing.assert_allclose(kernel(np.ones(1, "f4"), backend=backend)[:, 0], [1, 2**-0.25], rtol=1e-6)


def test_any_allowed_name_is_safe_in_c(backend):
    names = ["double", "real", "at", "sweep", "NAN", "fs_read", "EOF", "t", "c", "erf", "lambda_", "constant"]
    let = {
        name: f"dx({before}) + 1" if name in ("at", "t") else f"{before} + 1"
        for before, name in zip(["int", *names], names)
    }
    kernel = kernel_of(
        kind="formula", inputs=["int"], let=let, parameters={"float": 2}, formula={"int": "float*constant"}
    )
    np.testing.assert_allclose(kernel(np.ones(9), backend=backend), 10)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("g_x + 1", {}, "key 'formula': 'g_x' is not an input"),
        ("f_t", {}, "no derivative of f"),
        ("f + b", {"let": {"a": "b", "b": "f"}}, "key 'let': in a: 'b' is not"),
        ({"du": "sqrt(grad(f))"}, {}, r"in du: at 'sqrt\(grad\(f\)\)', 'grad\(f\)' is a vector of 2, where a scalar"),
        ("grad(f) + f", {}, "a vector of 2 and a scalar cannot be added"),
        ("grad(f) * grad(f)", {}, "use dot"),
        ("div(f)", {}, "div takes a vector"),
        ("grad(f)[2]", {}, "has no entry '2'"),
        ("sin(hessian(f))", {}, "2 by 2 matrix"),
        ("eigenvalues([[f, 1], [2, f]])", {}, "symmetric"),
        ("laplacain(f)", {}, "did you mean 'laplacian'"),
        ("bicubic(f)", {}, "of kind hermite"),
        ("sobel_gradient(f, y)", {}, "1-D filter"),
        ("f < 1", {}, "only first in where"),
        ("where(f, 1, 2)", {}, "comparison first"),
        ("where(f = 1, 1, 2)", {}, "the comparisons are"),
        ("atan2(f)", {}, "takes 2 arguments"),
        ("2 f", {}, "found 'f' at character 3"),
        ("f/0", {}, "divides by zero"),
        ("__import__('os')", {}, "cannot read"),
        ("f_z", {"dims": 2}, "key 'dims'.*uses z"),
        ("x", {"inputs": ["x"]}, "a position"),
        ("u", {"inputs": ["u", "u_x"]}, "a derivative of u"),
        ("f", {"inputs": ["f", "f"]}, "in use already"),
        ("f", {"inputs": ["f", "value"]}, "key of a wall"),
        ("f", {"parameters": {"mode": 1}}, "argument of the call"),
        ("f", {"let": {"norm": "f"}}, "built in"),
        ("f", {"boundary": {"g": "wrap"}}, "key 'boundary'.*'g' is no input"),
        ("f_x", {"derivatives": {"dims": 1}}, "key 'derivatives'"),
        ("f_x", {"derivatives": {"acuracy": 4}}, "key 'derivatives'.*accuracy"),
        ("f_xxxx", {"derivatives": {"size": 3}}, "key 'derivatives': for dxxxx"),
        ("f_x", {"derivatives": {"kind": "compact"}, "boundary": {"value": 0}}, "only stencils"),
        ("dx(" * 9 + "f" + ")" * 9, {}, "nesting of its filters is 9"),
        ("f_" + "x" * 17, {}, "limit of 16"),
        ("dx(" * 7 + "f" + ")" * 7, {"derivatives": {"accuracy": 40}}, "its reach is 140"),
        ("(" * 40 + "f" + ")" * 40, {}, "nests deeper"),
        ("+".join(["f"] * 2500), {}, "limit is 4000"),
        ("a99", {"let": {f"a{n}": "f" + f"*a{n - 1}" * 40 * bool(n) for n in range(100)}}, "3000 operations"),
        ("((((((1e9^4)^4)^4)^4)^4)^4)^4", {}, "outside the limits"),
    ],
)
def test_bad_formulas_name_the_place_and_the_cause(text, keys, message):
    with pytest.raises(SpecError, match=message):
        formula(text, **keys)


def test_yaml_lists_and_commas(write_spec):
    text = "filters:\n  a:\n    kind: formula\n    formula: [hypot(f, 1), f_x]\n  a__part0: {kind: stencil}\n"
    with pytest.raises(SpecError, match="kept for a helper"):
        load(write_spec(text))
    assert load(write_spec(text.rpartition("  a__")[0]))["a"].to_dict()["formula"] == "[hypot(f, 1), f_x]"
    with pytest.raises(SpecError, match=r"line 2.*in quotes"):
        load(write_spec("filters:\n  a: {kind: formula, let: {r: hypot(f, f)}, formula: r}"))


def test_the_report_has_the_text_the_filters_the_reach_and_the_order():
    found = formula(
        "laplacian(mu)/2", let={"mu": "f^3 - gamma*f_xx"}, parameters={"gamma": 1}, derivatives={"accuracy": 4}
    )
    data = json.loads(json.dumps(found.to_dict()))
    assert (data["reach"], data["order"], data["accuracy"]) == ([2, 4], 4, 4)
    assert data["filters"]["dxx"]["weights"] == [["-1/12", "4/3", "-5/2", "4/3", "-1/12"]]
    assert "mu = f^3 - gamma*f_xx" in found.text()
    assert r"\frac{\nabla^2 \mu }{2}" in found.latex()


def test_the_latex_compiles(tmp_path):
    odd = built(
        kind="formula",
        inputs=["a_b_", "u_1"],
        formula="-(-a_b_)^-2e3*where(u_1_x <= abs(2), [1, 2], 3)[0]" + "+norm(grad(u_1))" * 30,
    )[0]
    parts = [
        one.latex() for one in (odd, *load(ROOT / "docs/examples/cookbook.yaml").values()) if one.kind == "formula"
    ]
    assert not latex_faults("\n".join(parts), tmp_path)
