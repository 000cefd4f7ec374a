"""What the C engines for gaps are told: how an axis goes on past its ends, and the tables for its runs."""

import functools
from math import prod
from typing import Any

import numpy as np

from ..core.arrays import Array, DType, Shape
from ..core.caching import remembered
from ..core.edges import past_an_end, repeats
from ..core.modes import Ends
from ..native.library import Library

_MISSING, _CVAL = -1, -2  # as in types.h


def gap_axis(library: Library, shape: Shape, axis: int, ends: Ends, cval: float, ghosts: int) -> dict[str, Any]:
    """The fields of an fs_gap_axis."""
    return {
        "length": shape[axis],
        "stride": prod(shape[axis + 1 :]),
        "ghosts": ghosts,
        "ghost": library.buffer("int64_t", _sources(shape[axis], ends, ghosts)),
        "cval": cval,
    }


@remembered
def _sources(length: int, ends: Ends, ghosts: int) -> Array:
    places = np.append(np.arange(-ghosts, 0), length + np.arange(ghosts))
    sources = repeats(places, length, ends).source.astype(np.int64)
    for mode, code in ("one_sided", _MISSING), ("constant", _CVAL):
        sources[past_an_end(places, length, ends, mode)] = code
    return sources


def run_tables(library: Library, matrices: Array) -> dict[str, Any]:
    """The fields of an fs_run_tables."""
    return {"set_bits": library.buffer("int32_t", _set_bits()), "matrices": library.address(matrices)}


def packed(matrices: list[Array], short_run: int, work: DType) -> Array:
    """From a (column, row) matrix for each length of run, from 1."""
    side = (short_run + 17) // 16 * 16  # as in grid/runs.h
    table = np.zeros((len(matrices), side, side), work)
    for padded, matrix in zip(table, matrices):
        padded[: len(matrix), : len(matrix)] = matrix
    return table


@functools.cache
def _set_bits() -> Array:
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    return (np.argsort(-bits, kind="stable") * np.sort(bits)[:, ::-1]).astype(np.int32)
