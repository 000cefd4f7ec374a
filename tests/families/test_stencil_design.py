import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import fractions

from filtersmith.designer import InfeasibleError, SpecError, design, load


def stencil(**keys):
    return design(kind="stencil", **keys).to_dict()


@pytest.mark.parametrize(
    ("keys", "mask", "divisor", "error_order", "constant"),
    [
        ({"derivative": 1}, [-1, 0, 1], 2, 3, "1/6"),
        ({"derivative": 2}, [1, -2, 1], 1, 4, "1/12"),
        ({"derivative": 1, "offsets": [-1, 0, 1, 2]}, [-2, -3, 6, -1], 6, 4, "-1/12"),
        ({"derivative": 1, "accuracy": 4}, [1, -8, 0, 8, -1], 12, 5, "-1/30"),
        ({"derivative": 2, "accuracy": 3}, [-1, 16, -30, 16, -1], 12, 6, "-1/90"),
        ({"derivative": 3}, [-1, 2, 0, -2, 1], 2, 5, "1/4"),
        ({"derivative": 4}, [1, -4, 6, -4, 1], 1, 6, "1/6"),
        ({"derivative": 1, "offsets": [1, 0]}, [-1, 1], 1, 2, "1/2"),
    ],
)
def test_classical_masks_and_errors(keys, mask, divisor, error_order, constant):
    result = stencil(**keys)
    assert list(fractions(result["weights"]) * divisor) == mask
    assert result["error"] == [{"derivative": [error_order], "coefficient": constant}]
    assert result["accuracy"] == error_order - keys["derivative"]


@pytest.mark.parametrize(
    ("derivative", "mask", "divisor"),
    [
        ([0, 1], np.outer([1, 4, 1], [-1, 0, 1]), 12),
        ([1, 0], np.outer([-1, 0, 1], [1, 4, 1]), 12),
        ([0, 2], np.outer([1, 10, 1], [1, -2, 1]), 12),
        ([1, 1], np.outer([-1, 0, 1], [-1, 0, 1]), 4),
        ([2, 2], np.outer([1, -2, 1], [1, -2, 1]), 1),
        ("laplacian", [[1, 4, 1], [4, -20, 4], [1, 4, 1]], 6),
    ],
)
def test_isotropic_masks_are_unique(derivative, mask, divisor):
    result = stencil(derivative=derivative, isotropy=4)
    assert np.array_equal(fractions(result["weights"]) * divisor, mask)
    assert (result["free"], result["accuracy"], result["isotropy"]) == (0, 2, 4)


def test_plain_laplacian_has_five_points():
    assert stencil(derivative="laplacian")["weights"] == [["0", "1", "0"], ["1", "-4", "1"], ["0", "1", "0"]]


def test_symbolic_families():
    family = stencil(derivative=[0, 1], size=3, free="symbolic")
    assert family["free"] == len(sympy.Matrix(family["weights"]).free_symbols) == 3
    cube = stencil(derivative="laplacian", dims=3, isotropy=4, free="symbolic")
    weights = sympy.Array(sympy.sympify(cube["weights"]))
    a = weights[0, 0, 0]
    assert a.is_Symbol and cube["free"] == 1
    expected = [-4 - 8 * a, sympy.Rational(1, 3) + 4 * a, sympy.Rational(1, 6) - 2 * a]
    assert [weights[1, 1, 1], weights[0, 1, 1], weights[0, 0, 1]] == expected


def test_symbolic_design_is_not_compiled():
    with pytest.raises(SpecError, match="symbolic"):
        design(kind="stencil", derivative=1, size=5, free="symbolic").compile()


def test_free_chooses_between_order_and_zeros():
    assert stencil(derivative=1, size=5)["accuracy"] == 4
    assert stencil(derivative=1, size=5, free="zero")["weights"] == ["0", "-1/2", "0", "1/2", "0"]


def test_high_order_stays_exact():
    assert stencil(derivative=1, accuracy=16, offsets=range(17))["weights"][1] == "16"


def test_band_fit_gives_tam_and_webb():
    weights = fractions(stencil(derivative=1, size=7, accuracy=4, band="pi/2")["weights"])
    np.testing.assert_allclose(weights[4:].astype(float), [0.79926643, -0.18941314, 0.02651995], atol=1e-8)
    assert [sum(weights * np.arange(-3, 4) ** n) for n in range(5)] == [0, 1, 0, 0, 0]


def worst_direction_error(mask):
    mask = fractions(mask).astype(float)
    y, x = np.indices(mask.shape) - len(mask) // 2
    worst = 0
    for radius, angle in itertools.product(np.linspace(0.05, np.pi / 2, 30), np.radians(np.arange(0, 45.1, 0.5))):
        wave = np.sin(radius * (x * np.cos(angle) + y * np.sin(angle)))
        worst = max(worst, abs(np.arctan2((mask.T * wave).sum(), (mask * wave).sum()) - angle))
    return np.degrees(worst)


@pytest.mark.parametrize(("w", "degrees"), [(1, 7.64), (2, 3.24), ("10/3", 0.32), (4, 0.64)])
def test_direction_error_of_the_smoothing_family(w, degrees):
    mask = stencil(derivative=[0, 1], smoothing=[1, "w", 1], parameters={"w": w})["weights"]
    assert worst_direction_error(mask) == pytest.approx(degrees, abs=0.01)


@pytest.mark.parametrize(("size", "degrees"), [(3, 0.2), (5, 0.005)])
def test_direction_fit_beats_scharr(size, degrees):
    mask = stencil(derivative=[0, 1], size=size, band="pi/2", fit="direction")["weights"]
    assert worst_direction_error(mask) < degrees


def test_gain_of_given_weights_is_reported():
    result = stencil(derivative=1, weights=[-0.109604, -0.276691, 0, 0.276691, 0.109604])
    assert float(Fraction(result["gain"])) == pytest.approx(0.9918, abs=1e-4)
    assert result["accuracy"] == 0 and "0.991798" in result["notes"][0]
    assert [output["gain"] for output in load("catalogue")["farid_gradient"].to_dict()["outputs"]] == ["1", "1"]


def test_given_weights_need_not_estimate_anything():
    result = stencil(weights=[-1, 0, 1])
    assert (result["accuracy"], result["gain"]) == (0, "0") and "say which" in result["notes"][0]


def test_given_gradient_mask_is_turned_to_each_axis():
    sobel = np.outer([1, 2, 1], [-1, 0, 1])
    outputs = stencil(derivative="gradient", weights=sobel, scale="1/8")["outputs"]
    assert np.array_equal([fractions(output["weights"]) * 8 for output in outputs], [sobel.T, sobel])


def test_angles_weaken_isotropy():
    def free(**keys):
        return stencil(derivative=[0, 1], size=5, isotropy=6, **keys)["free"]

    assert free() == free(angles=[45]) < free(angles=[90])


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"derivative": 1, "size": 3, "accuracy": 4}, "size 5 or accuracy 2"),
        ({"derivative": [0, 1], "size": 3, "isotropy": 6}, "size 5 or isotropy 4"),
        ({"derivative": 2, "offsets": [0, 1]}, "4 offsets"),
        ({"derivative": 1, "weights": [-0.5, 0, 0.5], "accuracy": 4}, "accuracy is 2"),
    ],
)
def test_infeasible_specs_name_what_would_work(keys, remedy):
    with pytest.raises(InfeasibleError, match=remedy):
        stencil(**keys)


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 2), min_size=1, max_size=3),
    st.integers(1, 4),
    st.sampled_from([None, 7]),
    st.sampled_from(["min_error", "zero"]),
)
def test_any_design_has_exactly_the_reported_order(orders, accuracy, size, free):
    result = stencil(derivative=orders, accuracy=accuracy, size=size, free=free)
    weights = fractions(result["weights"])
    places = (np.indices(weights.shape).T - np.array(weights.shape) // 2).T.astype(object)

    def wrong(total):
        powers = [p for p in itertools.product(range(total + 1), repeat=len(orders)) if sum(p) == total]
        moments = [(weights * math.prod(x**n for x, n in zip(places, p))).sum() for p in powers]
        return moments != [math.prod(map(math.factorial, p)) * (list(p) == orders) for p in powers]

    reached = result["accuracy"] or 8
    assert reached >= accuracy
    assert not any(wrong(total) for total in range(sum(orders) + reached))
    assert wrong(sum(orders) + reached) == (result["accuracy"] is not None)
