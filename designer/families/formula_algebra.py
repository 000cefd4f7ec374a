"""The functions of small vectors and matrices that are written out in their entries."""

import numpy as np

from ..algebra.graph import Graph
from ..errors import SpecError
from .formula_values import LARGEST_SQUARE, Value, dot, each, scalar


def identity(graph: Graph, size: int) -> Value:
    rows = graph.exactly(size)
    if rows not in range(1, LARGEST_SQUARE + 1):
        raise SpecError(f"eye takes a whole number from 1 to {LARGEST_SQUARE}")
    return Value(each(graph.number, np.eye(int(rows or 0), dtype=int)))


def transpose(matrix: Value) -> Value:
    if matrix.entries.ndim != 2:
        raise SpecError(f"transpose takes a matrix, not {matrix.kind}")
    return Value(matrix.entries.T)


def outer(graph: Graph, left: Value, right: Value) -> Value:
    if not left.entries.ndim == right.entries.ndim == 1:
        raise SpecError(f"outer takes two vectors, not {left.kind} and {right.kind}")
    return Value(each(graph.times, left.entries[:, None], right.entries))


def cross(graph: Graph, left: Value, right: Value) -> Value:
    """It is right-handed in (x, y, z), and the components are in the order (z, y, x). In 2-D it is that along z."""
    if left.entries.shape != right.entries.shape or left.entries.shape not in ((2,), (3,)):
        raise SpecError(f"cross takes two vectors of 2 or two of 3, not {left.kind} and {right.kind}")
    a, b = left.entries.tolist(), right.entries.tolist()
    about = [graph.minus(graph.times(a[x], b[y]), graph.times(a[y], b[x])) for y, x in planes(len(a))]
    return scalar(about[0]) if len(a) == 2 else Value(np.array(about))


def planes(dims: int) -> list[tuple[int, int]]:
    """For each axis that a rotation can have, the axes that play y and x about it."""
    return [(0, 1)] if dims == 2 else [((axis + 1) % 3, (axis + 2) % 3) for axis in range(3)]


def inverse(graph: Graph, matrix: Value) -> Value:
    adjugate, determinant = _adjugate(graph, "inv", matrix)
    return Value(each(lambda entry: graph.combine("divide", entry, determinant), adjugate.entries))


def solve(graph: Graph, matrix: Value, right: Value) -> Value:
    """By Cramer's rule."""
    adjugate, determinant = _adjugate(graph, "solve", matrix)
    if right.entries.shape[:1] != (len(matrix.entries),):
        raise SpecError(f"solve cannot take {right.kind} as the right side for {matrix.kind}")
    return Value(each(lambda entry: graph.combine("divide", entry, determinant), dot(graph, adjugate, right).entries))


def _adjugate(graph: Graph, function: str, matrix: Value) -> tuple[Value, int]:
    """Returns the adjugate and the determinant, both divided by the same number."""
    entries = matrix.entries
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or len(entries) > LARGEST_SQUARE:
        raise SpecError(f"{function} takes a square matrix of up to {LARGEST_SQUARE} rows, not {matrix.kind}")

    # A determinant overflows or underflows long before the inverse does: in float32, at three rows of about 1e13.
    size = graph.number(1)
    if len(entries) > 1 and not all(graph.uniform[entry] for entry in entries.flat):
        size = graph.largest_magnitude(entries.ravel().tolist())
        shrinking = graph.combine("divide", graph.number(1), size)
        entries = each(lambda entry: graph.times(entry, shrinking), entries)

    def cofactor(row: int, column: int) -> int:
        rest = np.delete(np.delete(entries, row, 0), column, 1)
        minor = graph.determinant(rest.tolist()) if rest.size else graph.number(1)
        return graph.negative(minor) if (row + column) % 2 else minor

    adjugate = Value(each(cofactor, *np.indices(entries.shape)).T)
    return adjugate, graph.times(graph.determinant(entries.tolist()), size)
