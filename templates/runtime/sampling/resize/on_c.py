"""Applying tables of weights in C."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.threads import run_parts
from ...native.library import INPUT_TYPES, ROUNDED_TYPES, Library, element_strides
from .table import Table

_MOST_CHANNELS = 16  # that count as part of a row


class _Axis(NamedTuple):
    table: Table
    inputs: int
    in_stride: int
    out_stride: int


class Described(NamedTuple):
    tables: Any  # an fs_tables
    buffers: Any  # that it points to


def run(library: Library, described: Described, a: Array, out: Array, parts: int) -> None:
    arguments = described.tables, library.address(a), library.reals(out)
    library.check(run_parts(library.function("_tables"), parts, *arguments))


def describe(library: Library, a: Array, tables: dict[int, Table], out: Array, cval: float, fresh: bool) -> Described:
    channels = prod(a.shape[max(tables) + 1 :])
    axes = _axes_of(a, tables, out)
    if channels > _MOST_CHANNELS:
        axes.append(_Axis(_unchanged(1), 1, 0, 0))
    described = [
        {
            "inputs": axis.inputs,
            "outputs": len(axis.table.source),
            "taps": axis.table.source.shape[1],
            "in_stride": axis.in_stride,
            "out_stride": axis.out_stride,
            "index": library.buffer("int64_t", np.ascontiguousarray(axis.table.source, np.int64)),
            "weight": library.buffer("double", np.ascontiguousarray(axis.table.weight, np.float64)),
        }
        for axis in axes
    ]
    fields = {
        "count": len(axes),
        "type": INPUT_TYPES[a.dtype],
        "fresh": fresh,
        "channels": channels,
        "cval": cval,
        "axis": described,
        "rounded": ROUNDED_TYPES.get(out.dtype, 0),
    }
    return Described(library.new("fs_tables *", fields), described)


def _axes_of(a: Array, tables: dict[int, Table], out: Array) -> list[_Axis]:
    """The filtered axes, and before each the carried ones, merged into one."""
    strides, axes, start = list(zip(element_strides(a), element_strides(out))), [], 0
    for axis in sorted(tables):
        if start < axis:
            length = prod(a.shape[start:axis])
            merged = next((strides[one] for one in reversed(range(start, axis)) if a.shape[one] > 1), (0, 0))
            axes.append(_Axis(_unchanged(length), length, *merged))
        axes.append(_Axis(tables[axis], a.shape[axis], *strides[axis]))
        start = axis + 1
    return axes


def _unchanged(length: int) -> Table:
    return Table(np.arange(length)[:, None], np.ones((length, 1)))
