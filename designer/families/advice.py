"""Remedies for a spec that has no solution. Each is tried on the whole spec before it is offered."""

import warnings
from collections.abc import Iterable, Iterator

from ..errors import InfeasibleError, Remedy, SpecError
from ..spec.base import Spec
from .base import Design, Lookup, design_from


def solved(spec: Spec, lookup: Lookup) -> Design:
    """The design, or an error that ends with what would work."""
    try:
        return design_from(spec, lookup)
    except InfeasibleError as error:
        if error.candidates is None:
            raise
        found = (next(working(spec, lookup, candidates), None) for candidates in error.candidates())
        remedies = " or ".join(remedy.text for remedy, _ in filter(None, found))
        advice = f"{remedies} would work" if remedies else "no change of one key was found that helps"
        raise InfeasibleError(f"{error.reason}; {advice}", error.key) from None


def working(spec: Spec, lookup: Lookup, candidates: Iterable[Remedy]) -> Iterator[tuple[Remedy, Design]]:
    for remedy in candidates:
        changed = spec.model_copy(update=remedy.keys)
        try:
            with warnings.catch_warnings(action="ignore"):
                changed.check()
                design = design_from(changed, lookup)
        except SpecError:
            continue
        yield remedy, design


def settings(key: str, values: Iterable[int]) -> Iterator[Remedy]:
    return (Remedy(f"{key} {value}", {key: value}) for value in values)
