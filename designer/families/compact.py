"""The designer of implicit schemes."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice, product
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.affine import Solutions
from ..errors import InfeasibleError, Remedy, SpecError
from ..spec import limits, place
from ..spec.compact import CompactSpec, Side
from . import tolerance
from .advice import settings
from .base import LinearDesign, Lookup, apart_from_one, check_given_values, design_from, worst_accuracy
from .compact_search import right_widths, within_tolerance
from .edge_gain import note_edge_gain
from .scheme import Scheme, scheme_from, shortened
from .scheme_equations import Equations, family_of
from .vector import VectorDesign, design_of_vectors

_HIGHEST_DEFAULT_CLOSURE = 4
_LHS_SYMBOLS = ("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta")


@dataclass(kw_only=True, eq=False, repr=False)
class CompactDesign(LinearDesign):
    spec: CompactSpec
    # By the order of the derivative, or by that and its place. An axis whose key is missing is left alone.
    schemes: dict[Any, Scheme]
    stable_accuracy: int | None = None  # of the closure that `closure: stable` chose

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
    solved = {
        _key(*line): fits[line][:2] if fits else _given(spec, *line) if spec.all_given else _solved(spec, *line)
        for line in spec.lines
    }
    schemes = {key: scheme for key, (scheme, _) in solved.items()}
    if isinstance(spec.free, dict):
        schemes = _with_values(schemes, spec.free)
    accuracy = worst_accuracy([scheme.accuracy for scheme in schemes.values()])
    design = CompactDesign(spec=spec, schemes=schemes, accuracy=accuracy, free=sum(n for _, n in solved.values()))
    if fits:
        design.worst_error = tolerance.whole_error([fit[2] for fit in fits.values()], tolerance.factors_of(spec, False))
    if spec.accuracy and accuracy is not None and accuracy < spec.accuracy:
        raise InfeasibleError(f"the given coefficients have accuracy {accuracy}, not {spec.accuracy}", "accuracy")
    for scheme in () if design.symbolic else schemes.values():
        blame = ("cutoff", "exact_at", "band", "lhs")
        try:
            scheme.check_solvable(next((key for key in blame if key in spec.model_fields_set), "derivative"))
        except InfeasibleError as error:
            raise error.trying(lambda: _other_settings(spec)) from None
        _note_faults(design, scheme)
    if spec.closure == "stable":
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


def _with_values(schemes: dict[Any, Scheme], values: dict[str, sympy.Expr]) -> dict[Any, Scheme]:
    symbols = {symbol for scheme in schemes.values() for w in (*scheme.lhs, *scheme.rhs) for symbol in w.free_symbols}
    check_given_values(values, sorted(map(str, symbols)))
    known = {symbol: values[str(symbol)] for symbol in symbols}
    return {
        key: scheme_from(
            old.order, exact.each(exact.to_fmpq, [w.subs(known) for w in (*old.rhs, *old.lhs)]), len(old.rhs), old.at
        )
        for key, old in schemes.items()
    }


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
            remedy for remedy in _cutoffs(design.spec) if _stays_positive(design.spec.model_copy(update=remedy.keys))
        )
        advice = next((f"; {remedy.text} would avoid that" for remedy in tried), "")
        design.notes.append(f"The response goes negative, to {lowest:.3g}{advice}.")
        warnings.warn(design.notes[-1], stacklevel=2)


def _lowest_response(scheme: Scheme) -> float:
    return float(scheme.response(np.linspace(0, np.pi, 2001)).real.min())


def _stays_positive(spec: CompactSpec) -> bool:
    try:
        scheme, _ = _solved(spec, 0, sympy.S.Zero)
        scheme.check_solvable("cutoff")
    except InfeasibleError:
        return False
    return _lowest_response(scheme) >= -1e-12


def _given(spec: CompactSpec, order: int, at: sympy.Rational) -> tuple[Scheme, int]:
    assert isinstance(spec.lhs, tuple) and isinstance(spec.rhs, tuple)
    if not any(spec.rhs):
        raise SpecError("every coefficient is zero", "rhs")
    return scheme_from(order, exact.each(exact.to_fmpq, [*spec.rhs, *spec.lhs]), len(spec.rhs), at), 0


def _solved(spec: CompactSpec, order: int, at: sympy.Rational) -> tuple[Scheme, int]:
    """The scheme, and the number of coefficients that its exact constraints left open.

    A side that the spec leaves out is widened until there is room for the accuracy, the right one first.
    """
    lhs, rhs = _usual_sides(spec, order, at)
    try:
        return _with_sides(spec, order, at, lhs, rhs)
    except InfeasibleError:
        for sides in _wider_sides(spec, lhs, rhs) if spec.accuracy else ():
            with contextlib.suppress(InfeasibleError):
                return _with_sides(spec, order, at, *sides)
        raise


def _wider_sides(spec: CompactSpec, lhs: Side, rhs: Side) -> Iterator[tuple[Side, Side]]:
    def choices(side: Side, is_given: bool) -> Iterable[Side]:
        return [side] if is_given or isinstance(side, tuple) else range(side, limits.COMPACT_WIDTH + 1, 2)

    return islice(product(choices(lhs, bool(spec.lhs)), choices(rhs, bool(spec.rhs))), 1, None)


def _usual_sides(spec: CompactSpec, order: int, at: sympy.Rational) -> tuple[Side, Side]:
    lhs = spec.lhs or (3 if order or at else 5)
    # With its narrowest right side, a third or higher odd derivative is singular at pi.
    rhs = spec.rhs or (7 if not order else 3 if order < 3 else order + (4 if order % 2 else 1))
    if at.q > 1 and not spec.rhs:
        rhs = place.suited(order + 2, at)
    zero = spec.nyquist_zero or 0
    if zero and not spec.rhs and spec.cutoff is None:  # the narrowest that has room for the zero
        widths = right_widths(at)
        rhs = next(
            (width for width in widths if family_of(order, at, lhs, width, spec.accuracy or 2, zero)[1]), widths[-1]
        )
    return lhs, rhs


def _with_sides(spec: CompactSpec, order: int, at: sympy.Rational, lhs: Side, rhs: Side) -> tuple[Scheme, int]:
    # A fit need not be consistent; Padé's open coefficients are those left after the lowest order.
    accuracy, zero = spec.accuracy or (0 if spec.chosen_method == "galerkin" else 1), spec.nyquist_zero or 0
    equations, family = family_of(order, at, lhs, rhs, accuracy, zero)
    if family is None or (not accuracy and not family.free):
        reason = f"no scheme with these sides has derivative {order} to accuracy {accuracy or 1}"
        reason += f" with nyquist_zero {zero}" if zero else ""
        raise InfeasibleError(reason, "accuracy" if spec.accuracy else "rhs").trying(lambda: _more_room(spec, lhs, rhs))

    if spec.cutoff is not None:
        # Half the freedom flattens the stop band, and the rest the pass band.
        family = family.where(equations.stop_band(max((family.free + (accuracy - 1) // 2) // 2, 1))) or family
        responses, key = [equations.response_at(spec.cutoff, 0.5)], "cutoff"
    elif spec.chosen_method == "galerkin":
        responses, key = [equations.galerkin(spec.band or sympy.pi, n + 1) for n in range(family.free)], "band"
    else:
        responses, key = [equations.response_at(frequency) for frequency in spec.exact_at or ()], "exact_at"
    if len(responses) > family.free:
        reason = f"after the order is met, {family.free} coefficients are left for {len(responses)} frequencies"
        raise InfeasibleError(reason, key).trying(lambda: _more_room(spec, lhs, rhs))
    open_count = family.free - len(responses) * (key != "band")
    if spec.free == "min_error":
        family = _spend_on_order(equations, family, len(responses))
        open_count *= bool(spec.accuracy or key == "band")
    if responses:
        rows = np.array(responses)
        fitted = family.coefficients_where(rows)
        if fitted is None:
            raise InfeasibleError("no scheme of these widths has that response", key).trying(
                lambda: _other_settings(spec)
            )
        # Rounding only the open coefficients keeps the order conditions exact.
        family = family.narrowed(fitted) if fitted.free else family.at([exact.tidy(value) for value in fitted.vector])
    if (spec.free == "symbolic" or isinstance(spec.free, dict)) and family.free:
        return _with_symbols(equations, family, at), open_count
    widest_first = sorted(range(len(equations.identity)), key=lambda i: -abs(_offset(equations, i)))
    return scheme_from(order, family.pivoted(widest_first).vector, equations.rhs.size, at), open_count


def _offset(equations: Equations, index: int) -> Any:
    return (*equations.rhs.anchors, *equations.lhs.anchors)[index]


def _spend_on_order(equations: Equations, family: Solutions, keep: int) -> Solutions:
    for terms in count(equations.order + 1):
        higher = family.where(equations.taylor(terms)) if family.free > keep else None
        if higher is None or terms > 2 * len(equations.identity):
            break
        family = higher
    return family


def _with_symbols(equations: Equations, family: Solutions, at: sympy.Rational) -> Scheme:
    """Lele's names: alpha and beta on the left, and a, b, c on the right, each over its difference's span."""
    centre = equations.lhs_centre
    names = {centre + j: sympy.Symbol(_LHS_SYMBOLS[j - 1]) for j in range(1, equations.lhs.size // 2 + 1)}
    ahead = [(index, exact.to_sympy(x)) for index, x in enumerate(equations.rhs.anchors) if x > 0]
    for letter, (index, x) in reversed(list(zip("abcdefgh", ahead))):
        names[index] = sympy.Symbol(letter) / {1: 2 * x, 2: x * x}.get(equations.order, 1)
    preference = [*names, *(index for index in range(len(equations.identity)) if index not in names)]
    family = family.pivoted(preference)
    columns = exact.array(family.directions).T
    pivots = [next(index for index in preference if column[index]) for column in columns]
    rounded = Solutions(
        *(exact.matrix(exact.each(shortened, exact.array(m))) for m in (family.point, family.directions))
    )
    vector = rounded.with_symbols([names.get(index, sympy.Symbol(f"r{index}")) for index in pivots])
    scaled = [sympy.expand(value / vector[centre]) for value in vector]
    return Scheme(equations.order, tuple(scaled[equations.rhs.size :]), tuple(scaled[: equations.rhs.size]), at)


def _more_room(spec: CompactSpec, lhs: Side, rhs: Side) -> Iterator[Iterable[Remedy]]:
    for key, side in (("rhs", rhs), ("lhs", lhs)):
        if isinstance(side, int):
            yield settings(key, range(side + 2, limits.COMPACT_WIDTH + 1, 2))
    yield settings("accuracy", range((spec.accuracy or 1) - 1, 0, -1))


def _other_settings(spec: CompactSpec) -> Iterator[Iterable[Remedy]]:
    """For a scheme that came out singular."""
    yield _cutoffs(spec)
    for key, side in (("rhs", spec.rhs), ("lhs", spec.lhs)):
        if not isinstance(side, tuple):
            widths = range(1, limits.COMPACT_WIDTH + 1, 1 if key == "rhs" and spec.operator.places else 2)
            nearest = sorted((abs(width - (side or 3) - 0.5), width) for width in widths)
            yield settings(key, [width for _, width in nearest[:5]])


def _cutoffs(spec: CompactSpec) -> list[Remedy]:
    """Round ones, from the nearest on."""
    if spec.cutoff is None:
        return []
    given = float(spec.cutoff)
    shares = sorted(range(1, 20), key=lambda n: abs(n * np.pi / 20 - given))
    return [Remedy(f"cutoff {n / 20:g}*pi", {"cutoff": sympy.pi * n / 20}) for n in shares]
