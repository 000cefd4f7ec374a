"""A formula's passes as C statements, under the names that the spec gave its values."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from filtersmith.templates.runtime.formula.numbers import Pass

from ..algebra.graph import Graph, needed_by
from ..algebra.operations import CHOICES
from .reserved import is_reserved
from .sums import Group, fold

_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_FUNCTIONS = {"abs": "fabs", "multiply_add": "fma"}
_SUM, _PRODUCT, _ATOM = range(3)
_LONGEST_INLINE = 60
_OURS = re.compile(r"(fs|FS)_\w*|v?real|v(index|bits)|at|sweep|parameter|spacing|constant|[A-Z][A-Z0-9_]{2,}")


class Text(NamedTuple):
    code: str
    binds: int = _ATOM
    is_scalar: bool = False

    def within(self, binds: int) -> str:
        return self.code if self.binds >= binds else f"({self.code})"

    @property
    def vector(self) -> str:
        return f"fs_splat({self.code})" if self.is_scalar else self.code


class Names:
    """Identifiers that are free in C, and differ."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, wanted: str) -> str:
        wanted = re.sub(r"\W+", "_", wanted)
        name = f"own_{wanted}" if is_reserved(wanted, "c") or _OURS.fullmatch(wanted) else wanted
        name = next(one for n in range(1, len(self._taken) + 2) if (one := name + f"_{n}" * (n > 1)) not in self._taken)
        self._taken.add(name)
        return name


class Constants:
    """What is the same at every sample. One function works it out in double precision, for all the passes."""

    def __init__(self, graph: Graph, names: Mapping[int, str]) -> None:
        self._graph, self._names = graph, names
        self.slots: dict[int, int] = {}

    def slot(self, node: int) -> int:
        return self.slots.setdefault(node, len(self.slots))

    def statements(self) -> list[str]:
        nodes, names, texts, lines = self._graph.nodes, Names(), dict[int, str](), []
        for number in needed_by(nodes, self.slots) if self.slots else ():
            op, args, detail = nodes[number]
            own = [texts[arg] for arg in args]
            if op == "number":
                texts[number] = _literal(detail)
                continue
            if op == "parameter":
                code = f"parameter[{detail}]"
            elif op == "scale":
                steps = [f"spacing[{axis}]" for axis, order in enumerate(detail[1]) for _ in range(order)]
                code = f"{_literal(detail[0])} / ({' * '.join(steps)})"
            else:
                code = _on_scalars(op, own)
            texts[number] = names.new(self._names.get(number, "scale" if op == "scale" else "c"))
            lines.append(f"const double {texts[number]} = {code};")
        return lines + [f"constant[{slot}] = (real){texts[node]};" for node, slot in self.slots.items()]


def _on_scalars(op: str, args: list[str]) -> str:
    if op in _OPERATORS:
        return f"{args[0]} {_OPERATORS[op]} {args[1]}"
    if op in CHOICES:
        return f"{args[0]} {CHOICES[op]} {args[1]} ? {args[2]} : {args[3]}"
    if op == "norm":
        return f"sqrt({' + '.join(f'{arg} * {arg}' for arg in args)})"
    function = (
        f"fs_scalar_{op}"
        if op in ("maximum", "minimum", "sign", "root", "remainder")
        else {"abs": "fabs", "negative": "-"}.get(op, op)
    )
    return f"{function}({', '.join(args)})"


def _literal(value: float) -> str:
    return "NAN" if math.isnan(value) else repr(float(value))


def _real(value: float) -> str:
    """A literal that float32 cannot hold is cast, which compilers do not warn of."""
    return f"REAL({_literal(value)})" if not value or 1e-37 < abs(value) < 1e38 else f"(real){_literal(value)}"


class Body(NamedTuple):
    setup: list[str]
    loop: list[str]
    fields: list[int]  # The last is one that it writes.
    last_axis: int  # or -1 if it reads no neighbours along that


class Printer:
    """The body of one pass."""

    def __init__(self, graph: Graph, names: Mapping[int, str], constants: Constants, dims: int) -> None:
        self._graph, self._given_names, self._constants, self._dims = graph, names, constants, dims
        self._names, self._texts, self._arrays = Names(), dict[int, Text](), dict[int, str]()
        self._setup, self._loop = list[str](), list[str]()

    def body(self, own: Pass, read: Mapping[int, int], written: Sequence[tuple[int, str]]) -> Body:
        """`read` has the field of each source, and `written` the field and the name of each target."""
        nodes = self._graph.nodes
        steps = [n for n in own.steps if not self._graph.uniform[n]]
        uses = Counter([*(arg for n in steps for arg in nodes[n].args), *own.targets])
        sources = [n for n in own.sources if uses[n]]
        for source in sources:
            self._arrays[source] = self._array(read[source], self._given_names.get(source, nodes[source].op))
            self._texts[source] = Text(self._at(source, ()))
        results = [self._array(field, name) for field, name in written]
        for step in steps:
            text = self._expression(step)
            is_apart = (
                uses[step] > 1 or step in self._given_names or step in own.targets or len(text.code) > _LONGEST_INLINE
            )
            self._texts[step] = (
                self._declared(step, text.code, step in own.targets)
                if is_apart and not text.code.isidentifier()
                else text
            )
        values = [self._text(n) if n in steps else self._declared(n, self._text(n).vector, True) for n in own.targets]
        self._loop += [f"fs_give({array}, at, {value.code});" for array, value in zip(results, values)]
        moves = any(place[-1] for n in steps if nodes[n].op == "taps" for place, _ in nodes[n].detail)
        fields = [*(read[n] for n in sources), *(field for field, _ in written)]
        return Body(self._setup, self._loop, fields, self._dims - 1 if moves else -1)

    def _array(self, field: int, name: str) -> str:
        name = self._names.new(name)
        self._setup.append(f"const fs_array {name} = fs_array_of(sweep, {field}, unit_axis);")
        return name

    def _at(self, source: int, offsets: Sequence[int]) -> str:
        return f"FS_AT({self._arrays[source]}, {', '.join(map(str, offsets or [0] * self._dims))})"

    def _declared(self, node: int, code: str, is_target: bool = False, kind: str = "const vreal") -> Text:
        default = "spectrum" if kind == "const fs_spectrum" else "t"
        name = self._names.new(self._given_names.get(node, "value" if is_target else default) + "_here" * is_target)
        self._loop.append(f"{kind} {name} = {code};")
        return Text(name)

    def _text(self, node: int) -> Text:
        if node not in self._texts:
            op, _, detail = self._graph.nodes[node]
            name = (
                _real(detail)
                if op == "number"
                else self._names.new(self._given_names.get(node, "scale" if op == "scale" else "c"))
            )
            if op != "number":
                self._setup.append(f"const real {name} = sweep->constant[{self._constants.slot(node)}];")
            self._texts[node] = Text(name, is_scalar=True)
        return self._texts[node]

    def _expression(self, node: int) -> Text:
        op, args, detail = self._graph.nodes[node]
        if op == "taps":
            return self._sum(args[0], fold({self._at(args[0], offsets): weight for offsets, weight in detail}))
        own = list(map(self._text, args))
        vectors = [text.vector for text in own]
        if op in _OPERATORS:
            binds = _SUM if op in ("add", "subtract") else _PRODUCT
            return Text(f"{own[0].within(binds)} {_OPERATORS[op]} {own[1].within(binds + 1)}", binds)
        if op in CHOICES:
            return Text(f"fs_select({vectors[0]} {CHOICES[op]} {vectors[1]}, {vectors[2]}, {vectors[3]})")
        match op:
            case "negative":
                return Text(f"-{own[0].within(_ATOM)}", _PRODUCT)
            case "entry":
                return Text(f"{own[0].code}.value[{detail}]")
            case "eigenvalues":
                return self._declared(node, f"fs_eigenvalues({', '.join(vectors)})", kind="const fs_spectrum")
            case "bounded_face":
                bounded = f"fs_bounded_face({', '.join(vectors)})"
                if not detail:
                    return Text(bounded)
                # The mean of two cells keeps the bounds by itself, unless the engine has replaced some ghosts.
                held, cells = self._arrays[args[1]], self._arrays[self._graph.nodes[args[1]].args[0]]
                return self._declared(node, f"{held}.data == {cells}.data ? {vectors[0]} : {bounded}")
            case "norm":
                entries = [one if one.isidentifier() else self._declared(-1, one).code for one in vectors]
                return Text(f"fs_sqrt({' + '.join(f'{entry} * {entry}' for entry in entries)})")
        return Text(f"fs_{_FUNCTIONS.get(op, op)}({', '.join(vectors)})")

    def _sum(self, operand: int, groups: Sequence[Group]) -> Text:
        first, *others = groups
        start = first.text if first.unit else f"{_real(first.weight)} * {first.operand}"
        if not others:
            return Text(start, _SUM if first.unit and first.size > 1 else _PRODUCT)
        name = self._names.new(f"sum_of_{self._arrays[operand]}")
        self._loop.append(f"vreal {name} = {start};")
        self._loop += [f"{name} = fs_axpy({_real(group.weight)}, {group.text}, {name});" for group in others]
        return Text(name)
