"""Piecewise kernels whose axes differ."""

import numpy as np
import pytest
from support import MODES, built, kernel_of

from filtersmith.designer import SpecError, design

CUBIC = {"radius": 2, "degree": 3, "continuity": 1}
OTHERS = {
    "linear": {"radius": 1, "degree": 1, "continuity": 0},
    "nearest": {"radius": "1/2", "degree": 0, "continuity": -1},
    "quadratic": {"radius": "3/2", "degree": 2, "continuity": 1},
    "wider and odd": {"radius": "5/2", "degree": 4, "continuity": 1},
}
COMMON = {"kind": "piecewise", "accuracy": 1, "boundary_accuracy": 2}


@pytest.mark.sweep
@pytest.mark.parametrize("first", OTHERS.values(), ids=OTHERS)
def test_it_is_the_product_of_the_kernels_of_its_axes(first, backend, rng):
    found, kernel = built(**COMMON, **{key: [first[key], CUBIC[key]] for key in CUBIC})
    assert found.to_dict()["degree"] == [first["degree"], 3]
    down, across, a = kernel_of(**COMMON, **first), kernel_of(**COMMON, **CUBIC), rng.random((9, 11))
    a[4, 5] = np.nan  # the taps that pad a narrow kernel must not feel it
    y, x = np.arange(0, 8.1, 0.25), rng.uniform(0, 10, 7)
    for mode in MODES:
        options = {"mode": mode, "cval": 0, "backend": "numpy"}
        expected = down(across(a, x, axis=1, **options), y, axis=0, **options)
        result = kernel(a, np.meshgrid(y, x, indexing="ij"), **options | {"backend": backend})
        assert result == pytest.approx(expected, nan_ok=True)
    a = rng.random((30, 31))
    for shape, antialias in (((47, 40), False), ((11, 12), not down.copies)):  # labels ignore antialias
        options = {"mode": "mirror", "antialias": antialias, "backend": backend}
        expected = down.resize(across.resize(a, shape[1], axis=1, **options), shape[0], axis=0, **options)
        assert kernel.resize(a, shape, **options) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"dims": 3}, "radius.*2 axes"),
        ({"prefilter": True}, "prefilter.*radius"),
        ({"isotropy": 4}, "isotropy.*radius"),
        ({"degree": [1, 2, 3]}, "radius.*2 axes"),
    ],
)
def test_contradictions_name_both_keys(keys, words):
    with pytest.raises(SpecError, match=words):
        design(kind="piecewise", radius=[1, 2], **keys)
