"""A design's panels as SVG that can stand inside a web page."""

import io
import re
from collections.abc import Iterator

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..families import Design
from .figure import PANEL_SIZE, drawings


def panels_as_svg(design: Design) -> Iterator[str]:
    """One picture for each panel, so that a narrow page can stack them."""
    for number, draw in enumerate(drawings([design])):
        figure, file = Figure(PANEL_SIZE, layout="constrained"), io.StringIO()
        draw(figure.subplots())
        # The salt keeps the pictures' ids apart, and the same from run to run.
        with rc_context({"svg.hashsalt": f"{design.name} {number}", "svg.fonttype": "path"}):
            figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        # HTML needs no prologue and no names of name spaces, and Matplotlib's style sheet would reach the whole page.
        unwanted = r'\A.*?(?=<svg)| xmlns(?::\w+)?="[^"]*"|<style.*?</style>|<!--.*?-->'
        yield re.sub(unwanted, "", file.getvalue(), flags=re.DOTALL)
