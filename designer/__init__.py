"""Exact filter design: `design(...)` for one filter, `load(path)` for a YAML file of them.

`analyse` says what a given filter is, and `compare` makes a table of several designs.
"""

from .analysis import Analysis, Derivation, analyse
from .errors import InfeasibleError, SpecError
from .families import Design
from .loading import design, load
from .report import Comparison, compare

__all__ = [
    "Analysis",
    "Comparison",
    "Derivation",
    "Design",
    "InfeasibleError",
    "SpecError",
    "analyse",
    "compare",
    "design",
    "load",
]
