"""A mask in the form that reads best: whole, as its factors, or by classes of offsets."""

from itertools import combinations

import numpy as np

from ..algebra import exact
from ..algebra.kernel import Factor, Output, by_order
from ..families.masks import IDENTITY, total_mask
from . import notation
from .content import Item
from .fitting import fits

_MOST_ENTRIES = 400  # of a mask that is tried whole


def mask_items(output: Output) -> list[Item]:
    """A mask for the terms of each order, since the spacing divides those alike."""
    return [item for terms in reversed(by_order(output)) for item in _of_one_order(terms, total_mask(terms))]


def _of_one_order(output: Output, mask: Factor) -> list[Item]:
    order, dims = sum(output[0].orders), len(mask.supports)
    name, name_latex = notation.derivative_sum(output)
    if dims == 1 or mask.coefficients.size <= _MOST_ENTRIES:
        plain, typeset = notation.scaled_mask(mask.coefficients, order)
        whole = Item("Mask", f"{name} ~ {plain}", rf"{name_latex} \approx {typeset} \star f")
        if dims == 1 or fits(whole.latex or ""):
            return [whole]
    power, power_latex = notation.step(order)
    scale = (f"1/{power} * ", rf"\frac{{1}}{{{power_latex}}}") if order else ("", "")
    if all(len(term.factors) == dims for term in output):
        formula, formula_latex, parts = _as_factors(output)
    else:
        formula, formula_latex, parts = "w", "w", [_by_classes(mask)]
    return [
        Item("Mask", f"{name} ~ {scale[0]}{formula}", rf"{name_latex} \approx {scale[1]} {formula_latex} \star f"),
        *parts,
    ]


def _as_factors(output: Output) -> tuple[str, str, list[Item]]:
    """A sum of products of 1-D masks, and each of those."""
    lines: list[Factor] = []
    products = []
    for term in reversed(output):
        names = []
        for factor, letter in zip(term.factors, notation.axis_letters(len(term.factors))):
            if not factor.same_as(IDENTITY):
                lines += [factor] * (not any(factor.same_as(line) for line in lines))
                names.append((next(n for n, line in enumerate(lines) if line.same_as(factor)), letter))
        product = " ".join(f"w_{number}({letter})" for number, letter in names)
        products.append((term.weight, (product, product)))
    items = []
    for number, line in enumerate(lines):
        plain, typeset = notation.scaled_mask(line.coefficients, 0)
        items.append(
            Item(f"From offset {line.supports[0].anchors[0]} up", f"w_{number} = {plain}", f"w_{number} = {typeset}")
        )
    total, total_latex = notation.signed_sum(products)
    return f"({total})", rf"\left( {total_latex} \right)", items


def _by_classes(mask: Factor) -> Item:
    """One weight for each set of offsets that the mask's symmetries join."""
    weights, letters = mask.coefficients, notation.axis_letters(len(mask.supports))
    offsets = np.array(
        np.meshgrid(*(np.array(support.anchors, dtype=object) for support in mask.supports), indexing="ij")
    )
    shown, facts = weights != 0, []
    for axis, support in enumerate(mask.supports):
        for sign, word in ((1, "even"), (-1, "odd")) if support.symmetric else ():
            if np.array_equal(np.flip(weights, axis), sign * weights):
                shown &= offsets[axis] >= 0
                facts.append(f"{word} in {letters[axis]}")
    for first, second in combinations(range(len(letters)), 2):
        if mask.supports[first] == mask.supports[second] and np.array_equal(weights.swapaxes(first, second), weights):
            shown &= offsets[first] <= offsets[second]
            facts.append(f"symmetric in {letters[first]} and {letters[second]}")
    entries = [
        (",".join(map(str, place)), exact.simplified(weight))
        for place, weight in zip(offsets[:, shown].T, weights[shown])
    ]
    return Item(
        f"By offset ({', '.join(letters)}), with w {', '.join([*facts, 'and 0 elsewhere']).removeprefix('and ')}",
        "\n".join(f"w[{place}] = {notation.text(weight)}" for place, weight in entries),
        r",\quad ".join(f"{{w_{{{place}}} = {notation.latex(weight)}}}" for place, weight in entries),
    )
