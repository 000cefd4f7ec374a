"""A picture of each design's own coefficients."""

from functools import singledispatch
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Output
from ..algebra.support import Support
from ..families import Design, masks
from ..families.compact import CompactDesign
from ..families.diffusion import DiffusionDesign
from ..families.formula import FormulaDesign
from ..families.formula_at_points import PointFormulaDesign
from ..families.hermite import HermiteDesign
from ..families.piecewise import PiecewiseDesign
from ..families.stencil import StencilDesign
from ..families.vector import VectorDesign
from ..report import notation

_STEPS = 24  # in a cell


@singledispatch
def draw_shape(design: Design, axes: Any) -> str:
    """Draws, and returns what the picture shows."""
    raise TypeError(f"no picture is registered for {type(design).__name__}")


def _heat_map(axes: Any, values: np.ndarray, spans: list[tuple[float, float]]) -> None:
    limit = np.abs(values).max() or 1
    extent = (*spans[1], *spans[0][::-1])
    picture = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=extent, interpolation="nearest")
    axes.figure.colorbar(picture, ax=axes, shrink=0.8)
    axes.set(xlabel="x", ylabel="y")


def _subject(output: Output) -> str:
    return f"${notation.derivative_sum(output)[1]}$"


@draw_shape.register
def _stencil(design: StencilDesign, axes: Any) -> str:
    mask = masks.total_mask(design.outputs[-1])
    weights = mask.coefficients.astype(float)
    axes.locator_params(axis="x" if weights.ndim == 1 else "both", integer=True)
    if weights.ndim == 1:
        axes.stem(list(map(float, mask.supports[0].anchors)), weights, basefmt="k-")
        axes.set(xlabel="offset")
        return f"mask for {_subject(design.outputs[-1])}"
    plane = int(np.abs(weights).sum(axis=(1, 2)).argmax()) if weights.ndim == 3 else ...
    shown = weights[plane]
    down, across = ([float(anchor) for anchor in support.anchors] for support in mask.supports[-2:])
    _heat_map(axes, shown, [(places[0] - 0.5, places[-1] + 0.5) for places in (down, across)])
    for (row, column), weight in np.ndenumerate(shown) if max(shown.shape) <= 5 else ():
        colour = "white" if abs(weight) > 0.6 * np.abs(shown).max() else "black"
        axes.text(across[column], down[row], f"{weight:.2g}", ha="center", va="center", size=7, color=colour)
    where = f" at z = {mask.supports[0].anchors[plane]}" if isinstance(plane, int) else ""
    return f"mask for {_subject(design.outputs[-1])}{where}"


@draw_shape.register
def _compact(design: CompactDesign, axes: Any) -> str:
    scheme = max(design.schemes.values(), key=lambda scheme: scheme.order)
    reach, count = min(max(scheme.run_in(4), 4), 40), 4096
    waves, offsets = 2 * np.pi * np.fft.fftfreq(count), np.arange(-reach, reach + 1)
    weights = np.fft.fft(scheme.response(waves) * np.exp(1j * waves * float(scheme.at))).real / count
    axes.stem(offsets - float(scheme.at), weights[offsets], basefmt="k-", markerfmt=".")
    axes.set(xlabel="offset")
    return "the equivalent mask"


@draw_shape.register
def _vector(design: VectorDesign, axes: Any) -> str:
    return draw_shape(design.gradient, axes)


def _kernel(output: Output, axes: Any) -> str:
    dims, cells = len(output[0].orders), max(len(support.anchors) for support in output[0].supports)
    x = (np.arange(cells * _STEPS) + 0.5) / _STEPS - cells / 2

    def rows(support: Support) -> list[np.ndarray]:
        """Each gives the kernel at one place from its coefficients; a volume is cut through its centre."""
        own, powers = np.arange(len(support.anchors)), np.arange(support.terms)
        return [np.kron(own == place // 1, (place % 1) ** powers) for place in np.append(x, 0) + len(own) / 2]

    values = 0
    for term in output:
        factors = []
        for factor in term.factors:
            tensor = factor.coefficients.astype(float)
            for support in factor.supports:
                tensor = np.tensordot(tensor, rows(support), (0, 1))
            factors.append(tensor)
        if dims == 3:
            factors[0] = factors[0][-1]
        product = float(term.weight) * exact.outer(factors)
        values = values + product[(slice(-1),) * product.ndim]
    if dims == 1:
        axes.plot(x, values)
        axes.set(xlabel="x")
        axes.grid(alpha=0.3)
    else:
        _heat_map(axes, np.asarray(values), [(-cells / 2, cells / 2)] * 2)
    return f"kernel for {_subject(output)}{' at z = 0' * (dims == 3)}"


@draw_shape.register
def _piecewise(design: PiecewiseDesign, axes: Any) -> str:
    return _kernel(design.outputs[-1], axes)


@draw_shape.register
def _hermite(design: HermiteDesign, axes: Any) -> str:
    if design.outputs:
        return _kernel(design.outputs[-1], axes)
    t = np.linspace(0, 1, 4 * _STEPS)
    for index, weight in enumerate(design.basis):
        axes.plot(t, weight(t), label=f"${notation.derivative((index // 2,))[1]}({index % 2})$")
    axes.set(xlabel="x")
    axes.legend(fontsize=7)
    return "the patch's basis"


@draw_shape.register
def _diffusion(design: DiffusionDesign, axes: Any) -> str:
    """The diffusivity along its last feature, with the others at 0, over the range in which it changes most."""
    kernel, feature = design.compile(), list(design.features)[-1] if design.features else sympy.Symbol("u")
    constants = kernel.constants([np.float64(value) for _, value in kernel.default_parameters])

    def along(x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            parts = kernel.diffusivity([*[0 * x] * (len(design.features) - 1), x], constants)
        return np.array([part + 0 * x for part in parts])

    trial = np.logspace(-9, 9, 181)
    sizes = np.nan_to_num(np.abs(along(trial)[0]))
    changed = np.flatnonzero(np.abs(sizes - sizes[0]) > 0.9 * sizes[0])
    x = np.linspace(0, 2 * trial[changed[0]] if len(changed) else 255, 200)
    for part, label in zip(along(x), ("Re D", "Im D")):
        axes.plot(x, part, label=label)
    axes.set(xlabel=feature.name)
    axes.legend(fontsize=7)
    axes.grid(alpha=0.3)
    return "diffusivity"


@draw_shape.register
def _at_points(design: PointFormulaDesign, axes: Any) -> str:
    return draw_shape(design.sampler, axes)


@draw_shape.register
def _formula(design: FormulaDesign, axes: Any) -> str:
    """What a formula makes of smooth hills, a different one in each input."""
    x, count = np.linspace(-3, 3, 97), len(design.spec.inputs)
    places = np.meshgrid(*[x[46:51]] * (design.dims - 2), *[x] * min(design.dims, 2), indexing="ij")
    hills = [np.exp(-sum((1 + k / 2) * (p - n / count) ** 2 for k, p in enumerate(places)) / 2) for n in range(count)]
    placed = {"spacing": x[1] - x[0], "origin": [place.min() for place in places]}
    values = design.compile()(*hills, backend="numpy", **placed)
    values = np.ma.masked_invalid(values.reshape(-1, *places[0].shape)[-1])
    if design.dims == 1:
        axes.plot(x, hills[0], "k:", label=design.spec.inputs[0])
        axes.plot(x, values, label="result")
        axes.set(xlabel="x")
        axes.legend(fontsize=7)
    else:
        _heat_map(axes, values[2] if design.dims == 3 else values, [(-3, 3)] * 2)
    return f"{design.labels[-1] if design.labels[-1][:1].isalpha() else 'result'} on a Gaussian hill"
