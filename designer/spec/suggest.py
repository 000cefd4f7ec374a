"""Naming the right word after a wrong one."""

import difflib
from collections.abc import Iterable

# What other languages call our functions.
_ALIASES = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    **{"absolute": "abs", "fabs": "abs", "ln": "log", "sgn": "sign", "signum": "sign", "clamp": "clip"},
    **{"maximum": "max", "minimum": "min", "fmax": "max", "fmin": "min", "remainder": "mod", "modulo": "mod"},
    **{"gradient": "grad", "divergence": "div", "laplace": "laplacian", "lap": "laplacian", "rot": "curl"},
    **{"inverse": "inv", "determinant": "det", "tr": "trace", "identity": "eye", "matmul": "dot", "length": "norm"},
    **{"eig": "eigenvalues", "eigvals": "eigenvalues", "eigvalsh": "eigenvalues", "eigvecs": "eigenvectors"},
    **{"if": "where", "ifelse": "where", "select": "where", "real": "re", "imag": "im", "conjugate": "conj"},
}
# Functions that we lack, whose names are near those of others that we have.
_LACKING = """
asinh acosh atanh arcsinh arccosh arctanh acot asec acsc cot coth sec sech csc csch sinc sind cosd tand sinpi cospi
atan2 hypot sign log1p log2 log10 logit expm1 exp2 exp10 expit expm logm sqrtm cbrt rsqrt square ceil round trunc fract
fmod modf erf erfc gamma pow power mean median sum prod step diag diff flip isinf isfinite inner pinv normalize argmax
argmin roll mix dt
"""
OTHER_FUNCTIONS = frozenset(_LACKING.split())


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest choice if one is near, else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"did you mean '{by_folded[near[0]]}'?" if near else f"choose from {', '.join(by_folded.values())}"


def function_meant_by(word: str, functions: Iterable[str]) -> str | None:
    """The function of which this is another name, or a misspelling."""
    word, by_folded = word.casefold(), {function.casefold(): function for function in functions}
    if word in _ALIASES or word in OTHER_FUNCTIONS:
        return by_folded.get(_ALIASES.get(word, ""))
    near = difflib.get_close_matches(word, by_folded, n=1, cutoff=0.74)
    return by_folded[near[0]] if near else None
