"""One figure for several designs: a panel for each one's shape, and shared panels that compare them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod
from typing import Any

from matplotlib import colormaps, pyplot

from ..errors import SpecError
from ..families import Design
from ..report.choices import named
from ..spec import values
from ..spec.suggest import suggest
from .panels import SHARED, draw_directions, draw_error, draw_response
from .shapes import draw_shape

# Released programs import the single panels from here.
__all__ = ["draw_directions", "draw_error", "draw_response", "figure_of"]

PANELS = ("shape", *SHARED)
PANEL_SIZE = (3.7, 3.1)  # inches
_OTHER_NAMES = {
    **dict.fromkeys(("kernel", "mask", "weights", "coefficients"), "shape"),
    **dict.fromkeys(("direction", "isotropy"), "directions"),
    **dict.fromkeys(("error_function", "errors"), "error_functions"),
    "dispersion": "response",
}
_COLUMNS = 4
_MOST_MEMBERS = 24  # of a sweep

Drawing = Callable[[Any], None]  # on a Matplotlib axes


def figure_of(
    designs: Sequence[Design],
    panels: str | Sequence[str] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
) -> Any:
    chosen = drawings(swept(designs, sweep or {}), panels)
    rows = -(-len(chosen) // _COLUMNS)
    columns = -(-len(chosen) // rows)
    size = PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for draw, axes in zip(chosen, grid.flat):
        draw(axes)
    for axes in grid.flat[len(chosen) :]:
        axes.remove()
    return figure


def drawings(designs: Sequence[Design], panels: str | Sequence[str] | None = None) -> list[Drawing]:
    """By default each panel that has something to show. One that is asked for by name must have."""
    for design in designs:
        if design.symbolic:
            name = design.symbols[0]
            reason = (
                f"{design.name} is a family, so it is plotted at values, as by --sweep {name}=1,2 or --set {name}=1"
            )
            raise SpecError(reason, "symbols" if name in getattr(design.spec, "symbols", ()) else "free")
    found: list[Drawing] = []
    for name in PANELS if panels is None else named(panels, PANELS, _OTHER_NAMES, "panel"):
        if name == "shape":
            found += [partial(_draw_shape, design) for design in designs]
            continue
        panel = SHARED[name]
        members = list(filter(panel.applies, designs))
        if panels is not None and not members:
            raise SpecError(f"the panel '{name}' is for {panel.subject}, and none is among these")
        if members and (panels is not None or any(map(panel.is_telling, members))):
            found.append(partial(_draw_shared, panel.draw, members, designs))
    return found


def swept(designs: Sequence[Design], sweep: Mapping[str, Sequence[Any]]) -> list[Design]:
    """Each family gives a member for every combination of the values of its symbols."""
    listed = {str(name): list(given) if values.is_list(given) else [given] for name, given in sweep.items()}
    symbols = sorted({name for design in designs for name in design.symbols})
    for name, given in listed.items():
        if name not in symbols:
            raise SpecError(
                f"'{name}' is not a symbol to sweep; {suggest(name, symbols) if symbols else 'there is none'}"
            )
        if not given:
            raise SpecError(f"the sweep has no value for {name}")
    if (count := prod(map(len, listed.values()))) > _MOST_MEMBERS:
        raise SpecError(f"the sweep has {count} members; the limit is {_MOST_MEMBERS}")
    return [member for design in designs for member in _members(design, listed)]


def _members(design: Design, sweep: Mapping[str, list[Any]]) -> Iterator[Design]:
    own = {name: given for name, given in sweep.items() if name in design.symbols}
    for combination in product(*own.values()):
        yield design.subs(dict(zip(own, combination)))


def _draw_shape(design: Design, axes: Any) -> None:
    axes.set_title(f"{design.label}\n{draw_shape(design, axes)}", size=9)


def _draw_shared(draw: Callable[..., None], members: Sequence[Design], designs: Sequence[Design], axes: Any) -> None:
    """A design keeps its colour from panel to panel."""
    colours = colormaps["tab10"].colors
    axes.set_prop_cycle(color=[colours[designs.index(member) % len(colours)] for member in members])
    draw(members, axes)
