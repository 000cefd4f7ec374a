"""Gaussian masks of any width, and running them on the catalogue's C."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from filtersmith.generated import bilinear
from filtersmith.generated._runtime.core.arrays import last_axes
from filtersmith.generated._runtime.core.caching import remembered
from filtersmith.generated._runtime.core.edges import extended
from filtersmith.generated._runtime.core.modes import MIXED, Ends, names_in
from filtersmith.generated._runtime.core.rounding import store
from filtersmith.generated._runtime.grid.edge_rule import EdgeRule
from filtersmith.generated._runtime.grid.line_mask import LineMask
from filtersmith.generated._runtime.grid.lines.runs import along_runs
from filtersmith.generated._runtime.sampling.separable.masks import EVEN, EVEN_DERIVATIVE, ODD, UNCHANGED, Mask
from filtersmith.generated._runtime.sampling.separable.on_c import gaussian_weights
from filtersmith.generated._runtime.sampling.separable.run import convolve

from .recipe import Call

_HIGHEST_IN_FLOATS = 4  # Beyond this order, solving for a mask's moments in floats loses digits.
_WIDEST = 1e6  # samples; a sigma beyond this is a slip of units


def check_sigma(sigma: Any) -> None:
    if not 0 <= sigma < math.inf:
        raise ValueError(f"sigma must be finite and not be negative, but it is {sigma}")


def convolved(image: np.ndarray, masks: Sequence[Sequence[Mask]], call: Call, degree: int = 1) -> np.ndarray:
    """masks[output][axis of the call], stacked on a new first axis. One-sided ends are exact up to `degree`."""
    cval = call.cval.real if "constant" in names_in(call.ends) else 0
    if call.mode not in ("one_sided", MIXED) and not cval:
        return convolve(image, masks, call, library_for(call))
    reaches = [max(len(mask.weights) - 1 for mask in along_it) for along_it in zip(*masks)]
    if any(reach > image.shape[axis] for axis, reach in zip(call.axes, reaches)):
        results = np.empty((len(masks), *image.shape), call.result)
        with np.errstate(all="ignore"):
            store(results, np.array([_axis_by_axis(image, output, call, cval, degree) for output in masks]))
        return results
    inner = [slice(None)] * image.ndim
    for axis, ends, reach in zip(call.axes, call.ends, reaches):
        inner[axis] = slice(reach, reach + image.shape[axis])
        image = extended(image, axis, -reach, image.shape[axis] + reach, ends, cval, degree)
    precise = call.with_mode("nearest")._replace(work=np.dtype(float))
    return last_axes(convolve(image, masks, precise, library_for(precise)), inner).copy()


def _axis_by_axis(image: np.ndarray, masks: Sequence[Mask], call: Call, cval: float, degree: int) -> np.ndarray:
    """For masks that are wider than the image, whose extension along all the axes at once would be far larger."""

    def along_first(lines: np.ndarray, mask: Mask, ends: Ends, cval: float) -> np.ndarray:
        weights, reach = _whole(mask), len(mask.weights) - 1
        wide = extended(lines, 0, -reach, len(lines) + reach, ends, cval, degree)
        return np.array([np.tensordot(weights, wide[i : i + len(weights)], 1) for i in range(len(lines))])

    values = image.astype(float)
    for axis, ends, mask in zip(call.axes, call.ends, masks):
        lines, length = np.moveaxis(values, axis, 0), values.shape[axis]
        # If every result reads every sample of many lines, the operator is a small, full matrix.
        if len(mask.weights) > length and length**2 <= values.size:
            fill = along_first(np.zeros((length, *[1] * (lines.ndim - 1))), mask, ends, cval)
            lines = np.tensordot(along_first(np.eye(length), mask, ends, 0), lines, 1) + fill
        else:
            lines = along_first(lines, mask, ends, cval)
        values = np.moveaxis(lines, 0, axis)
    return values


def _whole(mask: Mask) -> np.ndarray:
    half = np.array(mask.weights)
    return np.append(-half[:0:-1] if mask.kind == ODD else half[:0:-1], half)


def mend(
    results: np.ndarray,
    image: np.ndarray,
    masks: Sequence[Mask],
    sigmas: Sequence[float],
    orders: Sequence[int],
    call: Call,
) -> None:
    """Makes again what gaps have spoilt of one output. Near a gap, a mask is the weighted fit to its run's samples."""
    if not call.omits or not (spoilt := np.isnan(results) | np.isnan(image)).any():
        return
    values = image.astype(float)
    # A run too short for a derivative would be a new gap for the smoothing, so that comes first.
    for which in np.argsort(orders, kind="stable"):
        weights, order = _whole(masks[which]), orders[which]
        rule = EdgeRule(sigmas=(_in_samples(sigmas[which], call.spacing[which]),))
        line = LineMask(-(len(weights) // 2), tuple(weights.tolist()), order, order + 1, order + 1, rule)
        values = along_runs(line, values, call.axes[which], None, call.ends[which], 0)
    results[spoilt] = values[spoilt]


def library_for(call: Call) -> Any:
    return bilinear._separable(call)  # every sampling filter has this engine


def smoothed_precisely(image: np.ndarray, sigma: float, call: Call, mode: str = "reflect") -> np.ndarray:
    """In float64."""
    precise, masks = (
        call.with_mode(mode)._replace(work=np.dtype(float), result=np.dtype(float)),
        sampled_masks(sigma, call),
    )
    result = convolved(image, [masks], precise)[0]
    mend(result, image, masks, [sigma] * len(masks), [0] * len(masks), precise)
    return result


def sampled_masks(sigma: float, call: Call) -> list[Mask]:
    """Along each of the call's axes, the sampled Gaussian that SciPy and scikit-image smooth with."""
    return [_sampled(_in_samples(sigma, h)) for h in call.spacing]


def smoothing_reach(sigma: float, call: Call) -> list[int]:
    return [len(mask.weights) - 1 for mask in sampled_masks(sigma, call)]


def exact_mask(call: Call, sigma: float, order: int, spacing: float) -> Mask:
    """A derivative of the Gaussian whose moments are exact, in the units of `spacing`."""
    width, reach = _in_samples(sigma, spacing), exact_reach(sigma, order, spacing)
    if order <= _HIGHEST_IN_FLOATS and (library := library_for(call)):
        weights = gaussian_weights(library, width, order, reach)
    else:
        weights = _with_exact_moments(width, order, reach)
    kind = ODD if order % 2 else EVEN_DERIVATIVE if order else EVEN
    return Mask(kind, weights if spacing == 1 else tuple(weight / spacing**order for weight in weights))


def exact_reach(sigma: float, order: int, spacing: float) -> int:
    return max(math.ceil(4 * _in_samples(sigma, spacing)), (order + 1) // 2)


def _in_samples(sigma: float, spacing: float) -> float:
    if sigma / abs(spacing) > _WIDEST:
        raise ValueError(
            f"sigma is in the units of spacing, so {sigma:g} is {sigma / abs(spacing):g} samples: too wide"
        )
    return sigma / abs(spacing)


@remembered
def _sampled(sigma: float) -> Mask:
    reach = int(4 * sigma + 0.5)
    if not reach:
        return UNCHANGED
    weights = np.exp(-0.5 * (np.arange(reach + 1) / sigma) ** 2)
    return Mask(EVEN, tuple((weights / (2 * weights.sum() - 1)).tolist()))


@remembered
def _with_exact_moments(sigma: float, order: int, reach: int) -> tuple[float, ...]:
    """The least sum of w² / G that meets the moments is G times a polynomial of the derivative's degree and parity.

    It is solved for in exact arithmetic, since a narrow G spans hundreds of powers of ten.
    """
    offsets, powers = range(reach + 1), range(order % 2, order + 1, 2)
    bell = np.maximum(np.exp(-0.5 * (np.arange(reach + 1) / max(sigma, 1e-3)) ** 2), 1e-300)
    basis = fmpq_mat(
        [[fmpq(*g.as_integer_ratio()) * k**power for power in powers] for k, g in enumerate(bell.tolist())]
    )
    # Each offset but 0 also stands for its negative.
    moments = fmpq_mat([[(2 if k else 1) * k**power for k in offsets] for power in powers])
    wanted = fmpq_mat([[math.factorial(order) * (power == order)] for power in powers])
    weights = (basis * (moments * basis).solve(wanted)).entries()
    return tuple(int(weight.p) / int(weight.q) for weight in weights)
