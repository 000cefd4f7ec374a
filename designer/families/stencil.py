"""The designer of explicit masks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from filtersmith.templates.runtime.grid.edge_rule import EdgeRule
from filtersmith.templates.runtime.grid.lines.masks import line_for

from ..algebra import exact
from ..algebra.kernel import Error, Output, by_order, leading_error, moment
from ..errors import InfeasibleError, SpecError
from ..spec.stencil import StencilSpec
from . import masks, tolerance
from .base import LinearDesign, Lookup, apart_from_one, design_from, open_names, worst_accuracy
from .conditions import Solved
from .edge_gain import gain_of_outputs, note_edge_gain
from .line_masks import closed_by, line_mask
from .stability import SummationByParts, second_by_parts, summation_by_parts
from .stencil_solver import Solver
from .vector import VectorDesign, design_of_vectors


@dataclass(kw_only=True, eq=False, repr=False)
class StencilDesign(LinearDesign):
    spec: StencilSpec
    outputs: tuple[Output, ...]
    errors: tuple[Error, ...]
    solved: tuple[Solved, ...] = ()

    @property
    def boundary_accuracy(self) -> int:
        if self.spec.closure == "stable":
            return (self.accuracy or 2) // 2
        # A fit keeps its own degree, without the order that symmetry adds inside.
        return self.spec.boundary_accuracy or (
            self.spec.accuracy or 2 if self.spec.is_fit else super().boundary_accuracy
        )

    @cached_property
    def by_parts(self) -> SummationByParts | None:
        if self.spec.closure != "stable":
            return None
        mask = {sum(place): weight for place, weight in masks.taps(self.outputs[0][0]).items()}
        return summation_by_parts(mask) if self.operator.order == 1 else second_by_parts(mask)

    @property
    def shortest_by_parts(self) -> int:
        """The rows of one end must not reach those of the other."""
        rows = self.by_parts.rows if self.by_parts else ()
        return max([2 * len(rows), *map(len, rows)])

    @property
    def wall_degree(self) -> int:
        return (self.accuracy or 2) if self.by_parts else self.boundary_accuracy

    @property
    def edge_rule(self) -> EdgeRule | None:
        """What `one_sided` does in place of continuing a polynomial."""
        if self.by_parts:
            return EdgeRule(rows=tuple(tuple(map(float, row)) for row in self.by_parts.rows))
        if self.spec.sigma:
            return EdgeRule(
                sigmas=tuple(np.broadcast_to(np.array(self.spec.sigma, float), self.operator.dims).tolist())
            )
        return EdgeRule(slides=True) if self.spec.is_fit else None

    def line(self, length: int) -> np.ndarray:
        """A 1-D filter's matrix under `one_sided`, in floats."""
        taps = {offset: float(weight) for (offset,), weight in masks.taps(self.outputs[0][0]).items()}
        reach = max(map(abs, taps))
        centred = np.array([taps.get(offset, 0) for offset in range(-reach, reach + 1)])
        mask = closed_by(line_mask(centred, self.operator.order, self.edge_degree), self.edge_rule, 0)
        weights, rows, columns = line_for(mask, length, None, ("one_sided", "one_sided")).entries()
        return np.bincount(rows * length + columns, weights, length**2).reshape(length, length)

    def only(self, output: int, spec: StencilSpec) -> "StencilDesign":
        return replace(self, spec=spec, outputs=(self.outputs[output],), errors=(self.errors[output],))

    @cached_property
    def gains(self) -> tuple[sympy.Expr, ...]:
        """What each output gives on the monomial that should give 1."""
        highest = [by_order(output)[0] for output in self.outputs]
        return tuple(exact.simplified(moment(terms, terms[-1].orders).item() / terms[-1].weight) for terms in highest)


@design_from.register
def design_stencil(spec: StencilSpec, lookup: Lookup) -> StencilDesign | VectorDesign:
    if spec.operator.of_vectors:
        return design_of_vectors(spec, lookup)
    solver = Solver(spec)
    outputs = tuple(map(solver.output, range(len(spec.operator.outputs))))
    errors = tuple(leading_error(output) for output in outputs)
    accuracy = worst_accuracy([error.accuracy for error in errors])
    design = StencilDesign(spec=spec, outputs=outputs, errors=errors, accuracy=accuracy, free=solver.free)
    design.solved, design.open_names = tuple(solver.solved.values()), open_names(spec, solver.free)
    if spec.accuracy and accuracy is not None and accuracy < spec.accuracy:
        given = "weights" if spec.weights is not None else "smoothing"
        raise InfeasibleError(f"with the given {given} the accuracy is {accuracy}, not {spec.accuracy}", "accuracy")
    if spec.tolerance is not None:
        design.worst_error = tolerance.whole_error(solver.worst_errors, solver.factors)
    elif spec.band is not None and not solver.fitted:
        design.notes.append("The constraints leave nothing for band to fit; a larger size would.")
    if accuracy == 0:
        _note_inconsistency(design)
    if spec.free == "min_noise" and not solver.free:
        design.notes.append("The constraints leave nothing for min_noise to choose; a larger size would.")
    if design.edge_rule is None and spec.on_grid:
        note_edge_gain(design, lambda at_edge: gain_of_outputs(outputs, spec.operator.order + at_edge - 1))
    return design


def _note_inconsistency(design: StencilDesign) -> None:
    gain = design.gains[-1]
    if design.operator.order and exact.is_zero(gain):
        raise SpecError("the weights do not respond to this derivative; check its order and axis", "weights")
    if exact.is_zero(gain):
        design.notes.append("The weights add up to 0. If they are a derivative, say which, so that spacing applies.")
    elif not exact.is_zero(gain - 1):
        note = f"The gain is {apart_from_one(gain)}, not 1"
        # A mixed derivative takes a 1-D list, and so its scale, once for each axis.
        times = sum(map(bool, design.outputs[-1][0].orders)) or design.operator.dims
        if (
            design.spec.weights is not None
            and len(set(design.gains)) == 1
            and (times == 1 or design.spec.weights.ndim > 1)
        ):
            note += f": a scale of {exact.simplified((design.spec.scale or 1) / gain)} would mend it"
        design.notes.append(f"{note}.")
    if any(error.accuracy is not None and error.accuracy < 0 for error in design.errors):
        design.notes.append("The mask also responds to lower derivatives, so its error grows as h shrinks.")
