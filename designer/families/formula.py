"""The designer of formulas: it expands the expressions, and designs each filter that they use."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from filtersmith.templates.runtime.formula.field_modes import each_mode, read_modes
from filtersmith.templates.runtime.formula.numbers import Node

from ..algebra.graph import Graph, needed_by
from ..errors import SpecError
from ..spec import boundary, limits
from ..spec.formula import (
    BUILT_IN,
    DERIVATIVES,
    FURTHER_FUNCTIONS,
    OVER_ALL_AXES,
    POSITIONS,
    FormulaSpec,
    derivative_in,
)
from ..spec.suggest import OTHER_FUNCTIONS, function_meant_by
from ..spec.syntax import Tree
from .advice import solved
from .base import Design, LinearDesign, Lookup, design_from, worst_accuracy
from .compact import CompactDesign
from .formula_conditions import IS_NO_NUMBER, Condition
from .formula_expansion import Expansion
from .formula_filters import InnerFilter, InnerFilters
from .formula_values import Value


@dataclass(kw_only=True, eq=False, repr=False)
class FormulaDesign(Design):
    spec: FormulaSpec
    dims: int
    nodes: list[Node]  # each after those that it is made of
    names: dict[int, str]  # of some nodes
    lets: dict[str, int | str]  # the node of each, or why it can have no mode
    outputs: list[int]
    labels: list[str]  # of the outputs
    stacking: tuple[int, ...]  # the lengths of the result's new first axes
    filters: list[InnerFilter]
    is_lettered: bool  # whether it speaks of x, y or z
    is_stable: bool  # whether its filters close their own rows, so as to be stable in time

    @property
    def is_stacked(self) -> bool:
        return bool(self.stacking)

    @property
    def parts(self) -> list[InnerFilter]:
        """The released name of `filters`."""
        return self.filters

    @property
    def boundary(self) -> Any:
        """The default mode."""
        return self.spec.boundary or "one_sided"

    @property
    def is_implicit(self) -> bool:
        return any(isinstance(inner.design, CompactDesign) for inner in self.filters)

    @property
    def boundary_accuracy(self) -> int:
        return max(
            [2, *(getattr(inner.design, "wall_degree", inner.design.boundary_accuracy) for inner in self.filters)]
        )

    @cached_property
    def margins(self) -> np.ndarray:
        """How far each node is needed, as (node, axis, before or after)."""
        return self._along_chains(lambda use: use.reach, (self.dims, 2))

    @cached_property
    def orders(self) -> np.ndarray:
        """How often each node is differentiated, at most: along each axis, and last in all."""

        def of(use: Any) -> list[int]:
            operator = self.filters[use.filter].design.operator
            along = dict(zip(use.axes, operator.axis_orders))
            return [*(along.get(axis, 0) for axis in range(self.dims)), operator.order]

        return self._along_chains(of, (self.dims + 1,))

    @property
    def nesting(self) -> int:
        return int(self._along_chains(lambda _: 1, ()).max())

    @property
    def reach(self) -> list[int]:
        return list(self.margins.max(axis=(0, 2)).tolist())

    def _along_chains(self, step: Any, shape: tuple[int, ...]) -> np.ndarray:
        """For each node, the greatest sum of step(use) over the filters between it and an output."""
        sums = np.zeros((len(self.nodes), *shape), int)
        for number, node in reversed(list(enumerate(self.nodes))):
            for arg in node.args:
                sums[arg] = np.maximum(sums[arg], sums[number] + (step(node.detail) if node.op == "filter" else 0))
        return sums


@design_from.register
def design_formula(spec: FormulaSpec, lookup: Lookup) -> FormulaDesign:
    filters = _named_filters(spec, lookup)
    letters = set(_letters(spec, filters))
    dims = _dims(spec, letters, filters)
    inner = InnerFilters(spec, dims, lookup)
    expansion = Expansion(spec, dims, inner, filters)
    lets = {}
    for name, value in _expanded(expansion, "let", spec.let):
        expansion.define(name, value)
        lets[name] = value
    results: dict[str, Any] = dict(_expanded(expansion, "formula", spec.formula))
    for name, value in results.items():
        if isinstance(value, Condition):
            raise SpecError(f"{name or 'it'} {IS_NO_NUMBER}", "formula")
        expansion.name(name or "result", value)
    design = _pruned(spec, expansion, inner, lets, results, bool(letters))
    _check_limits(design)
    for mode in spec.modes():
        boundary.check(mode, dims, takes_walls=not design.is_implicit)
    try:
        read_modes(design.boundary, spec.inputs, spec.let, dims)
        for name in each_mode(design.boundary, spec.inputs, spec.let):
            if isinstance(reason := design.lets.get(name), str):
                raise ValueError(f"the let {name} cannot have a mode, since {reason}")
    except ValueError as error:
        raise SpecError(str(error).replace("mode=", "boundary: ").replace("mode", "boundary"), "boundary") from None
    design.notes += [f"{inner.label}: {note}" for inner in design.filters for note in inner.design.notes]
    design.notes += expansion.notes
    return design


def _expanded(expansion: Expansion, key: str, trees: Mapping[str, Tree]) -> Iterator[tuple[str, Value | Condition]]:
    for name, tree in trees.items():
        try:
            yield name, expansion.meaning(tree)
        except SpecError as error:
            reason = f"in {name}: {error.reason}" if name and not error.key else error.reason
            raise (type(error) if error.key else SpecError)(reason, error.key or key) from None


def _named_filters(spec: FormulaSpec, lookup: Lookup) -> dict[str, LinearDesign]:
    found: dict[str, Any] = {}
    for key in ("functions", "let", "formula"):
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


def _letters(spec: FormulaSpec, filters: Mapping[str, LinearDesign]) -> Iterator[str]:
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


def _dims(spec: FormulaSpec, letters: set[str], filters: Mapping[str, LinearDesign]) -> int:
    needs = {letter: POSITIONS.index(letter) + 1 for letter in sorted(letters)}
    needs |= {name: design.operator.dims for name, design in filters.items()}
    for name, needed in needs.items():
        if (spec.dims or needed) < needed:
            raise SpecError(f"it is {spec.dims}, but the formula uses {name}, which takes {needed} axes", "dims")
    calls = [tree for tree in spec.trees() if tree.kind == "call" and tree.value not in (*filters, *spec.functions)]
    over_all = [tree for tree in calls if tree.value.lower() in (*OVER_ALL_AXES, "curl")]
    of_vectors = [tree.parts[0] for tree in over_all if tree.value.lower() in ("div", "curl")]
    lengths = [len(vector.parts) for vector in of_vectors if vector.kind == "list"]
    return spec.dims or min(max([*needs.values(), *(lengths or [2 if over_all else 1])]), len(POSITIONS))


def _pruned(
    spec: FormulaSpec,
    expansion: Expansion,
    all_filters: InnerFilters,
    lets: Mapping[str, Value | Condition],
    results: dict[str, Value],
    is_lettered: bool,
) -> FormulaDesign:
    """With only the nodes and the filters that the outputs need."""
    outputs = {
        _label(name, index): int(node)
        for name, value in results.items()
        for index, node in np.ndenumerate(value.entries)
    }
    all_nodes = expansion.graph.nodes
    kept = {old: new for new, old in enumerate(needed_by(all_nodes, outputs.values()))}
    used = sorted({all_nodes[old].detail.filter for old in kept if all_nodes[old].op == "filter"})
    nodes = [
        Node(
            op,
            tuple(kept[arg] for arg in args),
            detail._replace(filter=used.index(detail.filter)) if op == "filter" else detail,
        )
        for op, args, detail in (all_nodes[old] for old in kept)
    ]
    own = [all_filters.found[number] for number in used]
    return FormulaDesign(
        spec=spec,
        accuracy=worst_accuracy([inner.design.accuracy for inner in own if not inner.is_shift]),
        dims=expansion.dims,
        nodes=nodes,
        names={kept[old]: name for old, name in expansion.names.items() if old in kept},
        lets={name: _node_of_let(name, lets, expansion.graph, kept) for name in lets},
        outputs=[kept[node] for node in outputs.values()],
        labels=list(outputs),
        stacking=(len(outputs),) if len(results) > 1 else next(iter(results.values())).entries.shape,
        filters=own,
        is_lettered=is_lettered,
        is_stable=all_filters.is_stable or any(inner.design.spec.closure == "stable" for inner in own),
    )


def _node_of_let(name: str, lets: Mapping[str, Value | Condition], graph: Graph, kept: Mapping[int, int]) -> int | str:
    """If it cannot be extended by a mode of its own, a clause that says why."""
    value = lets[name]
    if isinstance(value, Condition) or value.entries.ndim:
        return "it is no scalar; give each component a let of its own"
    node = int(value.entries)
    if node not in kept:
        return "the formula does not use it"
    if graph.uniform[node]:
        return "it is the same at every sample"
    is_shared = any(
        other != name and isinstance(one, Value) and not one.entries.ndim and one.entries == node
        for other, one in lets.items()
    )
    if is_shared or graph.nodes[node].op == "input":
        return "an input or another let has the same value, and would get that mode too; add 0 to it, as in u + 0"
    return kept[node]


def _label(name: str, index: tuple[int, ...]) -> str:
    return name + "".join(f"[{n}]" for n in index) if name else ",".join(map(str, index))


def _check_limits(design: FormulaDesign) -> None:
    order = int(design.orders[:, -1].max())
    for what, found, limit in (
        ("the number of outputs", len(design.outputs), limits.OUTPUTS),
        ("the nesting of its filters", design.nesting, limits.FILTER_NESTING),
        ("the total order of its derivatives", order, limits.DERIVATIVE),
        ("its reach", max(design.reach), limits.REACH),
    ):
        if found > limit:
            raise SpecError(f"{what} is {found}, which is past the limit of {limit}", "formula")
