"""A formula's derivative as a sparse matrix. The chain rule joins sympy's partial derivatives of the operations to the
filters' own matrices, in the same stages as the values are worked out in.
"""

from collections.abc import Sequence
from functools import reduce
from math import prod
from operator import add
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.checking import checked_call
from ..core.edges import extension_entries
from ..core.space import NUMPY
from ..grid.extension import cropped
from ..grid.second_order import second_order_matrix, with_second_order_walls
from .faces import Coefficient, derivative_from_faces
from .layout import Layout
from .numbers import Margins, Node
from .setting import Setting
from .staged import StagedEvaluation

Matrix = Any  # sparse, or a LinearOperator where a compact scheme has a share. None stands for 0.


class Linearised(StagedEvaluation):
    def __init__(
        self,
        setting: Setting,
        arrays: Sequence[Array],
        parameters: Sequence[float],
        algebra: Any,
        rough: bool,
    ) -> None:
        """`algebra` is the adapter for SciPy. With `rough`, the filters and the walls are of second order."""
        options = {"backend": setting.call.backend, "threads": setting.call.threads}
        super().__init__(
            NUMPY, Layout(setting), lambda kernel, a, **own: kernel(a, **options, **own), arrays, parameters
        )
        self.setting, self.algebra, self._rough = setting, algebra, rough
        self._by: dict[int, Matrix] = {}  # for each input: what picks it from the stacked unknowns
        self._derivatives: dict[int, Matrix] = {}  # beside `values`
        self._outputs: list[Matrix] = []
        self.unbounded: frozenset[int] = frozenset()  # the inputs whose values on the faces are left as they come

    def derivative(self, by: Sequence[int]) -> Matrix:
        ends = np.cumsum([self.inputs[index].size for index in by]).tolist()
        for index, end in zip(by, ends):
            columns = np.arange(end - self.inputs[index].size, end).reshape(self.inputs[index].shape)
            self._by[index] = self.algebra.selection(np.broadcast_to(columns, self.call.shape), ends[-1])
        with np.errstate(all="ignore"):
            self.outputs()
        return self.algebra.stacked(self._outputs, (prod(self.call.shape), ends[-1]))

    def has_bounds(self, number: int) -> bool:
        return super().has_bounds(number) and self.unbounded.isdisjoint(self.layout.inputs[number])

    def keep_only(self, needed: set[int]) -> None:
        super().keep_only(needed)
        self._derivatives = {node: matrix for node, matrix in self._derivatives.items() if node in needed}

    def run_stage(self, number: int, sources: list[Array]) -> list[Array]:
        """Within a stage all is pointwise, so the partial derivatives by its sources are arrays until the end."""
        own, margins, nodes = self.formula.stages[number], self.layout.of_stages[number], self.formula.nodes
        known, matrices = dict(zip(own.sources, sources)), {n: self._derivative_of(n, margins) for n in own.sources}
        factors: dict[int, dict[int, Any]] = {n: {} if matrices[n] is None else {n: 1.0} for n in own.sources}
        for step in own.steps:
            known[step] = self.step(step, [known[arg] for arg in nodes[step].args])
            factors[step] = self._chained(nodes[step], known, factors)
        shape = self.layout.shape(margins)
        terms = [
            [self.algebra.scaled(one, shape, matrices[n]) for n, one in factors[target].items()]
            for target in own.targets
        ]
        self._outputs = [reduce(add, self.algebra.alike(each)) if each else None for each in terms]
        self._derivatives |= {node: matrix for node, matrix in zip(own.targets, self._outputs) if node in own.steps}
        return [np.asarray(known[target], np.float64) for target in own.targets]

    def _chained(self, node: Node, known: dict[int, Any], factors: dict[int, dict[int, Any]]) -> dict[int, Any]:
        """A step's partial derivative by each source, from those of its operands."""
        if node.op == "entry":
            return {source: factor[node.detail] for source, factor in factors[node.args[0]].items()}
        if not any(factors[arg] for arg in node.args):
            return {}
        found: dict[int, Any] = {}
        partials = self.formula.operation_of(node).partials(*(np.asarray(known[arg]) for arg in node.args))
        for arg, partial in zip(node.args, partials):
            for source, factor in factors[arg].items():
                # A factor of 0 does not count, even on a NaN, as in the branch that `where` does not take.
                share = np.where((partial == 0) | (factor == 0), 0.0, partial * factor)
                found[source] = found.get(source, 0.0) + share
        return found

    def _derivative_of(self, number: int, margins: Margins) -> Matrix:
        """That of a source, as far as these margins."""
        if self._by.keys().isdisjoint(self.layout.inputs[number]):
            return None
        if number not in self._derivatives:
            is_filter = self.formula.nodes[number].op == "filter"
            self._derivatives[number] = self._of_filter(number) if is_filter else self._of_field(number)
        return self._cropped(self._derivatives[number], self.layout.margins[number], margins)

    def _cropped(self, matrix: Matrix, have: Margins, want: Margins) -> Matrix:
        if matrix is None or have == want:
            return matrix
        rows = np.arange(matrix.shape[0]).reshape(self.layout.shape(have))
        return self.algebra.product(
            self.algebra.selection(cropped(rows, self.call.axes, have, want), rows.size), matrix
        )

    def _of_field(self, number: int) -> Matrix:
        (op, args, index), call = self.formula.nodes[number], self.layout.extending(number)
        inside = self._by[index] if op == "input" else self._derivative_of(args[0], self.layout.no_margins)
        if inside is None:
            return None
        call, degree = (with_second_order_walls(call) if self._rough else call), self.formula.fields[index].degree
        lines = {
            axis: extension_entries(call.shape[axis], -before, call.shape[axis] + after, ends, degree)
            for axis, (before, after), ends in zip(call.axes, self.layout.margins[number], call.ends)
        }
        extending = self.algebra.along_axes(lines, self.layout.shape(self.layout.margins[number]), call.shape)
        return self.algebra.product(extending, inside)

    def _of_filter(self, number: int) -> Matrix:
        node, layout = self.formula.nodes[number], self.layout
        read, margins, kernel = layout.read_by(number), layout.margins[number], self.formula.filters[node.detail.filter]
        if (operand := self._derivative_of(node.args[0], read)) is None:
            return None
        shape, options = layout.shape(read), layout.options_of(number)
        if not self._rough and (line := derivative_from_faces(layout, number)):
            lines = {self.call.axes[node.detail.axes[0]]: line.entries()}
            return self.algebra.product(self.algebra.along_axes(lines, layout.shape(margins), shape), operand)
        if self._rough:
            own = second_order_matrix(kernel, checked_call(kernel.traits, shape, self.call.work, options), self.algebra)
        else:
            own = kernel.operator(shape, **options) if kernel._implicit else kernel.matrix(shape, **options)
        unbounded = self.algebra.product(self._cropped(own, read, margins), operand)
        if not self.has_bounds(number):
            return unbounded
        cells = self.operand_of(number)
        faces = self.by_kernel(number, cells)
        is_free, bounding, factors = Coefficient(NUMPY, layout, number, cells).partials(faces)
        at_bounds = self.algebra.product(self.algebra.selection(bounding, cells.size), operand)
        terms = (
            self.algebra.scaled(is_free, faces.shape, unbounded),
            self.algebra.scaled(factors, faces.shape, at_bounds),
        )
        return reduce(add, self.algebra.alike(terms))
