"""Sorting a formula's operations into stages, and for the fused C writing its filters out as sums of samples."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import sympy

from filtersmith.templates.runtime.formula.numbers import Node, Stage, Use, leaves
from filtersmith.templates.runtime.formula.staging import stages_of

from ..algebra.graph import Graph, needed_by
from ..algebra.kernel import Term
from ..families import masks
from ..families.formula import FormulaDesign
from ..families.formula_at_points import PointFormulaDesign
from .plan import rounded
from .products import separated
from .sums import normalise

# What storing a value and reading it again costs, in taps. A mask is split into 1-D ones only if that saves more.
_COST_OF_A_STAGE = 8


def stages_between_filters(design: FormulaDesign) -> list[Stage]:
    """Those of the staged form. Values that depend on different inputs may have different ends, so they share none."""
    inputs = leaves(design.nodes, "input")

    def group(node: int) -> Hashable:
        return design.margins[node].tobytes(), inputs[node], design.nodes[node].op == "filter"

    return stages_of(design.nodes, design.outputs, "filter", group)


class Lowered:
    """A design's nodes in a graph of their own. If it is `fused`, each filter becomes taps and a scale."""

    def __init__(self, design: FormulaDesign | PointFormulaDesign, fused: bool, has_unit_spacing: bool = False) -> None:
        self.graph, self._has_unit_spacing = Graph(), has_unit_spacing
        self._filters: list[Any] = design.filters if isinstance(design, FormulaDesign) else []
        self.numbers: list[int] = []  # of the design's nodes
        self.names: dict[int, str] = {}
        self._letters, inputs = "zyx"[-design.dims :], leaves(design.nodes, "input")
        for number, (op, args, detail) in enumerate(design.nodes):
            operands = [self.numbers[arg] for arg in args]
            name = self._letters[detail] if op == "position" else design.names.get(number)
            if op == "filter" and fused:
                node = self._filtered(detail, operands[0], name or self._filters[detail.filter].label)
                if detail.role == "to_faces" and inputs[number]:
                    node = self._bounded(detail, operands[0], node, inputs[number])
            else:
                node = self.graph.node(op, *operands, detail=detail)
            self.numbers.append(node)
            if name:
                self.names.setdefault(node, name)
        self.outputs = [self.numbers[node] for node in design.outputs]

    def _filtered(self, use: Use, operand: int, name: str) -> int:
        graph, terms, products = self.graph, self._filters[use.filter].design.outputs[0], []
        for term in terms:
            orders = _placed(term.orders, use)
            letters = "".join(letter * order for letter, order in zip(self._letters, orders))[::-1]
            for factor, taps in _products(graph, term, use, operand):
                if self._has_unit_spacing or not letters:
                    scale = graph.number(factor)
                else:
                    scale = graph.node("scale", detail=(factor, orders))
                    self.names.setdefault(scale, f"scale_{letters}")
                if len({abs(weight) for _, weight in graph.nodes[taps].detail}) > 1:  # It takes several statements.
                    self.names.setdefault(taps, f"{name}_{letters}_sum" if len(terms) > 1 else f"{name}_sum")
                products.append(graph.times(scale, taps))
        return graph.total(products)

    def _bounded(self, use: Use, cells: int, faces: int, inputs: frozenset[int]) -> int:
        """A coefficient on the faces, within the bounds that the cells beside each give it."""
        (axis,) = use.axes
        held = self.graph.node("held", cells, detail=(axis, inputs))
        self.names.setdefault(held, f"{self.names.get(cells, 'coefficient')}_held")
        ahead = self.graph.node("taps", held, detail=((_placed([1], use), sympy.S.One),))
        is_mean = use.reach[axis] == (0, 1)
        return self.graph.node("bounded_face", faces, held, ahead, detail=is_mean)


def _placed(along: Sequence[int], use: Use) -> tuple[int, ...]:
    """From a number for each of a filter's axes, one for each of the formula's."""
    own = dict(zip(use.axes, along))
    return tuple(own.get(axis, 0) for axis in range(len(use.reach)))


def _products(graph: Graph, term: Term, use: Use, operand: int) -> list[tuple[float, int]]:
    """A term as a sum of factors times taps."""
    weights, reach = masks.taps(term), [max(use.reach[axis]) for axis in use.axes]
    products = list(separated(weights, list(range(len(reach))), reach))
    if sum(np.count_nonzero(line) + _COST_OF_A_STAGE for _, lines in products for line in lines) >= len(weights):
        factor, pattern = normalise(weights)
        taps = tuple((_placed(offsets, use), weight) for offsets, weight in pattern.items())
        return [(rounded(factor), graph.node("taps", operand, detail=taps))]
    found = []
    for factor, lines in products:
        value = operand
        for axis, line in enumerate(lines):
            offsets = np.zeros((np.count_nonzero(line), len(reach)), int)
            offsets[:, axis] = np.flatnonzero(line) - reach[axis]
            places = [_placed(row, use) for row in offsets.tolist()]
            value = graph.node("taps", value, detail=tuple(zip(places, map(sympy.Float, line[line != 0]))))
        found.append((factor, value))
    return found


def margins_of(nodes: Sequence[Node], outputs: Sequence[int], dims: int) -> np.ndarray:
    """How far each node of a fused graph is needed, as (node, axis, before or after)."""
    margins = np.zeros((len(nodes), dims, 2), int)
    for number in reversed(needed_by(nodes, outputs)):
        op, args, detail = nodes[number]
        places = [place for place, _ in detail] if op == "taps" else []
        offsets = np.array([(0,) * dims, *places])
        reach = np.column_stack([-offsets.min(axis=0), offsets.max(axis=0)])
        for arg in args:
            margins[arg] = np.maximum(margins[arg], margins[number] + reach)
    return margins
