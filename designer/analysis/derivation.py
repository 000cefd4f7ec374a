"""The equations behind a design, checked against its coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.rational import solve_rational
from ..algebra.system import KINDS, Condition, Part, System
from ..errors import SpecError
from ..families import Design
from ..families.compact import CompactDesign
from ..families.conditions import Solved, system_of
from ..families.formula import FormulaDesign
from ..families.formula_at_points import PointFormulaDesign
from ..families.hermite import H, HermiteDesign
from ..families.piecewise import PiecewiseDesign
from ..families.scheme_conditions import SolvedScheme
from ..families.stencil import StencilDesign
from ..families.vector import VectorDesign

MOST_ENTRIES = 4_000_000  # of a system whose equations are written out


class Step(NamedTuple):
    """The derivation of one mask, kernel, scheme or patch."""

    source: Solved | SolvedScheme | HermiteDesign
    system: System
    values: dict[sympy.Symbol, sympy.Expr]
    rank: int

    @property
    def free(self) -> int:
        return len(self.values) - self.rank


@dataclass(frozen=True)
class Derivation:
    """The linear system of a design. If it has several masks, kernels or schemes, each has unknowns of its own."""

    steps: list[Step]

    @property
    def unknowns(self) -> list[sympy.Symbol]:
        return list(self.values)

    @cached_property
    def values(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The value that the solver found for each unknown."""
        return {unknown: value for step in self.steps for unknown, value in step.values.items()}

    @property
    def rank(self) -> int:
        return sum(step.rank for step in self.steps)

    @cached_property
    def equations(self) -> dict[str, list[sympy.Expr]]:
        """By kind, the expressions that must be 0."""
        if (entries := sum(step.system.entries for step in self.steps)) > MOST_ENTRIES:
            raise SpecError(
                f"the equations have {entries:,} entries; the limit for writing them out is {MOST_ENTRIES:,}"
            )
        found: dict[str, list[sympy.Expr]] = {kind: [] for kind in KINDS}
        for system in (step.system for step in self.steps):
            for condition, _, row, value in system.equations:
                terms = (exact.to_sympy(c) * unknown for c, unknown in zip(row, system.unknowns) if c != 0)
                found[condition.kind].append(sympy.Add(*terms, -value))
        return found

    def __repr__(self) -> str:
        return f"<derivation with {len(self.values)} unknowns, of rank {self.rank}>"


def derivation_of(design: Design) -> Derivation:
    sources = _sources(design)
    if not sources:
        raise SpecError(f"a {design.kind} filter with no linear part has no coefficients to derive")
    return Derivation([_step(source, str(n) * (len(sources) > 1)) for n, source in enumerate(sources)])


def has_derivation(design: Design) -> bool:
    return bool(_sources(design))


def _sources(design: Design) -> list[Any]:
    if isinstance(design, StencilDesign | PiecewiseDesign | CompactDesign):
        return list(design.solved)
    if isinstance(design, VectorDesign):
        return _sources(design.gradient)
    if isinstance(design, HermiteDesign):
        return [design]
    if isinstance(design, PointFormulaDesign):
        return _sources(design.sampler)
    filters = design.filters if isinstance(design, FormulaDesign) else []
    return list({id(source): source for inner in filters for source in _sources(inner.design)}.values())


def _step(source: Solved | SolvedScheme | HermiteDesign, suffix: str) -> Step:
    if isinstance(source, Solved):
        system, coefficients = system_of(source, f"w{suffix}"), source.factor.coefficients
        rank = len(system.unknowns) - source.free
    else:
        if isinstance(source, HermiteDesign):
            system, coefficients = _of_patch(source)
        else:
            system, coefficients = source.posed.system(suffix), np.array([*source.scheme.rhs, *source.scheme.lhs])
        rank = _rank(system)
    if broken := system.broken_by(coefficients):
        raise AssertionError(f"the design does not meet {broken.name}, which is a fault in filtersmith")
    return Step(source, system, system.values(coefficients), rank)


def _rank(system: System) -> int:
    solutions = solve_rational(np.array([equation.row for equation in system.equations], dtype=object))
    assert solutions is not None
    return len(solutions.table)


def _of_patch(design: HermiteDesign) -> tuple[System, np.ndarray]:
    """Along one axis, the polynomial has the value and the derivatives that are given at 0 and at h."""
    powers, conditions, given = range(2 * design.fields), [], []
    for order in range(design.fields):
        row = [sympy.ff(power, order) * sympy.Symbol("x") ** max(power - order, 0) for power in powers]
        rows = np.array([[entry.subs("x", corner) for entry in row] for corner in (0, H)], dtype=object)
        given += [sympy.Symbol("f" + "'" * order + f"({corner})") for corner in "0h"]
        conditions.append(Condition("interpolation", "the corners", (Part((rows,)),), dict(enumerate(given[-2:]))))
    names = np.array([f"a[{power}]" for power in powers], dtype=object)
    return System(conditions, names), np.array(design.matrix * sympy.Matrix(given)).ravel()
