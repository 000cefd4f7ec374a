"""What a sampling filter reads: the samples, a prefiltered copy, or the samples interleaved with their slopes."""

import copy
from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from .arguments import Array, as_array
from .extension import cut, extended
from .geometry import check_not_empty
from .linear import Call

if TYPE_CHECKING:
    from .sampler import SamplerKernel

Orders = tuple[int, ...]


class Prepared:
    """An array made ready for one filter. Pass it in place of the array, to sample many times."""

    def __init__(self, kernel: "SamplerKernel", a: Array, call: Call, options: Mapping[str, Any]) -> None:
        slopes = options.get("slopes")
        self.shape, self.dtype, self.ndim = a.shape, a.dtype, a.ndim
        self.fingerprint, self.call = kernel.fingerprint, call
        self.mode = call.mode  # by which `values` are to be extended
        self.pad = 0  # samples of extension that `values` already have at each end
        self.values = a
        if slopes is not None and not kernel.takes_slopes:
            raise TypeError(f"{kernel.name} takes no slopes; a Hermite filter with 'slopes: given' does")
        check_not_empty(a.shape, call.axes)
        if kernel.helpers or kernel.fields > 1:
            self._type = np.result_type(call.work, np.complex64) if a.dtype.kind == "c" else call.work
            self._options: dict[str, Any] = {
                "dtype": self._type,
                "threads": options.get("threads"),
                "backend": options.get("backend"),
            }
            with np.errstate(all="ignore"):
                self.values = (
                    self._interleaved(kernel, a, slopes) if kernel.fields > 1 else self._prefiltered(kernel, a)
                )

    def for_call(self, call: Call) -> "Prepared":
        """The same values, for a call whose result may have another type."""
        other = copy.copy(self)
        other.call = call
        return other

    def _extended(self, a: Array, axis: int, width: int, mode: str, cval: complex, degree: int = 0) -> Array:
        if a.dtype.kind != "c":
            return extended(a, axis, -width, a.shape[axis] + width, mode, cval.real, degree)
        result = self._extended(a.real, axis, width, mode, cval.real, degree).astype(self._type)
        result.imag = self._extended(a.imag, axis, width, mode, cval.imag, degree)
        return result

    def _prefiltered(self, kernel: "SamplerKernel", a: Array) -> Array:
        """A periodic extension carries over to the coefficients; any other is made first, as far as it is felt."""
        (prefilter,) = kernel.helpers
        halo, periodic = kernel.helper_halo(self.call.work), self.mode in ("wrap", "mirror", "reflect")
        self.pad = 0 if periodic else kernel.cells if self.mode == "one_sided" else halo
        # A polynomial grows while its influence dies out.
        width = self.pad + (halo + 4 * kernel.edge_degree) * (self.mode == "one_sided")
        for axis in self.call.axes:
            length = a.shape[axis]
            a = self._extended(a, axis, width, self.mode, self.call.cval, kernel.edge_degree) if width else a
            a = prefilter(a, axis=axis, mode=self.mode if periodic else "nearest", **self._options)
            a = cut(a, axis, width - self.pad, width + length + self.pad)
        self.mode = "nearest" if self.mode == "constant" else self.mode
        return a

    def _interleaved(self, kernel: "SamplerKernel", a: Array, slopes: Any) -> Array:
        call, fields = self.call, kernel.fields
        every = sorted(product(range(fields), repeat=kernel.dims), key=lambda orders: (sum(orders), orders[::-1]))
        known = {every[0]: a, **(_given(kernel.name, slopes, every[1:], a, call) if kernel.takes_slopes else {})}
        if self.mode in ("nearest", "constant"):
            # Far enough out every slope is 0, and the outermost cell can stand for the rest.
            self.pad = max(kernel.helper_halo(call.work), 1)
            for (orders, _), axis in product(list(known.items()), call.axes):
                mode, cval = (
                    ("constant", 0j) if orders[call.axes.index(axis)] else (self.mode, call.cval * (not any(orders)))
                )
                known[orders] = self._extended(known[orders], axis, self.pad, mode, cval)
            self.mode = "nearest"
        shape = [length * (fields if axis in call.axes else 1) for axis, length in enumerate(known[every[0]].shape)]
        result = np.empty(shape, self._type)
        for orders in every:
            if orders not in known:
                last = max(which for which, order in enumerate(orders) if order)
                source = known[(*orders[:last], 0, *orders[last + 1 :])]
                known[orders] = kernel.helpers[orders[last] - 1](
                    source, axis=call.axes[last], mode=self.mode, **self._options
                )
            steps = {axis: slice(order, None, fields) for axis, order in zip(call.axes, orders)}
            place = result[tuple(steps.get(axis, slice(None)) for axis in range(a.ndim))]
            place[...] = known[orders]
            known[orders] = place
        return result


def _given(name: str, slopes: Any, wanted: list[Orders], a: Array, call: Call) -> dict[Orders, Array]:
    """The caller's true derivatives, as derivatives by index."""
    usage = f"{name} needs slopes=, the derivatives of orders {', '.join(map(str, wanted))}, as a list or a dict"
    if slopes is None:
        raise TypeError(usage)
    if not isinstance(slopes, Mapping):
        single = len(wanted) == 1 and np.ndim(slopes) == a.ndim
        listed = [slopes] if single or not np.iterable(slopes) else list(slopes)
        slopes = dict(zip(wanted, listed)) if len(listed) == len(wanted) else {}
    if set(slopes) != set(wanted):
        raise ValueError(usage)
    arrays = {orders: as_array(slopes[orders], "slopes") for orders in wanted}
    for orders, array in arrays.items():
        if array.shape != a.shape or (array.dtype.kind == "c" and a.dtype.kind != "c"):
            raise ValueError(
                f"the slopes {orders} must have the array's shape {a.shape}, and be real unless it is complex"
            )
    return {orders: array * np.float64(1 / call.per_spacing(orders)) for orders, array in arrays.items()}
