"""Holding the generated kernels against the exact design. Importing a family's module registers it."""

from . import compact, diffusion, formula, formula_at_points, sampler, stencil, vector
from .checks import Result, verify

__all__ = ["Result", "compact", "diffusion", "formula", "formula_at_points", "sampler", "stencil", "vector", "verify"]
