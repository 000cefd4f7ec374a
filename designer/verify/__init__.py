"""Holding the generated kernels against the exact design. Importing a family's module registers it."""

from . import stencil
from .checks import Result, verify

__all__ = ["Result", "stencil", "verify"]
