"""One filter as one function for one point, in a file that stands alone."""

import unicodedata
from dataclasses import replace
from typing import Any

from ..algebra.kernel import Term
from ..errors import SpecError
from ..families import Design, masks
from ..families.base import LinearDesign
from ..families.formula import FormulaDesign
from ..families.formula_at_points import PointFormulaDesign
from ..families.hermite import HermiteDesign
from ..families.piecewise import PiecewiseDesign
from ..families.stencil import StencilDesign
from ..templating import render
from .dialects import GLSL, SCALAR_C
from .export_at_points import body_at_points
from .export_formula import body_of
from .plan import plan_for, rounded
from .reserved import is_reserved
from .sums import fold, normalise


def exported(design: Design, language: str) -> str:
    design.require_numbers("exported")
    _check(design, language)
    # A shader must be ASCII, and C99 promises no more.
    doc = unicodedata.normalize("NFKD", design.text()).encode("ascii", "ignore").decode()
    if isinstance(design, PointFormulaDesign):
        return _at_points(design, language, doc)
    if isinstance(design, FormulaDesign):
        body, letters = body_of(design, SCALAR_C if language == "c" else GLSL), "zyx"[-design.dims :]
        context = {"doc": doc, "body": body, "count": len(design.outputs), "letters": letters}
        return render(f"export/formula_{language}.j2", name=design.name, **context)
    plan: Any = plan_for(design)
    context = _of_stencil(design, plan) if isinstance(design, StencilDesign) else _of_sampler(plan)
    count = 1 if plan.magnitude else len(plan.outputs)
    letters = "zyx"[-plan.dims :]
    return render(
        f"export/{language}.j2", name=design.name, doc=doc, plan=plan, count=count, letters=letters, **context
    )


def _at_points(design: PointFormulaDesign, language: str, doc: str) -> str:
    """The sampler's function comes first, without its own header comment."""
    sampler = exported(replace(design.sampler, name=f"{design.name}_derivatives"), language)
    return render(
        f"export/at_points_{language}.j2",
        name=design.name,
        doc=doc,
        sampler=sampler.partition(" */\n")[2],
        prefiltered=bool(getattr(design.sampler, "prefilter", None)),
        body=body_at_points(design, SCALAR_C if language == "c" else GLSL),
        takes_steps=design.takes_steps,
        count=len(design.outputs),
        letters="zyx"[-design.dims :],
    )


def _check(design: Design, language: str) -> None:
    if isinstance(design, HermiteDesign) and not design.outputs:
        raise SpecError("only a patch whose slopes come from a stencil can be exported, as one kernel", "slopes")
    if isinstance(design, LinearDesign) and design.operator.of_vectors:
        raise SpecError("an exported function reads one array; export the gradient, for each component", "derivative")
    if isinstance(design, FormulaDesign) and design.is_implicit:
        reason = "a compact scheme needs whole lines, so this formula cannot be exported as a function of one point"
        raise SpecError(f"{reason}; use stencils, or compile it", "derivatives")
    if not isinstance(design, StencilDesign | PiecewiseDesign | HermiteDesign | FormulaDesign | PointFormulaDesign):
        reason = f"a {design.kind} filter needs the whole array, so it cannot be exported as a function of one point"
        raise SpecError(f"{reason}; compile writes C for it", "kind")
    if is_reserved(design.name, language):
        raise SpecError(f"'{design.name}' is reserved in {language.upper()}; give the filter another name")


def _of_stencil(design: StencilDesign, plan: Any) -> dict[str, Any]:
    sums = []
    for output in design.outputs:
        mask = masks.total_mask(output)
        places = masks.taps(Term(output[0].orders, (mask,)))
        factor, weights = normalise({f"FS_AT({','.join(map(str, place))})": weight for place, weight in places.items()})
        sums.append((rounded(factor), fold(weights)))
    taps = [2 * reach + 1 for reach in plan.reach]
    return {"sums": sums, "taps": taps, "before": plan.reach, "shift": 0.5, "prefiltered": False}


def _of_sampler(plan: Any) -> dict[str, Any]:
    return {
        "sums": [],
        "taps": [plan.cells] * plan.dims,
        "before": [(plan.cells - 1) // 2] * plan.dims,
        "shift": plan.cells % 2 / 2,
        "prefiltered": plan.prefiltered,
    }
