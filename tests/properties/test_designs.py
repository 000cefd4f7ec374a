"""Over seeded random specs: a design shows the order that it claims, its advice works, and its LaTeX fits."""

import random
import re
import warnings

import numpy as np
import pytest
from support import latex_faults

from filtersmith.designer import InfeasibleError, SpecError, design
from filtersmith.designer.report import as_latex

DERIVATIVES = [0, 1, 1, 2, 3, [0, 1], [1, 1], "gradient", "laplacian", "hessian", "jet"]
KEYS = {
    "stencil": {
        "accuracy": [1, 2, 4, 6, 8, 20],
        "size": [3, 5, 7, 13],
        "offsets": [[0, 1], [-2, 0, 1], [0, 1, 2, 3, 5]],
        "isotropy": [4, 6, 8],
        "band": [1, 2.5],
        "free": ["zero", "symbolic"],
    },
    "compact": {
        "accuracy": [2, 4, 6, 10],
        "lhs": [1, 3, 5, 7, [1, 2, 1]],
        "rhs": [3, 5, 7, 9],
        "cutoff": [0.5, 1.3, 2.5, 3.1],
        "exact_at": [[2], [1, 2, 2.5], [3.1]],
        "band": [2, 3],
        "boundary_accuracy": [3, 6],
    },
    "piecewise": {
        "accuracy": [1, 2, 3, 4, 6],
        "radius": [1, 1.5, 2, 3],
        "degree": [1, 2, 3, 5],
        "continuity": [-1, 0, 2, 3],
        "interpolating": [True],
        "consistent": [True],
        "prefilter": [True],
    },
    "hermite": {
        "accuracy": [2, 4, 6],
        "degree": [1, 3, 5],
        "slopes": ["pade4", "pade6", "pade10", {"kind": "stencil", "accuracy": 4}],
    },
}


def random_specs(kind, count):
    chance = random.Random(kind)
    for _ in range(count):
        chosen = {key: chance.choice(values) for key, values in KEYS[kind].items() if chance.random() < 0.35}
        yield {"kind": kind, "derivative": 0 if "cutoff" in chosen else chance.choice(DERIVATIVES), **chosen}


def attempt(keys):
    try:
        with warnings.catch_warnings(action="ignore"):
            return design(**keys)
    except SpecError as error:
        return error


def remedies_in(text):
    """Each as the keys to change."""
    offered = re.search(r"(?:; |: (?=a scale))([^;]*?),? would (work|avoid that|mend it)", text)
    for remedy in offered[1].split(" or ") if offered else ():
        remedy = re.sub(r"\d+ offsets, such as (.*\]),?", r"offsets \1", remedy).replace("a scale of", "scale")
        pairs = (change.split(" ", 1) for change in remedy.split(" with "))
        yield {key.rstrip(":"): re.findall(r"-?\d+", value) if value[0] == "[" else value for key, value in pairs}


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.long
def test_every_remedy_of_an_error_works(kind):
    followed = 0
    for keys in [*random_specs(kind, 70), {"kind": "compact", "lhs": 3, "rhs": 9, "cutoff": 2.5}]:
        if isinstance(error := attempt(keys), InfeasibleError):
            for changes in remedies_in(str(error)):
                assert not isinstance(attempt(keys | changes), SpecError), (keys, str(error))
                followed += 1
    assert followed >= 8


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "stencil", "derivative": 1, "accuracy": 30},
        {"kind": "stencil", "derivative": "hessian", "accuracy": 12},
        {"kind": "stencil", "derivative": 1, "weights": [-1, 0, 1], "scale": "1/7"},
        {"kind": "compact", "derivative": 1, "boundary_accuracy": 30},
        {"kind": "compact", "cutoff": 1.3},
        {"kind": "piecewise", "derivative": 1, "accuracy": 13, "continuity": -1},
        {"kind": "hermite", "dims": 2, "slopes": {"kind": "stencil", "accuracy": 24}},
    ],
    ids=str,
)
def test_every_remedy_of_a_note_works(keys):
    (note,) = attempt(keys).notes
    remedies = list(remedies_in(note))
    assert remedies and all(attempt(keys | changes).notes == [] for changes in remedies)


def test_remedy_for_the_gain_at_the_edge_gives_a_usable_result(backend):
    keys, x = {"kind": "stencil", "derivative": 1, "accuracy": 30}, np.arange(200) / 10
    for changes, least, most in (({}, 0.1, np.inf), (next(remedies_in(attempt(keys).notes[0])), 0, 2e-3)):
        slope = design(**keys | changes).compile()(np.sin(x).astype("f4"), spacing=0.1, backend=backend)
        assert least < np.abs(slope - np.cos(x)).max() < most


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.long
def test_latex_of_random_designs_compiles_and_fits(kind, tmp_path):
    designs = [found for found in map(attempt, random_specs(kind, 45)) if not isinstance(found, SpecError)]
    assert len(designs) > 10 and latex_faults(as_latex(designs), tmp_path) == []


def worst_error(one, kernel, count):
    """On a smooth function of the unit interval or square, at the edges as well."""
    dims, rates = one.operator.dims, np.array([2.1 + 3j, -1.3 + 2j])[-one.operator.dims :]

    def wave(x):
        return np.exp(np.tensordot(rates, x, 1))

    grid = where = np.array(np.meshgrid(*[np.linspace(0, 1, count)] * dims, indexing="ij"))
    options = {"spacing": 1 / (count - 1), "mode": "one_sided", "backend": "numpy"}
    if hasattr(kernel, "resize"):
        where = np.array(np.meshgrid(*[np.linspace(0, 1, 3 * count - 2)] * dims, indexing="ij"))
        result = kernel(wave(grid), where, **options)
    else:
        result = kernel(wave(grid), **options)
    factors = [sum(np.prod(rates ** np.array(orders)) for orders in output) for output in one.operator.outputs]
    return np.abs(result - np.squeeze(np.multiply.outer(factors, wave(where)))).max()


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.long
def test_order_that_is_claimed_is_shown_up_to_the_edge(kind):
    quintic = [{"kind": "hermite", "degree": 5, "slopes": "pade6"}] * (kind == "hermite")
    checked = 0
    for keys in [*quintic, *random_specs(kind, 50)]:
        one = attempt(keys)
        # A fit has a tiny leading term, which shows only on grids too fine for float64, as a high order does.
        if isinstance(one, SpecError) or one.symbolic or {"band", "exact_at"} & keys.keys():
            continue
        stated = re.search(r"At the edges the accuracy is (\d+)", one.text())
        claimed = int(stated[1]) if stated else one.accuracy
        if claimed and claimed + one.operator.order <= 8:
            kernel = one.compile()
            coarse, fine = (worst_error(one, kernel, count) for count in (31, 61))
            if min(coarse, fine) > 1e-12:  # or else it is rounding
                assert np.log2(coarse / fine) > claimed - 0.35, keys
                checked += 1
    assert checked >= 10


@pytest.mark.parametrize("more", [{}, {"taylor_order": 1}, {"accuracy": 2}])
def test_b_spline_and_its_derivatives_can_be_stated(more):
    keys = {"derivative": "jet", "dims": 1, "consistent": True, "radius": 2, "degree": 3, "continuity": 2}
    report = design(kind="piecewise", **keys, **more).to_dict()
    on_unit_interval = [output["pieces"][2] for output in report["outputs"]]
    assert on_unit_interval == [["2/3", "0", "-1", "1/2"], ["0", "-2", "3/2", "0"], ["-2", "3", "0", "0"]]
    assert report["accuracy"] == 2


def test_largest_mask_is_the_classical_one():
    line = design(kind="stencil", derivative=2, size=65).to_dict()["weights"]
    cross = design(kind="stencil", derivative="laplacian", size=65).to_dict()
    assert cross["weights"][32][:32] == line[:32] and cross["weights"][0].count("0") == 64
    assert (cross["accuracy"], cross["free"]) == (64, 65**2 - 10)


def test_deeply_nested_diffusivity_is_designed_or_refused(backend):
    nested = "tanh(" * 12 + "{}" + ")" * 12
    with pytest.raises(SpecError, match="past the limit"):
        design(kind="diffusion", diffusivity=nested.format("u + I"))
    kernel = design(kind="diffusion", diffusivity=nested.format("u"), dims=1, scheme="implicit").compile()
    state, diffusivity = (kernel([1.0, 3], time=0.5, step=0.5, backend=backend) for _ in range(2))
    for _ in range(12):
        diffusivity = np.tanh(diffusivity)
    assert state[0] - 1 == pytest.approx(0.5 * diffusivity.sum() * (state[1] - state[0]))
