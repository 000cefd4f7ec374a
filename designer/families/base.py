"""What every design offers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, singledispatch
from typing import Any

from filtersmith.templates.runtime.core import modes

from ..algebra.band import Band
from ..algebra.objectives import open_symbols
from ..errors import SpecError
from ..spec.base import LinearSpec, SolvedSpec, Spec
from ..spec.opaque import value_at
from ..spec.operator import Operator

Lookup = Callable[[str], Spec]  # finds another filter of the same file
Parts = str | Sequence[str] | None  # names, in a list or between commas


@dataclass(kw_only=True, eq=False, repr=False)
class Design:
    """A filter with exact coefficients.

    The methods hand over to the later stages, which are imported on use so that this one does not depend on them.
    """

    spec: Spec
    name: str = "kernel"
    accuracy: int | None  # the order really reached: 0 if the filter does not converge, None if it is exact
    free: int = 0  # coefficients that the constraints left open
    open_names: tuple[str, ...] = ()  # theirs, if the spec keeps them as symbols or gives their values
    notes: list[str] = field(default_factory=list)
    values_given: dict[str, str] = field(default_factory=dict)  # to the symbols of the family that it comes from

    @property
    def label(self) -> str:
        """Its name in a table or a legend, which tells a family's members apart."""
        return ", ".join([self.name, *(f"{symbol} = {value}" for symbol, value in self.values_given.items())])

    @property
    def kind(self) -> str:
        return self.spec.kind

    @property
    def symbols(self) -> list[str]:
        """The names that are still open, sorted. With any, the design is a family."""
        given = getattr(self.spec, "free", None)
        still_open = [name for name in self.open_names if given == "symbolic" or given[name].is_Symbol]  # type: ignore[index]
        return sorted([*getattr(self.spec, "symbols", ()), *still_open])

    @property
    def symbolic(self) -> bool:
        """Whether any coefficient is a symbol, or depends on one."""
        return bool(self.symbols)

    def require_numbers(self, purpose: str) -> None:
        if own := getattr(self.spec, "symbols", ()):
            remedy = "give them with subs or --set, or as the parameters of a filter that is like this one"
            reason = f"a family cannot be {purpose} without values for {', '.join(own)}; {remedy}"
            raise SpecError(reason, "symbols")
        if self.symbolic:
            reason = f"symbolic coefficients can be shown but not {purpose}; use min_error or zero, or give them values"
            raise SpecError(reason, "free")

    def subs(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> "Design":
        """The design with values for some or all of its symbols, as in `subs(w=4)` or `subs(a="-1/2")`."""
        from .members import member_of

        return member_of(self, {**(values or {}), **named})

    def frequency_response(self, output: Any = None) -> Any:
        """The sympy expression that multiplies exp(i omega x) at unit spacing, in `omega`, or `omega_y`, `omega_x`.

        For a piecewise kernel it is the Fourier transform, with any prefilter. `output` chooses one of several.
        """
        from ..analysis import frequency_response

        return frequency_response(self, output)

    def truncation_error(self, terms: int = 1, output: Any = None) -> dict[tuple[int, ...], Any]:
        """The exact coefficient of each derivative in the error, for the first `terms` orders that do not vanish."""
        from ..analysis import truncation_error

        return truncation_error(self, terms, output)

    def max_step(self, scheme: str = "rk4", spacing: Any = 1, output: Any = None) -> float:
        """The longest stable step of u_t = d(u) on a periodic grid, for euler, rk3 or rk4; 0 if there is none."""
        from ..analysis import max_step

        return max_step(self, scheme, spacing, output)

    def derivation(self) -> Any:
        """The equations behind the coefficients: a record of `unknowns`, `equations`, `rank` and `values`."""
        from ..analysis import derivation_of

        return derivation_of(self)

    def to_dict(self, exact: bool = True) -> dict[str, Any]:
        """The design, ready for JSON, with exact numbers as strings, or else as floats."""
        from ..report import as_dict

        return as_dict(self, exact)

    def text(self, derivation: bool = False, only: Parts = None, digits: int | None = None) -> str:
        """The coefficients and error terms, for a terminal.

        `derivation` adds the equations that gave them, `only` names the parts to show, and `digits` asks for decimals.
        """
        from ..report import Choices, as_text

        return as_text(self, Choices.of(derivation, only, digits))

    def latex(
        self, standalone: bool = False, derivation: bool = False, only: Parts = None, digits: int | None = None
    ) -> str:
        """The same as LaTeX that needs only amsmath, or as a whole document."""
        from ..report import Choices, as_latex

        return as_latex([self], standalone, Choices.of(derivation, only, digits))

    def html(self, derivation: bool = False, only: Parts = None, digits: int | None = None) -> str:
        """The same as one web page that needs no network, with the plots if Matplotlib is installed."""
        from ..page import as_html
        from ..report import Choices

        return as_html([self], Choices.of(derivation, only, digits))

    def plot(self, *others: "Design", panels: Parts = None, sweep: Mapping[str, Sequence[Any]] | None = None) -> Any:
        """A Matplotlib figure of the kernel, its response and its errors, beside those of any others.

        `panels` names those to draw. `sweep` lists values for a family's symbols, and each member is drawn.
        """
        from ..plots import figure_of

        return figure_of([self, *others], panels, sweep)

    def compile(self) -> Any:
        """The callable kernel. Nothing is written but the cache of built C."""
        from ..codegen import compile_in_memory

        return compile_in_memory(self)

    def _repr_markdown_(self) -> str:
        from ..report import as_markdown

        return as_markdown(self)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<{self.kind} design '{self.name}', accuracy {self.accuracy}>"


@dataclass(kw_only=True, eq=False, repr=False)
class LinearDesign(Design):
    spec: LinearSpec
    worst_error: float | None = None  # relative, over the band, if the spec has a tolerance

    @property
    def operator(self) -> Operator:
        return self.spec.operator

    @property
    def boundary(self) -> Any:
        """The default mode."""
        return self.spec.boundary or "one_sided"

    @property
    def has_one_sided_end(self) -> bool:
        return "one_sided" in modes.names_in(modes.resolve_walls(self.boundary, self.operator.dims)[0])

    @property
    def boundary_accuracy(self) -> int:
        return self.spec.boundary_accuracy or max(self.accuracy or 0, 2)

    @property
    def edge_degree(self) -> int:
        """The degree of the polynomial by which `one_sided` extends the samples."""
        return self.operator.order + self.boundary_accuracy - 1


def apart_from_one(gain: Any) -> str:
    """With enough digits to show how it differs from 1."""
    if gain.free_symbols:
        return str(gain)
    distance = abs(float(gain - 1))
    if not 0 < distance < 1e-4:
        return f"{float(gain):.7g}"
    return str(gain.evalf(3 - math.floor(math.log10(distance))))


def check_given_values(free: Any, symbols: Sequence[str]) -> None:
    """If `free` gives values, they must be for just these symbols."""
    if isinstance(free, Mapping) and set(free) != set(symbols):
        raise SpecError(
            f"the open coefficients are {', '.join(symbols) or 'none'}, but it gives {', '.join(free)}; "
            "free: symbolic shows where they stand",
            "free",
        )


def open_names(spec: SolvedSpec, count: int) -> tuple[str, ...]:
    """Of a mask's or a kernel's open coefficients, if the spec refers to them by name."""
    names = tuple(symbol.name for symbol in open_symbols(0, count)) if spec.names_open_coefficients else ()
    check_given_values(spec.free, names)
    return names


def objective_of(spec: SolvedSpec) -> str:
    """The key, or the value of `free`, that settles the open coefficients."""
    for key in ("sigma", "tolerance", "target"):
        if getattr(spec, key, None) is not None:
            return key
    if spec.band is not None:
        return "direction" if getattr(spec, "fit", None) == "direction" else "band"
    return "values" if isinstance(spec.free, dict) else str(spec.free)


def band_of(spec: SolvedSpec) -> Band | None:
    if spec.band is None:
        return None
    weight = getattr(spec, "band_weight", None)
    return Band(spec.band, None if weight is None else partial(_weight_at, weight), getattr(spec, "stop", None))


def _weight_at(weight: Any, frequency: str) -> Any:
    value = value_at(weight, frequency, 40)
    if not value.is_extended_real or not 0 <= value < 1e100:
        reason = (
            f"a weight is real, finite and not negative, but at omega = {float(frequency):.3g} it is {value.evalf(3)}"
        )
        raise SpecError(reason, "band_weight")
    return value


def check_symbols(free: Any, count: int, limit: int) -> None:
    if free == "symbolic" and count > limit:
        reason = f"{count} coefficients are open, and the limit for symbols is {limit}; ask for a smaller filter"
        raise SpecError(reason, "free")


def worst_accuracy(accuracies: list[int | None]) -> int | None:
    finite = [accuracy for accuracy in accuracies if accuracy is not None]
    return max(min(finite), 0) if finite else None


@singledispatch
def design_from(spec: Spec, lookup: Lookup) -> Design:
    """Solves a validated spec."""
    raise TypeError(f"no designer is registered for {type(spec).__name__}")
