"""What a linear filter estimates: one or several sums of partial derivatives."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

from ..errors import SpecError

Orders = tuple[int, ...]  # a partial derivative: its order along each axis

NAMED = ("gradient", "gradient_magnitude", "laplacian", "hessian", "jet")


@dataclass(frozen=True)
class Operator:
    name: str | None  # None for a single partial derivative
    outputs: tuple[tuple[Orders, ...], ...]  # the partial derivatives that each output adds up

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
        return len(self.outputs) if self.name in ("gradient", "hessian", "jet") else 0


def operator_for(derivative: int | Orders | str, dims: int | None) -> Operator:
    """The operator that a spec's `derivative` and `dims` stand for."""
    if isinstance(derivative, str):
        return Operator(derivative, _named_outputs(derivative, dims or 2))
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


def _named_outputs(name: str, dims: int) -> tuple[tuple[Orders, ...], ...]:
    def of_order(order: int) -> tuple[tuple[Orders, ...], ...]:
        choices = combinations_with_replacement(range(dims), order)
        return tuple((tuple(axes.count(axis) for axis in range(dims)),) for axes in choices)

    if name == "laplacian":
        return (tuple(orders for (orders,) in of_order(2) if 2 in orders),)
    if name == "jet":
        return of_order(0) + of_order(1) + of_order(2)
    return of_order(2 if name == "hessian" else 1)
