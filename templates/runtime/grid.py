"""Filters from a grid to the same grid: stencils and compact schemes."""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .arguments import Array, Axes, Spacing, as_array, check_out, is_chunked, is_labelled
from .linear import Call, LinearKernel
from .threads import run_parts, thread_count

if TYPE_CHECKING:
    from .native import Library


class GridKernel(LinearKernel):
    stages = 1  # passes in C, each of which must end on every thread before the next starts

    def __call__(
        self,
        a: Any,
        *,
        spacing: Spacing = None,
        axis: Hashable = -1,
        axes: Axes = None,
        mode: str | None = None,
        cval: complex | None = None,
        dtype: Any = None,
        out: Array | None = None,
        threads: int | None = None,
        backend: str | None = None,
    ) -> Any:
        """Filters `a`, and returns the result."""
        if type(a) is not np.ndarray:
            if is_labelled(a) or is_chunked(a):
                options = {"spacing": spacing, "axis": axis, "axes": axes, "mode": mode, "cval": cval, "dtype": dtype}
                return self._in_pipeline(a, options | {"out": out, "threads": threads, "backend": backend})
            a = as_array(a)
        call = self._call(a, out, spacing, axis, axes, mode, cval, dtype)
        if out is None:
            out = self._allocate(a, call)
        else:
            check_out(out, self._stacked(a.shape))
            if np.may_share_memory(a, out):
                a = a.copy("K")
        library, parts = self._library(call.work, backend), thread_count(threads, out.size)
        if a.size:
            self._by_parts(lambda source, to, fill: self._run(source, to, call, fill, library, parts), a, out, call)
        return out

    def matrix(
        self,
        shape: int | Sequence[int],
        *,
        spacing: Spacing = None,
        axis: int = -1,
        axes: Axes = None,
        mode: str | None = None,
    ) -> Any:
        """The filter as a SciPy sparse matrix, on arrays of `shape` flattened in row-major order. cval is 0."""
        return self._matrix(*self._linear_call(shape, spacing, axis, axes, mode))

    def operator(
        self,
        shape: int | Sequence[int],
        *,
        spacing: Spacing = None,
        axis: int = -1,
        axes: Axes = None,
        mode: str | None = None,
        backend: str | None = None,
    ) -> Any:
        """The same as a SciPy LinearOperator, which runs the kernel itself and has an adjoint."""
        from . import matrices

        return matrices.operator(self, *self._linear_call(shape, spacing, axis, axes, mode), backend)

    def _linear_call(self, shape: Any, *options: Any) -> tuple[tuple[int, ...], Call]:
        if self.magnitude:
            raise TypeError(f"{self.name} is a magnitude, which is not linear; use a gradient")
        like = np.broadcast_to(0.0, shape)
        if not like.size:
            raise ValueError(f"shape must have at least one sample along every axis, not {shape}")
        return like.shape, self._call(like, None, *options, None, None)

    def _in_pipeline(self, a: Any, options: dict[str, Any]) -> Any:
        if is_labelled(a):
            from . import labelled

            return labelled.on_grid(self, a, options)
        from . import chunked

        chunked.check(a, options["out"])
        call = self._call(a, None, *(options[key] for key in ("spacing", "axis", "axes", "mode", "cval", "dtype")))
        halos = dict(zip(call.axes, self._halos(call)))
        return chunked.map_with_halos(self, a, halos, call.mode == "wrap", call.result, self._for_tasks(options))

    def _allocate(self, a: Array, call: Call) -> Array:
        if not a.flags.fnc:
            return np.empty(self._stacked(a.shape), call.result)
        # A Fortran-ordered input gets such a result, so that both are walked in the order of their memory.
        result = np.empty((*a.shape, self.stack or 1), call.result, "F")
        return np.moveaxis(result, -1, 0) if self.stack else result[..., 0]

    def _run(self, a: Array, out: Array, call: Call, cval: float, library: "Library | None", parts: int) -> None:
        direct = out.dtype == call.work if library is None else library.writable(out, call.work)
        target = out if direct else np.empty(out.shape, call.work)
        if library is None:
            with np.errstate(all="ignore"):  # as in C, NaN and infinity pass in silence
                self._run_numpy(a, target if self.stack else target[None], call, cval)
        else:
            self._run_c(library.readable(a, call.work), target, call, cval, library, parts)
        self._refine(a, target, call)
        if not direct:
            out[...] = target

    def _run_c(self, a: Array, out: Array, call: Call, cval: float, library: "Library", parts: int) -> None:
        layout = a.dtype, a.strides, out.strides, cval if call.mode == "constant" else 0
        grid = call.grids.get(layout)
        if grid is None:
            strides = [stride // out.itemsize for stride in out.strides]
            plane_stride = strides.pop(0) if self.stack else 0
            grid = call.grids[layout] = library.grid(a, tuple(strides), plane_stride, call, cval)
        function, source, target = library.function("_part"), library.address(a), library.reals(out)
        for stage in range(self.stages):
            if status := run_parts(function, parts, grid, source, target, stage):
                library.check(status)

    def _run_numpy(self, a: Array, planes: Array, call: Call, cval: float) -> None:
        """Fills planes[output], of the working type."""
        raise NotImplementedError

    def _halos(self, call: Call) -> list[int]:
        """Along each axis, the distance beyond which no sample affects a result."""
        raise NotImplementedError

    def _matrix(self, shape: tuple[int, ...], call: Call) -> Any:
        raise TypeError(f"{self.name} is implicit, so its matrix is dense; use operator(shape)")

    def _adjoint(self, shape: tuple[int, ...], call: Call) -> Callable[[Array], Array]:
        return self._matrix(shape, call).T.dot

    def _refine(self, a: Array, out: Array, call: Call) -> None:
        """A last step on the result, the same for both back ends."""
