"""One figure for several designs: a panel for each one's shape, and shared panels that compare them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot

from ..families import Design
from ..families.base import LinearDesign
from . import waves
from .shapes import draw_shape, error_function

_COLUMNS = 4
_RING = np.pi / 2  # the frequency at which directions are compared


def figure_of(designs: Sequence[Design]) -> Any:
    for design in designs:
        design.require_numbers("plotted")
    linear = [design for design in designs if isinstance(design, LinearDesign)]
    panels: list[tuple[Callable[[Any, Any], None], Sequence[Design]]] = [
        (draw_response, linear),
        (draw_error, linear),
        (draw_directions, [design for design in linear if design.operator.dims > 1]),
        (_draw_error_functions, [design for design in linear if error_function(design)]),
    ]
    panels = [(draw, members) for draw, members in panels if members]
    count = len(designs) + len(panels)
    rows = -(-count // _COLUMNS)
    columns = -(-count // rows)
    figure, grid = pyplot.subplots(
        rows, columns, figsize=(3.7 * columns, 3.1 * rows), layout="constrained", squeeze=False
    )
    cells, colours = list(grid.flat), pyplot.get_cmap("tab10").colors
    for design in designs:
        axes = cells.pop(0)
        axes.set_title(f"{design.name}\n{draw_shape(design, axes)}", size=9)
    for draw, members in panels:
        # A design keeps its colour from panel to panel.
        cells[0].set_prop_cycle(color=[colours[designs.index(member) % len(colours)] for member in members])
        draw(members, cells.pop(0))
    for axes in cells:
        axes.remove()
    return figure


def _along_own_axes(design: LinearDesign) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and waves of those along the axes that the last output differentiates."""
    frequencies, orders = np.linspace(0.01, np.pi, 300), np.array(_highest(design))
    return frequencies, np.outer(frequencies, orders > 0 if orders.any() else np.arange(len(orders)) == len(orders) - 1)


def _highest(design: LinearDesign) -> tuple[int, ...]:
    """The last derivative of the highest order in the last output."""
    return max(reversed(design.operator.outputs[-1]), key=sum)


def _finish(axes: Any, title: str, **labels: Any) -> None:
    axes.set_title(title, size=9)
    axes.set(**labels)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=7 if len(axes.lines) < 9 else 4)


def draw_response(designs: Sequence[LinearDesign], axes: Any) -> None:
    ideals: dict[tuple[float, ...], None] = {}
    for design in designs:
        frequencies, vectors = _along_own_axes(design)
        turn = 1j ** sum(_highest(design))
        axes.plot(
            frequencies / np.pi, (waves.response(design, vectors)[-1].mean(axis=-1) / turn).real, label=design.name
        )
        ideals[tuple((waves.ideal(design, vectors)[-1] / turn).real.round(9))] = None
    for number, ideal in enumerate(ideals):
        axes.plot(frequencies / np.pi, ideal, "k--", linewidth=0.8, label=None if number else "ideal")
    _finish(axes, "Response", xlabel=r"$\omega / \pi$", xlim=(0, 1))


def draw_error(designs: Sequence[LinearDesign], axes: Any) -> None:
    for design in designs:
        frequencies, vectors = _along_own_axes(design)
        truth = waves.ideal(design, vectors)[-1][:, None]
        error = np.sqrt((np.abs(waves.response(design, vectors)[-1] / truth - 1) ** 2).mean(axis=-1))
        axes.semilogy(frequencies / np.pi, np.maximum(error, 1e-16), label=design.name)
    _finish(axes, "Relative error", xlabel=r"$\omega / \pi$", xlim=(0, 1), ylim=(1e-6, 2))


def draw_directions(designs: Sequence[LinearDesign], axes: Any) -> None:
    angles = np.linspace(0, np.pi / 2, 91)
    for design in designs:
        vectors = np.zeros((len(angles), design.operator.dims))
        vectors[:, -2:] = _RING * np.column_stack([np.sin(angles), np.cos(angles)])
        axes.plot(np.degrees(angles), waves.relative_error(design, vectors), label=design.name)
    _finish(
        axes,
        r"Relative error by direction, at $|\omega| = \pi/2$",
        xlabel="degrees from x",
        xlim=(0, 90),
    )


def _draw_error_functions(designs: Sequence[Design], axes: Any) -> None:
    for design in designs:
        if curve := error_function(design):
            axes.plot(*curve[1:], label=f"{design.name}, {curve[0]}")
    _finish(axes, "Leading error function", xlabel=r"$\tau$")
