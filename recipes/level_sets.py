"""The geometry of the curve or surface on which a field is constant, at any point."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from filtersmith import generated
from filtersmith.generated._runtime.core.targets import Points

from .filters import Filter
from .recipe import Call, Image, Recipe, Spacing, image_axes, readable

_FORMULAS = {
    ("normals", 2): "curve_normals",
    ("mean", 2): "curve_curvature",
    ("normals", 3): "surface_normals",
    ("mean", 3): "mean_curvature",
    ("gaussian", 3): "gaussian_curvature",
    ("principal", 3): "principal_curvatures",
}


def normals(field: Image, points: Any, *, jet: Filter = None, spacing: Spacing = None, **options: Any) -> Image:
    """Unit vectors towards the rising field, shaped like `points`, (dims, ...). NaN where the field is flat.

    The options, such as `origin` and `axes`, go to the filter. The field may have been prepared by that.
    """
    return _at_points("normals", field, points, jet, options | {"spacing": spacing})


def curvature(
    field: Image, points: Any, *, kind: str = "mean", jet: Filter = None, spacing: Spacing = None, **options: Any
) -> Image:
    """The curvature at `points`, of shape (dims, ...): 1/r on a circle or sphere out of which the field rises.

    For a surface, `kind` may also be "gaussian", or "principal" for both curvatures on a new first axis.
    """
    if kind not in ("mean", "gaussian", "principal"):
        raise ValueError(f"kind must be mean, gaussian or principal, not {kind!r}")
    return _at_points(kind, field, points, jet, options | {"spacing": spacing})


def _is_prepared(field: Any) -> bool:
    return type(field).__name__ == "Prepared"  # Each package has a class of its own.


def _at_points(kind: str, field: Image, points: Any, jet: Filter, options: dict[str, Any]) -> Image:
    named = options.pop("axes", None)
    if _is_prepared(field):
        axes = field.call.axes if named is None else image_axes(field, named)
    else:
        field = readable(field)
        axes = tuple(range(field.ndim)) if named is None else image_axes(field, named)
    if len(axes) not in (2, 3):
        raise ValueError(f"the field must be 2-D or 3-D, or axes must name that many of its shape {field.shape}")
    if len(axes) == 2 and kind in ("gaussian", "principal"):
        raise ValueError(f"a curve has only one curvature, so kind {kind!r} needs a 3-D field")
    own = generated.smooth_jet if len(axes) == 2 else generated.smooth_jet_3d
    # With the default kernel a formula does it all in one pass. Another's derivatives are put together in NumPy.
    formula = getattr(generated, _FORMULAS[kind, len(axes)]) if jet in (None, own) else None
    jet = jet or own
    if getattr(jet, "estimates", None) != "jet" or not hasattr(jet, "resize"):
        raise ValueError(f"{jet!r} is not a piecewise or Hermite filter with 'derivative: jet'")
    return _LevelSet(kind, jet, formula).on(field, axes, Points(points, options.pop("origin", None)), **options)


@dataclass
class _LevelSet(Recipe):
    kind: str
    jet: Filter
    formula: Filter

    takes_uneven = True  # if its filter does

    def _compute(self, a: Any, target: Points, options: dict[str, Any]) -> np.ndarray:
        if _is_prepared(a):
            dtype = options.get("dtype", a.call.result)
        else:
            dtype = self._check(a := readable(a), options).result
        dims = self.traits.dims
        # A field far from 0 leaves float32 too few digits for its second derivatives.
        precise = options if options.get("out") is not None else options | {"dtype": np.float64}
        if self.formula and options.get("out") is None:
            return self.formula(a, target.coords, origin=target.origin, **precise).astype(dtype, copy=False)
        values = np.moveaxis(self.jet(a, target.coords, origin=target.origin, **precise), 0, -1)
        gradient, hessian = values[..., 1 : 1 + dims], np.empty((*values.shape[:-1], dims, dims), values.dtype)
        rows, columns = np.triu_indices(dims)
        hessian[..., rows, columns] = hessian[..., columns, rows] = values[..., 1 + dims :]
        with np.errstate(invalid="ignore", divide="ignore"):
            result = _normals(gradient) if self.kind == "normals" else _curvature(self.kind, gradient, hessian)
        return result.astype(dtype, copy=False)

    def reach(self, call: Call) -> list[int]:
        return [call.shape[axis] for axis in call.axes]

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        if self.kind == "normals":
            return {"component": [str(dim) for dim in filtered]}
        return {"principal": ["greatest", "least"]} if self.kind == "principal" else {}


def _normals(gradient: np.ndarray) -> np.ndarray:
    return np.moveaxis(gradient / np.linalg.norm(gradient, axis=-1, keepdims=True), -1, 0)


def _curvature(kind: str, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """The derivatives have their own axes last."""
    dims, length = gradient.shape[-1], np.linalg.norm(gradient, axis=-1)[..., None, None]
    tangent = np.eye(dims) - gradient[..., :, None] * gradient[..., None, :] / length**2
    shape = tangent @ hessian @ tangent / length
    mean = np.einsum("...ii", shape) / (dims - 1)
    if kind == "mean":
        return mean
    gaussian = 2 * mean**2 - np.einsum("...ij,...ij", shape, shape) / 2
    spread = np.sqrt(np.maximum(mean**2 - gaussian, 0))
    return gaussian if kind == "gaussian" else np.stack([mean + spread, mean - spread])
