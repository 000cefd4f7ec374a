"""Filters that give values and derivatives between the samples: piecewise kernels and Hermite patches."""

import math
from collections.abc import Callable, Hashable
from math import prod
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np

from . import geometry, resizing
from .arguments import Array, Axes, DType, Spacing, as_array, check_out, is_chunked, is_labelled, per_axis
from .linear import Call, LinearKernel
from .points import Listed, Mapped, Points, sample_c, sample_numpy
from .prepared import Prepared
from .resizing import Placement
from .tables import apply_tables
from .threads import thread_count

if TYPE_CHECKING:
    from .compact import CompactKernel
    from .native import Library


class Options(TypedDict, total=False):
    """The keywords that every way of sampling takes."""

    spacing: Spacing
    axis: Hashable
    axes: Axes
    mode: str | None
    cval: complex | None
    dtype: Any
    out: Array | None
    threads: int | None
    backend: str | None
    slopes: Any


class SamplerKernel(LinearKernel):
    cells: int  # samples under the kernel, along each axis
    fields: int  # numbers for each of them: the value, and for a Hermite patch perhaps its slopes
    edge_degree: int
    terms: tuple[tuple[int, ...], ...]  # partial derivatives
    outputs: tuple[tuple[int, ...], ...]  # the terms that each adds up
    helpers: "tuple[CompactKernel, ...]" = ()  # the prefilter, or the scheme for each slope
    term_kernels: tuple[tuple[int, ...], ...] = ()  # if separable: each term's 1-D kernel along each axis
    monomials: tuple[tuple[int, ...], ...] = ()  # otherwise: powers of the position in the cell, in falling order
    tables: tuple[tuple[tuple[float, ...], ...], ...] = ()  # and for each term and monomial, each tap's weight

    def __call__(self, a: Any, coords: Any, *, origin: Spacing = None, **options: Unpack[Options]) -> Any:
        """Samples `a` at `coords`, of shape (dims, ...). The points' axes take the place of the filtered ones."""
        if is_labelled(a):
            from . import labelled

            return labelled.at_points(self, a, coords, origin, dict(options))
        if any(
            map(is_chunked, [a, *(coords[:3] if isinstance(coords, list | tuple) else [coords])])
        ) and not isinstance(a, Prepared):
            from . import chunked

            a = a if is_chunked(a) else as_array(a)
            return chunked.at_points(self, a, coords, *self._lazy_settings(a, options, origin=origin))
        flat, shape = geometry.resolve_coords(coords, self.dims)
        points = Listed(flat, per_axis(0 if origin is None else origin, self.dims, "origin"))
        return self._at_points(self._source(a, options), points, shape, options)

    def affine(self, a: Any, matrix: Any, offset: Any = 0, shape: Any = None, **options: Unpack[Options]) -> Any:
        """Samples `a` at the indices matrix @ output index + offset, like scipy.ndimage.affine_transform."""
        matrix, offset = geometry.resolve_affine(matrix, offset, self.dims)
        if is_labelled(a):
            from . import labelled

            return labelled.affine(self, a, (matrix, offset, shape), dict(options))
        if is_chunked(a):
            from . import chunked

            call, for_tasks = self._lazy_settings(a, options, matrix=matrix, offset=offset, shape=shape)
            lengths = geometry.resolve_shape(
                [a.shape[axis] for axis in call.axes] if shape is None else shape, a.shape, call.axes
            )
            return chunked.affine(self, a, lengths, call, for_tasks)
        source = self._source(a, options)
        axes = source.call.axes
        lengths = geometry.resolve_shape(
            [source.shape[axis] for axis in axes] if shape is None else shape, source.shape, axes
        )
        return self._on_grid(source, Mapped(matrix, offset, lengths), options)

    def resize(
        self, a: Any, shape: Any, *, align: str = "centers", antialias: bool = False, **options: Unpack[Options]
    ) -> Any:
        """Resamples `a` to `shape`, with the outer edges of the pixels ("centers") or the end samples ("corners") kept.

        With `antialias`, an axis that shrinks is smoothed to suit its new spacing.
        """
        if align not in ("centers", "corners"):
            raise ValueError(f"align must be 'centers' or 'corners', not {align!r}")
        if is_labelled(a):
            from . import labelled

            return labelled.resize(self, a, shape, align, {**options, "antialias": antialias})
        a = a if isinstance(a, Prepared) or is_chunked(a) else as_array(a)
        axes = self._settings(a, options).axes
        lengths = geometry.resolve_shape(shape, a.shape, axes)
        placements = [Placement.of(a.shape[axis], length, align) for axis, length in zip(axes, lengths)]
        if is_chunked(a):
            from . import chunked

            call, for_tasks = self._lazy_settings(a, options, antialias=antialias)
            halos = [self._halo(call, placement.scale if antialias else 1) for placement in placements]
            return chunked.resize(self, a, placements, halos, call, for_tasks)
        return self._resample(a, placements, antialias, options)

    def prepare(self, a: Any, **options: Unpack[Options]) -> Prepared:
        """Prefilters `a`, or works out its slopes, once. The result keeps the axes, spacing, mode, cval and type."""
        if options.get("out") is not None or is_labelled(a):
            raise TypeError("prepare takes no out, and would lose a DataArray's labels; give it a plain array")
        return self._source(a, options)

    @property
    def takes_slopes(self) -> bool:
        return self.fields > 1 and not self.helpers

    def helper_halo(self, work: DType) -> int:
        return max((helper.schemes[0].halo_in(work) for helper in self.helpers), default=0)

    def weights(self, kernel: int, t: Array) -> list[Array | float]:
        """The weight of each tap of a 1-D kernel, at positions `t` in the cell."""
        raise NotImplementedError

    def combine(self, terms: list[Array]) -> list[Array]:
        if self.magnitude:
            return [np.sqrt(sum(term * term for term in terms))]
        return [sum((terms[term] for term in rest), terms[first]) for first, *rest in self.outputs]

    def _settings(self, a: Any, options: Options) -> Call:
        if unknown := options.keys() - Options.__optional_keys__:
            raise TypeError(
                f"{self.name} has no argument {unknown.pop()!r}; it has {', '.join(Options.__annotations__)}"
            )
        given: dict[str, Any] = {"spacing": None, "axis": -1, "axes": None, "mode": None, "cval": None, "dtype": None}
        if not isinstance(a, Prepared):
            return self._call(a, options.get("out"), *(options.get(key, default) for key, default in given.items()))
        if a.fingerprint != self.fingerprint:
            raise ValueError(f"the array was prepared for another filter than {self.name}")
        old = a.call
        given |= {"spacing": old.spacing, "mode": old.mode, "cval": old.cval if a.dtype.kind == "c" else old.cval.real}
        given |= {
            "axes": None if "axis" in options else old.axes,
            "dtype": old.result if options.get("out") is None else None,
        }
        new = self._call(
            a,
            options.get("out"),
            *(default if options.get(key) is None else options.get(key) for key, default in given.items()),
        )
        for key in ("axes", "spacing", "mode", "cval"):
            if key in options and repr(getattr(new, key)) != repr(getattr(old, key)):
                raise ValueError(
                    f"the array was prepared with {key}={getattr(old, key)!r}; give {key} to prepare instead"
                )
        if new.axes != old.axes or options.get("slopes") is not None:
            raise ValueError("the array is already prepared; give axes and slopes to prepare instead")
        return new

    def _lazy_settings(self, a: Any, options: Options, **more: Any) -> tuple[Call, dict[str, Any]]:
        from . import chunked

        chunked.check(a, options.get("out"))
        if self.takes_slopes or options.get("slopes") is not None:
            raise TypeError("given slopes cannot go with a dask array; use a Hermite filter that works its slopes out")
        call = self._settings(a, options)
        if any(a.shape[axis] == 0 for axis in call.axes):
            raise ValueError(f"there is nothing to sample in an array of shape {a.shape}")
        return call, self._for_tasks({**options, **more})

    def _halo(self, call: Call, shrinking: float) -> int:
        """The distance beyond which no sample affects a result, up to rounding."""
        blur = 4 * resizing.blur_width(shrinking) + 1
        return math.ceil(self.cells / 2 * max(shrinking, 1) + blur) + self.edge_degree + self.helper_halo(call.work)

    def _resize_window(self, options: dict[str, Any], window: Array, job: Array) -> Array:
        """A dask task."""
        rest: Any = {key: value for key, value in options.items() if key != "antialias"}
        placements = [Placement(*job.item()[axis]) for axis in self._settings(window, rest).axes]
        return self._resample(window, placements, options["antialias"], rest)

    def _affine_window(self, options: dict[str, Any], window: Array, job: Array) -> Array:
        return self.affine(window, **options)

    def _source(self, a: Any, options: Options) -> Prepared:
        if isinstance(a, Prepared):
            return a.for_call(self._settings(a, options))
        a = as_array(a)
        running = {"threads": options.get("threads"), "backend": options.get("backend")}
        return Prepared(self, a, self._settings(a, options), options.get("slopes"), running)

    def _deliver(
        self,
        source: Prepared,
        shape: tuple[int, ...],
        options: Options,
        run: "Callable[[Array, Array, float, Library | None, int], None]",
        reads: tuple[Array, ...] = (),
    ) -> Array:
        """Has `run` fill a contiguous real array, and handles the caller's `out` and complex values."""
        call, out = source.call, options.get("out")
        if out is None:
            out = np.empty(self._stacked(shape), call.result)
        check_out(out, self._stacked(shape))
        library = self._library(call.work, options.get("backend"))
        parts = thread_count(options.get("threads"), out.size * self.cells**self.dims // 4)
        overlaps = any(np.may_share_memory(out, array) for array in (source.values, *reads))
        target = np.empty_like(out) if overlaps else out

        def run_part(values: Array, to: Array, cval: float) -> None:
            direct = to.dtype == call.work and to.flags.c_contiguous and to.flags.aligned
            result = to if direct else np.empty(to.shape, call.work)
            with np.errstate(all="ignore"):
                run(values, np.asarray(result).reshape(self.stack or 1, *shape), cval, library, parts)
            if not direct:
                to[...] = result

        if out.size:
            self._by_parts(run_part, source.values, target, call)
        if overlaps:
            out[...] = target
        return out

    def _sample(
        self,
        source: Prepared,
        points: Points,
        values: Array,
        out: Array,
        cval: float,
        library: "Library | None",
        parts: int,
    ) -> None:
        axes = source.call.axes
        first = min(axes)
        image = np.moveaxis(values, axes, range(first, first + self.dims))
        image = image.reshape(prod(image.shape[:first]), *image.shape[first : first + self.dims], -1)
        planes = out.reshape(len(out), len(image), points.size, -1)
        if library is None:
            sample_numpy(self, image, source, points, planes, cval)
        else:
            sample_c(library, self, image, source, points, planes, cval, parts)

    def _at_points(self, source: Prepared, points: Listed, shape: tuple[int, ...], options: Options) -> Array:
        first = min(source.call.axes)
        carried = [length for axis, length in enumerate(source.shape) if axis not in source.call.axes]
        whole = (*carried[:first], *shape, *carried[first:])
        return self._deliver(
            source, whole, options, lambda *rest: self._sample(source, points, *rest), tuple(points.coords)
        )

    def _on_grid(self, source: Prepared, points: Mapped, options: Options) -> Array:
        axes = source.call.axes
        together = tuple(range(min(axes), min(axes) + self.dims))

        def run(values: Array, out: Array, *rest: Any) -> None:
            moved = np.moveaxis(out, np.add(axes, 1), np.add(together, 1))
            dense = moved if axes == together else np.empty(moved.shape, out.dtype)
            self._sample(source, points, values, dense, *rest)
            if axes != together:
                moved[...] = dense

        return self._deliver(source, geometry.with_lengths(source.shape, axes, points.shape), options, run)

    def _resample(self, a: Any, placements: list[Placement], antialias: bool, options: Options) -> Array:
        shrinking = antialias and any(placement.scale > 1 and placement.length for placement in placements)
        stretch = shrinking and self._can_stretch
        source = self._blurred(a, placements, options) if shrinking and not stretch else self._source(a, options)
        call, lengths = source.call, tuple(placement.length for placement in placements)
        if not self.term_kernels:
            offset = tuple(placement.start / placement.divisor for placement in placements)
            return self._on_grid(source, Mapped(np.diag([p.scale for p in placements]), offset, lengths), options)

        def run(values: Array, out: Array, cval: float, library: "Library | None", parts: int) -> None:
            summed = self.magnitude or len(self.terms) > len(out)
            terms = np.empty((len(self.terms), *out.shape[1:]), out.dtype) if summed else out
            for term, orders, kernels in zip(terms, self.terms, self.term_kernels):
                recipes = {}
                for axis, placement, which, order, step in zip(call.axes, placements, kernels, orders, call.spacing):
                    length = values.shape[axis] // self.fields
                    recipes[axis] = (
                        resizing.stretched_recipe(self, placement, length, source.mode)
                        if stretch and placement.scale > 1
                        else resizing.kernel_recipe(
                            self, which, placement, length, source.pad, source.mode, step**-order
                        )
                    )
                apply_tables(values, recipes, term, cval, library, parts, call.fresh or summed)
            if summed:
                out[0] = self.combine(list(terms))[0]

        return self._deliver(source, geometry.with_lengths(source.shape, call.axes, lengths), options, run)

    @property
    def _can_stretch(self) -> bool:
        """Only a value kernel on the plain samples still means the same when it is made wider."""
        return bool(self.term_kernels) and self.fields == 1 and not self.helpers and not any(map(any, self.terms))

    def _blurred(self, a: Any, placements: list[Placement], options: Options) -> Prepared:
        if isinstance(a, Prepared) or self.takes_slopes:
            raise ValueError(
                f"{self.name} smooths the samples for antialias, so it needs them unprepared and without slopes"
            )
        call = self._settings(a, options)
        library, parts = (
            self._library(call.work, options.get("backend")),
            thread_count(options.get("threads"), 4 * a.size),
        )
        recipes = {
            axis: resizing.blur_recipe(p.scale, a.shape[axis], call.mode)
            for axis, p in zip(call.axes, placements)
            if p.scale > 1
        }
        pieces = [(a.real, call.cval.real), (a.imag, call.cval.imag)] if a.dtype.kind == "c" else [(a, call.cval.real)]
        blurred = np.empty((len(pieces), *a.shape), call.work)
        for (piece, cval), target in zip(pieces, blurred) if a.size else ():
            apply_tables(piece, recipes, target, cval, library, parts, fresh=True)
        running = {"threads": options.get("threads"), "backend": options.get("backend")}
        return Prepared(
            self, blurred[0] + 1j * blurred[1] if len(pieces) > 1 else blurred[0], call, options.get("slopes"), running
        )
