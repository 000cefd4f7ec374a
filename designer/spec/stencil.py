"""The keys of `kind: stencil`."""

from typing import Annotated, Any

import sympy
from pydantic import Field

from ..errors import SpecError
from . import constraints, limits, place, symbols, values
from .base import BandWeight, Closure, NyquistZero, RotationSpec
from .operator import Operator, lists_orders, operator_for

_SIZES = values.field(
    values.list_of(values.integer(1, limits.WIDTH)),
    {"anyOf": [values.INTEGER_SCHEMA, values.list_schema(values.INTEGER_SCHEMA)]},
)
_MASK = values.field(lambda value, names: values.mask(value, names, symbols.coefficient), {"type": "array"})
_COEFFICIENT = values.field(symbols.coefficient, values.NUMBER_SCHEMA)
_COEFFICIENTS = values.field(values.list_of(symbols.coefficient), values.NUMBERS_SCHEMA)


def _offset(value: Any, names: values.Names) -> Any:
    offset = place.fraction(limits.WIDTH)(value, names)
    return int(offset) if offset.is_Integer else offset


def _offsets(value: Any, names: values.Names) -> tuple[Any, ...]:
    """Numbers for a 1-D mask, or else points."""
    if not (values.is_list(value) and any(map(values.is_list, value))):
        return values.list_of(_offset)(value, names)
    if len(value) > limits.POINTS:
        raise SpecError(f"there are {len(value)} points; the limit is {limits.POINTS}")
    points = [values.list_of(_offset)(point, names) for point in value]
    for number, point in enumerate(points):
        if len(point) != len(points[0]):
            raise SpecError(f"point {number + 1} has {len(point)} coordinates, but the first has {len(points[0])}")
    if len(points[0]) > 3:
        raise SpecError(f"the points have {len(points[0])} coordinates; a filter has 1, 2 or 3 axes")
    return tuple(point[0] if len(point) == 1 else point for point in points)


_OFFSETS = values.field(_offsets, values.list_schema(values.NUMBERS_SCHEMA))


class StencilSpec(RotationSpec):
    """An explicit finite-difference mask."""

    size: Annotated[tuple[int, ...], *_SIZES] | None = Field(None, description="One, or one for each axis")
    at: place.At | None = Field(None, description="Result i is the estimate at i + at; one, or one for each axis")
    offsets: Annotated[tuple[Any, ...], *_OFFSETS] | None = Field(
        None, description="The samples, from the estimate: numbers in 1-D, and else points"
    )
    fit: Annotated[str, *values.option("response", "direction")] = Field("response", description="What band fits")
    weights: Annotated[Any, *_MASK] | None = Field(None, description="A given mask, centred, in correlation order")
    band_weight: BandWeight | None = Field(None, description="With band: a weight on the fit, in omega")
    stop: values.Frequency | None = Field(None, description="With band: from here to pi the response is fitted to 0")
    scale: Annotated[Any, *_COEFFICIENT] | None = Field(None, description="A factor for the given weights")
    smoothing: Annotated[tuple[Any, ...], *_COEFFICIENTS] | None = Field(
        None, description="Normalised; for each axis not differentiated"
    )
    sigma: values.Numbers | None = Field(None, description="A Gaussian's width in samples; one, or one for each axis")
    nyquist_zero: NyquistZero | None = Field(None, description="The order of the response's zero at pi")
    closure: Closure = Field("accurate", description="Whether the rows of one_sided are to be stable in time")

    @property
    def is_fit(self) -> bool:
        """Whether the mask is a weighted least-squares fit, as its closures then are."""
        return (self.free == "min_noise" and not self.constraints) or self.sigma is not None

    @property
    def points(self) -> tuple[tuple[Any, ...], ...]:
        """The offsets, if they are in 2-D or 3-D."""
        return self.offsets if self.offsets and isinstance(self.offsets[0], tuple) else ()

    @property
    def offsets_by_axis(self) -> list[list[Any]]:
        """The coordinates that the offsets have, rising."""
        return [sorted(set(column)) for column in (zip(*self.points) if self.points else [self.offsets or (0,)])]

    @property
    def operator(self) -> Operator:
        dims = self.dims
        if dims is None and not lists_orders(self.derivative):
            if self.points:
                dims = len(self.points[0])
            elif self.weights is not None and self.weights.ndim > 1:
                dims = self.weights.ndim
            elif self.size and len(self.size) > 1:
                dims = len(self.size)
            elif self.sigma and len(self.sigma) > 1:
                dims = len(self.sigma)
            elif isinstance(self.at, tuple) and len(self.at) > 1:
                dims = len(self.at)
        operator = operator_for(self.derivative, dims)
        if self.points and len(self.points[0]) != operator.dims:
            raise SpecError(
                f"the points have {len(self.points[0])} axes, but the filter has {operator.dims}", "offsets"
            )
        if self.at is not None or not (self.offsets and self.on_grid):
            return operator.moved(self.at)
        implied = tuple(sympy.Rational(-column[0]) % 1 for column in self.offsets_by_axis)
        return operator.moved(implied if self.points else implied[0])

    @property
    def on_grid(self) -> bool:
        """Whether the mask's samples are whole steps apart."""
        return all(len({offset % 1 for offset in column}) == 1 for column in self.offsets_by_axis)

    def check(self) -> None:
        super().check()
        self.forbid_rotated_kernel()
        if self.band is None:
            self.forbid("fit", "without band")
        if self.tolerance is not None and len(self.size or ()) > 1:
            raise SpecError("with tolerance, give one size: that of the 1-D derivative", "size")
        if self.stop is not None and float(self.stop) < float(self.band or 0):
            raise SpecError(f"it must not lie below band, which is {self.band}", "stop")
        if self.stop == sympy.pi:
            raise SpecError("it leaves no frequencies; for a zero at pi alone, use nyquist_zero", "stop")
        if self.constraints:
            self._check_constraints()
        if self.sigma:
            self._check_sigma(self.sigma)
        if self.nyquist_zero:
            self.forbid("weights smoothing" + " fit" * (self.fit == "direction"), "with nyquist_zero")
        if self.free == "min_noise":
            self.forbid("smoothing offsets", "with free: min_noise, which fits a centred window")
        if self.closure == "stable":
            self.check_stable_closure()
            others = "size offsets weights smoothing sigma nyquist_zero band free isotropy angles constraints"
            self.forbid(others, "with closure: stable, which is for the classical centred masks")
            if (self.accuracy or 2) > 8:
                raise SpecError("closure: stable goes up to accuracy 8", "accuracy")
        if self.offsets:
            self.forbid("size" + " isotropy angles" * (not self.points), "with offsets")
            if len(set(self.offsets)) < len(self.offsets):
                raise SpecError("an offset is repeated", "offsets")
            if self.points:
                self.forbid("smoothing tolerance" + " fit" * (self.fit == "direction"), "with offsets that are points")
            elif self.operator.dims > 1 and not self.smoothing:
                raise SpecError("these offsets are for 1-D filters; use size, or points such as [0, 1]", "offsets")
            self._check_place_of(self.offsets)
        if self.size:
            self._check_size(self.size)
        if self.smoothing:
            self._check_smoothing(self.smoothing)
        if self.weights is None:
            self.forbid("scale", "without weights")
        else:
            self._check_weights()
        if self.fit == "direction":
            self.forbid(
                "smoothing band_weight stop" + " symbols" * bool(self.symbols) + " at" * bool(self.operator.places),
                "with fit: direction",
            )
            first = all(sum(orders) == 1 for orders in self.operator.partials) and self.operator.name != "expression"
            if self.operator.dims == 1 or not first:
                raise SpecError("direction needs a first derivative or a gradient in 2-D or 3-D", "fit")
            if len(set(self.size or ())) > 1:
                raise SpecError("fit: direction needs the same size along every axis", "size")

    def _check_constraints(self) -> None:
        operator = self.operator
        self.forbid("weights sigma", "with constraints, since it leaves no weight to solve for")
        if self.smoothing and not operator.order:
            self.forbid("constraints", "with smoothing alone, which leaves no weight to solve for")
        if operator.dims > 1:
            self.forbid("tolerance", "with constraints in 2-D or 3-D")
        orders = {order for partial in operator.partials for order in partial if order}
        totals = set(map(sum, operator.partials))
        is_one_mask = len(orders) == 1 if self.smoothing else len(totals) == 1 and operator.name != "hessian"
        if not is_one_mask:
            raise SpecError("they are on one mask, but this derivative needs several; design each alone", "constraints")
        constraints.check_forms(self.constraints, ("w[", "m[", "H("), 1 if self.smoothing else operator.dims)

    def _check_sigma(self, sigma: tuple[Any, ...]) -> None:
        others = "size offsets weights smoothing nyquist_zero band free isotropy angles"
        self.forbid(others, "with sigma, which fixes the mask")
        if len(sigma) not in (1, self.operator.dims):
            raise SpecError(f"it lists {len(sigma)} axes, but the filter has {self.operator.dims}", "sigma")
        if not all(0 <= width <= (limits.WIDTH - 1) / 8 for width in map(float, sigma)):
            widest = (limits.WIDTH - 1) // 8
            raise SpecError(f"the limits are 0 and {widest} samples; recipes.gaussian takes any width", "sigma")

    def _check_size(self, size: tuple[int, ...]) -> None:
        if len(size) not in (1, self.operator.dims):
            raise SpecError(f"it lists {len(size)} axes, but the filter has {self.operator.dims}", "size")
        for axis, length in enumerate(size):
            places = self._places(differentiated=True if self.smoothing else None, axis=axis if len(size) > 1 else None)
            place.check_width(length, places, "size", f"size {length + 1}, offsets, ")

    def _places(self, differentiated: bool | None = None, axis: int | None = None) -> set[sympy.Rational]:
        """Where the estimates lie along one axis or all; perhaps only along those that are differentiated, or not."""
        operator = self.operator
        return {
            at
            for factors in operator.factors
            for index, (order, at) in enumerate(factors)
            if axis in (None, index) and (differentiated in (None, bool(order)) or not operator.order)
        }

    def _check_widths(self, width: int, places: set[sympy.Rational], key: str, remedy: str) -> None:
        """Given numbers must suit every place at which they are used."""
        for at in places:
            place.check_width(width, {at}, key, remedy)

    def _check_place_of(self, offsets: tuple[Any, ...]) -> None:
        if not self.on_grid:
            self.forbid("at nyquist_zero smoothing", "with offsets that are not whole steps apart")
        elif self.points:
            places = map(self.operator.place, range(len(self.operator.outputs)))
            if any((offset + at) % 1 for place in places for offset, at in zip(offsets[0], place)):
                reason = f"they are counted from the estimate, so with this at no sample is at {list(offsets[0])}"
                raise SpecError(f"{reason}; remove at, which offsets imply", "offsets")
        elif wrong := [at for at in self._places(differentiated=True) if (offsets[0] + at) % 1]:
            reason = f"they are counted from the estimate, so with at {wrong[0]} the samples are not at {offsets[0]}"
            raise SpecError(f"{reason}; remove at, which offsets imply", "offsets")

    def _check_smoothing(self, smoothing: tuple[Any, ...]) -> None:
        self.forbid("isotropy angles", "with smoothing, which fixes the mask across the derivative")
        self._check_widths(
            len(smoothing), self._places(differentiated=False), "smoothing", "an odd number of entries, "
        )
        total = sympy.Add(*smoothing)
        if sympy.cancel(total) == 0 if total.free_symbols else abs(total.evalf(50)) < 1e-40:
            raise SpecError("the entries add up to 0, so they cannot be normalised", "smoothing")
        if all(self.operator.axis_orders) and all(all(orders) for orders in self.operator.partials):
            raise SpecError("every axis is differentiated, so none is left to smooth; try [0, 1]", "smoothing")
        if len(self.size or ()) > 1:
            raise SpecError("with smoothing, give one size: that of the 1-D derivative", "size")
        if not self.operator.order:
            self.forbid("weights size offsets band", "with smoothing alone, where no axis is differentiated")

    def _check_weights(self) -> None:
        assert self.weights is not None
        self.forbid("size band free isotropy angles", "with given weights")
        shape, operator = self.weights.shape, self.operator
        if self.offsets and shape != (len(self.offsets),):
            raise SpecError(f"give one weight for each of the {len(self.offsets)} offsets", "weights")
        if self.symbols and self.weights.size > limits.SYMBOLIC_WEIGHTS:
            reason = f"there are {self.weights.size} weights; with symbols the limit is {limits.SYMBOLIC_WEIGHTS}"
            raise SpecError(reason, "weights")
        if operator.name == "expression":
            raise SpecError("they cannot be shared among the terms of a sum in derivative", "weights")
        if self.smoothing and len(shape) > 1:
            raise SpecError("with smoothing, the weights are a 1-D list", "weights")
        if len(shape) not in (1, operator.dims):
            raise SpecError(f"the mask has {len(shape)} axes, but the filter has {operator.dims}", "weights")
        for axis, length in () if self.offsets else enumerate(shape):
            places = self._places(axis=axis) if len(shape) > 1 else self._places(differentiated=True)
            self._check_widths(length, places, "weights", "padding with a zero, offsets, ")
        orders = {order for partial in operator.partials for order in partial if order}
        if self.points and len(operator.outputs) > 1:
            raise SpecError("one weight for each point serves one output; give a single derivative", "weights")
        if len(orders) > 1 and (len(operator.outputs) > 1 or (len(shape) == 1 and not self.points)):
            raise SpecError("one list of weights cannot serve derivatives of different orders", "weights")
