"""Responses to waves, in floating point, for reports and plots."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

TOLERANCES = (0.1, 0.01, 0.001)

Response = Callable[[np.ndarray], np.ndarray]


def of_mask(weights: Any, offsets: Sequence[Any] | None = None) -> Response:
    """The response of a 1-D mask, by default a centred one."""
    values = np.array(weights, dtype=float)
    places = np.arange(len(values)) - len(values) // 2 if offsets is None else np.array(offsets, dtype=float)
    return lambda frequencies: np.exp(1j * np.multiply.outer(frequencies, places)) @ values


def resolving_efficiency(response: Response, order: int) -> dict[str, float]:
    """For each tolerance, the first frequency, over pi, at which the relative error passes it."""
    # Below this, rounding swamps the response of a high derivative.
    frequencies = np.linspace(max(1e-4, 1e-9 ** (1 / max(order, 1))), np.pi, 20_000)
    errors = np.abs(response(frequencies) / (1j * frequencies) ** order - 1)

    def first_past(tolerance: float) -> float:
        past = np.flatnonzero(errors > tolerance)
        return 1.0 if not len(past) else 0.0 if not past[0] else round(float(frequencies[past[0]] / np.pi), 4)

    return {str(tolerance): first_past(tolerance) for tolerance in TOLERANCES}
