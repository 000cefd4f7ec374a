"""`analyse` on every classical filter, and on text as people paste it."""

import numpy as np
import pytest
import sympy
from families.test_classical import rows
from sympy import Rational

from filtersmith.designer import SpecError, analyse, design, load

SOBEL = np.array([[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]])


def given_form(found):
    data = found.to_dict()
    keys = {"stencil": ["weights"], "compact": ["lhs", "rhs"], "piecewise": ["pieces"]}[found.kind]
    return {key: np.frompyfunc(Rational, 1, 1)(data.get("outputs", [data])[-1][key]) for key in keys}


def rounded(values, form):
    return np.frompyfunc(lambda value: float(format(float(value), form)), 1, 1)(values).astype(float)


@pytest.mark.parametrize("way", ["exact", "scaled", ".4f", ".4g"])
@pytest.mark.parametrize("keys", [pytest.param(row.values[0], id=row.id) for row in rows()])
def test_every_classical_filter_is_known(keys, way, request):
    made = design(**keys)
    given, gain = given_form(made), Rational(-7, 2) if way == "scaled" else 1
    last = list(given)[-1]
    if way == "scaled":
        given[last] = given[last].astype(float) * float(gain)
    elif way != "exact":
        given = {key: rounded(values, way) for key, values in given.items()}
    found = analyse(**given)
    assert request.node.callspec.id.encode().decode("unicode_escape").startswith(found.known_as)
    assert found.gain == gain
    if not keys.get("prefilter"):
        assert found.accuracy == made.accuracy
        assert all((given_form(found.design)[key] == values).all() for key, values in given_form(made).items())


@pytest.mark.parametrize(
    ("text", "gain"),
    [
        ("[-1 0 1; -2 0 2; -1 0 1]", 8),
        ("h = [-1, 0, 1;\n -2, 0, 2; % Sobel\n -1, 0, 1] / 8;", 1),
        ("[-1 0 1; -2 0 2; -1 0 1] / (2*dx**1)", 4),
        ("[-1 0 1; -2 0 2; -1 0 1] / h", 8),
        ("[-1 0 1; -2 0 2; -1 0 1] / ( 8 h )", 1),
        ("[-1 0 1; -2 0 2; -1 0 1] ./ 2 ./ dx", 4),
        ("[-1 0 1; -2 0 2; -1 0 1] / 8h", 1),
        ("1 / h * [-1 0 1; -2 0 2; -1 0 1]", 8),
        ("-1,0,1,\n-2,0,2,\n-1,0,1,\n", 8),
        ("{-1, 0, 1,\n -2, 0, 2,\n -1, 0, 1}", 8),
        ("-0,125;0;0,125\n-0,25;0;0,25\n-0,125;0;0,125", 1),
        ('"-1","0","1"\n"-2","0","2"\n"-1","0","1"', 8),
        ("1/8 * [-1 0 +1; -2 0 +2; -1 0 +1]", 1),
        (repr(SOBEL), 8),
        (str(SOBEL / 8), 1),
        (repr((SOBEL / 8).astype(np.float32)), 1),
        (f"kernel = np.array({SOBEL.tolist()}) / 4", 2),
        (r"\frac{1}{8h} \begin{bmatrix} -1 & 0 & 1 \\ -2 & 0 & 2 \\ -1 & 0 & 1 \end{bmatrix}", 1),
        (
            r"$G_x = \left[\begin{array}{rrr} -\frac{1}{4} & 0 & \tfrac14 \\"
            r" -0.5 & 0 & 0.5 \\ -1/4 & 0 & 1/4 \\ \end{array}\right]$",
            2,
        ),
        ("−1\t0\t1\r\n−2\t0\t2\r\n−1\t0\t1\r\n", 8),
        ("| -1 | 0 | 1 |\n|---|---|---|\n| -2 | 0 | 2 |\n| -1 | 0 | 1 |", 8),
        ("-1,0,1\n-2,0,2\n-1,0,1", 8),
        ("   1.0e+03 *\n\n   -0.1250  0  0.1250\n   -0.2500  0  0.2500\n   -0.1250  0  0.1250", 1000),
        ("{{-1, 0, 1}, {-2, 0, 2}, {-1, 0, 1}}", 8),
        ("-0,125 0 0,125\n-0,25 0 0,25\n-0,125 0 0,125", 1),
    ],
)
def test_pasted_text(text, gain):
    found = analyse(text)
    assert (found.derivative, found.gain, found.accuracy, found.known_as) == ((0, 1), gain, 2, "Sobel")


def test_our_own_reports_and_long_rows_can_be_pasted():
    made = design(kind="stencil", derivative=1, accuracy=12)
    weights = given_form(made)["weights"]
    for text in (str(weights.astype(float)), repr(weights.astype(float))):
        assert (given_form(analyse(text).design)["weights"] == weights).all()
    latex = design(kind="stencil", derivative=1, accuracy=4).latex(only="coefficients").splitlines()[2]
    assert analyse(latex).known_as == "Five-point derivative"


@pytest.mark.parametrize(
    ("given", "derivative", "gain", "accuracy"),
    [
        ({"weights": SOBEL.T}, (1, 0), 8, 2),
        ({"weights": "[1 1 1; 1 -8 1; 1 1 1]"}, "laplacian", 3, 2),
        ({"weights": "[1 0; 0 -1]"}, "f_x + f_y", -1, 2),
        ({"weights": [-3, 4, -1]}, (1,), 2, 2),
        ({"weights": "[-1 0 1; -7 0 7; -1 0 1]"}, (0, 1), 18, 2),
        ({"weights": [1, 3, 0, -11, 2, 5, 0]}, (1,), 3, 1),
        ({"weights": [0.0123, 0.0587, -0.6543, 0, 0.6543, -0.0587, -0.0123]}, (1,), 1, 2),
        ({"lhs": "1 5 1", "rhs": "-7 0 7"}, (1,), 2, 2),
        ({"pieces": ["2 + 2*x", "2 - 2x"]}, (0,), 2, 2),
        ({"pieces": "1; x"}, (0,), 1, 0),
    ],
)
def test_the_printed_spec_derives_a_design_of_gain_1(given, derivative, gain, accuracy, tmp_path):
    found = analyse(**given)
    assert (found.derivative, found.accuracy) == (derivative, accuracy) and (not accuracy or found.gain == gain)
    (tmp_path / "found.yaml").write_text(found.spec)
    (again,) = load(tmp_path / "found.yaml").values()
    assert again.to_dict() == found.design.to_dict() and again.accuracy == accuracy and found.spec in found.text()


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        (
            {"kind": "stencil", "derivative": 1, "weights": [0.0833, -0.6667, 0, 0.6667, -0.0833]},
            "[1/12, -2/3, 0, 2/3, -1/12]",
        ),
        ({"kind": "stencil", "derivative": 1, "offsets": [-2, -1, 0, 1], "weights": [0.167, -1, 0.5, 0.333]}, "upwind"),
        (
            {
                "kind": "compact",
                "derivative": 1,
                "lhs": [0.3333, 1, 0.3333],
                "rhs": [-0.0278, -0.7778, 0, 0.7778, 0.0278],
            },
            "Padé 6",
        ),
    ],
)
def test_rounded_decimals_are_kept_and_get_a_note_with_the_exact_design(keys, exact):
    found, key = design(**keys), "weights" if "weights" in keys else "rhs"
    assert found.to_dict(exact=False)[key] == keys[key] and exact in found.notes[-1]


@pytest.mark.parametrize(
    ("weights", "gain", "known_as"),
    [
        ([-0.1, 0, 0.1], Rational(1, 5), "Central difference"),
        ([-1.2, 0, 1.2], Rational(12, 5), "Central difference"),
        ([0.3, 0.4, 0.3], 1, None),
        ([[0.1, 0.1, 0.1], [0.1, 0.2, 0.1], [0.1, 0.1, 0.1]], 1, None),
        ([2e-6, -1e-6, -1e-6], Rational(-3, 10**6), None),
    ],
)
def test_short_decimals_are_not_rounded_into_another_filter(weights, gain, known_as):
    found = analyse(weights)
    assert (found.gain, found.known_as) == (gain, known_as)
    np.testing.assert_allclose(np.array(found.design.to_dict(exact=False)["weights"]) * float(gain), weights)


def test_decimals_that_are_exact_get_no_such_note():
    for keys in ({"like": "farid_gradient"}, {"kind": "stencil", "derivative": 1, "weights": [-0.125, 0, 0.125]}):
        assert not any("rounded" in note for note in design(**keys).notes)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weights": "[1 2 1; 1 2]"}, "ragged: row 2 has 2 entries, but the first has 3"),
        ({"weights": [[1, 2], [3]]}, "ragged"),
        ({"weights": "[]"}, "empty"),
        ({"weights": []}, "empty"),
        ({"weights": "[1 2"}, "brackets"),
        ({"weights": [0, 0.0]}, "every coefficient is zero"),
        ({"weights": [1, np.nan]}, "not a finite number"),
        ({"weights": "[1 __import__('os') 1]"}, "not a known function"),
        ({"weights": np.ones((70, 70))}, "limits"),
        ({"weights": [sympy.Symbol("a"), 1]}, "'a' is not a number"),
        ({"weights": "(1),0,1"}, "negative number"),
        ({"weights": "1,,1\n1,,1"}, "empty entry"),
        ({"weights": "#DIV/0!,0,1\n-1,0,1"}, "cannot read"),
        ({"lhs": [1, 4, 1]}, "both lhs and rhs"),
        ({"lhs": [1, 4, 2], "rhs": [-3, 0, 3]}, "symmetric"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(SpecError, match=message):
        analyse(**given)
