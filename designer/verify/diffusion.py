"""A diffusion step, by fixed-point iteration on the spec's own formula in complex arithmetic."""

from typing import Any

import numpy as np
import sympy

from ..families.diffusion import DiffusionDesign
from ..spec.diffusion import GRAD, LAP, U, parameter_symbol
from .checks import Comparison, comparison_for, samples

_NUMPY: dict[Any, Any] = {
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: np.prod(np.broadcast_arrays(*factors), axis=0),
    sympy.Max: lambda *values: np.max(np.real(np.broadcast_arrays(*values)), axis=0),
    sympy.Min: lambda *values: np.min(np.real(np.broadcast_arrays(*values)), axis=0),
    **{sympy.Pow: np.power, sympy.Abs: np.abs, sympy.re: np.real, sympy.im: np.imag, sympy.atan: np.arctan},
}


def _evaluate(node: sympy.Expr, values: dict[sympy.Symbol, Any]) -> Any:
    if node in values or node.is_number:
        return values[node] if node in values else complex(node)
    return (_NUMPY.get(node.func) or getattr(np, node.func.__name__))(*(_evaluate(part, values) for part in node.args))


def _neighbours(padded: np.ndarray) -> list[np.ndarray]:
    inner = (slice(1, -1),) * padded.ndim
    return [np.roll(padded, shift, axis)[inner] for axis in range(padded.ndim) for shift in (1, -1)]


@comparison_for.register
def _diffusion(design: DiffusionDesign) -> Comparison:
    spec, image = design.spec, 128 + samples((5, 7, 19)[-design.dims :]) / 8
    parameters = {parameter_symbol(name): float(value) for name, value in spec.parameters.items()}

    def around(values: np.ndarray) -> list[np.ndarray]:
        padded = np.pad(values, 1, "reflect") if spec.boundary == "neumann" else np.pad(image + 0j, 1, "edge")
        padded[(slice(1, -1),) * image.ndim] = values
        return _neighbours(padded)

    def diffusivity(values: np.ndarray) -> np.ndarray:
        near = around(values)
        grad = np.sqrt(sum(np.abs(after - before) ** 2 / 4 for before, after in zip(near[::2], near[1::2])))
        variables = {U: values, GRAD: grad, LAP: sum(near) - len(near) * values}
        return np.broadcast_to(_evaluate(spec.diffusivity, parameters | variables), image.shape)

    start = state = image + 0j
    first = diffusivity(start)
    step = 0.02 / design.dims / max(float(np.nanmax(np.abs(first) / np.abs(np.cos(np.angle(first))).clip(1e-3))), 1e-30)
    for _ in range(60):
        at = start + float(design.implicitness) * (state - start)
        here = diffusivity(at) if design.renews_diffusivity else first
        there = _neighbours(np.pad(here, 1, "reflect" if spec.boundary == "neumann" else "edge"))
        state = start + step * sum((here + d) * (v - at) / 2 for d, v in zip(there, around(at)))

    def run(kernel: Any, dtype: str, backend: str) -> np.ndarray:
        return kernel.evolve(image.astype(dtype), time=step, step=step, tolerance=0, backend=backend).state

    return Comparison(run, state, 128.0)
