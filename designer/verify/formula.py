"""A formula's result on periodic fields, from its exact filters and one operation at a time, in double precision."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..families.compact import CompactDesign
from ..families.formula import FormulaDesign
from ..families.masks import taps
from .checks import Comparison, comparison_for

Rounding = Callable[[Any, Any], Any]  # changes a value by a share of a size

_SHAPE = (7, 11, 37)
_NUDGE = 1e-9
# A sample at which rounding is magnified more than this, as beside a pole or a jump, says nothing about the code.
_WORST_CONDITION = 1e3

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "where_less": lambda a, b, c, d: np.where(a < b, c, d),
    "where_at_most": lambda a, b, c, d: np.where(a <= b, c, d),
    "root": np.sqrt,
    "norm": lambda *entries: np.linalg.norm(np.broadcast_arrays(*entries), axis=0),
}


@comparison_for.register
def _formula(design: FormulaDesign) -> Comparison:
    random, shape = np.random.default_rng(0), _SHAPE[-design.dims :]
    # Every type holds these exactly. Some are negative, unless a compact scheme could spread a NaN from there.
    may_turn = (np.arange(shape[-1]) > 24) & (not design.is_implicit)
    sizes = [(random.integers(2, 17, shape) / 16) ** 2 for _ in design.spec.inputs]
    fields = [np.where(may_turn & (random.random(shape) < 0.5), -one, one) for one in sizes]

    def call(kernel: Any, dtype: str, backend: str) -> Any:
        return kernel(*(field.astype(dtype) for field in fields), mode="wrap", origin=1, backend=backend)

    return against_rounding(partial(_evaluated, design, fields), call)


def against_rounding(evaluated: Callable[[Rounding], np.ndarray], call: Callable[..., Any]) -> Comparison:
    """The error is measured in units of what rounding every operation does to each result.

    `evaluated` gives the outputs on a first axis, and call(kernel, dtype, backend) what the kernel makes of them.
    """
    random = np.random.default_rng(1)
    with np.errstate(all="ignore"):
        expected = evaluated(lambda value, size: value)
        nudged = [
            evaluated(lambda value, size: value + _NUDGE * size * random.uniform(-1, 1, np.shape(size)))
            for _ in range(8)
        ]
        scales = np.abs(nudged - expected).max(axis=0) / _NUDGE + np.finfo(np.float32).tiny
    finite = np.isfinite(expected) & np.isfinite(scales) & (np.abs(expected) < 1e30)
    typical = np.array([np.median(plane[good]) if good.any() else 1.0 for plane, good in zip(scales, finite)])
    typical = typical.reshape(-1, *[1] * (expected.ndim - 1))
    scales = np.maximum(scales, typical)
    judged = finite & (scales <= _WORST_CONDITION * typical)

    def run(kernel: Any, dtype: str, backend: str) -> np.ndarray:
        if not judged.any():
            raise ValueError("the formula has no finite value on fields between -1 and 1, so it cannot be verified")
        return np.asarray(call(kernel, dtype, backend).reshape(expected.shape)[judged] / scales[judged])

    return Comparison(run, expected[judged] / scales[judged], 1.0)


def _evaluated(design: FormulaDesign, fields: list[np.ndarray], rounded: Rounding) -> np.ndarray:
    """The fields are repeated as far as the formula reaches, since the positions do not repeat."""
    reach, lengths = [max(own, 1) for own in design.reach], fields[0].shape
    if design.is_implicit:
        schemes = [scheme for inner in design.filters for scheme in getattr(inner.design, "schemes", {}).values()]
        turns = design.nesting * max(scheme.run_in(53) + scheme.radius for scheme in schemes)
        reach = [own + turns * any(node.op == "position" for node in design.nodes) for own in reach]
    copies = [
        1 + 2 * -(-own // length) if any(node.op == "position" for node in design.nodes) else 1
        for own, length in zip(reach, lengths)
    ]
    starts = [count // 2 * length for count, length in zip(copies, lengths)]
    shape, parameters = tuple(np.multiply(copies, lengths)), list(design.spec.parameters.values())
    values: list[Any] = []
    value: Any
    size: Any
    for op, args, detail in design.nodes:
        own, size = [values[arg] for arg in args], None
        if op == "input":
            value, size = np.tile(fields[detail], copies), 0.0
        elif op == "position":
            value, size = np.indices(shape, float, sparse=True)[detail] + 1 - starts[detail], 0.0
        elif op in ("number", "parameter"):
            value = np.float64(detail if op == "number" else parameters[detail])
        elif op == "filter":
            value, size = _filtered(design.filters[detail.filter].design, np.broadcast_to(own[0], shape), detail.axes)
        else:
            value, size = operated(op, own, detail)
        values.append(rounded(value, np.abs(value) if size is None else size))
    middle = tuple(slice(start, start + length) for start, length in zip(starts, lengths))
    return np.array([np.broadcast_to(values[node], shape)[middle] for node in design.outputs])


def operated(op: str, operands: list[Any], detail: Any) -> tuple[Any, Any]:
    """The value, and the size of the numbers that it is made of, unless that is its own."""
    if op == "entry":
        return operands[0][..., detail], None
    if op != "eigenvalues":
        return (_OPERATIONS.get(op) or getattr(np, op))(*operands), None
    upper = np.nan_to_num(np.broadcast_arrays(*operands), posinf=0, neginf=0)
    matrices = np.moveaxis(upper[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]], (0, 1), (-2, -1))
    # The second term passes a NaN on.
    value = np.linalg.eigvalsh(matrices)[..., ::-1] + 0 * np.asarray(sum(operands))[..., None]
    return value, np.abs(value).max(axis=-1, keepdims=True) + 0 * value


def _filtered(design: Any, a: np.ndarray, axes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The result, and the size of the numbers that it is summed from."""
    if not isinstance(design, CompactDesign):
        terms = [
            float(w) * np.roll(a, np.negative(at), axes) for term in design.outputs[0] for at, w in taps(term).items()
        ]
        return np.sum(terms, axis=0), np.abs(terms).sum(axis=0)
    frequencies = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(length) for length in a.shape), indexing="ij")
    waves = np.array([frequencies[axis] for axis in axes])
    gains = design.response(waves)[0] * np.exp(1j * np.tensordot(np.array(design.operator.place(0), float), waves, 1))
    return np.fft.ifftn(np.fft.fftn(a) * gains).real, np.full(a.shape, np.abs(gains).max() * np.abs(a).max())
