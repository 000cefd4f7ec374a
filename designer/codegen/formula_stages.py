"""Sorting a formula's operations into passes, and for the fused C writing its filters out as sums of samples."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from filtersmith.templates.runtime.formula.numbers import Node, Pass, Use

from ..algebra.graph import Graph, needed_by
from ..algebra.kernel import Term
from ..families import masks
from ..families.formula import FormulaDesign
from .plan import rounded
from .products import separated
from .sums import normalise

GIVEN = ("input", "position", "held")
# What storing a value and reading it again costs, in taps. A mask is split into 1-D ones only if that saves more.
_COST_OF_A_PASS = 8

Taps = tuple[tuple[tuple[int, ...], sympy.Expr], ...]  # the offsets along the formula's axes, and each one's weight


def passes_of(
    nodes: Sequence[Node], outputs: Sequence[int], filtering: str, group: Callable[[int], Hashable]
) -> list[Pass]:
    """What the operation `filtering` reads must be stored first. Values of one level and one group are stored together.

    A filter is a source, since it runs apart, but a sum of taps is a step.
    """
    levels: list[int] = []
    for op, args, _ in nodes:
        levels.append(max((levels[n] + (op == filtering and nodes[n].op not in GIVEN) for n in args), default=0))
    needed = needed_by(nodes, outputs)
    groups: dict[tuple[int, Hashable], list[int]] = {}
    for operand in sorted({nodes[n].args[0] for n in needed if nodes[n].op == filtering}):
        if nodes[operand].op not in GIVEN:
            groups.setdefault((levels[operand], group(operand)), []).append(operand)
    known, passes = {n for n in needed if nodes[n].op in (*GIVEN, "filter")}, []
    for targets in (*(groups[key] for key in sorted(groups, key=lambda key: (key[0], groups[key][0]))), outputs):
        own = needed_by(nodes, targets, known)
        passes.append(
            Pass(tuple(n for n in own if n in known), tuple(n for n in own if n not in known), tuple(targets))
        )
        known.update(targets)
    return passes


def staged_passes(design: FormulaDesign) -> list[Pass]:
    """Values that depend on different inputs may have different ends, so they do not share a pass."""
    inputs = _inputs_of(design.nodes)

    def group(node: int) -> Hashable:
        return design.margins[node].tobytes(), inputs[node], design.nodes[node].op == "filter"

    return passes_of(design.nodes, design.outputs, "filter", group)


def _inputs_of(nodes: Iterable[Node]) -> list[int]:
    """For each node, a bit for each input that it depends on."""
    bits: list[int] = []
    for op, args, detail in nodes:
        bits.append(1 << detail if op == "input" else int(np.bitwise_or.reduce([0, *(bits[n] for n in args)])))
    return bits


class Lowered(NamedTuple):
    graph: Graph
    numbers: list[int]  # of the design's nodes
    names: dict[int, str]


def lowered(design: FormulaDesign, fused: bool) -> Lowered:
    """The design's nodes in a graph of their own. If it is `fused`, each filter becomes taps and a scale."""
    graph, numbers, inputs = Graph(), list[int](), _inputs_of(design.nodes)
    for number, (op, args, detail) in enumerate(design.nodes):
        own = [numbers[n] for n in args]
        if op != "filter" or not fused:
            numbers.append(graph.node(op, *own, detail=detail))
            continue
        terms = design.parts[detail.part].design.outputs[0]
        total = None
        for scale, value in (product for term in terms for product in _products(graph, term, detail, own[0])):
            total = graph.times(scale, value) if total is None else graph.node("multiply_add", scale, value, total)
        assert total is not None
        if detail.role == "to_faces" and inputs[number]:
            total = _bounded(graph, detail, own[0], total, inputs[number])
        numbers.append(total)
    return Lowered(graph, numbers, {numbers[node]: name for node, name in reversed(design.names.items())})


def _products(graph: Graph, term: Term, use: Use, operand: int) -> list[tuple[int, int]]:
    """A term as a sum of scales times taps."""

    def placed(along: Sequence[int]) -> tuple[int, ...]:
        return tuple(dict(zip(use.axes, along)).get(axis, 0) for axis in range(len(use.reach)))

    def scale(factor: float) -> int:
        return graph.node("scale", detail=(factor, placed(term.orders))) if any(term.orders) else graph.number(factor)

    weights, reach = masks.taps(term), [max(use.reach[axis]) for axis in use.axes]
    products = list(separated(weights, list(range(len(reach))), reach))
    if sum(np.count_nonzero(line) + _COST_OF_A_PASS for _, lines in products for line in lines) >= len(weights):
        factor, pattern = normalise(weights)
        taps = tuple((placed(offsets), weight) for offsets, weight in pattern.items())
        return [(scale(rounded(factor)), graph.node("taps", operand, detail=taps))]
    found = []
    for factor, lines in products:
        value = operand
        for axis, line in enumerate(lines):
            offsets = np.outer(np.flatnonzero(line) - reach[axis], np.arange(len(reach)) == axis).tolist()
            value = graph.node(
                "taps", value, detail=tuple(zip(map(placed, offsets), map(sympy.Float, line[line != 0])))
            )
        found.append((scale(factor), value))
    return found


def _bounded(graph: Graph, use: Use, cells: int, faces: int, inputs: int) -> int:
    """A coefficient on the faces, within the bounds that the cells beside each give it."""
    (axis,) = use.axes
    held = graph.node("held", cells, detail=(axis, inputs))
    next_cell = tuple(int(own == axis) for own in range(len(use.reach)))
    ahead = graph.node("taps", held, detail=((next_cell, sympy.S.One),))
    is_mean = use.reach[axis] == (0, 1)
    return graph.node("bounded_face", faces, held, ahead, detail=is_mean)


def margins_of(nodes: Sequence[Node], outputs: Sequence[int], dims: int) -> np.ndarray:
    """How far each node of a fused graph is needed, as (node, axis, before or after)."""
    margins = np.zeros((len(nodes), dims, 2), int)
    for number in reversed(needed_by(nodes, outputs)):
        op, args, detail = nodes[number]
        offsets = np.array([[0] * dims, *(place for place, _ in (detail if op == "taps" else ()))])
        for arg in args:
            margins[arg] = np.maximum(
                margins[arg], margins[number] + np.column_stack([-offsets.min(0), offsets.max(0)])
            )
    return margins
