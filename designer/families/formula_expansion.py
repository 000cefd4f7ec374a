"""From a formula's trees to a graph of scalar operations and linear filters."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from itertools import combinations_with_replacement

import numpy as np

from filtersmith.templates.runtime.formula.numbers import Use

from ..algebra.graph import Graph
from ..algebra.operations import OPERATIONS
from ..errors import SpecError
from ..spec import limits
from ..spec.formula import BUILT_IN, DERIVATIVES, POSITIONS, FormulaSpec, derivative_in
from ..spec.operator import Orders
from ..spec.suggest import suggest
from ..spec.syntax import Tree, shortened
from . import formula_algebra as algebra
from . import formula_values as values
from .base import LinearDesign
from .formula_conditions import IS_NO_NUMBER, Condition, compared
from .formula_eigenvectors import eigenvectors
from .formula_filters import InnerFilters
from .formula_values import Flux, Value, each, scalar
from .vector import VectorDesign

# Any other function is an operation, or takes one argument.
_ARGUMENT_COUNTS = {"dot": 2, "outer": 2, "solve": 2, "cross": 2, "mod": 2, "where": 3, "clip": 3}
_NOT_CONSERVATIVE = (
    "The divergence of a matrix times a gradient is taken at the samples, which is not the conservative form; only "
    "div(k*grad(u)) with a scalar k has its fluxes on the faces."
)


class _Placed(SpecError):
    """Its reason already quotes the part of the formula at fault."""


class Expansion:
    def __init__(self, spec: FormulaSpec, dims: int, inner: InnerFilters, filters: Mapping[str, LinearDesign]) -> None:
        self.graph, self.dims = Graph(limits.OPERATIONS), dims
        self.names: dict[int, str] = {}  # of some nodes
        self._inner, self._filters = inner, filters
        self.notes: dict[str, None] = {}  # in order
        self._functions, self._faces = spec.functions, spec.faces
        self._fields: dict[str, Value | Condition] = {}
        self._arguments: dict[str, Value | Condition] = {}  # of the function that is being written out
        self._visited = self._depth = 0
        self._parameters = {
            name: scalar(self.graph.node("parameter", detail=n)) for n, name in enumerate(spec.parameters)
        }
        for name, value in self._parameters.items():
            self.name(name, value)
        for number, name in enumerate(spec.inputs):
            self.define(name, scalar(self.graph.node("input", detail=number)))

    def define(self, name: str, value: Value | Condition) -> None:
        self._fields[name] = value
        if isinstance(value, Value):
            self.name(name, value)

    def name(self, name: str, value: Value) -> None:
        for index, node in np.ndenumerate(value.entries):
            self.names.setdefault(int(node), "_".join((name, *map(str, index))))

    def value(self, tree: Tree) -> Value:
        if isinstance(found := self.meaning(tree), Condition):
            raise _Placed(f"{shortened(tree.text)} {IS_NO_NUMBER}")
        return found

    def _condition(self, tree: Tree) -> Condition:
        if isinstance(found := self.meaning(tree), Value):
            reason = "where a condition belongs; write a comparison first, as in where(a < b, c, d)"
            raise _Placed(f"{shortened(tree.text)} is {found.kind}, {reason}")
        return found

    def meaning(self, tree: Tree) -> Value | Condition:
        self._visited += 1
        self._depth += 1
        if self._visited > limits.EXPANDED_PARTS or self._depth > limits.EXPANDED_DEPTH:
            most = f"{limits.EXPANDED_PARTS:,} parts and {limits.EXPANDED_DEPTH} levels"
            raise _Placed(f"with its functions written out, the formula is past the limits of {most}")
        try:
            return self._value(tree)
        except SpecError as error:
            if error.key or isinstance(error, _Placed):
                raise
            raise _Placed(
                error.reason if tree.kind == "name" else f"at {shortened(tree.text)}, {error.reason}"
            ) from None
        finally:
            self._depth -= 1

    def _value(self, tree: Tree) -> Value | Condition:
        graph = self.graph
        match tree.kind:
            case "number":
                return scalar(graph.number(Fraction(int(tree.value.p), int(tree.value.q))))
            case "name":
                return self._named(tree.value)
            case "call" if tree.value in self._functions:
                return self._written_out(tree.value, tree.parts)
            case "call" if tree.value in self._filters:
                return self._filtered_by_name(tree.value, tree.parts)
            case "call":
                return self._call(tree.value.lower(), tree.parts)
            case "list":
                return values.stacked(list(map(self.value, tree.parts)))
            case "index":
                return self._entry(self.value(tree.parts[0]), tree.parts[1:])
            case "negative":
                return values.scaled(self.value(tree.parts[0]), graph.negative)
            case "power":
                return scalar(graph.power(*map(self._scalar, tree.parts)))
            case "comparison":
                return compared(graph, tree.value, *map(self._scalar, tree.parts))
            case "not":
                return self._condition(tree.parts[0]).negated()
            case "and" | "or":
                join = Condition.both if tree.kind == "and" else Condition.either
                return reduce(join, map(self._condition, tree.parts))
        total = self.value(tree.parts[0])
        for operator, part in zip(tree.value[1:], tree.parts[1:]):
            total = values.combined(graph, operator, total, self.value(part))
        return total

    def _scalar(self, tree: Tree) -> int:
        value = self.value(tree)
        if value.entries.ndim:
            raise SpecError(f"{shortened(tree.text)} is {value.kind}, where a scalar belongs; use norm, dot or [0]")
        return int(value.entries)

    def _written_out(self, name: str, given: tuple[Tree, ...]) -> Value | Condition:
        parameters, body = self._functions[name]
        if len(given) != len(parameters):
            raise SpecError(_miscounted(name, len(parameters), len(given)))
        outer, self._arguments = self._arguments, dict(zip(parameters, list(map(self.meaning, given))))
        try:
            return self.meaning(body)
        except _Placed as error:
            raise _Placed(error.reason if outer else f"in {name}: {error.reason}") from None
        finally:
            self._arguments = outer

    def _named(self, name: str) -> Value | Condition:
        known = self._fields | self._parameters | self._arguments
        if name in known:
            return known[name]
        if name in POSITIONS:
            return scalar(self.graph.node("position", detail=self._axis(name)))
        if name.lower() in ("pi", "nan"):
            return scalar(self.graph.number(math.pi if name.lower() == "pi" else math.nan))
        if found := derivative_in(name, self._fields | self._arguments):
            operand = self.value(Tree("name", found[0], (), found[0]))
            value = Value(each(self._differentiating(found[1]), operand.entries))
            if found[0] not in self._arguments:
                self.name(name, value)
            return value
        if name in BUILT_IN or name == "I":
            raise SpecError(
                "formulas are real, so there is no I" if name == "I" else f"{name} needs its argument in ( )"
            )
        field = name.rpartition("_")[0]
        if field in self._fields:
            raise SpecError(f"'{name}' is no derivative of {field}; the axes are x, y and z, as in {field}_xy")
        advice = suggest(field if derivative_in(name, {field: 0}) else name, known)
        raise SpecError(f"'{name}' is not an input, a parameter or an earlier let, nor a derivative of one; {advice}")

    def _axis(self, letter: str) -> int:
        return self.dims - 1 - POSITIONS.index(letter)

    def _entry(self, value: Value, indices: tuple[Tree, ...]) -> Value:
        for tree in indices:
            index = self.graph.exactly(self._scalar(tree))
            if index is None or not value.entries.ndim or index not in range(-len(value.entries), len(value.entries)):
                raise SpecError(f"{value.kind} has no entry {shortened(tree.text)}; entries are counted from 0")
            value = Value(np.asarray(value.entries[int(index)]))
        return value

    def _call(self, function: str, arguments: tuple[Tree, ...]) -> Value | Condition:
        graph = self.graph
        wanted = _ARGUMENT_COUNTS.get(function, 1)
        if function in OPERATIONS and function not in ("norm", "eigenvalues"):  # These take a vector or a matrix.
            wanted = OPERATIONS[function].arity or wanted
        if function in ("min", "max"):
            if len(arguments) < 2:
                raise SpecError(f"{function} takes two arguments or more")
            extreme, *others = map(self._scalar, arguments)
            for other in others:
                extreme = graph.node(f"{function}imum", extreme, other)
            return scalar(extreme)
        if function == "shift":
            return self._shifted(arguments)
        if len(arguments) != wanted:
            raise SpecError(_miscounted(function, wanted, len(arguments)))
        match function:
            case "where":
                return self._where(*arguments)
            case "dot":
                return values.dot(graph, *map(self.value, arguments))
            case "outer" | "cross" | "solve":
                return getattr(algebra, function)(graph, *map(self.value, arguments))
            case "transpose":
                return algebra.transpose(self.value(arguments[0]))
            case "eigenvectors":
                return eigenvectors(graph, self.value(arguments[0]))
            case "inv":
                return algebra.inverse(graph, self.value(arguments[0]))
            case "eye":
                return algebra.identity(graph, self._scalar(arguments[0]))
            case "isnan":
                node = self._scalar(arguments[0])
                return compared(graph, "<=", node, node).negated()
            case "clip":
                node, low, high = map(self._scalar, arguments)
                return scalar(graph.node("minimum", graph.node("maximum", node, low), high))
            case "mod":
                return scalar(graph.node("remainder", *map(self._scalar, arguments)))
            case "curl":
                return self._curl(self.value(arguments[0]))
            case "trace" | "det" | "eigenvalues":
                return values.of_square(graph, function, self.value(arguments[0]))
            case "norm":
                entries = self.value(arguments[0]).entries.ravel().tolist()
                return scalar(graph.node("norm" if entries[1:] else "abs", *entries))
            case "re" | "conj" | "im":
                return scalar(graph.times(self._scalar(arguments[0]), graph.number(int(function != "im"))))
            case "grad":
                return self._gradient(self.value(arguments[0]))
            case "div":
                return scalar(self._divergence(self.value(arguments[0])))
            case "laplacian":
                return Value(each(self._laplacian, self.value(arguments[0]).entries))
            case "hessian":
                node, letters = self._scalar(arguments[0]), POSITIONS[: self.dims][::-1]
                return Value(np.array([[self._differentiating(a + b)(node) for b in letters] for a in letters]))
        if function in DERIVATIVES:
            return Value(each(self._differentiating(function[1]), self.value(arguments[0]).entries))
        return scalar(graph.node(function, *map(self._scalar, arguments)))

    def _where(self, condition: Tree, chosen: Tree, other: Tree) -> Value:
        holds = self._condition(condition)
        first, second = self.value(chosen), self.value(other)
        if first.entries.ndim and second.entries.ndim and first.entries.shape != second.entries.shape:
            raise SpecError(f"where cannot choose between {first.kind} and {second.kind}")
        return Value(each(holds.choose, first.entries, second.entries))

    def _shifted(self, arguments: tuple[Tree, ...]) -> Value:
        letters = [tree.text for tree in arguments[2:]] or ["x"]
        if len(arguments) not in (2, 3) or letters[0] not in POSITIONS[: self.dims]:
            raise SpecError("shift takes a value, a number of samples, and perhaps an axis: x, y or z")
        samples, value = self.graph.exactly(self._scalar(arguments[1])), self.value(arguments[0])
        if samples is None or samples.denominator > 1 or abs(samples) > limits.WIDTH:
            raise SpecError(f"a shift is a whole number of samples, written out, of at most {limits.WIDTH}")
        if not samples:
            return value
        use = self._inner.shift(int(samples), self._axis(letters[0]))
        return Value(each(lambda node: self._filtered(use, node), value.entries))

    def _laplacian(self, node: int) -> int:
        return self._filtered(self._inner.derivative("laplacian"), node)

    def _curl(self, field: Value) -> Value:
        if self.dims == 1 or field.entries.shape != (self.dims,):
            raise SpecError(
                f"curl takes a vector with an entry for each of 2 or 3 axes; found {field.kind} in {self.dims}-D"
            )
        along = [self._differentiating(letter) for letter in POSITIONS[: self.dims][::-1]]
        entries = field.entries.tolist()
        about = [self.graph.minus(along[x](entries[y]), along[y](entries[x])) for y, x in algebra.planes(self.dims)]
        return scalar(about[0]) if self.dims == 2 else Value(np.array(about))

    def _differentiating(self, letters: str) -> Callable[[int], int]:
        if len(letters) > limits.DERIVATIVE:
            raise SpecError(f"the order of a derivative is past the limit of {limits.DERIVATIVE}")
        orders: Orders = tuple(letters.count(letter) for letter in POSITIONS[: self.dims][::-1])
        steps = [orders]
        if self._inner.is_stable:  # Such rows exist only along one axis.
            steps = [
                tuple(n * (axis == own) for axis, n in enumerate(orders)) for own in np.flatnonzero(orders).tolist()
            ]
        uses = list(map(self._inner.derivative, steps))

        def differentiated(node: int) -> int:
            for use in uses:
                node = self._filtered(use, node)
            return node

        return differentiated

    def _filtered(self, use: Use, operand: int) -> int:
        node = self.graph.node("filter", operand, detail=use)
        if operand in self.names:
            label, own = self._inner.found[use.filter].label, self.names[operand]
            if label[0] == "d" and not label[1:].strip("xyz"):
                self.names.setdefault(node, f"{own}_{label[1:]}")
            elif len(use.axes) < self.dims:
                self.names.setdefault(node, f"{label}_{own}_{POSITIONS[self.dims - 1 - use.axes[0]]}")
            else:
                self.names.setdefault(node, f"{label}_{own}")
        return node

    def _gradient(self, value: Value) -> Value:
        if value.entries.ndim > 1:
            raise SpecError(f"grad takes a scalar or a vector, not {value.kind}")
        derivatives = [each(self._differentiating(letter), value.entries) for letter in POSITIONS[: self.dims][::-1]]
        flux = None if value.entries.ndim else Flux(((self.graph.number(1), int(value.entries)),))
        return Value(np.stack(derivatives, axis=-1), flux)

    def _divergence(self, value: Value) -> int:
        if value.entries.shape != (self.dims,):
            raise SpecError(f"div takes a vector with an entry for each of the {self.dims} axes, not {value.kind}")
        if value.is_tensor_flux:
            self.notes[_NOT_CONSERVATIVE] = None
        graph, (fluxes, rest) = self.graph, value.flux or Flux((), value.entries)
        terms = []
        for axis, letter in enumerate(POSITIONS[: self.dims][::-1]):
            if fluxes:
                flux = graph.total(self._on_faces(k, u, axis) for k, u in fluxes)
                self.names.setdefault(flux, f"flux_{letter}")
                terms.append(self._filtered(self._inner.staggered("from_faces", axis), flux))
            if rest is not None:
                terms.append(self._differentiating(letter)(int(rest[axis])))
        return graph.total(terms)

    def _on_faces(self, k: int, u: int, axis: int) -> int:
        if not self.graph.uniform[k]:
            to_faces = partial(self._filtered, self._inner.staggered("to_faces", axis))
            k = self._harmonic_mean(k, to_faces) if self._faces == "harmonic" else to_faces(k)
        return self.graph.times(k, self._filtered(self._inner.staggered("across_faces", axis), u))

    def _harmonic_mean(self, k: int, to_faces: Callable[[int], int]) -> int:
        """A k of 0 closes the two faces beside it. It is kept out of the mean, where infinities would give NaN."""
        graph = self.graph
        zero, one = graph.number(0), graph.number(1)
        is_zero = compared(graph, "==", k, zero)
        resistance = to_faces(is_zero.choose(zero, graph.combine("divide", one, k)))
        is_closed = compared(graph, ">", to_faces(is_zero.choose(one, zero)), graph.number(Fraction(1, 4)))
        return is_closed.choose(zero, graph.combine("divide", one, resistance))

    def _filtered_by_name(self, name: str, arguments: tuple[Tree, ...]) -> Value:
        design, value = self._filters[name], self.value(arguments[0])
        operator, axes = design.operator, list(range(self.dims - design.operator.dims, self.dims))
        if arguments[1:]:
            if len(arguments) > 2 or arguments[1].text not in POSITIONS or operator.dims > 1:
                raise SpecError(f"{name} takes one argument, and if it is a 1-D filter perhaps an axis: x, y or z")
            axes = [self._axis(arguments[1].text)]
        if isinstance(design, VectorDesign):
            return self._of_vector(name, design, value, axes)
        uses = [self._inner.named(name, index, design, axes) for index in range(len(operator.outputs))]
        if not (operator.stack or operator.magnitude):
            return Value(each(lambda node: self._filtered(uses[0], node), value.entries))
        outputs = [self._filtered(use, self._scalar(arguments[0])) for use in uses]
        if operator.name == "hessian":
            upper = dict(zip(combinations_with_replacement(axes, 2), outputs))
            return Value(np.array([[upper[min(a, b), max(a, b)] for b in axes] for a in axes]))
        return scalar(self.graph.node("norm", *outputs)) if operator.magnitude else Value(np.array(outputs))

    def _of_vector(self, name: str, design: VectorDesign, field: Value, axes: list[int]) -> Value:
        if field.entries.shape != (len(axes),):
            raise SpecError(f"{name} takes a vector of {len(axes)}, not {field.kind}")
        terms: dict[int, list[int]] = {}
        for output, component, axis, sign in design.slopes:
            term = self._filtered(self._inner.named(name, axis, design.gradient, axes), int(field.entries[component]))
            terms.setdefault(output, []).append(term if sign > 0 else self.graph.negative(term))
        totals = list(map(self.graph.total, terms.values()))
        return Value(np.array(totals if design.operator.stack else totals[0]))


def _miscounted(function: str, wanted: int, given: int) -> str:
    return f"{function} takes {wanted} {'argument' if wanted == 1 else 'arguments'}, not {given}"
