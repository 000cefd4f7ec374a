"""Antialiasing near a gap: the weighted mean of the good samples, under a kernel as wide as the new spacing."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array, Shape
from ...core.call import Call
from ...core.modes import Ends, replaced
from ...core.targets import Placement
from ...native.library import Library
from . import weights
from .blocks import Recipes, apply_tables
from .table import Recipe


def widened_linear(
    a: Array, placements: tuple[Placement, ...], shape: Shape, cval: Any, call: Call, library: Library | None
) -> Array:
    def recipes() -> dict[int, Recipe]:
        along = zip(call.axes, placements, _without_negative_weights(call))
        return {axis: weights.tent_recipe(placement, a.shape[axis], ends) for axis, placement, ends in along}

    return _mean(a, recipes, ("tent", placements), shape, cval, call, library)


def blurred(a: Any, placements: tuple[Placement, ...], call: Call, library: Library | None) -> Array:
    """The samples, smoothed along each axis that shrinks. A gap stays one."""

    def recipes() -> dict[int, Recipe]:
        return {
            axis: weights.blur_recipe(placement.scale, a.shape[axis], ends, keeps_ramps=False)
            for axis, placement, ends in zip(call.axes, placements, _without_negative_weights(call))
            if placement.scale > 1
        }

    means = _mean(a, recipes, ("blur", placements), a.shape, call.cval.real, call, library)
    return np.where(np.isnan(a), np.nan, means)


def _without_negative_weights(call: Call) -> tuple[Ends, ...]:
    return replaced(call.ends, {"odd": "mirror"})


def _mean(
    a: Array,
    recipes: Callable[[], Mapping[int, Recipe]],
    key: Any,
    shape: Shape,
    cval: Any,
    call: Call,
    library: Library | None,
) -> Array:
    good, good_fill = ~np.isnan(a), ~np.isnan(cval)
    total, weight = np.empty((2, *shape), call.work)
    tables = Recipes((key, call.ends), recipes)
    apply_tables(np.where(good, a, 0), tables, total, np.where(good_fill, cval, 0)[()], call, library)
    apply_tables(good.view(np.uint8), tables, weight, 1.0 * good_fill, call, library)
    with np.errstate(all="ignore"):
        return total / weight
