import json
import re

import pytest
from support import latex_faults

from filtersmith.designer import design, load
from filtersmith.designer.report import as_latex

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
    {"kind": "piecewise", "radius": 1, "degree": 3, "continuity": 0, "taylor_order": 0, "free": "symbolic"},
    {"kind": "piecewise", "derivative": "gradient", "radius": 2, "degree": 3, "isotropy": 4},
    {"kind": "piecewise", "radius": 2.5, "degree": 7, "band": 2},
    {"kind": "hermite", "degree": 5, "slopes": "pade4"},
    {"kind": "hermite", "slopes": "given"},
    {"kind": "compact", "derivative": 1, "lhs": 5, "rhs": 7, "accuracy": 4, "free": "symbolic"},
    {"kind": "compact", "derivative": "hessian", "lhs": 5, "rhs": 7, "band": 3},
]


@pytest.fixture(scope="module")
def designs():
    return [*load("catalogue").values(), *(design(**keys) for keys in UNUSUAL)]


def test_latex_pulls_out_the_factor_and_shows_the_error():
    latex = design(kind="stencil", derivative=1, accuracy=4).latex()
    assert r"\frac{1}{12h} \begin{bmatrix} 1 & -8 & 0 & 8 & -1 \end{bmatrix}" in latex
    assert r"-\frac{1}{30}\, h^{4} f^{(5)}" in latex


def test_symbols_in_prose_are_set_as_mathematics():
    latex = design(kind="hermite", derivative=[0, 1]).latex()
    assert "patch for $f_{x}$: accuracy 2" in latex and "Error, times $h^{2}$ $f_{xxx}$:" in latex


@pytest.mark.parametrize("standalone", [True, False])
@pytest.mark.long
def test_latex_compiles_and_fits(designs, standalone, tmp_path):
    assert latex_faults(as_latex(designs, standalone), tmp_path) == []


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
