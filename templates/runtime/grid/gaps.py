"""How an axis goes on past its ends, as the C engines for gaps are told."""

import functools
from math import prod
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.edges import past_an_end, repeats
from ..core.modes import Ends
from ..native.library import Library

_MISSING, _CVAL = -1, -2  # as in types.h


def gap_axis(library: Library, shape: Shape, axis: int, ends: Ends, cval: float, ghosts: int) -> dict[str, Any]:
    """The fields of an fs_gap_axis. No end may be odd."""
    return {
        "length": shape[axis],
        "stride": prod(shape[axis + 1 :]),
        "ghosts": ghosts,
        "ghost": library.buffer("int64_t", _sources(shape[axis], ends, ghosts)),
        "cval": cval,
    }


@functools.lru_cache(64)
def _sources(length: int, ends: Ends, ghosts: int) -> Array:
    places = np.append(np.arange(-ghosts, 0), length + np.arange(ghosts))
    sources = repeats(places, length, ends).source.astype(np.int64)
    for mode, code in ("one_sided", _MISSING), ("constant", _CVAL):
        sources[past_an_end(places, length, ends, mode)] = code
    return sources
