"""Saying what a given mask, scheme or kernel is, and finding the spec that derives it."""

import contextlib
import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from ..algebra import exact
from ..algebra.support import Support
from ..errors import SpecError
from ..families import Design, design_from
from ..families.members import no_lookup
from ..spec import limits, values
from ..spec.kinds import validate
from ..spec.operator import Orders, partial_name
from ..spec.piecewise import read_piece
from . import pasted
from .classical import CLASSICAL
from .findings import Finding, KernelFinding, Keys, MaskFinding, SchemeFinding, simplest, written
from .pasted import Reading


@dataclass(repr=False)
class Analysis:
    """What a given filter is."""

    derivative: Orders | str  # its order along each axis, or a name such as "laplacian", or a sum
    gain: sympy.Expr  # the factor by which it exceeds a true estimate
    accuracy: int | None  # once it is divided by that; None if it is exact
    known_as: str | None
    design: Design  # with gain 1
    keys: Keys  # of the spec that derives the design
    notes: list[str] = field(default_factory=list)

    @property
    def spec(self) -> str:
        """A spec file that derives the design."""
        return f"filters:\n  {self.design.name}: {flow_style(self.keys)}\n"

    def text(self) -> str:
        subject = self.derivative if isinstance(self.derivative, str) else partial_name(self.derivative)
        accuracy = "is exact" if self.accuracy is None else f"has accuracy {self.accuracy}"
        lines = [f"It estimates {subject} with a gain of {written(self.gain)}, and at gain 1 it {accuracy}."]
        lines += [f"It is known as: {self.known_as}."] * bool(self.known_as)
        return "\n".join([*lines, *self.notes, "", "This spec derives it:", "", self.spec, self.design.text()])

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<analysis: derivative {self.derivative}, gain {self.gain}, accuracy {self.accuracy}, {self.known_as}>"


def analyse(weights: Any = None, *, lhs: Any = None, rhs: Any = None, pieces: Any = None) -> Analysis:
    """What a mask, an implicit scheme (`lhs` and `rhs`) or a piecewise kernel (`pieces`, from -radius up) is.

    Each is an array, or text as MATLAB, NumPy, LaTeX or a table has it. Weights are in correlation order, and
    decimals count as rounded.
    """
    if (lhs is None) != (rhs is None) or sum(given is not None for given in (weights, lhs, pieces)) != 1:
        raise SpecError("give weights, or else both lhs and rhs, or else pieces")
    if weights is not None:
        return identified(mask_finding(pasted.read(weights, "weights")))
    if pieces is not None:
        return identified(kernel_finding(_read_pieces(pieces)))
    return identified(scheme_finding(pasted.read(lhs, "lhs"), pasted.read(rhs, "rhs")))


def mask_finding(reading: Reading) -> Finding:
    """A line is centred, unless it is more accurate for an estimate elsewhere."""
    if reading.values.size > reading.values.shape[-1]:
        return MaskFinding(reading, tuple(map(_centred, reading.values.shape)))
    line, size = Reading(reading.values.ravel(), reading.margins.ravel()), reading.values.size
    origins = sorted(range(2 * size - 1), key=lambda twice: abs(twice - size + 1))
    findings = [MaskFinding(line, (Support.of_offsets(n - fmpq(twice, 2) for n in range(size)),)) for twice in origins]
    return findings[0] if findings[0].accuracy != 1 else next((f for f in findings if f.accuracy != 1), findings[0])


def scheme_finding(lhs: Reading, rhs: Reading) -> Finding:
    for key, side in (("lhs", lhs), ("rhs", rhs)):
        if side.values.size != max(side.values.shape) or side.values.size > limits.COMPACT_WIDTH:
            raise SpecError(f"{key}: a side is one row of up to {limits.COMPACT_WIDTH} numbers")
    left, right = (Reading(side.values.ravel(), side.margins.ravel()) for side in (lhs, rhs))
    if left.values.size % 2 == 0 or any(left.values - left.values[::-1]) or not left.values.sum():
        raise SpecError("lhs: the left side must be symmetric about a centre, and must not add up to 0")
    return SchemeFinding(right, (_centred(right.values.size),), left)


def kernel_finding(reading: Reading) -> Finding:
    terms = int(np.flatnonzero(reading.values.astype(bool).any(axis=0))[-1]) + 1
    support = Support.of_cells(len(reading.values), terms - 1)
    return KernelFinding(Reading(reading.values[:, :terms], reading.margins[:, :terms]), (support,))


def identified(finding: Finding) -> Analysis:
    known_as, notes = None, []
    for match in _matches(finding):
        name, keys, design, gain = match
        known_as = known_as or name
        if not keys.get("prefilter"):  # The given kernel has none.
            break
    else:
        keys, gain = finding.as_given(finding.nearest()), finding.gain
        design = design_from(validate(keys), no_lookup)
    design.name = re.sub(r"[^a-z0-9]+", "_", (known_as or "given").lower().replace("é", "e")).strip("_")
    if finding.reading.is_rounded:
        notes.append("Its decimals count as rounded.")
    if "offsets" in keys:
        notes.append(f"It is not centred: its offsets are {', '.join(map(str, keys['offsets']))}.")
    if gain[0] < 0 and finding.order % 2:
        notes.append("The gain is negative, as it is for weights in the order of a convolution.")
    return Analysis(finding.derivative, exact.to_sympy(simplest(*gain)), design.accuracy, known_as, design, keys, notes)


def flow_style(value: Any) -> str:
    """YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow_style(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow_style, value))}]"
    return value if isinstance(value, str) and "=" not in value else json.dumps(value)


def _centred(size: int) -> Support:
    return Support.around(size, fmpq(1 - size % 2, 2))


def _matches(finding: Finding) -> Iterator[tuple[str | None, Keys, Design, Any]]:
    """The designs that lie within the margins, with their names and the gain. The classical ones come first.

    Short decimals may allow several of those, so one that the numbers are just as they stand goes before the others.
    """
    named = [(name, keys, design) for name, keys in _classical(finding) if (design := _designed(keys))]
    others = ((None, keys, design) for keys in finding.candidates() if (design := _designed(keys)))
    for view, candidates in (finding.as_exact(), named), (finding, named), (finding, others):
        for name, keys, design in candidates:
            if view.gain_over(design):
                yield name, keys, design, finding.gain_over(design)


def _classical(finding: Finding) -> Iterator[tuple[str, Keys]]:
    shape = [len(support.anchors) for support in finding.supports]
    is_plain = isinstance(finding.derivative, tuple)
    for name, order, dims, width, keys in CLASSICAL[finding.kind]:
        is_of_its_sort = "aplacian" in str(finding.derivative) if "aplacian" in name else is_plain
        if is_of_its_sort and order == finding.order and len(shape) in dims and width <= max(shape):
            yield name, {**finding.keys, **keys}


def _designed(keys: Keys) -> Design | None:
    with contextlib.suppress(SpecError), warnings.catch_warnings(action="ignore"):
        return design_from(validate(keys), no_lookup)
    return None


def _read_pieces(given: Any) -> Reading:
    """Each piece is a polynomial in x, or its coefficients of 1, x, x**2 and so on."""
    if isinstance(given, str) and re.search(r"(?<![a-z])x(?![a-z])", given):
        given = [piece.strip("'\" ") for piece in re.split(r"[;,\n]", given.strip().strip("[]")) if piece.strip()]
    if values.is_list(given) and len(given):
        rows = [list(piece) if values.is_list(piece) else _coefficients(piece) for piece in given]
        given = [[*row, *[0] * (max(map(len, rows)) - len(row))] for row in rows]
    reading = pasted.read(given, "pieces")
    cells, terms = (*reading.values.shape, 0)[:2]
    if reading.values.ndim != 2 or cells > 2 * limits.RADIUS or terms > limits.DEGREE + 1:
        reason = f"give a row for each of up to {2 * limits.RADIUS} pieces, of degree up to {limits.DEGREE}"
        raise SpecError(f"pieces: {reason}")
    return reading


def _coefficients(piece: Any) -> list[Any]:
    """If the text has decimals, the coefficients are given back as decimals."""
    try:
        coefficients = read_piece(re.sub(r"(?<=[\d.)])\s*(?=x)", "*", str(piece)), {})
    except SpecError as error:
        raise SpecError(f"pieces: {error.reason}") from None
    decimals = [
        pasted.decimal_of(value) if "." in str(piece) and not value.is_Integer else None for value in coefficients
    ]
    return [f"{decimal:f}" if decimal else value for decimal, value in zip(decimals, coefficients)]
