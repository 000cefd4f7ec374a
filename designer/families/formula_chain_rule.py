"""The expansion of a formula at points. There is no grid to filter, so derivatives follow the chain rule, down to
derivatives of the inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..algebra.chain_rule import chained
from ..algebra.graph import needed_by
from ..errors import SpecError
from ..spec import limits
from ..spec.formula import POSITIONS, FormulaSpec
from ..spec.operator import Orders
from ..spec.syntax import Tree
from . import formula_values as values
from .formula_eigenvectors import eigenvectors
from .formula_expansion import Expansion
from .formula_values import Value, scalar

_UPPER = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


class ChainRule(Expansion):
    """Each derivative of an input, and each number of the state, is an input node of its own."""

    def __init__(self, spec: FormulaSpec, dims: int) -> None:
        no_filters: Any = None
        super().__init__(spec, dims, no_filters, {})
        self._inputs = spec.inputs
        # By the detail of those nodes: the input and the orders, or the state and None.
        self.leaves: list[tuple[int, Orders | None]] = [(n, (0,) * dims) for n in range(len(spec.inputs))]
        self._derivatives: list[dict[int, int]] = [{} for _ in range(dims)]  # along each axis, by node
        for number, name in enumerate(spec.state):
            self.define(name, scalar(self._leaf(number, None)))

    def _leaf(self, number: int, orders: Orders | None) -> int:
        if (number, orders) not in self.leaves:
            self.leaves.append((number, orders))
        return self.graph.node("input", detail=self.leaves.index((number, orders)))

    def _differentiating(self, letters: str) -> Callable[[int], int]:
        def differentiated(node: int) -> int:
            for letter in sorted(letters):
                node = self._along(node, self._axis(letter))
            return node

        return differentiated

    def _laplacian(self, node: int) -> int:
        return self.graph.total(self._differentiating(2 * letter)(node) for letter in POSITIONS[: self.dims])

    def _divergence(self, value: Value) -> int:
        return super()._divergence(Value(value.entries))  # There are no faces to take its fluxes on.

    def _shifted(self, arguments: tuple[Tree, ...]) -> Value:
        raise SpecError("shift moves by samples of a grid, so a formula at points cannot use it")

    def _along(self, root: int, axis: int) -> int:
        known = self._derivatives[axis]
        for node in needed_by(self.graph.nodes, [root], known):
            if node not in known and self.graph.nodes[node].op != "eigenvalues":
                known[node] = self._derivative(node, axis)
        return known[root]

    def _derivative(self, node: int, axis: int) -> int:
        graph, (op, args, detail) = self.graph, self.graph.nodes[node]
        if op == "input":
            number, orders = self.leaves[detail]
            return self._of_leaf(number, orders, axis)
        if op == "entry":
            return self._of_eigenvalue(graph.nodes[args[0]].args, detail, axis)
        changes = [self._derivatives[axis][arg] for arg in args]
        if all(graph.exactly(change) == 0 for change in changes):
            return graph.number(int(op == "position" and detail == axis))
        return chained(graph, node, changes)

    def _of_leaf(self, number: int, orders: Orders | None, axis: int) -> int:
        if orders is None:
            return self.graph.number(0)
        orders = tuple(order + (own == axis) for own, order in enumerate(orders))
        if sum(orders) > limits.DERIVATIVE:
            raise SpecError(f"the order of a derivative is past the limit of {limits.DERIVATIVE}")
        node = self._leaf(number, orders)
        letters = "".join(letter * order for letter, order in zip(POSITIONS, orders[::-1]))
        self.names.setdefault(node, f"{self._inputs[number]}_{letters}")
        return node

    def _of_eigenvalue(self, upper: tuple[int, ...], which: int, axis: int) -> int:
        """It changes as the matrix does along its own eigenvector."""
        vector = Value(eigenvectors(self.graph, Value(np.array(upper)[_UPPER])).entries[which])
        change = Value(np.array([self._derivatives[axis][entry] for entry in upper])[_UPPER])
        return int(values.dot(self.graph, vector, values.dot(self.graph, change, vector)).entries)
