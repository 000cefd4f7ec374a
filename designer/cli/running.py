"""Running each sort of kernel on a picture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .app import Refusal
from .reading import Picture


@dataclass(frozen=True)
class Request:
    """The options, of which None means not given."""

    axes: list[int] | None
    mode: Any
    cval: float | None
    spacing: list[float] | None
    size: list[int] | None
    scale: list[float] | None
    align: str | None
    antialias: bool | None
    time: float | None
    step: float | None
    param: dict[str, float] | None
    adaptive: bool | None

    def given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def run_kernel(kernel: Any, picture: Picture, request: Request, report: Callable[[float], None]) -> Picture:
    """`report` is told the fraction done, by the kernels that know it."""
    resizing, diffusing = ("size", "scale", "align", "antialias"), ("time", "step", "param", "adaptive")
    diffuses, samples = hasattr(kernel, "evolve"), hasattr(kernel, "resize")
    if unfit := request.given(*(() if samples else resizing), *(("cval",) if diffuses else diffusing)):
        raise Refusal(f"--{next(iter(unfit))} does not apply to {kernel.name}")
    if request.axes is None and len(picture.spatial_axes) < kernel.dims:
        raise Refusal(f"{kernel.name} is a {kernel.dims}-D filter, but the image has {len(picture.spatial_axes)} axes")
    options = request.given("mode", "cval") | {"axes": request.axes or picture.spatial_axes[-kernel.dims :]}
    if request.spacing:
        options["spacing"] = request.spacing if len(request.spacing) > 1 else request.spacing[0]
    if samples:
        return _resized(kernel, picture, request, options)
    if diffuses:
        if unknown := (request.param or {}).keys() - dict(kernel.default_parameters).keys():
            raise Refusal(
                f"{kernel.name} has no parameter {min(unknown)!r}; it has {list(dict(kernel.default_parameters))}"
            )
        options |= request.given("time", "step", "adaptive") | (request.param or {})
        options["callback"] = lambda run: report(run.time / run.end)
    return replace(picture, values=kernel(picture.values, **options))


def keeps_units(kernel: Any) -> bool:
    """Whether the result is an image of the same kind, not a derivative."""
    estimates = getattr(kernel, "estimates", ())
    return not isinstance(estimates, str) and not any(estimates)


def _resized(kernel: Any, picture: Picture, request: Request, options: dict[str, Any]) -> Picture:
    values, alpha = picture.values, picture.alpha
    old = [values.shape[np.lib.array_utils.normalize_axis_index(axis, values.ndim)] for axis in options["axes"]]
    if request.size and request.scale:
        raise Refusal("give --size or --scale, not both")
    scale = request.scale or [1.0]
    if (
        len(scale) not in (1, len(old))
        or not all(0 < factor < np.inf for factor in scale)
        or min(request.size or [1]) < 1
    ):
        raise Refusal(f"--size and --scale take positive numbers, for the {len(old)} filtered axes")
    new = request.size or [
        max(round(length * factor), 1) for length, factor in zip(old, np.broadcast_to(scale, len(old)))
    ]
    options |= {"align": request.align or "centers", "antialias": request.antialias is not False}
    if alpha is None or new == old:
        return replace(picture, values=kernel.resize(values, new, **options))

    from filtersmith.generated import bilinear, catmull_rom_3d

    weights = alpha[..., None] if picture.colour else alpha
    if keeps_units(kernel):
        # Weighted by alpha, so that the colour of transparent pixels does not bleed.
        cover = kernel.resize(weights, new, **options)
        total = kernel.resize(values * weights.astype(cover.dtype), new, **options)
        visible = cover > 1e-3 * weights.max()
        values = np.where(visible, total / np.where(visible, cover, 1), 0)
    else:
        values = kernel.resize(values, new, **options)
        shape = values.shape[bool(kernel.stack) :][: alpha.ndim]
        plain, axes = (catmull_rom_3d, 3) if kernel.dims == 3 else (bilinear, 2)
        cover = plain.resize(alpha, shape[-axes:], axes=range(-axes, 0), mode="nearest", align=options["align"])
    cover = cover.reshape(cover.shape[: alpha.ndim]).clip(0, alpha.max())
    return replace(
        picture, values=values, alpha=(np.rint(cover) if alpha.dtype.kind in "ui" else cover).astype(alpha.dtype)
    )
