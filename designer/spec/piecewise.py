"""The keys of `kind: piecewise`."""

from typing import Annotated, Any

import sympy
from pydantic import Field

from ..errors import SpecError
from . import constraints, limits, symbols, values
from .base import RotationSpec
from .expression import degree_bound
from .operator import Operator, lists_orders, operator_for

Pieces = tuple[tuple[Any, ...], ...]


def _radius(value: Any, names: values.Names) -> sympy.Expr:
    radius = values.number(value, names)
    if not (2 * radius).is_Integer or not 0 < radius <= limits.RADIUS:
        raise SpecError(f"the radius is whole or half, from 1/2 to the limit of {limits.RADIUS}; found {value}")
    return radius


def _total_degree(value: Any, names: values.Names) -> bool | int:
    if values.word(value) in ("true", "yes", "on", "false", "no", "off"):
        return values.word(value) in ("true", "yes", "on")
    return int(values.integer(0, limits.DEGREE)(value, names))


def read_piece(value: Any, names: values.Names) -> tuple[Any, ...]:
    """The coefficients of 1, x, x**2 and so on, from that list or from an expression in x."""
    if values.is_list(value):
        coefficients = values.list_of(symbols.coefficient)(value, names)
    else:
        x = sympy.Symbol("x", real=True)
        formula = values.expression(value, {**names, "x": x})
        if formula.has(sympy.I) or not formula.is_polynomial(x):
            raise SpecError(f"'{value}' is not a real polynomial in x")
        if degree_bound(formula, {x}) > limits.DEGREE:
            raise SpecError(f"the degree is past the limit of {limits.DEGREE}")
        if formula.free_symbols - {x}:
            symbols.checked(formula, apart_from=x)
        coefficients = sympy.Poly(formula, x).all_coeffs()[::-1]
    if len(coefficients) > limits.DEGREE + 1:
        raise SpecError(f"the degree is past the limit of {limits.DEGREE}")
    return tuple(coefficients)


def _per_axis(read: values.Reader, schema: dict[str, Any]) -> tuple[Any, ...]:
    return values.field(values.one_or_list(read, read), {"anyOf": [schema, values.list_schema(schema)]})


_PER_AXIS = ("radius", "degree", "continuity", "taylor_order")
_TOTAL = values.field(_total_degree, {"type": ["boolean", "integer"]})
_PIECES = values.field(values.list_of(read_piece), values.list_schema({"type": ["array", "string", "number"]}))


class PiecewiseSpec(RotationSpec):
    """A piecewise-polynomial kernel, for values and derivatives between the samples."""

    radius: Annotated[Any, *_per_axis(_radius, values.NUMBER_SCHEMA)] | None = Field(
        None, description="Whole or half; one, or one for each axis"
    )
    degree: Annotated[Any, *_per_axis(values.integer(0, limits.DEGREE), values.INTEGER_SCHEMA)] | None = Field(
        None, description="In each variable; one, or one for each axis"
    )
    continuity: Annotated[Any, *_per_axis(values.integer(-1, limits.DEGREE), values.INTEGER_SCHEMA)] = Field(
        1, description="-1 for none; one, or one for each axis"
    )
    taylor_order: Annotated[Any, *_per_axis(values.integer(0, limits.ACCURACY), values.INTEGER_SCHEMA)] | None = Field(
        None, description="N: polynomials up to this degree are exact; one, or one for each axis"
    )
    interpolating: values.Flag = Field(False, description="Whether the value kernel returns the samples")
    prefilter: values.Flag = Field(False, description="First divide the samples by the value kernel's own")
    consistent: values.Flag = Field(False, description="Use the exact derivatives of the value kernel")
    separable: values.Flag | None = Field(None, description="Whether the kernel is a product of 1-D ones")
    total_degree: Annotated[bool | int, *_TOTAL] = Field(False, description="The total degree, or true if degree is it")
    pieces: Annotated[Pieces, *_PIECES] | None = Field(None, description="A given 1-D kernel, from -radius up")
    target: Annotated[Any, *values.field(values.function_of("x", sinc=True), values.NUMBER_SCHEMA)] | None = Field(
        None, description="A formula in x, with sinc: the kernel is the nearest that meets the constraints"
    )

    @property
    def _listed(self) -> dict[str, tuple[Any, ...]]:
        return {key: getattr(self, key) for key in _PER_AXIS if isinstance(getattr(self, key), tuple)}

    @property
    def operator(self) -> Operator:
        implied = None if lists_orders(self.derivative) else max(map(len, self._listed.values()), default=None)
        return operator_for(self.derivative, self.dims or implied)

    @property
    def posed_axes(self) -> tuple[int, ...]:
        """Those to which its radius, degree and continuity apply."""
        return tuple(range(self.operator.dims))

    @property
    def has_orders_by_axis(self) -> bool:
        """Whether each axis's kernel has a Taylor order of its own, which is not a share of the whole filter's."""
        return isinstance(self.taylor_order, tuple)

    @property
    def constrained_order(self) -> int:
        """The order of the 1-D kernel that the constraints are on: the value's, if there is one."""
        return 0 if self.from_value_kernel else min(min(orders) for orders in self.operator.partials)

    def by_axes(self) -> list["PiecewiseSpec"]:
        """A spec without lists for each set of axes that have the same settings."""
        if not self._listed:
            return [self]
        settings = list(zip(*self._listed.values()))
        return [
            _ForAxes.model_construct(
                self.model_fields_set,
                **dict(self) | dict(zip(self._listed, setting)) | {"dims": self.operator.dims},
                axes=tuple(axis for axis, own in enumerate(settings) if own == setting),
                is_order_own=self.has_orders_by_axis,
            )
            for setting in dict.fromkeys(settings)
        ]

    @property
    def is_separable(self) -> bool:
        if self.operator.dims == 1 or self.separable is not None:
            return self.separable is not False or self.operator.dims == 1
        return not (self.isotropy or self.angles or self.total_degree is not False)

    @property
    def from_value_kernel(self) -> bool:
        """Whether derivative kernels are the value kernel's derivatives."""
        several = self.operator.dims > 1 or self.operator.name is not None
        return self.consistent or self.prefilter or (self.pieces is not None and several)

    @property
    def turns_kernel(self) -> bool:
        return self.free == "rotated_kernel" or bool(self.angles and not self.isotropy)

    def check(self) -> None:
        super().check()
        self.forbid_vectors()
        self._check_lists()
        order = self.operator.order
        if self.operator.name in ("expression", "bilaplacian") and not self.from_value_kernel:
            self.forbid("isotropy", "with a sum in derivative, unless consistent: true gives its terms one kernel")
        if self.constraints:
            self._check_constraints()
        if self.has_orders_by_axis:
            self._check_orders_by_axis(self.taylor_order or ())
        elif self.taylor_order is not None:
            if self.taylor_order < order and not self.from_value_kernel:
                raise SpecError(f"it must be at least the derivative's order, {order}", "taylor_order")
            if self.accuracy not in (None, self.taylor_order + 1 - order):
                raise SpecError(
                    f"taylor_order makes it {self.taylor_order + 1 - order}; give one of the two", "accuracy"
                )
        if self.separable:
            self.forbid("isotropy angles", "with separable: true")
            if self.total_degree is not False:
                self.forbid("total_degree", "with separable: true")
        self.forbid_min_noise()
        if self.target is not None:
            self.forbid(
                "pieces band free isotropy angles total_degree" + " separable" * (self.separable is False),
                "with target",
            )
            if self.radius is None or self.degree is None:
                raise SpecError("it needs a radius and a degree, which say how near the kernel can come", "target")
        if self.prefilter and isinstance(self.free, dict):
            self.forbid("free", "with values and prefilter")
        if self.pieces:
            self._check_pieces(self.pieces)
        if self.prefilter:
            self.forbid("band", "with prefilter")
            if not self.is_separable:
                raise SpecError("only a separable kernel has a 1-D prefilter", "prefilter")
            if self.free == "symbolic" or ("consistent" in self.model_fields_set and not self.consistent):
                self.forbid("free" if self.free == "symbolic" else "consistent", "in that form with prefilter")
        if self.turns_kernel:
            if not self.angles:
                raise SpecError("rotated_kernel needs the angles by which to turn the kernel", "angles")
            self.forbid(
                "band" if self.free == "rotated_kernel" else "band free", "when angles fix the open coefficients"
            )
        partials = self.operator.partials
        has_value = any(0 in orders if self.is_separable else not any(orders) for orders in partials)
        if self.interpolating and not (has_value or self.from_value_kernel):
            raise SpecError("only a value kernel can interpolate; add consistent: true, or remove it", "interpolating")

    def _check_constraints(self) -> None:
        self.forbid("pieces", "with constraints, since it leaves no coefficient to solve for")
        if not self.is_separable:
            raise SpecError("they are on a 1-D kernel, so the filter must be 1-D or separable", "constraints")
        constraints.check_forms(self.constraints, ("w(", "H("), 1)
        if self.prefilter:
            for constraint in self.constraints:
                if any(probe.form == "H(" for probe, _ in constraint.terms):
                    raise constraint.fault("the response is not linear in the kernel, since there is a prefilter")

    def _check_orders_by_axis(self, listed: tuple[int, ...]) -> None:
        self.forbid("accuracy", "with a taylor_order for each axis")
        if self.prefilter:
            raise SpecError("one prefilter serves every axis, so give one taylor_order", "prefilter")
        for axis, (taylor_order, order) in enumerate(zip(listed, self.operator.axis_orders)):
            if taylor_order < order and not self.from_value_kernel:
                raise SpecError(
                    f"along axis {axis} it must be at least the derivative's order, {order}", "taylor_order"
                )

    def _check_lists(self) -> None:
        for key, listed in self._listed.items():
            if len(listed) != self.operator.dims:
                raise SpecError(f"it lists {len(listed)} axes, but the filter has {self.operator.dims}", key)
            self.forbid("pieces", f"with a {key} for each axis")
            if not self.is_separable:
                self.forbid("isotropy angles total_degree separable", f"with a {key} for each axis")
            if self.prefilter and len(set(listed)) > 1 and key != "taylor_order":
                raise SpecError(f"one prefilter serves every axis, so they need the same {key}", "prefilter")

    def _check_pieces(self, pieces: Pieces) -> None:
        self.forbid("band free isotropy angles total_degree", "with given pieces")
        if self.separable is False:
            self.forbid("separable", "with given pieces, which are 1-D")
        if len(pieces) > 2 * limits.RADIUS:
            raise SpecError(f"there are {len(pieces)} pieces; the limit is {2 * limits.RADIUS}", "pieces")
        if self.radius is not None and 2 * self.radius != len(pieces):
            raise SpecError(f"radius {self.radius} needs {2 * self.radius} pieces, from -radius up", "pieces")
        if self.degree is not None and self.degree < max(map(len, pieces)) - 1:
            raise SpecError(f"the pieces have degree {max(map(len, pieces)) - 1}", "degree")
        if not any(any(piece) for piece in pieces):
            raise SpecError("every coefficient is zero", "pieces")


class _ForAxes(PiecewiseSpec):
    axes: tuple[int, ...]
    is_order_own: bool

    @property
    def has_orders_by_axis(self) -> bool:
        return self.is_order_own

    @property
    def posed_axes(self) -> tuple[int, ...]:
        return self.axes
