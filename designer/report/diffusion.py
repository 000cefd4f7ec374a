"""The report on a diffusion filter."""

import sympy

from ..families.diffusion import DiffusionDesign
from . import notation
from .content import Content, Item, content_of


def _named(expression: sympy.Basic) -> sympy.Basic:
    """Dummies keep the filter's own symbols apart from the user's parameters, but print with a mark."""
    return expression.xreplace({d: sympy.Symbol(d.name, real=True) for d in expression.atoms(sympy.Dummy)})


def _equation(label: str, left: sympy.Basic | tuple[str, str], right: sympy.Expr) -> Item:
    names = left if isinstance(left, tuple) else (str(_named(left)), sympy.latex(_named(left)))
    return notation.formula(label, names, _named(right))


@content_of.register
def _diffusion(design: DiffusionDesign) -> Content:
    spec, s, mu = design.spec, notation.text(design.implicitness), design.renews_diffusivity
    scheme = spec.scheme.replace("_", "-") if isinstance(spec.scheme, str) else f"theta {s}"
    arithmetic = "complex" if design.parts == 2 else "real"
    content = Content(
        f"{design.dims}-D {arithmetic} diffusion, {scheme}, "
        f"{spec.boundary.capitalize()} boundary: accuracy {design.accuracy} in time and 2 in space."
    )
    items = content.items
    items.append(notation.formula("Diffusivity", ("D", "D"), spec.diffusivity))
    defaults = {**spec.parameters, **{k: v for k, v in (("time", spec.time), ("step", spec.step)) if v is not None}}
    if defaults:
        items.append(
            Item("Defaults", ", ".join(f"{name} = {notation.text(value)}" for name, value in defaults.items()))
        )
    at, taken = {"0": "U", "1": "U'", "1/2": "(U + U')/2"}.get(s, f"U + ({s}) (U' - U)"), "V" if mu else "U"
    items += [
        Item(
            "Step",
            f"U' = U + dt L(D({taken})) V, with V = {at}",
            rf"U' = U + \Delta t\, L(D({taken}))\, V, \quad V = {at}",
        ),
        Item(
            "Operator",
            "L(D) V = sum over the neighbours n of F_n / (2 h_n^2), with F_n = (D + D_n) (V_n - V)",
            r"L(D)\, V = \sum_n \frac{F_n}{2 h_n^2}, \quad F_n = (D + D_n)(V_n - V)",
        ),
        Item(
            "An explicit step is stable for",
            "dt <= 1 / (2 sum(1 / h_k^2) max(|D|^2 / Re D))",
            r"\Delta t \le \frac{1}{2 \sum_k h_k^{-2} \, \max \left( |D|^2 / \operatorname{Re} D \right)}",
        ),
    ]
    if 0 < design.implicitness < 0.5:
        times = notation.text(1 / (1 - 2 * design.implicitness))
        items.append(Item("This scheme is stable for", f"steps up to {times} times that"))
    factor = "" if s == "1" else f"({s}) "
    names = design.face.inputs["D"]
    items += [_equation("Feature", symbol, formula) for symbol, formula in design.features.items()]
    items += [_equation("In real arithmetic", name, part) for name, part in zip(names, design.diffusivity)]
    items.append(
        Item(
            "Jacobian of the residual R = U' - U - dt L V",
            f"dR/dU' = 1 - {factor}dt sum over n of (dF_n/dV{' + dF_n/dD dD/dV' * mu}) / (2 h_n^2)",
            rf"\frac{{\partial R}}{{\partial U'}} = 1 - {factor} \Delta t \sum_n \frac{{1}}{{2 h_n^2}}"
            + r" \left( \frac{\partial F_n}{\partial V}"
            + r" + \frac{\partial F_n}{\partial D} \frac{\partial D}{\partial V}" * mu
            + r" \right)",
        )
    )
    columns = sympy.Tuple(*(symbol for symbols in design.face.inputs.values() for symbol in symbols))
    by_flux = sympy.matrix2numpy(_named(design.face.jacobian))
    plain, typeset = notation.matrix(by_flux.T)
    order, order_latex = str(_named(columns)), sympy.latex(_named(columns))
    items.append(
        Item(
            "Its entries for a flux",
            f"dF_n/d{order} =\n{plain}",
            rf"\frac{{\partial F_n}}{{\partial {order_latex}}} = {typeset}",
        )
    )
    entries = {}
    for row, name in enumerate(map(_named, names)):
        for column, feature in enumerate(map(_named, design.features)):
            left = f"d{name}/d{feature}", rf"\frac{{\partial {sympy.latex(name)}}}{{\partial {sympy.latex(feature)}}}"
            items.append(_equation("Its entry for the diffusivity", left, design.partials[row, column]))
            entries[left[0]] = str(_named(design.partials[row, column]))
    content.data = {
        "dims": design.dims,
        "diffusivity": str(spec.diffusivity),
        "complex": design.parts == 2,
        "scheme": str(spec.scheme),
        "boundary": spec.boundary,
        "parameters": {name: str(value) for name, value in spec.parameters.items()},
        "time": None if spec.time is None else str(spec.time),
        "step": None if spec.step is None else str(spec.step),
        "jacobian": {"flux": notation.exact_strings(by_flux), "diffusivity": entries},
    }
    return content
