"""The public calls of stencils and compact schemes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..adapters.dispatch import Given
from ..core.arguments import check_names, check_out
from ..core.arrays import DOUBLE, Array, as_array
from ..core.caching import Memo, is_constant
from ..core.call import Call, EvolveOptions, GridOptions, OperatorOptions, Options, backend_setting
from ..core.checking import checked_call
from ..core.hints import spelled_out
from ..core.lazy import lazy, no_fork
from ..core.modes import RecentModes, resolve_walls, with_wall_values
from ..core.overlap import apart_from, walls_apart_from
from ..core.targets import SAME_GRID, SameGrid
from ..kernel import Kernel

if TYPE_CHECKING:
    from ..core.space import Space
    from .evolving import Posed
    from .launch import Launch
    from .stepping.loop import Run
    from .terms import TableProduct


class GridKernel(Kernel):
    _implicit = False

    def __init__(self) -> None:
        super().__init__()
        self._launches = Memo()  # for the calls that C can take as they are, by their options and their layout
        self._read_mode = RecentModes(partial(resolve_walls, dims=self.traits.dims))
        self._own_walls = self._read_mode(self.traits.default_mode)[1]

    @spelled_out(Options)
    def __call__(self, a: Any, **options: Unpack[Options]) -> Any:
        """Filters `a`, and returns the result."""
        out, mode = options.pop("out", None), options.pop("mode", None)
        if type(a) is not np.ndarray or not (out is None or type(out) is np.ndarray):
            return self._dispatch(a, SAME_GRID, {**options, "out": out, "mode": mode})
        layout = None if out is None else (out.shape, out.strides, out.dtype)
        ends: Any
        try:
            if mode is None:
                ends, values = None, self._own_walls
            elif type(mode) is str:
                ends, values = mode, ()
            else:
                ends, values = self._read_mode(mode)
            types = map(type, options.values())  # They count, since 1.0 equals 1 but is no axis.
            key = a.shape, a.strides, a.dtype, layout, backend_setting(), ends, *options.items(), *types
            launch = self._launches.get(key)
        except (TypeError, ValueError):  # An option is a list or an array, or a fault that is raised again below.
            launch = False
        if launch and (result := launch.directly(a, out, values)) is not None:
            return result
        given = {**options, "out": out, "mode": mode}
        result = self._compute(a, SAME_GRID, given)
        if launch is None and is_constant(key):
            self._launches[key] = self._whole_launch(a, result, self._call_for(a, given)) or False
        return result

    @spelled_out(GridOptions)
    def matrix(self, shape: int | Sequence[int], **options: Unpack[GridOptions]) -> Any:
        """The filter as a SciPy sparse matrix, on arrays of `shape` flattened in row-major order.

        It is the linear part, in which cval and the walls' values are 0: f(u) is matrix @ u + f(0).
        """
        check_names("matrix", options, GridOptions.__annotations__)
        call = self._linear_call(shape, dict(options))
        self._tell_of_too_few_conditions(call)
        return self._matrix(call)

    @spelled_out(OperatorOptions)
    def operator(self, shape: int | Sequence[int], **options: Unpack[OperatorOptions]) -> Any:
        """The same as a SciPy LinearOperator, which runs the kernel itself and has an adjoint."""
        with no_fork:
            from ..adapters import scipy

        check_names("operator", options, OperatorOptions.__annotations__)
        call = self._linear_call(shape, dict(options))
        checked = call.as_options() | {"backend": call.backend}
        checked["mode"] = with_wall_values(checked["mode"], call.axes, lambda g, axis: 0.0)
        return scipy.KernelOperator(self, call, checked, lambda: self._adjoint(call))

    @spelled_out(EvolveOptions, scheme="rk4", every=1)
    def evolve(self, a: Any, **options: Any) -> "Run":
        """Steps u_t = f(u) in time from `a`, or with scheme="map" applies the filter again and again."""
        with no_fork:
            from .evolving import evolve
            from .stepping.schedule import read_schedule

        return evolve(self, [a], read_schedule(self.traits.name, options, options.pop("t", 0.0)), options)

    def _posed(self, arrays: Sequence[Array], options: Given) -> "Posed":
        from .conditions import Conditions
        from .evolving import Posed, given_in

        traits, call = self.traits, self._call_for(as_array(arrays[0]), options)
        if traits.stack != traits.components:
            raise TypeError(
                f"evolve needs an output for each field of the state, but {traits.name} has {traits.stack or 1} for "
                f"{traits.components or 1}"
            )
        orders = (1,) * traits.dims if traits.components else self._axis_orders
        return Posed([Conditions(call, orders)], given_in(call), None if traits.magnitude or traits.stack else self)

    def _compute(self, a: Any, target: SameGrid, options: Given) -> Array:
        a = as_array(a)
        call = self._call_for(a, options)
        if call.wall_values:
            self._tell_of_too_few_conditions(call)
            return self._between_walls(a, call, options)
        result: Array = self._engine.run(self.numbers, a, options.get("out"), call, self._backends)
        return result

    def _between_walls(self, a: Array, call: Call, options: Given) -> Array:
        with no_fork:
            from ..core.space import NUMPY
            from .result import allocate
            from .walled import on_extension

        out = options.get("out")
        if out is None:
            out = allocate(a, call)()
        check_out(out, call.traits.stacked(call.shape))
        a, call = apart_from(out, a), call._replace(wall_values=walls_apart_from(out, call.wall_values))
        launch = self._whole_launch(a, out, call)
        if a.size and not (launch and launch.directly(a, out, call.wall_values) is not None):
            anew: Given = options | {"out": None, "dtype": call.result}
            with np.errstate(all="ignore"):
                out[...] = on_extension(NUMPY, partial(self, **anew), a, call, self._reaches)
        return out

    def _tell_of_too_few_conditions(self, call: Call) -> None:
        if call.wall_values and self.traits.order > 2:
            with no_fork:
                from .conditions import Conditions, tell_of_too_few

            tell_of_too_few(Conditions(call, self._axis_orders))

    @property
    def _axis_orders(self) -> tuple[int, ...]:
        """Those of the highest derivative along each axis."""
        return tuple(map(max, zip(*self._estimated())))

    @property
    def _reaches(self) -> tuple[int, ...]:
        """Of a stencil's masks, along each axis."""
        return tuple(self.numbers.reach)

    def _call_for(self, a: Any, options: Given) -> Call:
        return self._checked(checked_call(self.traits, a.shape, a.dtype, options))

    def _whole_launch(self, a: Array, out: Array, call: Call) -> "Launch | None":
        """The launch that is all there is to a call, if there is one."""
        from ..native.library import Library

        plain = a.size and type(call.cval) is complex and not call.renormalizes
        if not (
            plain and Library.readable_as_it_is(a) and (Library.writable(out, call.work) or Library.can_round_to(out))
        ):
            return None
        launch: Launch | None = self._engine.launch_for(self.numbers, a, out, call, call.cval.real, self._backends)
        return launch

    def _chunking(self, a: Any, target: SameGrid, options: Given) -> tuple[Call, dict[int, int]]:
        call = self._call_for(a, options)
        # Chunks may turn out to be masked, and a gap is an edge under any mode. One sample more keeps the two ends
        # of a window from meeting where those of the array do not.
        reaches = self.numbers.halos("one_sided", call.work)
        halos = {axis: reach + 1 if reach else 0 for axis, reach in zip(call.axes, reaches)}
        # On an uneven grid an implicit scheme may be felt further.
        return call, halos | {axis: a.shape[axis] for axis, one in zip(call.axes, call.grid) if one and self._implicit}

    def _reach(self) -> int:
        """How far a sample is felt, at most."""
        return max(self.numbers.halos("one_sided", DOUBLE))

    def _linear_call(self, shape: Any, options: Given) -> Call:
        if self.traits.magnitude:
            raise TypeError(f"{self.traits.name} is a magnitude, which is not linear; use a gradient")
        like = np.broadcast_to(0.0, shape)
        if not like.size:
            raise ValueError(f"shape must have at least one sample along every axis, not {shape}")
        return self._checked(checked_call(self.traits, like.shape, DOUBLE, options))

    def _checked(self, call: Call) -> Call:
        """Raises for what only the family knows that it cannot do."""
        return call

    @lazy
    def _engine(self) -> Any:
        """The family's run.py, which has `run` and `launch_for`."""
        raise NotImplementedError

    def _estimated(self) -> dict[tuple[int, ...], float]:
        """The weight of each partial derivative that it adds up."""
        raise NotImplementedError

    def _matrix(self, call: Call) -> Any:
        raise NotImplementedError

    def _terms(self, call: Call) -> "list[TableProduct]":
        raise NotImplementedError

    def _outputs(self, space: "Space", call: Call, cval: Any, a: Any) -> list[Any]:
        """In any array library. Tables of weights serve every call."""
        with no_fork:
            from .terms import outputs

        return outputs(space, self._terms(call), a, cval)

    def _adjoint(self, call: Call) -> Callable[[Array], Array]:
        """On flattened arrays, with cval 0."""
        with no_fork:
            from .terms import adjoint

        terms, host = self._terms(call), self._host(call)
        return lambda flat: adjoint(terms, flat.astype(DOUBLE).reshape(-1, *call.shape), call.shape, host).ravel()

    def _view(self, library: str) -> Any:
        from .view import GridView

        return GridView(self, library)
