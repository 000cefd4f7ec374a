"""Remedies for a spec that has no solution. Each is tried on the whole spec before it is offered."""

import warnings
from collections.abc import Iterable, Iterator, Sequence

import sympy

from ..errors import InfeasibleError, Remedy, SpecError
from ..spec.base import Spec
from .base import Design, Lookup, design_from

_TAYLOR = "the Taylor condition on "


def solved(spec: Spec, lookup: Lookup) -> Design:
    """The design, or an error that ends with the conditions that conflict, and with what would work."""
    try:
        design = design_from(spec, lookup)
    except InfeasibleError as error:
        raise InfeasibleError(error.reason + _conflict(error) + _advice(error, spec, lookup), error.key) from None
    design.notes += _about_angles(getattr(spec, "angles", None) or ())
    if taken := sorted(set(design.open_names) & set(getattr(spec, "symbols", ()))):
        raise SpecError(f"'{taken[0]}' also names an open coefficient; choose another name", "symbols")
    return design


def _conflict(error: InfeasibleError) -> str:
    names = error.conflict() if error.conflict else []
    if not names:
        return ""
    taylor = [name.removeprefix(_TAYLOR) for name in names if name.startswith(_TAYLOR)]
    if len(taylor) > 1:
        listed = _listed(taylor) if len(taylor) <= 6 else f"{len(taylor)} derivatives from {taylor[0]} to {taylor[-1]}"
        names = [f"the Taylor conditions on {listed}", *(name for name in names if not name.startswith(_TAYLOR))]
    if len(names) == 1 and len(taylor) <= 1:
        return f", since {names[0]} cannot hold"
    return f", since these conflict: {_listed(names)}"


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _advice(error: InfeasibleError, spec: Spec, lookup: Lookup) -> str:
    if error.candidates is None:
        return ""
    found = (next(working(spec, lookup, candidates), None) for candidates in error.candidates())
    remedies = " or ".join(remedy.text for remedy, _ in filter(None, found))
    return f"; {remedies} would work" if remedies else "; no change of one key was found that helps"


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
