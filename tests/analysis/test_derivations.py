"""A derivation's equations, solved afresh by sympy, give the design's family."""

import dataclasses

import numpy as np
import pytest
import sympy

from filtersmith.designer import SpecError, design, load

STENCIL, COMPACT, PIECEWISE = ({"kind": kind} for kind in ("stencil", "compact", "piecewise"))
SILVA = PIECEWISE | {"derivative": 1, "radius": 2, "degree": 3, "continuity": 1, "taylor_order": 2}
CASES = [
    STENCIL | {"derivative": 1, "accuracy": 4},
    STENCIL | {"derivative": 2, "size": 7, "nyquist_zero": 2},
    STENCIL | {"derivative": [1, 0], "size": [5, 3], "isotropy": 4},
    STENCIL | {"derivative": "gradient", "isotropy": 4},
    STENCIL | {"derivative": "laplacian", "angles": [45], "size": 5},
    STENCIL | {"derivative": "laplacian", "size": 5, "free": "symbolic", "symmetric": True},
    STENCIL | {"derivative": "hessian", "size": 3},
    STENCIL | {"derivative": "curl", "at": "1/2"},
    STENCIL | {"derivative": "f_xx + 2*f_yy - f_x", "size": 3},
    STENCIL | {"derivative": [1, 1], "offsets": [[0, 0], [0, 1], [1, 0], [1, 1], [2, 2]]},
    STENCIL | {"derivative": 1, "size": 9, "band": 1, "stop": 2},
    STENCIL | {"derivative": 1, "band": 1, "tolerance": 0.001},
    STENCIL | {"derivative": 1, "sigma": 1},
    STENCIL | {"size": 7, "constraints": ["H(2) = 0", "w[0] = a"], "symbols": ["a"]},
    STENCIL | {"derivative": 1, "weights": [-1, 0, 1], "scale": "1/2"},
    COMPACT | {"derivative": 1},
    COMPACT | {"derivative": 2, "lhs": 5, "rhs": 5, "accuracy": 4, "free": "symbolic"},
    COMPACT | {"derivative": 1, "rhs": 5, "accuracy": 4},
    COMPACT | {"derivative": 1, "lhs": [1, "w", 1], "symbols": ["w"]},
    COMPACT | {"derivative": 1, "rhs": [-1, 0, 1]},
    COMPACT | {"derivative": 1, "lhs": 5, "rhs": 7, "accuracy": 4, "exact_at": [2.2, 2.3, 2.4]},
    COMPACT | {"derivative": "gradient", "at": "1/2"},
    COMPACT | {"cutoff": "pi/2"},
    SILVA,
    PIECEWISE | {"radius": "3/2", "degree": 3, "interpolating": True, "continuity": 0},
    PIECEWISE | {"accuracy": 4, "continuity": 2, "prefilter": True},
    PIECEWISE | {"radius": "3/2", "degree": 2, "accuracy": 3, "prefilter": True},
    PIECEWISE | {"radius": 2, "degree": 3, "taylor_order": 0, "constraints": "w'(1) = a", "symbols": "a"},
    PIECEWISE | {"derivative": "gradient"},
    PIECEWISE | {"derivative": [1, 0], "total_degree": True, "continuity": -1, "accuracy": 1},
    {"kind": "hermite", "degree": 5},
    {"kind": "formula", "formula": "f_xx - f_x"},
]


@pytest.mark.parametrize("keys", CASES, ids=str)
def test_the_equations_give_the_designs_family(keys):
    found = design(**keys)
    record = found.derivation()
    assert set(record.equations) == {"taylor", "continuity", "rotation", "interpolation", "response", "constraints"}
    equations = [equation for listed in record.equations.values() for equation in listed]
    for equation in equations:
        residual = sympy.cancel(equation.xreplace(record.values))
        assert residual == 0 or abs(residual) < 1e-30
    (family,) = sympy.linsolve(equations, record.unknowns)
    opened = {symbol for value in family for symbol in value.free_symbols} & set(record.unknowns)
    assert len(opened) == len(record.unknowns) - record.rank == found.free
    assert "Check" in found.text(derivation=True)


@pytest.mark.parametrize(
    "keys",
    [
        PIECEWISE | {"derivative": "gradient", "radius": 2, "degree": 3, "isotropy": 4},
        PIECEWISE | {"derivative": "laplacian", "isotropy": 4, "continuity": 0},
    ],
)
def test_the_rank_of_a_kernel_in_the_plane(keys):
    found = design(**keys)
    (step,) = found.derivation().steps
    rows = np.array([equation.row for equation in step.system.equations], dtype=float)
    assert np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True), 1e-9) == step.rank


def test_silvas_counts():
    record = design(**SILVA).derivation()
    counts = len(record.unknowns), len(record.equations["continuity"]), len(record.equations["taylor"]), record.rank
    assert counts == (16, 10, 15, 16)


def test_the_values_are_the_designs_weights_on_its_own_axes():
    found = design(kind="stencil", derivative=[1, 0], isotropy=4)
    values = {str(name): value for name, value in found.derivation().values.items()}
    assert (values["w[1, 0]"], values["w[0, 1]"], values["c[1]"]) == (sympy.Rational(1, 3), 0, sympy.Rational(1, 6))


def test_a_derivation_that_the_coefficients_do_not_meet_is_not_shown():
    found = design(kind="stencil", derivative=1)
    (solved,) = found.solved
    found.solved = (
        solved._replace(factor=dataclasses.replace(solved.factor, coefficients=-solved.factor.coefficients)),
    )
    with pytest.raises(AssertionError, match="Taylor condition on f'"):
        found.text(derivation=True)


def test_it_reads_as_a_worked_example():
    text = design(kind="stencil", derivative=[0, 1], isotropy=4).text(derivation=True)
    steps = [
        "Unknowns",
        "Taylor equations (6)",
        "Rotation equations (9)",
        "Rank: 10",
        "Solution",
        "Mask",
        "dx laplacian f",
    ]
    assert sorted(steps, key=text.index) == steps and "numerical fit" not in text
    assert "numerical fit" in design(kind="stencil", derivative=1, size=7, band=2).text(derivation=True)
    assert "The family, in w[-2], w[2]" in design(kind="stencil", derivative=1, size=5).text(derivation=True)


def test_a_large_system_is_shown_by_its_counts():
    found = design(kind="stencil", derivative="laplacian", dims=3, size=9, accuracy=8)
    assert len(found.text(only="derivation")) < 1500 and "729" in found.text(only="derivation")
    with pytest.raises(SpecError, match="no coefficients to derive"):
        design(like="perona_malik").derivation()


@pytest.mark.long
def test_every_filter_of_the_catalogue_has_a_derivation_that_checks():
    for found in load("catalogue").values():
        has_filters = found.kind != "diffusion" and getattr(found, "parts", True)
        assert ("Check" if has_filters else "no coefficients") in found.text(only="derivation")
