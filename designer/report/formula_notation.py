"""A formula's trees as LaTeX, in the order and the grouping that they were written in."""

import re
from itertools import pairwise

import sympy

from ..spec.formula import BUILT_IN, DERIVATIVES
from ..spec.syntax import Tree

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|"
    "omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
_OPERATORS = {"grad": r"\nabla", "div": r"\nabla \cdot", "laplacian": r"\nabla^2"} | {
    d: rf"\partial_{d[1]}" for d in DERIVATIVES
}
_FENCES = {"abs": ("|", "|"), "norm": (r"\|", r"\|")}
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_TIGHT = ("name", "number", "list", "index", "call")


def symbol(name: str) -> str:
    """A name is only letters, digits and underscores, so none can be a command."""

    def word(letters: str) -> str:
        escaped = letters.replace("_", r"\_")
        return (
            f"\\{letters} " if _GREEK.fullmatch(letters) else letters if len(letters) == 1 else rf"\mathrm{{{escaped}}}"
        )

    if found := re.fullmatch(r"(\w*?[A-Za-z0-9])_([xyz]+|[0-9]+)", name):
        return f"{word(found[1])}_{{{found[2]}}}"
    return word(name.rstrip("_") if _GREEK.fullmatch(name.rstrip("_")) else name)


def latex(tree: Tree) -> str:
    parts = tree.parts
    match tree.kind:
        case "number":
            return (
                re.sub(r"[eE]\+?(.*)", r" \\cdot 10^{\1}", tree.text)
                if len(tree.text) < 30
                else sympy.latex(sympy.Float(tree.value, 10))
            )
        case "name":
            return symbol(tree.value)
        case "list":
            return rf"\left[ {', '.join(map(latex, parts))} \right]"
        case "index":
            return f"{{{_base(parts[0])}}}_{{{','.join(map(latex, parts[1:]))}}}"
        case "negative":
            return "-" + _fenced(parts[0], "sum", "negative")
        case "power":
            return f"{{{_base(parts[0])}}}^{{{latex(parts[1])}}}"
        case "comparison":
            return f"{latex(parts[0])} {_RELATIONS.get(tree.value, tree.value)} {latex(parts[1])}"
        case "not":
            return rf"\neg {_fenced(parts[0], 'comparison', 'and', 'or')}"
        case "and" | "or":
            return (r" \wedge " if tree.kind == "and" else r" \vee ").join(_fenced(part, "and", "or") for part in parts)
        case "sum":
            return latex(parts[0]) + "".join(
                f" {sign} {_fenced(part, 'sum', 'negative')}" for sign, part in zip(tree.value[1:], parts[1:])
            )
        case "product":
            above, below = ([part for sign, part in zip(tree.value, parts) if sign == own] for own in "*/")
            return rf"\frac{{{_factors(above)}}}{{{_factors(below)}}}" if below else _factors(above)
    return _call(tree.value.lower() if tree.value.lower() in BUILT_IN else tree.value, parts)


def _fenced(tree: Tree, *kinds: str) -> str:
    return rf"\left( {latex(tree)} \right)" if tree.kind in kinds else latex(tree)


def _is_operator(tree: Tree) -> bool:
    return tree.kind == "call" and tree.value.lower() in _OPERATORS


def _base(tree: Tree) -> str:
    is_tight = (
        tree.kind in _TIGHT and not _is_operator(tree) and not (tree.kind == "number" and "e" in tree.text.lower())
    )
    return latex(tree) if is_tight else _fenced(tree, tree.kind)


def _factors(trees: list[Tree]) -> str:
    """A dot keeps a factor apart from a number, and from an operator that would seem to act on it."""
    if len(trees) == 1:
        return latex(trees[0])
    text = _fenced(trees[0], "sum")
    for before, tree in pairwise(trees):
        needs_dot = _is_operator(before) or tree.text[0] in ".0123456789"
        text += (r" \cdot " if needs_dot else r" \, ") + _fenced(tree, "sum", "negative")
    return text


def _call(name: str, parts: tuple[Tree, ...]) -> str:
    inner = ", ".join(map(latex, parts))
    if name in _OPERATORS:
        return f"{_OPERATORS[name]} {inner if parts[0].kind in ('name', 'list') else _fenced(parts[0], parts[0].kind)}"
    if name in _FENCES:
        return rf"\left{_FENCES[name][0]} {inner} \right{_FENCES[name][1]}"
    escaped = name.replace("_", r"\_")
    return rf"\sqrt{{{inner}}}" if name == "sqrt" else rf"\operatorname{{{escaped}}}\left( {inner} \right)"
