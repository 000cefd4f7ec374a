"""Fitting a gradient mask to the direction of plane waves."""

from itertools import product

import numpy as np

from . import exact
from .affine import Solutions
from .problem import Block

_ROUNDS = 300
# Multiplications. A mask large enough to need more is near its least error after a few rounds.
_MOST_WORK = 6e10
# Direction alone leaves the gradient's length open; this much weight on the response settles it.
_RESPONSE_WEIGHT = 1e-10


def waves(dims: int, band: float) -> np.ndarray:
    """Wave vectors, one for each row, that fill the positive part of the ball of radius `band`."""
    turns = np.linspace(0, np.pi / 2, 91 if dims == 2 else 19)
    if dims == 2:
        units = np.column_stack([np.cos(turns), np.sin(turns)])
    else:
        units = np.array([(np.cos(a), np.sin(a) * np.cos(b), np.sin(a) * np.sin(b)) for a, b in product(turns, turns)])
    return np.concatenate([units * radius for radius in np.linspace(0, band, 25)[1:]])


def gradient_response(masks: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The gradient of each wave, by cubic masks for the last axis and their turns: shape (wave, axis, mask)."""
    dims, size = vectors.shape[1], masks.shape[-1]
    offsets = np.array(list(product(np.arange(size) - size // 2, repeat=dims)))
    sines = np.sin(vectors @ offsets.T)
    turned = [masks.swapaxes(1 + axis, -1).reshape(len(masks), -1) for axis in range(dims)]
    return np.stack([sines @ mask.T for mask in turned], axis=1)


def fit_direction(block: Block, solutions: Solutions, band: float) -> Solutions:
    """Minimises the worst angle between the estimated and the true gradient, by Lawson's reweighting."""
    if not solutions.free:
        return solutions
    members = [solutions.vector, *exact.array(solutions.directions).T]
    vectors = waves(block.problem.dims, band)
    response = gradient_response(np.array([block.expand_roughly(member) for member in members]), vectors)
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    across = response - units[:, :, None] * np.einsum("wa,wam->wm", units, response)[:, None, :]
    misfit = response.copy()
    misfit[:, :, 0] -= vectors
    misfit = misfit.reshape(-1, len(members))
    anchor = _RESPONSE_WEIGHT * misfit.T @ misfit / len(vectors)

    emphasis, lengths = np.full(len(vectors), 1 / len(vectors)), np.linalg.norm(vectors, axis=1)
    best, least = np.zeros(solutions.free), np.inf
    work = across.size * len(members) + 30 * len(members) ** 3
    for _ in range(int(np.clip(_MOST_WORK / work, 4, _ROUNDS))):
        rows = (across * (np.sqrt(emphasis) / lengths)[:, None, None]).reshape(-1, len(members))
        normal = rows.T @ rows + anchor
        trial = np.concatenate([[1], np.linalg.lstsq(normal[1:, 1:], -normal[1:, 0], rcond=None)[0]])
        lengths = np.maximum(np.linalg.norm(response @ trial, axis=1), 1e-3 * np.linalg.norm(vectors, axis=1))
        errors = np.linalg.norm(across @ trial, axis=1) / lengths
        if errors.max() < least:
            best, least = trial[1:], errors.max()
        emphasis = (emphasis + 1e-12) * (errors + 1e-30)
        emphasis /= emphasis.sum()
    # Few digits, so that the design does not depend on the machine's rounding.
    return solutions.at([exact.tidy(exact.to_fmpq(round(value * 1e7)) / 10**7) for value in best])
