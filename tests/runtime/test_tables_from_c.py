"""What C makes for a call that brings a new size or sigma, against the references that NumPy and FLINT make."""

import math
import sys

import numpy as np
import pytest
from support import MODES, kernel_of

from filtersmith import generated as g
from filtersmith import recipes


@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 8, 16])
@pytest.mark.parametrize("sigma", [0, 0.05, 0.3, 0.7, 1.2, 1.9, 2.7, 40])
def test_gaussian_masks_agree_with_exact_arithmetic(sigma, order, monkeypatch):
    impulse = np.zeros(2 * math.ceil(4 * sigma) + 41)
    impulse[len(impulse) // 2] = 1
    masks = {}
    for backend in "c", "numpy":
        monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
        masks[backend] = recipes.gaussian(impulse, sigma, [order])
    np.testing.assert_allclose(masks["c"], masks["numpy"], rtol=0, atol=1e-12 * np.abs(masks["numpy"]).max())


@pytest.mark.parametrize("name", ["catmull_rom", "cubic_spline", "bicubic", "nearest", "lanczos3"])
@pytest.mark.parametrize("mode", [*MODES, "odd", (("odd", "constant"), ("one_sided", "reflect"))], ids=str)
def test_resize_weights_agree_with_numpy(name, mode, rng):
    for old, new in ((2, 3), (7, 5)), ((9, 20), (31, 4)):
        a, resize = rng.random(old), getattr(g, name).resize
        c, numpy = (resize(a, new, mode=mode, cval=3, backend=backend) for backend in ("c", "numpy"))
        np.testing.assert_allclose(c, numpy, atol=1e-12)


def test_fortran_order_gives_the_same_results(backend, rng, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
    a, fills = rng.random((2, 9, 12, 3)), rng.random((2, 3))
    for call in (
        lambda a: recipes.gaussian(a, (1, 2), "gradient", axes=(1, 2), spacing=(2, 3)),
        lambda a: g.smooth_jet.resize(a, (5, 17), axes=(2, 1), mode="constant", cval=fills, spacing=(2, 3)),
    ):
        np.testing.assert_allclose(call(np.asfortranarray(a)), call(a), atol=1e-13)


def test_a_repeated_call_goes_straight_to_c():
    kernel, a, entered = kernel_of(kind="stencil", derivative="laplacian"), np.ones((9, 9)), []
    options = {"mode": (("odd", "constant"), "wrap"), "backend": "c"}
    kernel(a, **options)
    sys.setprofile(lambda frame, event, _: entered.append(frame.f_code.co_name) if event == "call" else None)
    kernel(a, **options)
    sys.setprofile(None)
    assert entered == ["__call__", "__call__", "directly"]  # The second looks the mode up.
