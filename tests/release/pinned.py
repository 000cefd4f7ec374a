"""Reading the fixtures of the release."""

import functools
import json

import numpy as np
from release.cases import FIXTURES

# Results that the release got wrong, and its own that are right. These kernels overshot by extrapolating.
CORRECTED = {
    "bilinear resize default": "bilinear resize nearest",
    "bilinear antialias default": "bilinear antialias nearest",
    "hat resize default": "hat resize nearest",
    "hat antialias default": "hat antialias nearest",
}


def pinned_json(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


@functools.cache
def pinned_arrays(name):
    with np.load(FIXTURES / f"{name}.npz") as archive:
        index, data = json.loads(archive["index"].item()), archive["data"]
    arrays, start = {}, 0
    for key, (dtype, shape) in index.items():
        arrays[key] = np.ndarray(shape, dtype, data, start)
        start += arrays[key].nbytes
    return arrays


def assert_as_pinned(name, results, corrected=True):
    assert results
    for key, result in results.items():
        expected = pinned_arrays(name)[CORRECTED.get(key, key) if corrected else key]
        # Diffusion is solved to a tolerance; all else differs only by rounding.
        digits = 1e-7 if key.endswith(("neumann", "dirichlet", "despeckle")) else 1e-11
        tolerance = digits * np.nanmax(np.abs(expected.astype(complex)))
        np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance, err_msg=key, strict=True)
