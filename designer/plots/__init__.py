"""Designs as pictures. Importing this needs Matplotlib."""

from ..analysis import waves
from ..errors import needing_extra

with needing_extra("plot"):
    from .figure import figure_of

__all__ = ["figure_of", "waves"]
