"""The designer of formulas: it expands the expressions, and designs each filter that they use."""

from collections.abc import Mapping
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
    FormulaSpec,
)
from .base import Design, Lookup, design_from, worst_accuracy
from .compact import CompactDesign
from .formula_at_points import design_at_points
from .formula_conditions import Condition
from .formula_expansion import Expansion
from .formula_filters import InnerFilter, InnerFilters
from .formula_reading import defined_lets, dims_of, letters_of, named_filters, outputs_of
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
def design_formula(spec: FormulaSpec, lookup: Lookup) -> Design:
    if spec.is_at_points:
        return design_at_points(spec, lookup)
    filters = named_filters(spec, lookup)
    letters = set(letters_of(spec, filters))
    dims = dims_of(spec, letters, filters)
    inner = InnerFilters(spec, dims, lookup)
    expansion = Expansion(spec, dims, inner, filters)
    design = _pruned(spec, expansion, inner, bool(letters))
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


def _pruned(spec: FormulaSpec, expansion: Expansion, all_filters: InnerFilters, is_lettered: bool) -> FormulaDesign:
    """With only the nodes and the filters that the outputs need."""
    lets = defined_lets(expansion, spec)
    outputs, stacking = outputs_of(expansion, spec)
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
        stacking=stacking,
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


def _check_limits(design: FormulaDesign) -> None:
    order = int(design.orders[:, -1].max())
    for what, found, limit in (
        ("the nesting of its filters", design.nesting, limits.FILTER_NESTING),
        ("the total order of its derivatives", order, limits.DERIVATIVE),
        ("its reach", max(design.reach), limits.REACH),
    ):
        if found > limit:
            raise SpecError(f"{what} is {found}, which is past the limit of {limit}", "formula")
