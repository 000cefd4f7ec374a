"""What every design offers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

from filtersmith.templates.runtime.core import modes

from ..errors import SpecError
from ..spec.base import LinearSpec, Spec
from ..spec.operator import Operator

Lookup = Callable[[str], Spec]  # finds another filter of the same file


@dataclass(kw_only=True, eq=False, repr=False)
class Design:
    """A filter with exact coefficients.

    The methods hand over to the later stages, which are imported on use so that this one does not depend on them.
    """

    spec: Spec
    name: str = "kernel"
    accuracy: int | None  # the order really reached: 0 if the filter does not converge, None if it is exact
    free: int = 0  # coefficients that the constraints left open
    notes: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.spec.kind

    @property
    def symbolic(self) -> bool:
        """Whether open coefficients were kept as symbols."""
        return bool(self.free) and getattr(self.spec, "free", None) == "symbolic"

    def require_numbers(self, purpose: str) -> None:
        if self.symbolic:
            reason = f"symbolic coefficients can be shown but not {purpose}; use min_error or zero"
            raise SpecError(reason, "free")

    def to_dict(self, exact: bool = True) -> dict[str, Any]:
        """The design, ready for JSON, with exact numbers as strings, or else as floats."""
        from ..report import as_dict

        return as_dict(self, exact)

    def text(self) -> str:
        """The coefficients and error terms, for a terminal."""
        from ..report import as_text

        return as_text(self)

    def latex(self, standalone: bool = False) -> str:
        """The coefficients and error terms as LaTeX that needs only amsmath, or as a whole document."""
        from ..report import as_latex

        return as_latex([self], standalone)

    def plot(self, *others: "Design") -> Any:
        """A Matplotlib figure of the kernel, its response and its errors, beside those of any others."""
        from ..plots import figure_of

        return figure_of([self, *others])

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
