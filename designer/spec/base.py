"""The keys that several kinds of filter share."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import sympy
from pydantic import BaseModel, ConfigDict, Field

from ..errors import SpecError
from . import boundary as boundaries
from . import constraints as own_constraints
from . import derivative as derivatives
from . import limits, values
from . import symbols as own_symbols
from .operator import Operator, operator_for
from .suggest import suggest

Order = Annotated[int, *values.whole(1, limits.ACCURACY)]


_FREE = ("min_error", "min_noise", "zero", "rotated_kernel", "symbolic")
_FREE_SCHEMA = {"anyOf": [{"enum": list(_FREE)}, {"type": "object", "additionalProperties": values.NUMBER_SCHEMA}]}
NyquistZero = Annotated[int, *values.whole(1, limits.ACCURACY)]
Closure = Annotated[str, *values.option("accurate", "stable")]
BandWeight = Annotated[Any, *values.field(values.function_of("omega"), values.NUMBER_SCHEMA)]
_SYMBOLS = values.field(lambda value, _: own_symbols.names_in(value), own_constraints.SCHEMA)
_CONSTRAINTS = values.field(own_constraints.read, own_constraints.SCHEMA)
_MAY_HOLD_SYMBOLS = ("weights", "scale", "smoothing", "lhs", "rhs", "pieces", "constraints")


def _free(value: Any, names: values.Names) -> str | dict[str, Any]:
    if isinstance(value, Mapping) and value:
        return {str(symbol).strip(): values.number(number, names) for symbol, number in value.items()}
    if values.word(value) not in _FREE:
        raise SpecError(f"'{value}' is not an option; {suggest(str(value), _FREE)}")
    return values.word(value)


class Spec(BaseModel):
    """One filter's validated keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: str
    description: values.Text = Field("", description="Text for the docstring, the C header and the report")
    parameters: values.Parameters = Field({}, description="Named numbers for this filter's expressions")
    dims: Annotated[int, *values.whole(1, 3)] | None = Field(None, description="The number of filtered axes")

    def check(self) -> None:
        """Raises SpecError if keys that are each valid contradict one another."""

    def forbid(self, keys: str, reason: str) -> None:
        """A key that would have no effect is refused, never ignored."""
        for key in keys.split():
            if key in self.model_fields_set:
                raise SpecError(f"it cannot be used {reason}; remove it", key)


class LinearSpec(Spec):
    derivative: Annotated[Any, *values.field(derivatives.read, derivatives.SCHEMA)] = Field(
        0, description="An order, an order for each axis, a named operator, or a sum such as f_xx + 2*f_yy"
    )
    accuracy: Order | None = Field(None, description="p, for an error of O(h^p)")
    boundary: Annotated[Any, *values.field(boundaries.read, boundaries.SCHEMA)] | None = Field(
        None, description="The default mode: one, or for each axis one or a pair for its two ends"
    )
    boundary_accuracy: Order | None = Field(None, description="The order of one_sided")

    @property
    def operator(self) -> Operator:
        return operator_for(self.derivative, self.dims)

    def check(self) -> None:
        if self.operator.order > limits.DERIVATIVE:
            raise SpecError(f"the total order is past the limit of {limits.DERIVATIVE}", "derivative")
        if self.boundary is not None:
            boundaries.check(self.boundary, self.operator.dims, takes_walls=self.kind == "stencil")

    def forbid_vectors(self) -> None:
        if self.operator.of_vectors:
            reason = f"{self.derivative} is for kind stencil or compact; sample each component's gradient instead"
            raise SpecError(reason, "derivative")


class SolvedSpec(LinearSpec):
    """A filter whose coefficients are the unknowns of linear constraints."""

    band: values.Frequency | None = Field(None, description="Fit the ideal response over [0, band]")
    tolerance: values.Number | None = Field(None, description="With band: the worst relative error that is allowed")
    free: Annotated[Any, *values.field(_free, _FREE_SCHEMA)] = Field(
        "min_error", description="How coefficients left open are fixed, or a value for each"
    )
    symbols: Annotated[tuple[str, ...], *_SYMBOLS] = Field((), description="Names that stay symbolic, for a family")
    constraints: Annotated[tuple[Any, ...], *_CONSTRAINTS] = Field((), description="Linear equations, as w[1] = a")
    symmetric: values.Flag = Field(False, description="With free: symbolic, only solutions with the symmetries")

    @property
    def used_symbols(self) -> set[str]:
        return {name for key in _MAY_HOLD_SYMBOLS for name in own_symbols.used_in(getattr(self, key, None))}

    @property
    def names_open_coefficients(self) -> bool:
        """Whether the coefficients that the constraints leave open get names, and are not chosen by an objective."""
        return self.free == "symbolic" or isinstance(self.free, dict)

    def with_values(self, known: Mapping[sympy.Symbol, sympy.Expr]) -> Self:
        """The spec of the members of its family whose symbols have these values."""
        keys = [key for key in _MAY_HOLD_SYMBOLS if key in self.model_fields_set]
        member = self.model_copy(update={key: own_symbols.substituted(getattr(self, key), known) for key in keys})
        return member.model_copy(update={"symbols": tuple(sorted(member.used_symbols))})

    def check(self) -> None:
        super().check()
        if self.symbols and (unused := sorted(set(self.symbols) - self.used_symbols)):
            reason = f"'{unused[0]}' is never used; put it in given coefficients or in constraints, or remove it"
            raise SpecError(reason, "symbols")
        if self.symbols and self.tolerance is not None:
            self.forbid("tolerance", "with symbols, since the size that meets it depends on their values")
        if self.symmetric and not self.names_open_coefficients:
            self.forbid("symmetric", "without free: symbolic, since an objective's solution is symmetric already")
        if self.band is None:
            self.forbid("band_weight stop", "without band")
        if self.band is not None and self.free != "min_error":
            self.forbid("free", "with band, which fixes the open coefficients")
        if self.tolerance is not None:
            if self.band is None:
                raise SpecError("it needs band, the frequencies over which it is to hold", "tolerance")
            if not 1e-11 <= float(self.tolerance) < 1:
                raise SpecError("it is a relative error, from 1e-11 up to 1: write 0.1% as 0.001", "tolerance")
            others = "isotropy angles fit smoothing method total_degree consistent band_weight"
            self.forbid(others + " separable" * (getattr(self, "separable", None) is False), "with tolerance")

    def forbid_min_noise(self) -> None:
        if self.free == "min_noise":
            raise SpecError(f"min_noise is for kind: stencil, not {self.kind}", "free")

    def check_stable_closure(self) -> None:
        self.forbid("boundary_accuracy", "with closure: stable, which chooses it")
        if self.operator.places:
            raise SpecError("stable is for estimates at the samples, so it cannot be used with at", "closure")
        orders = {(sum(partial), max(partial)) for partial in self.operator.partials}
        if self.operator.name == "expression" or orders not in ({(1, 1)}, {(2, 2)}):
            reason = "stable needs derivative to be a first one, a second along one axis, a gradient or a Laplacian"
            raise SpecError(reason, "closure")
        if self.free == "symbolic":
            self.forbid("free", "as symbolic with closure: stable")

    def forbid_rotated_kernel(self) -> None:
        if self.free == "rotated_kernel":
            raise SpecError("rotated_kernel needs a kernel between the samples; use kind: piecewise", "free")


class RotationSpec(SolvedSpec):
    """A filter that can be asked for rotation invariance."""

    isotropy: Order | None = Field(None, description="q: the error is rotation invariant up to O(h^q)")
    angles: values.Numbers | None = Field(None, description="Rotations, in degrees")

    def check(self) -> None:
        super().check()
        if self.operator.dims == 1:
            self.forbid("isotropy angles", "in one dimension, where nothing can turn")
