"""The keys of `kind: compact`."""

from typing import Annotated, Any

from pydantic import Field

from ..errors import SpecError
from . import limits, values
from .base import Closure, NyquistZero, SolvedSpec

_SIDE = values.field(
    values.one_or_list(values.integer(1, limits.COMPACT_WIDTH), values.number),
    {"anyOf": [values.INTEGER_SCHEMA, values.list_schema(values.NUMBER_SCHEMA)]},
)
_FREQUENCIES = values.field(values.list_of(values.frequency), values.NUMBERS_SCHEMA)
Side = int | tuple[Any, ...]


class CompactSpec(SolvedSpec):
    """An implicit scheme: a mask on the results equals a mask on the samples."""

    lhs: Annotated[Side, *_SIDE] | None = Field(None, description="A width, or given coefficients, on the results")
    rhs: Annotated[Side, *_SIDE] | None = Field(None, description="A width, or given coefficients, on the samples")
    method: Annotated[str, *values.option("pade", "galerkin", "collocation")] | None = Field(
        None, description="By default galerkin with band, collocation with exact_at, else pade"
    )
    exact_at: Annotated[tuple[Any, ...], *_FREQUENCIES] | None = Field(None, description="Frequencies with no error")
    cutoff: values.Frequency | None = Field(None, description="Where a low-pass filter's response is 1/2")
    nyquist_zero: NyquistZero | None = Field(None, description="The order of the response's zero at pi")
    closure: Closure = Field("accurate", description="Whether the rows of one_sided are to be stable in time")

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
        for key, side in (("lhs", self.lhs), ("rhs", self.rhs)):
            width = len(side) if isinstance(side, tuple) else side or 1
            if width % 2 == 0 or width > limits.COMPACT_WIDTH:
                raise SpecError(f"the width is {width}; it must be odd, and the limit is {limits.COMPACT_WIDTH}", key)
        if isinstance(self.lhs, tuple) and self.lhs != self.lhs[::-1]:
            raise SpecError("the left side must be symmetric", "lhs")
        if isinstance(self.lhs, tuple) or isinstance(self.rhs, tuple):
            self._check_given()
        if self.operator.order:
            self.forbid("cutoff", "with a derivative, since it makes a low-pass filter")
        elif self.cutoff is None and not self.all_given and not self.nyquist_zero:
            raise SpecError("give a derivative, or a cutoff or nyquist_zero for a low-pass filter", "derivative")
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

    def _check_given(self) -> None:
        if self.all_given:
            self.forbid("method band exact_at cutoff free nyquist_zero", "when both sides are given")
        if self.operator.name == "jet" or len({n for orders in self.operator.partials for n in orders if n}) > 1:
            raise SpecError("given coefficients cannot serve derivatives of different orders", "derivative")
