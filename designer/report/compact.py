"""The report on an implicit scheme."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Error
from ..analysis.response import sides_of
from ..families.compact import CompactDesign
from ..families.scheme import Scheme
from . import linear, notation
from .content import Content, Item, coefficients_of, content_of
from .response import head, wave_sum

Side = dict[sympy.Rational, sympy.Expr]  # weights by their distance from the estimate


@coefficients_of.register
def _sides(design: CompactDesign) -> Iterator[Any]:
    return (weight for scheme in design.schemes.values() for weight in (*scheme.lhs, *scheme.rhs))


@content_of.register
def _compact(design: CompactDesign) -> Content:
    content = linear.start(design, "compact scheme")
    schemes = [describe(scheme, content, design.symbolic) for scheme in design.schemes.values()]
    content.data |= schemes[0] if len(schemes) == 1 else {"schemes": schemes}
    if len(design.operator.partials) == design.operator.dims == 1 and not (design.symbolic or design.operator.weights):
        (scheme,), accuracy = design.schemes.values(), design.boundary_accuracy
        if design.has_one_sided_end or design.operator.moves_waves:
            closures = scheme.closures(accuracy, scheme.edge_rows)[0]
            left = [
                [row.lhs.get(n - index, sympy.S.Zero) for n in range(index + 2)] for index, row in enumerate(closures)
            ]
            linear.add_boundary_rows(content, scheme.order, [row.rhs for row in closures], left)
        if design.operator.moves_waves:
            linear.add_stability(content, scheme.is_stable(accuracy), "; see closure: stable", scheme.order)
    return content


def describe(scheme: Scheme, content: Content, symbolic: bool = False) -> dict[str, Any]:
    content.items += [equation(scheme), _response(scheme)]
    terms: dict[tuple[int, ...], sympy.Expr] = {(scheme.error[0],): scheme.error[1]} if scheme.error else {}
    content.items.append(notation.error_item(Error(scheme.accuracy, {}), terms))
    data = {
        "order": scheme.order,
        "lhs": notation.exact_strings(scheme.lhs),
        "rhs": notation.exact_strings(scheme.rhs),
        "gain": str(scheme.gain),
        "error": notation.error_data(terms),
    }
    if not symbolic:
        waves = (np.arange(4096) + 0.5) * np.pi / 4096
        linear.add_noise_gain(content, data, float(np.sqrt(np.mean(np.abs(scheme.response(waves)) ** 2))))
    if scheme.at:
        data["offsets"] = list(map(notation.number, scheme.distances))
    if (scheme.order or scheme.at) and not symbolic:
        linear.add_efficiency(content, data, scheme.response, scheme.order)
    return data


def _pairs(side: Side) -> list[tuple[sympy.Rational, sympy.Expr, sympy.Expr]]:
    """Each distance, with the weights that far ahead and behind."""
    return [(j, side.get(j, sympy.S.Zero), side.get(-j, sympy.S.Zero)) for j in sorted(set(map(abs, side)) - {0})]


def equation(scheme: Scheme, label: str = "Scheme") -> Item:
    def sample(name: tuple[str, str], offset: sympy.Rational) -> tuple[str, str]:
        index = f"i{'+' * bool(offset > 0)}{offset}" if offset else "i"
        return f"{name[0]}[{index}]", f"{name[1]}_{{{index}}}"

    def side(name: tuple[str, str], weights: Side) -> tuple[str, str]:
        """Pairs of samples share their coefficient, where the side has a symmetry."""
        terms = [(weights.get(0, sympy.S.Zero), sample(name, scheme.at))]
        for j, weight, other in _pairs(weights):
            ahead, behind = sample(name, scheme.at + j), sample(name, scheme.at - j)
            sign = "+" if other == weight else "-" if exact.is_zero(other + weight) else None
            paired = [(weight, (f"({ahead[0]} {sign} {behind[0]})", f"({ahead[1]} {sign} {behind[1]})"))]
            terms += paired if sign else [(other, behind), (weight, ahead)]
        return notation.signed_sum(terms)

    on_samples, on_results = ({x: weight for (x,), weight in taps.items()} for taps in sides_of(scheme))
    left = side(notation.derivative((scheme.order,)) if scheme.order else ("g", "g"), on_results)
    right, (power, power_latex) = side(("f", "f"), on_samples), notation.step(scheme.order)
    if scheme.order:
        right = f"({right[0]}) / {power}", rf"\frac{{1}}{{{power_latex}}} \left[ {right[1]} \right]"
    return Item(label, f"{left[0]} = {right[0]}", f"{left[1]} = {right[1]}")


def _response(scheme: Scheme) -> Item:
    right, left = sides_of(scheme)
    top, bottom, name = wave_sum(right, scheme.order), wave_sum(left, 0), head(1)
    text, latex = f"{name[0]} = ({top[0]}) / ({bottom[0]})", rf"{name[1]} = \frac{{{top[1]}}}{{{bottom[1]}}}"
    return Item("Response", text, latex, "response")
