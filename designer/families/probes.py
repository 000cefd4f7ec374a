"""The user's constraints as rows over a filter's coefficients."""

from collections.abc import Sequence
from functools import cache
from math import factorial
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from ..algebra import exact
from ..algebra.exact import precise
from ..algebra.support import Support
from ..errors import SpecError
from ..spec.constraints import Constraint, Probe


class OutsideError(SpecError):
    """A constraint speaks of a place where the filter has no coefficient. A wider filter may have one."""


@cache
def rows_of(constraint: Constraint, supports: tuple[Support, ...], order: int) -> tuple[np.ndarray, list[sympy.Expr]]:
    """The rows, over the plain coefficients of a mask or a 1-D kernel, and their values.

    A response is complex, so it gives a second row, for its imaginary part.
    """
    real = imaginary = exact.zeros(int(np.prod([support.size for support in supports])))
    for probe, factor in constraint.terms:
        scale = exact.to_fmpq(factor)
        if probe.form == "H(":
            parts = parts_of(response_row(supports, probe.arguments, order))
            real, imaginary = real + parts[0] * scale, imaginary + parts[1] * scale
        else:
            along = [row_along(support, probe, place, constraint) for support, place in zip(supports, probe.arguments)]
            real = real + exact.outer(along).ravel() * scale
    rows = [real, imaginary] if any(imaginary) else [real]
    return exact.each(exact.shortened, rows), [constraint.value, sympy.S.Zero][: len(rows)]


def row_along(support: Support, probe: Probe, place: sympy.Expr, constraint: Constraint) -> np.ndarray:
    if probe.form == "m[":
        return support.moment(int(place))[0]
    if probe.form == "w(":
        cells = len(support.anchors)
        from_left = exact.to_fmpq(place) + fmpq(cells, 2)
        if not 0 <= from_left < cells:
            reason = f"{probe} is outside the kernel, which reaches from {-fmpq(cells, 2)} up to {fmpq(cells, 2)}"
            raise OutsideError(constraint.fault(reason).reason, "constraints")
        return support.value(int(from_left.floor()), from_left - from_left.floor(), probe.derivative)
    if exact.to_fmpq(place) not in support.anchors:
        reason = f"{probe} is outside the mask, whose offsets are {_listed(support.anchors)}"
        raise OutsideError(constraint.fault(reason).reason, "constraints")
    return exact.identity(support.size)[support.anchors.index(exact.to_fmpq(place))]


def response_row(supports: Sequence[Support], frequencies: Sequence[sympy.Expr], order: int) -> np.ndarray:
    """The complex response of each coefficient to one wave, over i**order."""
    along = [_responses(support, exact.to_precise(w)) for support, w in zip(supports, frequencies)]
    return exact.outer(along).ravel() / precise.mpc(0, 1) ** order


def parts_of(row: np.ndarray) -> list[np.ndarray]:
    """The real and the imaginary part. What is zero by rights, such as the sine of pi, must not pass for a number."""
    return [
        exact.each(lambda value, part=part: exact.tidy(exact.to_fmpq(part(value))), row)  # type: ignore[misc]
        for part in (precise.re, precise.im)
    ]


def _responses(support: Support, w: Any) -> np.ndarray:
    waves = np.array([precise.expj(w * exact.to_precise(anchor)) for anchor in support.anchors], dtype=object)
    if support.degree is None:
        return waves
    # The mean over the cell of t**power * exp(-i w t), by its series.
    means = [
        precise.fsum(precise.mpc(0, -w) ** n / (factorial(n) * (n + power + 1)) for n in range(160))
        for power in range(support.terms)
    ]
    return exact.outer([waves, np.array(means, dtype=object)]).ravel()


def _listed(offsets: Sequence[Any]) -> str:
    is_run = len(offsets) > 3 and offsets[-1] - offsets[0] == len(offsets) - 1
    return f"{offsets[0]} to {offsets[-1]}" if is_run else ", ".join(map(str, offsets))
