"""The report on a divergence or a curl: its formula, and then its gradient's report."""

from collections.abc import Iterator
from typing import Any

import sympy

from ..families.vector import VectorDesign
from . import notation
from .content import Content, Item, coefficients_of, content_of


@coefficients_of.register
def _of_gradient(design: VectorDesign) -> Iterator[Any]:
    return coefficients_of(design.gradient)


@content_of.register
def _vector(design: VectorDesign) -> Content:
    name, letters = str(design.operator.name), notation.axis_letters(design.operator.dims)
    gradient, formulas = content_of(design.gradient), []
    for output in range(design.operator.stack or 1):
        own = [(sign, letters[axis], letters[component]) for n, component, axis, sign in design.slopes if n == output]
        terms = [(sympy.Integer(sign), (f"d{x}(v_{c})", rf"\partial_{x} v_{c}")) for sign, x, c in own]
        label = f"Component {letters[output]}" if design.operator.stack else name.capitalize()
        formulas.append(Item(label, *notation.signed_sum(terms[:: -1 if name == "divergence" else 1])))
    summary = gradient.summary.replace("for gradient", f"for {name}") + " Each slope is taken as that of f below."
    data = gradient.data | {"derivative": name, "slopes": [slope._asdict() for slope in design.slopes]}
    return Content(summary, formulas + gradient.items, data)
