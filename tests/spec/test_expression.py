import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from filtersmith.designer import SpecError
from filtersmith.designer.spec.expression import FUNCTIONS, parse_expression

R = sympy.Rational


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1", R(1, 10)), ("10/3", R(10, 3)), ("1e-3", R(1, 1000)), (".5E+1", 5), ("010", 10), ("−2", -2),
        ("0.9*pi", R(9, 10) * sympy.pi), ("π/2", sympy.pi / 2), ("-2^2", -4), ("2**-1", R(1, 2)), ("2^3^2", 512),
        ("1 - 2 - 3", -4), ("8/4/2", 1), ("sqrt(8)", 2 * sympy.sqrt(2)), ("max(1,2)", 2), ("10^100", 10**100),
    ],
)  # fmt: skip
def test_values_are_exact(text, value):
    assert parse_expression(text) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "not a known function"), ("(1).real", "operator"), ("lambda: 1", "not a known name"),
        ("sqr(2)", "did you mean 'sqrt'"), ("2 pi", "operator"), ("1/0", "zero"), ("0,5", "decimal comma"),
        ("9^9^9", "power"), ("((9^60)^60)^60", "limit"), ("1e999999999", "limit"), ("exp(exp(exp(9)))", "limit"),
        ("(" * 99 + "1" + ")" * 99, "nests"), ("-" * 99 + "1", "nests"), ("1+" * 600 + "1", "limit"), ("", "the end"),
        ("max(1, I)", "real"), ("٣", "number"),
    ],
)  # fmt: skip
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(SpecError, match=cause):
        parse_expression(text)


LEAVES = st.sampled_from(["0", "1", "2", "9", "63", "0.5", "1e300", "1e-300", "pi", "I", "w"])
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^,"), inner)
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "-"]), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=1500)
@given(FORMULAS | st.text("0123456789.eE+-*/^(), piIw_'[]", max_size=20) | st.text(max_size=8))
@pytest.mark.long
def test_fuzzed_text_gives_a_finite_value_or_a_spec_error(text):
    try:
        value = parse_expression(text, {"w": sympy.Symbol("w", real=True)})
    except SpecError as error:
        assert str(error).startswith("cannot read")
    else:
        assert not value.is_number or abs(complex(value)) <= 1e300
