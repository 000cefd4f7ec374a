"""A formula at points for another library's arrays."""

from typing import Any

import numpy as np

from ..core import geometry
from ..core.arguments import per_axis, resolve_axes
from ..core.arrays import SINGLE
from ..core.space import Tensor, common_shape, host_type
from ..formula.setting import position_of
from ..sampling.device import maps
from ..view import View, public
from .inputs import check_real
from .shapes import Shapes
from .staged import StagedPoints


class PointFormulaView(View):
    @public
    def __call__(self, *inputs: Any, **options: Any) -> Any:
        """As the plain call, with gradients by the samples, the points, the parameters and the state."""
        kernel, traits = self._kernel, self._kernel.traits
        arrays, coords, own = kernel._bound(inputs, options)
        space = self._adapter.space_of(max([*arrays, coords], key=_is_of_a_library))
        origin, batch_dims, xp = options.pop("origin", None), options.pop("batch_dims", 0), space.xp
        options |= own
        motion = kernel._motion(options, lambda value: space.owns(value) and not value.shape)
        arrays = [self._adopted(space, a, name) for name, a in zip(kernel.inputs, arrays)]
        types = [host_type(a.dtype) for a in arrays if a.ndim]
        check_real(traits, types)
        shape = common_shape(*(a.shape for a in arrays))
        axes = resolve_axes(traits.name, traits.dims, len(shape), options.pop("axis", -1), options.get("axes"))
        if isinstance(coords, list | tuple) and len(coords) == traits.dims:
            rows = [space.adopt(x, "coords") for x in coords]
        else:
            rows = space.unstacked(geometry.coordinate_rows(maps.gathered(space, coords, "coords"), traits.dims))
        shapes = Shapes.of(shape, axes, common_shape(*(x.shape for x in rows)), batch_dims)
        sampler, carried = getattr(kernel.numbers.sampler, self._library), len(shape) - traits.dims
        sampler._space_of(arrays[0])
        options["axes"] = tuple(range(carried, len(shape)))
        common = space.dtype(np.result_type(*types, SINGLE))
        with space.full_precision():
            sources = []
            for a in arrays:
                moved = space.permuted(xp.broadcast_to(space.astype(a, common), shape), shapes.order)
                _, moved, call = sampler._checked(moved, options)
                sources.append(
                    sampler._prepared(space, call, space.astype(moved, space.dtype(call.work)), call.cval.real)
                )
            if call.firsts and origin is not None:
                raise ValueError("give grid or origin, not both: the grid says where the first sample lies")
            firsts = per_axis(
                list(map(position_of, call.firsts)) or (0 if origin is None else origin), traits.dims, "origin"
            )

            def sample(which: int, position: Tensor) -> Tensor:
                u = [(position[axis, ...] - firsts[axis]) / step for axis, step in enumerate(call.spacing)]
                return sampler._at(space, sources[which], u, carried, call.cval.real, in_place=False)

            work, state = space.dtype(call.work), []
            for name, value in zip(kernel.numbers.states, motion.state):
                adopted = maps.real(space, space.adopt(value, f"the state {name}"), f"the state {name}")
                shapes.check_state(name, adopted.shape)
                state.append(shapes.flattened(space, space.astype(adopted, work)))
            position = xp.stack([shapes.flattened(space, space.widened(maps.real(space, x, "coords"))) for x in rows])
            evaluation = StagedPoints(space, kernel.numbers, motion, sample, [0.0] * traits.dims, work)
            outputs = shapes.in_place(space, evaluation.outputs(position, state, shapes.flat))
        result = xp.reshape(space.astype(outputs, space.dtype(call.result)), traits.stacked(shapes.result(motion.rows)))
        return self._in_half_precision(space, result, options)


def _is_of_a_library(a: Any) -> bool:
    return hasattr(a, "shape") and not isinstance(a, np.ndarray | np.generic)
