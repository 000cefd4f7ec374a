"""The linear filters of a formula. Each is designed once, has one output, and becomes a kernel of its own."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import sympy

from filtersmith.templates.runtime.formula.numbers import Use

from ..errors import SpecError
from ..spec import limits
from ..spec.formula import FormulaSpec
from ..spec.kinds import fold_keys, validate
from ..spec.operator import Orders
from . import masks
from .advice import solved
from .base import LinearDesign, Lookup
from .compact import CompactDesign
from .stencil import StencilDesign


class InnerFilter(NamedTuple):
    label: str
    design: StencilDesign | CompactDesign
    is_shift: bool = False  # A shift only moves samples, so it has no error, and no report of its own.

    @property
    def reach(self) -> list[tuple[int, int]]:
        """Before a result and after it, along each of its axes. An implicit scheme's is found when it is called."""
        if isinstance(self.design, CompactDesign):
            return [(0, 0)] * self.design.operator.dims
        places = [place for term in self.design.outputs[0] for place in masks.taps(term)]
        return [(max(-min(offsets), 0), max(*offsets, 0)) for offsets in zip(*places)]


class InnerFilters:
    def __init__(self, spec: FormulaSpec, dims: int, lookup: Lookup) -> None:
        self.found: list[InnerFilter] = []
        self._dims, self._lookup = dims, lookup
        self._numbers: dict[Hashable, int] = {}
        self._keys = _keys_of_derivatives(spec)
        self.is_stable = self._spec_for((1,) + (0,) * (dims - 1)).closure == "stable"

    def derivative(self, derivative: Orders | str) -> Use:
        if derivative not in self._numbers:
            if isinstance(derivative, str):
                label = derivative
            else:
                label = "d" + "".join(letter * order for letter, order in zip("xyz", map(int, derivative[::-1])))
            self._add(derivative, label, self._solved(self._spec_for(derivative), label))
        return self._use(derivative, range(self._dims))

    def staggered(self, role: str, axis: int) -> Use:
        """The value or the derivative on the faces between cells, or the derivative in the cells from those."""
        if role not in self._numbers:
            spec = self._spec_for((1,) + (0,) * (self._dims - 1))
            accuracy = max(self._solved(spec, "div").accuracy or 2, 2)
            accuracy += accuracy % 2
            keys: dict[str, Any] = {"kind": spec.kind, "derivative": int(role != "to_faces"), "accuracy": accuracy}
            keys |= {
                "at": sympy.Rational(-1 if role == "from_faces" else 1, 2),
                "boundary_accuracy": spec.boundary_accuracy,
            }
            if spec.kind == "compact":
                left = len(spec.lhs) if isinstance(spec.lhs, tuple) else spec.lhs or 3
                keys |= {"lhs": left, "rhs": max(accuracy + 1 - left, 2)}
            self._add(role, role, self._solved(validate(keys), "div"))
        return self._use(role, [axis])._replace(role=role)

    def shift(self, samples: int, axis: int) -> Use:
        if ("shift", samples) not in self._numbers:
            spec = validate({"kind": "stencil", "offsets": [samples], "weights": [1]})
            self._add(
                ("shift", samples),
                f"{'ahead' if samples > 0 else 'behind'}{abs(samples)}",
                self._solved(spec, "shift"),
                is_shift=True,
            )
        return self._use(("shift", samples), [axis])

    def named(self, name: str, index: int, design: LinearDesign, axes: range | list[int]) -> Use:
        """One output of a filter of the file or the catalogue."""
        if (name, index) not in self._numbers:
            operator, own = design.operator, design
            if len(operator.outputs) > 1 or operator.stack or operator.magnitude:
                keys = {"derivative": operator.outputs[index][0], "dims": operator.dims, "at": operator.place(index)}
                own = design.only(index, design.spec.model_copy(update=keys))  # type: ignore[attr-defined]
            self._add((name, index), name if own is design else f"{name}_{index}", own)
        return self._use((name, index), axes)

    def _spec_for(self, derivative: Orders | str) -> Any:
        keys = self._keys | {"derivative": derivative, "dims": self._dims}
        if self._dims == 1 or (not isinstance(derivative, str) and all(derivative)):
            keys.pop("smoothing", None)  # No axis is left for it.
        try:
            return validate(keys)
        except SpecError as error:
            raise _in_derivatives(error, "") from None

    def _solved(self, spec: Any, label: str) -> Any:
        try:
            return solved(spec, self._lookup)
        except SpecError as error:
            raise _in_derivatives(error, f"for {label}, ") from None

    def _add(self, key: Hashable, label: str, design: Any, is_shift: bool = False) -> None:
        if len(self.found) == limits.FILTERS:
            raise SpecError(f"the formula uses more than the limit of {limits.FILTERS} filters")
        if design.symbolic or not getattr(design.spec, "on_grid", True):
            raise SpecError(f"{label} can only be shown, but a formula needs numbers on whole steps for its weights")
        self._numbers[key] = len(self.found)
        self.found.append(InnerFilter(label, design, is_shift))

    def _use(self, key: Hashable, axes: range | list[int]) -> Use:
        inner = self.found[self._numbers[key]]
        reach = dict(zip(axes, inner.reach))
        return Use(self._numbers[key], tuple(axes), tuple(reach.get(axis, (0, 0)) for axis in range(self._dims)))


def _keys_of_derivatives(spec: FormulaSpec) -> dict[str, Any]:
    keys = {"kind": "stencil"} | fold_keys(spec.derivatives)
    for key in keys.keys() & {"derivative", "dims", "boundary", "like"}:
        raise SpecError(f"{key} cannot be given here, since the formula decides it; remove it", "derivatives")
    if str(keys["kind"]).strip().lower() not in ("stencil", "compact"):
        raise SpecError(f"kind is stencil or compact here, not {keys['kind']}", "derivatives")
    return keys


def _in_derivatives(error: SpecError, subject: str) -> SpecError:
    return type(error)(f"{subject}{error.key}: {error.reason}" if error.key else subject + error.reason, "derivatives")
