"""Design to plan to files. Importing a family's module registers it."""

from . import compact, diffusion, formula, formula_at_points, sampling, stencil, vector
from .package import compile_in_memory, render_package

__all__ = [
    "compact",
    "compile_in_memory",
    "diffusion",
    "formula",
    "formula_at_points",
    "render_package",
    "sampling",
    "stencil",
    "vector",
]
