"""A formula's result at points, one operation at a time, in double precision.

Its sampler is verified against the exact kernel first, and then gives the derivatives.
"""

from functools import partial
from typing import Any

import numpy as np

from ..families.formula_at_points import PointFormulaDesign
from .checks import Comparison, comparison_for, verify
from .formula import Rounding, against_rounding, operated

_SHAPE, _POINTS, _STEPS, _STEP = (7, 9, 23), 70, 2, 1 / 16
# Butcher's tables: the weights of the earlier velocities in each later evaluation, and last in the step.
_TABLES: dict[str, list[list[float]]] = {
    "euler": [[1]],
    "rk2": [[1 / 2], [0, 1]],
    "rk3": [[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]],
    "rk4": [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
}


@comparison_for.register
def _at_points(design: PointFormulaDesign) -> Comparison:
    random, shape, sampler = np.random.default_rng(0), _SHAPE[-design.dims :], design.sampler.compile()
    fields = [(random.integers(2, 17, shape) / 16) ** 2 for _ in design.spec.inputs]
    # They lie at odd sixteenths, clear of the knots, and every type holds them exactly.
    points = np.array([random.integers(0, 8 * length, _POINTS) / 8 + 1 / 16 for length in shape])
    options: dict[str, Any] = {"mode": "wrap"}
    if sampler.numbers.takes_slopes:
        options["slopes"] = [np.roll(fields[0], n) for n in range(1, sampler.fields**design.dims)]
    sources = [sampler.prepare(field, backend="numpy", **options) for field in fields]
    steps = {"steps": _STEPS, "step": _STEP} if design.takes_steps else {}
    has_step = "step" not in design.spec.parameters  # Otherwise that name is the parameter's, and the step is 1.
    steps = steps if has_step else {key: value for key, value in steps.items() if key != "step"}

    def call(kernel: Any, dtype: str, backend: str) -> Any:
        for result in verify(design.sampler, kernel.numbers.sampler):
            if (result.dtype, result.backend) == (dtype, backend) and not result.passed:
                raise ValueError(result.fault or f"its kernel is wrong by {result.error:.1e}")
        prepared = [kernel.prepare(field.astype(dtype), backend=backend, **options) for field in fields]
        return kernel(*prepared, points, backend=backend, **steps)

    sample = partial(sampler, backend="numpy")
    return against_rounding(partial(_traced, design, [partial(sample, one) for one in sources], points, steps), call)


def _traced(design: PointFormulaDesign, samplers: list[Any], points: np.ndarray, steps: Any, rounded: Rounding) -> Any:
    def values_at(position: np.ndarray, state: np.ndarray, wanted: list[int]) -> np.ndarray:
        values = _values(design, [sample(position) for sample in samplers], position, state, rounded)
        return np.array([np.broadcast_to(values[node], _POINTS) for node in wanted]).reshape(-1, _POINTS)

    position, state, is_moving = points, np.zeros((len(design.next_state), _POINTS)), np.ones(_POINTS, bool)
    for _ in range(steps.get("steps", 0)):
        is_moving &= ~values_at(position, state, design.until).any(axis=0)
        moved, velocities = position, []
        for weights in _TABLES[design.spec.scheme] if design.velocity else ():
            velocities.append(values_at(moved, state, design.velocity))
            moved = position + steps.get("step", 1) * np.tensordot(weights, velocities, 1)
        is_moving &= np.isfinite(moved).all(axis=0)
        state = np.where(is_moving, values_at(position, state, design.next_state), state)
        position = np.where(is_moving, moved, position)
    return values_at(position, state, design.outputs)


def _values(
    design: PointFormulaDesign,
    derivatives: list[np.ndarray],
    position: np.ndarray,
    state: np.ndarray,
    rounded: Rounding,
) -> list[Any]:
    values: list[Any] = []
    parameters, partials = list(design.spec.parameters.values()), design.sampler.operator.partials
    for op, args, detail in design.nodes:
        value: Any
        size: Any = None
        if op == "input" and (orders := design.leaves[detail][1]) is not None:
            value = derivatives[design.leaves[detail][0]][partials.index(orders)]
            size = np.full(_POINTS, 2.0 ** sum(orders))  # It is a sum of samples of about this weight.
        elif op in ("input", "position"):
            value = state[design.leaves[detail][0]] if op == "input" else position[detail]
        elif op in ("number", "parameter"):
            value = np.float64(detail if op == "number" else parameters[detail])
        else:
            value, size = operated(op, [values[arg] for arg in args], detail)
        values.append(rounded(value, np.abs(value) if size is None else size))
    return values
