"""What a linear filter estimates: one or several sums of partial derivatives, and where."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy

from ..errors import SpecError

Orders = tuple[int, ...]  # a partial derivative: its order along each axis
Place = tuple[sympy.Rational, ...]  # of an estimate: its distance from the result's index along each axis

OF_VECTORS = ("divergence", "curl")
NAMED = ("gradient", "gradient_magnitude", "laplacian", "hessian", "jet", "bilaplacian", *OF_VECTORS)


class Expression(NamedTuple):
    """A sum of partial derivatives, as a spec wrote it."""

    partials: tuple[Orders, ...]  # along z, y and x
    weights: tuple[sympy.Rational, ...]


@dataclass(frozen=True)
class Partials:
    """Some partial derivatives, each an output of its own. A formula at points asks these of its sampler."""

    orders: tuple[Orders, ...]


@dataclass(frozen=True)
class Operator:
    name: str | None  # None for a single partial derivative
    outputs: tuple[tuple[Orders, ...], ...]  # the partial derivatives that each output adds up
    weights: tuple[sympy.Rational, ...] = ()  # of the partial derivatives, if they are not all 1
    places: tuple[Place, ...] = ()  # of the outputs, if they are not all at the samples

    @property
    def dims(self) -> int:
        return len(self.outputs[0][0])

    @property
    def partials(self) -> tuple[Orders, ...]:
        return tuple(orders for output in self.outputs for orders in output)

    @property
    def order(self) -> int:
        return max(sum(orders) for orders in self.partials)

    @property
    def axis_orders(self) -> Orders:
        """The highest order along each axis."""
        return tuple(max(column) for column in zip(*self.partials))

    @property
    def magnitude(self) -> bool:
        """Whether the outputs are merged into their Euclidean norm."""
        return self.name == "gradient_magnitude"

    @property
    def stack(self) -> int:
        """The length of the result's new first axis, or 0 if it has none."""
        stacked = self.name in ("gradient", "hessian", "jet", "partials") or (self.name == "curl" and self.dims == 3)
        return len(self.outputs) if stacked else 0

    @property
    def of_vectors(self) -> bool:
        """Then `outputs` are those of the gradient, from which it is put together."""
        return self.name in OF_VECTORS

    @property
    def is_slope(self) -> bool:
        """Whether it is the 1-D first derivative at the samples."""
        return self.moves_waves and self.order == 1

    @property
    def moves_waves(self) -> bool:
        """Whether it is the 1-D first or second derivative at the samples, whose stability in time can be judged."""
        return self.partials in (((1,),), ((2,),)) and not (self.weights or self.places)

    @property
    def shift(self) -> Place:
        """Along each axis, the distance by which the outputs that move along it do."""
        return tuple(max(column, key=abs) for column in zip(*self.places))

    def weight(self, orders: Orders) -> sympy.Rational:
        return self.weights[self.partials.index(orders)] if self.weights else sympy.S.One

    def place(self, output: int) -> Place:
        return self.places[output] if self.places else (sympy.S.Zero,) * self.dims

    @property
    def factors(self) -> list[list[tuple[int, sympy.Rational]]]:
        """For each partial derivative of each output, its order and its place along each axis."""
        return [list(zip(orders, self.place(n))) for n, partials in enumerate(self.outputs) for orders in partials]

    def moved(self, at: sympy.Rational | Place | None) -> "Operator":
        """With its estimates where a spec's `at` says."""
        if isinstance(at, tuple) and len(at) != self.dims:
            raise SpecError(f"it lists {len(at)} axes, but the filter has {self.dims}", "at")
        if at is None or not (any(at) if isinstance(at, tuple) else at):
            return self

        def place(partials: tuple[Orders, ...]) -> Place:
            own = [any(column) for column in zip(*(self.partials if self.magnitude else partials))]
            return at if isinstance(at, tuple) else tuple(at * int(moves or not any(own)) for moves in own)

        return replace(self, places=tuple(map(place, self.outputs)))


def partial_name(orders: Orders) -> str:
    """A partial derivative of f, as text."""
    if len(orders) == 1:
        return "f" + "'" * orders[0] if orders[0] <= 2 else f"f^({orders[0]})"
    letters = "".join(letter * order for letter, order in zip("xyz", reversed(orders)))
    return f"f_{letters}" if letters else "f"


def lists_orders(derivative: object) -> bool:
    """Whether it gives an order for each axis, and so their number. An Expression is a tuple too."""
    return isinstance(derivative, tuple) and not isinstance(derivative, Expression)


def operator_for(derivative: int | Orders | str | Expression | Partials, dims: int | None) -> Operator:
    """The operator that a spec's `derivative` and `dims` stand for."""
    if isinstance(derivative, Expression):
        return _of_expression(derivative, dims)
    if isinstance(derivative, Partials):
        return Operator("partials", tuple((orders,) for orders in derivative.orders))
    if isinstance(derivative, str):
        return _named(derivative, dims or 2)
    if isinstance(derivative, int):
        if derivative and (dims or 1) > 1:
            example = [0] * ((dims or 1) - 1) + [derivative]
            raise SpecError(f"with dims: {dims}, give an order for each axis, such as {example}", "derivative")
        derivative = (derivative,) * (dims or 1)
    if len(derivative) > 3:
        raise SpecError(f"it lists {len(derivative)} axes; a filter has 1, 2 or 3", "derivative")
    if dims not in (None, len(derivative)):
        raise SpecError(f"it is {dims}, but derivative lists {len(derivative)} axes", "dims")
    return Operator(None, ((derivative,),))


def _of_expression(expression: Expression, dims: int | None) -> Operator:
    needed = max([3 - axis for orders in expression.partials for axis in range(3) if orders[axis]], default=1)
    if (dims or needed) < needed:
        raise SpecError(f"it is {dims}, but derivative uses {'xyz'[needed - 1]}, which takes {needed} axes", "dims")
    partials = tuple(orders[-(dims or needed) :] for orders in expression.partials)
    weights = () if set(expression.weights) == {1} else expression.weights
    return Operator("expression" if weights or len(partials) > 1 else None, (partials,), weights)


def _named(name: str, dims: int) -> Operator:
    def of_order(order: int) -> tuple[tuple[Orders, ...], ...]:
        choices = combinations_with_replacement(range(dims), order)
        return tuple((tuple(axes.count(axis) for axis in range(dims)),) for axes in choices)

    if name == "curl" and dims == 1:
        raise SpecError("it is 1, but derivative is a curl, which needs 2 or 3 axes", "dims")
    if name == "laplacian":
        return Operator(name, (tuple(orders for (orders,) in of_order(2) if 2 in orders),))
    if name == "bilaplacian":
        partials = tuple(tuple(2 * n for n in orders) for (orders,) in of_order(2))
        return Operator(name, (partials,), tuple(sympy.Integer(1 if 4 in orders else 2) for orders in partials))
    if name == "jet":
        return Operator(name, of_order(0) + of_order(1) + of_order(2))
    return Operator(name, of_order(2 if name == "hessian" else 1))
