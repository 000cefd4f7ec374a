"""The languages that arithmetic is printed in. algebra/operations.py has their spellings of each operation."""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .reserved import is_reserved

# The names that generated code uses beside the user's.
_OURS = re.compile(r"(fs|FS)_\w*|v?real|v(index|bits)|at|sweep|form|parameter|spacing|constant|[A-Z][A-Z0-9_]{2,}")


class Dialect(NamedTuple):
    column: str  # of the table of operations
    language: str  # whose reserved words a name must avoid
    literal: Callable[[float], str]
    constant: str  # declares a value that is set once
    variable: str  # declares one that is set again
    assignment: str
    type_name: str = ""
    spectrum_type: str = ""  # of three eigenvalues
    broadcast: str = "{}"  # makes a vector of a single number
    fuses: bool = False  # whether a product and a sum may become one operation
    namespace: str = ""
    respelled: Mapping[str, str] = {}


def _decimal(not_a_number: str) -> Callable[[float], str]:
    return lambda value: not_a_number if math.isnan(value) else repr(float(value))


_c_double = _decimal("NAN")


def _c_real(value: float) -> str:
    """A literal that float32 cannot hold is cast, which compilers do not warn of."""
    fits = not value or 1e-37 < abs(value) < 1e38
    return f"REAL({_c_double(value)})" if fits else f"(real){_c_double(value)}"


_IN_C = "const {type} {name} = {value};", "{type} {name} = {value};", "{name} = {value};"
_IN_PYTHON = "{name} = {value}"

SIMD = Dialect("simd", "c", _c_real, *_IN_C, "vreal", "fs_spectrum", broadcast="fs_splat({})", fuses=True)
# Diffusion solves for its corrections in vectors of floats, whatever the working precision.
SIMD_FLOATS = SIMD._replace(
    literal=lambda value: f"{float(value)!r}f",
    type_name="vfloat",
    broadcast="fs_splatf({})",
    respelled={"multiply_add": "fs_fmaf({all})", "scale_add": "fs_axpyf({0:sum}, {1}, {2})"},
)
SCALAR_C = Dialect("c", "c", _c_double, *_IN_C, "double", "fs_scalar_spectrum")
# In GLSL, const is only for what the compiler can work out.
GLSL = Dialect(
    "glsl", "glsl", _decimal("uintBitsToFloat(0x7fc00000u)"), _IN_C[1], *_IN_C[1:], "float", "fs_scalar_spectrum"
)
ANY_ARRAYS = Dialect("array", "", _decimal("np.nan"), _IN_PYTHON, _IN_PYTHON, _IN_PYTHON, namespace="space.xp")
# A package of diffusion lacks the formulas' helpers. Of those it could need only the sign, and NumPy's own will do.
NUMPY = ANY_ARRAYS._replace(namespace="np", respelled={"sign": "np.sign({0})"})


class Identifiers:
    """Hands out names that are free in a language, and differ."""

    def __init__(self, dialect: Dialect, *taken: str) -> None:
        self._language, self.taken = dialect.language, set(taken)

    def new(self, wanted: str) -> str:
        stem = re.sub(r"[\W_]+", "_", wanted).strip("_")
        if not stem[:1].isalpha() or _OURS.fullmatch(stem) or (self._language and is_reserved(stem, self._language)):
            stem = f"own_{stem}".rstrip("_")
        name, count = stem, 1
        while name in self.taken:
            count += 1
            name = f"{stem}_{count}"
        self.taken.add(name)
        return name
