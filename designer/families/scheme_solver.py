"""One implicit scheme of a spec: its widths, and how its open coefficients are spent."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count, islice, product

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.affine import Solutions
from ..algebra.band import Band
from ..algebra.rational import RationalSolutions
from ..errors import InfeasibleError, Remedy, SpecError
from ..spec import limits, place
from ..spec.compact import CompactSpec, Side
from .advice import settings
from .base import band_of, objective_of
from .compact_search import right_widths
from .probes import OutsideError
from .scheme import Scheme, scheme_from
from .scheme_conditions import Family, Posed, SolvedScheme
from .scheme_equations import Equations

_LHS_SYMBOLS = ("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta")


def solved_scheme(spec: CompactSpec, order: int, at: sympy.Rational) -> SolvedScheme:
    """A side that the spec leaves out is widened until there is room for what it asks, the right one first."""
    if spec.all_given:
        return _given(spec, order, at)
    lhs, rhs = _usual_sides(spec, order, at)
    try:
        return _with_sides(spec, order, at, lhs, rhs)
    except (InfeasibleError, OutsideError):
        for sides in _wider_sides(spec, lhs, rhs) if spec.accuracy or spec.constraints else ():
            with contextlib.suppress(InfeasibleError, OutsideError):
                return _with_sides(spec, order, at, *sides)
        raise


def _given(spec: CompactSpec, order: int, at: sympy.Rational) -> SolvedScheme:
    assert isinstance(spec.lhs, tuple) and isinstance(spec.rhs, tuple)
    if not any(spec.rhs):
        raise SpecError("every coefficient is zero", "rhs")
    scheme = scheme_of(order, [*spec.rhs, *spec.lhs], len(spec.rhs), at)
    return SolvedScheme(scheme, Posed(order, at, spec.lhs, spec.rhs, accuracy=-order))


def scheme_of(order: int, coefficients: list[sympy.Expr], rhs_width: int, at: sympy.Rational) -> Scheme:
    has_symbols = any(value.free_symbols for value in coefficients)
    return scheme_from(
        order, exact.each(exact.with_fractions if has_symbols else exact.to_fmpq, coefficients), rhs_width, at
    )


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
            (width for width in widths if Posed(order, at, lhs, width, spec.accuracy or 2, zero).solutions()),
            widths[-1],
        )
    return lhs, rhs


def _with_sides(spec: CompactSpec, order: int, at: sympy.Rational, lhs: Side, rhs: Side) -> SolvedScheme:
    # A fit need not be consistent; Padé's open coefficients are those left after the lowest order.
    accuracy, zero = spec.accuracy or (0 if spec.chosen_method == "galerkin" else 1), spec.nyquist_zero or 0
    posed = Posed(order, at, lhs, rhs, accuracy, zero, spec.constraints)
    # The conditions on the response are real, as only a symmetric scheme's is.
    may_be_lopsided = spec.chosen_method == "pade" and spec.cutoff is None
    posed, family = posed.as_symmetric_as_allowed() if may_be_lopsided else (posed, posed.solutions())
    if family is None or (not accuracy and not family.free):
        reason = f"no scheme with these sides has derivative {order} to accuracy {accuracy or 1}"
        reason += f" with nyquist_zero {zero}" if zero else ""
        reason += " and meets the constraints" * bool(spec.constraints)
        error = InfeasibleError(reason, "constraints" if spec.constraints else "accuracy" if spec.accuracy else "rhs")
        raise error.because(lambda: posed.system().conflict()).trying(lambda: _more_room(spec, lhs, rhs))

    flattening = []
    if spec.cutoff is not None:
        # Half the freedom flattens the stop band, and the rest the pass band.
        rows = posed.equations.stop_band(max((family.free + (accuracy - 1) // 2) // 2, 1))
        if flat := family.where(rows):
            family, flattening = flat, [("flat at pi", rows)]
    key, responses = _responses(spec, posed.equations, family.free)
    if len(responses) > family.free:
        reason = f"after the order is met, {family.free} coefficients are left for {len(responses)} frequencies"
        raise InfeasibleError(reason, key).trying(lambda: _more_room(spec, lhs, rhs))
    open_count = family.free - len(responses) * (key != "band")
    if spec.free == "min_error":
        family, reached = _spend_on_order(posed.equations, family, len(responses))
        if not (spec.accuracy or key == "band"):
            open_count, accuracy = 0, max(accuracy, reached)
    if responses:
        fitted = _with_responses(family, np.array(list(responses.values())))
        if fitted is None:
            error = InfeasibleError("no scheme of these widths has that response", key)
            raise error.trying(lambda: other_settings(spec))
        family = fitted
    stated = (*flattening, *((name, row[None]) for name, row in responses.items()))
    objective = "galerkin" if key == "band" else "pade" if spec.free == "min_error" else objective_of(spec)
    scheme = _member(posed, family, spec.names_open_coefficients)
    return SolvedScheme(scheme, replace(posed, accuracy=accuracy, responses=stated), objective, open_count)


def _responses(spec: CompactSpec, equations: Equations, free: int) -> tuple[str, dict[str, np.ndarray]]:
    """The key that asks for conditions on the response, and the row of each by its name."""
    if spec.cutoff is not None:
        return "cutoff", {f"H({spec.cutoff}) = 1/2": equations.response_at(spec.cutoff, 0.5)}
    if spec.chosen_method == "galerkin":
        rows = equations.galerkin(band_of(spec) or Band(sympy.pi), free)
        return "band", {f"test wave {n}": row for n, row in enumerate(rows, 1)}
    return "exact_at", {f"exact at {frequency}": equations.response_at(frequency) for frequency in spec.exact_at or ()}


def _with_responses(family: Family, rows: np.ndarray) -> Family | None:
    if isinstance(family, RationalSolutions):
        return family.where(exact.each(exact.tidy, rows))
    fitted = family.coefficients_where(rows)
    if fitted is None:
        return None
    # Rounding only the open coefficients keeps the order conditions exact.
    return family.narrowed(fitted) if fitted.free else family.at([exact.tidy(value) for value in fitted.vector])


def _spend_on_order(equations: Equations, family: Family, keep: int) -> tuple[Family, int]:
    """The narrower family, and the accuracy that it was held to."""
    for terms in count(equations.order + 1):
        higher = family.where(equations.taylor(terms)) if family.free > keep else None
        if higher is None or terms > 2 * len(equations.identity):
            break
        family = higher
    return family, terms - 1 - equations.order


def _member(posed: Posed, family: Family, keeps_symbols: bool) -> Scheme:
    """The open coefficients become symbols, or else the outermost become 0."""
    equations = posed.equations
    offsets = (*equations.rhs.anchors, *equations.lhs.anchors)
    if keeps_symbols and family.free:
        names = _leles_names(equations)
        preference = [*names, *(index for index in range(len(offsets)) if index not in names)]
        vector = _with_open_values(family, preference, lambda index: names.get(index, sympy.Symbol(f"r{index}")))
    else:
        widest_first = sorted(range(len(offsets)), key=lambda index: -abs(offsets[index]))
        if isinstance(family, RationalSolutions):
            vector = family.member(widest_first, lambda _: sympy.S.Zero)
        else:
            vector = family.pivoted(widest_first).vector
    return scheme_from(equations.order, vector, equations.rhs.size, posed.at)


def _leles_names(equations: Equations) -> dict[int, sympy.Expr]:
    """Alpha and beta on the left, and a, b, c on the right, each over its difference's span."""
    centre = equations.lhs_centre
    names = {centre + j: sympy.Symbol(_LHS_SYMBOLS[j - 1]) for j in range(1, equations.lhs.size // 2 + 1)}
    ahead = [(index, exact.to_sympy(x)) for index, x in enumerate(equations.rhs.anchors) if x > 0]
    for letter, (index, x) in reversed(list(zip("abcdefgh", ahead))):
        names[index] = sympy.Symbol(letter) / {1: 2 * x, 2: x * x}.get(equations.order, 1)
    return names


def _with_open_values(family: Family, preference: list[int], value_of: Callable[[int], sympy.Expr]) -> np.ndarray:
    if isinstance(family, RationalSolutions):
        return family.member(preference, value_of)
    family = family.pivoted(preference)
    pivots = [next(index for index in preference if column[index]) for column in exact.array(family.directions).T]
    parts = (exact.matrix(exact.each(exact.shortened, exact.array(m))) for m in (family.point, family.directions))
    return Solutions(*parts).with_symbols(list(map(value_of, pivots)))


def _more_room(spec: CompactSpec, lhs: Side, rhs: Side) -> Iterator[Iterable[Remedy]]:
    for key, side in (("rhs", rhs), ("lhs", lhs)):
        if isinstance(side, int):
            yield settings(key, range(side + 2, limits.COMPACT_WIDTH + 1, 2))
    yield settings("accuracy", range((spec.accuracy or 1) - 1, 0, -1))


def other_settings(spec: CompactSpec) -> Iterator[Iterable[Remedy]]:
    """For a scheme that came out singular."""
    yield cutoffs(spec)
    for key, side in (("rhs", spec.rhs), ("lhs", spec.lhs)):
        if not isinstance(side, tuple):
            widths = range(1, limits.COMPACT_WIDTH + 1, 1 if key == "rhs" and spec.operator.places else 2)
            nearest = sorted((abs(width - (side or 3) - 0.5), width) for width in widths)
            yield settings(key, [width for _, width in nearest[:5]])


def cutoffs(spec: CompactSpec) -> list[Remedy]:
    """Round ones, from the nearest on."""
    if spec.cutoff is None:
        return []
    given = float(spec.cutoff)
    shares = sorted(range(1, 20), key=lambda n: abs(n * np.pi / 20 - given))
    return [Remedy(f"cutoff {n / 20:g}*pi", {"cutoff": sympy.pi * n / 20}) for n in shares]
