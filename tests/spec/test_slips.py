"""What people type by mistake is read as they meant it, or gets a message that says what to write."""

import pytest
import sympy

from filtersmith.designer import SpecError, design, load
from filtersmith.designer.spec.expression import parse_expression


@pytest.mark.parametrize(
    ("typed", "meant"), [("6.022×10²³", "6.022e23"), ("5·10⁻³", "0.005"), ("2¹⁰", "1024"), ("3²+4²", "25")]
)
def test_raised_digits_are_one_power(typed, meant):
    assert parse_expression(typed) == sympy.Rational(meant)
    assert design(kind="formula", formula=f"f*({typed})").compile()([1.0], backend="numpy") == pytest.approx(
        float(meant)
    )


def test_a_raised_point_is_told():
    with pytest.raises(SpecError, match=r"write 0\.5"):
        parse_expression("0·5")
    with pytest.warns(UserWarning, match=r"product; for a decimal, write 3\.14"):
        assert parse_expression("3·14") == 42


@pytest.mark.parametrize(("angles", "is_told"), [(["pi/6", "-pi/6"], True), ([0.5236], True), ([30, 22.5], False)])
def test_radians_get_a_note_with_the_degrees(angles, is_told):
    notes = design(kind="stencil", derivative=[0, 1], angles=angles).notes
    assert any("are in degrees" in note and "write [30" in note for note in notes) == is_told


def test_a_gain_is_shown_with_enough_digits():
    a, b, c = 1.3025166 / 2, 0.99355 / 4, 0.03750245 / 6
    sides = {"lhs": [0.0896406, 0.5771439, 1, 0.5771439, 0.0896406], "rhs": [-c, -b, -a, 0, a, b, c]}
    assert "is 1.0000000214" in design(kind="compact", derivative=1, **sides).notes[0]
    assert "is 1.000000002" in design(kind="stencil", derivative=1, weights=[-0.500000001, 0, 0.500000001]).notes[0]


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ("kind: stencil, derivative: gradient, isotropy: true", "a whole number, such as 4"),
        ("kind: piecewise, continuity: C2", "write the number alone: 2"),
        ("kind: stencil, derivative: 1, accuracy: 4th", "write the number alone: 4"),
        ("kind: stencil, derivative: [0, 1], smoothing: [1, w, 1]", "parameters: {w: 1}"),
        ("kind: formula, formula: max(f, 0)", "put the whole value in quotes"),
        ("kind: stencil, order: 4", "did you mean 'accuracy' or 'derivative'"),
        ("kind: implicit", "did you mean 'compact'"),
    ],
)
def test_a_message_says_what_was_meant(keys, advice, write_spec):
    with pytest.raises(SpecError) as caught:
        load(write_spec(f"filters: {{a: {{{keys}}}}}"))
    assert advice in str(caught.value)


@pytest.mark.parametrize(("keys", "widths"), [({}, (3, 5)), ({"rhs": 3}, (5, 3)), ({"derivative": 2}, (3, 5))])
def test_a_compact_scheme_is_widened_for_its_accuracy(keys, widths):
    found = design(**{"kind": "compact", "derivative": 1, "accuracy": 6} | keys).to_dict()
    assert (found["accuracy"], len(found["lhs"]), len(found["rhs"])) == (6, *widths)
