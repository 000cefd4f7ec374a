"""The panels on which several designs are compared."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..analysis import truncation_error, waves
from ..analysis.response import variables
from ..families import Design
from ..families.base import LinearDesign
from ..families.hermite import HermiteDesign
from ..families.piecewise import PiecewiseDesign

_FREQUENCIES = np.linspace(0.01, np.pi, 300)
_RING = np.pi / 2  # the frequency at which directions are compared
_LINE_STYLES = ("-", "--", ":")  # of the error functions, from the leading one on


class Panel(NamedTuple):
    draw: Callable[[Sequence[Design], Any], None]
    subject: str  # the designs that it is for
    applies: Callable[[Design], bool]
    is_telling: Callable[[Design], bool] = lambda _: True  # whether it is worth drawing unasked


def _finish(axes: Any, title: str, **labels: Any) -> None:
    axes.set_title(title, size=9)
    axes.set(**labels)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=7 if len(axes.lines) < 9 else 4)


def _turned(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The response and the ideal one along the design's own axes, divided by i to the derivative's order.

    A formula that moves waves is divided by i, so that the real part is their speed and the imaginary their decay.
    """
    vectors = np.outer(_FREQUENCIES, waves.own_axes(design))
    response, ideal = waves.response(design, vectors)[-1].mean(axis=-1), waves.ideal(design, vectors)[-1]
    turn = 1j if not isinstance(design, LinearDesign) and ideal.imag.any() else 1j ** sum(waves.highest(design))
    return response / turn, ideal / turn


def _draw_part(part: Callable[[np.ndarray], np.ndarray], designs: Sequence[Design], axes: Any, title: str) -> None:
    ideals: dict[tuple[float, ...], None] = {}
    for design in designs:
        response, ideal = _turned(design)
        axes.plot(_FREQUENCIES / np.pi, part(response).round(15), label=design.label)
        ideals[tuple(part(ideal).round(9) + 0.0)] = None
    for number, values in enumerate(ideals):
        axes.plot(_FREQUENCIES / np.pi, values, "k--", linewidth=0.8, label=None if number else "ideal")
    _finish(axes, title, xlabel=r"$\omega / \pi$", xlim=(0, 1))


def draw_response(designs: Sequence[Design], axes: Any) -> None:
    _draw_part(np.real, designs, axes, "Response")


def draw_dissipation(designs: Sequence[Design], axes: Any) -> None:
    _draw_part(np.imag, designs, axes, "Dissipation: the imaginary part of $H$")


def _dissipates(design: Design) -> bool:
    response, _ = _turned(design)
    return bool(np.abs(response.imag).max() > 1e-9 * np.abs(response).max())


def draw_error(designs: Sequence[Design], axes: Any) -> None:
    for design in designs:
        vectors = np.outer(_FREQUENCIES, waves.own_axes(design))
        truth = waves.ideal(design, vectors)[-1][:, None]
        error = np.sqrt((np.abs(waves.response(design, vectors)[-1] / truth - 1) ** 2).mean(axis=-1))
        axes.semilogy(_FREQUENCIES / np.pi, np.maximum(error, 1e-16), label=design.label)
    _finish(axes, "Relative error", xlabel=r"$\omega / \pi$", xlim=(0, 1), ylim=(1e-6, 2))


def draw_directions(designs: Sequence[Design], axes: Any) -> None:
    angles = np.linspace(0, np.pi / 2, 91)
    for design in designs:
        vectors = np.zeros((len(angles), waves.dims_of(design)))
        vectors[:, -2:] = _RING * np.column_stack([np.sin(angles), np.cos(angles)])
        axes.plot(np.degrees(angles), waves.relative_error(design, vectors), label=design.label)
    _finish(axes, r"Relative error by direction, at $|\omega| = \pi/2$", xlabel="degrees from x", xlim=(0, 90))


def draw_error_functions(designs: Sequence[Design], axes: Any) -> None:
    for design in designs:
        colour = None
        for style, (label, tau, values) in zip(_LINE_STYLES, _error_functions(design)):
            (line,) = axes.plot(tau, values, style, color=colour, label=f"{design.label}, {label}")
            colour = line.get_color()
    _finish(axes, "The first error functions", xlabel=r"$\tau$")


def _has_error_functions(design: Design) -> bool:
    return isinstance(design, PiecewiseDesign | HermiteDesign) and bool(design.errors and design.errors[-1].terms)


def _error_functions(design: Any) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For each order, that of the derivative which is most along x, on a line through the centre of a cell."""
    *others, last = variables("tau", design.operator.dims)
    starts = [-sympy.Rational(len(support.anchors) % 2, 2) for support in design.outputs[-1][0].supports]
    centre, tau = {symbol: start + sympy.S.Half for symbol, start in zip(others, starts)}, np.linspace(0, 1, 96)
    errors = truncation_error(design, len(_LINE_STYLES), -1)
    for _, group in groupby(errors, key=sum):
        orders = max(group, key=lambda own: own[::-1])
        coefficients = np.array(sympy.Poly(errors[orders].xreplace(centre), last).all_coeffs(), dtype=float)
        places = tau + float(starts[-1])
        yield f"$a_{{{','.join(map(str, orders))}}}$", places, np.polyval(coefficients, places)


SHARED = {
    "response": Panel(draw_response, "linear filters", waves.is_linear),
    "dissipation": Panel(draw_dissipation, "linear filters", waves.is_linear, _dissipates),
    "error": Panel(draw_error, "linear filters", waves.is_linear),
    "directions": Panel(
        draw_directions,
        "linear filters in 2-D or 3-D",
        lambda design: waves.is_linear(design) and waves.dims_of(design) > 1,
    ),
    "error_functions": Panel(draw_error_functions, "piecewise kernels and patches", _has_error_functions),
}
