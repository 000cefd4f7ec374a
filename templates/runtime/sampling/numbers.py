"""The numbers of a filter that samples between the grid's points."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..core.arrays import Array, DType
from ..core.call import Call
from ..core.space import NUMPY, Space, Tensor

Orders = tuple[int, ...]


def _no_weights(kernel: int, t: Array) -> list[Array | float]:
    raise TypeError("the filter is not separable, so it has no 1-D kernels")


def in_high_half(t: Any) -> Any:
    """1 from the middle of the cell on, and else 0. It is plain arithmetic, so that it serves any array library."""
    halves = 2 * (t - t % 0.5)  # 2 if t has been rounded up to 1
    return halves * (3 - halves) / 2


class Sampler(NamedTuple):
    cells: int  # samples under the kernel, along each axis
    fields: int  # numbers for each of them: the value, and for a Hermite patch perhaps its slopes
    edge_degree: int
    terms: tuple[Orders, ...]  # partial derivatives
    outputs: tuple[tuple[int, ...], ...]  # the terms that each adds up
    magnitude: bool  # whether the outputs are merged into their Euclidean norm
    warps: bool  # whether C has its fast engine for affine maps of pictures
    stays_in_range: bool  # whether it gives the value, with no negative weight, and its spec names no boundary
    coefficients: tuple[float, ...] = ()  # of the terms, if they are not all 1
    helpers: tuple[Any, ...] = ()  # kernels: the prefilter, or the scheme for each slope
    # A Hermite patch that was multiplied out into a plain kernel: its own form, which an uneven grid needs.
    unfolded: Callable[[], Any] | None = None
    # If separable: each term's 1-D kernel along each axis, and the weight of each tap of one, at positions in the cell.
    term_kernels: tuple[tuple[int, ...], ...] = ()
    weights: Callable[[int, Array], list[Array | float]] = _no_weights
    polynomials: tuple[Any, ...] = ()  # the same as C takes it: [kernel][half of the cell][power, falling][tap]
    # Otherwise: the powers of the position in the cell, falling, and for each term and monomial each tap's weight.
    monomials: tuple[Orders, ...] = ()
    tables: tuple[tuple[tuple[float, ...], ...], ...] = ()

    @property
    def takes_slopes(self) -> bool:
        return self.fields > 1 and not self.helpers

    @property
    def stretches(self) -> bool:
        """Only a value kernel on the plain samples still means the same when it is made wider."""
        return bool(self.term_kernels) and self.fields == 1 and not self.helpers and not any(map(any, self.terms))

    @property
    def preparation(self) -> str:
        """Samplers that have the same text prepare an array alike."""
        helpers = [[part for part in helper.numbers if not callable(part)] for helper in self.helpers]
        return repr(
            (len(self.terms[0]), self.fields, bool(self.unfolded), helpers and (self.cells, self.edge_degree, helpers))
        )

    def helper_halo(self, work: DType) -> int:
        return max((helper.numbers.halos("one_sided", work)[0] for helper in self.helpers), default=0)

    def order_of(self, kernel: int) -> int:
        """The derivative that one of the 1-D kernels gives."""
        return next(n for term in zip(self.term_kernels, self.terms) for own, n in zip(*term) if own == kernel)

    def coefficient(self, term: int) -> float:
        return self.coefficients[term] if self.coefficients else 1

    def scales(self, call: Call) -> list[float]:
        """What turns each term by index into its share of the result."""
        return [self.coefficient(term) * call.per_spacing(orders) for term, orders in enumerate(self.terms)]

    def combine(self, terms: list[Tensor], space: Space = NUMPY) -> list[Tensor]:
        if self.magnitude:
            return [space.norm(terms)]
        return [sum((terms[term] for term in rest), terms[first]) for first, *rest in self.outputs]
