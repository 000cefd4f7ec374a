"""The prose of a derivation, and the general form of each kind of equation."""

from typing import Any

from ..algebra import exact
from ..families import Design
from ..families.conditions import Solved
from ..families.hermite import HermiteDesign
from ..families.scheme_conditions import SolvedScheme
from ..spec.operator import partial_name
from . import notation

Source = Solved | SolvedScheme | HermiteDesign
Pair = tuple[str, str]  # text and LaTeX

HEADINGS = {
    "taylor": "Taylor equations",
    "continuity": "Continuity equations",
    "rotation": "Rotation equations",
    "interpolation": "Interpolation equations",
    "response": "Response equations",
    "constraints": "Constraints",
}
_FIT = "This step is a numerical fit"
_KEPT = "only the open coefficients are rounded, so the equations above still hold exactly"
_OBJECTIVES = {
    "min_error": "the least sum of squares of the error, for each higher order in turn. This step is exact",
    "pade": "the open coefficients meet the next Taylor equations, as far as they can. This step is exact",
    "min_noise": "the least sum of squares of the weights, which is the least noise. This step is exact",
    "zero": "the outermost open coefficients are 0",
    "symbolic": "none; the open coefficients stay symbols",
    "values": "none; the spec gives the values of the open coefficients",
    "band": f"the least squared error of the response over the band. {_FIT}, in 150 digits; {_KEPT}",
    "tolerance": f"the least worst relative error over the band. {_FIT}, by Lawson's method; {_KEPT}",
    "direction": f"the least worst error in the gradient's direction. {_FIT}, by Lawson's method; {_KEPT}",
    "rotated_kernel": f"the least residual of the turned kernel's Taylor equations. {_FIT}, by quadrature; {_KEPT}",
    "target": f"the least squared distance from the target. {_FIT}, by quadrature; {_KEPT}",
    "sigma": f"the least sum of squares of the weights, each over the Gaussian there. {_FIT}, in 150 digits; {_KEPT}",
}


def subject_of(source: Source) -> str:
    if isinstance(source, HermiteDesign):
        return "the patch along one axis"
    if isinstance(source, SolvedScheme):
        return f"the scheme for {partial_name((source.scheme.order,))}"
    supports = source.factor.supports
    what = f"the {len(supports)}-D {'mask' if supports[0].degree is None else 'kernel'}"
    return f"{what} for {' and '.join(map(partial_name, source.problem.operator))}" if source.problem else what


def unknowns_of(source: Source, count: int, further: int) -> str:
    if isinstance(source, HermiteDesign):
        return f"{count}, one for each power of x on a cell of width h"
    if isinstance(source, SolvedScheme):
        return f"{count}: {len(source.scheme.lhs)} on the results and {len(source.scheme.rhs)} on the samples"
    supports = source.factor.supports
    if supports[0].degree is not None:
        pieces = " by ".join(str(len(support.anchors)) for support in supports)
        return f"{count}, one for each power on each of {pieces} pieces; a piece is named by where it starts"
    spans = " by ".join(f"{support.anchors[0]} to {support.anchors[-1]}" for support in supports)
    multiples = f", and {further} for the size of an error that is invariant under rotation" * bool(further)
    return f"{count}, one for each weight at the offsets from {spans}{multiples}"


def ansatz_of(source: Source, letter: Pair) -> Pair | None:
    (w, w_latex) = letter
    if isinstance(source, HermiteDesign):
        return "p(x) = sum of a[n] x^n", r"p(x) = \sum_n a_n x^n"
    if isinstance(source, SolvedScheme):
        name, name_latex = notation.derivative((source.scheme.order,)) if source.scheme.order else ("g", "g")
        over, over_latex = _over_step(source.scheme.order)
        return (
            f"sum of lhs[j] {name}(x + j h) = sum of rhs[j] f(x + j h){over}",
            rf"\sum_j \mathrm{{lhs}}_j\, {name_latex}(x + jh) = {over_latex} \sum_j \mathrm{{rhs}}_j\, f(x + jh)",
        )
    assert source.problem is not None
    wanted = [(exact.to_sympy(c), notation.derivative(o)) for o, c in reversed(source.problem.wanted.items())]
    (name, name_latex), (over, over_latex) = notation.signed_sum(wanted), _over_step(source.problem.order)
    if source.factor.supports[0].degree is None:
        return (
            f"{name} ~ sum of {w}[j] f(x + j h){over}",
            rf"{name_latex} \approx {over_latex} \sum_j {w_latex}_j\, f(x + jh)",
        )
    return (
        f"{name}(tau h) ~ sum of {w}(tau - j) f(j h){over}, with {w}(x) = sum of {w}[k; n] x^n for k <= x < k + 1",
        rf"{name_latex}(\tau h) \approx {over_latex} \sum_j {w_latex}(\tau - j)\, f(jh),\quad "
        rf"{w_latex}(x) = \sum_n {w_latex}_{{k;n}}\, x^n \text{{ for }} k \le x < k + 1",
    )


def _over_step(order: int) -> Pair:
    power, power_latex = notation.step(order)
    return (f" / {power}", rf"\frac{{1}}{{{power_latex}}}") if order else ("", "")


def general_form(kind: str, source: Source, letter: Pair) -> Pair | None:
    """In 2-D and 3-D, j and n stand for one number along each axis."""
    if isinstance(source, HermiteDesign):
        span = f"n < {source.fields}"
        return (
            f"p^(n) = f^(n) at 0 and at h, for {span}",
            rf"p^{{(n)}}(0) = f^{{(n)}}(0),\quad p^{{(n)}}(h) = f^{{(n)}}(h),\quad {span}",
        )
    if isinstance(source, SolvedScheme):
        return _of_scheme(kind, source)
    problem, (w, w_latex) = source.problem, letter
    assert problem is not None
    is_mask, size = problem.supports[0].degree is None, "n" if problem.dims == 1 else "|n|"
    moment = (f"sum of {w}[j] j^n / n!", rf"\sum_j {w_latex}_j \frac{{j^n}}{{n!}}")
    if not is_mask:
        moment = (f"sum of {w}(tau - j) (j - tau)^n / n!", rf"\sum_j {w_latex}(\tau - j) \frac{{(j - \tau)^n}}{{n!}}")
    if kind == "taylor":
        orders, aim = problem.taylor_order, "the coefficient of that derivative in the operator"
        aim = "constant, since the prefilter divides the constants out" if problem.prefiltered else aim
        aim_latex = r"\text{constant}" if problem.prefiltered else r"\text{the operator's own}"
        return (
            f"m[n] = {moment[0]} is {aim}, for {size} <= {orders}" + " and every tau" * (not is_mask),
            rf"m_n = {moment[1]} = {aim_latex},\quad {size} \le {orders}",
        )
    if kind == "continuity":
        return (
            f"the derivatives of {w} up to order {problem.continuity} have no jump at any knot, the ends included",
            rf"\partial^n {w_latex}(k^+) = \partial^n {w_latex}(k^-) \text{{ at every knot }} k,"
            rf"\quad n \le {problem.continuity}",
        )
    if kind == "rotation":
        low, high = problem.taylor_order + 1, problem.order + (problem.isotropy or 0) - 1
        invariant = "what the angles leave alone" if problem.angles else "a power of the Laplacian"
        return (
            f"for each order from {low} to {high}, the error is the operator times a multiple of {invariant}",
            rf"\sum_{{|n| = p}} m_n \partial^n = c \cdot \text{{operator}} \cdot \text{{invariant}},"
            rf"\quad {low} \le p \le {high}",
        )
    if kind == "interpolation":
        return (
            f"{w}(0) = 1, and {w}(j) = 0 at the other samples",
            rf"{w_latex}(0) = 1,\quad {w_latex}(j) = 0 \text{{ for }} j \ne 0",
        )
    return _nyquist_zero(letter, problem.nyquist_zero) if kind == "response" else None


def _nyquist_zero(letter: Pair, order: int) -> Pair:
    return (
        f"sum of (-1)^j j^n {letter[0]}[j] = 0 along each axis, for n < {order}",
        rf"\sum_j (-1)^j j^n\, {letter[1]}_j = 0,\quad n < {order}",
    )


def _of_scheme(kind: str, source: SolvedScheme) -> Pair | None:
    posed = source.posed
    if kind == "taylor":
        less, last = f"(n - {posed.order})" if posed.order else "n", posed.order + posed.accuracy - 1
        return (
            f"sum of rhs[j] j^n / n! = sum of lhs[j] j^{less} / {less}!, for n <= {last}",
            rf"\sum_j \mathrm{{rhs}}_j \frac{{j^n}}{{n!}} = "
            rf"\sum_j \mathrm{{lhs}}_j \frac{{j^{{{less.strip('()')}}}}}{{{less}!}},\quad n \le {last}",
        )
    if kind != "response":
        return None
    if not posed.responses:
        return _nyquist_zero(("rhs", r"\mathrm{rhs}"), posed.zero)
    ideal = "" if not posed.order else r"\omega" if posed.order == 1 else rf"\omega^{{{posed.order}}}"
    plain = ("1", "omega", f"omega^{posed.order}")[min(posed.order, 2)]
    if source.objective == "galerkin":
        wave = "sin" if posed.order % 2 else "cos"
        return (
            f"with H = P/Q, the residual P - {plain} Q is orthogonal to {wave}(n omega) over the band",
            rf"H = P / Q,\quad \int_{{\text{{band}}}} \left( P - {ideal} Q \right) \{wave} n\omega\, d\omega = 0",
        )
    if not (posed.order or posed.at):
        return (
            "H = 1/2 at the cutoff, and H is flat at pi",
            r"H(\omega_c) = \frac{1}{2},\quad H(\pi) = H''(\pi) = \dots = 0",
        )
    return (
        f"H = {plain} at each frequency of exact_at",
        rf"H(\omega) = {ideal or 1} \text{{ at each given frequency}}",
    )


def symmetry_of(source: SolvedScheme) -> str:
    posed = source.posed
    parity = f", and the right side is {('even', 'odd')[posed.order % 2]}"
    has_parity = posed.is_symmetric and posed.equations.rhs.symmetric
    return f"the left side is even and is 1 at its centre{parity * has_parity}. That is put into the equations below"


def objective_of(source: Source, free: int, design: Design) -> str:
    if isinstance(source, HermiteDesign):
        return ""
    irrational = "The response equations are irrational, so they are solved numerically, to 40 digits"
    if isinstance(source, SolvedScheme) and source.objective == "galerkin":
        return f"none is left, since Galerkin's equations take every open coefficient. {_FIT}, to 40 digits"
    if isinstance(source, SolvedScheme) and source.posed.responses:
        return f"{_OBJECTIVES[source.objective] if free else 'none is needed'}. {irrational}"
    if not free:
        return ""
    keys: Any = design.spec
    details = [f"weighted by {keys.band_weight}"] if getattr(keys, "band_weight", None) is not None else []
    details += [f"with the response fitted to 0 from {keys.stop} on"] if getattr(keys, "stop", None) is not None else []
    has_symmetry = isinstance(source, Solved) and getattr(source.problem, "is_settled", False)
    first = "symmetry, as far as the constraints allow it, and then " * has_symmetry
    return first + _OBJECTIVES[source.objective].replace("over the band", ", ".join(["over the band", *details]))


def how_the_parts_combine(design: Design) -> str:
    """For a design that is more than the one thing that was solved for."""
    operator = getattr(design, "operator", None)
    if operator is None:
        return "the formula applies these filters as it is written"
    if isinstance(design, HermiteDesign):
        return "the solution is the matrix below, which is used along each axis, with the slopes that it names"
    sources = getattr(getattr(design, "gradient", design), "solved", ())
    is_product = any(isinstance(s, SolvedScheme) or len(s.factor.supports) < operator.dims for s in sources)
    facts = ["the filter is a product of 1-D ones, one along each axis"] * (is_product and operator.dims > 1)
    facts += ["the given smoothing is used across the derivative"] * bool(
        getattr(design.spec, "smoothing", None) and operator.order
    )
    facts += ["the other outputs and terms follow by exchanging the axes"] * (
        len(operator.outputs) > 1 and not is_product
    )
    facts += ["derivatives are those of the value kernel"] * bool(
        getattr(design.spec, "from_value_kernel", False) and operator.order
    )
    return ", and ".join(facts)
