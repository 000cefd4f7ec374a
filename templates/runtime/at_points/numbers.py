"""The numbers of a formula at points, and the checked arguments of its call."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..formula.numbers import Formula, Node, Operation, Profile, Stage


class PointFormula(NamedTuple):
    inputs: tuple[str, ...]
    default_parameters: tuple[tuple[str, float], ...]
    outputs: tuple[str, ...]
    states: tuple[str, ...]
    moves: bool
    scheme: str
    sampler: Any  # a kernel, whose outputs are the derivatives that the formula uses
    nodes: tuple[Node, ...]
    # For each input node: the input and which of the sampler's outputs, or the state and None.
    leaves: Mapping[int, tuple[int, int | None]]
    profiles: Mapping[int, Profile]
    # At the start of a step, which gives the velocity, the next state and any condition to stop at; at the later
    # evaluations of the scheme, which gives the velocity; and at the end, which gives the outputs.
    phases: tuple[Stage, Stage, Stage]
    operations: Mapping[tuple[str, int], Operation]

    @property
    def arithmetic(self) -> Formula:
        return Formula(
            (), self.default_parameters, self.outputs, self.nodes, self.phases, self.profiles, (), self.operations
        )


class Motion(NamedTuple):
    """The arguments that are the formula's own."""

    parameters: Sequence[Any]
    state: Sequence[Any]  # at the start
    steps: int
    step: float
    path: bool

    @property
    def rows(self) -> tuple[int, ...]:
        """The axis that a path adds."""
        return (self.steps + 1,) if self.path else ()
