"""The arithmetic of a formula's stages, in any array library."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import DOUBLE
from ..core.space import NUMPY, Space, Tensor
from .arithmetic import as_tensor, operate
from .gradients import guarded_nodes, operate_guarded
from .numbers import Formula, Profile, Stage


class Arithmetic:
    def __init__(self, space: Space, formula: Formula, parameters: Sequence[Any], dtype: Any) -> None:
        """A parameter is a float, or the library's array if it is to get a gradient."""
        self.space, self.formula, self.parameters, self.dtype = space, formula, parameters, dtype
        self._guarded = set() if space is NUMPY else guarded_nodes(formula)

    def targets_of(self, stage: Stage, sources: Sequence[Tensor]) -> list[Tensor]:
        nodes, known = self.formula.nodes, dict(zip(stage.sources, sources))
        last_uses = {arg: step for step in stage.steps for arg in nodes[step].args}
        for step in stage.steps:
            known[step] = self.step(step, [known[arg] for arg in nodes[step].args])
            for arg in set(nodes[step].args) - set(stage.targets):
                if last_uses[arg] == step:
                    del known[arg]
        return [as_tensor(self.space, known[target], self.dtype) for target in stage.targets]

    def step(self, number: int, args: list[Any]) -> Any:
        return self._operated(self.space, number, args, self.dtype)

    def profile_at(self, space: Space, profile: Profile, x: Tensor) -> Tensor:
        """It is worked out in float64, in the space that the positions are in."""
        nodes, known = self.formula.nodes, dict[int, Any]()
        with np.errstate(all="ignore"):
            for n in profile.steps:
                operands = [known[arg] for arg in nodes[n].args]
                known[n] = x if nodes[n].op == "position" else self._operated(space, n, operands, space.dtype(DOUBLE))
            if space is NUMPY:
                return self.space.constant(known[n], self.dtype)
        return space.astype(known[n], self.dtype)

    def _operated(self, space: Space, number: int, args: list[Any], dtype: Any) -> Any:
        node = self.formula.nodes[number]
        if node.op == "number":
            return float(node.detail)
        if node.op == "parameter":
            value = self.parameters[node.detail]
            return value if type(value) is float else space.astype(value, dtype)
        if number in self._guarded and space is not NUMPY:
            return operate_guarded(space, self.formula, node, args, dtype)
        return operate(space, self.formula, node, args, dtype)
