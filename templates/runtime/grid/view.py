"""A stencil or a compact scheme for another library's arrays."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ..adapters.dispatch import Given
from ..core.arrays import Array
from ..core.call import Call
from ..core.space import Space, Step, Tensor
from ..view import View, public
from . import terms
from .evolving import evolve_in
from .stepping.schedule import read_schedule
from .walled import on_extension


class GridView(View):
    @public
    def __call__(self, a: Any, **options: Any) -> Any:
        """Filters `a`, as the plain call does. The result is the library's array, and can be differentiated."""
        space, a, call = self._checked(a, options)
        call = self._kernel._checked(call)
        if call.wall_values and 0 not in call.shape:
            self._kernel._tell_of_too_few_conditions(call)
            plain = partial(
                self, **{"dtype": call.result} | {key: one for key, one in options.items() if one is not None}
            )
            return on_extension(space, plain, a, call, self._kernel._reaches)
        return self._run(space, call, options, lambda kernel, a, **options: kernel(a, **options), self._filter, a)

    def evolve(self, a: Any, **options: Any) -> Any:
        """As the plain `evolve`, by one call of this view for each evaluation. The state can be differentiated."""
        schedule = read_schedule(self.__name__, options, options.pop("t", 0.0))
        space = self._space_of(a)
        return evolve_in(space, self, self._kernel, [self._adopted(space, a, "the state")], schedule, options)

    def _call_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self._kernel._of_one_component(shape) if self._kernel.traits.components else shape

    def _with_batch(
        self, arrays: list[Tensor], mapped: Sequence[bool], size: int, options: Given
    ) -> tuple[list[Tensor], Given]:
        return [arrays[0].swapaxes(0, 1)] if self._kernel.traits.components else arrays, options

    def _filter(self, space: Space, call: Call, a: Tensor, cval: Any) -> Tensor:
        kernel, traits = self._kernel, call.traits
        if 0 in call.shape:  # It is made of the input, so that it has a gradient.
            return space.xp.broadcast_to(
                a[0, ...] if traits.components else a, traits.stacked(tuple(a.shape[bool(traits.components) :]))
            )
        outputs = partial(kernel._outputs, space, call, call.spread(cval))
        if traits.magnitude:
            return space.norm(outputs(a))

        def pull_back(planes: Array, wanted: Any, a: Array) -> list[Array]:
            return [terms.adjoint(kernel._terms(call), planes, call.shape, kernel._host(call)).reshape(a.shape)]

        step = Step(lambda a: space.xp.stack(outputs(a)), (traits.stack or 1, *call.shape), pull_back)
        planes = space.step(step, a)
        return planes if traits.stack else space.xp.reshape(planes, planes.shape[1:])
