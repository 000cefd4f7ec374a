"""Symbols, constraints, n-D offsets, weighted bands and stop bands."""

import numpy as np
import pytest
import sympy
from sympy import Rational

from filtersmith.designer import InfeasibleError, SpecError, design, load
from filtersmith.designer.compiling import package_files
from filtersmith.designer.loading import read
from filtersmith.designer.verify import verify

a, w, A, B, C, x, tau, omega = sympy.symbols("a w A B C x tau omega")
CUBIC = {"kind": "piecewise", "radius": 2, "degree": 3, "taylor_order": 0}
SLOPE = {"kind": "stencil", "derivative": 1}
PADE = {"kind": "compact", "derivative": 1}
TEIXEIRA = ["m[2, 1] = A", "m[1, 2] = B", "m[2, 2] = C"]
FAMILIES = {
    "sobel": ({"kind": "stencil", "derivative": [0, 1], "smoothing": [1, "w", 1]}, {"w": "10/3"}),
    "gradient": (
        {
            "kind": "stencil",
            "derivative": "gradient",
            "weights": [[-1, 0, 1], ["-w", 0, "w"], [-1, 0, 1]],
            "scale": "1/(2*w + 4)",
        },
        {"w": 2},
    ),
    "laplacian": ({"kind": "stencil", "derivative": "laplacian", "constraints": ["w[1, 1] = a"]}, {"a": "1/6"}),
    "teixeira": (
        {"kind": "stencil", "derivative": [0, 1], "size": 3, "constraints": TEIXEIRA},
        {"A": "1/6", "B": "1/9", "C": -2},
    ),
    "fitted": (SLOPE | {"size": 9, "band": 2, "constraints": ["w[4] = a"]}, {"a": "-1/100"}),
    "quiet": (SLOPE | {"size": 7, "free": "min_noise", "constraints": ["w[1] = a^2"]}, {"a": "1/3"}),
    "belyaev": (PADE | {"lhs": [1, "w", 1]}, {"w": "10/3"}),
    "lele": (PADE | {"rhs": 5, "constraints": ["lhs[1] = a"]}, {"a": "3/8"}),
    "exact at": (PADE | {"lhs": [1, "w", 1], "rhs": 5, "exact_at": [2]}, {"w": 3}),
    "gain at": (PADE | {"rhs": 5, "constraints": ["H(pi/2) = a"]}, {"a": "3/2"}),
    "visbal": ({"kind": "compact", "lhs": ["a", 1, "a"], "accuracy": 4, "nyquist_zero": 1}, {"a": "2/5"}),
    "given": (PADE | {"lhs": [1, "w", 1], "rhs": ["-w/2 - 1", 0, "w/2 + 1"]}, {"w": 4}),
    "keys": (CUBIC | {"interpolating": True, "constraints": ["w'(1) = a"]}, {"a": "-3/4"}),
    "mitchell": (CUBIC | {"dims": 2, "constraints": ["w(1) = B/6", "w'(1) = -B/2 - C"]}, {"B": "1/3", "C": "1/3"}),
    "moms": (
        CUBIC | {"taylor_order": 3, "continuity": 0, "prefilter": True, "constraints": ["w(1) = a"]},
        {"a": "4/21"},
    ),
    "pieces": (
        {"kind": "piecewise", "pieces": ["(1 + x)*(1 - a*x*(1 + 2*x))", "(1 - x)*(1 + a*x*(1 - 2*x))"]},
        {"a": 1},
    ),
}


def family(name):
    keys, values = FAMILIES[name]
    return design(**keys, symbols=list(values))


def coefficients(found):
    data = found.to_dict()
    own = [
        one[key]
        for one in data.get("outputs", [data])
        for key in ("weights", "lhs", "rhs", "pieces", "factors")
        if key in one
    ]
    names = {name: sympy.Symbol(name) for name in found.symbols}
    return [sympy.sympify(text, names) for part in own for text in np.ravel(part).tolist()]


def right_half(found):
    return [
        sum(sympy.sympify(c, {"C": C}) * x**n for n, c in enumerate(piece)) for piece in found.to_dict()["pieces"][2:]
    ]


def same(left, right):
    return all(sympy.simplify(one - other) == 0 for one, other in zip(left, right, strict=True))


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_with_a_value_put_in_is_the_design_made_with_that_value(name):
    (keys, values), whole = FAMILIES[name], family(name)
    member, made = whole.subs(**values), design(**keys, parameters=values)
    assert whole.symbols == sorted(values) and member.symbols == [] and member.to_dict() == made.to_dict()
    known = {sympy.Symbol(symbol): Rational(value) for symbol, value in values.items()}
    for general, own in zip(coefficients(whole), coefficients(made), strict=True):
        assert abs(general.subs(known) - own) < 1e-30


@pytest.mark.sweep(3)
@pytest.mark.parametrize("name", FAMILIES)
def test_a_member_compiles_and_verifies(name):
    assert all(result.passed for result in verify(family(name).subs(FAMILIES[name][1])))


def test_the_published_families():
    assert family("sobel").truncation_error() == {(0, 3): Rational(1, 6), (2, 1): 1 / (w + 2)}
    belyaev = family("belyaev")
    assert same([belyaev.frequency_response()], [sympy.I * (w + 2) * sympy.sin(omega) / (w + 2 * sympy.cos(omega))])
    assert same(belyaev.truncation_error().values(), [(w - 4) / (6 * (w + 2))])
    assert same(right_half(family("keys")), [(a + 2) * x**3 - (a + 3) * x**2 + 1, a * (x**3 - 5 * x**2 + 8 * x - 4)])
    assert same(family("keys").truncation_error().values(), [-(2 * a + 1) * tau * (tau - 1) * (2 * tau - 1)])
    mitchell = design(**FAMILIES["mitchell"][0] | {"dims": 1, "symbols": ["B", "C"]})
    assert same(right_half(mitchell)[:1], [(2 - 3 * B / 2 - C) * x**3 + (2 * B + C - 3) * x**2 + 1 - B / 3])
    assert same(right_half(family("moms").subs(a="4/21"))[:1], [x**3 / 2 - x**2 + x / 14 + Rational(13, 21)])
    bickley = design(kind="stencil", derivative=[0, 1], isotropy=4)
    assert coefficients(family("teixeira").subs(A="1/6").subs(B=0, C=0)) == coefficients(bickley)


def test_a_symbol_may_be_given_in_terms_of_another():
    line = family("mitchell").subs(B="1 - 2*C")
    assert line.symbols == ["C"] and line.accuracy == 2


@pytest.mark.parametrize("keys", [SLOPE | {"size": 5}, PADE | {"rhs": 5, "accuracy": 2}, CUBIC])
def test_open_coefficients_take_values_one_by_one(keys):
    found = whole = design(**keys, free="symbolic")
    values = {name: Rational(1, 5 + n) for n, name in enumerate(whole.symbols)}
    for name, value in values.items():
        found = found.subs({name: value})
        assert name not in found.symbols
    assert len(values) > 1 and coefficients(found) == [value.subs(values) for value in coefficients(whole)]


@pytest.mark.parametrize(
    ("keys", "count"),
    [(SLOPE | {"size": 7}, 2), ({"kind": "stencil", "derivative": "laplacian", "size": 5}, 4), (CUBIC, 2)],
)
def test_symmetric_keeps_only_the_operators_symmetries(keys, count):
    found = design(**keys, free="symbolic", symmetric=True)
    assert len(found.symbols) == found.free == count < design(**keys, free="symbolic").free
    if keys["kind"] == "stencil":
        mask = np.array(coefficients(found)).reshape([keys["size"]] * found.operator.dims)
        assert (mask == mask.T).all() and (mask == (-1) ** found.operator.order * mask[::-1]).all()


def test_symmetry_is_imposed_as_far_as_the_constraints_allow():
    assert coefficients(design(**SLOPE, size=5, constraints="w[2] = 1/10")) == [
        Rational(n, 10) for n in (-1, -3, 0, 3, 1)
    ]
    assert coefficients(design(**SLOPE, size=5, accuracy=3, constraints="w[2] = 0")) == [
        Rational(n, 6) for n in (1, -6, 3, 2, 0)
    ]
    lopsided = np.reshape(
        coefficients(design(kind="stencil", derivative=[0, 1], size=3, constraints="w[0, 0] = 1")), (3, 3)
    )
    assert lopsided[1, 1] == 1 and (lopsided == lopsided[::-1]).all()
    assert coefficients(design(**PADE, lhs=[1, 4, 1], rhs=5, constraints="rhs[0] = 1/5"))[5] == Rational(1, 5)


def test_constraints_follow_the_axes_as_they_are_given_and_widen_a_mask_that_has_no_size():
    found = design(kind="stencil", derivative=[1, 0], constraints=["w[2, 0] = 1/7", "w[1, 1] = 1/9"])
    mask = np.reshape(coefficients(found), (5, 5))
    assert (mask[4, 2], mask[3, 3], found.accuracy) == (Rational(1, 7), Rational(1, 9), 4)


@pytest.mark.parametrize(
    ("keys", "frequency", "value"),
    [
        ({"kind": "stencil", "size": 5}, [2], 0),
        (SLOPE | {"offsets": [-3, -2, -1, 0, 1, 2]}, [1], 1),
        ({"kind": "stencil", "derivative": "laplacian"}, [1, 2], 4),
        ({"kind": "compact", "derivative": 2}, [2], 4),
        (CUBIC, [2], Rational(9, 10)),
    ],
)
def test_a_constraint_on_the_response_holds(keys, frequency, value):
    found = design(**keys, constraints=[f"H({', '.join(map(str, frequency))}) = {value}"])
    response = found.frequency_response() / sympy.I**found.operator.order
    at = dict(zip(sorted(response.free_symbols, key=str, reverse=True), frequency))
    assert abs(response.subs(at).evalf(50) - value) < 1e-30


HEXAGON = [[0, 0], [0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, -1]]


@pytest.mark.parametrize(
    ("derivative", "offsets", "weights", "accuracy"),
    [
        ([1, 1], [[0, 0], [0, 1], [1, 0], [1, 1]], [1, -1, -1, 1], 1),
        ([1, 1], HEXAGON, [1, -0.5, -0.5, -0.5, -0.5, 0.5, 0.5], 2),
        ("laplacian", [[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]], [-2, 0.5, 0.5, 0.5, 0.5], 2),
        ([1, 0, 0], [[0, 0, 0], [-1, 0, 0], [-3, 0, 0]], [4 / 3, -1.5, 1 / 6], 2),
    ],
)
def test_points_give_the_known_mask_and_run(derivative, offsets, weights, accuracy, backend, rng):
    image = rng.random((9, 10, 11)[: len(offsets[0])])
    expected = sum(weight * np.roll(image, np.negative(at), range(image.ndim)) for at, weight in zip(offsets, weights))
    found = design(kind="stencil", derivative=derivative, offsets=offsets)
    given = design(kind="stencil", derivative=derivative, offsets=offsets, weights=weights)
    assert found.accuracy == accuracy
    for one in found, given:
        np.testing.assert_allclose(one.compile()(image, mode="wrap", backend=backend), expected, atol=1e-12)


def test_points_are_exact_on_polynomials_up_to_the_edges(backend):
    y, x = np.indices((8, 9)) * np.reshape([0.5, 2], (2, 1, 1))
    kernel = design(kind="stencil", derivative="gradient", offsets=HEXAGON).compile()
    np.testing.assert_allclose(kernel(x * y + y * y, spacing=(0.5, 2), backend=backend), [x + 2 * y, y], atol=1e-11)
    halves = design(kind="stencil", derivative=[0, 1], offsets=[[j, i] for j in (-0.5, 0.5) for i in (-0.5, 0.5)])
    np.testing.assert_allclose(halves.compile()(x * y, spacing=(0.5, 2), backend=backend), y + 0.25, atol=1e-11)


@pytest.mark.parametrize(
    ("keys", "outward"),
    [
        (SLOPE | {"size": 7, "band": "pi/2", "band_weight": "cos(omega/2)"}, [0.81374338, -0.20903382, 0.03477475]),
        (SLOPE | {"size": 9, "band": "pi/4", "stop": "pi/2"}, [0.15114020, 0.15956185, 0.05326579, -0.03251531]),
        (
            PADE | {"lhs": 5, "rhs": 7, "band": "pi", "band_weight": "cos(omega/2)"},
            [0.63877410, 0.26349097, 0.00797258],
        ),
    ],
)
def test_fits_give_the_checked_values(keys, outward):
    np.testing.assert_allclose(np.array(coefficients(design(**keys))[-len(outward) :], float), outward, atol=5e-9)


def test_a_stop_band_in_the_plane_is_a_least_squares_fit():
    found = design(
        kind="stencil", dims=2, size=5, accuracy=1, band=0.2 * np.pi, stop=0.6 * np.pi, band_weight="2 + cos(omega)"
    )
    waves = np.stack(np.meshgrid(*[(np.arange(200) + 0.5) * np.pi / 200] * 2), -1).reshape(-1, 2)
    waves = waves[np.abs(waves.max(axis=1) - 0.4 * np.pi) > 0.2 * np.pi]
    root = np.sqrt((2 + np.cos(waves)).prod(axis=1))
    rows = (np.cos(waves[:, :1, None] * np.arange(3)[:, None]) * np.cos(waves[:, 1:, None] * np.arange(3))).reshape(
        -1, 9
    )
    best = np.linalg.lstsq((rows[:, 1:] - 1) * root[:, None], ((waves.max(axis=1) < 1) - 1.0) * root)[0]
    quarter = np.array(coefficients(found), float).reshape(5, 5)[2:, 2:] * np.outer([1, 2, 2], [1, 2, 2])
    np.testing.assert_allclose(quarter.ravel()[1:], best, atol=1e-4)


def test_a_tolerance_bounds_the_stop_band_too():
    weights = np.array(coefficients(design(**SLOPE, band=0.5, stop=1.5, tolerance=0.01)), float)
    passed, stopped = np.linspace(0.01, 0.5, 200), np.linspace(1.5, np.pi, 500)
    response = np.sin(np.outer([*passed, *stopped], np.arange(len(weights)) - len(weights) // 2)) @ weights
    assert np.abs(response[:200] / passed - 1).max() <= 0.01 and 0.001 < np.abs(response[200:]).max() <= 0.01


def test_each_axis_has_its_own_taylor_order(backend, rng):
    found = design(kind="piecewise", taylor_order=[1, 3], continuity=0)
    y, x = np.indices((9, 12))
    points = 3 + 2 * rng.random((2, 20))
    assert [len(support.anchors) for support in found.outputs[0][0].supports] == [2, 4]
    np.testing.assert_allclose(found.compile()(y * x**3.0, points, backend=backend), points[0] * points[1] ** 3)


def test_a_filter_that_is_like_a_family_gives_it_values(tmp_path):
    (path := tmp_path / "kin.yaml").write_text(
        "filters:\n  kin: {kind: stencil, derivative: [0, 1], smoothing: [1, w, 1], symbols: [w]}\n"
        "  sobel: {like: kin, parameters: {w: 2}}\n"
    )
    assert coefficients(load(path)["sobel"])[3] == Rational(-1, 4)
    assert [name for name in package_files(read(path)) if name.endswith("_filter.py")] == ["_filters/sobel_filter.py"]
    assert design(like="farid_gradient", symbols=["far"]).symbols == ["far"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SLOPE | {"constraints": "w[1]*w[-1] = 1"}, r"w\[1\]\*w\[-1\] = 1.*not linear"),
        (SLOPE | {"constraints": "abs(w[1]) = 1"}, "not linear"),
        (SLOPE | {"constraints": "a*w[1] = 1", "symbols": "a"}, "a symbol multiplies"),
        (SLOPE | {"constraints": "H(a) = 1", "symbols": "a"}, "must be a real number"),
        (SLOPE | {"constraints": "w[1] > 0"}, "inequality"),
        (SLOPE | {"constraints": "w[1]"}, "expected '='"),
        (SLOPE | {"constraints": "1 = 1"}, "says nothing"),
        (SLOPE | {"constraints": "w[1] = __import__('os')"}, "not a known function"),
        (SLOPE | {"constraints": "w[3] = 0", "size": 5}, r"w\[3\] is outside the mask, whose offsets are -2 to 2"),
        (SLOPE | {"constraints": "w[0, 1] = 0"}, "2 arguments.*1-D"),
        (SLOPE | {"constraints": "lhs[1] = 0"}, "has no lhs"),
        (
            SLOPE | {"constraints": "w[1] = 1", "size": 3},
            r"conflict: the Taylor conditions on f' and f'' and 'w\[1\] = 1'; size 5",
        ),
        (SLOPE | {"constraints": ["w[1] = 1", "2*w[1] = 1"]}, r"conflict: 'w\[1\] = 1' and '2\*w\[1\] = 1'"),
        (SLOPE | {"size": 3, "accuracy": 4}, r"conflict: the Taylor conditions on f' and f\^\(3\);"),
        (SLOPE | {"constraints": ["w[1] = 0"] * 65}, "limit is 64"),
        (SLOPE | {"symbols": ["a"]}, "'a' is never used"),
        (SLOPE | {"symbols": list("abcdegijk")}, "limit is 8"),
        (SLOPE | {"symbols": ["omega"]}, "cannot name a symbol"),
        (SLOPE | {"symbols": ["a"], "size": "a"}, "only in given coefficients"),
        (SLOPE | {"symbols": ["a"], "weights": ["-sqrt(a)", 0, 1]}, "added, multiplied and divided"),
        (SLOPE | {"symbols": ["a"], "weights": ["(a + 1)^60", 0, 1]}, "past the limit of 4"),
        (SLOPE | {"symbols": ["A"], "size": 7, "free": "symbolic", "constraints": "w[1] = A"}, "also names an open"),
        (SLOPE | {"symmetric": True}, "without free: symbolic"),
        (SLOPE | {"stop": 2}, "without band"),
        (SLOPE | {"band": 2, "stop": 1}, "below band"),
        (SLOPE | {"size": 7, "band": 2, "band_weight": "cos(omega)"}, "not negative"),
        (SLOPE | {"size": 7, "band": 2, "band_weight": 0}, "0 at every frequency"),
        ({"kind": "stencil", "offsets": [[0, 0], [1]]}, "point 2 has 1 coordinates"),
        (
            {"kind": "stencil", "derivative": [1, 1], "offsets": HEXAGON, "constraints": "w[1, -1] = 0"},
            "not among the offsets",
        ),
        ({"kind": "stencil", "derivative": "hessian", "constraints": "w[0, 0] = 0"}, "needs several"),
        (PADE | {"constraints": ["lhs[1] = 1/4", "lhs[-1] = 1/3"]}, "conflict: .*symmetry"),
        (PADE | {"constraints": "H(1) + H(2) = 3"}, "stands alone"),
        (PADE | {"constraints": ["H(1) = a", "H(2) = a", "H(3) = a"], "symbols": "a"}, "the limit is 2"),
        (PADE | {"lhs": 3, "constraints": "lhs[2] = 0"}, "outside"),
        (CUBIC | {"constraints": "w(3) = 0"}, "outside the kernel"),
        (CUBIC | {"interpolating": True, "constraints": "w(1) = 1/6"}, r"conflict: interpolating and 'w\(1\) = 1/6'"),
        (CUBIC | {"continuity": 3}, "conflict: the Taylor condition on f.*continuity 3"),
        ({"kind": "piecewise", "taylor_order": [1, 3], "prefilter": True}, "one taylor_order"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(SpecError, match=message):
        design(**keys)


def test_a_value_at_which_the_family_is_singular_is_refused():
    with pytest.raises(SpecError, match=r"with w = -2.*add up to 0"):
        family("sobel").subs(w=-2)
    with pytest.raises(SpecError, match=r"with w = -2.*divides by zero"):
        family("gradient").subs(w=-2)
    with pytest.raises(InfeasibleError, match=r"with w = 1.*singular"):
        family("belyaev").subs(w=1)
    with pytest.raises(SpecError, match="'v' is not a symbol"):
        family("sobel").subs(v=1)
    with pytest.raises(SpecError, match="without values for w"):
        family("sobel").compile()


@pytest.mark.parametrize("cutoff", ["pi/2", "2"])
def test_a_family_of_singular_schemes_is_refused(cutoff):
    keys = {"kind": "compact", "cutoff": cutoff, "rhs": 9, "free": "symbolic"}
    with pytest.raises(SpecError, match="conditions on the response conflict"):
        design(**keys, constraints=f"H({cutoff}) = 1/3")
    assert design(**keys, constraints="H(2.5) = 1/30").symbolic
