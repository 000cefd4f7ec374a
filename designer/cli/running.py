"""Running each sort of kernel on a picture."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from filtersmith.templates.runtime.core import modes
from filtersmith.templates.runtime.core.targets import Placement
from filtersmith.templates.runtime.formula.field_modes import each_mode

from ..errors import Refusal
from ..files.picture import OUTPUTS, Move, Picture, Say
from .axes import chosen_axes, chosen_placing, described


@dataclass(frozen=True)
class Request:
    """The options, of which None means not given."""

    axes: list[int | str] | None
    mode: Any
    cval: float | None
    spacing: list[float] | str | None
    dtype: np.dtype[Any] | None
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


def run_kernel(kernel: Any, picture: Picture, request: Request, report: Callable[[float], None], say: Say) -> Picture:
    """`report` is told the fraction done, by the kernels that know it."""
    resizing, diffusing = ("size", "scale", "align", "antialias"), ("time", "step", "param", "adaptive")
    diffuses, samples = kernel.traits.modes != modes.MODES, hasattr(kernel, "resize")
    inputs = getattr(kernel, "inputs", ())
    unused = ["cval"] if diffuses else [key for key in diffusing if not (inputs and key == "param")]
    if unfit := request.given(*(() if samples else resizing), *unused):
        raise Refusal(f"--{next(iter(unfit))} does not apply to {kernel.name}")
    if inputs and hasattr(kernel, "prepare"):
        raise Refusal(f"{kernel.name} is a formula at points, which a file does not give; call it from Python")
    if inputs[1:]:
        raise Refusal(f"{kernel.name} takes {', '.join(inputs)}, but a file gives one input; call it from Python")
    if picture.calibration and not keeps_units(kernel):
        say("the file's scale and offset are applied first")
        picture = picture.calibrated()
    values = picture.values
    if picture.missing is not None and picture.missing.any():
        if diffuses:
            raise Refusal(f"{kernel.name} cannot leave gaps out, but the file marks samples as missing; fill them")
        values = np.ma.MaskedArray(values, picture.missing)
    if kernel.components:
        picture = _one_component(kernel, picture)
    axes = chosen_axes(kernel, picture, request.axes)
    say(f"filtering along {described(picture, axes)}")
    options = request.given("mode", "cval") | {"axes": axes} | _type_option(kernel, values, request.dtype)
    options |= chosen_placing(kernel, picture, axes, request.spacing, diffuses or not keeps_units(kernel), say)
    if request.cval is not None:
        mode = request.mode or kernel.default_mode
        ends, _ = modes.resolve_walls(each_mode(mode, inputs, kernel.lets)[inputs[0]] if inputs else mode, kernel.dims)
        if "constant" not in modes.names_in(ends):
            warnings.warn("--cval has no use without --mode constant", stacklevel=1)
    if diffuses or inputs:
        options |= _parameters(kernel, request)
    if diffuses:
        options |= request.given("time", "step", "adaptive") | {"callback": lambda run: report(run.time / run.end)}
    if samples:
        result = _resized(kernel, replace(picture, values=values), request, options)
    else:
        moves = {picture.axes[axis]: Move(at) for axis, at in zip(axes, kernel.at)}
        result = replace(picture.moved(moves), values=kernel(values, **options))
    if kernel.traits.matrix_shape:  # A file has one axis for the outputs.
        result = replace(result, values=result.values.reshape(kernel.stack, *result.values.shape[2:]))
    missing = None if picture.missing is None else np.ma.getmaskarray(result.values)
    result = replace(result, values=np.ma.getdata(result.values), missing=missing)
    if keeps_units(kernel):
        return result
    return replace(result, axes=OUTPUTS * bool(kernel.stack) + result.axes, levels=None, derived=True)


def keeps_units(kernel: Any) -> bool:
    """Whether the result is an image of the same kind, not a derivative."""
    return not isinstance(kernel.estimates, str) and not any(kernel.estimates)


def _one_component(kernel: Any, field: Picture) -> Picture:
    if field.values.shape[0] != kernel.components or field.alpha is not None:
        shape = field.values.shape
        raise Refusal(f"{kernel.name} takes {kernel.components} components on the first axis, but the shape is {shape}")
    return replace(field, values=field.values[0], axes=field.axes[1:])


def _type_option(kernel: Any, values: np.ndarray, dtype: np.dtype[Any] | None) -> dict[str, Any]:
    """Whole numbers are rounded to when the file is written, but for labels, which floats may not hold."""
    if dtype is None:
        return {}
    if dtype.kind in "iub" and not keeps_units(kernel):
        raise Refusal(f"--dtype {dtype} would wrap or truncate a derivative; give a floating-point type")
    labels = kernel.copies and values.dtype.kind in "iub"
    return {"dtype": dtype} if dtype.kind not in "iu" or labels or values.dtype.kind == "c" else {}


def _parameters(kernel: Any, request: Request) -> dict[str, Any]:
    known = dict(kernel.default_parameters)
    if unknown := (request.param or {}).keys() - known.keys():
        raise Refusal(f"{kernel.name} has no parameter {min(unknown)!r}; it has {list(known)}")
    return request.param or {}


def _new_lengths(old: list[int], request: Request) -> list[int]:
    if request.size and request.scale:
        raise Refusal("give --size or --scale, not both")
    scale, size = request.scale or [1.0], request.size or old
    if len(scale) not in (1, len(old)) or len(size) != len(old) or not all(0 < n < np.inf for n in (*scale, *size)):
        raise Refusal(f"--size and --scale take positive numbers, for the {len(old)} filtered axes")
    return [max(round(length * factor), 1) for length, factor in zip(size, scale * len(old))]


def _resized(kernel: Any, picture: Picture, request: Request, options: dict[str, Any]) -> Picture:
    values, alpha, axes = picture.values, picture.alpha, options["axes"]
    old = [values.shape[axis] for axis in axes]
    new = _new_lengths(old, request)
    options |= {"align": request.align or "centers", "antialias": request.antialias is not False}
    placed = (Placement.of(*lengths, options["align"]) for lengths in zip(old, new))
    picture = picture.moved(
        {picture.axes[axis]: Move(p.start / p.divisor, p.scale or 1) for axis, p in zip(axes, placed)}
    )
    if alpha is None or new == old:
        return replace(picture, values=kernel.resize(values, new, **options))
    if max(axes) >= alpha.ndim:
        raise Refusal("a picture with alpha cannot be resized across its colours")

    from filtersmith.generated import bilinear, trilinear

    if keeps_units(kernel) and not kernel.copies:
        # Weighted by alpha, so that the colour of transparent pixels does not bleed.
        weights = alpha[..., None] if picture.colour else alpha
        cover = kernel.resize(weights, new, **options)
        total = kernel.resize(values * weights.astype(cover.dtype), new, **options)
        visible = cover > 1e-3 * weights.max()
        values = total / np.where(visible, cover, 1) * visible
    else:
        values = kernel.resize(values, new, **options)
        lengths = dict(enumerate(alpha.shape)) | dict(zip(axes, new))
        moving = sorted({*axes, alpha.ndim - 1 if axes[0] < alpha.ndim - 1 else 0}) if kernel.dims == 1 else axes
        plain = kernel if kernel.copies else trilinear if len(moving) == 3 else bilinear
        moving = axes if kernel.copies else moving
        cover = plain.resize(
            alpha, [lengths[axis] for axis in moving], axes=moving, mode="nearest", align=options["align"]
        )
    cover = cover.reshape(cover.shape[: alpha.ndim]).clip(0, alpha.max())
    return replace(
        picture, values=values, alpha=(np.rint(cover) if alpha.dtype.kind in "ui" else cover).astype(alpha.dtype)
    )
