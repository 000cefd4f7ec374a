"""Remedies for a spec that has no solution. Each is tried on the whole spec before it is offered."""

import warnings
from collections.abc import Iterable, Iterator, Sequence

import sympy

from ..errors import InfeasibleError, Remedy, SpecError
from ..spec.base import Spec
from .base import Design, Lookup, design_from


def solved(spec: Spec, lookup: Lookup) -> Design:
    """The design, or an error that ends with what would work."""
    try:
        design = design_from(spec, lookup)
    except InfeasibleError as error:
        if error.candidates is None:
            raise
        found = (next(working(spec, lookup, candidates), None) for candidates in error.candidates())
        remedies = " or ".join(remedy.text for remedy, _ in filter(None, found))
        advice = f"{remedies} would work" if remedies else "no change of one key was found that helps"
        raise InfeasibleError(f"{error.reason}; {advice}", error.key) from None
    design.notes += _about_angles(getattr(spec, "angles", None) or ())
    return design


def _about_angles(angles: Sequence[sympy.Expr]) -> list[str]:
    """A note, if they look like radians: they hold pi, or are near pi/12 times a small whole number."""

    def is_in_radians(angle: sympy.Expr) -> bool:
        twelfths = abs(float(angle * 12 / sympy.pi))
        is_near = not angle.is_Integer and abs(twelfths - round(twelfths)) < 0.02
        return twelfths < 25 and (angle.has(sympy.pi) or is_near)

    turning = [angle for angle in angles if angle]
    if not turning or not all(map(is_in_radians, turning)):
        return []
    meant = ", ".join(f"{float(angle * 180 / sympy.pi):.3g}" for angle in angles)
    return [f"The angles are in degrees, so the first is {float(angles[0]):.3g}. If they are radians, write [{meant}]."]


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
