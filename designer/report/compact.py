"""The report on an implicit scheme."""

from typing import Any

import numpy as np
import sympy

from ..algebra.kernel import Error
from ..families.compact import CompactDesign
from ..families.scheme import Closure, Scheme
from . import linear, notation
from .formats import Content, Item, content_of


@content_of.register
def _compact(design: CompactDesign) -> Content:
    content = linear.start(design, "compact scheme")
    schemes = [describe(scheme, content, design.symbolic) for scheme in design.schemes.values()]
    content.data |= schemes[0] if len(schemes) == 1 else {"schemes": schemes}
    if design.operator.partials == ((1,),) and not design.symbolic:
        scheme, accuracy = design.schemes[1], design.boundary_accuracy
        rows = [_edge_row(index, row) for index, row in enumerate(scheme.closures(accuracy, scheme.edge_rows)[0])]
        linear.add_stability(content, rows, scheme.is_stable(accuracy), "; see closure: stable")
    return content


def _edge_row(index: int, row: Closure) -> str:
    left = notation.signed_sum([(weight, (f"f_x[{index + offset}]", "")) for offset, weight in row.lhs.items()])[0]
    return f"{left} from {', '.join(map(str, row.rhs))}"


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
    if scheme.order and not symbolic:
        linear.add_efficiency(content, data, scheme.response, scheme.order)
    return data


def equation(scheme: Scheme, label: str = "Scheme") -> Item:
    def sample(name: tuple[str, str], offset: int) -> tuple[str, str]:
        index = f"i{offset:+}" if offset else "i"
        return f"{name[0]}[{index}]", f"{name[1]}_{{{index}}}"

    def side(name: tuple[str, str], weights: tuple[sympy.Expr, ...]) -> tuple[str, str]:
        """Pairs of samples share their coefficient, where the side has a symmetry."""
        half = len(weights) // 2
        terms = [(weights[half], sample(name, 0))]
        for j in range(1, half + 1):
            ahead, behind, weight, other = sample(name, j), sample(name, -j), weights[half + j], weights[half - j]
            sign = "+" if other == weight else "-" if sympy.expand(other + weight) == 0 else None
            paired = [(weight, (f"({ahead[0]} {sign} {behind[0]})", f"({ahead[1]} {sign} {behind[1]})"))]
            terms += paired if sign else [(other, behind), (weight, ahead)]
        return notation.signed_sum(terms)

    left = side(notation.derivative((scheme.order,)) if scheme.order else ("g", "g"), scheme.lhs)
    right, (power, power_latex) = side(("f", "f"), scheme.rhs), notation.step(scheme.order)
    if scheme.order:
        right = f"({right[0]}) / {power}", rf"\frac{{1}}{{{power_latex}}} \left[ {right[1]} \right]"
    return Item(label, f"{left[0]} = {right[0]}", f"{left[1]} = {right[1]}")


def _response(scheme: Scheme) -> Item:
    """H, which for a derivative of order k should be near the k-th power of the frequency."""

    def series(weights: tuple[sympy.Expr, ...], order: int) -> tuple[str, str]:
        half, turn = len(weights) // 2, sympy.I**order
        terms = [(weights[half] / turn, ("", ""))]
        for j in range(1, half + 1):
            multiple, ahead, behind = str(j) if j > 1 else "", weights[half + j], weights[half - j]
            for wave, weight in (("cos", ahead + behind), ("sin", sympy.I * (ahead - behind))):
                terms.append((sympy.expand(weight / turn), (f"{wave}({multiple}w)", rf"\{wave} {multiple}\omega")))
        return notation.signed_sum(terms)

    top, bottom = series(scheme.rhs, scheme.order), series(scheme.lhs, 0)
    return Item("Response", f"H(w) = ({top[0]}) / ({bottom[0]})", rf"H(\omega) = \frac{{{top[1]}}}{{{bottom[1]}}}")
