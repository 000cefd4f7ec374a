"""The plan of a diffusion filter: its formulas as code, with whatever is the same at every pixel taken out."""

from dataclasses import dataclass
from typing import Any

import sympy

from ..algebra.from_sympy import nodes_of
from ..algebra.graph import Graph
from ..errors import SpecError
from ..families.diffusion import DiffusionDesign
from ..spec.diffusion import parameter_symbol
from .dialects import NUMPY, SIMD, SIMD_FLOATS
from .plan import COMMON_ARGUMENTS, Function, Plan, plan_for, rounded
from .printer import listing_of

_DIALECTS = {"real": SIMD, "float": SIMD_FLOATS, "numpy": NUMPY}
_PROBLEM = "const fs_diffusion *problem"


@dataclass(kw_only=True)
class DiffusionPlan(Plan):
    family = "diffusion"
    folders = ("diffusion", "math")
    kernel_class = "diffusion.kernel", "DiffusionKernel"
    usage = f"""\
{{name}}(image, *, time, step, spacing, axes, mode, tolerance, max_iterations, adaptive, callback, ..., **parameters)
{{name}}.evolve(image, ...) also gives the whole state, and how the solver fared.

time, step: how long to diffuse, and in what steps. mode: "neumann" or "dirichlet".
tolerance: of each step's root-mean-square residual, relative to the image's. max_iterations: for each step.
adaptive: True for Bernardes's kappa and time step. callback: called with the Evolution after each step.
{COMMON_ARGUMENTS}"""
    functions = (
        Function(
            "",
            "Diffuses a dense image for `time`, and writes the real part to `out`, which may be `in`.\n"
            "Returns FS_OK, FS_NOT_CONVERGED (with the best result found) or the fault.",
            f"{_PROBLEM}, const real *in, real *out, double time, double step",
            "fs_diffuse(problem, in, out, time, step)",
        ),
        Function(
            "_bytes",
            "For stepping by hand: the size of an image's state, or of the scratch memory. Both must start as zeros.",
            f"{_PROBLEM}, int scratch",
            "fs_bytes(problem, scratch)",
            returns="int64_t",
        ),
        Function(
            "_load",
            "Starts a state from dense parts; `imaginary` may be NULL.",
            f"{_PROBLEM}, void *state, const real *values, const real *imaginary",
            "fs_load_state(problem, state, values, imaginary)",
        ),
        Function(
            "_store",
            "Copies a state to dense parts, whose elements lie `stride` apart; `imaginary` may be NULL.",
            f"{_PROBLEM}, void *state, real *values, real *imaginary, int64_t stride",
            "fs_store_state(problem, state, values, imaginary, stride)",
        ),
        Function(
            "_step",
            "Takes one step. All the parts wait for each other, so each needs a thread of its own. `diffusivity` is\n"
            "NULL, or dense parts to use in place of the formula.",
            f"{_PROBLEM}, void *state, void *scratch, const real *diffusivity, fs_step *step, int part, int parts",
            "fs_take_step(problem, state, scratch, diffusivity, step, part, parts)",
        ),
    )

    parts: int
    implicitness: float
    nonlinear: bool
    boundary: str
    parameters: dict[str, float]
    time: float | None
    step: float | None
    features: int
    constants: int
    code: dict[str, dict[str, tuple[list[str], list[str]]]]  # statements and results, by formula and by dialect

    @property
    def call_parameters(self) -> tuple[tuple[str, float], ...]:
        return tuple(self.parameters.items())


@plan_for.register
def _plan(design: DiffusionDesign) -> DiffusionPlan:
    spec, face = design.spec, design.face
    features = {symbol: f"feature[{index}]" for index, symbol in enumerate(design.features)}
    constants: dict[sympy.Expr, sympy.Symbol] = {}
    values = [_hoisted(part, set(features), constants) for part in (*design.diffusivity, *design.partials)]
    at_pixel = features | {symbol: f"constant[{index}]" for index, symbol in enumerate(constants.values())}
    parameters = {parameter_symbol(name): f"parameter[{index}]" for index, name in enumerate(spec.parameters)}

    inverses = {h: sympy.Dummy() for h in design.spacings}
    star = {
        symbol: f"sample[{part}][{2 * axis + (offset + 3) // 2 if offset else 0}]"
        for symbol, (part, axis, offset) in design.star.items()
    }
    star |= {inverse: f"per_h[{axis}]" for axis, inverse in enumerate(inverses.values())}
    linear = [
        formula.xreplace({h: 1 / inverse for h, inverse in inverses.items()}) for formula in design.features.values()
    ]

    sums = [sympy.Dummy() for _ in face.flux]
    sides = {symbol: f"{name}[{part}]" for name, symbols in face.inputs.items() for part, symbol in enumerate(symbols)}
    changes = {symbol: sympy.Dummy() for symbol in sides}
    sides |= {changes[symbol]: f"d{name}" for symbol, name in sides.items()} | {
        s: f"sum[{n}]" for n, s in enumerate(sums)
    }
    change = [_collected(row, list(changes.values())) for row in face.jacobian.tolist()]

    formulas: dict[str, tuple[list[sympy.Expr], Any]] = {
        "constants": (list(constants), parameters),
        "features": (linear, star),
        "diffusivity": (values[: design.parts], at_pixel),
        "linearised": (values, at_pixel),
        "flux": ([total + flux for total, flux in zip(sums, face.flux)], sides),
        "flux_change": ([total + flux for total, flux in zip(sums, change)], sides),
    }
    return DiffusionPlan(
        dims=design.dims,
        parts=design.parts,
        implicitness=rounded(design.implicitness),
        nonlinear=design.nonlinear,
        boundary=spec.boundary,
        parameters={name: rounded(value) for name, value in spec.parameters.items()},
        time=None if spec.time is None else rounded(spec.time),
        step=None if spec.step is None else rounded(spec.step),
        features=len(features),
        constants=len(constants),
        code={key: _listings(*formula) for key, formula in formulas.items()},
    )


def _listings(expressions: list[sympy.Expr], code: dict[sympy.Expr, str]) -> dict[str, tuple[list[str], list[str]]]:
    """`code` has that of each symbol."""
    graph = Graph()
    leaves = {symbol: graph.node("input", detail=text) for symbol, text in code.items()}
    try:
        results = nodes_of(graph, expressions, leaves, shares_inverses=True)
    except SpecError as error:
        raise SpecError(error.reason, "diffusivity") from None
    texts = {node: code[symbol] for symbol, node in leaves.items()}
    return {name: listing_of(graph, dialect, texts, results) for name, dialect in _DIALECTS.items()}


def _hoisted(node: sympy.Expr, varying: set[sympy.Symbol], constants: dict[sympy.Expr, sympy.Symbol]) -> sympy.Expr:
    """The expression with a symbol for each largest part that depends on the parameters alone."""
    if node.is_number or node in varying:
        return node
    if not node.free_symbols & varying:
        return constants.setdefault(node, sympy.Dummy())
    arguments = node.args
    if node.is_Add or node.is_Mul:
        fixed = [argument for argument in arguments if not argument.free_symbols & varying]
        arguments = (node.func(*fixed), *sympy.ordered(argument for argument in arguments if argument not in fixed))
    return node.func(*(_hoisted(argument, varying, constants) for argument in arguments))


def _collected(row: list[sympy.Expr], changes: list[sympy.Symbol]) -> sympy.Expr:
    """A row of a Jacobian times a vector, with one multiplication for the entries that are equal but for sign."""
    groups: dict[sympy.Expr, sympy.Expr] = {}
    for entry, change in zip(row, changes):
        key, sign = (-entry, -1) if -entry in groups else (entry, 1)
        groups[key] = groups.get(key, 0) + sign * change
    return sympy.Add(*(entry * change for entry, change in groups.items()))
