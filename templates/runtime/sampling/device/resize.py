"""A whole resize by the tables of sampling/resize."""

from collections.abc import Mapping
from typing import Any

from ...core.call import Call, Host
from ...core.space import Space, Tensor
from ...core.targets import Placement
from ...grid import terms
from ...grid.terms import Along, TableProduct
from ..numbers import Sampler
from ..prepared import Prepared
from ..resize.run import blur_recipes, term_recipes
from ..resize.table import Recipe


def blurred(space: Space, a: Tensor, placements: tuple[Placement, ...], call: Call, cval: Any, host: Host) -> Tensor:
    lengths = dict(enumerate(call.shape))
    tables = _tables(blur_recipes(placements, call), lengths, lengths)
    return terms.through(space, tables, a, call.spread(cval), host)


def resized(
    space: Space,
    sampler: Sampler,
    source: Prepared,
    placements: tuple[Placement, ...],
    stretch: bool,
    cval: Any,
    host: Host,
) -> Tensor:
    """With the outputs on a first axis."""
    call, a, fill = source.call, source.values, source.call.spread(cval)
    key = placements, stretch
    if (known := call.memo.get("terms", (None, None)))[0] != key:
        old, new = (
            {axis: int(a.shape[axis]) for axis in call.axes},
            {axis: p.length for axis, p in zip(call.axes, placements)},
        )
        known = call.memo["terms"] = (
            key,
            [
                TableProduct(output, _tables(term_recipes(sampler, source, placements, stretch, term), old, new))
                for output, own in enumerate(sampler.outputs)
                for term in own
            ],
        )
    if sampler.magnitude:
        planes = space.norm(terms.outputs(space, known[1], a, fill))[None, ...]
    else:
        planes = terms.stacked(space, known[1], a, fill, host)
    for which, (axis, placement) in enumerate(zip(call.axes, placements)) if source.bounded else ():
        filled = source.beyond(which, placement.positions(0, placement.length))[1]
        planes = space.xp.where(space.along(1.0 * filled, axis + 1, planes) != 0, space.constant(fill, a.dtype), planes)
    return planes


def _tables(recipes: Mapping[int, Recipe], old: Mapping[int, int], new: Mapping[int, int]) -> list[Along]:
    return [recipe.make(0, new[axis]).along(axis, old[axis]) for axis, recipe in sorted(recipes.items())]
