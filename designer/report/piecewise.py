"""The reports on piecewise kernels and Hermite patches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.kernel import Error, Factor, Output
from ..families import pieces
from ..families.hermite import HermiteDesign
from ..families.piecewise import PiecewiseDesign
from . import compact, linear, notation
from .content import Content, Item, Row, coefficients_of, content_of

_MOST_SHOWN = 600  # coefficients of one kernel or error


@coefficients_of.register
def _of_kernels(design: PiecewiseDesign | HermiteDesign) -> Iterator[Any]:
    factors = {factor for output in design.outputs for term in output for factor in term.factors}
    yield from (value for factor in factors for value in factor.coefficients.flat)
    yield from (value for slope in getattr(design, "slopes", ()) for value in coefficients_of(slope))


@content_of.register
def _piecewise(design: PiecewiseDesign) -> Content:
    terms, listed = [term for output in design.outputs for term in output], len(design.spec.by_axes()) > 1
    supports = terms[0].supports[: None if listed else 1]
    smoothness = [min(pieces.continuity(term.factors[axis]) for term in terms) for axis in range(len(supports))]
    sizes: dict[str, list[Any]] = {
        "radius": [sympy.Rational(len(support.anchors), 2) for support in supports],
        "degree": [support.degree for support in supports],
        "continuity": smoothness if listed else [pieces.continuity_of(design.outputs)],
    }
    facts = [f"{key} {values if listed else values[0]}" for key, values in sizes.items()]
    sizes["radius"] = [int(radius) if radius.is_Integer else float(radius) for radius in sizes["radius"]]
    isotropy = linear.isotropy(design, design.outputs, design.spec.isotropy) if design.spec.isotropy else None
    isotropy = isotropy and isotropy + isotropy % 2  # the inverse of pointwise_isotropy
    content = linear.start(design, "piecewise kernel", *facts, *([f"isotropy {isotropy}"] if isotropy else []))
    content.data |= {
        **{key: values if listed else values[0] for key, values in sizes.items()},
        "taylor_order": min(sum(o[0].orders) + (e.accuracy or 0) - 1 for o, e in zip(design.outputs, design.errors)),
        "separable": design.spec.is_separable,
        "unknowns": design.unknowns,
        "equations": design.unknowns - design.free,
        **({"isotropy": isotropy} if isotropy else {}),
    }
    if design.spec.has_orders_by_axis:
        content.data["taylor_order"] = list(design.spec.taylor_order or ())
    if design.unknowns:
        counts = (
            f"{design.unknowns} unknowns, {design.unknowns - design.free} independent equations, {design.free} open"
        )
        content.items.append(Item("System", counts, part="properties"))
    if design.residual is not None:
        content.data["residual"] = float(f"{design.residual:.6g}")
        content.items.append(Item("Squared residual of the turned kernel", f"{design.residual:.4g}", part="properties"))
    if prefilter := design.prefilter:
        content.items.append(compact.equation(prefilter, "Prefilter"))
        sides = {"lhs": notation.exact_strings(prefilter.lhs), "rhs": notation.exact_strings(prefilter.rhs)}
        content.data["prefilter"] = sides if design.symbolic else {**sides, "pole": round(prefilter.pole, 12)}
    _add_kernels(content, design.outputs, design.errors)
    return content


@content_of.register
def _hermite(design: HermiteDesign) -> Content:
    content = linear.start(design, "Hermite patch", f"degree {design.spec.degree}")
    matrix = np.array(design.matrix)
    corners = [notation.derivative((order,))[0] + f"({x})" for order in range(design.fields) for x in "0h"]
    plain, typeset = notation.matrix(matrix)
    label = f"From {', '.join(corners)} to the coefficients of the powers of x"
    content.items.append(Item(label, f"B(h) =\n{plain}", f"B(h) = {typeset}"))
    content.data |= {"degree": design.spec.degree, "matrix": notation.exact_strings(matrix)}
    content.data["slopes"] = "given" if design.spec.slopes == "given" else [slope.to_dict() for slope in design.slopes]
    if design.spec.slopes == "given":
        content.items.append(Item("Slopes", "given by the caller"))
    for slope in design.slopes:
        formula = content_of(slope).items[0]
        content.items.append(Item("At the corners", formula.text, formula.latex))
    if design.outputs:
        _add_kernels(content, design.outputs, design.errors)
    return content


def _add_kernels(content: Content, outputs: Sequence[Output], errors: Sequence[Error]) -> None:
    kernels: list[Factor] = []
    for factor in (factor for output in outputs for term in output for factor in term.factors):
        if not any(factor.same_as(known) for known in kernels):
            kernels.append(factor)

    def name(factor: Factor) -> str:
        return "w" if len(kernels) == 1 else f"w_{{{next(i for i, k in enumerate(kernels) if k.same_as(factor))}}}"

    for kernel in kernels:
        content.items.append(
            _cases(kernel, name(kernel)) if len(kernel.supports) == 1 else _cells(kernel, name(kernel))
        )
    described = []
    for output, error in zip(outputs, errors):
        dims = len(output[0].orders)
        if len(kernels) > 1 or len(output[0].factors) > 1 or output[0].weight != 1:
            variables = (
                notation.axis_letters(dims)
                if len(output[0].factors) == dims
                else [", ".join(notation.axis_letters(dims))]
            )
            products = [" ".join(f"{name(f)}({v})" for f, v in zip(t.factors, variables)) for t in output]
            total = notation.signed_sum([(term.weight, (_unbraced(p), p)) for term, p in zip(output, products)])
            content.items.append(Item(f"Kernel for {notation.derivative_sum(output)[0]}", *total))
        described.append(_output(content, output, error))
    linear.add_outputs(content, described)


def _output(content: Content, output: Output, error: Error) -> dict[str, Any]:
    dims, halves = len(output[0].orders), [sympy.Rational(len(s.anchors) % 2, 2) for s in output[0].supports]
    # tau is measured from a sample, so with a half radius it runs from -1/2.
    terms = {orders: _in_tau(polynomial, halves) for orders, polynomial in error.terms.items()}
    letters = notation.axis_letters(dims)
    taus = [("tau", r"\tau")] if dims == 1 else [(f"tau_{letter}", rf"\tau_{letter}") for letter in letters]
    for orders, polynomial in terms.items() if sum(p.size for p in terms.values()) <= _MOST_SHOWN else ():
        (derivative, _), index = notation.derivative(orders), ",".join(map(str, orders))
        plain, typeset = _factored(polynomial) or _polynomial(polynomial, taus)
        label = f"Error, times {notation.step(error.accuracy or 0)[0]} {derivative}".replace("  ", " ")
        content.items.append(Item(label, f"a_{index} = {plain}", f"a_{{{index}}} = {typeset}", "error"))
    data: dict[str, Any] = {
        "estimates": [list(term.orders) for term in output],
        "error": [{"derivative": list(o), "coefficient": notation.exact_strings(p)} for o, p in terms.items()],
    }
    if dims == 1 and len(output) == 1 and output[0].weight == 1:
        data["pieces"] = notation.exact_strings(pieces.to_pieces(output[0].factors[0]))
    elif len(output[0].factors) == dims:
        data["factors"] = [[notation.exact_strings(pieces.to_pieces(f)) for f in term.factors] for term in output]
    else:
        data["cells"] = [notation.exact_strings(pieces.by_cell(term.factors[0])) for term in output]
    return data


def _in_tau(polynomial: np.ndarray, halves: list[sympy.Expr]) -> np.ndarray:
    def shifted(coefficients: np.ndarray, by: sympy.Expr) -> np.ndarray:
        return np.array(pieces.shifted(list(coefficients), by), dtype=object)

    for axis, half in enumerate(halves):
        polynomial = np.apply_along_axis(shifted, axis, polynomial, half) if half else polynomial
    return polynomial


def _unbraced(name: str) -> str:
    return name.replace("{", "").replace("}", "")


def _polynomial(coefficients: np.ndarray, variables: Sequence[tuple[str, str]]) -> tuple[str, str]:
    """In rising powers."""

    def monomial(powers: tuple[int, ...]) -> tuple[str, str]:
        used = [(names, power) for names, power in zip(variables, powers) if power]
        plain = " ".join(name + f"^{power}" * (power > 1) for (name, _), power in used)
        return plain, " ".join(name + f"^{{{power}}}" * (power > 1) for (_, name), power in used)

    terms = [
        (exact.simplified(coefficients[p]), monomial(p))
        for p in sorted(np.ndindex(coefficients.shape), key=sum)
        if coefficients[p] != 0
    ]
    return notation.signed_sum(terms)


def _factored(coefficients: np.ndarray) -> tuple[str, str] | None:
    """A 1-D error function as a product, if it is one."""
    if coefficients.ndim > 1 or any(map(notation.is_long, coefficients)):
        return None
    tau = sympy.Symbol("tau")
    product = sympy.factor(sum(coefficient * tau**power for power, coefficient in enumerate(coefficients)))
    scale, rest = product.as_independent(tau, as_Add=False)
    if not rest.is_Mul:
        return None
    name = notation.text(rest).replace("*", " "), notation.latex(rest)
    return notation.signed_sum([(scale, name)])


def _parity(factor: Factor, axis: int) -> int | None:
    """0 if the kernel is even along an axis, 1 if it is odd."""
    reflected = exact.each(exact.to_sympy, factor.applied(factor.supports[axis].reflection, axis))
    return next((p for p in (0, 1) if exact.all_zero(reflected - (-1) ** p * factor.coefficients)), None)


def _cases(factor: Factor, name: str) -> Item:
    """Each piece is in the distance from its own start. In powers of x, far pieces would lose the digits shown."""
    cells, parity = pieces.by_cell(factor), _parity(factor, 0)
    radius, rows = sympy.Rational(len(cells), 2), []
    for cell in range(0 if parity is None else len(cells) // 2, len(cells)):
        start, end = cell - radius if parity is None else max(cell - radius, sympy.Integer(0)), cell + 1 - radius
        local = np.array(pieces.shifted(list(cells[cell]), start - (cell - radius)), dtype=object)
        span = f"{start} <= x < {end}", rf"{sympy.latex(start)} \le x < {sympy.latex(end)}"
        rows.append(Row(*span, *_polynomial(local, [("t", "t")])))
    symmetry = "" if parity is None else f", which is {('even', 'odd')[parity]}"
    return Item(f"Kernel {_unbraced(name)}(x){symmetry}, with t the distance from each piece's start", rows=tuple(rows))


def _cells(factor: Factor, name: str) -> Item:
    """The cells that symmetry does not give, each in the distances from its lowest corner."""
    cells, dims = pieces.by_cell(factor), len(factor.supports)
    parities, letters = [_parity(factor, axis) for axis in range(dims)], notation.axis_letters(dims)
    shown = [
        i for i in np.ndindex(cells.shape[:dims]) if all(p is None or c >= len(cells) // 2 for c, p in zip(i, parities))
    ]
    symmetry = ", ".join(f"{('even', 'odd')[p]} in {letter}" for p, letter in zip(parities, letters) if p is not None)
    label = f"Kernel {_unbraced(name)}" + (f" ({symmetry})" if symmetry else "")
    if sum(np.count_nonzero(cells[index] != 0) for index in shown) > _MOST_SHOWN:
        return Item(label, "too long to show; the JSON format has every coefficient")
    rows = []
    for index in shown:
        corner = [cell - sympy.Rational(len(cells), 2) for cell in index]
        place = f"({', '.join(map(str, corner))})", f"({', '.join(map(sympy.latex, corner))})"
        rows.append(Row(*place, *_polynomial(cells[index], [(f"t_{letter}", f"t_{letter}") for letter in letters])))
    return Item(
        f"{label}, by each cell's lowest corner ({', '.join(letters)}), with t the distance from that", rows=tuple(rows)
    )
