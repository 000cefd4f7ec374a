"""Integrals of waves over an interval of frequencies, with a weight, by Gauss's rule in high precision."""

from collections.abc import Callable
from functools import cache
from typing import Any

import flint

from ..errors import SpecError
from . import exact
from .exact import precise

# Enough for the fastest product of two waves of the widest mask.
_PANELS, _NODES = 4, 48

Weight = Callable[[str], Any]  # of a frequency, which is given in decimal digits


class Interval:
    """Every integral uses the same nodes and weights, so a fit by them is the exact solution of a discrete one."""

    def __init__(self, low: Any, high: Any, weight: Weight | None = None) -> None:
        self._integrals: dict[tuple[int, Any], Any] = {}
        with flint.ctx.workdps(precise.dps):
            start, end = (flint.arb(exact.to_fmpq(edge)) for edge in (low, high))
            half = (end - start) / (2 * _PANELS)
            self._nodes = [start + half * (2 * panel + 1 + x) for panel in range(_PANELS) for x, _ in _rule()]
            self._weights = [half * share for _ in range(_PANELS) for _, share in _rule()]
            for index, node in enumerate(self._nodes) if weight else ():
                self._weights[index] *= exact.to_fmpq(weight(node.str(40, radius=False)))  # type: ignore[misc]
        if all(share == 0 for share in self._weights):
            raise SpecError("it is 0 at every frequency that is to be fitted", "band_weight")

    def integral(self, power: int, multiple: Any) -> Any:
        """That of the weight times w**power * exp(i * multiple * w)."""
        if multiple < 0:
            return self.integral(power, -multiple).conjugate()
        if (power, multiple) not in self._integrals:
            with flint.ctx.workdps(precise.dps):
                turn = flint.acb(0, flint.arb(exact.to_fmpq(multiple)))
                total = sum(weight * w**power * (turn * w).exp() for w, weight in zip(self._nodes, self._weights))
                parts = (exact.to_precise(exact.from_arb(part)) for part in (total.real, total.imag))
                self._integrals[power, multiple] = precise.mpc(*parts)
        return self._integrals[power, multiple]


@cache
def _rule() -> list[tuple[Any, Any]]:
    """The nodes and the weights on [-1, 1]."""
    with flint.ctx.workdps(precise.dps):
        return [flint.arb.legendre_p_root(_NODES, index, weight=True) for index in range(_NODES)]
