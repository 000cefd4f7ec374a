"""Approximate and exact inverses of a sparse matrix of about unit size, for adapters/solvers.py.

Each inverts A x + on_mean * mean(x), where `on_mean` is 0 unless A ignores constants.
"""

from collections.abc import Callable, Sequence
from math import log2, prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..core.arrays import Array

Inverse = Callable[[Array], Array]

_MOST_IN_FACTORS = 3e8  # entries, of 12 bytes each


def factorised(matrix: Any, on_mean: float) -> Inverse | None:
    """By LU, or None if that finds it singular."""
    heights = 1 / (abs(matrix) @ np.ones(matrix.shape[0]))
    scaled = sparse.csc_array(sparse.diags_array(heights) @ matrix)
    # The equation with the largest entries takes up what the others leave, since that loses the fewest digits.
    held = int(heights.argmin())
    if on_mean:
        scaled = scaled + sparse.csc_array(([np.sign(scaled[held, held]) or 1.0], ([held], [held])), scaled.shape)
    try:
        factors = linalg.splu(scaled)
    except RuntimeError:
        return None
    if not on_mean:
        return lambda b: factors.solve(heights * b)
    for_ones = factors.solve(heights)

    def inverse(b: Array) -> Array:
        # Lowering b by this constant leaves the held unknown at 0, where the added entry has no effect.
        x = factors.solve(heights * b)
        constant = x[held] / for_ones[held]
        x -= constant * for_ones
        return x - x.mean() + constant / on_mean

    return inverse


def has_room_for_factors(matrix: Any, lengths: Sequence[int]) -> bool:
    """By the fill that was measured on grids of these rising lengths, which grows with the mask."""
    across = prod(lengths[:-1])
    per_unknown = 13 * log2(across + 1) + (across if len(lengths) == 3 else 0)
    widening = max(matrix.nnz / matrix.shape[0] / (2 * len(lengths) + 1), 1) ** 2
    return bool(matrix.shape[0] * per_unknown * min(widening, 8) <= _MOST_IN_FACTORS)


def diagonally_dominant(matrix: Any) -> tuple[Any, bool]:
    """A near matrix that multigrid suits, and whether it is the same.

    Entries of the wrong sign are cancelled by added diffusion, which turns central advection into upwinding. A term
    that weakens the diagonal, as Helmholtz's does, has its sign turned.
    """
    diagonal = matrix.diagonal()
    sign = 1.0 if diagonal.sum() > 0 else -1.0
    others = sparse.csr_array(sign * (matrix - sparse.diags_array(diagonal)))
    ones = np.ones(len(diagonal))
    excess = sign * diagonal + others @ ones
    is_same = bool(others.data.max(initial=0) <= 0 and (excess >= -1e-14 * np.abs(diagonal)).all())
    if is_same:
        return matrix, True
    others = others - others.maximum(others.T).maximum(0)
    return sign * (others + sparse.diags_array(np.abs(excess) - others @ ones)), False


def multigrid(matrix: Any, on_mean: float) -> Inverse:
    """One cycle of Ruge and Stüben's, for a matrix that is diagonally dominant."""
    try:
        import pyamg
    except ImportError as error:
        raise ImportError("a system this large needs PyAMG; run pip install 'filtersmith[solve]'") from error

    # PyAMG prints a line for each entry that is small beside 1, so the least row is brought to that size.
    scale = 1 / np.abs(matrix.diagonal()).clip(1e-100).min()
    own = sparse.csr_matrix(matrix * scale)
    own.eliminate_zeros()
    own.indices, own.indptr = own.indices.astype(np.int32, copy=False), own.indptr.astype(np.int32, copy=False)
    # Its default for the coarsest level is a dense inverse, though that level may be large.
    hierarchy = pyamg.ruge_stuben_solver(own, max_coarse=300, coarse_solver=_coarse_solver(own, on_mean))
    cycle = hierarchy.aspreconditioner()

    def inverse(b: Array) -> Array:
        if not on_mean:
            return np.asarray(cycle @ b) * scale
        x = cycle @ (b - b.mean())
        return np.asarray(x - x.mean()) * scale + b.mean() / on_mean

    return inverse


def _coarse_solver(finest: Any, on_mean: float) -> Callable[[Any, Array], Array]:
    factors: list[Any] = []

    def solve(matrix: Any, b: Array) -> Array:
        if not factors:
            # A slightly larger diagonal keeps the factors finite where the matrix is singular.
            diagonal = matrix.diagonal()
            added = np.where(diagonal == 0, finest.diagonal()[0], 1e-14 * diagonal)
            added[np.abs(diagonal).argmax()] *= 1e14 if on_mean else 1
            factors.append(linalg.splu(sparse.csc_array(matrix + sparse.diags_array(added))))
        return factors[0].solve(b)

    return solve
