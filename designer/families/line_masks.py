"""A stencil's 1-D masks, as the runtime takes them."""

from math import factorial, fsum

import numpy as np

from filtersmith.templates.runtime.grid.edge_rule import EdgeRule
from filtersmith.templates.runtime.grid.line_mask import LineMask
from filtersmith.templates.runtime.grid.lines.fitting import Sum, vanishing_moments


def line_mask(centred: np.ndarray, order: int, edge_degree: int, alone: bool = True, at: float = 0) -> LineMask:
    """A mask that stands `alone` for its derivative keeps its own degree; one in a sum needs the whole filter's."""
    used = np.flatnonzero(centred) if centred.any() else np.array([len(centred) // 2])
    weights = centred[used[0] : used[-1] + 1] + 0.0
    mask = LineMask(int(used[0]) - len(centred) // 2, tuple(weights.tolist()), order, edge_degree, edge_degree, at=at)
    right = vanishing_moments(Sum(mask.offsets, 0 * mask.offsets, weights, weights, at), len(weights) + order)
    right[order] = True
    own = [*right, False].index(False) - 1
    return mask._replace(degree=own) if alone and own >= order else mask


def closed_by(mask: LineMask, rule: EdgeRule | None, axis: int) -> LineMask:
    if rule is None:
        return mask
    if not rule.rows:
        return mask._replace(fit=rule._replace(sigmas=rule.sigmas[axis : axis + 1]), degree=mask.edge_degree)
    gain, signs = fsum(mask.offsets**mask.order * mask.weights) / factorial(mask.order), (1, (-1) ** mask.order)
    low, high = (tuple(tuple(sign * gain * weight + 0.0 for weight in row) for row in rule.rows) for sign in signs)
    return mask._replace(rows=(low, high))
