"""Designs as text, LaTeX, Markdown and JSON. Importing a family's module registers it."""

from . import compact, diffusion, formula, piecewise, stencil, vector
from .choices import Choices
from .comparison import Comparison, compare
from .formats import as_dict, as_latex, as_markdown, as_text

__all__ = [
    "Choices",
    "Comparison",
    "as_dict",
    "as_latex",
    "as_markdown",
    "as_text",
    "compact",
    "compare",
    "diffusion",
    "formula",
    "piecewise",
    "stencil",
    "vector",
]
