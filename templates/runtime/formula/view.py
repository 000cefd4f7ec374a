"""A formula for another library's arrays."""

from typing import Any

import numpy as np

from ..core.caching import snapshot
from ..core.modes import all_values
from ..core.space import Space, Tensor, Whole, host_type
from ..grid.evolving import evolve_in
from ..view import View, for_host, public
from .binding import as_parameter
from .layout import Layout
from .setting import common_shape, is_number
from .staged import StagedEvaluation


class FormulaView(View):
    @public
    def __call__(self, *inputs: Any, **options: Any) -> Any:
        """As the plain call. The result can be differentiated by the inputs, the parameters and the walls' values."""
        kernel = self._kernel
        arrays, given = kernel._bound(inputs, options)
        space = self._adapter.space_of(max(arrays, key=_may_lead))
        self._check_options(space, options)
        arrays = [a if is_number(a) else self._adopted(space, a, name) for name, a in zip(kernel.inputs, arrays)]
        shape = common_shape(kernel.numbers, arrays)
        like = [
            a if is_number(a) else np.broadcast_to(np.zeros((), host_type(a.dtype)), self._known_shape(shape, options))
            for a in arrays
        ]
        # The backward pass reads the walls' values again, so they are kept as they are now.
        setting = kernel._setting(like, for_host(options) | {"mode": snapshot(options.get("mode"), space.owns)})
        setting.tell_of_too_few_conditions()
        self._check_range(space, setting.call)
        dtype = space.dtype(setting.call.work)
        parameters = [
            value if space.owns(value) and not value.shape else as_parameter(name, value)
            for name, value in given.items()
        ]
        arrays = [space.constant(a, dtype) if is_number(a) else a for a in arrays]

        def plain(kernel: Any, *arrays: Any, **own: Any) -> Any:
            return kernel(*arrays, **given, **own | {"dtype": setting.call.result})

        def on_host(*arrays: Any) -> Any:
            return plain(kernel, *arrays, **for_host(options))

        def in_batch(arrays: list[Tensor], *others: Any) -> tuple[Tensor, int]:
            alike = [a[(slice(None), *[None] * (1 + len(shape) - a.ndim))] for a in arrays]
            return self._batching(setting.call, options, plain)(alike, *others)

        def run_filter(inner: Any, a: Tensor, **own: Any) -> Tensor:
            return getattr(inner, self._library)(
                a, threads=options.get("threads"), backend=options.get("backend"), **own
            )

        def on_arrays(space: Space, *arrays: Tensor) -> Tensor:
            if 0 in setting.call.shape:
                empty = space.xp.broadcast_to(arrays[0], kernel.traits.stacked(shape))
                return space.astype(empty, space.dtype(setting.call.result))
            outputs = StagedEvaluation(space, Layout(setting, shape), run_filter, arrays, parameters).outputs()
            result = space.astype(space.xp.stack(outputs), space.dtype(setting.call.result))
            return space.xp.reshape(result, kernel.traits.stacked(tuple(result.shape[1:])))

        values = [g for call in setting.calls for g in all_values(call.wall_values)]
        with space.full_precision():
            has_other_tensors = any(map(space.owns, (*parameters, *values)))
            result = (
                on_arrays(space, *arrays)
                if has_other_tensors
                else space.call(Whole(on_arrays, on_host, in_batch), *arrays)
            )
        return self._in_half_precision(space, result, options)

    def evolve(self, *inputs: Any, **options: Any) -> Any:
        """As the plain `evolve`, by one call of this view for each evaluation. The state can be differentiated."""
        kernel = self._kernel
        schedule = kernel._schedule(options)
        arrays, given = kernel._bound(inputs, options)
        space = self._space_of(max(arrays, key=_may_lead))
        arrays = [a if is_number(a) else self._adopted(space, a, name) for name, a in zip(kernel.inputs, arrays)]
        return evolve_in(space, self, kernel, arrays, schedule, options | given)


def _may_lead(a: Any) -> tuple[bool, int]:
    """The input that says which library and which device are meant is one that is not NumPy's."""
    return hasattr(a, "shape") and not isinstance(a, np.ndarray | np.generic), getattr(a, "ndim", -1)
