"""Divergence and curl. The input has its components on its first axis, which the call's axes do not count."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..adapters.dispatch import Given, adapter_for
from ..core.arrays import Array, Shape, as_array
from ..core.call import Call, checked_call
from ..core.lazy import no_fork
from ..core.modes import MIXED
from ..core.targets import SameGrid, Target
from .kernel import GridKernel


class Vector(NamedTuple):
    helpers: tuple[Any, ...]  # kernels: the first derivative along each axis
    slopes: tuple[tuple[int, int, int, int], ...]  # the output, the component, the axis and the sign of each term
    # Of its own C, which takes all the components at once.
    stages: int
    scratch: bool


class VectorKernel(GridKernel):
    numbers: Vector

    def _dispatch(self, a: Any, target: Target, options: Given) -> Any:
        if getattr(adapter_for(a), "LAZY", False):
            self._of_one_component(a.shape)
            return self._by_slopes(lambda kernel, component: kernel(a[component], **options))
        return super()._dispatch(a, target, options)

    def _compute(self, a: Any, target: SameGrid, options: Given) -> Array:
        from .result import apart_from

        a, out = as_array(a), options.get("out")
        call = checked_call(self.traits, self._of_one_component(a.shape), a.dtype, options)
        if out is None:
            out = np.empty(self.traits.stacked(call.shape), call.result)
        else:
            a = apart_from(a, out, call)
        if not self._in_one_pass(a, out, call):
            unrounded = options | {"out": None, "dtype": np.result_type(call.result, call.work)}
            with np.errstate(all="ignore"):
                out[...] = self._by_slopes(lambda kernel, component: kernel(a[component], **unrounded))
        return out

    def _in_one_pass(self, a: Array, out: Array, call: Call) -> bool:
        """Returns whether C has filled `out`. What a NaN has met is left to the helpers, which know what it spoils."""
        from . import on_c

        plain = not (call.grid or call.omits or call.mode == MIXED) and type(call.cval) is complex and a.size > 0
        if not (plain and all(helper.numbers.suits_plain_c(call) for helper in self.numbers.helpers)):
            return False
        library = self._backends.library_for(call, "even")
        if library is None or not library.writable(out, call.work):
            return False
        return not on_c.run(library, self.numbers.stages, a, out, call, call.cval.real, self.numbers.scratch)

    def _by_slopes(self, slope: Callable[[Any, int], Any], stack: Callable[[list[Any]], Any] = np.stack) -> Any:
        """Adds up slope(kernel, component) for each output."""
        totals: dict[int, Any] = {}
        for output, component, axis, sign in self.numbers.slopes:
            term = slope(self.numbers.helpers[axis], component)
            totals[output] = (
                term if output not in totals else totals[output] + term if sign > 0 else totals[output] - term
            )
        return stack(list(totals.values())) if self.traits.stack else totals[0]

    def _outputs(self, space: Any, call: Call, cval: Any, a: Any) -> list[Any]:
        totals = self._by_slopes(lambda kernel, own: kernel._outputs(space, call, cval, a[own, ...])[0], list)
        return list(totals) if self.traits.stack else [totals]

    def _of_one_component(self, shape: Shape) -> Shape:
        name, dims = self.traits.name, self.traits.dims
        if len(shape) <= dims or shape[0] != dims:
            raise ValueError(
                f"{name} takes a vector field with its {dims} components on the first axis, but the array has shape "
                f"{tuple(shape)}; use numpy.stack, or numpy.moveaxis"
            )
        return tuple(shape[1:])

    def _linear_call(self, shape: Any, options: Given) -> Call:
        """The shape may leave the components out, if no axis is carried."""
        lengths = np.broadcast_to(0.0, shape).shape
        whole = len(lengths) > self.traits.dims
        return super()._linear_call(self._of_one_component(lengths) if whole else lengths, options)

    def _matrix(self, call: Call) -> Any:
        with no_fork:
            from ..adapters import scipy

        along = [helper._matrix(call) for helper in self.numbers.helpers]
        return scipy.block_matrix(
            {(output, own): sign * along[axis] for output, own, axis, sign in self.numbers.slopes}
        )

    def _terms(self, call: Call) -> list[Any]:
        along = [helper._terms(call) for helper in self.numbers.helpers]
        return [
            term._replace(output=output, component=component, sign=sign)
            for output, component, axis, sign in self.numbers.slopes
            for term in along[axis]
        ]
