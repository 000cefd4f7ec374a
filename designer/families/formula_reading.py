"""What formulas on a grid and at points read alike from a spec: their filters, their axes and their outputs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import SpecError
from ..spec import limits
from ..spec.formula import (
    BUILT_IN,
    DERIVATIVES,
    EXPRESSION_KEYS,
    FURTHER_FUNCTIONS,
    OVER_ALL_AXES,
    POSITIONS,
    FormulaSpec,
    derivative_in,
)
from ..spec.suggest import OTHER_FUNCTIONS, function_meant_by
from ..spec.syntax import Tree
from .advice import solved
from .base import LinearDesign, Lookup
from .formula_conditions import IS_NO_NUMBER, Condition
from .formula_expansion import Expansion
from .formula_values import Value


def defined_lets(expansion: Expansion, spec: FormulaSpec) -> dict[str, Value | Condition]:
    lets = {}
    for name, value in expanded(expansion, "let", spec.let):
        expansion.define(name, value)
        lets[name] = value
    return lets


def outputs_of(expansion: Expansion, spec: FormulaSpec) -> tuple[dict[str, int], tuple[int, ...]]:
    """The node of each output by its label, and the lengths of the result's new first axes."""
    results: dict[str, Value] = {}
    for name, value in expanded(expansion, "formula", spec.formula):
        if isinstance(value, Condition):
            raise SpecError(f"{name or 'it'} {IS_NO_NUMBER}", "formula")
        results[name] = value
    outputs = {}
    for name, value in results.items():
        expansion.name(name or "result", value)
        for index, node in np.ndenumerate(value.entries):
            label = name + "".join(f"[{n}]" for n in index) if name else ",".join(map(str, index))
            outputs[label] = int(node)
    if len(outputs) > limits.OUTPUTS:
        raise SpecError(
            f"the number of outputs is {len(outputs)}, which is past the limit of {limits.OUTPUTS}", "formula"
        )
    return outputs, (len(outputs),) if len(results) > 1 else results.popitem()[1].entries.shape


def expanded(expansion: Expansion, key: str, trees: Mapping[str, Tree]) -> Iterator[tuple[str, Value | Condition]]:
    for name, tree in trees.items():
        try:
            yield name, expansion.meaning(tree)
        except SpecError as error:
            reason = f"in {name}: {error.reason}" if name and not error.key else error.reason
            raise (type(error) if error.key else SpecError)(reason, error.key or key) from None


def named_filters(spec: FormulaSpec, lookup: Lookup) -> dict[str, LinearDesign]:
    found: dict[str, Any] = {}
    for key in EXPRESSION_KEYS:
        for name in (tree.value for tree in spec.trees(key) if tree.kind == "call"):
            if name in found or name in spec.functions or name.lower() in BUILT_IN:
                continue
            is_function = name.lower() in FURTHER_FUNCTIONS
            try:
                other = lookup(name)
            except SpecError as error:
                if is_function:
                    continue
                advice = _advice_on(name, [*spec.functions, *BUILT_IN, *FURTHER_FUNCTIONS], error)
                raise SpecError(
                    f"'{name}' is no function, and no filter of this file or the catalogue; {advice}", key
                ) from None
            if is_function and other.kind not in ("stencil", "compact"):
                continue
            if other.kind not in ("stencil", "compact"):
                raise SpecError(
                    f"'{name}' is of kind {other.kind}, but only stencils and compact schemes can be used", key
                )
            if len(found) == limits.FILTERS:
                raise SpecError(f"the formula uses more than the limit of {limits.FILTERS} filters", key)
            try:
                found[name] = solved(other, lookup)
            except SpecError as error:
                raise SpecError(f"'{name}' cannot be designed: {error}", key) from None
    return found


def _advice_on(name: str, functions: list[str], of_filters: SpecError) -> str:
    """A near name may be another function altogether, as sinh is beside asinh, so only a slip or an alias is named."""
    if meant := function_meant_by(name, functions):
        return f"did you mean '{meant}'?"
    if "did you" in of_filters.reason and name.lower() not in OTHER_FUNCTIONS:
        return of_filters.reason.partition("; ")[2]
    return f"define it under functions, or choose from {', '.join(functions)}"


def letters_of(spec: FormulaSpec, filters: Mapping[str, LinearDesign]) -> Iterator[str]:
    """Those of the axes that it names."""
    fields = dict.fromkeys(
        (*spec.inputs, *spec.let, *(name for own in spec.functions.values() for name in own.arguments))
    )
    for tree in spec.trees():
        if tree.kind == "name":
            yield from tree.value if tree.value in POSITIONS else (derivative_in(tree.value, fields) or ("", ""))[1]
        elif tree.kind == "call" and tree.value.lower() in DERIVATIVES:
            yield tree.value.lower()[1]
        elif tree.kind == "call" and tree.value in filters:
            operator = filters[tree.value].operator
            if operator.name in ("curl", "expression") or (operator.dims == 1 and not tree.parts[1:]):
                yield "x"
        elif tree.kind == "call" and tree.value.lower() in ("curl", "cross", "shift"):
            yield "x"


def dims_of(spec: FormulaSpec, letters: set[str], filters: Mapping[str, LinearDesign]) -> int:
    needs = {letter: POSITIONS.index(letter) + 1 for letter in sorted(letters)}
    needs |= {name: design.operator.dims for name, design in filters.items()}
    for name, needed in needs.items():
        if (spec.dims or needed) < needed:
            raise SpecError(f"it is {spec.dims}, but the formula uses {name}, which takes {needed} axes", "dims")
    calls = [tree for tree in spec.trees() if tree.kind == "call" and tree.value not in (*filters, *spec.functions)]
    over_all = [tree for tree in calls if tree.value.lower() in (*OVER_ALL_AXES, "curl")]
    of_vectors = [tree.parts[0] for tree in over_all if tree.value.lower() in ("div", "curl")]
    lengths = [len(vector.parts) for vector in (*of_vectors, *spec.move.values()) if vector.kind == "list"]
    return spec.dims or min(max([*needs.values(), *(lengths or [2 if over_all else 1])]), len(POSITIONS))
