import json
import re

import numpy as np
import pytest
import sympy
from support import DRIFTING, latex_faults

from filtersmith.designer import SpecError, compare, design, load
from filtersmith.designer.report import Choices, as_latex

UNUSUAL = [
    {"kind": "stencil", "derivative": [1, 1, 1], "accuracy": 16, "name": "n" * 64, "description": "w" * 300},
    {"kind": "stencil", "derivative": "laplacian", "dims": 3, "accuracy": 8},
    {"kind": "stencil", "derivative": [0, 1], "size": 31, "band": 2},
    {"kind": "stencil", "derivative": 16, "accuracy": 40},
    {"kind": "piecewise", "derivative": "gradient", "dims": 3, "isotropy": 4},
    {"kind": "compact", "derivative": 1, "lhs": 15, "rhs": 15, "accuracy": 2, "free": "symbolic"},
    {"kind": "diffusion", "diffusivity": "tanh(exp(I*u) / (1 + grad + lap^2))", "dims": 3, "scheme": "implicit"},
    {"kind": "stencil", "derivative": 1, "accuracy": 16, "description": r"100% \input{x} & $a_b^c$ # ~ é σ 漢 <"},
    {"kind": "stencil", "derivative": "laplacian", "dims": 3, "isotropy": 4, "free": "symbolic"},
    {"kind": "stencil", "derivative": 1, "size": 7, "band": 1},
    {"kind": "stencil", "derivative": [0, 1], "smoothing": [1, "sqrt(2)", 1]},
    {"kind": "stencil"},
    {"kind": "diffusion", "diffusivity": "exp(I - abs(lap) / k_1) + min(grad, 1)", "parameters": {"k_1": 2}},
    {"kind": "diffusion", "diffusivity": "1 / (1 + abs(lap)^3)"},
    {"kind": "piecewise", "radius": 1, "degree": 3, "continuity": 0, "taylor_order": 0, "free": "symbolic"},
    {"kind": "piecewise", "derivative": "gradient", "radius": 2, "degree": 3, "isotropy": 4},
    {"kind": "piecewise", "radius": 2.5, "degree": 7, "band": 2},
    {"kind": "hermite", "degree": 5, "slopes": "pade4"},
    {"kind": "hermite", "slopes": "given"},
    {"kind": "compact", "derivative": 1, "lhs": 5, "rhs": 7, "accuracy": 4, "free": "symbolic"},
    {"kind": "compact", "derivative": "hessian", "lhs": 5, "rhs": 7, "band": 3},
    {"kind": "stencil", "derivative": 1, "accuracy": 8, "closure": "stable"},
    {"kind": "stencil", "derivative": [0, 1], "smoothing": ["a", "w", "w_2", "w", "a"], "symbols": ["a", "w", "w_2"]},
    {"kind": "stencil", "derivative": [0, 1], "size": 5, "constraints": ["m[2, 1] = A", "H(1, 2) = 2"], "symbols": "A"},
    {"kind": "compact", "derivative": 2, "lhs": ["b", "a", 1, "a", "b"], "rhs": 9, "symbols": ["a", "b"]},
    {"kind": "compact", "cutoff": 2, "lhs": 9, "rhs": 11},
    {"kind": "piecewise", "radius": 2, "degree": 3, "taylor_order": 0, "constraints": "w'(1) = a", "symbols": "a"},
    {"kind": "piecewise", "radius": 6, "degree": 9, "target": "sinc(x)"},
    {"kind": "formula", "formula": "laplacian(laplacian(f)) - 3*f_x + f_xy/7", "derivatives": {"accuracy": 4}},
    DRIFTING,
]


@pytest.fixture(scope="module")
def designs():
    return [*load("catalogue").values(), *(design(**keys) for keys in UNUSUAL)]


def test_latex_pulls_out_the_factor_and_shows_the_error():
    latex = design(kind="stencil", derivative=1, accuracy=4).latex()
    assert r"\frac{1}{12h} \begin{bmatrix} 1 & -8 & 0 & 8 & -1 \end{bmatrix}" in latex
    assert r"-\frac{1}{30}\, h^{4} f^{(5)}" in latex


def test_a_power_of_a_magnitude_keeps_its_exponent():
    assert r"\right|^{3}" in design(kind="diffusion", diffusivity="1 / (1 + abs(lap)^3)").latex()


def test_symbols_in_prose_are_set_as_mathematics():
    latex = design(kind="hermite", derivative=[0, 1]).latex()
    assert "patch for $f_{x}$: accuracy 2" in latex and "Error, times $h^{2}$ $f_{xxx}$:" in latex


@pytest.mark.parametrize("standalone", [True, False])
@pytest.mark.long
def test_latex_compiles_and_fits(designs, standalone, tmp_path):
    choices = Choices.of(derivation=not standalone, only=None, digits=None)
    assert latex_faults(as_latex(designs, standalone, choices), tmp_path) == []


def test_a_comparison_fits(tmp_path):
    table = compare(design(like="sobel_gradient", name="n" * 64), design(like="pade4", name="pade_4"))
    assert latex_faults(table.latex(), tmp_path) == []


def test_lines_break_only_between_terms():
    latex = design(kind="piecewise", radius=3, degree=7, band=2).latex(only="coefficients")
    continued = re.findall(r"\\quad {} (.*)", latex)
    assert len(continued) > 3 and all(re.match(r"[-+] [\d.]+", line) for line in continued)


def test_a_design_is_all_fractions_or_all_decimals():
    fitted = design(kind="compact", derivative=1, lhs=5, rhs=7, band=3)
    assert not re.search(r"\d/\d", fitted.text(only="coefficients,error,boundary"))
    exact = design(kind="stencil", derivative=1, accuracy=16)
    assert not re.search(r"\d\.\d", exact.text(only=["coefficients", "response", "error", "boundary"]))
    assert "[0.0833  -0.667  0  0.667  -0.0833]" in design(kind="stencil", derivative=1, accuracy=4).text(digits=3)


def test_printed_pieces_agree_with_the_kernel_to_the_digits_shown():
    found = design(kind="piecewise", radius=6, degree=9, target="sinc(x)")
    pieces = re.findall(r"(\d) <= x < \d: +(.*)", found.text())
    impulse = np.eye(41)[20]
    assert len(pieces) == 6
    for start, polynomial in pieces:
        terms = [term.subs("t", 0.9) for term in sympy.sympify(polynomial.replace(" t", "*t")).args]
        value, rounding = sum(terms), 5e-10 * sum(map(abs, terms))
        assert abs(value - found.compile()(impulse, [20.9 + int(start)], backend="numpy").item()) < rounding < 1e-6


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "stencil", "derivative": 1, "accuracy": 6},
        {"kind": "stencil", "derivative": 2, "accuracy": 4, "boundary_accuracy": 2},
        {"kind": "stencil", "derivative": 1, "accuracy": 4, "closure": "stable"},
        {"kind": "stencil", "derivative": 1, "offsets": [-3, -1, 0, 1]},
        {"kind": "stencil", "derivative": 1, "at": "1/2", "accuracy": 4},
        {"kind": "stencil", "derivative": 1, "size": 7, "free": "min_noise"},
        {"kind": "stencil", "size": 5, "accuracy": 3, "free": "min_noise", "boundary_accuracy": 2},
        {"kind": "stencil", "size": 6, "at": "1/2", "free": "min_noise"},
        {"kind": "stencil", "derivative": 1, "size": 7, "free": "min_noise", "nyquist_zero": 2},
        {"kind": "stencil", "derivative": 1, "sigma": 1},
        {"kind": "stencil", "nyquist_zero": 4},
        {"kind": "stencil", "derivative": 1, "weights": [-1, -2, 0, 2, 1]},
        {"kind": "compact", "derivative": 1},
        {"kind": "compact", "derivative": 2, "rhs": 5},
        {"kind": "compact", "derivative": 1, "at": "1/2", "rhs": 4},
    ],
    ids=str,
)
def test_boundary_rows_are_what_the_kernel_does(keys):
    found = design(**keys)
    rows, matrix = found.to_dict(exact=False)["boundary_rows"], found.compile()(np.eye(40), axis=0, backend="numpy")
    left, right = (rows["lhs"], rows["rhs"]) if found.kind == "compact" else (np.eye(len(rows)), rows)
    expected = np.pad(right, [(0, 0), (0, 40 - len(right[0]))])
    np.testing.assert_allclose(left @ matrix[: len(left[0])], expected, atol=1e-11)
    assert "matrix}" in found.latex(only="boundary") or "array}" in found.latex(only="boundary")


def test_parts_are_chosen_by_name():
    found = design(kind="compact", derivative=1)
    assert "Scheme" in found.text(only="scheme") and "error" not in found.text(only="scheme")
    assert "paragraph" not in found.latex(only="error") and "sin" in design(like="catmull_rom").text(only="response")
    with pytest.raises(SpecError, match="did you mean 'error'"):
        found.text(only="eror")
    with pytest.raises(SpecError, match="from 1 to 40"):
        found.text(digits=0)


def test_a_web_page_stands_alone_and_shows_a_users_text_as_text():
    page = design(kind="stencil", derivative=1, description="<script>alert(1)</script> & co").html(derivation=True)
    assert "&lt;script&gt;alert(1)&lt;/script&gt; &amp; co" in page and "<script" not in page
    assert page.count("<svg") == 3 and "<mtable" in page and "Taylor equations" in page
    assert "://" not in page and not re.search(r'(src|href)="(?!#|data:)', page)


def test_a_formula_that_is_too_wide_is_noticed(tmp_path):
    assert "Overfull" in latex_faults(rf"\[ {'x+' * 60} x \]", tmp_path)[0]


def test_large_masks_are_shown_by_factors_or_by_classes():
    separable = design(kind="stencil", derivative=[1, 1, 1], accuracy=16).latex()
    assert r"\left( w_0(z) w_0(y) w_0(x) \right)" in separable and len(separable) < 3000
    symmetric = design(kind="stencil", derivative="laplacian", dims=3, size=5, accuracy=4).text()
    assert "symmetric in y and x" in symmetric
    assert re.findall(r"w\[.*", symmetric) == ["w[0,0,0] = -15/2", "w[0,0,1] = 4/3", "w[0,0,2] = -1/12"]


def test_report_says_when_the_edges_are_of_lower_order():
    assert "At the edges the accuracy is 4" in design(kind="compact", derivative=1, rhs=5).text()
    assert "At the edges" not in design(kind="compact", derivative=1, rhs=5, boundary_accuracy=6).text()


@pytest.mark.long
def test_every_design_has_every_format(designs):
    for one in designs:
        data = one.to_dict()
        assert json.loads(json.dumps(data)) == data and {"kind", "accuracy", "free"} <= set(data)
        assert "$$" in one._repr_markdown_() and one.text().startswith(one.name)
    for one in designs[-12:]:
        assert "\\" not in one.html(only="coefficients,response,error,boundary,derivation")  # All of it is converted.
