"""How far past the array each value of a formula is worked out, when its filters run one at a time.

An end is open if the inputs are extended there, and the results at the ghosts are dropped afterwards. It is closed if
each filter takes it by a mode instead: where a scheme has its own rows, or where the axis wraps. Ghosts that would be
made of missing data are missing too, and each filter closes its rows there as it does at any gap.
"""

from typing import Any

import numpy as np

from ..core.call import Call
from ..core.modes import Ends, as_option, extrapolates
from ..core.uneven import Uneven
from ..core.walls import Wall
from ..grid.extension import polynomial_ends
from .numbers import Formula, Margins, Use
from .setting import Setting

_REFLECTING = ("reflect", "mirror", "odd")


class Layout:
    def __init__(self, formula: Formula, setting: Setting, shape: tuple[Any, ...] = ()) -> None:
        """`shape` is the call's own, unless some carried axes have symbols for their lengths."""
        axes = setting.call.axes
        self.lengths = tuple(
            known if axis in axes or not shape else shape[axis] for axis, known in enumerate(setting.call.shape)
        )
        self.formula, self.setting, self.call = formula, setting, setting.call
        self.omits = any(call.omits for call in setting.calls)
        self.inputs = formula.leaves("input")
        positions = formula.leaves("position")
        # Ghosts round a ring have positions of their own, which only an extension can give them.
        self._moving = {axis for node in formula.nodes if node.op == "filter" for axis in positions[node.args[0]]}
        self.ghost_ends = [self._ghost_ends(which) for which in range(len(self.call.axes))]
        self.margins: dict[int, Margins] = {}
        self.of_passes = [self._widen_pass(number) for number in reversed(range(len(formula.passes)))][::-1]

    def closed(self, node: int, which: int, end: int) -> str | None:
        """The mode by which filters take this end of a node, unless it is open."""
        if self.call.ends[which][end] == "wrap" and which not in self._moving:
            return "wrap"
        has_own_rows = self.formula.implicit or self.formula.stable
        modes = [self.setting.calls[n].ends[which][end] for n in self.inputs[node]]
        return "one_sided" if has_own_rows and "one_sided" in modes else None

    def extrapolations(self, node: int, which: int, end: int) -> list[str]:
        """The modes by which any inputs of a node are extrapolated past this end."""
        modes = [self.setting.calls[n].ends[which][end] for n in self.inputs[node]]
        return [mode for mode in modes if extrapolates(mode)]

    def shape(self, margins: Margins) -> tuple[int, ...]:
        added = dict(zip(self.call.axes, map(sum, margins)))
        return tuple(length + added.get(axis, 0) for axis, length in enumerate(self.lengths))

    def read_by(self, number: int) -> Margins:
        """The margins of the operand that a filter's node reads."""
        use: Use = self.formula.nodes[number].detail
        reach = use.reach
        if self.formula.implicit or self.omits:
            halos = dict(zip(use.axes, self.formula.parts[use.part].numbers.halos("one_sided", self.call.work)))
            reach = tuple((halos.get(which, 0),) * 2 for which in range(len(reach)))
        return self._if_open(number, np.add(self.margins[number], reach))

    def options_of(self, number: int) -> dict[str, Any]:
        """Those of a filter's call."""
        use, margins = self.formula.nodes[number].detail, self.read_by(number)
        ends = [[self.closed(number, which, end) or "nearest" for end in (0, 1)] for which in use.axes]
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
        """The call by which an input's node is extended. On an uneven axis its polynomials go by the true positions."""
        index = self.formula.nodes[number].detail
        call, degree, margins = self.setting.calls[index], self.formula.input_fields[index].degree, self.margins[number]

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

    def _widen_pass(self, number: int) -> Margins:
        """The margins of a pass are those that later ones need. Those of its sources follow from them."""
        own, none = self.formula.passes[number], np.zeros((len(self.call.axes), 2), int)
        is_last = number == len(self.formula.passes) - 1
        margins = self._if_open(
            own.targets[0], none if is_last else np.max([self.margins[n] for n in own.targets], axis=0)
        )
        for source in own.sources:
            self._widen(source, margins)
            if self.formula.nodes[source].op == "filter":
                self._widen(self.formula.nodes[source].args[0], self.read_by(source))
        self.margins |= dict.fromkeys(set(own.targets) & set(own.steps), margins) if not is_last else {}
        return margins

    def _widen(self, node: int, margins: Margins) -> None:
        self.margins[node] = self._if_open(node, np.maximum(self.margins.get(node, margins), margins))

    def _if_open(self, node: int, margins: Any) -> Margins:
        return tuple(
            (0 if self.closed(node, which, 0) else int(low), 0 if self.closed(node, which, 1) else int(high))
            for which, (low, high) in enumerate(margins)
        )


def felt_within(formula: Formula, call: Call) -> list[int]:
    """Along each axis, the distance beyond which no sample affects a result, whatever the edges and the gaps."""
    felt = np.zeros((len(formula.nodes), len(call.axes)), int)
    for number, (op, args, detail) in enumerate(formula.nodes):
        felt[number] = felt[list(args)].max(axis=0, initial=0)
        if op == "filter":
            felt[number, list(detail.axes)] += formula.parts[detail.part].numbers.halos("one_sided", call.work)
    degree = max(call.traits.wall_degree, *(field.degree for field in formula.input_fields))
    return [max(reach, degree) + 1 if reach else 0 for reach in felt.max(axis=0).tolist()]
