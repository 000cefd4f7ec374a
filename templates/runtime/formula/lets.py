"""A formula in which some lets have modes of their own. Each is computed inside the array only, and then extended."""

from collections.abc import Hashable, Sequence

from .numbers import Formula, Let, Node, Stage
from .staging import profiles_of, stages_of


def checked_let(formula: Formula, name: str) -> Let:
    let = formula.lets[name]
    if isinstance(let, str):
        raise ValueError(f"the let {name} cannot have a mode, since {let}")
    return let


def with_extended(formula: Formula, names: Sequence[str]) -> Formula:
    """Each of these lets is followed by a node that extends it, and whatever read the let reads that."""
    if not names:
        return formula
    lets = [checked_let(formula, name) for name in names]
    fields = {let.node: len(formula.input_fields) + n for n, let in enumerate(lets)}
    nodes: list[Node] = []
    originals: list[int] = []  # for each new node
    as_read: list[int] = []  # for each original one
    for number, (op, args, detail) in enumerate(formula.nodes):
        nodes.append(Node(op, tuple(as_read[arg] for arg in args), detail))
        originals.append(number)
        if number in fields:
            nodes.append(Node("extended", (len(nodes) - 1,), fields[number]))
            originals.append(number)
        as_read.append(len(nodes) - 1)
    changed = formula._replace(nodes=tuple(nodes), let_fields=tuple(let.field for let in lets))
    stage_of = {target: number for number, stage in enumerate(formula.stages[:-1]) for target in stage.targets}
    extended_from = changed.extended_from()

    def group(node: int) -> Hashable:
        """Where it can, a stage stays as it was, since C has that one."""
        return stage_of.get(originals[node], ("alone", node)), extended_from[node]

    def in_c(stage: Stage) -> int | None:
        original = Stage(*(tuple(originals[node] for node in part) for part in stage))
        return formula.stages.index(original) if original in formula.stages else None

    stages = stages_of(nodes, [as_read[output] for output in formula.stages[-1].targets], "filter", group)
    return changed._replace(stages=tuple(stages), profiles=profiles_of(nodes), stages_in_c=tuple(map(in_c, stages)))
