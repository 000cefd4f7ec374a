"""The public calls of piecewise kernels and Hermite patches."""

from typing import Any, Unpack

import numpy as np

from ..adapters.dispatch import Given, adapter_for, with_mask
from ..core import geometry
from ..core.arguments import finite, per_axis
from ..core.arrays import DOUBLE, Array, as_array
from ..core.call import Call, Options, Spacing
from ..core.checking import checked_call
from ..core.hints import array_to_array, spelled_out
from ..core.lazy import lazy, no_fork
from ..core.targets import Affine, Each, Points, Resize, Rotate, Sampled
from ..kernel import Kernel
from .numbers import Sampler
from .prepared import Prepared, call_on_prepared


class SamplingOptions(Options, total=False):
    slopes: Any


class SamplerKernel(Kernel):
    numbers: Sampler

    @spelled_out(SamplingOptions)
    def __call__(
        self, a: Any, coords: Any, *, origin: Spacing = None, batch_dims: int = 0, **options: Unpack[SamplingOptions]
    ) -> Any:
        """Samples `a` at `coords`, of shape (dims, ...). The points' axes take the place of the filtered ones.

        With `batch_dims`, so many first axes of `a` go together with the first axes of the points. The methods that
        take a matrix, an offset or an angle then take one for each item, with those axes in front.
        """
        return self._sample(a, Points(coords, origin, batch_dims and geometry.batch_count(batch_dims)), options)

    @array_to_array
    @spelled_out(SamplingOptions)
    def affine(
        self,
        a: Any,
        matrix: Any,
        offset: Any = 0,
        shape: Any = None,
        *,
        batch_dims: int = 0,
        **options: Unpack[SamplingOptions],
    ) -> Any:
        """Samples `a` at the indices matrix @ output index + offset, like scipy.ndimage.affine_transform.

        A matrix with fewer columns than rows gives a slice, with an axis of `shape` for each column.
        """

        def target(matrix: Any, offset: Any) -> Affine:
            return Affine(*geometry.resolve_affine(matrix, offset, self.traits.dims), shape)

        return self._sample(a, Each.of(batch_dims, target, matrix=matrix, offset=offset), options)

    @array_to_array
    @spelled_out(SamplingOptions)
    def perspective(
        self,
        a: Any,
        matrix: Any,
        shape: Any = None,
        *,
        sign: int | None = None,
        batch_dims: int = 0,
        **options: Unpack[SamplingOptions],
    ) -> Any:
        """Warps `a` by a homography: a homogeneous matrix from the output's index to the input's, in NumPy's order.

        A point behind the horizon lies outside. With `sign=1`, those of a positive divisor are in front; by default
        the output's centre is.
        """
        given = geometry.resolve_sign(sign)

        def target(matrix: Any) -> Affine:
            whole = geometry.resolve_perspective(matrix, self.traits.dims) * (given or 1)
            offset, divisor = tuple(whole[:-1, -1].tolist()), tuple(whole[-1].tolist())
            return Affine(whole[:-1, :-1], offset, shape, divisor=divisor, is_signed=bool(given))

        return self._sample(a, Each.of(batch_dims, target, matrix=matrix), options)

    @array_to_array
    @spelled_out(SamplingOptions)
    def rotate(
        self, a: Any, degrees: Any, reshape: bool = False, *, batch_dims: int = 0, **options: Unpack[SamplingOptions]
    ) -> Any:
        """Turns `a` about its centre, like scipy.ndimage.rotate. With `reshape`, the result grows to hold all of it."""
        if self.traits.dims != 2:
            raise ValueError(f"rotate needs a 2-D filter, but {self.traits.name} is {self.traits.dims}-D; use affine")

        def target(degrees: Any) -> Rotate:
            return Rotate(finite(degrees, "degrees"), bool(reshape))

        return self._sample(a, Each.of(batch_dims, target, degrees=degrees), options)

    @array_to_array
    @spelled_out(SamplingOptions)
    def shift(self, a: Any, offset: Any, *, batch_dims: int = 0, **options: Unpack[SamplingOptions]) -> Any:
        """Moves `a` by `offset` samples along each filtered axis, like scipy.ndimage.shift."""

        def target(offset: Any) -> Affine:
            back = tuple(-distance for distance in per_axis(offset, self.traits.dims, "offset"))
            return Affine(np.eye(self.traits.dims), back, None, same_grid=True)

        return self._sample(a, Each.of(batch_dims, target, offset=offset), options)

    @array_to_array
    @spelled_out(SamplingOptions)
    def resize(
        self, a: Any, shape: Any, *, align: str = "centers", antialias: bool = False, **options: Unpack[SamplingOptions]
    ) -> Any:
        """Resamples `a` to `shape`, with the outer edges of the pixels ("centers") or the end samples ("corners") kept.

        With `antialias`, an axis that shrinks is smoothed to suit its new spacing.
        """
        return self._sample(a, Resize.checked(shape, align, antialias), options)

    @spelled_out(SamplingOptions)
    def prepare(self, a: Any, **options: Unpack[SamplingOptions]) -> Prepared:
        """Prefilters `a`, or works out its slopes, once. The result keeps the axes, spacing, mode, cval and type.

        It is a copy, which later changes to `a` do not reach.
        """
        if options.get("out") is not None or getattr(adapter_for(a), "LABELLED", False):
            raise TypeError("prepare takes no out, and would lose a DataArray's labels; give it a plain array")
        if getattr(adapter := adapter_for(a), "MASKED", False):
            samples, plain = adapter.unwrapped(a, options)
            prepared = self.prepare(samples, **plain)
            prepared.masked = True
            return prepared
        a = a if isinstance(a, Prepared) else as_array(a)
        kernel, call = self._form_for(a, dict(options))
        source: Prepared = kernel._engine.source_for(kernel.numbers, a, options.get("slopes"), call)
        source.preparation = kernel.numbers.preparation
        return source if isinstance(a, Prepared) else source.apart_from(a)

    def _sample(self, a: Any, target: Sampled, options: Any) -> Any:
        if not isinstance(a, Prepared):
            return self._dispatch(a, target, options)
        # A prepared array is in memory, whatever its points are.
        if not a.masked:
            return self._on_plain(a, target, options)
        # The mask comes first, since `out` may overlap the points.
        whole = np.dtype(options.get("dtype") or getattr(options.get("out"), "dtype", a.call.result)).kind not in "fc"
        floats = self._compute(a, target, options | {"dtype": DOUBLE, "out": None}) if whole else None
        result = self._on_plain(a, target, options)
        return with_mask(result, np.isnan(np.asarray(result) if floats is None else floats))

    def _compute(self, a: Any, target: Sampled, options: Given) -> Array:
        a = a if isinstance(a, Prepared) else as_array(a)
        if type(target) is Resize and self.numbers.stays_in_range:
            a, options = _without_extrapolation(a, options)
        kernel, call = self._form_for(a, options)
        return kernel._engine.run(
            kernel.numbers, a, options.get("slopes"), target, options.get("out"), call, kernel._backends
        )

    def _form_for(self, a: Any, options: Given) -> "tuple[SamplerKernel, Call]":
        """The kernel that is to run, which on an uneven grid may be this one's unfolded form, and its call."""
        unfolded = self.numbers.unfolded
        call = a.call if unfolded and isinstance(a, Prepared) and a.call.grid else self._check(a, options)
        if not (unfolded and call.grid):
            return self, call
        with no_fork:
            kernel = unfolded()
        return kernel, kernel._check(a, options)

    def _separable(self, call: Call) -> Any:
        """The C that sampling/separable runs on, with masks of the caller's own; or None if NumPy is to run."""
        return self._backends.library_for(call, "separable")

    def _chunking(self, a: Any, target: Sampled, options: Given) -> tuple[Call, dict[int, int]]:
        if self.numbers.takes_slopes or options.get("slopes") is not None:
            raise TypeError("given slopes cannot go with a dask array; use a Hermite filter that works its slopes out")
        if type(target) is Resize and self.numbers.stays_in_range:
            a, options = _without_extrapolation(a, options)
        call = self._check(a, options)
        geometry.check_not_empty(a.shape, call.axes)
        if isinstance(target, Resize):
            return call, self._engine.resize_halos(self.numbers, target, call)
        return call, {axis: a.shape[axis] for axis in call.axes}

    def _reach(self) -> int:
        """How far a sample is felt, at most."""
        return self.numbers.cells + self.numbers.edge_degree + self.numbers.helper_halo(DOUBLE)

    def _check(self, a: Any, options: Given) -> Call:
        if "slopes" in options:  # they are data, like the array
            options = {key: value for key, value in options.items() if key != "slopes"}
        if isinstance(a, Prepared):
            return call_on_prepared(self.traits, a, options)
        return checked_call(self.traits, a.shape, a.dtype, options)

    def _view(self, library: str) -> Any:
        from .view import SamplerView

        return SamplerView(self, library)

    @lazy
    def _engine(self) -> Any:
        from . import run

        return run


def _without_extrapolation(a: Any, options: Given) -> tuple[Any, Given]:
    """A resize reaches past the outermost samples, where one_sided would leave their range. It must be asked for."""
    if options.get("mode") is not None:
        return a, options
    if isinstance(a, Prepared):
        return (a if a.call.mode_named else a.with_mode("nearest")), options
    return a, options | {"mode": "nearest"}
