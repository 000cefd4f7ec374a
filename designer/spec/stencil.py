"""The keys of `kind: stencil`."""

from typing import Annotated, Any

import sympy
from pydantic import Field

from ..errors import SpecError
from . import limits, values
from .base import Closure, NyquistZero, RotationSpec
from .operator import Operator, operator_for

_SIZES = values.field(
    values.list_of(values.integer(1, limits.WIDTH)),
    {"anyOf": [values.INTEGER_SCHEMA, values.list_schema(values.INTEGER_SCHEMA)]},
)
_OFFSETS = values.field(
    values.list_of(values.integer(-limits.WIDTH, limits.WIDTH)), values.list_schema(values.INTEGER_SCHEMA)
)
_MASK = values.field(values.mask, {"type": "array"})


class StencilSpec(RotationSpec):
    """An explicit finite-difference mask."""

    size: Annotated[tuple[int, ...], *_SIZES] | None = Field(None, description="Odd; one, or one for each axis")
    offsets: Annotated[tuple[int, ...], *_OFFSETS] | None = Field(None, description="The samples of a 1-D mask")
    fit: Annotated[str, *values.option("response", "direction")] = Field("response", description="What band fits")
    weights: Annotated[Any, *_MASK] | None = Field(None, description="A given mask, centred, in correlation order")
    scale: values.Number | None = Field(None, description="A factor for the given weights")
    smoothing: values.Numbers | None = Field(None, description="Normalised; for each axis not differentiated")
    sigma: values.Numbers | None = Field(None, description="A Gaussian's width in samples; one, or one for each axis")
    nyquist_zero: NyquistZero | None = Field(None, description="The order of the response's zero at pi")
    closure: Closure = Field("accurate", description="Whether the rows of one_sided are to be stable in time")

    @property
    def is_fit(self) -> bool:
        """Whether the mask is a weighted least-squares fit, as its closures then are."""
        return self.free == "min_noise" or self.sigma is not None

    @property
    def operator(self) -> Operator:
        dims = self.dims
        if dims is None and not isinstance(self.derivative, tuple):
            if self.weights is not None and self.weights.ndim > 1:
                dims = self.weights.ndim
            elif self.size and len(self.size) > 1:
                dims = len(self.size)
            elif self.sigma and len(self.sigma) > 1:
                dims = len(self.sigma)
        return operator_for(self.derivative, dims)

    def check(self) -> None:
        super().check()
        self.forbid_rotated_kernel()
        if self.band is None:
            self.forbid("fit", "without band")
        if self.tolerance is not None and len(self.size or ()) > 1:
            raise SpecError("with tolerance, give one size: that of the 1-D derivative", "size")
        if self.sigma:
            self._check_sigma(self.sigma)
        if self.nyquist_zero:
            self.forbid("weights smoothing" + " fit" * (self.fit == "direction"), "with nyquist_zero")
        if self.free == "min_noise":
            self.forbid("smoothing offsets", "with free: min_noise, which fits a centred window")
        if self.closure == "stable":
            self.check_stable_closure()
            others = "size offsets weights smoothing sigma nyquist_zero band free isotropy angles"
            self.forbid(others, "with closure: stable, which is for the classical centred masks")
            if (self.accuracy or 2) > 8:
                raise SpecError("closure: stable goes up to accuracy 8", "accuracy")
        if self.offsets:
            self.forbid("size isotropy angles", "with offsets")
            if len(set(self.offsets)) < len(self.offsets):
                raise SpecError("an offset is repeated", "offsets")
            if self.operator.dims > 1 and not self.smoothing:
                raise SpecError("offsets are for 1-D filters; use size", "offsets")
        if self.size:
            self._check_size(self.size)
        if self.smoothing:
            self._check_smoothing(self.smoothing)
        if self.weights is None:
            self.forbid("scale", "without weights")
        else:
            self._check_weights()
        if self.fit == "direction":
            self.forbid("smoothing", "with fit: direction")
            if self.operator.dims == 1 or any(sum(orders) != 1 for orders in self.operator.partials):
                raise SpecError("direction needs a first derivative or a gradient in 2-D or 3-D", "fit")
            if len(set(self.size or ())) > 1:
                raise SpecError("fit: direction needs the same size along every axis", "size")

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
        for length in size:
            if length % 2 == 0:
                raise SpecError(f"a mask of {length} has no centre; use {length + 1}, or offsets", "size")

    def _check_smoothing(self, smoothing: tuple[Any, ...]) -> None:
        self.forbid("isotropy angles", "with smoothing, which fixes the mask across the derivative")
        if len(smoothing) % 2 == 0:
            raise SpecError(f"{len(smoothing)} entries have no centre; give an odd number", "smoothing")
        if abs(sympy.Add(*smoothing).evalf(50)) < 1e-40:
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
        if not self.offsets and any(length % 2 == 0 for length in shape):
            raise SpecError(f"a mask of shape {shape} has no centre; pad it with zeros, or give offsets", "weights")
        if self.smoothing and len(shape) > 1:
            raise SpecError("with smoothing, the weights are a 1-D list", "weights")
        if len(shape) not in (1, operator.dims):
            raise SpecError(f"the mask has {len(shape)} axes, but the filter has {operator.dims}", "weights")
        orders = {order for partial in operator.partials for order in partial if order}
        if len(orders) > 1 and (operator.name or len(shape) == 1):
            raise SpecError("one list of weights cannot serve derivatives of different orders", "weights")
