"""What a finished design does, how it was derived, and what a given filter is."""

from .derivation import Derivation, derivation_of
from .identify import Analysis, analyse
from .response import frequency_response
from .rounding import notes_on_rounding
from .stepping import max_step
from .truncation import truncation_error

__all__ = [
    "Analysis",
    "Derivation",
    "analyse",
    "derivation_of",
    "frequency_response",
    "max_step",
    "notes_on_rounding",
    "truncation_error",
]
