"""A kernel's call, spelled out for editors and type checkers. The runtime's own kernel says what it takes."""

from importlib import import_module
from inspect import Parameter
from types import SimpleNamespace
from typing import Any

from .plan import Plan

_TYPES = {
    "spacing": "hints.Spacing",
    "origin": "hints.Spacing",
    "axis": "hints.Axis",
    "axes": "hints.Axes",
    "mode": "hints.Mode",
    "out": "hints.Array | None",
    "backend": "str | None",
    "nan_policy": "str | None",
    "threads": "int | None",
    "batch_dims": "int",
}
_ANYTHING = "hints.Anything"
# From the narrowest: the type of the first array, and that of the result.
_OVERLOADS = ("hints.Masked", "hints.Array", _ANYTHING)


def overloads_of(plan: Plan) -> list[tuple[list[str], str]]:
    """The parameters of each, and its result's type."""
    module, name = plan.kernel_class
    numbers = SimpleNamespace(inputs=plan.input_names, default_parameters=plan.call_parameters)
    base = getattr(import_module(f"filtersmith.templates.runtime.{module}"), name)
    kernel_class: Any = type(name, (base,), {"numbers": numbers})
    first, *others = kernel_class._arguments()
    types = _TYPES | dict.fromkeys(plan.input_names, _ANYTHING) | {name: "float" for name, _ in plan.call_parameters}
    rest = []
    for one in others:
        if one.kind is Parameter.KEYWORD_ONLY and "*" not in rest:
            rest.append("*")
        stars = "**" if one.kind is Parameter.VAR_KEYWORD else ""
        default = "" if one.default is one.empty else " = ..."
        rest.append(f"{stars}{one.name}: {types.get(one.name, _ANYTHING)}{default}")
    return [(["_self", f"{first.name}: {kind}", *rest], kind) for kind in _OVERLOADS]
