"""A formula in stages: the inputs are extended, each filter runs as a kernel, and the arithmetic lies between.

This serves every array library, compact schemes, uneven grids and gaps, and is what the fused C must agree with.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import DOUBLE, along
from ..core.checking import with_values
from ..core.modes import WallValues
from ..core.space import NUMPY, Space, Tensor
from ..grid.extension import cropped, with_ghosts
from ..grid.lines import on_arrays
from .evaluating import Arithmetic
from .faces import Coefficient, derivative_from_faces
from .layout import Layout
from .numbers import Margins, Profile
from .setting import positions_along


class StagedEvaluation(Arithmetic):
    """One evaluation. A subclass may take a stage otherwise."""

    def __init__(
        self,
        space: Space,
        layout: Layout,
        run_filter: Callable[..., Tensor],
        inputs: Sequence[Tensor],
        parameters: Sequence[Any],
    ) -> None:
        """run_filter(kernel, array, **options) calls a kernel on the library's array."""
        super().__init__(space, layout.formula, parameters, space.dtype(layout.call.work))
        self.layout, self.call, self.inputs, self._run_filter = layout, layout.call, inputs, run_filter
        self.values: dict[int, Tensor] = {}  # each with the margins that the layout gives its node
        self.wall_values: Sequence[WallValues] = ()  # for each field, in place of those that the layout was made with

    def outputs(self) -> list[Tensor]:
        layout = self.layout
        for number, (stage, margins) in enumerate(zip(self.formula.stages, layout.of_stages)):
            results = self.run_stage(number, [self.value(source, margins) for source in stage.sources])
            results = [self._spread(result, margins) for result in results]
            self.values |= {node: result for node, result in zip(stage.targets, results) if node in stage.steps}
            self.keep_only(layout.needed_after[number])
        if layout.omits:
            return [self._with_gaps(node, result) for node, result in zip(stage.targets, results)]
        return results

    def keep_only(self, needed: set[int]) -> None:
        self.values = {node: value for node, value in self.values.items() if node in needed}

    def run_stage(self, number: int, sources: list[Tensor]) -> list[Tensor]:
        return self.targets_of(self.formula.stages[number], sources)

    def value(self, number: int, margins: Margins) -> Tensor:
        """That of a source, as far as these margins."""
        if number in self.formula.profiles:
            return self._profile(self.formula.profiles[number], margins)
        if number not in self.values:
            is_filter = self.formula.nodes[number].op == "filter"
            self.values[number] = self._filtered(number) if is_filter else self._extended(number)
        have = self.layout.margins[number]
        return self.values[number] if have == margins else cropped(self.values[number], self.call.axes, have, margins)

    def _profile(self, profile: Profile, margins: Margins) -> Tensor:
        """NumPy works it out, since it always has float64, unless a parameter is to get a gradient."""
        nodes, which = self.formula.nodes, profile.axis
        parameters = [self.parameters[nodes[n].detail] for n in profile.steps if nodes[n].op == "parameter"]
        space = NUMPY if all(type(value) is float for value in parameters) else self.space
        x = positions_along(self.layout.setting, which, *margins[which], self.layout.ghost_ends[which])
        spread = along(x, self.call.axes[which], len(self.call.shape))
        return self.profile_at(space, profile, space.constant(spread, space.dtype(DOUBLE)))

    def _spread(self, a: Tensor, margins: Margins) -> Tensor:
        shape = self.layout.shape(margins)
        return a if self.space is NUMPY and a.shape == shape else self.space.xp.broadcast_to(a, shape)

    def _extended(self, number: int) -> Tensor:
        (op, args, index), space, inside = self.formula.nodes[number], self.space, self.layout.no_margins
        a = self.inputs[index] if op == "input" else self.value(args[0], inside)
        a, margins = self._spread(space.astype(a, self.dtype), inside), self.layout.margins[number]
        if margins == inside:
            return a
        call = self.layout.extending(number)
        if self.wall_values:
            call = with_values(call, self.wall_values[index])
        return with_ghosts(space, a, call, margins, self.formula.fields[index].degree, self.call.work)

    def operand_of(self, number: int) -> Tensor:
        read = self.layout.read_by(number)
        return self._spread(self.value(self.formula.nodes[number].args[0], read), read)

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
        layout, kernel = self.layout, self.formula.filters[self.formula.nodes[number].detail.filter]
        result = self._run_filter(kernel, operand, **layout.options_of(number))
        read, margins = layout.read_by(number), layout.margins[number]
        return result if read == margins else cropped(result, self.call.axes, read, margins)

    def has_bounds(self, number: int) -> bool:
        """Whether a filter takes a coefficient to the faces that may be rough. One of the positions alone is not."""
        return self.formula.nodes[number].detail.role == "to_faces" and bool(self.layout.inputs[number])

    def _with_gaps(self, node: int, result: Tensor) -> Tensor:
        """A gap in an input is one in the result, even where the formula would pass over its NaN."""
        for index in self.layout.inputs[node]:
            result = np.where(np.isnan(self.inputs[index]), np.nan, result)
        return result
