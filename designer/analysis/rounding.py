"""The note for a spec whose given coefficients are rounded decimals of an exact design."""

import contextlib

import numpy as np

from ..algebra import exact
from ..algebra.support import Support
from ..errors import SpecError
from ..families import Design, masks
from ..families.stencil import StencilDesign
from ..spec.compact import CompactSpec
from ..spec.piecewise import PiecewiseSpec
from ..spec.stencil import StencilSpec
from .findings import Finding, MaskFinding, written
from .identify import flow_style, identified, kernel_finding, scheme_finding
from .pasted import as_typed

_MOST_LISTED = 15  # weights of the exact design


def notes_on_rounding(design: Design) -> list[str]:
    with contextlib.suppress(SpecError):
        finding = None if design.symbolic else _finding(design)
        if finding is None or (finding.accuracy or 0) <= (design.accuracy or 0) or design.accuracy is None:
            return []
        found = identified(finding)
        if (found.accuracy or 0) > design.accuracy and not _is_multiple(finding, found.design):
            name = f" ({found.known_as})" if found.known_as else ""
            return [
                f"The coefficients look like rounded decimals, and are used as they are. The exact design{name} has "
                f"accuracy {found.accuracy}{_listed(found.design)}; its spec is {flow_style(found.keys)}."
            ]
    return []


def _finding(design: Design) -> Finding | None:
    """Of the given coefficients, if they are decimals."""
    spec = design.spec
    if isinstance(spec, StencilSpec) and spec.weights is not None and not spec.points:
        if not (reading := as_typed(spec.weights)).is_rounded or (
            spec.offsets and list(spec.offsets) != sorted(spec.offsets)
        ):
            return None
        halves = [exact.to_fmpq(1 - size % 2) / 2 for size in spec.weights.shape]
        supports = (
            (Support.of_offsets(spec.offsets),) if spec.offsets else map(Support.around, spec.weights.shape, halves)
        )
        return MaskFinding(reading, tuple(supports))
    if isinstance(spec, CompactSpec) and spec.all_given:
        left, right = as_typed(spec.lhs), as_typed(spec.rhs)
        return scheme_finding(left, right) if left.is_rounded or right.is_rounded else None
    if isinstance(spec, PiecewiseSpec) and spec.pieces:
        terms = max(map(len, spec.pieces))
        reading = as_typed([[*piece, *[0] * (terms - len(piece))] for piece in spec.pieces])
        return kernel_finding(reading) if reading.is_rounded else None
    return None


def _is_multiple(finding: Finding, design: Design) -> bool:
    """Then nothing was rounded, and only the gain is wrong, which has a note of its own."""
    own = finding.coefficients_of(design) if finding.kind != "compact" else None
    return own is not None and not np.any(own * finding.gain[0] - finding.reading.values)


def _listed(design: Design) -> str:
    if not isinstance(design, StencilDesign):
        return ""
    weights = masks.total_mask(design.outputs[0]).coefficients
    is_short = weights.size <= _MOST_LISTED and all(weight.q < 10**6 for weight in weights.flat)
    return f" and the weights {flow_style(exact.each(written, weights).tolist())}" if is_short else ""
