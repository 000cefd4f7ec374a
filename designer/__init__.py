"""Exact filter design: `design(...)` for one filter, `load(path)` for a YAML file of them."""

from .errors import InfeasibleError, SpecError
from .families import Design
from .loading import design, load

__all__ = ["Design", "InfeasibleError", "SpecError", "design", "load"]
