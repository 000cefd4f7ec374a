"""The arithmetic of a formula at points, in the phases of a point's life. Each samples only what it uses."""

from filtersmith.templates.runtime.formula.numbers import Stage
from filtersmith.templates.runtime.formula.staging import needed_by, profiles_of

from ..families.formula_at_points import PointFormulaDesign


def phases_of(design: PointFormulaDesign) -> dict[str, Stage]:
    """At the start of a step, at the later evaluations of its scheme, and at the end. Profiles are sources."""
    nodes = design.nodes
    given = {number for number, node in enumerate(nodes) if node.op == "input"} | profiles_of(nodes).keys()
    targets = {
        "start": [*design.velocity, *design.next_state, *design.until],
        "move": design.velocity if design.spec.scheme != "euler" else [],
        "result": design.outputs,
    }
    phases = {}
    for name, own in targets.items():
        needed = needed_by(nodes, own, given)
        sources, steps = [n for n in needed if n in given], [n for n in needed if n not in given]
        phases[name] = Stage(tuple(sources), tuple(steps), tuple(own))
    return phases


def leaves_of(design: PointFormulaDesign) -> dict[int, tuple[int, int | None]]:
    """For each input node: the input and which of the sampler's outputs, or the state and None."""
    partials = design.sampler.operator.partials
    leaves = {number: design.leaves[node.detail] for number, node in enumerate(design.nodes) if node.op == "input"}
    return {number: (which, partials.index(orders) if orders else None) for number, (which, orders) in leaves.items()}
