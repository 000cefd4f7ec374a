"""The eigenvectors of a symmetric matrix of up to three rows, written out in a formula's own operations.

They are orthonormal even where eigenvalues are equal. In 3-D only the eigenvalue that lies furthest from the others
is used to find a vector, since that is well conditioned. The other two vectors come from a rotation in the plane
across it.
"""

from fractions import Fraction

import numpy as np

from ..algebra.graph import Graph
from .formula_algebra import cross
from .formula_values import Value, check_symmetric, dot

Vector = list[int]  # the node of each component


def eigenvectors(graph: Graph, matrix: Value) -> Value:
    """Row k is the unit vector of eigenvalue k, from the greatest down. Its largest component is positive."""
    check_symmetric("eigenvectors", matrix)
    entries = matrix.entries.tolist()
    if len(entries) == 1:
        return Value(np.array([[graph.number(1)]]))
    vectors = _in_plane(graph, entries) if len(entries) == 2 else _in_space(graph, entries)
    return Value(np.array([_with_sign(graph, vector) for vector in vectors]))


def _in_plane(graph: Graph, entries: list[Vector]) -> list[Vector]:
    (first, mixed), (_, last) = entries
    twice = graph.node("atan2", graph.total([mixed, mixed]), graph.minus(first, last))
    angle = graph.times(graph.number(Fraction(1, 2)), twice)
    cosine, sine = graph.node("cos", angle), graph.node("sin", angle)
    return [[cosine, sine], [graph.negative(sine), cosine]]


def _in_space(graph: Graph, entries: list[Vector]) -> list[Vector]:
    # A shift and a scale change no eigenvector, and keep the products below from overflowing or cancelling.
    zero, shifted = graph.number(0), _less_on_diagonal(graph, entries, entries[0][0])
    size = graph.largest_magnitude(np.ravel(shifted).tolist())
    size = graph.node("where_at_most", size, zero, graph.number(1), size)
    matrix = [[graph.node("divide", entry, size) for entry in row] for row in shifted]
    top, middle, bottom = graph.eigenvalues(np.array(matrix)[np.triu_indices(3)].tolist())
    gaps = graph.minus(middle, bottom), graph.minus(top, middle)  # The top lies furthest if the first is no more.

    rows = _less_on_diagonal(graph, matrix, graph.node("where_at_most", *gaps, top, bottom))
    lone = _longest_as_unit(graph, [_cross(graph, rows[n], rows[n - 1]) for n in range(3)])
    u = _longest_as_unit(graph, [[graph.negative(lone[2]), zero, lone[0]], [zero, lone[2], graph.negative(lone[1])]])
    across = Value(np.array([u, _cross(graph, lone, u)]))
    flat = dot(graph, dot(graph, across, Value(np.array(matrix))), Value(across.entries.T)).entries.tolist()
    turned = Value(np.array(_in_plane(graph, flat)))
    greater, lesser = dot(graph, turned, across).entries.tolist()
    pairs = zip([lone, greater, lesser], [greater, lesser, lone])
    return [_chosen(graph, *gaps, if_top, if_bottom) for if_top, if_bottom in pairs]


def _less_on_diagonal(graph: Graph, matrix: list[Vector], value: int) -> list[Vector]:
    return [
        [graph.minus(entry, value) if i == j else entry for j, entry in enumerate(row)] for i, row in enumerate(matrix)
    ]


def _cross(graph: Graph, left: Vector, right: Vector) -> Vector:
    return list(cross(graph, Value(np.array(left)), Value(np.array(right))).entries.tolist())


def _chosen(graph: Graph, low: int, high: int, chosen: Vector, other: Vector) -> Vector:
    """The first vector where low <= high, and else the second."""
    return [graph.node("where_at_most", low, high, *pair) for pair in zip(chosen, other)]


def _longest_as_unit(graph: Graph, vectors: list[Vector]) -> Vector:
    """If all are 0, any direction will do."""
    longest, length = vectors[0], graph.node("norm", *vectors[0])
    for vector in vectors[1:]:
        own = graph.node("norm", *vector)
        longest, length = _chosen(graph, own, length, longest, vector), graph.node("maximum", length, own)
    unit = [graph.node("divide", entry, length) for entry in longest]
    return _chosen(graph, length, graph.number(0), [graph.number(n) for n in (1, 0, 0)], unit)


def _with_sign(graph: Graph, vector: Vector) -> Vector:
    largest = vector[0]
    for entry in vector[1:]:
        largest = graph.node("where_at_most", graph.node("abs", entry), graph.node("abs", largest), largest, entry)
    return [graph.times(entry, graph.node("sign", largest)) for entry in vector]
