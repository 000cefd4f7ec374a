"""The keys of `kind: compact`."""

from typing import Annotated, Any

import sympy
from pydantic import Field

from ..errors import SpecError
from . import constraints, limits, place, symbols, values
from .base import BandWeight, Closure, NyquistZero, SolvedSpec
from .operator import Operator, lists_orders, operator_for

_SIDE = values.field(
    values.one_or_list(values.integer(1, limits.COMPACT_WIDTH), symbols.coefficient),
    {"anyOf": [values.INTEGER_SCHEMA, values.list_schema(values.NUMBER_SCHEMA)]},
)
_FREQUENCIES = values.field(values.list_of(values.frequency), values.NUMBERS_SCHEMA)
Side = int | tuple[Any, ...]


class CompactSpec(SolvedSpec):
    """An implicit scheme: a mask on the results equals a mask on the samples."""

    lhs: Annotated[Side, *_SIDE] | None = Field(None, description="A width, or given coefficients, on the results")
    rhs: Annotated[Side, *_SIDE] | None = Field(None, description="A width, or given coefficients, on the samples")
    at: place.At | None = Field(None, description="Result i is the estimate at i + at; one, or one for each axis")
    method: Annotated[str, *values.option("pade", "galerkin", "collocation")] | None = Field(
        None, description="By default galerkin with band, collocation with exact_at, else pade"
    )
    exact_at: Annotated[tuple[Any, ...], *_FREQUENCIES] | None = Field(None, description="Frequencies with no error")
    band_weight: BandWeight | None = Field(None, description="With band: a weight on the fit, in omega")
    cutoff: values.Frequency | None = Field(None, description="Where a low-pass filter's response is 1/2")
    nyquist_zero: NyquistZero | None = Field(None, description="The order of the response's zero at pi")
    closure: Closure = Field("accurate", description="Whether the rows of one_sided are to be stable in time")

    @property
    def operator(self) -> Operator:
        dims = self.dims
        if dims is None and isinstance(self.at, tuple) and not lists_orders(self.derivative):
            dims = len(self.at)
        return operator_for(self.derivative, dims).moved(self.at)

    @property
    def lines(self) -> list[tuple[int, sympy.Rational]]:
        """The order and the place of each 1-D scheme that it needs."""
        pairs = {pair for factors in self.operator.factors for pair in factors}
        return sorted(pair for pair in pairs if any(pair)) or [(0, sympy.S.Zero)]

    @property
    def chosen_method(self) -> str:
        return self.method or ("galerkin" if self.band is not None else "collocation" if self.exact_at else "pade")

    @property
    def all_given(self) -> bool:
        return isinstance(self.lhs, tuple) and isinstance(self.rhs, tuple)

    def check(self) -> None:
        super().check()
        self.forbid_rotated_kernel()
        self.forbid_min_noise()
        if self.closure == "stable":
            self.check_stable_closure()
        self._check_widths()
        constraints.check_forms(self.constraints, ("lhs[", "rhs[", "H("), 1)
        on_response = [one for one in self.constraints if one.terms[0][0].form == "H(" and one.value.free_symbols]
        if len(on_response) > limits.SYMBOLIC_RESPONSES:
            reason = f"{len(on_response)} give the response in symbols; the limit is {limits.SYMBOLIC_RESPONSES}"
            raise SpecError(reason, "constraints")
        if self.constraints and len(self.lines) > 1:
            raise SpecError("they are on one scheme, but this filter needs several; design each alone", "constraints")
        if isinstance(self.lhs, tuple) and self.lhs != self.lhs[::-1]:
            raise SpecError("the left side must be symmetric", "lhs")
        if isinstance(self.lhs, tuple) or isinstance(self.rhs, tuple):
            self._check_given()
        if self.operator.order:
            self.forbid("cutoff", "with a derivative, since it makes a low-pass filter")
        elif self.operator.places:
            self.forbid("cutoff", "with at, which makes the value an interpolation")
        elif self.cutoff is None and not (self.all_given or self.nyquist_zero or self.constraints):
            raise SpecError("give a derivative or at, or a cutoff or nyquist_zero for a low-pass filter", "derivative")
        else:
            self.forbid("method band exact_at", "with a low-pass filter")
        if self.chosen_method != "galerkin":
            self.forbid("band", f"with method {self.chosen_method}")
        elif self.free != "min_error":
            self.forbid("free", "with method galerkin, which fixes the open coefficients")
        if self.chosen_method != "collocation":
            self.forbid("exact_at", f"with method {self.chosen_method}")
        elif not self.exact_at:
            raise SpecError("collocation needs the frequencies at which the response is exact", "exact_at")
        elif len(set(self.exact_at)) < len(self.exact_at):
            raise SpecError("a frequency is repeated", "exact_at")

    def _check_widths(self) -> None:
        places = {at for _, at in self.lines}
        for key, side in (("lhs", self.lhs), ("rhs", self.rhs)):
            width = len(side) if isinstance(side, tuple) else side or 1
            if side and key == "rhs" and any(places) and width <= limits.COMPACT_WIDTH:
                place.check_width(width, places, key, f"rhs {width + 1}, ")
            elif width % 2 == 0 or width > limits.COMPACT_WIDTH:
                even = " without at" * (key == "rhs")
                reason = f"the width is {width}; it must be odd{even}, and the limit is {limits.COMPACT_WIDTH}"
                raise SpecError(reason, key)
        if any(at.q > 2 for at in places) and self.tolerance is None:
            self.forbid("band exact_at", "with an at that is not a half, where the response has a phase")
            if self.chosen_method != "pade":
                self.forbid("method", "with an at that is not a half, where the response has a phase")

    def _check_given(self) -> None:
        if self.all_given:
            self.forbid("method band exact_at cutoff free nyquist_zero constraints", "when both sides are given")
        if len({order for order, _ in self.lines}) > 1 and not self.operator.places:
            raise SpecError("given coefficients cannot serve derivatives of different orders", "derivative")
        if len(self.lines) > 1:
            raise SpecError("the axes need different schemes, which given lhs or rhs cannot all serve", "at")
