"""Bernardes's adaptive diffusion: dark regions get a larger kappa, and the step follows the rate of change."""

import math

import numpy as np

from ..core.arrays import Array, cut
from ..core.edges import extended
from .operator import Operator

_LOCAL_SIGMA, _DIFFUSIVITY_SIGMA = 10.0, 0.5


def _smoothed(parts: Array, sigma: float) -> Array:
    """By a Gaussian three samples wide."""
    side = math.exp(-0.5 / sigma**2)
    for axis in range(1, parts.ndim):
        padded = extended(parts, axis, -1, parts.shape[axis] + 1, "mirror", 0)
        parts = (parts + side * (cut(padded, axis, None, -2) + cut(padded, axis, 2, None))) / (1 + 2 * side)
    return parts


def adapt(operator: Operator, state: Array, kappas: tuple[float, ...]) -> tuple[Array, float]:
    """The diffusivity for the next step, and that step's length."""
    with np.errstate(all="ignore"):
        local = _smoothed(state[:1], _LOCAL_SIGMA)[0]
        kappa = kappas[0] + (kappas[1] - kappas[0]) * (local - local.min()) / (np.ptp(local) or 1)
        diffusivity = np.ascontiguousarray(_smoothed(operator.diffusivity(state, kappa=kappa), _DIFFUSIVITY_SIGMA))
        rate = operator.rate(operator.star(diffusivity, "diffusivity"), operator.star(state, "values"))[0]
        fastest = float(np.where(rate == 0, 0, np.abs(rate / state[0])).max())
        longest = 1 / (2 * sum(h**-2 for h in operator.problem.spacing))
        length = longest * (0.25 + 0.75 * math.exp(-fastest)) if fastest >= 0 else longest
        bound = operator.stability_bound(diffusivity) if not operator.numbers.implicitness else math.inf
    return diffusivity, min(length, bound) if bound > 0 else length
