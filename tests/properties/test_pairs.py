"""Every two features, in one call of each family.

The reference is the plain NumPy call on an array that is prepared by hand: contiguous, padded, with float positions.
A new feature is a function in FEATURES, and a new family an entry in FAMILIES.
"""

import itertools
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import kernel_of, padded

from filtersmith import generated as g
from filtersmith import recipes

PADDING = 45  # An implicit filter forgets an edge within so many samples.
ENDS = ("one_sided", "reflect", "mirror", "nearest", "constant", "odd")
SHIFT, SCALE = 0.3, 2


class Family(NamedTuple):
    kernel: Callable
    dims: int = 2
    method: str = ""  # of a sampler
    keeps_shape: bool = True
    in_passes: bool = False  # whether near a gap it filters along one axis, and then that result along another


def designed(**keys):
    return lambda: kernel_of(**keys)


FAMILIES = {
    "difference": Family(lambda: g.central_difference, 1),
    "hessian": Family(lambda: g.isotropic_hessian, keeps_shape=False, in_passes=True),
    "laplacian": Family(lambda: g.isotropic_laplacian),
    "fit": Family(designed(kind="stencil", derivative=1, size=7, free="min_noise"), 1),
    "staggered": Family(designed(kind="stencil", derivative=1, at="1/2", accuracy=4), 1),
    "formula": Family(designed(kind="formula", formula="f_x*f_yy + f^2")),
    "compact": Family(lambda: g.pade4, 1),
    "shift": Family(lambda: g.cubic_spline, method="shift", in_passes=True),
    "resize": Family(lambda: g.catmull_rom, method="resize", keeps_shape=False),
    "points": Family(lambda: g.bicubic, method="points", keeps_shape=False),
    "gaussian": Family(lambda: recipes.gaussian, in_passes=True),
}
# A family, the features that it must have, and a part of the error's message. None stands for every family.
REFUSALS = [
    (None, {"out", "chunks"}, "no out"),
    (None, {"out", "torch"}, "does not support out"),
    (None, {"gaps", "torch"}, "does not support nan_policy"),
    ("shift", {"uneven"}, "even grid"),
    ("resize", {"uneven"}, "even grid"),
    ("gaussian", {"uneven"}, "even grid"),
    ("points", {"uneven", "torch"}, "does not support an uneven grid"),
    *((name, {"dates", "torch"}, "one of times") for name in ("shift", "resize", "points")),
]
# These cannot be asked for: an array has one container, and a recipe has no out, no view and no grid but its labels'.
EXCLUSIVE = [{"torch", "chunks"}, {"torch", "labels"}]


def can_be_asked(name, features):
    if name == "gaussian" and (
        features & {"out", "torch"} or (features & {"uneven", "dates"} and "labels" not in features)
    ):
        return False
    return features not in EXCLUSIVE and ("out" not in features or FAMILIES[name].keeps_shape)


@dataclass
class Case:
    family: Family
    rng: np.random.Generator
    values: np.ndarray  # with a carried axis first
    positions: list  # along each filtered axis, in seconds
    points: np.ndarray  # as fractional indices
    ends: list
    options: dict = field(default_factory=dict)  # that the reference gets too
    # How the call is presented, which must change nothing.
    a: object = None
    given: dict = field(default_factory=dict)
    as_dates: bool = False
    view: str = ""

    @property
    def axes(self):
        return tuple(range(1, 1 + self.family.dims))

    def labels(self, seconds):
        return np.datetime64("1500-01-01", "us") + np.rint(seconds * 1e6).astype("m8[us]") if self.as_dates else seconds

    def at(self, indices):
        return [np.interp(u, np.arange(len(x)), x) for u, x in zip(indices, self.positions)]


def mode(case):
    case.ends = [tuple(map(str, case.rng.choice(ENDS, 2))) for _ in case.axes]
    if case.rng.random() < 0.4:
        case.ends = [(case.ends[0][0],) * 2] * len(case.axes)


def uneven(case):
    case.positions = [np.cumsum(case.rng.integers(8, 13, len(x))) / 8 for x in case.positions]


def gaps(case):
    case.values[case.rng.random(case.values.shape) < 0.08] = np.nan
    case.options["nan_policy"] = "omit"
    if case.family.in_passes:
        # Each pass extends its own input. Under odd a padded line has the gaps of two others, and so other runs.
        case.ends[-1] = tuple(end.replace("odd", "mirror") for end in case.ends[-1])


def dates(case):
    case.as_dates = True


def layout(case):
    order = case.rng.permutation(case.values.ndim)
    case.a = np.repeat(case.values.transpose(order), 2, axis=0)[::2].copy().transpose(np.argsort(order))
    case.a = np.flip(np.flip(case.a, 1).copy("K"), 1) if case.rng.random() < 0.5 else case.a


def out(case):
    case.given["out"] = case.a


def chunks(case):
    case.a = da.from_array(case.a, tuple(case.rng.integers(1, 12, case.values.ndim).tolist()))


def labels(case):
    names = ["run", "a", "b"][: case.values.ndim]
    case.a = xr.DataArray(case.a, dict(zip(names[1:], map(case.labels, case.positions))), names)


def torch(case):
    tensor = pytest.importorskip("torch").from_numpy
    case.a, case.view = tensor(case.a if min(case.a.strides) > 0 else case.a.copy("K")), "torch"


# Those that set the problem come first, and the containers go from the inside out.
PROBLEM, PRESENTATION = (mode, uneven, gaps), (dates, layout, out, chunks, labels, torch)
FEATURES = {feature.__name__: feature for feature in (*PROBLEM, *PRESENTATION)}


def new_case(family, rng):
    shape = (3, *rng.integers(12, 30, family.dims))
    points = np.array([rng.integers(0, 8 * length - 7, 40) / 8 for length in shape[1:]])
    positions = [3 + 0.5 * np.arange(length) for length in shape[1:]]
    return Case(family, rng, rng.random(shape), positions, points, [("one_sided", "one_sided")] * family.dims)


def result_of(case, features):
    kernel = case.family.kernel()
    kernel = getattr(kernel, case.view) if case.view else kernel
    options = {"axes": case.axes, "mode": case.ends, **case.options, **case.given}
    if "labels" in features:
        options["axes"] = case.a.dims[1:]
    elif features & {"uneven", "dates"} or case.family.method == "points":
        options["grid"] = list(map(case.labels, case.positions))
    else:
        options["spacing"] = 0.5
    if kernel is recipes.gaussian:
        return kernel(case.a, 0.75, **options)
    match case.family.method:
        case "shift":
            return kernel.shift(case.a, SHIFT, **options)
        case "resize":
            return kernel.resize(case.a, [SCALE * length for length in case.values.shape[1:]], **options)
        case "points":
            return kernel(case.a, list(map(case.labels, case.at(case.points))), **options)
    return kernel(case.a, **options)


def padded_positions(x, ends):
    """The steps are reflected with the samples. Where a sample is repeated, the last step goes on."""
    repeating = tuple({"odd": "mirror", "constant": "nearest", "one_sided": "nearest"}.get(end, end) for end in ends)
    sources = padded(np.arange(len(x)), 0, PADDING, repeating)
    steps = np.abs(np.diff(x[sources]))
    steps = np.where(steps > 0, steps, np.where(sources[1:] == 0, x[1] - x[0], x[-1] - x[-2]))
    wide = np.append(0, steps.cumsum())
    return wide - wide[PADDING] + x[0]


def reference_for(case):
    a, grid, inner = case.values, [], [slice(None)]
    for axis, x, ends in zip(case.axes, case.positions, case.ends):
        before, after = (0 if end == "one_sided" else PADDING for end in ends)
        kept = np.arange(PADDING - before, PADDING + len(x) + after)
        a = padded(a, axis, PADDING, tuple(end.replace("one_sided", "nearest") for end in ends)).take(kept, axis)
        grid.append(padded_positions(x, ends)[kept])
        inner.append(slice(before, before + len(x)))
    kernel, options = case.family.kernel(), {"axes": case.axes, "mode": "one_sided", **case.options}
    if kernel is recipes.gaussian:
        return kernel(a, 1.5, **options)[tuple(inner)]
    if not case.family.method:
        return kernel(a, grid=grid, backend="numpy", **options)[(..., *inner)]
    if case.family.method == "points":
        return kernel(a, case.at(case.points), grid=grid, backend="numpy", **options)
    lengths = case.values.shape[1:]
    lines = [
        np.arange(n) - SHIFT if case.family.method == "shift" else (np.arange(SCALE * n) + 0.5) / SCALE - 0.5
        for n in lengths
    ]
    points = np.meshgrid(*(line + part.start for line, part in zip(lines, inner[1:])), indexing="ij")
    return kernel(a, points, backend="numpy", **options)


@pytest.mark.sweep(20)
@pytest.mark.parametrize("pair", list(itertools.combinations(FEATURES, 2)), ids="+".join)
def test_two_features_give_the_plain_result(pair, backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
    features = set(pair)
    for name, draw in itertools.product(FAMILIES, range(4 if "mode" in features else 1)):
        if not can_be_asked(name, features):
            continue
        case = new_case(FAMILIES[name], np.random.default_rng(zlib.crc32(f"{pair} {name} {draw}".encode())))
        for feature in pair:
            if FEATURES[feature] in PRESENTATION and case.a is None:
                case.a = case.values.copy()
            FEATURES[feature](case)
        case.a = case.values.copy() if case.a is None else case.a
        refusals = [text for family, needed, text in REFUSALS if family in (None, name) and needed <= features]
        if refusals:
            with pytest.raises((ValueError, TypeError), match="|".join(refusals)):
                np.asarray(result_of(case, features))
            continue
        expected = reference_for(case)
        assert np.isfinite(expected).mean() > 0.5
        result = np.asarray(result_of(case, features))
        np.testing.assert_allclose(result, expected, 0, 1e-9, err_msg=f"{name}, {case.ends}")
