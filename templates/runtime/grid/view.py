"""A stencil or a compact scheme for another library's arrays."""

from typing import Any

from ..core.call import Call
from ..core.space import Space, Tensor, norm
from ..view import View, public
from . import terms


class GridView(View):
    @public
    def __call__(self, a: Any, **options: Any) -> Any:
        """Filters `a`, as the plain call does. The result is the library's array, and can be differentiated."""
        space, a, call = self._checked(a, options)
        return self._run(space, call, options, self._kernel, self._filter, a)

    def _call_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self._kernel._of_one_component(shape) if self._kernel.traits.components else shape

    def _filter(self, space: Space, call: Call, a: Tensor, cval: Any) -> Tensor:
        kernel, traits = self._kernel, call.traits
        if 0 in call.shape:
            return space.xp.zeros(traits.stacked(call.shape), dtype=a.dtype, device=space.device)
        if traits.magnitude:
            return norm(space, terms.outputs(space, kernel._terms(call), [a], call.spread(cval)))
        planes = terms.stacked(space, kernel._terms(call), a, call.spread(cval), kernel._host(call), traits.components)
        return space.xp.reshape(planes, traits.stacked(call.shape))
