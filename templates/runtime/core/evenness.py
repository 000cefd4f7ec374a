"""Whether positions are evenly spaced but for the way in which they were rounded."""

import numpy as np

from .arrays import SINGLE, Array

_MOST_DECIMALS = 12


def even_step(x: Array, extremes: tuple[float, float] | None = None) -> float | None:
    """The step of two or more positions, or None if they are uneven. `extremes` are the least step and the greatest.

    Rounding explains a small fault only. Where it is a good part of a step, a gap in the samples could hide in it.
    """
    if extremes is None:
        steps = differences(x[1:], x[:-1])
        extremes = float(steps.min()), float(steps.max())
    least, greatest = extremes
    if not greatest - least <= abs(least) < np.inf:
        return None
    step = float(differences(x[-1:], x[:1])[0]) / (len(x) - 1)
    if not 0 < abs(step) < np.inf:
        return None
    size, fault = abs(step), max(greatest - step, step - least)
    if fault <= 1e-6 * size:
        return step
    if x.dtype.kind != "f":
        return None
    # Most uneven grids end here. No line lies nearer to all the positions than a quarter of the fault.
    coarsest_unit = max(abs(float(x[0])), abs(float(x[-1]))) * (2.0**-10 if x.itemsize == 2 else 2.0**-23)
    if fault > max(4 * coarsest_unit + 1e-6 * size, size / 100):
        return None
    unit = _unit_of_type(x)
    # Arithmetic in the type loses a few units, and storing an exact line in it half a unit.
    if fault <= min(4 * unit, size / 50) + 1e-6 * size:
        return step
    offsets = offsets_from_first(x)
    if (
        fault <= 4 * unit
        and unit == np.spacing(np.abs(x).max())
        and _distance_from_line(offsets) <= min(0.51 * unit, size / 8)
    ):
        return step
    place = _last_decimal_place(x, unit)
    return step if unit < place <= size / 500 and _distance_from_line(offsets) <= 0.51 * place + unit else None


def offsets_from_first(x: Array) -> Array:
    return differences(x, x[:1])


def differences(x: Array, y: Array) -> Array:
    """In float64. Whole numbers are subtracted first, since they may be too long for that."""
    if x.dtype.kind == "f" or x.dtype.itemsize < 8:
        return np.subtract(x, y, dtype=np.result_type(x, np.float64)).astype(np.float64, copy=False)
    # A distance fits an unsigned type, even where it overflows the signed one.
    distances = (np.maximum(x, y) - np.minimum(x, y)).view(np.uint64).astype(np.float64)
    return np.where(x < y, -distances, distances)


def _unit_of_type(x: Array) -> float:
    """The gap between neighbouring numbers, in float32 if the positions were widened from it."""
    largest = max(abs(x[0]), abs(x[-1]))
    with np.errstate(over="ignore"):
        widened = x.dtype.itemsize > 4 and np.array_equal(x[:8], x[:8].astype(SINGLE))
        widened = widened and np.array_equal(x, x.astype(SINGLE)) and bool((x % 1).any())
    return float(np.spacing(largest.astype(SINGLE) if widened else largest))


def _last_decimal_place(x: Array, unit: float) -> float:
    """That to which the positions were rounded. Whole numbers count as exact, like any others."""
    wide = x.astype(np.float64)
    for decimals in range(_MOST_DECIMALS + 1):
        # A few positions are mostly enough to rule a place out.
        if all(np.abs(some - some.round(decimals)).max() <= unit for some in (wide[:8], wide)):
            return 10.0**-decimals if decimals else 0
    return 0


def _distance_from_line(offsets: Array) -> float:
    """The worst distance from the best line, which is convex in the line's slope."""
    index = np.arange(len(offsets))
    low, high = np.diff(offsets).min(), np.diff(offsets).max()
    for _ in range(60):
        residuals = offsets - (low + high) / 2 * index
        if residuals.argmax() > residuals.argmin():
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return float(np.ptp(residuals)) / 2
