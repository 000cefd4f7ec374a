"""Choosing the adapter for an array, and what an adapter may ask of a filter.

An adapter is the file of this folder that is named after the module of the array's class, with `_` for a dot. It has
`TYPES`, the classes that it takes, and `apply(filter, a, target, options)`. That unwraps the array, dispatches what was
inside, and wraps the result. With `LAZY` it also takes a call in which only the points are its own, and with `LABELLED`
its arrays hold more than their samples. With `MASKED` it has `unwrapped`, which turns its gaps into NaN. For a
formula's inputs it has `apply_to_all(filter, arrays, options)`, and the one with the highest `RANK` goes first.
"""

import functools
import importlib
import importlib.util
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ..core.call import Call, Traits
from ..core.lazy import no_fork
from ..core.targets import SAME_GRID, Points, Target

Given = dict[str, Any]  # the options, as the caller wrote them


class Filter:
    """Anything that works on plain arrays, and so through the adapters on all others."""

    traits: Traits

    def _dispatch(self, a: Any, target: Target, options: Given) -> Any:
        adapter = None if type(a) is np.ndarray else adapter_for(a)
        if adapter is None and type(target) is Points and type(target.coords) is not np.ndarray:
            adapter = _lazy_adapter_for(target.coords)
        if adapter is None:
            return self._on_plain(a, target, options)
        return adapter.apply(self, a, target, options)

    def _on_plain(self, a: Any, target: Target, options: Given) -> Any:
        out = options.get("out")
        if out is None or type(out) is np.ndarray or not np.ma.isMaskedArray(out):
            return self._compute(a, target, options)
        self._compute(a, target, options | {"out": out.data})
        return with_mask(out, False)

    def _compute(self, a: Any, target: Any, options: Given) -> Any:
        """The result for anything that NumPy can make an array of."""
        raise NotImplementedError

    def _chunking(self, a: Any, target: Any, options: Given) -> tuple[Call, dict[int, int]]:
        """The checked call for an array that will come in chunks, and for each axis how far a sample is felt."""
        raise NotImplementedError

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        """The axes that stand before the input's in a result: their names, and the labels along each."""
        return derivative_axis(self.traits, filtered)

    def _with_modes(self, mode: Any, change: Callable[[Any], Any]) -> Any:
        """`mode` with a change made to it, or to that of each input."""
        return change(mode)

    def _dispatch_all(self, arrays: Sequence[Any], options: Given) -> Any:
        """On the same grid, for a filter that may have several inputs."""
        return self._dispatch(arrays[0], SAME_GRID, options)

    def _task(self, library: str, function: str, *arguments: Any) -> Any:
        """Calls a function of an adapter. Unlike that function, this can be unpickled without the package."""
        return getattr(adapter_named(library), function)(self, *arguments)


def with_mask(out: Any, mask: Any) -> Any:
    """The caller's `out`, masked where the result is and nowhere else, even if its mask is hard."""
    if not np.ma.isMaskedArray(out):
        return np.ma.MaskedArray(out, mask)
    if out.mask is np.ma.nomask:
        out.mask = mask
    else:
        np.asarray(out.mask)[...] = mask
    return out


def derivative_axis(traits: Traits, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
    if not traits.stack:
        return {}
    names = [str(dim) for dim in filtered]
    pairs = [f"{first} {second}" for index, first in enumerate(names) for second in names[index:]]
    labels = {"gradient": names, "curl": names, "hessian": pairs, "jet": ["value", *names, *pairs]}
    return {"component" if traits.components else "derivative": labels[str(traits.estimates)]}


def adapter_for(value: Any) -> Any:
    """The adapter's module, or None for a plain array. A library is imported only if the caller has brought it."""
    kind: Any = type(value)
    return _adapter_of(kind)


@functools.lru_cache(256)
def _adapter_of(kind: type) -> Any:
    for base in kind.__mro__:
        for name in accumulate(base.__module__.split("."), "{}_{}".format):
            if name.isidentifier() and importlib.util.find_spec(f".{name}", __package__):
                adapter = adapter_named(name)
                if issubclass(kind, getattr(adapter, "TYPES", ())):
                    return adapter
    return None


def adapter_named(name: str) -> Any:
    with no_fork:
        return importlib.import_module(f".{name}", __package__)


def _lazy_adapter_for(coords: Any) -> Any:
    # A longer list holds single numbers, not an array for each axis.
    for array in coords[:3] if isinstance(coords, list | tuple) else [coords]:
        adapter = None if type(array) is float else adapter_for(array)
        if adapter is not None and getattr(adapter, "LAZY", False):
            return adapter
    return None
