"""A formula at points in stages, in any array library: the sampler, and then the arithmetic.

This is what the fused C must agree with. Its arrays have the axes (carried axes..., point), and a position has its
axes in front of those. A carried axis has the length 1 as long as all its items agree.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.schemes import SCHEMES, stepped
from ..core.space import NUMPY, Space, Tensor
from ..formula.evaluating import Arithmetic
from ..formula.numbers import Stage
from .numbers import Motion, PointFormula


class StagedPoints(Arithmetic):
    def __init__(
        self,
        space: Space,
        numbers: PointFormula,
        motion: Motion,
        sample: Callable[[int, Tensor], Tensor],
        firsts: Sequence[float],
        dtype: Any,
    ) -> None:
        """sample(input, position) gives the sampler's outputs. `firsts` are added to a position for its x, y and z."""
        super().__init__(space, numbers.arithmetic, motion.parameters, dtype)
        self._numbers, self._motion, self._sample, self._firsts = numbers, motion, sample, firsts

    def outputs(self, position: Tensor, state: Sequence[Tensor], shape: tuple[Any, ...]) -> Tensor:
        """(output, carried axes..., a path's steps, point), where `shape` is (carried axes..., point)."""
        xp, motion, rows = self.space.xp, self._motion, []

        def results() -> Tensor:
            return xp.stack(
                [xp.broadcast_to(one, shape) for one in self._phase(self._numbers.phases[2], position, state)]
            )

        if motion.steps:
            position = xp.broadcast_to(position, (position.shape[0], *shape))
            state = [xp.broadcast_to(one, shape) for one in state]
            is_moving = xp.ones_like(position[0, ...]) > 0
        for _ in range(motion.steps):
            if self.space.surely_holds(~xp.any(is_moving)):
                break
            if motion.path:
                rows.append(results())
            position, state, is_moving = self._step_of_those_moving(position, state, is_moving)
        last = results()
        return xp.stack([*rows, *[last] * (motion.steps + 1 - len(rows))], axis=-2) if motion.path else last

    def _step_of_those_moving(
        self, position: Tensor, state: Sequence[Tensor], is_moving: Tensor
    ) -> tuple[Tensor, list[Tensor], Tensor]:
        """NumPy leaves out the points that have stopped. Other libraries may need to know the shapes in advance."""
        if self.space is not NUMPY or is_moving.all():
            return self._step(position, state, is_moving)
        chosen = np.flatnonzero(is_moving.reshape(-1, is_moving.shape[-1]).any(axis=0))
        whole = [np.array(one) for one in (position, is_moving, *state)]
        moved, next_state, goes_on = self._step(
            position[..., chosen], [one[..., chosen] for one in state], is_moving[..., chosen]
        )
        for one, part in zip(whole, (moved, goes_on, *next_state)):
            one[..., chosen] = part
        return whole[0], whole[2:], whole[1]

    def _step(
        self, position: Tensor, state: Sequence[Tensor], is_moving: Tensor
    ) -> tuple[Tensor, list[Tensor], Tensor]:
        xp, numbers = self.space.xp, self._numbers
        values = self._phase(numbers.phases[0], position, state)
        axes = position.shape[0] if numbers.moves else 0
        next_state, conditions = values[axes : axes + len(state)], values[axes + len(state) :]
        for until in conditions:
            is_moving = is_moving & (until == 0)
        if numbers.moves:
            are_finite = []

            def velocity(at: Tensor, _: float) -> Tensor:
                own = values[:axes] if at is position else self._phase(numbers.phases[1], at, state)
                found = self.space.widened(xp.stack([xp.broadcast_to(one, is_moving.shape) for one in own]))
                are_finite.append(xp.all(xp.isfinite(found), axis=0))
                return xp.where(are_finite[-1], found, 0.0)  # It will stop, and its NaN must not reach a gradient.

            moved = stepped(SCHEMES[numbers.scheme], velocity, position, self._motion.step)
            for is_finite in (*are_finite, xp.all(xp.isfinite(moved), axis=0)):
                is_moving = is_moving & is_finite
            position = xp.where(is_moving, moved, position)
        return position, [xp.where(is_moving, new, old) for new, old in zip(next_state, state)], is_moving

    def _phase(self, phase: Stage, position: Tensor, state: Sequence[Tensor]) -> list[Tensor]:
        numbers, sampled, sources = self._numbers, dict[int, Tensor](), []
        for node in phase.sources:
            if node in numbers.profiles:
                profile = numbers.profiles[node]
                sources.append(
                    self.profile_at(self.space, profile, position[profile.axis, ...] + self._firsts[profile.axis])
                )
                continue
            which, term = numbers.leaves[node]
            if term is not None and which not in sampled:
                sampled[which] = self._sample(which, position)
            sources.append(state[which] if term is None else sampled[which][term, ...])
        return self.targets_of(phase, sources)
