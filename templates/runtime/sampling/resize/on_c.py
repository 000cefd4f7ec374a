"""Applying tables of weights in C."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.caching import remembered
from ...core.modes import NAMES
from ...core.targets import Placement
from ...core.threads import run_parts
from ...native.library import INPUT_TYPES, ROUNDED_TYPES, Library, element_strides
from ..numbers import Sampler
from ..prepared import Axis
from .table import Recipe, Table

_MOST_CHANNELS = 16  # that count as part of a row


class _Axis(NamedTuple):
    table: Table
    inputs: int
    in_stride: int
    out_stride: int


class Described(NamedTuple):
    tables: Any  # an fs_tables
    buffers: Any  # that it points to


def kernel_recipe(
    library: Library, sampler: Sampler, which: int, placement: Placement, axis: Axis, factor: float
) -> Recipe:
    """One of the filter's 1-D kernels, times `factor`."""
    kernel = _kernel(library, sampler.cells, sampler.fields, sampler.edge_degree, sampler.polynomials[which])[0]
    length, pad, ends = axis
    taps = sampler.cells * sampler.fields
    if "one_sided" in ends and sampler.fields == 1 and not pad:
        taps = max(taps, min(sampler.edge_degree + 1, length))
    elif "odd" in ends and pad:  # The end sample may lie outside the kernel.
        taps += 2

    def make(start: int, stop: int) -> Table:
        index, weight = np.empty((stop - start, taps), np.int64), np.empty((stop - start, taps))
        modes = NAMES.index(ends[0]), NAMES.index(ends[1])
        results = library.new("fs_placement *", (start, stop - start, *placement[:3], length, pad, modes, factor))
        library.check(
            library.function("_weights")(kernel, results, taps, library.address(index), library.address(weight))
        )
        return Table(index, weight)

    return Recipe(make, taps)


@remembered
def _kernel(library: Library, cells: int, fields: int, edge_degree: int, polynomials: Any) -> tuple[Any, Any]:
    """An fs_kernel, and the coefficients that it points to."""
    coefficients = library.buffer("double", np.array(polynomials))
    sizes = cells, fields, edge_degree, len(polynomials[0]), len(polynomials) - 1
    return library.new("fs_kernel *", (*sizes, coefficients)), coefficients


def run(library: Library, described: Described, a: Array, out: Array, parts: int) -> None:
    arguments = described.tables, library.address(a), library.reals(out)
    library.check(run_parts(library.function("_tables"), parts, *arguments))


def describe(library: Library, a: Array, tables: dict[int, Table], out: Array, cval: float, fresh: bool) -> Described:
    channels = prod(a.shape[max(tables) + 1 :])
    axes = _axes_of(a, tables, out)
    if channels > _MOST_CHANNELS:
        axes.append(_Axis(_unchanged(1), 1, 0, 0))
    described = [
        (
            inputs,
            *table.source.shape,
            in_stride,
            out_stride,
            library.buffer("int64_t", np.ascontiguousarray(table.source, np.int64)),
            library.buffer("double", np.ascontiguousarray(table.weight, np.float64)),
        )
        for table, inputs, in_stride, out_stride in axes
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
