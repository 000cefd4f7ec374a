"""Filters that give values and derivatives between the samples: piecewise kernels and Hermite patches."""

import math
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from . import geometry, resizing
from .arguments import Array, DType, Spacing, as_array, is_chunked, is_labelled, per_axis
from .linear import Call, LinearKernel
from .points import Listed, Mapped
from .prepared import Prepared
from .resizing import Placement
from .sampling import Options, Sampling, blurred

if TYPE_CHECKING:
    from .compact import CompactKernel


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
        return Sampling(self, self._source(a, options), options).at_points(points, shape)

    def affine(self, a: Any, matrix: Any, offset: Any = 0, shape: Any = None, **options: Unpack[Options]) -> Any:
        """Samples `a` at the indices matrix @ output index + offset, like scipy.ndimage.affine_transform."""
        matrix, offset = geometry.resolve_affine(matrix, offset, self.dims)
        if is_labelled(a):
            from . import labelled

            return labelled.affine(self, a, (matrix, offset, shape), dict(options))
        if is_chunked(a):
            from . import chunked

            call, for_tasks = self._lazy_settings(a, options, matrix=matrix, offset=offset, shape=shape)
            return chunked.affine(self, a, geometry.affine_shape(shape, a.shape, call.axes), call, for_tasks)
        source = self._source(a, options)
        lengths = geometry.affine_shape(shape, source.shape, source.call.axes)
        return Sampling(self, source, options).on_grid(Mapped(matrix, offset, lengths))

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
        geometry.check_not_empty(a.shape, call.axes)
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
        return Prepared(self, a, self._settings(a, options), options)

    def _resample(self, a: Any, placements: list[Placement], antialias: bool, options: Options) -> Array:
        shrinking = antialias and any(placement.scale > 1 and placement.length for placement in placements)
        # Only a value kernel on the plain samples still means the same when it is made wider.
        plain = bool(self.term_kernels) and self.fields == 1 and not self.helpers and not any(map(any, self.terms))
        if not shrinking or plain:
            return Sampling(self, self._source(a, options), options).resized(placements, stretch=shrinking)
        if isinstance(a, Prepared) or self.takes_slopes:
            raise ValueError(
                f"{self.name} smooths the samples for antialias, so they cannot be prepared or have slopes"
            )
        call = self._settings(a, options)
        source = Prepared(self, blurred(self, a, placements, call, options), call, options)
        return Sampling(self, source, options).resized(placements, stretch=False)
