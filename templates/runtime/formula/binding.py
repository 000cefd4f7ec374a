"""The arguments that a formula's spec has named: its inputs and its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import as_array
from ..core.call import Traits


def inputs_in_order(name: str, names: Sequence[str], inputs: Sequence[Any], options: dict[str, Any]) -> Sequence[Any]:
    """Those that are given by name are taken out of the options."""
    if len(inputs) > len(names):
        raise TypeError(f"{name} takes only {', '.join(names)} by position, but got {len(inputs)} arguments")
    for position, own in enumerate(names):
        if (position < len(inputs)) == (own in options):
            fault = f"got {own} twice" if own in options else f"is missing the input {own}"
            raise TypeError(f"{name} {fault}; it takes {', '.join(names)}")
    return (*inputs, *(options.pop(own) for own in names[len(inputs) :]))


def given_parameters(defaults: Mapping[str, float], options: dict[str, Any]) -> dict[str, Any]:
    """The value of every parameter. They are taken out of the options."""
    return {name: options.pop(name, default) for name, default in defaults.items()}


def as_parameter(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    number = as_array(value, f"the parameter {name}") if not isinstance(value, str | None) else np.empty(0)
    if number.shape or number.dtype.kind == "c":
        raise TypeError(f"the parameter {name} must be one real number, not {value!r}; a field is an input")
    return float(number)


def output_axes(traits: Traits, outputs: Sequence[str]) -> dict[str, list[Any]]:
    """The names of the result's new first axes, and the labels along each."""
    if traits.matrix_shape:
        return {name: list(range(length)) for name, length in zip(("row", "column"), traits.matrix_shape)}
    return {"output": list(outputs)} if traits.stack else {}
