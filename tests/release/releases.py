"""The releases that are pinned. Each has a folder of fixtures, and a module with the calls that made them."""

import functools
import json
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
from release import cases, cases_0_2, cases_0_3


class Release(NamedTuple):
    version: str
    cases: ModuleType

    def __str__(self):
        return self.version

    @property
    def folder(self):
        return Path(__file__).parent / "fixtures" / self.version

    def results_of_all(self, kernels, **options):
        return {
            f"{name} {case}": result
            for name, kernel in kernels.items()
            for case, result in self.cases.results_of(kernel, **options).items()
        }

    def json(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def arrays(self, name):
        return _read_arrays(self.folder / f"{name}.npz")

    def assert_as_pinned(self, name, results, corrected=True):
        assert results
        for key, result in results.items():
            expected = self.arrays(name)[CORRECTED.get(key, key) if corrected else key]
            tolerance = _tolerance(key, expected)
            if corrected and key in CORRECTED_AT_THE_EDGES:
                shape = self.arrays(name)["heat fused"].shape
                result, expected = (values.reshape(shape)[2:-2, 2:-2] for values in (result, expected))
            elif corrected and key in CORRECTED_EVERYWHERE:
                continue
            np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance, err_msg=key, strict=True)


RELEASES = {
    "0.1.0": Release("0.1.0", cases),
    "0.2.0": Release("0.2.0", cases_0_2),
    "0.3.0": Release("0.3.0", cases_0_3),
}

# Results that release 0.1.0 got wrong, and its own that are right. These kernels overshot by extrapolating.
CORRECTED = {
    "bilinear resize default": "bilinear resize nearest",
    "bilinear antialias default": "bilinear antialias nearest",
    "hat resize default": "hat resize nearest",
    "hat antialias default": "hat antialias nearest",
}
# Release 0.3.0 let a rough k that it extrapolated go far past its cells. tests/formulas/test_faces.py has the values.
CORRECTED_AT_THE_EDGES = ("heat fused", "heat ends", "heat staged uneven", "heat jacobian", "heat walls")
CORRECTED_EVERYWHERE = ("heat solve",)  # A solution feels its walls at every sample.


def _tolerance(key, expected):
    if expected.dtype == np.uint8:
        return 1  # C may work in fixed point
    # Diffusion and boundary value problems are solved to a tolerance; all else differs only by rounding.
    digits = 1e-7 if key.endswith(("neumann", "dirichlet", "despeckle", " solve")) else 1e-11
    return digits * np.nanmax(np.abs(expected.astype(complex)), initial=0)


@functools.cache
def _read_arrays(path):
    with np.load(path) as archive:
        index, data = json.loads(archive["index"].item()), archive["data"]
    arrays, start = {}, 0
    for key, (dtype, shape) in index.items():
        arrays[key] = np.ndarray(shape, dtype, data, start)
        start += arrays[key].nbytes
    return arrays
