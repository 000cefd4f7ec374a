"""What the moments of a given filter say of it, when each of its numbers is known only within a margin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np
from flint import fmpq

from ..algebra import exact
from ..algebra.affine import solve
from ..algebra.invariance import Orders, of_total
from ..algebra.support import Support
from ..errors import SpecError
from ..families import Design, masks, pieces
from ..families.compact import CompactDesign
from ..families.conditions import local_basis
from ..families.piecewise import PiecewiseDesign
from ..families.stencil import StencilDesign
from ..spec import limits
from ..spec.operator import operator_for, partial_name
from .operation import weights_by_distance
from .pasted import Reading, decimal_of

Keys = dict[str, Any]
_SHORT_DENOMINATORS = range(1, 13)


@dataclass
class Finding:
    """A subclass knows one kind of filter. `reading` holds the numbers that the gain multiplies."""

    reading: Reading
    supports: tuple[Support, ...]
    kind = ""

    def rows(self, orders: Orders) -> np.ndarray:
        """Those that give a moment. The first gives its constant part."""
        return exact.kron([support.moment(n) for support, n in zip(self.supports, orders)])

    def wanted(self, orders: Orders) -> tuple[Any, Any]:
        """The moment that a perfect filter of gain 1 has, and its margin."""
        return self.operator.get(orders, fmpq(0)), fmpq(0)

    def coefficients_of(self, design: Design) -> np.ndarray | None:
        """A design's, in the places of the reading, unless it has others too."""
        raise NotImplementedError

    def candidates(self) -> Iterator[Keys]:
        """Keys that might derive it, the plainest first."""
        raise NotImplementedError

    def as_given(self, numbers: np.ndarray) -> Keys:
        raise NotImplementedError

    @cached_property
    def _lowest(self) -> dict[Orders, tuple[Any, Any]]:
        """The moments of the first order that does not vanish, and their margins."""
        for allowance in (1, 0):
            for total in range(min(sum(len(support.anchors) for support in self.supports), limits.DERIVATIVE) + 1):
                moments = {o: self.measured(self.rows(o)[0], allowance) for o in of_total(total, len(self.supports))}
                if found := {orders: pair for orders, pair in moments.items() if abs(pair[0]) > pair[1]}:
                    return found
        raise SpecError(f"it responds to no derivative up to the limit of order {limits.DERIVATIVE}")

    def measured(self, row: np.ndarray, allowance: int = 1) -> tuple[Any, Any]:
        return row @ self.reading.values.ravel(), allowance * (abs(row) @ self.reading.margins.ravel())

    @property
    def order(self) -> int:
        return sum(next(iter(self._lowest)))

    @cached_property
    def operator(self) -> dict[Orders, Any]:
        """The weight of each partial derivative. That of the last is 1."""
        unit, margin = list(self._lowest.values())[-1]
        return {
            orders: simplest(value / unit, (own + abs(value / unit) * margin) / abs(unit))
            for orders, (value, own) in self._lowest.items()
        }

    @cached_property
    def derivative(self) -> Orders | str:
        if len(self.operator) == 1:
            return next(iter(self.operator))
        for name in ("laplacian", "bilaplacian"):
            named = operator_for(name, len(self.supports))
            if self.operator == {orders: exact.to_fmpq(named.weight(orders)) for orders in named.partials}:
                return name
        terms = (f"{weight}*{partial_name(orders)}" for orders, weight in reversed(self.operator.items()))
        return " + ".join(terms).replace("+ -", "- ").replace(" 1*", " ").removeprefix("1*")

    @property
    def keys(self) -> Keys:
        derivative, dims = self.derivative, len(self.supports)
        if isinstance(derivative, str):
            return {"kind": self.kind, "derivative": derivative, "dims": dims}
        return {"kind": self.kind, "derivative": list(derivative) if dims > 1 else derivative[0]}

    @cached_property
    def gain(self) -> tuple[Any, Any]:
        """And its margin."""
        orders, (value, margin) = list(self._lowest.items())[-1]
        unit, unit_margin = self.wanted(orders)
        return value / unit, (margin + abs(value / unit) * unit_margin) / abs(unit)

    @cached_property
    def accuracy(self) -> int | None:
        """From the first order at which a moment differs from the perfect one by more than the margins allow."""
        gain, gain_margin = self.gain
        for total in range(self.order + self.reading.values.size + limits.COMPACT_WIDTH + 2):
            for orders in of_total(total, len(self.supports)):
                wanted, own = self.wanted(orders)
                for number, (value, margin) in enumerate(map(self.measured, self.rows(orders))):
                    perfect = 0 if number else wanted
                    if abs(value - gain * perfect) > margin + abs(gain) * own + gain_margin * abs(perfect):
                        return max(total - self.order, 0)
            if total > self.order + limits.ACCURACY:
                break
        return None if not self.reading.is_rounded else self.reading.values.size

    def as_exact(self) -> Self:
        """The same numbers, with no margins."""
        readings = {key: value for key, value in vars(self).items() if isinstance(value, Reading)}
        return replace(self, **{key: Reading(own.values, 0 * own.margins) for key, own in readings.items()})  # type: ignore[arg-type]

    def gain_over(self, design: Design) -> tuple[Any, Any] | None:
        """The gain by which the design's coefficients become the reading, and its margin, if there is one."""
        own = self.coefficients_of(design)
        return None if own is None else common_ratio(self.reading, own)

    def nearest(self) -> np.ndarray:
        """The nearest numbers of gain 1 that have the accuracy exactly, or as much of it as any have."""
        given = self.reading.values.ravel() / self.gain[0]
        for accuracy in range(min(self.accuracy or 0, limits.ACCURACY), 0, -1) if self.reading.is_rounded else ():
            rows, values = self._conditions(accuracy)
            if not any(rows @ given - values):
                break
            zeros = exact.identity(len(given))[given == 0]  # They stay zeros.
            if family := solve(np.vstack([rows, zeros]), np.append(values, exact.zeros(len(zeros)))):
                closest = family.nearest(exact.identity(len(given)), exact.zeros(len(given)) + 1, given)
                digits = next(n for n in count(2) if max(self.reading.margins.flat) * 10 ** (n - 1) > abs(self.gain[0]))
                given = family.at([exact.tidy(value, digits) for value in closest.vector]).vector
                break
        return given.reshape(self.reading.values.shape)

    def _conditions(self, accuracy: int) -> tuple[np.ndarray, np.ndarray]:
        every = [o for total in range(self.order + accuracy) for o in of_total(total, len(self.supports))]
        values = [np.append(self.wanted(orders)[0], exact.zeros(len(self.rows(orders)) - 1)) for orders in every]
        return np.vstack([self.rows(orders) for orders in every]), np.concatenate(values)

    def _accuracies(self) -> range:
        """Rounding may hide an error, so that the true accuracy is lower."""
        highest = min(self.accuracy or 2, limits.ACCURACY)
        return range(highest, max(highest - (4 if self.reading.is_rounded else 1), 0), -1)


@dataclass
class MaskFinding(Finding):
    kind = "stencil"

    @property
    def place(self) -> Keys:
        """The keys that say where its samples lie."""
        if not all(support.symmetric for support in self.supports):
            return {"offsets": list(map(written, self.supports[0].anchors))}
        halves = ["1/2" if support.size % 2 == 0 else 0 for support in self.supports]
        return {"at": halves if len(halves) > 1 else halves[0]} if any(halves) else {}

    def coefficients_of(self, design: Design) -> np.ndarray | None:
        assert isinstance(design, StencilDesign)
        taps = weights_by_distance(masks.total_mask(design.outputs[0]))
        try:
            return exact.each(exact.to_fmpq, masks.at_points(taps, self.supports).coefficients)
        except ValueError:
            return None

    def candidates(self) -> Iterator[Keys]:
        sizes = [support.size for support in self.supports]
        size = {} if "offsets" in self.place else {"size": sizes[0] if len(set(sizes)) == 1 else sizes}
        others: list[Keys] = [
            {},
            size,
            {**size, "free": "min_noise"},
            *({"nyquist_zero": n} for n in range(1, min(max(sizes), 9))),
        ]
        for accuracy in self._accuracies():
            isotropic = [{"isotropy": accuracy + 2}] if len(sizes) > 1 else []
            for keys in (*others, *isotropic, *self._smoothings()):
                yield {**self.keys, **self.place, "accuracy": accuracy, **keys}

    def _smoothings(self) -> Iterator[Keys]:
        """If the mask is a product, its line across the derivative."""
        if isinstance(self.derivative, tuple) and len(self.supports) > 1 and 0 in self.derivative:
            lines = np.moveaxis(self.reading.values, self.derivative.index(0), -1)
            line = max(lines.reshape(-1, lines.shape[-1]), key=lambda own: abs(own.sum()))
            numbers = exact.each(exact.to_sympy, line if line.sum() > 0 else -line)
            yield {"smoothing": list(map(written, numbers / exact.common_factor(numbers, 1000)))}

    def as_given(self, numbers: np.ndarray) -> Keys:
        weights = exact.each(exact.to_sympy, numbers)
        factor = exact.common_factor(weights, 10**4)
        if factor == 1 and not np.any(numbers * self.gain[0] - self.reading.values):
            factor = exact.to_sympy(1 / self.gain[0])  # The numbers then stay as they were given.
        keys = {**self.keys, **self.place, "weights": exact.each(written, weights / factor).tolist()}
        return keys if factor == 1 else {**keys, "scale": written(factor)}


@dataclass
class SchemeFinding(Finding):
    lhs: Reading
    kind = "compact"

    @property
    def place(self) -> Keys:
        return {} if self.supports[0].size % 2 else {"at": "1/2"}

    def wanted(self, orders: Orders) -> tuple[Any, Any]:
        if orders[0] < self.order:
            return fmpq(0), fmpq(0)
        row = Support.centred(self.lhs.values.size).moment(orders[0] - self.order)[0]
        return row @ self.lhs.values, abs(row) @ self.lhs.margins

    def gain_over(self, design: Design) -> tuple[Any, Any] | None:
        assert isinstance(design, CompactDesign)
        (scheme,) = design.schemes.values()
        if (len(scheme.lhs), len(scheme.rhs)) != (self.lhs.values.size, self.reading.values.size):
            return None
        left = common_ratio(self.lhs, exact.each(exact.to_fmpq, scheme.lhs))
        right = common_ratio(self.reading, exact.each(exact.to_fmpq, scheme.rhs))
        if left is None or right is None:
            return None
        return right[0] / left[0], (right[1] + abs(right[0] / left[0]) * left[1]) / abs(left[0])

    def candidates(self) -> Iterator[Keys]:
        keys = {**self.keys, **self.place, "lhs": self.lhs.values.size, "rhs": self.reading.values.size}
        yield keys
        yield {**keys, "lhs": list(map(written, self.lhs.values))}

    def as_given(self, numbers: np.ndarray) -> Keys:
        return {
            **self.keys,
            **self.place,
            "lhs": list(map(written, self.lhs.values)),
            "rhs": list(map(written, numbers)),
        }


@dataclass
class KernelFinding(Finding):
    """Its reading has a row for each piece, in rising powers of x."""

    kind = "piecewise"

    def rows(self, orders: Orders) -> np.ndarray:
        return exact.along(self.supports[0].moment(orders[0]), local_basis(self.supports[0]), 0)

    def _jumps(self, order: int) -> np.ndarray:
        return exact.along(self.supports[0].jumps(order), local_basis(self.supports[0]), 0)

    @cached_property
    def continuity(self) -> int:
        def is_broken(order: int) -> bool:
            return any(abs(jump) > margin for jump, margin in map(self.measured, self._jumps(order)))

        return next(filter(is_broken, range(self.supports[0].terms)), 0) - 1

    def coefficients_of(self, design: Design) -> np.ndarray | None:
        assert isinstance(design, PiecewiseDesign)
        own = np.array(pieces.to_pieces(design.outputs[0][0].factors[0]), dtype=object)
        return exact.each(exact.to_fmpq, own) if own.shape == self.reading.values.shape else None

    def candidates(self) -> Iterator[Keys]:
        support = self.supports[0]
        keys = {
            "radius": written(fmpq(len(support.anchors), 2)),
            "degree": support.degree,
            "continuity": self.continuity,
        }
        for accuracy in self._accuracies():
            yield {**self.keys, **keys, "accuracy": accuracy}
            yield {**self.keys, **keys, "accuracy": accuracy, "interpolating": True}

    def _conditions(self, accuracy: int) -> tuple[np.ndarray, np.ndarray]:
        rows, values = super()._conditions(accuracy)
        rows = np.vstack([rows, *map(self._jumps, range(self.continuity + 1))])
        return rows, np.append(values, exact.zeros(len(rows) - len(values)))

    def as_given(self, numbers: np.ndarray) -> Keys:
        return {**self.keys, "pieces": exact.each(written, numbers).tolist()}


def common_ratio(reading: Reading, own: np.ndarray) -> tuple[Any, Any] | None:
    """The middle and the half width of the factors by which these numbers come within the reading's margins."""
    entries = list(zip(reading.values.flat, reading.margins.flat, own.flat))
    if any(abs(value) > margin for value, margin, number in entries if not number):
        return None
    spans = [
        sorted([(value - margin) / number, (value + margin) / number]) for value, margin, number in entries if number
    ]
    low, high = max(span[0] for span in spans), min(span[1] for span in spans)
    return ((low + high) / 2, (high - low) / 2) if low <= high and low * high > 0 else None


def simplest(value: Any, margin: Any) -> Any:
    """A whole number, a short fraction or a short decimal within the margin, if there is one."""
    if not margin or value.q in _SHORT_DENOMINATORS:
        return value
    denominators = [*_SHORT_DENOMINATORS, *(10**n for n in range(2, 18))]
    near = (fmpq((value * denominator + fmpq(1, 2)).floor(), denominator) for denominator in denominators)
    return next((number for number in near if number and abs(number - value) <= margin), value)


def written(value: Any) -> int | str:
    """As a spec would have it."""
    number = exact.to_sympy(value)
    decimal = decimal_of(number) if number.q > 1000 else None
    return int(number) if number.is_Integer else f"{decimal:f}" if decimal else str(number)
