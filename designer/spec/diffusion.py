"""The keys of `kind: diffusion`."""

from typing import Annotated, Any

import sympy
from pydantic import Field

from ..errors import SpecError
from . import limits, values
from .base import Spec
from .suggest import suggest

U, LAP = sympy.symbols("u lap")
GRAD = sympy.Symbol("grad", nonnegative=True)
VARIABLES = {"u": U, "grad": GRAD, "lap": LAP}
_SCHEMES = ("explicit", "semi_implicit", "implicit", "crank_nicolson")
_LEAST_THETA = sympy.Rational(1, 100)

# Parameters are set at the call by keyword, so they cannot have the names of the call's own arguments.
ARGUMENTS = ("self", "image", "time", "step", "spacing", "axis", "axes", "mode", "boundary", "dtype", "out", "threads",
             "backend", "tolerance", "max_iterations", "adaptive", "callback", "halo")  # fmt: skip


def parameter_symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def _diffusivity(value: Any, names: values.Names) -> sympy.Expr:
    return values.expression(value, {name: parameter_symbol(name) for name in names} | VARIABLES)


def _scheme(value: Any, names: values.Names) -> Any:
    """A name, or a theta that has none."""
    if isinstance(value, str) and value not in names and values.word(value).replace("_", "").isalpha():
        if values.word(value) not in _SCHEMES:
            raise SpecError(f"'{value}' is not an option; {suggest(value, _SCHEMES)}")
        return values.word(value)
    theta = values.number(value, names)
    if not 0 <= theta <= 1:
        raise SpecError(f"as a number it is theta, from 0 to 1; found {value}")
    if 0 < theta < _LEAST_THETA:
        raise SpecError(f"a theta below {float(_LEAST_THETA)} only magnifies rounding; use explicit")
    return {0: "explicit", sympy.S.Half: "crank_nicolson", 1: "implicit"}.get(theta, theta)


class DiffusionSpec(Spec):
    """Nonlinear diffusion: the rate of change is the divergence of the diffusivity times the gradient."""

    diffusivity: Annotated[Any, *values.field(_diffusivity, values.NUMBER_SCHEMA)] = Field(
        description="An expression in u, grad, lap, I, pi and the parameters"
    )
    scheme: Annotated[Any, *values.field(_scheme, {"anyOf": [{"enum": list(_SCHEMES)}, values.NUMBER_SCHEMA]})] = Field(
        "semi_implicit", description="How a step is taken: a name, or how far into it, from 0 to 1"
    )
    boundary: Annotated[str, *values.option("neumann", "dirichlet")] = Field("neumann", description="The default mode")
    time: values.Number | None = Field(None, description="The default time to run for")
    step: values.Number | None = Field(None, description="The default time step")

    def check(self) -> None:
        if len(self.parameters) > limits.PARAMETERS:
            raise SpecError(f"there are {len(self.parameters)}; the limit is {limits.PARAMETERS}", "parameters")
        for name in self.parameters:
            if name in VARIABLES or name in ARGUMENTS:
                raise SpecError(
                    f"'{name}' is a variable or an argument of the filter; choose another name", "parameters"
                )
        if self.time is not None and self.time < 0:
            raise SpecError("it must not be negative", "time")
        if self.step is not None and self.step <= 0:
            raise SpecError("it must be positive", "step")
