"""Divergence and curl. The input has its components on its first axis, which the call's axes do not count."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..adapters.dispatch import Given, adapter_for
from ..core.arguments import check_out
from ..core.arrays import Array, Shape, as_array
from ..core.caching import Memo
from ..core.call import Call
from ..core.checking import checked_call
from ..core.lazy import no_fork
from ..core.overlap import apart_from
from ..core.targets import SameGrid, Target
from ..native.library import Library
from .kernel import GridKernel

if TYPE_CHECKING:
    from .launch import Launch


class Vector(NamedTuple):
    helpers: tuple[Any, ...]  # kernels: the first derivative along each axis
    slopes: tuple[tuple[int, int, int, int], ...]  # the output, the component, the axis and the sign of each term
    # Of its own C, which takes all the components at once.
    passes: int  # 0 for a stencil
    scratch: bool

    @property
    def stages(self) -> int:
        return self.passes or 1


class VectorKernel(GridKernel):
    numbers: Vector

    def _dispatch(self, a: Any, target: Target, options: Given) -> Any:
        if getattr(adapter_for(a), "LAZY", False):
            self._of_one_component(a.shape)
            return self._sum_of_terms(lambda kernel, component: kernel(a[component], **options))
        return super()._dispatch(a, target, options)

    def _compute(self, a: Any, target: SameGrid, options: Given) -> Array:
        a, out = as_array(a), options.get("out")
        call = self._call_for(a, options)
        if call.wall_values:
            return self._between_walls(a, call, options)
        if out is None:
            out = np.empty(self.traits.stacked(call.shape), call.result)
        else:
            check_out(out, self.traits.stacked(call.shape))
            a = apart_from(out, a)
        readable = Library.readable(a, call.work) if a.dtype.kind != "c" else a
        if launch := self._whole_launch(readable, out, call):
            launch(readable, out)
        else:
            self._from_helpers(call, a, out)
        return out

    def _call_for(self, a: Any, options: Given) -> Call:
        return self._checked(checked_call(self.traits, self._of_one_component(a.shape), a.dtype, options))

    def _checked(self, call: Call) -> Call:
        for helper in self.numbers.helpers:
            helper._checked(call)
        return call

    def _whole_launch(self, a: Array, out: Array, call: Call) -> "Launch | None":
        """Its own C takes all the components at once. Gaps differ between them, so those are left to the helpers."""
        from .launch import CompactLaunch, StencilLaunch, layout_of

        helpers, passes = [helper.numbers for helper in self.numbers.helpers], self.numbers.passes
        plain = a.size and type(call.cval) is complex and not call.omits and Library.readable_as_it_is(a)
        if not (plain and Library.writable(out, call.work)) or (
            passes and not all(h.suits_windows(call) for h in helpers)
        ):
            return None
        if (own := self._backends.library_for(call, "even")) is None:
            return None
        cval = call.cval.real
        if passes:
            choose: Callable[[], Launch] = partial(CompactLaunch, own, a, out, call, cval, passes, self.numbers.scratch)
        elif engine := self._backends.library_for(call, "stencil"):
            afterwards = partial(self._from_helpers, call) if any(h.may_cancel(call) for h in helpers) else None
            choose = partial(StencilLaunch, engine, own, a, out, call, cval, afterwards, self._reaches)
        else:
            return None
        return call.memo.made(layout_of(a, out, cval), choose)

    @property
    def _reaches(self) -> tuple[int, ...]:
        return tuple(map(max, zip(*(helper.numbers.reach for helper in self.numbers.helpers))))

    def _from_helpers(self, call: Call, a: Array, out: Array) -> None:
        unrounded = call._replace(result=np.result_type(call.result, call.work), fresh=True)

        def derivative(helper: Any, component: int) -> Array:
            own = unrounded._replace(traits=helper.traits, memo=call.memo.made(helper.traits.name, Memo))
            result: Array = helper._engine.run(helper.numbers, a[component], None, own, helper._backends)
            return result

        with np.errstate(all="ignore"):
            out[...] = self._sum_of_terms(derivative)

    def _sum_of_terms(self, derivative: Callable[[Any, int], Any], stack: Callable[[list[Any]], Any] = np.stack) -> Any:
        """Adds up derivative(kernel, component) for each output."""
        totals: dict[int, Any] = {}
        for output, component, axis, sign in self.numbers.slopes:
            term = derivative(self.numbers.helpers[axis], component)
            signed = term if sign > 0 else -term
            totals[output] = totals[output] + signed if output in totals else signed
        return stack(list(totals.values())) if self.traits.stack else totals[0]

    def _outputs(self, space: Any, call: Call, cval: Any, a: Any) -> list[Any]:
        totals = self._sum_of_terms(lambda kernel, own: kernel._outputs(space, call, cval, a[own, ...])[0], list)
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
            term._replace(output=output, component=component, scale=sign * term.scale)
            for output, component, axis, sign in self.numbers.slopes
            for term in along[axis]
        ]
