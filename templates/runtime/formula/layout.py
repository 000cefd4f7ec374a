"""How far past the array each value of a formula is worked out, when its filters run one at a time.

An end is open if the inputs are extended there, and the results at the ghosts are dropped afterwards. It is closed if
each filter takes it by a mode instead: where a scheme has its own rows, or where the axis wraps. Ghosts that would be
made of missing data are missing too, and each filter closes its rows there as it does at any gap.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.call import Call
from ..core.modes import Ends, as_option, extrapolates, names_in
from ..core.uneven import Uneven
from ..core.walls import Wall
from ..grid.extension import polynomial_ends
from .numbers import Formula, Margins, Use
from .setting import Setting

_REFLECTING = ("reflect", "mirror", "odd")


class Layout:
    def __init__(self, setting: Setting, shape: tuple[Any, ...] = ()) -> None:
        """`shape` is the call's own, unless some carried axes have symbols for their lengths."""
        formula, axes = setting.formula, setting.call.axes
        self.lengths = tuple(
            known if axis in axes or not shape else shape[axis] for axis, known in enumerate(setting.call.shape)
        )
        self.formula, self.setting, self.call = formula, setting, setting.call
        self.omits = any(call.omits for call in setting.calls)
        self.inputs, self._fields = formula.leaves("input"), formula.extended_from()
        positions = formula.leaves("position")
        # Ghosts round a ring have positions of their own, which only an extension can give them.
        self._moving = {axis for node in formula.nodes if node.op == "filter" for axis in positions[node.args[0]]}
        self.ghost_ends = [self._ghost_ends(which) for which in range(len(self.call.axes))]
        self.no_margins: Margins = ((0, 0),) * len(axes)
        self.margins: dict[int, Margins] = {}
        # A repeated call keeps its layout, and so these answers.
        self._shapes: dict[Margins, tuple[int, ...]] = {}
        self._read: dict[tuple[int, Margins], Margins] = {}
        self._options: dict[int, dict[str, Any]] = {}
        self.needed_after = _needed_after(formula)
        self.of_stages = [self._widen_stage(number) for number in reversed(range(len(formula.stages)))][::-1]

    def closed(self, node: int, which: int, end: int) -> str | None:
        """The mode by which filters take this end of a node, unless it is open."""
        if self.call.ends[which][end] == "wrap" and which not in self._moving:
            return "wrap"
        has_own_rows = self.formula.implicit or self.formula.stable
        modes = [self.setting.calls[n].ends[which][end] for n in self._fields[node]]
        return "one_sided" if has_own_rows and "one_sided" in modes else None

    def extrapolations(self, node: int, which: int, end: int) -> list[str]:
        """The modes by which any fields of a node are extrapolated past this end."""
        modes = [self.setting.calls[n].ends[which][end] for n in self._fields[node]]
        return [mode for mode in modes if extrapolates(mode)]

    def shape(self, margins: Margins) -> tuple[int, ...]:
        if margins not in self._shapes:
            added = dict(zip(self.call.axes, map(sum, margins)))
            self._shapes[margins] = tuple(length + added.get(axis, 0) for axis, length in enumerate(self.lengths))
        return self._shapes[margins]

    def read_by(self, number: int) -> Margins:
        """The margins of the operand that a filter's node reads."""
        key = number, self.margins[number]
        if key not in self._read:
            self._read[key] = self.no_margins if self._own_ends(number) else self._reach_of(number)
        return self._read[key]

    def _own_ends(self, number: int) -> Sequence[Ends]:
        """An input's modes, if the filter can take it by those. A compact scheme would need many ghosts instead."""
        _, (operand,), use = self.formula.nodes[number]
        if not self.formula.implicit or self.omits or self.call.grid or use.role:
            return ()
        if self.formula.nodes[operand].op != "input" or self.margins[number] != self.no_margins:
            return ()
        ends = self.setting.calls[self.formula.nodes[operand].detail].ends
        return ends if names_in(ends) <= {"reflect", "mirror", "nearest", "wrap"} else ()

    def _reach_of(self, number: int) -> Margins:
        use: Use = self.formula.nodes[number].detail
        reach = use.reach
        if self.formula.implicit or self.omits:
            halos = dict(zip(use.axes, self.formula.filters[use.filter].numbers.halos("one_sided", self.call.work)))
            reach = tuple((halos.get(which, 0),) * 2 for which in range(len(reach)))
        return self._if_open(number, np.add(self.margins[number], reach))

    def options_of(self, number: int) -> dict[str, Any]:
        """Those of a filter's call."""
        if number not in self._options:
            self._options[number] = self._chosen_options(number)
        return self._options[number]

    def _chosen_options(self, number: int) -> dict[str, Any]:
        use, margins = self.formula.nodes[number].detail, self.read_by(number)
        ends: list[Any] = [[self.closed(number, which, end) or "nearest" for end in (0, 1)] for which in use.axes]
        if own_ends := self._own_ends(number):
            ends = [own_ends[which] for which in use.axes]
        options = {
            "axes": tuple(self.call.axes[n] for n in use.axes),
            "mode": as_option(tuple((a, b) for a, b in ends)),
        }
        if not any(map(self.call.uneven, use.axes)):
            return options | {"spacing": tuple(self.call.spacing[which] for which in use.axes)}
        entries = []
        for which in use.axes:
            steps = self.steps(which, margins) if self.call.uneven(which) else None
            if steps is not None and use.role == "from_faces":
                steps = (steps + np.append(steps[1:], steps[-1])) / 2
            entries.append(self.call.spacing[which] if steps is None else Uneven(steps).as_option())
        return options | {"grid": entries}

    def steps(self, which: int, margins: Margins) -> Any:
        uneven = self.call.uneven(which)
        return uneven and uneven.extended_steps(*margins[which], self.ghost_ends[which])

    def extending(self, number: int) -> Call:
        """The call by which a field's node is extended. On an uneven axis its polynomials go by the true positions."""
        index = self.formula.nodes[number].detail
        call, degree, margins = self.setting.calls[index], self.formula.fields[index].degree, self.margins[number]

        def placed(which: int, end: int) -> str:
            mode, count = call.ends[which][end], margins[which][end]
            if not (call.uneven(which) and count and (mode == "one_sided" or isinstance(mode, Wall))):
                return mode
            wall: Any = polynomial_ends(call, which, degree)[end] if mode == "one_sided" else mode
            steps = self.steps(which, margins)
            outward = steps[-count:] if end else steps[:count][::-1]
            moved: str = wall.placed(wall.step, wall.places, tuple(np.abs(outward.cumsum() / wall.step).tolist()))
            return moved

        return call._replace(ends=tuple((placed(which, 0), placed(which, 1)) for which in range(len(margins))))

    def _ghost_ends(self, which: int) -> Ends:
        """The modes that give the ghosts' positions on an uneven axis, which all the inputs share."""

        def of(end: int) -> str:
            modes = {call.ends[which][end] for call in self.setting.calls}.intersection(_REFLECTING)
            if self.call.uneven(which) and "reflect" in modes and len(modes) > 1:
                raise ValueError(
                    f"on the uneven axis {self.call.axes[which]}, {' and '.join(sorted(modes))} put the ghosts at "
                    "different positions, so the inputs cannot have both at one end"
                )
            return min(modes, default="nearest")

        return of(0), of(1)

    def _widen_stage(self, number: int) -> Margins:
        """The margins of a stage are those that later ones need. Those of its sources follow from them."""
        stage, margins = self.formula.stages[number], self.no_margins
        if number < len(self.formula.stages) - 1:
            margins = self._if_open(stage.targets[0], np.max([self.margins[n] for n in stage.targets], axis=0))
            self.margins |= dict.fromkeys(set(stage.targets) & set(stage.steps), margins)
        for source in stage.sources:
            self._widen(source, margins)
            if self.formula.nodes[source].op == "filter":
                self._widen(self.formula.nodes[source].args[0], self.read_by(source))
        return margins

    def _widen(self, node: int, margins: Margins) -> None:
        self.margins[node] = self._if_open(node, np.maximum(self.margins.get(node, margins), margins))
        if self.formula.nodes[node].op == "extended":
            self._widen(self.formula.nodes[node].args[0], self.no_margins)

    def _if_open(self, node: int, margins: Any) -> Margins:
        return tuple(
            (0 if self.closed(node, which, 0) else int(low), 0 if self.closed(node, which, 1) else int(high))
            for which, (low, high) in enumerate(margins)
        )


def _needed_after(formula: Formula) -> list[set[int]]:
    """For each stage, what later ones read: their sources, and the operands of filters and extensions yet to run."""
    found, has_run = [], set[int]()
    for number, stage in enumerate(formula.stages):
        has_run.update(stage.sources)
        later = {source for other in formula.stages[number + 1 :] for source in other.sources}
        for op in "filter", "extended":
            later |= {formula.nodes[n].args[0] for n in later - has_run if formula.nodes[n].op == op}
        found.append(later)
    return found


def felt_within(formula: Formula, call: Call) -> list[int]:
    """Along each axis, the distance beyond which no sample affects a result, whatever the edges and the gaps."""
    felt = np.zeros((len(formula.nodes), len(call.axes)), int)
    for number, (op, args, detail) in enumerate(formula.nodes):
        felt[number] = felt[list(args)].max(axis=0, initial=0)
        if op == "filter":
            felt[number, list(detail.axes)] += formula.filters[detail.filter].numbers.halos("one_sided", call.work)
    degree = max(call.traits.wall_degree, *(field.degree for field in formula.input_fields))
    return [max(reach, degree) + 1 if reach else 0 for reach in felt.max(axis=0).tolist()]
