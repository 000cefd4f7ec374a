"""The geometry of the curve or surface on which a field is constant, at any point."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from filtersmith import generated

from .common import Filter, as_image


def _derivatives(field: ArrayLike, points: ArrayLike, jet: Filter, options: Any) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian, with their own axes last."""
    array = as_image(field)
    if array.ndim not in (2, 3):
        raise ValueError(f"the field must be 2-D or 3-D, not of shape {array.shape}")
    jet = jet or (generated.smooth_jet if array.ndim == 2 else generated.smooth_jet_3d)
    if getattr(jet, "estimates", None) != "jet" or not hasattr(jet, "resize"):
        raise ValueError(f"{jet!r} is not a piecewise or Hermite filter with 'derivative: jet'")
    values, dims = np.moveaxis(jet(array, points, **options), 0, -1), array.ndim
    hessian = np.empty((*values.shape[:-1], dims, dims), values.dtype)
    rows, columns = np.triu_indices(dims)
    hessian[..., rows, columns] = hessian[..., columns, rows] = values[..., 1 + dims :]
    return values[..., 1 : 1 + dims], hessian


def normals(field: ArrayLike, points: ArrayLike, *, jet: Filter = None, **options: Any) -> np.ndarray:
    """Unit vectors towards the rising field, shaped like `points`, (dims, ...). NaN where the field is flat.

    The options, such as `spacing` and `origin`, go to the filter.
    """
    gradient, _ = _derivatives(field, points, jet, options)
    with np.errstate(invalid="ignore"):
        return np.moveaxis(gradient / np.linalg.norm(gradient, axis=-1, keepdims=True), -1, 0)


def curvature(
    field: ArrayLike, points: ArrayLike, *, kind: str = "mean", jet: Filter = None, **options: Any
) -> np.ndarray:
    """The curvature at `points`, of shape (dims, ...): 1/r on a circle or sphere out of which the field rises.

    For a surface, `kind` may also be "gaussian", or "principal" for both curvatures on a new first axis.
    """
    if kind not in ("mean", "gaussian", "principal"):
        raise ValueError(f"kind must be mean, gaussian or principal, not {kind!r}")
    gradient, hessian = _derivatives(field, points, jet, options)
    dims = gradient.shape[-1]
    if dims == 2 and kind != "mean":
        raise ValueError(f"a curve has only one curvature, so kind {kind!r} needs a 3-D field")
    with np.errstate(invalid="ignore", divide="ignore"):
        length = np.linalg.norm(gradient, axis=-1)[..., None, None]
        tangent = np.eye(dims, dtype=gradient.dtype) - gradient[..., :, None] * gradient[..., None, :] / length**2
        shape = tangent @ hessian @ tangent / length
    mean = np.einsum("...ii", shape) / (dims - 1)
    if kind == "mean":
        return mean
    gaussian = 2 * mean**2 - np.einsum("...ij,...ij", shape, shape) / 2
    spread = np.sqrt(np.maximum(mean**2 - gaussian, 0))
    return gaussian if kind == "gaussian" else np.stack([mean + spread, mean - spread])
