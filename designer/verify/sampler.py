"""A sampling filter's result on a periodic image, from its exact polynomials at rational points."""

from itertools import product
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Output, Term
from ..families import pieces
from ..families.hermite import HermiteDesign
from ..families.piecewise import PiecewiseDesign
from ..families.scheme import Scheme
from .checks import Comparison, assemble, comparison_for, samples

_POINTS = 6


def _image_and_points(dims: int) -> tuple[np.ndarray, np.ndarray]:
    """Points in and around the image, at odd sixteenths, which every type holds exactly."""
    image = samples((7, 9, 23)[-dims:])
    return image, np.array(
        [np.random.default_rng(n).integers(-16, 8 * n + 16, _POINTS) / 8 + 1 / 16 for n in image.shape]
    )


def _filtered(image: np.ndarray, scheme: Scheme, axis: int) -> np.ndarray:
    response = scheme.response(2 * np.pi * np.fft.fftfreq(image.shape[axis]))
    return np.moveaxis(np.fft.ifft(np.fft.fft(np.moveaxis(image, axis, -1)) * response).real, -1, axis)


def _term_at(term: Term, image: np.ndarray, point: np.ndarray) -> tuple[float, float]:
    """The sum of the samples times the kernel, and the size of the kernel's coefficients there."""
    cells = np.array([len(support.anchors) for support in term.supports])
    base, local = np.divmod(point + cells / 2, 1)
    weights, axis = [], 0
    for factor in term.factors:
        position = [sympy.Rational(t) for t in local[axis : axis + len(factor.supports)]]
        weights.append(pieces.weights_at(factor, position).astype(float))
        axis += len(factor.supports)
    window = image[np.ix_(*((int(b) - np.arange(count)) % n for b, count, n in zip(base, cells, image.shape)))]
    size = np.prod([np.abs(factor.coefficients.astype(float)).sum() ** 0.5 for factor in term.factors])
    return float(term.weight * (exact.outer(weights) * window).sum()), float(abs(term.weight) * size)


def _of_kernels(design: Any, outputs: tuple[Output, ...], prefilter: Scheme | None) -> Comparison:
    image, points = _image_and_points(design.operator.dims)
    coefficients = image
    for axis in range(image.ndim) if prefilter else ():
        coefficients = _filtered(coefficients, prefilter, axis)  # type: ignore[arg-type]
    sums = np.array(
        [[np.sum([_term_at(t, coefficients, p) for t in output], axis=0) for p in points.T] for output in outputs]
    )
    return Comparison(
        lambda kernel, dtype, backend: kernel(image.astype(dtype), points, mode="wrap", backend=backend),
        assemble(design, list(sums[..., 0])),
        float(np.abs(coefficients).max() * sums[..., 1].max()),
    )


@comparison_for.register
def _piecewise(design: PiecewiseDesign) -> Comparison:
    return _of_kernels(design, design.outputs, design.prefilter)


@comparison_for.register
def _hermite(design: HermiteDesign) -> Comparison:
    if design.outputs:
        return _of_kernels(design, design.outputs, None)
    dims = design.operator.dims
    image, points = _image_and_points(dims)
    fields = {}
    for orders in product(range(design.fields), repeat=dims):
        fields[orders] = image if design.slopes else np.roll(image, np.dot(orders, 3 ** np.arange(dims)))
        for axis, order in enumerate(orders):
            if order and design.slopes:
                fields[orders] = _filtered(fields[orders], design.slopes[order - 1].schemes[order], axis)  # type: ignore[union-attr]
    basis = design.basis
    base, local = np.divmod(points, 1)

    def partial(derivative: tuple[int, ...]) -> np.ndarray:
        total = np.zeros(_POINTS)
        for (orders, values), corner in product(fields.items(), product((0, 1), repeat=dims)):
            weights = [basis[2 * n + c].deriv(k)(t) for n, c, k, t in zip(orders, corner, derivative, local)]
            total += (
                np.prod(weights, axis=0) * values[tuple((base.astype(int).T + corner).T % np.c_[list(image.shape)])]
            )
        return total

    given = {} if design.slopes else {"slopes": {orders: values for orders, values in fields.items() if any(orders)}}
    return Comparison(
        lambda kernel, dtype, backend: kernel(image.astype(dtype), points, mode="wrap", backend=backend, **given),
        assemble(
            design, [np.sum([partial(orders) for orders in output], axis=0) for output in design.operator.outputs]
        ),
        100.0 * design.spec.degree ** (design.operator.order + 1),
    )
