"""Gaussian smoothing and derivatives, and the eigenvalues of the Hessian."""

import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement
from typing import Any

import numpy as np

from filtersmith import generated
from filtersmith.generated._runtime.adapters.dispatch import derivative_axis
from filtersmith.generated._runtime.core.arguments import per_axis
from filtersmith.generated._runtime.core.call import Traits
from filtersmith.generated._runtime.core.renormalizing import weighted_mean
from filtersmith.generated._runtime.core.rounding import rounded
from filtersmith.generated._runtime.sampling.separable.masks import Mask

from .recipe import Axes, Call, Image, Mode, Recipe, Spacing, image_axes, readable
from .smoothing import check_sigma, convolved, exact_mask, exact_reach, mend

# The total orders of the partial derivatives that each needs.
_NAMED = {"gradient": (1,), "gradient_magnitude": (1,), "laplacian": (2,), "hessian": (2,), "jet": (0, 1, 2)}
_HIGHEST_ORDER = 16

Orders = tuple[int, ...]


def gaussian(
    image: Image,
    sigma: float | Sequence[float],
    derivative: int | Sequence[int] | str = 0,
    *,
    spacing: Spacing = None,
    axes: Axes = None,
    mode: Mode = "reflect",
    dtype: Any = None,
    nan_policy: str | None = None,
) -> Image:
    """The image smoothed by a Gaussian, or a derivative of that, which is exact on polynomials however small sigma is.

    `derivative` is 0, an order for each axis, or gradient, gradient_magnitude, laplacian, hessian or jet. `sigma` is
    one number or one for each axis, in the units of `spacing`. Only the plain smoothing may have an integer `dtype`,
    or `nan_policy="renormalize"`, which smooths across gaps and fills them.
    """
    image = readable(image)
    listed = not isinstance(derivative, str | int) and np.ndim(derivative) == 1
    every_axis = axes is None and listed and np.size(derivative) == image.ndim
    along = image_axes(image, range(image.ndim) if every_axis else axes)
    recipe = _Gaussian(
        _sigmas(sigma, len(along)), derivative if isinstance(derivative, str) else _orders(derivative, along)
    )
    return recipe.on(image, along, spacing=spacing, mode=mode, dtype=dtype, nan_policy=nan_policy)


def hessian_eigenvalues(
    image: Image,
    sigma: float | Sequence[float],
    *,
    spacing: Spacing = None,
    axes: Axes = None,
    mode: Mode = "reflect",
    nan_policy: str | None = None,
) -> Image:
    """Those of the Gaussian Hessian, stacked on a new first axis from the greatest to the least."""
    image = readable(image)
    along = image_axes(image, axes)
    return _Eigenvalues(_sigmas(sigma, len(along)), "hessian").on(
        image, along, spacing=spacing, mode=mode, nan_policy=nan_policy
    )


def _sigmas(sigma: Any, dims: int) -> tuple[float, ...]:
    if not 1 <= dims <= 3:
        raise ValueError(f"a Gaussian has 1 to 3 axes, not {dims}; say which to filter, as in axes=(-2, -1)")
    sigmas = per_axis(sigma, dims, "sigma")
    check_sigma(min(sigmas))
    return sigmas


def _orders(derivative: Any, axes: Sequence[Hashable]) -> Orders:
    listed = not isinstance(derivative, int) and np.ndim(derivative) > 0
    try:
        orders = tuple(map(operator.index, derivative if listed else [derivative]))
    except TypeError:
        raise TypeError(f"derivative is 0, a whole order for each axis, or a name, not {derivative!r}") from None
    if not listed and orders == (0,):
        return orders * len(axes)
    if len(orders) != len(axes) or not 0 <= min(orders) <= max(orders) <= _HIGHEST_ORDER:
        raise ValueError(f"derivative must give an order from 0 to {_HIGHEST_ORDER} for each of the {len(axes)} axes")
    return orders


@dataclass
class _Gaussian(Recipe):
    sigmas: tuple[float, ...]
    derivative: str | Orders

    def __post_init__(self) -> None:
        if isinstance(self.derivative, str) and self.derivative not in _NAMED:
            raise ValueError(f"derivative must be orders or one of {', '.join(_NAMED)}, not {self.derivative!r}")

    @property
    def estimates(self) -> str | Orders:
        return self.derivative

    @property
    def averages(self) -> bool:
        return not isinstance(self.derivative, str) and not any(self.derivative)

    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        if call.renormalizes:
            mean = weighted_mean(self.run, a, call)
            return rounded(mean, call.result) if call.result.kind in "iu" else mean.astype(call.result, copy=False)
        if self.derivative not in ("laplacian", "gradient_magnitude"):
            partials = self._partials(a, call)
            return partials if isinstance(self.derivative, str) else partials[0]
        partials = self._partials(a, call._replace(result=call.work))
        with np.errstate(all="ignore"):
            total = (
                partials.sum(axis=0)
                if self.derivative == "laplacian"
                else np.sqrt(np.einsum("k...,k...", partials, partials))
            )
        return total.astype(call.result, copy=False)

    def reach(self, call: Call) -> list[int]:
        highest = map(max, zip(*self._all_orders()))
        return [max(self._edge_degree(), reach) for reach in map(exact_reach, self.sigmas, highest, call.spacing)]

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        stacked = self.derivative in ("gradient", "hessian", "jet")
        return derivative_axis(Traits("", "", len(filtered), "", estimates=self.derivative, stack=stacked), filtered)

    def _partials(self, a: np.ndarray, call: Call) -> np.ndarray:
        masks, floats = self._masks(call), call._replace(result=call.work) if call.omits else call
        partials = convolved(a, masks, floats, self._edge_degree())
        for partial, its_masks, orders in zip(partials, masks, self._all_orders()):
            mend(partial, a, its_masks, self.sigmas, orders, call)
        return (
            rounded(partials, call.result)
            if call.omits and call.result.kind in "iu"
            else partials.astype(call.result, copy=False)
        )

    def _edge_degree(self) -> int:
        return max(map(sum, self._all_orders())) + 1

    def _all_orders(self) -> list[Orders]:
        if not isinstance(self.derivative, str):
            return [self.derivative]
        axes = range(len(self.sigmas))
        choices = [choice for total in _NAMED[self.derivative] for choice in combinations_with_replacement(axes, total)]
        orders = [tuple(choice.count(axis) for axis in axes) for choice in choices]
        return [each for each in orders if self.derivative != "laplacian" or 2 in each]

    def _masks(self, call: Call) -> list[list[Mask]]:
        lines = [list(zip(self.sigmas, orders, call.spacing)) for orders in self._all_orders()]
        masks = {line: exact_mask(call, *line) for line in {*chain(*lines)}}
        return [[masks[line] for line in output] for output in lines]


class _Eigenvalues(_Gaussian):
    def run(self, a: np.ndarray, call: Call) -> np.ndarray:
        hessian, dims = self._partials(a, call), len(call.axes)
        return hessian if dims == 1 else getattr(generated, f"eigenvalues_{dims}d")(*hessian)

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        return {"eigenvalue": list(range(len(filtered)))}
