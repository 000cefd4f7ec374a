"""The designer of diffusion filters: the discrete residual in real arithmetic, and its Jacobian.

The residual at a pixel is V - U - tau * (the sum of the fluxes from its neighbours). A flux depends on the samples
directly and through the diffusivity, which sees them only through a few linear features. The Jacobian is kept as the
factors of that chain rule, each differentiated by sympy.
"""

from dataclasses import dataclass

import sympy

from ..algebra.splitting import Parts, split, times
from ..spec import limits
from ..spec.diffusion import GRAD, LAP, DiffusionSpec, U, parameter_symbol
from . import masks
from .base import Design, Lookup, design_from

# How far into the step the operator is applied, and whether the diffusivity is taken there too.
SCHEMES = {
    "explicit": ("0", False),
    "semi_implicit": ("1", False),
    "implicit": ("1", True),
    "crank_nicolson": ("1/2", True),
}
PART_NAMES = ("re", "im")


def variable(name: str, parts: int) -> tuple[sympy.Symbol, ...]:
    """The symbols of a value's real part and, in complex arithmetic, its imaginary part."""
    names = [f"{name}_{part}" for part in PART_NAMES] if parts == 2 else [name]
    return tuple(sympy.Dummy(name, real=True) for name in names)


@dataclass(frozen=True)
class Face:
    """The flux from a neighbour, times 2 h**2, in the values and diffusivities on both sides."""

    inputs: dict[str, tuple[sympy.Symbol, ...]]  # D, Dn, V, Vn
    flux: tuple[sympy.Expr, ...]

    @property
    def jacobian(self) -> sympy.Matrix:
        return sympy.Matrix(self.flux).jacobian([symbol for symbols in self.inputs.values() for symbol in symbols])


@dataclass(kw_only=True, eq=False, repr=False)
class DiffusionDesign(Design):
    spec: DiffusionSpec
    star: dict[sympy.Symbol, tuple[int, int, int]]  # each sample's part, axis and offset
    spacings: tuple[sympy.Symbol, ...]
    features: dict[sympy.Symbol, sympy.Expr]  # those that the diffusivity uses, in the samples
    diffusivity: tuple[sympy.Expr, ...]  # its parts, in the features and parameters
    partials: sympy.Matrix  # of each part by each feature
    face: Face

    @property
    def dims(self) -> int:
        return len(self.spacings)

    @property
    def parts(self) -> int:
        return len(self.diffusivity)

    @property
    def implicitness(self) -> sympy.Expr:
        return sympy.Rational(SCHEMES[self.spec.scheme][0]) if self.spec.scheme in SCHEMES else self.spec.scheme

    @property
    def renews_diffusivity(self) -> bool:
        return self.spec.scheme not in SCHEMES or SCHEMES[self.spec.scheme][1]

    @property
    def nonlinear(self) -> bool:
        """Whether a step needs Newton's method."""
        return self.renews_diffusivity and bool(self.features)


@design_from.register
def design_diffusion(spec: DiffusionSpec, lookup: Lookup) -> DiffusionDesign:
    dims = spec.dims or 2
    # The image is real, and stays so unless the diffusivity of a real image has an imaginary part.
    parts = 1 if _diffusivity(spec, dims, 1)[0][1] == 0 else 2
    diffusivity, features, star, spacings = _diffusivity(spec, dims, parts)
    used = {symbol: formula for symbol, formula in features.items() if sympy.Tuple(*diffusivity).has(symbol)}
    design = DiffusionDesign(
        spec=spec,
        accuracy=2 if spec.scheme == "crank_nicolson" else 1,
        star=star,
        spacings=spacings,
        features=used,
        diffusivity=diffusivity[:parts],
        partials=sympy.Matrix(parts, len(used), [part.diff(symbol) for part in diffusivity[:parts] for symbol in used]),
        face=_face(parts),
    )
    for name in spec.parameters:
        if not spec.diffusivity.has(parameter_symbol(name)):
            design.notes.append(f"The diffusivity does not use {name}, so setting it at the call has no effect.")
    return design


def _diffusivity(
    spec: DiffusionSpec, dims: int, parts: int
) -> tuple[Parts, dict[sympy.Symbol, sympy.Expr], dict[sympy.Symbol, tuple[int, int, int]], tuple[sympy.Symbol, ...]]:
    letters = "zyx"[-dims:]
    spacings = tuple(sympy.Dummy(f"h_{letter}", positive=True) for letter in letters)
    values, laplacians = variable("u", parts), variable("lap", parts)
    slopes = [variable(f"u_{letter}", parts) for letter in letters]
    features: dict[sympy.Symbol, sympy.Expr] = {}
    star = {}
    for part, centre in enumerate(variable("V", parts)):
        star[centre] = part, 0, 0
        features[values[part]], features[laplacians[part]] = centre, sympy.Integer(0)
        for axis, (letter, h) in enumerate(zip(letters, spacings)):
            before, after = (variable(f"V[{letter}{sign}1]", parts)[part] for sign in "-+")
            star |= {before: (part, axis, -1), after: (part, axis, 1)}
            first, second = (sympy.Matrix(masks.one_sided(n, 1, 3)).dot([before, centre, after]) for n in (1, 2))
            features[slopes[axis][part]] = sympy.factor(first) / h
            features[laplacians[part]] += second / h**2
    norm = sympy.sqrt(sympy.Add(*(symbol**2 for slope in slopes for symbol in slope)))
    variables = {U: _padded(values), LAP: _padded(laplacians), GRAD: (norm, sympy.Integer(0))}
    return split(spec.diffusivity, variables, limits.DIFFUSIVITY_NODES), features, star, spacings


def _padded(parts: tuple[sympy.Expr, ...]) -> Parts:
    return parts[0], parts[1] if len(parts) > 1 else sympy.Integer(0)


def _face(parts: int) -> Face:
    inputs = {name: variable(symbol, parts) for name, symbol in (("D", "D"), ("Dn", "D_n"), ("V", "V"), ("Vn", "V_n"))}
    both = tuple(own + other for own, other in zip(inputs["D"], inputs["Dn"]))
    rise = tuple(other - own for own, other in zip(inputs["V"], inputs["Vn"]))
    return Face(inputs, times(_padded(both), _padded(rise))[:parts])
