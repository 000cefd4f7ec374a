"""The plan of a filter that samples between the grid's points: a piecewise kernel or a Hermite patch."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Factor, Output
from ..families import Design, pieces
from ..families.base import LinearDesign
from ..families.compact import CompactDesign
from ..families.hermite import H, HermiteDesign
from ..families.piecewise import PiecewiseDesign
from ..spec.compact import CompactSpec
from ..spec.operator import Orders
from .plan import COMMON_ARGUMENTS, LINES, MODE_ARGUMENTS, Function, LinearPlan, linear_fields, plan_for, rounded

Polynomials = tuple[tuple[float, ...], ...]  # each tap's weight, in falling powers of the position in the cell
Kernel = tuple[Polynomials, ...]  # for the whole cell, or for each half from its own start


class Node(NamedTuple):
    """A 1-D kernel applied along one axis, to a node of the next axis, or to the samples along the last."""

    kernel: int
    source: int


@dataclass(kw_only=True)
class SamplerPlan(LinearPlan):
    family = "sampling"
    folders = ("grid", "sampling")
    kernel_class = "sampling.kernel", "SamplerKernel"
    usage = f"""\
{{name}}(a, coords, *, origin, batch_dims, spacing, grid, axis, axes, mode, cval, nan_policy, dtype, out, ...)
{{name}}.resize(a, shape, *, align, antialias, ...)
{{name}}.affine(a, matrix, offset, shape, ...)
{{name}}.perspective(a, matrix, shape, ...)
{{name}}.rotate(a, degrees, reshape, ...)
{{name}}.shift(a, offset, ...)
{{name}}.prepare(a, ...)

coords: positions, of shape (dims, ...). A sample lies at origin + index * spacing.
{MODE_ARGUMENTS}
{COMMON_ARGUMENTS}"""
    functions = (
        Function(
            "",
            "Samples `in` at `points` into `out`, which is dense: output, batch, point, channel. Call it with\n"
            "part 0 of 1 part, or with each part from a thread of its own. Returns FS_OK or the fault.",
            "const fs_image *image, const void *in, const fs_points *points, real *out, int part, int parts",
            "fs_sample_points(image, in, points, out, part, parts)",
            unit="points",
        ),
        Function(
            "_at",
            "The same in one part, for `count` points whose coordinates of this type follow one another axis by axis.",
            "const fs_image *image, const void *in, const void *coords, int type, int64_t count, real *out",
            "fs_sample_at(image, in, coords, type, count, out)",
            unit="points",
        ),
        Function(
            "_gaps",
            "After the first: makes what a NaN has spoilt again, from the good corners of each cell. `in`\n"
            "holds the plain samples. It sets left_over[point] where a cell reaches past an end that it does not know.",
            "const fs_image *image, const void *in, const fs_points *points, real *out, int ends, int every_point, "
            "uint8_t *left_over, int part, int parts",
            "fs_fall_back(image, in, points, out, ends, every_point, left_over, part, parts)",
            unit="gaps",
        ),
        Function(
            "_warp",
            "The first again, much faster for a smooth warp of a picture in float32. Returns FS_UNSUITED for all else.",
            "const fs_image *image, const void *in, const fs_points *points, real *out, int part, int parts",
            "fs_warp_picture(image, in, points, out, part, parts)",
            unit="warp",
        ),
        Function(
            "_convolve",
            "Convolves `in` with the masks that are given, in parts as above. The filter's own kernel plays no part.",
            "const fs_separable *job, const void *in, real *out, int part, int parts",
            "fs_convolve(job, in, out, part, parts)",
            unit="separable",
        ),
        Function(
            "_gaussian",
            "Makes such a mask for a Gaussian's derivative, with exact moments. A reach of 4 sigma is enough.",
            "double sigma, int order, int64_t reach, double *weight",
            "fs_gaussian_mask(sigma, order, reach, weight)",
            unit="separable",
        ),
        Function(
            "_corners",
            "Harris's response. The job's batch is a gradient's two components, and its masks smooth their products.",
            "const fs_separable *job, const real *in, double k, real *out, int part, int parts",
            "fs_corner_response(job, in, k, out, part, parts)",
            unit="separable",
        ),
        Function(
            "_tables",
            "Resamples `in` through a table of weights for each axis, in parts as above.",
            "const fs_tables *tables, const void *in, real *out, int part, int parts",
            "fs_apply_tables(tables, in, out, part, parts)",
            unit="resize",
        ),
        Function(
            "_weights",
            "Makes such a table for one of the filter's terms and axes: `taps` samples and weights for each result.\n"
            "Returns FS_BAD_ARGUMENT if that is too few, and FS_UNSUITED for a kernel that is not separable.",
            "int term, int which, const fs_placement *axis, int64_t taps, int64_t *index, double *weight",
            "FS_WEIGHTS_OF(term, which, axis, taps, index, weight)",
            unit="resize",
        ),
        Function(
            "_adjoint",
            "The backward pass of the first: from cotangents[output][point][channel] it adds to `by_samples`, unless\n"
            "that is NULL, and sets the job's by_index. Returns FS_UNSUITED for a kernel that is not separable.",
            "const fs_pull *job, const real *in, const real *cotangents, real *by_samples",
            "fs_pull_back(job, in, cotangents, by_samples)",
            unit="adjoint",
        ),
        LINES,
    )

    cells: int
    fields: int = 1
    edge_degree: int
    prefiltered: bool = False
    copies: bool = False
    stays_in_range: bool = False
    continuous: bool = False
    sums_to_one: bool
    takes_uneven: bool = False
    terms: list[Orders]
    outputs: list[list[int]]  # the terms that each adds up
    coefficients: tuple[float, ...]  # of the terms, if they are not all 1
    # A separable filter has 1-D kernels, one for each axis of each term.
    kernels: list[Kernel] = field(default_factory=list)
    term_kernels: list[tuple[int, ...]] = field(default_factory=list)
    # Any other has a table for each term: for each monomial, the weight of each tap.
    monomials: list[Orders] = field(default_factory=list)
    tables: list[list[list[float]]] = field(default_factory=list)

    @property
    def called(self) -> list[str]:
        """The helpers that every call runs."""
        return [role for role in self.helpers if role != "unfolded"]

    @property
    def warps(self) -> bool:
        """Whether the fast engine for pictures applies. It rounds positions, which a jump between taps would show."""
        value = self.terms == [(0, 0)] and self.fields == 1 and len(self.kernels) == 1
        return value and self.cells <= (8 if self.continuous else self.copies)

    @property
    def polynomials(self) -> list[list[list[list[float]]]]:
        """For each kernel and half of the cell, the taps' coefficients of each power, falling."""
        powers = max(len(tap) for kernel in self.kernels for half in kernel for tap in half)
        return [
            [np.transpose([(0.0,) * (powers - len(tap)) + tap for tap in half]).tolist() for half in (kernel * 2)[:2]]
            for kernel in self.kernels
        ]

    @property
    def term_outputs(self) -> list[int]:
        return [output for output, terms in enumerate(self.outputs) for _ in terms]

    @property
    def nodes(self) -> list[list[Node]]:
        """For each axis, the distinct partial products, which outputs share. The first axis has one for each term."""
        levels: list[list[Node]] = []
        sources = [0] * len(self.terms)
        for axis in reversed(range(self.dims)):
            wanted = [Node(kernels[axis], source) for kernels, source in zip(self.term_kernels, sources)]
            levels.insert(0, list(dict.fromkeys(wanted)) if axis else wanted)
            sources = [levels[0].index(node) for node in wanted]
        return levels


@plan_for.register
def _piecewise(design: PiecewiseDesign) -> SamplerPlan:
    helpers: dict[str, Design] = {}
    if design.prefilter:
        spec = CompactSpec.model_construct(kind="compact", description="The prefilter, along one axis")
        helpers["prefilter"] = CompactDesign(
            spec=spec, schemes={0: design.prefilter}, accuracy=design.prefilter.accuracy
        )
    return SamplerPlan(
        **_common(design),
        **_of_kernels(design.outputs),
        helpers=helpers,
        prefiltered=bool(helpers),
        copies=design.copies,
        stays_in_range=not helpers and _stays_in_range(design, design.outputs),
    )


@plan_for.register
def _hermite(design: HermiteDesign) -> SamplerPlan:
    if design.outputs:
        # The linear patch needs no slopes, and is its own form unless its edges are of a higher degree.
        spec = design.spec.model_copy(update={"boundary_accuracy": None})
        own = {} if design.fields == design.edge_degree == 1 else {"unfolded": replace(design, spec=spec, outputs=())}
        return SamplerPlan(
            **_common(design),
            **_of_kernels(design.outputs),
            stays_in_range=_stays_in_range(design, design.outputs),
            takes_uneven=True,
            helpers=dict(own),
        )
    # The taps are the interleaved derivatives at the two corners.
    t, basis = sympy.Symbol("t"), design.matrix.subs(H, 1)
    weights = [sympy.Poly(basis[::-1, 2 * order + corner], t) for corner in (0, 1) for order in range(design.fields)]
    orders = sorted({order for partial in design.operator.partials for order in partial})
    common = _common(design)
    common["shortest"] = (2,) * design.operator.dims
    return SamplerPlan(
        **common,
        cells=2,
        takes_uneven=True,
        fields=design.fields,
        kernels=[(_polynomials([w.diff((t, order)).all_coeffs()[::-1] for w in weights]),) for order in orders],
        term_kernels=[tuple(map(orders.index, partial)) for partial in design.operator.partials],
        helpers={f"slope{order}": slope for order, slope in enumerate(design.slopes, 1)},
    )


def _common(design: LinearDesign) -> dict[str, Any]:
    operator = design.operator
    return {
        **linear_fields(design),
        "shortest": tuple(order + 1 for order in operator.axis_orders),
        "sums_to_one": bool(design.accuracy) and not operator.order,
        "edge_degree": design.edge_degree,
        "terms": list(operator.partials),
        "coefficients": tuple(map(rounded, operator.weights)),
        "outputs": [[operator.partials.index(orders) for orders in output] for output in operator.outputs],
    }


def _stays_in_range(design: LinearDesign, outputs: Sequence[Output]) -> bool:
    if design.operator.order or design.spec.boundary or design.boundary != "one_sided":
        return False
    return not any(pieces.goes_negative(factor) for factor in outputs[0][0].factors)


def _polynomials(taps: Sequence[Sequence[sympy.Expr]]) -> Polynomials:
    rising = [np.trim_zeros([rounded(sympy.S.One * c) for c in tap], "b") or [0.0] for tap in taps]
    return tuple(tuple(reversed(coefficients)) for coefficients in rising)


def _widened(factor: Factor, cells: int) -> Kernel:
    """With taps of weight 0 on both sides. If an odd number is missing, its own knots lie in the middle of the cell."""
    taps = pieces.by_cell(factor)[::-1].tolist()
    few, many = [[0]] * ((cells - len(taps)) // 2), [[0]] * ((cells - len(taps) + 1) // 2)
    if few == many:
        return (_polynomials(few + taps + few),)
    return _polynomials(few + [pieces.shifted(tap, sympy.S.Half) for tap in taps] + many), _polynomials(
        many + taps + few
    )


def _of_kernels(outputs: Sequence[Output]) -> dict[str, Any]:
    """Tap j is the j-th sample from the left, which meets the j-th cell from the right."""
    terms = [term for output in outputs for term in output]
    dims, cells = len(terms[0].orders), max(len(support.anchors) for support in terms[0].supports)
    if len(terms[0].factors) == dims:
        factors = [[_widened(factor, cells) for factor in term.factors] for term in terms]
        kernels = list(dict.fromkeys(kernel for term in factors for kernel in term))
        return {
            "cells": cells,
            "continuous": pieces.continuity_of(outputs) >= 0,
            "kernels": kernels,
            "term_kernels": [tuple(map(kernels.index, term)) for term in factors],
        }
    tensors = np.array(
        [np.flip(exact.each(rounded, pieces.by_cell(t.factors[0])), tuple(range(dims))) for t in terms], float
    )
    by_tap = tensors.reshape(len(terms), cells**dims, *tensors.shape[1 + dims :])
    # Horner's rule needs every monomial below one that is used.
    used = np.asarray(by_tap.any(axis=(0, 1)))
    monomials = [p for p in np.ndindex(used.shape) if used[tuple(slice(n, None) for n in p)].any()][::-1]
    tables = [[term[(slice(None), *powers)].tolist() for powers in monomials] for term in by_tap]
    return {"cells": cells, "monomials": monomials, "tables": tables}
