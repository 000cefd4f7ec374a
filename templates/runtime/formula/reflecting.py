"""Under closure: stable, the k of div(k*grad(u)) is reflected where u has a boundary condition and k has none.

Otherwise the fluxes would close their own rows there, which leaves the condition out.
"""

from ..core.call import Call, Memo
from ..core.modes import MIXED
from ..core.walls import Wall, end_name
from .numbers import Formula


def with_coefficients_reflected(formula: Formula, calls: list[Call]) -> list[Call]:
    inputs, ends = formula.extended_from(), [[list(pair) for pair in call.ends] for call in calls]
    uses = [(number, node.detail) for number, node in enumerate(formula.nodes) if node.op == "filter"]
    filtered_otherwise = _filtered_otherwise(formula)
    for flux, which in ((number, use.axes[0]) for number, use in uses if use.role == "from_faces"):
        coefficients = {n for node, use in uses if use.role == "to_faces" for n in inputs[node] & inputs[flux]}
        fields = {n for node, use in uses if use.role == "across_faces" for n in inputs[node] & inputs[flux]}
        for end in 0, 1:
            conditions = [calls[n].ends[which][end] for n in sorted(fields)]
            if not conditions or "one_sided" in conditions:
                continue
            for n in sorted(n for n in coefficients if ends[n][which][end] == "one_sided"):
                if n in filtered_otherwise:
                    name = formula.fields[n].name
                    raise ValueError(
                        f"under closure: stable, {name} needs a mode {end_name(calls[n].axes[which], end)}, since it "
                        f'is a coefficient of a flux and is filtered elsewhere too; give one, as in "{name}": "reflect"'
                    )
                ends[n][which][end] = _reflection_like(conditions[0])
    return [
        call._replace(ends=tuple((low, high) for low, high in own), mode=MIXED, memo=Memo())
        if tuple(map(tuple, own)) != call.ends
        else call
        for call, own in zip(calls, ends)
    ]


def _filtered_otherwise(formula: Formula) -> set[int]:
    """The inputs that some filter reads other than as a coefficient on the faces."""
    found, in_cells = set[int](), list[set[int]]()
    for op, args, detail in formula.nodes:
        own = {detail} if op in ("input", "extended") else set().union(*(in_cells[arg] for arg in args))
        if op == "filter" and detail.role == "to_faces":
            own = set()
        elif op == "filter":
            found |= own
        in_cells.append(own)
    return found


def _reflection_like(mode: str) -> str:
    """The even reflection in the place where this mode has its wall."""
    distance = mode.distance if isinstance(mode, Wall) else 0 if mode in ("mirror", "odd") else 0.5
    return {0: "mirror", 0.5: "reflect"}.get(distance) or Wall(distance=distance)
