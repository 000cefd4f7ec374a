"""The discrete diffusion operator and its Jacobian in NumPy. Every array has the parts on its first axis."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from .numbers import Diffusion
from .problem import Problem


def as_parts(image: Array, parts: int, problem: Problem) -> Array:
    return np.array([image.real, image.imag][:parts], problem.work)


class Operator:
    def __init__(self, numbers: Diffusion, problem: Problem, first_image: Array) -> None:
        self.numbers, self.problem = numbers, problem
        self._inner = (slice(None), *[slice(1, -1)] * len(problem.shape))
        self._widths = [(0, 0), *[(1, 1)] * len(problem.shape)]
        self._fixed = np.pad(first_image, self._widths, "edge") if problem.dirichlet else None

    def star(self, values: Array, ghosts: str) -> list[Array]:
        """The pixels, and then their two neighbours along each axis. `ghosts` says what the values are."""
        if self._fixed is None:
            padded = np.pad(values, self._widths, "reflect")
        elif ghosts == "values":
            padded = self._fixed.copy()
            padded[self._inner] = values
        else:
            padded = np.pad(values, self._widths, "edge") if ghosts == "diffusivity" else np.pad(values, self._widths)
        sides = [(axis, side) for axis in range(1, values.ndim) for side in (slice(-2), slice(2, None))]
        return [values, *(padded[(*self._inner[:axis], side, *self._inner[axis + 1 :])] for axis, side in sides)]

    def _features(self, star: list[Array]) -> list[Any]:
        return self.numbers.features(list(zip(*star)), [1 / h for h in self.problem.spacing])

    def diffusivity(self, values: Array, linearised: bool = False, **fields: Array) -> Array:
        """D's parts, and then if asked the derivative of each by each feature. `fields` replace parameters."""
        work = self.problem.work
        constants = self.numbers.constants([np.asarray(v, work) for v in (self.problem.parameters | fields).values()])
        formula = self.numbers.linearised if linearised else self.numbers.diffusivity
        with np.errstate(all="ignore"):
            rows = formula(self._features(self.star(values, "values")), constants)
        result = np.array([np.broadcast_to(row, self.problem.shape) for row in rows], work)
        # A derivative that does not exist, like that of a norm at 0, counts as 0.
        np.nan_to_num(result[len(values) :], copy=False, posinf=0, neginf=0)
        return result

    def _weighted(self, flux: Any, *stars: list[Array]) -> Array:
        total = np.zeros_like(stars[0][0])
        for axis, h in enumerate(self.problem.spacing):
            sums: Any = [0] * len(total)
            for n in (2 * axis + 1, 2 * axis + 2):
                sums = flux(*(side for star in stars for side in (star[0], star[n])), sums)
            total += np.array(sums) / (2 * h * h)
        return total

    def rate(self, diffusivity: list[Array], values: list[Array]) -> Array:
        """L(D) V, from their stars."""
        return self._weighted(self.numbers.flux, diffusivity, values)

    def rate_change(self, diffusivity: list[Array], partials: Array, values: list[Array], change: Array) -> Array:
        """The change in L(D(V)) V for a change in V, to first order."""
        star = self.star(change, "change")
        slopes = partials.reshape(len(change), -1, *change.shape[1:])
        in_diffusivity = (slopes * np.array(self._features(star))).sum(axis=1)
        return self._weighted(
            self.numbers.flux_change, diffusivity, values, self.star(in_diffusivity, "diffusivity"), star
        )

    def diagonal(self, diffusivity: list[Array]) -> Array:
        """The rate at which a pixel gives way to its neighbours."""
        return self._weighted(lambda here, there, sums: [a + b + c for a, b, c in zip(here, there, sums)], diffusivity)

    def stability_bound(self, diffusivity: Array) -> float:
        """The longest explicit step."""
        square = (diffusivity.astype(float) ** 2).sum(axis=0)
        ratio = np.where(diffusivity[0] > 0, square / diffusivity[0], np.where(square > 0, np.inf, 0))
        return float(1 / (2 * sum(h**-2 for h in self.problem.spacing) * ratio.max()))
