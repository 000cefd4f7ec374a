"""A derivation as a worked example: the unknowns, the equations, the rank, the family, and what settles it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import sympy

from ..algebra import exact
from ..algebra.rational import solve_rational
from ..algebra.system import KINDS, Equation, System
from ..analysis.derivation import Step, derivation_of, has_derivation
from ..families import Design
from ..families.conditions import Solved
from ..families.scheme_conditions import SolvedScheme
from ..spec.operator import partial_name
from . import derivation_words as words
from . import notation
from .content import Item, Row

# A larger system is given by its counts and the general form of its equations.
MOST_UNKNOWNS, MOST_EQUATIONS, MOST_OPEN = 36, 64, 8
MOST_STEPS = 8
_WIDEST_MATRIX = 9


def derivation_items(design: Design) -> list[Item]:
    if not has_derivation(design):
        return [_item("Derivation", "it has no coefficients that were solved for")]
    steps = derivation_of(design).steps
    items = [item for step in steps[:MOST_STEPS] for item in _of_step(step, design, len(steps) > 1)]
    if len(steps) > MOST_STEPS:
        items.append(_item("Further systems", f"{len(steps) - MOST_STEPS} more are past the limit of what is shown"))
    if closing := words.how_the_parts_combine(design):
        items.append(_item("Putting it together", closing))
    return [*items, _item("Check", "the coefficients below were put into every equation, and meet them all")]


def _item(label: str, text: str = "", latex: str | None = None, rows: Sequence[Row] = ()) -> Item:
    return Item(label, text, latex, "derivation", tuple(rows))


def _of_step(step: Step, design: Design, is_one_of_several: bool) -> Iterator[Item]:
    source, system = step.source, step.system
    if is_one_of_several:
        yield _item("System", words.subject_of(source))
    if getattr(source, "objective", None) == "given":
        yield _item("Unknowns", f"none, since the spec gives all {len(system.unknowns)} coefficients")
        return
    yield _item("Unknowns", words.unknowns_of(source, len(system.unknowns), len(system.further)))
    if ansatz := words.ansatz_of(source, _letter(system)):
        yield _item("The estimate", *ansatz)
    is_small = len(system.unknowns) <= MOST_UNKNOWNS and system.entries <= 4 * MOST_EQUATIONS * system.names.size
    is_small = is_small and len(system.equations) <= MOST_EQUATIONS
    counts = Counter(e.condition.kind for e in system.equations) if is_small else _nominal_counts(system)
    if isinstance(source, SolvedScheme) and is_small:
        yield _item("Symmetry and scale", words.symmetry_of(source))
    for kind in filter(counts.get, KINDS):
        # Symmetry takes away most of a small scheme's, so their number would mislead.
        label = words.HEADINGS[kind] + f" ({counts[kind]})" * (not (is_small and isinstance(source, SolvedScheme)))
        general = words.general_form(kind, source, _letter(system))
        if general:
            yield _item(label, *general)
        if is_small:
            yield from _written_out("That is" if general else label, step, kind)
        elif not general:
            names = dict.fromkeys(condition.name for condition in system.conditions if condition.kind == kind)
            yield _item(label, ", ".join(names))
    left = f"{step.free or 'none'} {'are' if step.free > 1 else 'is'} left open"
    yield _item("Rank", f"{step.rank}, so of the {len(system.unknowns)} unknowns {left}")
    if is_small and 0 < step.free <= MOST_OPEN:
        yield _family(step)
    if objective := words.objective_of(source, step.free, design):
        yield _item("Objective", objective)
    if is_small:
        yield _listed("Solution", {name: step.values[name] for name in _independent(step)})


def _nominal_counts(system: System) -> Counter[str]:
    counts: Counter[str] = Counter()
    for condition in system.conditions:
        counts[condition.kind] += condition.size
    return counts


def _letter(system: System) -> tuple[str, str]:
    """The name of the mask or kernel."""
    letter = str(system.unknowns[0]).partition("[")[0]
    return letter, re.sub(r"(\d+)", r"^{(\1)}", letter)


def _independent(step: Step) -> list[sympy.Symbol]:
    """The unknowns that are shown. Those of a scheme that its symmetry and its scale give are left out."""
    if not isinstance(step.source, SolvedScheme):
        return step.system.unknowns
    return sorted((name for name in step.system.unknowns if name not in _dependent(step)), key=lambda n: str(n)[0])


def _dependent(step: Step) -> dict[sympy.Symbol, sympy.Expr]:
    if not isinstance(step.source, SolvedScheme):
        return {}
    posed, unknowns = step.source.posed, step.system.unknowns
    right, left = unknowns[: posed.equations.rhs.size], unknowns[posed.equations.rhs.size :]
    known = {left[len(left) // 2]: sympy.S.One} | dict(zip(left[: len(left) // 2], left[::-1]))
    if posed.is_symmetric and posed.equations.rhs.symmetric:
        known |= {name: (-1) ** posed.order * other for name, other in zip(right[: len(right) // 2], right[::-1])}
        known |= {right[len(right) // 2]: sympy.S.Zero} if len(right) % 2 and posed.order % 2 else {}
    return known


def _written_out(label: str, step: Step, kind: str) -> Iterator[Item]:
    system, known = step.system, _dependent(step)
    equations = [equation for equation in system.equations if equation.condition.kind == kind]
    is_mask = isinstance(step.source, Solved) and step.source.factor.supports[0].degree is None
    if kind == "taylor" and is_mask and len(equations) > 1 and system.names.size <= _WIDEST_MATRIX:
        yield _as_matrix(label, equations, system.unknowns[: len(system.unknowns) - len(system.further)])
        return
    rows, shown = [], _independent(step)
    for equation in equations:
        whole = sympy.Add(
            *(exact.to_sympy(c) * known.get(name, name) for c, name in zip(equation.row, system.unknowns))
        )
        whole = sympy.expand(whole - equation.value)
        if whole != 0:
            left = notation.signed_sum([(whole.coeff(name), notation.unknown(name)) for name in shown])
            value = exact.simplified(-whole.xreplace(dict.fromkeys(shown, sympy.S.Zero)))
            right = notation.text(value), notation.latex(value)
            rows.append(Row(*_label_of(equation), f"{left[0]} = {right[0]}", f"{left[1]} = {right[1]}"))
    if rows:
        yield _item(label, rows=list(dict.fromkeys(rows)))
    elif kind != "constraints":
        yield _item(label, "the symmetry meets them all")


def _as_matrix(label: str, equations: list[Equation], unknowns: list[sympy.Symbol]) -> Item:
    rows = exact.each(exact.to_sympy, [equation.row[: len(unknowns)] for equation in equations])
    plain, typeset = notation.matrix(rows)
    names, names_latex = zip(*map(notation.unknown, unknowns))
    values = np.array([[equation.value] for equation in equations], dtype=object)
    lines = zip(plain.splitlines(), values.flat, equations)
    text = "\n".join(f"{row} u = {notation.text(value)}    {_label_of(equation)[0]}" for row, value, equation in lines)
    column = r"\begin{bmatrix} " + r" \\ ".join(names_latex) + r" \end{bmatrix}"
    subjects = ", ".join(partial_name(equation.condition.subject) for equation in equations)
    return _item(
        f"{label}, with a row for each of {subjects}",
        f"with u = [{', '.join(names)}]\n{text}",
        f"{typeset} {column} = {notation.matrix(values)[1]}",
    )


def _label_of(equation: Equation) -> tuple[str, str]:
    kind, _, parts, _, subject, places = equation.condition
    place = places[equation.number] if len(places) > 1 and len(parts[0].matrices) == 1 else None
    at = "" if place is None else sympy.latex(exact.to_sympy(place))
    if kind in ("taylor", "rotation") and subject is not None:
        name, name_latex = notation.derivative(subject)
        return (name, name_latex) if place is None else (f"tau^{place} {name}", rf"\tau^{{{place}}} {name_latex}")
    if kind == "continuity":
        name, name_latex = (form.replace("f", "w") for form in notation.derivative((subject,)))
        return (name, name_latex) if place is None else (f"{name}({place})", f"{name_latex}({at})")
    if kind == "interpolation" and place is not None:
        return f"w({place})", f"w({at})"
    return "", ""


def _family(step: Step) -> Item:
    """The outermost unknowns are the open ones."""
    system, dependent = step.system, _dependent(step)
    rows, values = zip(*((equation.row, equation.value) for equation in system.equations))
    solutions = solve_rational(np.array(rows, dtype=object), np.array(values, dtype=object))
    unknowns, shown = system.unknowns, _independent(step)
    if solutions is None:  # Rounded rows need not be consistent in every last digit.
        return _item("The family", "its equations hold irrational numbers, so it is not written out")

    def distance(index: int) -> tuple[Any, ...]:
        place = re.findall(r"-?[\d/]+", str(unknowns[index]).partition("[")[2].partition(";")[0])
        is_open = unknowns[index] not in dependent and unknowns[index] not in system.further
        return is_open, sum(sympy.Rational(x) ** 2 for x in place), index

    member = solutions.member(sorted(range(len(unknowns)), key=distance, reverse=True), unknowns.__getitem__)
    found = {name: value for name, value in zip(unknowns, member) if name in shown}
    opened = ", ".join(str(name) for name, value in found.items() if value == name)
    return _listed(f"The family, in {opened}", {name: value for name, value in found.items() if value != name})


def _listed(label: str, values: dict[sympy.Symbol, sympy.Expr]) -> Item:
    """Unknowns that belong together, as those of one piece do, share a line, if their values are short."""
    pairs = [
        (
            str(name),
            f"{notation.unknown(name)[0]} = {notation.text(value)}",
            f"{notation.unknown(name)[1]} = {notation.latex(value)}",
        )
        for name, value in values.items()
    ]
    is_short = all(len(plain) < 30 for _, plain, _ in pairs)
    lines = [
        list(line)
        for _, line in groupby(pairs, key=lambda pair: re.sub(r"[^[,;]*\]", "", pair[0]) if is_short else pair[0])
    ]
    rows = [Row("", "", ",  ".join(p[1] for p in line), r",\quad ".join(p[2] for p in line)) for line in lines]
    return _item(label, rows=rows)
