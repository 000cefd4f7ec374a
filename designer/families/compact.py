"""The designer of implicit schemes."""

import contextlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ..errors import InfeasibleError, SpecError
from ..spec.compact import CompactSpec
from ..spec.symbols import substituted, used_in
from . import tolerance
from .base import LinearDesign, Lookup, apart_from_one, check_given_values, design_from, worst_accuracy
from .compact_search import within_tolerance
from .edge_gain import note_edge_gain
from .scheme import Scheme
from .scheme_conditions import SolvedScheme
from .scheme_solver import cutoffs, other_settings, scheme_of, solved_scheme
from .vector import VectorDesign, design_of_vectors

_HIGHEST_DEFAULT_CLOSURE = 4


@dataclass(kw_only=True, eq=False, repr=False)
class CompactDesign(LinearDesign):
    spec: CompactSpec
    # By the order of the derivative, or by that and its place. An axis whose key is missing is left alone.
    schemes: dict[Any, Scheme]
    stable_accuracy: int | None = None  # of the closure that `closure: stable` chose
    solved: tuple[SolvedScheme, ...] = ()

    @property
    def boundary(self) -> Any:
        return self.spec.boundary or ("one_sided" if self.operator.order or self.operator.places else "mirror")

    @property
    def boundary_accuracy(self) -> int:
        return (
            self.stable_accuracy
            or self.spec.boundary_accuracy
            or min(super().boundary_accuracy, _HIGHEST_DEFAULT_CLOSURE)
        )

    def scheme_for(self, order: int, at: sympy.Rational) -> Scheme | None:
        return self.schemes.get(_key(order, at))

    def only(self, output: int, spec: CompactSpec) -> "CompactDesign":
        return replace(self, spec=spec, schemes={_key(*line): self.schemes[_key(*line)] for line in spec.lines})

    def response(self, waves: np.ndarray) -> np.ndarray:
        """Each output's gain over the wave at its own place, for plane waves given as (axis, ...)."""
        operator = self.operator

        def of(orders: tuple[int, ...], output: int) -> np.ndarray:
            schemes = map(self.scheme_for, orders, operator.place(output))
            along = [scheme.response(w) if scheme else 1 + 0 * w for scheme, w in zip(schemes, waves)]
            return float(operator.weight(orders)) * np.prod(along, axis=0)

        return np.array([sum(of(orders, n) for orders in output) for n, output in enumerate(operator.outputs)])


def _key(order: int, at: sympy.Rational) -> Any:
    return (order, at) if at else order


@design_from.register
def design_compact(spec: CompactSpec, lookup: Lookup) -> CompactDesign | VectorDesign:
    if spec.operator.of_vectors:
        return design_of_vectors(spec, lookup)
    try:
        return _designed(spec)
    except InfeasibleError as error:
        if not spec.nyquist_zero or spec.cutoff is not None or isinstance(spec.lhs, tuple):
            raise
        # Spent on the order or on the band, an open left side cancels the zero at pi with one of its own. That of the
        # scheme without the zero does not.
        with contextlib.suppress(SpecError):
            plain = _designed(spec.model_copy(update={"nyquist_zero": None, "rhs": None, "free": "min_error"}))
            lhs = max((scheme.lhs for scheme in plain.schemes.values()), key=len)
            design = _designed(spec.model_copy(update={"lhs": lhs}))
            design.notes.append("The left side is that of the scheme without nyquist_zero, since the best is singular.")
            return replace(design, spec=spec)
        raise error from None


def _designed(spec: CompactSpec) -> CompactDesign:
    fits = {line: within_tolerance(spec, *line) for line in spec.lines if spec.tolerance is not None}
    solved = [fits[line][0] if fits else solved_scheme(spec, *line) for line in spec.lines]
    names = sorted({name for one in solved for name in used_in((one.scheme.lhs, one.scheme.rhs))} - set(spec.symbols))
    check_given_values(spec.free, names)
    if isinstance(spec.free, dict):
        solved = [one._replace(scheme=_with_values(one.scheme, spec.free)) for one in solved]
    schemes = {_key(*line): one.scheme for line, one in zip(spec.lines, solved)}
    accuracy = worst_accuracy([scheme.accuracy for scheme in schemes.values()])
    design = CompactDesign(spec=spec, schemes=schemes, accuracy=accuracy, free=sum(one.free for one in solved))
    design.solved, design.open_names = tuple(solved), tuple(names)
    if fits:
        design.worst_error = tolerance.whole_error([fit[1] for fit in fits.values()], tolerance.factors_of(spec, False))
    if spec.accuracy and accuracy is not None and accuracy < spec.accuracy:
        raise InfeasibleError(f"the given coefficients have accuracy {accuracy}, not {spec.accuracy}", "accuracy")
    if design.symbolic and spec.constraints:
        for scheme in schemes.values():
            scheme.check_any_member_solvable()
    for scheme in () if design.symbolic else schemes.values():
        blame = ("cutoff", "exact_at", "band", "constraints", "lhs")
        try:
            scheme.check_solvable(next((key for key in blame if key in spec.model_fields_set), "derivative"))
        except InfeasibleError as error:
            raise error.trying(lambda: other_settings(spec)) from None
        _note_faults(design, scheme)
    if spec.closure == "stable" and not design.symbolic:
        highest = max(accuracy or 0, _HIGHEST_DEFAULT_CLOSURE)
        design.stable_accuracy = next(
            (n for n in range(highest, 0, -1) if schemes[spec.operator.order].is_stable(n)), None
        )
        if design.stable_accuracy is None:
            raise InfeasibleError(
                "no one-sided rows make this scheme stable; use narrower sides, or a stencil", "closure"
            )
    note_edge_gain(design, lambda at_edge: max(scheme.edge_gain(at_edge) for scheme in schemes.values()))
    return design


def _with_values(scheme: Scheme, values: dict[str, sympy.Expr]) -> Scheme:
    known = {sympy.Symbol(name): value for name, value in values.items()}
    return scheme_of(scheme.order, list(substituted((*scheme.rhs, *scheme.lhs), known)), len(scheme.rhs), scheme.at)


def _note_faults(design: CompactDesign, scheme: Scheme) -> None:
    if scheme.accuracy is not None and scheme.accuracy <= 0:
        if scheme.order and scheme.gain == 0:
            raise SpecError("the coefficients do not respond to this derivative; check its order", "rhs")
        design.notes.append(
            f"The scheme is not consistent: its gain at frequency 0 is {apart_from_one(scheme.gain)}, not 1."
            if scheme.accuracy == 0
            else "The scheme is not consistent: it also responds to lower derivatives."
        )
    lowest = _lowest_response(scheme)
    if design.spec.cutoff is not None and lowest < -1e-12:
        tried = (
            remedy for remedy in cutoffs(design.spec) if _stays_positive(design.spec.model_copy(update=remedy.keys))
        )
        advice = next((f"; {remedy.text} would avoid that" for remedy in tried), "")
        design.notes.append(f"The response goes negative, to {lowest:.3g}{advice}.")
        warnings.warn(design.notes[-1], stacklevel=2)


def _lowest_response(scheme: Scheme) -> float:
    return float(scheme.response(np.linspace(0, np.pi, 2001)).real.min())


def _stays_positive(spec: CompactSpec) -> bool:
    try:
        scheme = solved_scheme(spec, 0, sympy.S.Zero).scheme
        scheme.check_solvable("cutoff")
    except InfeasibleError:
        return False
    return _lowest_response(scheme) >= -1e-12
