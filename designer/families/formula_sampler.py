"""The piecewise kernel or Hermite patch through which a formula at points reads its inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import le, sub
from typing import Any

import sympy

from ..algebra.kernel import Term, leading_error
from ..errors import InfeasibleError, SpecError
from ..spec.kinds import validate
from ..spec.operator import Orders, Partials, partial_name
from . import pieces
from .advice import solved
from .base import Lookup, worst_accuracy
from .hermite import HermiteDesign
from .piecewise import PiecewiseDesign

Sampler = PiecewiseDesign | HermiteDesign
_DIFFERENTIATED = "Only the kernel for the value can meet the keys of derivatives, so that kernel is differentiated."


def sampler_for(keys: Mapping[str, Any], partials: Sequence[Orders], lookup: Lookup) -> Sampler:
    """Keys that name no derivative are solved for just these. Otherwise they give a kernel, which is differentiated."""
    try:
        sampler = _sampler_for(dict(keys), tuple(partials), lookup)
        sampler.require_numbers("used in a formula")
    except SpecError as error:
        raise type(error)(f"{error.key}: {error.reason}" if error.key else error.reason, "derivatives") from None
    return sampler


def _sampler_for(keys: dict[str, Any], partials: tuple[Orders, ...], lookup: Lookup) -> Sampler:
    def design(**changed: Any) -> Any:
        return solved(validate(keys | changed), lookup)

    value = (0,) * len(partials[0])
    if keys.get("pieces") is not None:
        keys.setdefault("derivative", 0)
    if "derivative" not in keys:
        needs_value = keys.get("interpolating") and value not in partials
        try:
            return design(derivative=Partials((*partials, value) if needs_value else partials))
        except InfeasibleError as error:
            try:
                found = _sampler_for(keys | {"derivative": 0}, partials, lookup)
            except SpecError:
                raise error from None
            return replace(found, notes=[*found.notes, _DIFFERENTIATED])
    whole = design()
    if isinstance(whole, HermiteDesign):  # A patch is the same whatever is asked of it.
        return design(derivative=Partials(partials), accuracy=None)
    whole.require_numbers("used in a formula")
    terms = [_term_for(whole, orders) for orders in partials]
    if not all(terms):  # It is a kernel for a derivative, and the formula uses a lower one.
        return design(derivative=Partials(partials))
    outputs = tuple((term,) for term in terms if term)
    errors = tuple(map(leading_error, outputs))
    at_edges = max(whole.edge_degree + 1 - max(map(sum, partials)), 1)
    spec = whole.spec.model_copy(update={"derivative": Partials(partials), "boundary_accuracy": at_edges})
    accuracy = worst_accuracy([error.accuracy for error in errors])
    return replace(whole, spec=spec, outputs=outputs, errors=errors, accuracy=accuracy)


def _term_for(design: PiecewiseDesign, orders: Orders) -> Term | None:
    """The design's own, or else the derivative of the nearest that it has."""
    lower = [term for output in design.outputs for term in output if all(map(le, term.orders, orders))]
    if not lower:
        return None
    term = max(lower, key=lambda term: sum(term.orders))
    rest = tuple(map(sub, orders, term.orders))
    factors = []
    for factor, own in zip(term.factors, [(order,) for order in rest] if len(term.factors) > 1 else [rest]):
        derived = pieces.differentiated(factor, own)
        if not any(derived.coefficients.flat):
            raise SpecError(f"the kernel's degree is too low for {partial_name(orders)}, which would be 0; raise it")
        factors.append(replace(factor, coefficients=derived.coefficients))  # It keeps any prefilter.
    return replace(term, orders=orders, factors=tuple(factors), weight=sympy.S.One)


def jumping(sampler: Sampler) -> list[Orders]:
    """The derivatives that are not continuous."""
    if not sampler.outputs:
        assert isinstance(sampler, HermiteDesign)
        return [orders for orders in sampler.operator.partials if max(orders) >= sampler.fields]
    return [output[0].orders for output in sampler.outputs if pieces.continuity_of([output]) < 0]
