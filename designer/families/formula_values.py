"""The values of a formula: scalars, and small vectors and matrices of them, with their algebra."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..algebra.graph import Graph
from ..errors import SpecError

LARGEST_SQUARE = 3


class Flux(NamedTuple):
    """A vector as a sum of terms k * grad(u), and a rest. Its divergence takes those terms on the faces."""

    terms: tuple[tuple[int, int], ...]  # k and u
    rest: np.ndarray | None = None


class Value(NamedTuple):
    entries: np.ndarray  # the number of each one's node
    flux: Flux | None = None
    is_tensor_flux: bool = False  # whether it is a matrix times a gradient

    @property
    def kind(self) -> str:
        shape = self.entries.shape
        if len(shape) == 2:
            return f"a {shape[0]} by {shape[1]} matrix"
        return f"a vector of {shape[0]}" if shape else "a scalar"


def scalar(node: int) -> Value:
    return Value(np.array(node))


def each(function: Callable[..., int], *arrays: np.ndarray) -> np.ndarray:
    together = np.broadcast(*arrays)
    return np.array([function(*map(int, nodes)) for nodes in together]).reshape(together.shape)


def stacked(items: list[Value]) -> Value:
    if len({item.entries.shape for item in items}) > 1:
        raise SpecError(
            f"its entries must be alike, but it holds {' and '.join(sorted({item.kind for item in items}))}"
        )
    if items[0].entries.ndim > 1:
        raise SpecError("its entries are matrices; there are only vectors and matrices")
    return Value(np.array([item.entries for item in items]))


def scaled(value: Value, change: Callable[[int], int]) -> Value:
    """For a change that multiplies."""
    flux = value.flux and Flux(
        tuple((change(k), u) for k, u in value.flux.terms),
        None if value.flux.rest is None else each(change, value.flux.rest),
    )
    return Value(each(change, value.entries), flux, value.is_tensor_flux)


def combined(graph: Graph, operator: str, left: Value, right: Value) -> Value:
    if operator in "+-":
        return _added(graph, "add" if operator == "+" else "subtract", left, right)
    if not right.entries.ndim:
        return scaled(
            left, lambda node: graph.combine("multiply" if operator == "*" else "divide", node, int(right.entries))
        )
    if operator == "/":
        raise SpecError(f"it divides by {right.kind}, where a scalar belongs")
    if left.entries.ndim:
        raise SpecError(f"it multiplies {left.kind} by {right.kind}; use dot")
    return combined(graph, operator, right, left)


def _added(graph: Graph, op: str, left: Value, right: Value) -> Value:
    if left.entries.shape != right.entries.shape:
        raise SpecError(f"{left.kind} and {right.kind} cannot be added or subtracted")
    entries = each(lambda a, b: graph.combine(op, a, b), left.entries, right.entries)
    if not (left.flux or right.flux):
        return Value(entries)
    signed = right if op == "add" else scaled(right, graph.negative)
    first, second = (side.flux or Flux((), side.entries) for side in (left, signed))
    rests = [rest for rest in (first.rest, second.rest) if rest is not None]
    return Value(
        entries, Flux(first.terms + second.terms, each(lambda *terms: graph.total(terms), *rests) if rests else None)
    )


def dot(graph: Graph, left: Value, right: Value) -> Value:
    if not (left.entries.ndim and right.entries.shape[:1] == left.entries.shape[-1:]):
        raise SpecError(f"dot cannot multiply {left.kind} by {right.kind}")
    is_tensor_flux = left.entries.ndim == 2 and right.flux is not None
    rows, columns = np.atleast_2d(left.entries).tolist(), np.atleast_2d(right.entries.T).tolist()
    sums = [graph.total(map(graph.times, row, column)) for row in rows for column in columns]
    return Value(np.reshape(sums, left.entries.shape[:-1] + right.entries.shape[1:]), is_tensor_flux=is_tensor_flux)


def of_square(graph: Graph, function: str, matrix: Value) -> Value:
    """The trace, det or eigenvalues."""
    entries = matrix.entries
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise SpecError(f"{function} takes a square matrix, not {matrix.kind}")
    if function == "trace":
        return scalar(graph.total(entries.diagonal().tolist()))
    if len(entries) > LARGEST_SQUARE:
        raise SpecError(f"{function} takes a matrix of up to {LARGEST_SQUARE} rows, not {matrix.kind}")
    if function == "det":
        return scalar(graph.determinant(entries.tolist()))
    check_symmetric(function, matrix)
    return Value(np.array(graph.eigenvalues(entries[np.triu_indices(len(entries))].tolist())))


def check_symmetric(function: str, matrix: Value) -> None:
    entries = matrix.entries
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or len(entries) > LARGEST_SQUARE:
        raise SpecError(f"{function} takes a square matrix of up to {LARGEST_SQUARE} rows, not {matrix.kind}")
    if (entries != entries.T).any():
        raise SpecError(f"{function} takes a symmetric matrix; write the same expression on both sides of the diagonal")
