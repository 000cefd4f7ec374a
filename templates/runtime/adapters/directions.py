"""Which of a DataArray's dimensions are x, y and z, and which of its components goes with each.

Every family and recipe asks here.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.targets import Affine, Each, Points, Resize, Target
from .dispatch import Filter, Given

_LETTERS = {"x": "x", "y": "y", "z": "z", "lon": "x", "longitude": "x", "lat": "y", "latitude": "y"}
_COMPONENTS = {"u": "x", "v": "y", "w": "z", "x": "x", "y": "y", "z": "z"}


def _letters_of(names: Sequence[Hashable], known: dict[str, str]) -> list[str]:
    return [known.get(str(name).lower(), "") for name in names]


def direction_of(name: Hashable) -> str:
    """x, y or z, or nothing if the name does not say."""
    return _letters_of([name], _LETTERS)[0]


def named_axes(dims: Sequence[Hashable], count: int) -> list[int] | None:
    """The axes of x, of y and x, or of all three, in the array's own order; or None unless the names say."""
    letters, wanted = _letters_of(dims, _LETTERS), "zyx"[-count:]
    if count > 3 or any(letters.count(letter) != 1 for letter in wanted):
        return None
    return sorted(map(letters.index, wanted))


def order_by_letters(filtered: Sequence[Hashable]) -> list[int]:
    """The order in which a filter that speaks of z, y and x must take these dimensions.

    Those that are none of its directions, by their names, get the letters that are left, in their own order.
    """
    wanted = "zyx"[-len(filtered) :]
    letters = _letters_of(filtered, _LETTERS)
    letters = [letter if letter in wanted and letters.count(letter) == 1 else "" for letter in letters]
    others = (place for place, letter in enumerate(letters) if not letter)
    return [letters.index(letter) if letter in letters else next(others) for letter in wanted]


def component_order(labels: Sequence[Hashable], filtered: Sequence[Hashable]) -> list[int]:
    """The component that lies along each dimension. With no labels that say so, they are in the same order."""
    texts, names = list(map(str, labels)), list(map(str, filtered))
    if sorted(texts) == sorted(names):
        return list(map(texts.index, names))
    own, letters = _letters_of(labels, _COMPONENTS), _letters_of(filtered, _LETTERS)
    if not all(own) or len(set(own)) != len(filtered):
        return list(range(len(labels)))
    # A dimension whose name says nothing gets a letter that is left, with x for the last.
    spare = sorted(set(own) - set(letters))
    if len(spare) != letters.count(""):
        raise ValueError(f"the components {tuple(texts)} do not lie along the filtered dimensions {tuple(names)}")
    return [own.index(letter or spare.pop()) for letter in letters]


def reordered(
    filter: Filter, target: Target, options: Given, shape: tuple[int, ...], order: list[int]
) -> tuple[Target, Given]:
    """The same call, with all that it gives for each filtered axis in another order."""

    def turned(value: Any) -> Any:
        listed = isinstance(value, list | tuple) or (not isinstance(value, Mapping) and np.ndim(value) > 0)
        return tuple(value[which] for which in order) if listed and len(value) == len(order) else value

    if options.get("slopes") is not None:
        raise ValueError("given slopes go by the order of the axes, so name those in the order z, y, x")
    axes = options["axes"]
    match target:
        case Each():
            target = target.resolved(shape, axes)
            like, *targets = (
                reordered(filter, one, options, shape, order)[0] for one in (target.like, *target.targets)
            )
            target = target._replace(like=like, targets=tuple(targets))
        case Points(coords, origin, batch_dims):
            target = Points(coords[order] if hasattr(coords, "dims") else turned(coords), turned(origin), batch_dims)
        case Resize():
            target = target._replace(shape=turned([one.length for one in target.placements(shape, axes)]))
        case Affine():
            target = target.resolved(shape, axes)
            target = target._replace(matrix=target.matrix[order], offset=turned(target.offset))
            if not target.is_slice:
                target = target._replace(matrix=target.matrix[:, order], shape=turned(target.shape))
                target = target._replace(divisor=(*turned(target.divisor[:-1]), *target.divisor[-1:]))
    options = options | {key: turned(options[key]) for key in options.keys() & {"axes", "spacing", "grid", "origin"}}
    if options.get("mode") is not None:
        options["mode"] = filter._with_modes(options["mode"], turned)
    return target, options
