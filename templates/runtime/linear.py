"""What the linear filters share: their checked arguments, and taking complex arrays apart."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from . import arguments
from .arguments import Array, DType
from .kernel import Kernel


class Call:
    """The checked arguments of a call."""

    def __init__(
        self, kernel: "LinearKernel", shape: tuple[int, ...], source: DType, out: DType | None,
        spacing: Any, axis: Any, axes: Any, mode: Any, cval: Any, dtype: Any,
    ) -> None:  # fmt: skip
        self.result, self.work = arguments.resolve_types(source, dtype, out)
        self.axes = arguments.resolve_axes(kernel.name, kernel.dims, len(shape), axis, axes)
        self.spacing = arguments.resolve_spacing(spacing, kernel.dims)
        self.mode = arguments.resolve_choice(mode, kernel.default_mode, arguments.MODES, "mode")
        self.cval = arguments.resolve_cval(cval, self.mode, source)
        self.fresh = out is None
        self.grids: dict[Any, Any] = {}  # C structures, by memory layout
        for index, needed in zip(self.axes, kernel.shortest):
            if self.mode == "one_sided" and shape[index] < needed and 0 not in shape:
                raise ValueError(
                    f"{kernel.name} needs at least {needed} samples along axis {index} under mode one_sided, but "
                    f"there are {shape[index]}; the other modes take any length"
                )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"grids": {}}

    def per_spacing(self, orders: tuple[int, ...]) -> float:
        """The factor that turns a partial derivative by index into a true one."""
        return float(1 / np.prod(np.power(self.spacing, orders)))


# Programs repeat their calls, and on small arrays the checks would cost more than the filter.
_remembered_call = functools.lru_cache(256, typed=True)(Call)


class LinearKernel(Kernel):
    estimates: str | tuple[int, ...]  # a named operator, or the order of the derivative along each axis
    stack: int  # the length of the result's new first axis, or 0 if it has none
    magnitude: bool  # whether the outputs are merged into their Euclidean norm
    default_mode: str
    shortest: tuple[int, ...]  # the length that each axis needs under one_sided

    def _call(self, a: Any, out: Any, *options: Any) -> Call:
        key: Any = self, a.shape, a.dtype, None if out is None else arguments.out_type(out), *options
        try:
            return _remembered_call(*key)
        except TypeError:  # a list among the options, or a fault that is raised again below
            pass
        return Call(*key)

    def _stacked(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (self.stack, *shape) if self.stack else shape

    def _by_parts(self, run: Callable[[Array, Array, float], None], a: Array, out: Array, call: Call) -> None:
        """Fills `out` through run(real input, real output, cval)."""
        if out.dtype.kind != "c":
            run(a, out, call.cval.real)
            return
        run(a.real, out.real, call.cval.real)
        if a.dtype.kind != "c":
            out.imag = 0
            return
        run(a.imag, out.imag, call.cval.imag)
        if self.magnitude:
            out[...] = np.hypot(out.real, out.imag)
