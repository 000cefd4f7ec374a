"""The designer of formulas that are evaluated between the samples, at points that may move."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from filtersmith.templates.runtime.core.modes import has_walls
from filtersmith.templates.runtime.formula.numbers import Node

from ..algebra.graph import needed_by
from ..errors import SpecError
from ..spec import values
from ..spec.formula import EXPRESSION_KEYS, FormulaSpec
from ..spec.kinds import fold_keys
from ..spec.operator import Orders, partial_name
from .base import Design, Lookup
from .formula_chain_rule import ChainRule
from .formula_conditions import IS_NO_NUMBER, Condition
from .formula_reading import defined_lets, dims_of, expanded, letters_of, named_filters, outputs_of
from .formula_sampler import Sampler, jumping, sampler_for


@dataclass(kw_only=True, eq=False, repr=False)
class PointFormulaDesign(Design):
    spec: FormulaSpec
    dims: int
    nodes: list[Node]
    names: dict[int, str]
    # By the detail of an input node: the input and the orders of its derivative, or the state and None.
    leaves: list[tuple[int, Orders | None]]
    outputs: list[int]
    labels: list[str]
    stacking: tuple[int, ...]
    velocity: list[int]  # none if the points stay
    next_state: list[int]
    until: list[int]  # none, or one that is 1 where the condition holds and 0 elsewhere
    sampler: Sampler
    is_lettered: bool

    @property
    def is_stacked(self) -> bool:
        return bool(self.stacking)

    @property
    def boundary(self) -> Any:
        return self.sampler.boundary

    @property
    def takes_steps(self) -> bool:
        return bool(self.velocity or self.next_state)


def design_at_points(spec: FormulaSpec, lookup: Lookup) -> PointFormulaDesign:
    _check_nothing_of_a_grid(spec, lookup)
    keys, letters = fold_keys(spec.derivatives), set(letters_of(spec, {}))
    dims = _dims(spec, keys, letters)
    expansion = ChainRule(spec, dims)
    defined_lets(expansion, spec)
    outputs, stacking = outputs_of(expansion, spec)
    velocity, next_state, until = _velocity(expansion, spec), _next_state(expansion, spec), _until(expansion, spec)
    every = expansion.graph.nodes
    kept = {old: new for new, old in enumerate(needed_by(every, [*outputs.values(), *velocity, *next_state, *until]))}

    def renumbered(nodes: Iterable[int]) -> list[int]:
        return [kept[node] for node in nodes]

    nodes = [every[old]._replace(args=tuple(renumbered(every[old].args))) for old in kept]
    used = {expansion.leaves[node.detail][1] for node in nodes if node.op == "input"}
    partials = sorted(filter(None, used), key=lambda orders: (-sum(orders), orders), reverse=True) or [(0,) * dims]
    sampler = sampler_for(
        keys | {"dims": dims} | ({"boundary": spec.boundary} if spec.boundary else {}), partials, lookup
    )
    notes = list(sampler.notes)
    if rough := [partial_name(orders) for orders in jumping(sampler) if any(orders) and orders in used]:
        notes.append(
            f"The kernel is not smooth enough for {', '.join(rough)}, which will jump from cell to cell; "
            "one of a higher continuity or degree would not."
        )
    return PointFormulaDesign(
        spec=spec,
        accuracy=sampler.accuracy,
        notes=notes,
        dims=dims,
        nodes=nodes,
        names={kept[old]: name for old, name in expansion.names.items() if old in kept},
        leaves=expansion.leaves,
        outputs=renumbered(outputs.values()),
        labels=list(outputs),
        stacking=stacking,
        velocity=renumbered(velocity),
        next_state=renumbered(next_state),
        until=renumbered(until),
        sampler=sampler,
        is_lettered=bool(letters),
    )


def _check_nothing_of_a_grid(spec: FormulaSpec, lookup: Lookup) -> None:
    for name in named_filters(spec, lookup):
        key = next(key for key in EXPRESSION_KEYS if any(tree.value == name for tree in spec.trees(key)))
        reason = f"'{name}' is a filter on the grid, which a formula at points cannot use"
        raise SpecError(f"{reason}; run it first, and give its result as an input", key)
    if has_walls(spec.boundary):
        raise SpecError(
            "a formula at points takes no wall, and one mode for all its inputs, such as mirror", "boundary"
        )
    if "faces" in spec.model_fields_set:
        raise SpecError("a formula at points follows the chain rule, so it has no faces", "faces")


def _dims(spec: FormulaSpec, keys: dict[str, Any], letters: set[str]) -> int:
    """A kernel that says how many axes it has decides, unless the formula says so too, or names more."""
    needed = dims_of(spec, letters, {})
    if spec.dims or keys.get("dims") is None:
        return needed
    try:
        own = int(values.integer(1, 3)(keys["dims"], {}))
    except SpecError as error:
        raise SpecError(f"dims: {error.reason}", "derivatives") from None
    return max(own, 3 if "z" in letters else 2 if "y" in letters else 1)


def _velocity(expansion: ChainRule, spec: FormulaSpec) -> list[int]:
    for _, value in expanded(expansion, "move", spec.move):
        if isinstance(value, Condition):
            raise SpecError(f"it {IS_NO_NUMBER}", "move")
        if value.entries.ndim > 1 or value.entries.size != expansion.dims:
            raise SpecError(
                f"it must be a vector with an entry for each of the {expansion.dims} axes, not {value.kind}", "move"
            )
        expansion.name("velocity", value)
        return list(value.entries.ravel().tolist())
    return []


def _next_state(expansion: ChainRule, spec: FormulaSpec) -> list[int]:
    found = []
    for name, value in expanded(expansion, "state", spec.state):
        if isinstance(value, Condition):
            raise SpecError(f"{name} {IS_NO_NUMBER}", "state")
        if value.entries.ndim:
            raise SpecError(f"{name} is {value.kind}, but a state is one number; give each entry a name", "state")
        expansion.name(f"next_{name}", value)
        found.append(int(value.entries))
    return found


def _until(expansion: ChainRule, spec: FormulaSpec) -> list[int]:
    for _, value in expanded(expansion, "until", spec.until):
        if not isinstance(value, Condition):
            raise SpecError(f"it is {value.kind}, where a condition belongs, such as f > level", "until")
        if not (spec.move or spec.state):
            raise SpecError("it ends a point's steps, so give move or state too", "until")
        return [value.choose(expansion.graph.number(1), expansion.graph.number(0))]
    return []
