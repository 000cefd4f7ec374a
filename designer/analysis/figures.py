"""The figures by which designs are compared."""

from itertools import product
from typing import Any

import numpy as np

from ..algebra import direction
from ..algebra.response import resolving_efficiency
from ..families import Design, masks
from ..families.base import LinearDesign
from ..families.stencil import StencilDesign
from . import waves
from .operation import operation_of

_POINTS = {1: 4096, 2: 48, 3: 12}  # of the grid of frequencies for the noise gain, along each axis
_DIRECTION_BAND = np.pi / 2


def figures_of(design: Design) -> dict[str, Any]:
    """They are of the last output, which in a gradient is that for x."""
    design.require_numbers("compared")
    if not isinstance(design, LinearDesign):
        operation_of(design, -1)  # It says why, if the design is not linear.
    figures = {"noise_gain": float(f"{_noise_gain(design):.12g}"), "resolving_efficiency": _efficiency(design)}
    if (error := _direction_error(design)) is not None:
        figures["direction_error"] = error
    return figures


def _noise_gain(design: Design) -> float:
    """For a kernel it is the root mean square over the positions in a cell."""
    if isinstance(design, StencilDesign):
        return float(np.linalg.norm(masks.total_mask(design.outputs[-1]).coefficients.astype(float)))
    dims = waves.dims_of(design)
    line = (np.arange(_POINTS[dims]) + 0.5) * 2 * np.pi / _POINTS[dims]
    return float(np.sqrt(np.mean(np.abs(waves.response(design, np.array(list(product(*[line] * dims))))[-1]) ** 2)))


def _efficiency(design: Design) -> dict[str, float]:
    """On waves along the axes that it differentiates. A kernel is judged at its worst position."""
    along, order = waves.own_axes(design), sum(waves.highest(design))

    def worst(frequencies: np.ndarray) -> np.ndarray:
        vectors = np.outer(frequencies, along)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = waves.response(design, vectors)[-1] / waves.ideal(design, vectors)[-1][:, None]
        return (1 + np.abs(ratios - 1).max(axis=-1)) * (1j * frequencies) ** order

    return resolving_efficiency(worst, order)


def _direction_error(design: Design) -> float | None:
    """In degrees. A single slope in 2-D or 3-D is taken with its own turns."""
    operator = getattr(design, "operator", None)
    if operator is None or operator.dims == 1 or any(sum(orders) != 1 for orders in operator.partials):
        return None
    if len(operator.partials) != len(operator.outputs):
        return None
    vectors = direction.waves(operator.dims, _DIRECTION_BAND)
    if len(operator.outputs) > 1:
        slopes = waves.response(design, vectors)
    else:
        own = operator.partials[0].index(1)
        swaps = [[{own: axis, axis: own}.get(n, n) for n in range(operator.dims)] for axis in range(operator.dims)]
        slopes = np.array([waves.response(design, vectors[:, swap])[0] for swap in swaps])
    found, units = slopes.imag, (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).T[..., None]
    ahead = (found * units).sum(axis=0)
    return float(f"{np.degrees(np.arctan2(np.linalg.norm(found - ahead * units, axis=0), ahead).max()):.6g}")
