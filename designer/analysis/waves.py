"""What each linear family makes of plane waves."""

import contextlib
from functools import singledispatch
from itertools import product

import numpy as np

from ..algebra.kernel import Output, Term
from ..errors import SpecError
from ..families import Design, masks, pieces
from ..families.base import LinearDesign
from ..families.compact import CompactDesign
from ..families.formula import FormulaDesign
from ..families.hermite import HermiteDesign
from ..families.piecewise import PiecewiseDesign
from ..families.stencil import StencilDesign
from ..families.vector import VectorDesign
from .operation import NotLinearError, operation_of, output_names
from .stepping import rates_of
from .truncation import Series, ideal_of


def dims_of(design: Design) -> int:
    return design.operator.dims if isinstance(design, LinearDesign) else len(operation_of(design, -1)[0].orders)


def is_linear(design: Design) -> bool:
    """Whether it multiplies each wave by a number."""
    with contextlib.suppress(NotLinearError):
        return isinstance(design, LinearDesign) or all(_ideals(design))
    return False


def _ideals(design: Design) -> list[Series]:
    if isinstance(design, LinearDesign):
        return [{orders: design.operator.weight(orders) for orders in output} for output in design.operator.outputs]
    return [ideal_of(operation_of(design, output)) for output in range(len(output_names(design)))]


def highest(design: Design) -> tuple[int, ...]:
    """The last derivative of the highest order in the last output."""
    if not (last := _ideals(design)[-1]):
        raise SpecError(f"the last output of {design.name} stands for no derivative, since its terms add up to 0")
    return max(sorted(last), key=sum)


def own_axes(design: Design) -> np.ndarray:
    """1 for each axis that this derivative is taken along, or else for the last."""
    orders = np.array(highest(design))
    return 1.0 * (orders > 0 if orders.any() else np.arange(len(orders)) == len(orders) - 1)


def ideal(design: Design, waves: np.ndarray) -> np.ndarray:
    """(output, wave), for waves given as (wave, axis)."""
    return np.array(
        [sum(float(weight) * ((1j * waves) ** o).prod(axis=1) for o, weight in own.items()) for own in _ideals(design)]
    )


def relative_error(design: Design, waves: np.ndarray) -> np.ndarray:
    """The root mean square over the outputs and the positions in a cell, relative to the wave's own derivative."""
    error = np.abs(response(design, waves) - ideal(design, waves)[..., None]) ** 2
    return np.sqrt(error.mean(axis=-1).sum(axis=0)) / np.linalg.norm(waves, axis=1) ** max(
        sum(o) for own in _ideals(design) for o in own
    )


@singledispatch
def response(design: Design, waves: np.ndarray) -> np.ndarray:
    """(output, wave, position in the cell): the result over the wave's value there."""
    raise TypeError(f"no response is registered for {type(design).__name__}")


@response.register
def _stencil(design: StencilDesign, waves: np.ndarray) -> np.ndarray:
    def of(term: Term) -> np.ndarray:
        taps = masks.taps(term)
        distances = np.array(list(taps), dtype=float) - [float(support.at) for support in term.supports]
        return np.exp(1j * waves @ distances.T) @ np.array(list(taps.values()), dtype=float)

    return np.array([sum(map(of, output)) for output in design.outputs])[..., None]


@response.register
def _compact(design: CompactDesign, waves: np.ndarray) -> np.ndarray:
    return design.response(waves.T)[..., None]


@response.register
def _vector(design: VectorDesign, waves: np.ndarray) -> np.ndarray:
    return response(design.gradient, waves)


@response.register
def _formula(design: FormulaDesign, waves: np.ndarray) -> np.ndarray:
    operations = (operation_of(design, output) for output in range(len(design.outputs)))
    return np.array([rates_of(operation, np.ones(design.dims))[0](waves) for operation in operations])[..., None]


def _positions(dims: int) -> np.ndarray:
    count = (24, 8, 4)[dims - 1]
    return np.array(list(product((np.arange(count) + 0.5) / count, repeat=dims)))


def _of_kernels(outputs: tuple[Output, ...], waves: np.ndarray) -> np.ndarray:
    def of(term: Term, t: np.ndarray) -> np.ndarray:
        total, start = np.full(len(waves), complex(term.weight)), 0
        for factor in term.factors:
            axes = slice(start, start := start + len(factor.supports))
            distances = np.array(list(product(*(map(float, s.anchors) for s in factor.supports)))) - t[axes]
            total *= np.exp(1j * waves[:, axes] @ distances.T) @ pieces.weights_at(factor, t[axes].tolist()).ravel()
        return total

    results = [[sum(of(term, t) for term in output) for t in _positions(waves.shape[1])] for output in outputs]
    return np.swapaxes(np.array(results), 1, 2)


@response.register
def _piecewise(design: PiecewiseDesign, waves: np.ndarray) -> np.ndarray:
    prefilter = design.prefilter.response(waves).prod(axis=1)[:, None] if design.prefilter else 1
    return _of_kernels(design.outputs, waves) * prefilter


@response.register
def _hermite(design: HermiteDesign, waves: np.ndarray) -> np.ndarray:
    if design.outputs:
        return _of_kernels(design.outputs, waves)
    basis = design.basis
    fields = [(1j * waves) ** order for order in range(design.fields)]
    for order, slope in enumerate(design.slopes, 1):
        assert isinstance(slope, CompactDesign)
        fields[order] = slope.schemes[order].response(waves)

    def along(axis: int, order: int) -> np.ndarray:
        t = _positions(waves.shape[1])[:, axis]
        shifts = [np.exp(1j * np.outer(waves[:, axis], corner - t)) for corner in (0, 1)]
        parts = [
            f[:, axis, None] * shifts[c] * basis[2 * n + c].deriv(order)(t)
            for n, f in enumerate(fields)
            for c in (0, 1)
        ]
        return np.sum(parts, axis=0)

    outputs = design.operator.outputs
    return np.array(
        [sum(np.prod([along(*pair) for pair in enumerate(n)], axis=0) for n in output) for output in outputs]
    )
