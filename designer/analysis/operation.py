"""One output of a linear design, as a sum of products of masks, kernels and schemes."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.graph import needed_by
from ..algebra.kernel import Factor
from ..algebra.operations import OPERATIONS
from ..algebra.support import Support
from ..errors import SpecError
from ..families import Design
from ..families.base import LinearDesign
from ..families.compact import CompactDesign
from ..families.formula import FormulaDesign
from ..families.formula_at_points import PointFormulaDesign
from ..families.hermite import HermiteDesign
from ..families.piecewise import PiecewiseDesign
from ..families.scheme import Scheme
from ..families.stencil import StencilDesign
from ..families.vector import VectorDesign
from ..spec.operator import Orders, partial_name

_MOST_PRODUCTS = 2000


class NotLinearError(SpecError):
    """A design that does not multiply each wave by a number."""


class Acting(NamedTuple):
    filter: Factor | Scheme
    axes: tuple[int, ...]


class Product(NamedTuple):
    """The weight times the filters, one after another. It estimates the weight times one partial derivative."""

    weight: sympy.Expr
    filters: tuple[Acting, ...]
    orders: Orders
    shift: tuple[sympy.Rational, ...]  # from the result's index to the place of the estimate

    def at_index(self) -> "Product":
        """As seen from the result's index, which is how another filter or a step in time sees it."""
        one = np.array([sympy.S.One], dtype=object)
        moves = [Acting(Factor((Support.of_offsets([at]),), one), (axis,)) for axis, at in enumerate(self.shift) if at]
        return self._replace(filters=(*self.filters, *moves), shift=(sympy.S.Zero,) * len(self.shift))


Operation = list[Product]


def operation_of(design: Design, output: Any = None) -> Operation:
    """`output` is the number or the name of one of several."""
    if isinstance(design, VectorDesign):
        return operation_of(design.gradient, output)
    index = _index_of(design, output)
    if isinstance(design, FormulaDesign):
        return [product.at_index() for product in _of_formula(design, design.outputs[index])]
    assert isinstance(design, LinearDesign)
    operator, place = design.operator, design.operator.place(index)
    if isinstance(design, CompactDesign):
        schemes = {orders: map(design.scheme_for, orders, place) for orders in operator.outputs[index]}
        return [
            Product(operator.weight(o), tuple(Acting(s, (axis,)) for axis, s in enumerate(own) if s), o, place)
            for o, own in schemes.items()
        ]
    assert isinstance(design, StencilDesign | PiecewiseDesign | HermiteDesign)
    if not design.outputs:
        raise NotLinearError("a patch whose slopes are implicit or given is no kernel on the samples alone")
    return [Product(term.weight, _along_axes(term.factors), term.orders, place) for term in design.outputs[index]]


def output_names(design: Design) -> list[str]:
    if isinstance(design, FormulaDesign):
        return design.labels
    if isinstance(design, PointFormulaDesign):
        raise NotLinearError("a formula at points has no response, error or longest step; its kernel, `sampler`, has")
    if not isinstance(design, LinearDesign):
        raise NotLinearError(f"a {design.kind} filter is not linear, so it has no response, error or longest step")
    return [" + ".join(map(partial_name, partials)) for partials in design.operator.outputs]


def _index_of(design: Design, output: Any) -> int:
    names = output_names(design)
    if output is None and len(names) == 1:
        return 0
    if isinstance(output, int | np.integer) and not isinstance(output, bool) and -len(names) <= output < len(names):
        return int(output) % len(names)
    for name in (output, f"f_{output}") if isinstance(output, str) else ():
        if name in names:
            return names.index(name)
    choices = ", ".join(f"{number} ({name})" if name else str(number) for number, name in enumerate(names))
    fault = "it has several outputs" if output is None else f"it has no output {output!r}"
    raise SpecError(f"{fault}; give output= as one of {choices}")


def _along_axes(factors: Iterable[Factor]) -> tuple[Acting, ...]:
    acting, start = [], 0
    for factor in factors:
        acting.append(Acting(factor, tuple(range(start, start := start + len(factor.supports)))))
    return tuple(acting)


def _of_formula(design: FormulaDesign, root: int) -> Operation:
    """Each node is either a number, or linear in the input. The parameters have their default values."""
    values: dict[int, Any] = {}
    parameters = list(design.spec.parameters.values())
    needed = needed_by(design.nodes, [root])
    if len({design.nodes[number].detail for number in needed if design.nodes[number].op == "input"}) > 1:
        raise NotLinearError("the formula has several inputs, but a response, an error or a step is for one")
    for number in needed:
        op, args, detail = design.nodes[number]
        operands = [values[arg] for arg in args]
        if op == "input":
            values[number] = [Product(sympy.S.One, (), (0,) * design.dims, (sympy.S.Zero,) * design.dims)]
        elif op == "parameter":
            values[number] = parameters[detail]
        elif op == "number":
            values[number] = _exactly(detail)
        elif op == "filter":
            values[number] = _filtered(operation_of(design.filters[detail.filter].design), detail.axes, operands[0])
        else:
            values[number] = _combined(op, operands)
    if not isinstance(values[root], list):
        raise NotLinearError("the formula does not depend on its input")
    return values[root]


def _exactly(number: Fraction | float) -> sympy.Expr:
    if isinstance(number, float) and not np.isfinite(number):
        raise NotLinearError("the formula holds nan, so it is not linear")
    return sympy.pi if number == np.pi else sympy.Rational(number)


def _filtered(part: Operation, axes: tuple[int, ...], operand: Any) -> Any:
    if not isinstance(operand, list):  # A derivative of a constant is 0, and a mean of it is itself.
        return operand * sum(product.weight for product in part if not any(product.orders))

    def added(whole: tuple[Any, ...], own: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(value + dict(zip(axes, own)).get(axis, 0) for axis, value in enumerate(whole))

    return _gathered(
        Product(
            inner.weight * outer.weight,
            (*inner.filters, *(Acting(a.filter, tuple(axes[axis] for axis in a.axes)) for a in outer.filters)),
            added(inner.orders, outer.orders),
            added(inner.shift, outer.shift),
        )
        for inner in operand
        for outer in part
    )


def _combined(op: str, operands: list[Any]) -> Any:
    varies = [isinstance(operand, list) for operand in operands]
    if op == "position":
        raise NotLinearError("the formula depends on the position, so its coefficients are not constant")
    meaning = OPERATIONS[op].meaning
    if meaning and op.startswith("where") and not any(varies[:2]):
        return operands[2] if meaning(*operands[:2], 1, 0) else operands[3]
    if meaning and not any(varies):
        return meaning(*operands)
    if op in ("add", "subtract") and all(own or operand == 0 for own, operand in zip(varies, operands)):
        left, right = (operand or [] for operand in operands)
        return _gathered([*left, *_scaled(right, -1 if op == "subtract" else 1)])
    if op == "negative":
        return _scaled(operands[0], -1)
    if op == "multiply" and not all(varies):
        return _scaled(*operands[:: 1 if varies[0] else -1])
    if op == "divide" and not varies[1]:
        return _scaled(operands[0], 1 / operands[1])
    reason = "adds a constant to" if op in ("add", "subtract") else f"takes '{op.partition('_')[0]}' of"
    raise NotLinearError(f"the formula is not linear with constant coefficients, since it {reason} its input")


def _scaled(operation: Operation, factor: Any) -> Operation:
    return [product._replace(weight=product.weight * factor) for product in operation]


def _gathered(products: Iterable[Product]) -> Operation:
    """Filters commute, so products of the same ones are added up."""
    found: dict[Any, Product] = {}
    for product in products:
        key = tuple(sorted((id(acting.filter), acting.axes) for acting in product.filters)), product.orders
        found[key] = product._replace(weight=product.weight + found[key].weight) if key in found else product
        if len(found) > _MOST_PRODUCTS:
            raise NotLinearError(f"written out, the formula has more than the limit of {_MOST_PRODUCTS} terms")
    return list(found.values())


def weights_by_distance(mask: Factor) -> dict[tuple[sympy.Rational, ...], sympy.Expr]:
    """Those that are not zero."""
    return {
        tuple(exact.to_sympy(support.anchors[n]) for support, n in zip(mask.supports, index)): weight
        for index, weight in np.ndenumerate(mask.coefficients)
        if weight != 0
    }
