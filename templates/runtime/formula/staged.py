"""A formula in stages: the inputs are extended, each filter runs as a kernel, and passes of arithmetic lie between.

This serves every array library, compact schemes, uneven grids and gaps, and is what the fused C must agree with.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.space import NUMPY, Space, Tensor
from ..grid.extension import cropped, with_ghosts
from ..grid.lines import on_arrays
from .arithmetic import as_tensor, operate
from .faces import Coefficient, derivative_from_faces
from .gradients import guarded_nodes, operate_guarded
from .layout import Layout
from .numbers import Margins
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
        self._guarded = set() if space is NUMPY else guarded_nodes(self.formula)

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
        if number in self._guarded:
            return operate_guarded(self.space, node, args, self.dtype)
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
        use, operand = self.formula.nodes[number].detail, self.operand_of(number)
        if line := derivative_from_faces(self.layout, number):
            fitted = on_arrays.run(self.space, line, operand, self.call.axes[use.axes[0]])
            if not self.layout.omits:
                return fitted
            # Where the mask touches missing data, the filter's own rows take its place.
            return np.where(np.isnan(fitted), self.by_kernel(number, operand), fitted)
        result = self.by_kernel(number, operand)
        if self.has_bounds(number):
            return Coefficient(self.space, self.layout, number, operand).bounded(result)
        return result

    def by_kernel(self, number: int, operand: Tensor) -> Tensor:
        """What a filter's own kernel gives, with the margins of its node."""
        layout, kernel = self.layout, self.formula.parts[self.formula.nodes[number].detail.part]
        result = self._run_filter(kernel, operand, **layout.options_of(number))
        return cropped(result, self.call.axes, layout.read_by(number), layout.margins[number])

    def has_bounds(self, number: int) -> bool:
        """Whether a filter takes a coefficient to the faces that may be rough. One of the positions alone is not."""
        return self.formula.nodes[number].detail.role == "to_faces" and bool(self.layout.inputs[number])

    def _with_gaps(self, node: int, result: Tensor) -> Tensor:
        """A gap in an input is one in the result, even where the formula would pass over its NaN."""
        for index in self.layout.inputs[node]:
            result = np.where(np.isnan(self.inputs[index]), np.nan, result)
        return result
