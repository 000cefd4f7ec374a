"""Spec to design. Importing a family's module registers it."""

from . import stencil
from .base import Design, design_from

__all__ = ["Design", "design_from", "stencil"]
