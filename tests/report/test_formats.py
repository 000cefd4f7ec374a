import json
import subprocess

import pytest
from support import require_tool

from filtersmith.designer import design, load
from filtersmith.designer.report import as_latex

UNUSUAL = [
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
def test_latex_compiles(designs, standalone, tmp_path):
    require_tool("pdflatex")
    text = as_latex(designs, standalone)
    frame = "%s" if standalone else "\\documentclass{article}\\usepackage{amsmath}\\begin{document}\n%s\\end{document}"
    (tmp_path / "a.tex").write_text(frame % text)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


def test_every_design_has_every_format(designs):
    for one in designs:
        data = one.to_dict()
        assert json.loads(json.dumps(data)) == data and {"kind", "accuracy", "free"} <= set(data)
        assert "$$" in one._repr_markdown_() and one.text().startswith(one.name)
