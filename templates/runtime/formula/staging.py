"""Sorting a formula's operations into stages. The designer does that once, and a call again if a let has a mode."""

from collections.abc import Callable, Container, Hashable, Iterable, Sequence

from .numbers import Node, Profile, Stage

# The leaves that vary, and the operations that are never worked out in advance.
VARYING = ("input", "position", "held", "filter", "taps", "eigenvalues", "extended")


def needed_by(nodes: Sequence[Node], roots: Iterable[int], given: Container[int] = ()) -> list[int]:
    """In order, the nodes that these are made of. What those that are `given` are made of is left out."""
    needed = set(roots)
    for number in range(max(needed, default=-1), -1, -1):
        if number in needed and number not in given:
            needed.update(nodes[number].args)
    return sorted(needed)


def position_axes(node: Node, earlier: Sequence[frozenset[int] | None]) -> frozenset[int] | None:
    """The axes of the positions that a node depends on, or None if it depends on more than those and the parameters."""
    if node.op == "position":
        return frozenset([node.detail])
    own = [earlier[arg] for arg in node.args]
    return None if node.op in VARYING or None in own else frozenset().union(*filter(None, own))


def profiles_of(nodes: Sequence[Node]) -> dict[int, Profile]:
    """The nodes that depend only on parameters and one position. They are worked out along its axis, in float64."""
    axes: list[frozenset[int] | None] = []
    for node in nodes:
        axes.append(position_axes(node, axes))
    return {
        number: Profile(min(own), tuple(needed_by(nodes, [number])))
        for number, own in enumerate(axes)
        if own and len(own) == 1
    }


def stages_of(
    nodes: Sequence[Node], outputs: Sequence[int], filtering: str, group: Callable[[int], Hashable]
) -> list[Stage]:
    """What the operation `filtering` reads must be stored first. Values of one level and one group are stored together.

    So must a let that is extended. A filter is a source, since it runs apart, but a sum of taps is a step.
    """
    given = {n for n, node in enumerate(nodes) if node.op in ("input", "held", "extended")} | profiles_of(nodes).keys()
    storing, levels = (filtering, "extended"), list[int]()
    for op, args, _ in nodes:
        waits = op in storing and args[0] not in given
        levels.append(max((levels[arg] for arg in args), default=0) + waits)
    needed = needed_by(nodes, outputs)
    groups: dict[tuple[int, Hashable], list[int]] = {}
    for operand in sorted({nodes[n].args[0] for n in needed if nodes[n].op in storing} - given):
        groups.setdefault((levels[operand], group(operand)), []).append(operand)
    in_order = sorted(groups.values(), key=lambda targets: (levels[targets[0]], targets[0]))
    known, stages = given | {n for n in needed if nodes[n].op == "filter"}, []
    for targets in (*in_order, outputs):
        own = needed_by(nodes, targets, known)
        sources, steps = [n for n in own if n in known], [n for n in own if n not in known]
        stages.append(Stage(tuple(sources), tuple(steps), tuple(targets)))
        known.update(targets)
    return stages


def passed_on(nodes: Sequence[Node], outputs: Sequence[int]) -> tuple[int | None, ...]:
    """For each output of a map: the field of the state that it merely is, unless an earlier output is that too."""
    found: list[int | None] = []
    for op, _, index in (nodes[output] for output in outputs):
        found.append(index if op == "input" and index < len(outputs) and index not in found else None)
    return tuple(found)
