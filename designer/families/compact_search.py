"""The narrowest implicit scheme that meets a tolerance."""

from functools import cache
from itertools import product

import numpy as np
import sympy

from ..algebra import minimax
from ..algebra.affine import Solutions
from ..errors import InfeasibleError
from ..spec import limits, place
from ..spec.compact import CompactSpec, Side
from . import tolerance
from .probes import OutsideError
from .scheme import scheme_from
from .scheme_conditions import Posed, SolvedScheme

_WIDEST_LHS = 7


def within_tolerance(spec: CompactSpec, order: int, at: sympy.Rational) -> tuple[SolvedScheme, float]:
    """The scheme, and its worst error."""
    band, factors = float(spec.band or 0), tolerance.factors_of(spec, every_axis=False)

    @cache
    def fitted(sides: tuple[Side, Side]) -> tuple[SolvedScheme, float] | None:
        asked = Posed(order, at, *sides, spec.accuracy or 2, spec.nyquist_zero or 0, spec.constraints)
        try:
            posed, family = asked.as_symmetric_as_allowed()
        except OutsideError:
            if sides == by_cost[-1]:
                raise
            return None
        return _fitted(posed, family, band) if isinstance(family, Solutions) else None

    def error_of(sides: tuple[Side, Side], _: float) -> float:
        return found[1] if (found := fitted(sides)) else np.inf

    lefts = [spec.lhs] if spec.lhs else list(range(3, _WIDEST_LHS + 1, 2))
    rights = [spec.rhs] if spec.rhs else right_widths(at)
    # A pair of the left side is used in both sweeps, and one of the right side once.
    by_cost = sorted(product(lefts, rights), key=lambda sides: 2 * _width(sides[0]) + _width(sides[1]))
    widths = f"lhs {_width(by_cost[-1][0])} and rhs {_width(by_cost[-1][1])}"
    result = fitted(tolerance.cheapest(spec, factors, by_cost, error_of, widths))
    assert result is not None
    return result


def right_widths(at: sympy.Rational) -> list[int]:
    return [width for width in range(2, limits.COMPACT_WIDTH + 1) if place.suits(width, at)]


def _width(side: Side) -> int:
    return side if isinstance(side, int) else len(side)


def _fitted(posed: Posed, family: Solutions, band: float) -> tuple[SolvedScheme, float] | None:
    equations = posed.equations

    def rows(count: int) -> minimax.Responses:
        waves = minimax.frequencies(band, equations.order, count)
        right, left = (minimax.waves_of(side, waves)[0] for side in (equations.rhs, equations.lhs))
        top = np.hstack([right / (1j * waves[:, None]) ** equations.order, 0 * left])
        return minimax.Responses(top, np.hstack([0 * right, left]))

    vector, worst = minimax.fit(family, rows, np.inf)
    try:
        scheme = scheme_from(equations.order, vector, equations.rhs.size, posed.at)
        scheme.check_solvable("tolerance")
    except InfeasibleError:
        return None
    return SolvedScheme(scheme, posed, "tolerance", family.free), worst
