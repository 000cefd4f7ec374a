"""What the templates are told about a filter. Numbers are rounded here, once."""

from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, ClassVar, NamedTuple

import sympy

from ..families import Design
from ..families.base import LinearDesign
from ..spec.operator import Expression


class Function(NamedTuple):
    """A public C function. Its parameters are written once, for the header and the definition."""

    suffix: str
    purpose: str
    parameters: str
    call: str
    returns: str = "int"
    unit: str = ""  # the engine, if the family has several that are built apart


@dataclass(kw_only=True)
class Plan:
    family: ClassVar[str]  # names the templates
    folders: ClassVar[tuple[str, ...]]  # of the runtime and the C engines, beside those that every filter needs
    usage: ClassVar[str]  # for the docstring; {name} is the filter's
    functions: ClassVar[tuple[Function, ...]]
    kernel_class: ClassVar[tuple[str, str]] = "grid.kernel", "GridKernel"  # in the runtime, which has its call
    sets_helpers_apart: ClassVar[bool] = False  # in a folder of their own, since they may be many

    dims: int
    helpers: dict[str, Design] = field(default_factory=dict)  # filters that this one calls, by their role

    @property
    def module(self) -> str:
        """Names the Python template."""
        return self.family

    @property
    def input_names(self) -> tuple[str, ...]:
        """Those that the spec chose."""
        return ()

    @property
    def call_parameters(self) -> tuple[tuple[str, float], ...]:
        """The spec's numbers that a call may change."""
        return ()


@dataclass(kw_only=True)
class LinearPlan(Plan):
    estimates: str | tuple[int, ...]
    order: int
    lettered: bool
    stack: int
    magnitude: bool
    boundary: Any  # as a caller would give `mode`
    shortest: tuple[int, ...]
    takes_uneven: bool = True
    averages: bool = False
    wall_degree: int = 0
    reflects_in_walls: bool = False
    at: tuple[float, ...] = ()
    # For a vector field: the output, the component, the axis and the sign of each term. A helper gives each slope.
    slopes: tuple[tuple[int, int, int, int], ...] = ()

    @property
    def module(self) -> str:
        return "vector" if self.slopes else self.family


COMMON_ARGUMENTS = """\
spacing: the distance between samples, one number or one for each filtered axis; by default 1.
axis, axes: which axis (1-D filters) or axes to filter; the others are carried along.
dtype, out: the result's type, or an array to write it to. Only a result in the input's units may be integers.
threads: how many to use. backend: "c", "numpy" or "auto"."""

MODE_ARGUMENTS = """\
grid: the samples' positions along each filtered axis, in place of spacing.
mode, cval: the boundary condition: one_sided, reflect, mirror, odd, nearest, wrap or constant. mode may
    have an entry for each filtered axis, and an entry may be a pair for its two ends. For a stencil an end may be a
    wall: {{"value": g}}, {{"slope": g}} or {{"robin": (a, b, g)}}, at "wall" steps beyond the outermost sample.
nan_policy: "omit" takes each NaN for a gap, as a masked array's masked values are. "renormalize" gives the weighted
    mean of the good samples, if the filter is a stencil for the value with no negative weight."""

GRID_USAGE = f"""\
{{name}}(a, *, spacing, grid, axis, axes, mode, cval, nan_policy, dtype, out, threads, backend)

{MODE_ARGUMENTS}
{COMMON_ARGUMENTS}"""


LINES = Function(
    "_lines",
    "Applies a table of weights along one axis, in parts. The filter's own weights play no part.",
    "const fs_lines *job, const real *in, real *out, int part, int parts",
    "fs_run_lines(job, in, out, part, parts)",
    unit="lines",
)


def grid_functions(whole: str, in_parts: str, unit: str) -> tuple[Function, ...]:
    arrays = "const fs_grid *grid, const void *in, real *out"
    return (
        Function(
            "",
            "Filters `in` into `out`, which must not overlap. Returns FS_OK or the fault.",
            arrays,
            whole,
            unit=unit,
        ),
        Function(
            "_part",
            "The same in shares, for threads. Run every part of stage 0, then of stage 1, and so on; the first stage\n"
            "that does not exist returns FS_BAD_ARGUMENT. The number of parts never changes the result.",
            f"{arrays}, int stage, int part, int parts",
            in_parts,
            unit=unit,
        ),
        LINES,
    )


def linear_fields(design: LinearDesign) -> dict[str, Any]:
    operator = design.operator
    return {
        "dims": operator.dims,
        "estimates": operator.name or operator.partials[0],
        "order": operator.order,
        "lettered": operator.name == "curl" or isinstance(getattr(design.spec, "derivative", None), Expression),
        "stack": operator.stack,
        "magnitude": operator.magnitude,
        "boundary": design.boundary,
        "at": tuple(map(rounded, operator.shift)),
    }


def rounded(value: sympy.Expr) -> float:
    """The nearest double, whose repr is a literal in both C and Python."""
    return int(value.p) / int(value.q) if value.is_Rational else float(value.evalf(30))


@singledispatch
def plan_for(design: Design) -> Plan:
    raise TypeError(f"no code generator is registered for {type(design).__name__}")
