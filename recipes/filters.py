"""Using whichever sort of filter a recipe is given, from whichever package."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from filtersmith import generated
from filtersmith.generated._runtime.adapters.dispatch import derivative_axis
from filtersmith.generated._runtime.core.arrays import cut
from filtersmith.generated._runtime.core.call import Traits
from filtersmith.generated._runtime.core.edges import extended
from filtersmith.generated._runtime.core.modes import as_option

from .recipe import Call

Filter = Any  # a kernel from any generated package

_PADDING = 32  # beyond this an implicit scheme of low order has forgotten the edge


def for_axes(kernel: Filter, count: int, role: str) -> Filter:
    """The filter for that many axes, which a caller has named. One of the catalogue is designed again for them."""
    name = getattr(kernel, "name", None)
    if kernel.dims == count:
        return kernel
    if name in generated.__all__ and getattr(generated, name) is kernel and 1 <= count <= 3:
        return _redesigned(name, count)
    raise ValueError(f"axes names {count} axes, but {role} is {kernel!r}; give one with dims: {count}, or other axes")


@functools.cache
def _redesigned(name: str, dims: int) -> Filter:
    from filtersmith.designer import design

    return design(name=name, like=name, dims=dims, **({"isotropy": None} if dims == 1 else {})).compile()


def reach_of(kernel: Filter, call: Call) -> int:
    """How far a sample is felt. A kernel of release 0.1.0 does not say."""
    return kernel._reach() if hasattr(kernel, "_reach") else max(call.shape)


def outputs_of(kernel: Filter, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
    """The new first axis of a filter's result, if it has one, with its labels."""
    return derivative_axis(Traits("", "", kernel.dims, "", estimates=kernel.estimates, stack=kernel.stack), filtered)


def on_grid(kernel: Filter, image: np.ndarray, axes: Sequence[int], call: Call, **options: Any) -> np.ndarray:
    """A filter's result at the samples along some of the call's axes, even if it could also go between them."""
    spacing = [call.spacing[call.axes.index(axis)] for axis in axes]
    mode = as_option(tuple(call.ends[call.axes.index(axis)] for axis in axes))
    options = {"axes": tuple(axes), "spacing": tuple(spacing), "mode": mode, "threads": call.threads} | options
    if call.omits:
        options["nan_policy"] = "omit"
    if hasattr(kernel, "resize"):
        return kernel.resize(image, [image.shape[axis] for axis in axes], **options)
    return kernel(image, **options)


def check_gradient(kernel: Filter) -> None:
    if getattr(kernel, "estimates", None) not in ("gradient", (1,)):
        raise ValueError(f"{kernel!r} is neither a gradient nor a 1-D first derivative")


def gradient_by(kernel: Filter, image: np.ndarray, call: Call, out: np.ndarray) -> np.ndarray:
    """Into `out`, from a gradient filter or from a 1-D first derivative."""
    if kernel.estimates == "gradient":
        return on_grid(kernel, image, call.axes, call, out=out)
    for axis, plane in zip(call.axes, out):
        on_grid(kernel, image, [axis], call, out=plane)
    return out


def for_laplacian(kernel: Filter, named_axes: int | None) -> Filter:
    estimates = getattr(kernel, "estimates", None)
    if estimates not in ("laplacian", (1,), (2,)):
        raise ValueError(f"{kernel!r} is neither a Laplacian nor a 1-D first or second derivative")
    return for_axes(kernel, named_axes, "derivative") if estimates == "laplacian" and named_axes else kernel


def laplacian_by(kernel: Filter, image: np.ndarray, call: Call) -> np.ndarray:
    """From a Laplacian filter, a 1-D second derivative, or a 1-D first derivative applied twice."""
    if kernel.estimates == "laplacian":
        return on_grid(kernel, image, call.axes[-kernel.dims :], call)
    if kernel.estimates == (2,):
        return np.sum([on_grid(kernel, image, [axis], call) for axis in call.axes], axis=0)
    return np.sum([_twice(kernel, image, axis, call) for axis in call.axes], axis=0)


def laplacian_reach(kernel: Filter, call: Call) -> int:
    return (2 if kernel.estimates == (1,) else 1) * reach_of(kernel, call)


def _twice(kernel: Filter, image: np.ndarray, axis: int, call: Call) -> np.ndarray:
    """The image is extended once: the derivative of a mirrored image is not the mirrored derivative."""
    ends, length = call.ends[call.axes.index(axis)], image.shape[axis]
    before, after = (0 if mode in ("one_sided", "wrap") else _PADDING for mode in ends)
    inner = call.with_mode("one_sided") if before or after else call
    padded = extended(image, axis, -before, length + after, ends, 0)
    result = on_grid(kernel, on_grid(kernel, padded, [axis], inner), [axis], inner)
    return cut(result, axis, before, before + length)
