"""The keys of `kind: formula`."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field

from filtersmith.templates.runtime.core.walls import RESERVED_WALL_KEYS, WALL_KEYS, Fixed
from filtersmith.templates.runtime.formula.field_modes import is_by_name
from filtersmith.templates.runtime.formula.setting import FormulaOptions

from ..errors import SpecError
from . import boundary as boundaries
from . import functions as own_functions
from . import limits, values
from .base import Spec
from .expression import FULL_WIDTH, FUNCTIONS
from .suggest import suggest
from .syntax import Tree, parse_formula

SAMPLERS = ("piecewise", "hermite")  # the kinds of `derivatives` that make a formula one at points
POSITIONS = ("x", "y", "z")
EXPRESSION_KEYS = ("functions", "let", "formula", "move", "state", "until")
DERIVATIVES = ("dx", "dy", "dz")
OVER_ALL_AXES = ("grad", "div", "laplacian", "hessian")
BUILT_IN = (
    *FUNCTIONS,
    *("sign", "atan2", "hypot", "asin", "acos", "where", "dot", "norm", "trace", "det", "eigenvalues"),
    *DERIVATIVES,
    *OVER_ALL_AXES,
)
# These names are not reserved, since released specs may use them: a filter or a function of the user's own wins.
FURTHER_FUNCTIONS = (
    *("transpose", "outer", "eye", "inv", "solve", "cross", "curl", "eigenvectors"),
    *("isnan", "clip", "floor", "mod", "log10", "log2", "shift"),
)
_ARGUMENTS = (*FormulaOptions.__annotations__, "self", "by", "guess", "rhs", "tolerance", "shape")


def derivative_in(name: str, fields: Mapping[str, Any]) -> tuple[str, str] | None:
    """The field and the letters of a name such as u_xy."""
    found = re.fullmatch(r"(\w+)_([xyz]+)", name)
    return (found[1], found[2]) if found and found[1] in fields else None


def _text_of(value: Any) -> str:
    """YAML takes [a, hypot(b, c)] for a list of three, which is put together again."""
    if value is None or isinstance(value, bool | Mapping):
        raise SpecError("expected an expression; within { }, put one that has a comma in quotes")
    return f"[{', '.join(map(_text_of, value))}]" if values.is_list(value) else values.unquoted(value)


def _named(value: Any, _: values.Names) -> dict[str, Tree]:
    if not isinstance(value, Mapping):
        raise SpecError("expected names with expressions, such as {r: u*v^2}")
    if any(item is None and not str(name).isidentifier() for name, item in value.items()):
        raise SpecError("within { }, a comma ends an entry; put the expression in quotes, or on a line of its own")
    trees = {}
    for name, item in value.items():
        try:
            values.check_name(str(name), "value")
            trees[str(name)] = parse_formula(_text_of(item))
        except SpecError as error:
            raise SpecError(f"in {name}: {error.reason}") from None
    return trees


def _formula(value: Any, names: values.Names) -> dict[str, Tree]:
    """A lone expression has the name ''."""
    return _named(value, names) if isinstance(value, Mapping) and value else {"": parse_formula(_text_of(value))}


def _expression(value: Any, _: values.Names) -> dict[str, Tree]:
    return {"": parse_formula(_text_of(value))}


def _functions(value: Any, _: values.Names) -> dict[str, own_functions.Function]:
    return own_functions.read(value, lambda text: parse_formula(_text_of(text)), BUILT_IN)


def _inputs(value: Any, _: values.Names) -> tuple[str, ...]:
    listed = value if values.is_list(value) else re.split(r"[,\s]+", str(value).translate(FULL_WIDTH).strip())
    if not 0 < len(listed) <= limits.INPUTS:
        raise SpecError(f"there are {len(listed)} inputs; the limits are 1 and {limits.INPUTS}")
    return tuple(map(values.unquoted, listed))


def _derivatives(value: Any, _: values.Names) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise SpecError("expected the keys of a stencil, such as {accuracy: 4}, or of a kernel, as in {like: bicubic}")
    return value


def _boundary(value: Any, names: values.Names) -> Any:
    def is_of_wall(key: str, entry: Any) -> bool:
        """A field may be named second or third."""
        return key in RESERVED_WALL_KEYS or (key in WALL_KEYS and not boundaries.is_mode(entry))

    if isinstance(value, Mapping) and not any(is_of_wall(values.word(key), entry) for key, entry in value.items()):
        return Fixed({str(name): boundaries.read(mode, names) for name, mode in value.items()})
    return boundaries.read(value, names)


_EXPRESSION = {"type": ["string", "number", "array"]}
_NAMED = {"type": "object", "additionalProperties": _EXPRESSION}
_INPUTS = {"anyOf": [{"type": "string"}, values.list_schema({"type": "string"})]}
_BOUNDARY = {"anyOf": [boundaries.SCHEMA, {"type": "object", "additionalProperties": boundaries.SCHEMA}]}


class FormulaSpec(Spec):
    """An expression of arrays and their derivatives."""

    formula: Annotated[Any, *values.field(_formula, {"anyOf": [_EXPRESSION, _NAMED]})] = Field(
        description="An expression, or a name and an expression for each output"
    )
    inputs: Annotated[tuple[str, ...], *values.field(_inputs, _INPUTS)] = Field(
        ("f",), description="The arrays that a call takes"
    )
    let: Annotated[Any, *values.field(_named, _NAMED)] = Field(
        {}, description="Named expressions, each of which may use those before it"
    )
    functions: Annotated[Any, *values.field(_functions, _NAMED)] = Field(
        {}, description="Functions of your own, by signatures such as minmod(a, b). Each may use those before it"
    )
    derivatives: Annotated[Any, *values.field(_derivatives, {"type": "object"})] = Field(
        {}, description="The keys of a stencil, a compact scheme, a piecewise kernel or a Hermite patch"
    )
    boundary: Annotated[Any, *values.field(_boundary, _BOUNDARY)] | None = Field(
        None, description="The default mode, or one for each of some inputs and lets"
    )
    faces: Annotated[str, *values.option("arithmetic", "harmonic")] = Field(
        "arithmetic", description="The mean that takes the k of div(k*grad(u)) to the faces between the samples"
    )
    move: Annotated[Any, *values.field(_expression, _EXPRESSION)] = Field(
        {}, description="At points: a vector, which is the point's velocity"
    )
    scheme: Annotated[str, *values.option("euler", "rk2", "rk3", "rk4")] = Field("euler", description="For move")
    state: Annotated[Any, *values.field(_named, _NAMED)] = Field(
        {}, description="At points: numbers that each point carries, with the expression for the next value of each"
    )
    until: Annotated[Any, *values.field(_expression, _EXPRESSION)] = Field(
        {}, description="At points: a condition, tried before each step, at which a point stops"
    )

    @property
    def is_at_points(self) -> bool:
        return any(
            values.word(key) == "kind" and values.word(kind) in SAMPLERS for key, kind in self.derivatives.items()
        )

    def trees(self, key: str | None = None) -> Iterator[Tree]:
        """Every part of the expressions under one key, or under all, but for a function's own parameters."""
        for own in [key] if key else EXPRESSION_KEYS:
            for entry in getattr(self, own).values():
                hidden, whole = entry if own == "functions" else ((), entry)
                yield from (tree for tree in whole.walk() if not (tree.kind == "name" and tree.value in hidden))

    def check(self) -> None:
        if len(self.parameters) > limits.PARAMETERS:
            raise SpecError(f"there are {len(self.parameters)}; the limit is {limits.PARAMETERS}", "parameters")
        for key in ("move", "scheme", "state", "until") if not self.is_at_points else ():
            if key in self.model_fields_set:
                reason = "only points can move, so derivatives must be a piecewise kernel or a Hermite patch"
                raise SpecError(f"{reason}, as in derivatives: {{like: cubic_spline}}; for a grid, use evolve", key)
        if "scheme" in self.model_fields_set and not self.move:
            raise SpecError("it says how move is integrated, so give move too", "scheme")
        if len(self.state) > limits.PARAMETERS:
            raise SpecError(f"there are {len(self.state)}; the limit is {limits.PARAMETERS}", "state")
        fields, seen = dict.fromkeys((*self.inputs, *self.let)), set()
        kinds = {"inputs": "an input", "parameters": "a parameter", "state": "a state", "let": "a value"}
        for key, what in kinds.items():
            for name in getattr(self, key):
                if clash := "in use already" if name in seen else _clash(name, key, fields):
                    raise SpecError(f"'{name}' cannot name {what}, since it is {clash}; choose another name", key)
                seen.add(name)

    def modes(self) -> list[Any]:
        """The default of each input, and of the lets that have one."""
        if self.boundary is None or not is_by_name(self.boundary):
            return [self.boundary or "one_sided"]
        fields = [*self.inputs, *self.let]
        for name in self.boundary.keys() - fields:
            raise SpecError(
                f"'{name}' is no input, and no key of a wall, and no let; {suggest(name, fields)}", "boundary"
            )
        return list(self.boundary.values())


def _clash(name: str, key: str, fields: Mapping[str, Any]) -> str | None:
    try:
        values.check_name(name, "value")
        if key != "let":
            values.check_not_keyword(name, "parameter" if key == "parameters" else "field")
    except SpecError as error:
        raise SpecError(error.reason, key) from None
    if name in (*BUILT_IN, "pi", "nan"):
        return "built in"
    if name in POSITIONS:
        return "a position"
    if found := derivative_in(name, fields):
        return f"a derivative of {found[0]}"
    if key != "let" and name in _ARGUMENTS:
        return "an argument of the call"
    return "a key of a wall" if key == "inputs" and name in RESERVED_WALL_KEYS else None
