"""The fields and the stages of a formula's fused C, from which Python plans a run in time."""

from collections.abc import Mapping
from typing import NamedTuple

Margins = tuple[tuple[int, int], ...]  # before a result and after it, along each of the formula's axes


class FusedField(NamedTuple):
    """An fs_field of formula/filter.h."""

    role: str
    margins: Margins
    axis: int = 0  # of a profile, or along which a coefficient is held
    source: int = 0  # the field of that coefficient
    node: int = 0  # the same among the formula's nodes


class FusedStage(NamedTuple):
    margins: Margins
    reads: tuple[int, ...]  # fields
    writes: tuple[int, ...]


class Fused(NamedTuple):
    fields: tuple[FusedField, ...]  # The inputs come first, and the outputs last.
    stages: tuple[FusedStage, ...]
    constants: int
    lets: Mapping[str, int]  # the field of each let that is read only from there
