"""A formula in stages: the inputs are extended, each filter runs as a kernel, and passes of arithmetic lie between.

This serves every array library, compact schemes, uneven grids and gaps, and is what the fused C must agree with.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import cut
from ..core.space import Space, Tensor
from ..grid.extension import cropped, with_ghosts
from ..grid.lines import on_arrays
from ..grid.lines.fitting import Sum, fitted
from ..grid.lines.table import Line
from .arithmetic import as_tensor, operate
from .layout import Layout
from .numbers import Margins, Use
from .setting import positions_along


class Stages:
    """One evaluation. A subclass may take a pass otherwise."""

    def __init__(
        self,
        space: Space,
        layout: Layout,
        run_filter: Callable[..., Tensor],
        inputs: Sequence[Tensor],
        parameters: Sequence[Any],
    ) -> None:
        """run_filter(kernel, array, **options) calls a kernel on the library's array."""
        self.space, self.layout, self.formula, self.call = space, layout, layout.formula, layout.call
        self.inputs, self.parameters, self._run_filter = inputs, parameters, run_filter
        self.dtype = space.dtype(self.call.work)
        self.values: dict[int, Tensor] = {}  # each with the margins that the layout gives its node

    def outputs(self) -> list[Tensor]:
        passes, nodes = self.formula.passes, self.formula.nodes
        for number, own in enumerate(passes):
            margins = self.layout.of_passes[number]
            results = self.run_pass(number, [self.value(source, margins) for source in own.sources])
            results = [self.space.xp.broadcast_to(result, self.layout.shape(margins)) for result in results]
            self.values |= {node: result for node, result in zip(own.targets, results) if node in own.steps}
            later = {source for other in passes[number + 1 :] for source in other.sources}
            self.keep_only(later | {nodes[n].args[0] for n in later - self.values.keys() if nodes[n].op == "filter"})
        return (
            [self._with_gaps(node, result) for node, result in zip(own.targets, results)]
            if self.layout.omits
            else results
        )

    def keep_only(self, needed: set[int]) -> None:
        self.values = {node: value for node, value in self.values.items() if node in needed}

    def run_pass(self, number: int, sources: list[Tensor]) -> list[Tensor]:
        own, nodes = self.formula.passes[number], self.formula.nodes
        known = dict(zip(own.sources, sources))
        last_uses = {arg: step for step in own.steps for arg in nodes[step].args}
        for step in own.steps:
            known[step] = self.step(step, [known[arg] for arg in nodes[step].args])
            for arg in set(nodes[step].args) - set(own.targets):
                if last_uses[arg] == step:
                    del known[arg]
        return [as_tensor(self.space, known[target], self.dtype) for target in own.targets]

    def step(self, number: int, args: list[Any]) -> Any:
        node = self.formula.nodes[number]
        if not args:
            return self.parameters[node.detail] if node.op == "parameter" else float(node.detail)
        return operate(self.space, node, args, self.dtype)

    def value(self, number: int, margins: Margins) -> Tensor:
        """That of a source, as far as these margins."""
        node, layout = self.formula.nodes[number], self.layout
        if node.op == "position":
            before, after = margins[node.detail]
            x = positions_along(layout.setting, node.detail, before, after, layout.ghost_ends[node.detail])
            shape = [-1 if axis == self.call.axes[node.detail] else 1 for axis in range(len(self.call.shape))]
            return self.space.constant(x.reshape(shape), self.dtype)
        if number not in self.values:
            self.values[number] = self._extended(number) if node.op == "input" else self._filtered(number)
        return cropped(self.values[number], self.call.axes, layout.margins[number], margins)

    def _extended(self, number: int) -> Tensor:
        index, space = self.formula.nodes[number].detail, self.space
        a = space.xp.broadcast_to(space.astype(self.inputs[index], self.dtype), self.layout.lengths)
        degree = self.formula.input_fields[index].degree
        return with_ghosts(space, a, self.layout.extending(number), self.layout.margins[number], degree, self.call.work)

    def operand_of(self, number: int) -> Tensor:
        read = self.layout.read_by(number)
        return self.space.xp.broadcast_to(self.value(self.formula.nodes[number].args[0], read), self.layout.shape(read))

    def _filtered(self, number: int) -> Tensor:
        use, layout, operand = self.formula.nodes[number].detail, self.layout, self.operand_of(number)
        if line := slope_from_faces(layout, number):
            return on_arrays.run(self.space, line, operand, self.call.axes[use.axes[0]])
        result = self._run_filter(self.formula.parts[use.part], operand, **layout.options_of(number))
        result = cropped(result, self.call.axes, layout.read_by(number), layout.margins[number])
        return self.with_sign_kept(number, result, operand) if use.role == "to_faces" else result

    def with_sign_kept(self, number: int, faces: Tensor, cells: Tensor) -> Tensor:
        """A rough coefficient, extrapolated to a face past an end, can change its sign there, and heat would then blow
        up. So it stops at 0. The sign is that of the innermost sample which the face's value is made of.
        """
        use: Use = self.formula.nodes[number].detail
        which, xp = use.axes[0], self.space.xp
        axis, (before, after) = self.call.axes[which], self.layout.margins[number][which]
        length, shift = faces.shape[axis], self.layout.read_by(number)[which][0] - before
        bounds = 0, before, length - after - 1, length
        pieces = [cut(faces, axis, bounds[n], bounds[n + 1]) for n in range(3)]
        for end, inward in enumerate((use.reach[which][1], -use.reach[which][0])):
            if self.layout.extrapolates(number, which, end):
                places = (np.arange(bounds[2 * end], bounds[2 * end + 1]) + shift + inward).clip(0)
                inside, outer = self.space.take(cells, self.space.indices(places), axis), pieces[2 * end]
                pieces[2 * end] = xp.where(((outer < 0) & (inside > 0)) | ((outer > 0) & (inside < 0)), 0.0, outer)
        return xp.concat(pieces, axis=axis)

    def _with_gaps(self, node: int, result: Tensor) -> Tensor:
        """A gap in an input is one in the result, even where the formula would pass over its NaN."""
        for index in self.layout.inputs[node]:
            result = np.where(np.isnan(self.inputs[index]), np.nan, result)
        return result


def slope_from_faces(layout: Layout, number: int) -> Line | None:
    """On an uneven axis a sample does not lie half way between its faces, so an explicit mask is fitted to those."""
    use: Use = layout.formula.nodes[number].detail
    if use.role != "from_faces" or not layout.call.uneven(use.axes[0]) or layout.formula.implicit or layout.omits:
        return None
    (before, after), steps = use.reach[use.axes[0]], layout.steps(use.axes[0], layout.read_by(number))
    offsets, count = 2 * np.arange(-before, after + 1) + 1, len(steps) + 1 - before - after
    numbers = layout.formula.parts[use.part].numbers
    weights = numbers.products[0].factor * np.array(numbers.masks[0].weights) / 2
    half_steps = np.append(steps, steps[-1]).repeat(2) / 2
    total = Sum(offsets, 0 * offsets, weights, np.ones(len(offsets)))
    middle = fitted(total, len(offsets) - 1, 1, half_steps, 2 * (before + np.arange(count))).T
    return Line(len(steps) + 1, count, 0, 0, 0, middle, np.zeros((0, 1), np.int64), np.zeros((0, 1)), np.zeros(count))
