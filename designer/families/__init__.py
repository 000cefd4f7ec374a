"""Spec to design. Importing a family's module registers it."""

from . import compact, diffusion, formula, hermite, piecewise, stencil
from .advice import solved
from .base import Design, design_from

__all__ = ["Design", "compact", "design_from", "diffusion", "formula", "hermite", "piecewise", "solved", "stencil"]
