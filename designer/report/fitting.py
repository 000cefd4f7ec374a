"""Breaking a LaTeX formula into lines that fit a page.

Lines break between terms, and never inside one that fits. What TeX cannot break is first written in a form that can be:
brackets that are too wide get a fixed size, such a fraction becomes a quotient, and such a matrix is cut into blocks.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

PAGE_WIDTH = 335  # points, in LaTeX's plain article
_PAGE_ROWS = 26
_INDENT = 20  # of a line that continues another
_MOST_CHARACTERS = 150_000  # beyond this TeX runs out of memory, and a reader of patience

_TOKEN = re.compile(
    r"\\begin\{array\}\{\w*\}|\\(?:begin|end)\{\w+\}|\\(?:left|right)(?![a-z])\s*(?:\\[a-zA-Z]+|\\.|.)|\\[a-zA-Z]+|\\.|\s+|.",
    re.DOTALL,
)
_RELATIONS = ("=", r"\approx", "<", ">", r"\le", r"\ge", r"\ne", r"\wedge", r"\vee")
_WIDTHS = {"+": 12.3, "-": 12.3, ",": 4.5, ".": 2.8, r"\,": 1.7, r"\ ": 3.4, r"\quad": 10, "f": 6.2, "'": 3}
_WIDTHS |= {
    r"\sum": 17,
    r"\int": 14,
    r"\cdot": 8,
    r"\star": 10,
    r"\nabla": 9,
    r"\cdots": 16,
    r"\dots": 16,
    r"\Delta": 9,
}
_WIDTHS |= dict.fromkeys(_RELATIONS, 13.4)
_WORDS = (r"\text", r"\operatorname", r"\mathrm")


@dataclass
class _Table:
    begin: str
    rows: list[list[list["_Node"]]]  # row, cell, node
    end: str


@dataclass
class _Fenced:
    left: str
    inner: list["_Node"]
    right: str


@dataclass
class _Command:
    name: str
    arguments: list[list["_Node"]]


_Node = str | list["_Node"] | _Table | _Fenced | _Command  # a token, a group in braces, and so on


class Chunk(NamedTuple):
    """A part of a formula that is not broken."""

    latex: str
    width: float


def fits(latex: str) -> bool:
    if len(latex) > _MOST_CHARACTERS:
        return False
    nodes = _parsed(latex)
    return _width(nodes) <= PAGE_WIDTH and _rows(nodes) <= _PAGE_ROWS


def width_of(latex: str) -> float:
    return _width(_parsed(latex))


def chunks(latex: str, width: float, cuts_matrices: bool = True) -> list[Chunk]:
    """The terms of a formula, each of which fits this width. A web page can scroll a matrix, so it cuts none."""
    if len(latex) > _MOST_CHARACTERS:
        return [Chunk(r"\text{too long to show; the JSON format has it all}", 0)]
    limit = width if cuts_matrices or r"\begin" not in latex else float("inf")
    return [Chunk(_written(nodes).strip(), _width(nodes)) for nodes in _terms(_parsed(latex), limit)]


def lines(latex: str, width: float) -> list[str]:
    if len(latex) <= _MOST_CHARACTERS and _width(nodes := _parsed(latex)) <= width and _rows(nodes) <= _PAGE_ROWS:
        return [latex]
    filled: list[Chunk] = []
    for chunk in chunks(latex, width - _INDENT):
        if filled and filled[-1].width + chunk.width <= width:
            filled[-1] = Chunk(f"{filled[-1].latex} {chunk.latex}", filled[-1].width + chunk.width)
        else:
            filled.append(Chunk(chunk.latex, chunk.width + _INDENT * bool(filled)))
    return [line.latex.removesuffix(r"\quad") for line in filled]


def _parsed(latex: str) -> list[_Node]:
    return _until(iter(_TOKEN.findall(latex)))[0]


def _until(tokens: Iterator[str]) -> tuple[list[_Node], str]:
    """The nodes up to the end of a group, a bracket or a cell, and the token that ended it."""
    nodes: list[_Node] = []
    for token in tokens:
        if token in ("}", "&", "\\\\") or re.match(r"\\(end|right)(?![a-z])", token):
            return nodes, token
        if token.startswith(r"\begin"):
            nodes.append(_table(token, tokens))
        elif re.match(r"\\left(?![a-z])", token):
            nodes.append(_Fenced(token, *_until(tokens)))
        elif token != "{":
            nodes.append(_Command(token, []) if token in ("^", "_", r"\frac", r"\sqrt", *_WORDS) else token)
        elif nodes and isinstance(last := nodes[-1], _Command) and len(last.arguments) < 1 + (last.name == r"\frac"):
            last.arguments.append(_until(tokens)[0])
        else:
            nodes.append(_until(tokens)[0])
    return nodes, ""


def _table(begin: str, tokens: Iterator[str]) -> _Table:
    rows: list[list[list[_Node]]] = [[]]
    while True:
        cell, ending = _until(tokens)
        rows[-1].append(cell)
        if ending == "\\\\":
            rows.append([])
        elif ending != "&":
            return _Table(begin, rows, ending)


def _written(nodes: list[_Node]) -> str:
    def one(node: _Node) -> str:
        if isinstance(node, _Table):
            return node.begin + "\\\\".join("&".join(map(_written, row)) for row in node.rows) + node.end
        if isinstance(node, _Fenced):
            return node.left + _written(node.inner) + node.right
        if isinstance(node, _Command):
            return node.name + "".join(map(one, node.arguments))
        return f"{{{_written(node)}}}" if isinstance(node, list) else node

    return "".join(map(one, nodes))


def _width(nodes: list[_Node]) -> float:
    """An estimate, in points at a size of 10."""
    return sum(map(_width_of, nodes))


def _width_of(node: _Node) -> float:
    if isinstance(node, list):
        return _width(node)
    if isinstance(node, _Table):
        return 6 + sum(_column_widths(node))
    if isinstance(node, _Fenced):
        return 14 + _width(node.inner)
    if isinstance(node, _Command):
        if node.name in _WORDS:
            return 5.4 * len(_written(node.arguments[0])) + 2 if node.arguments else 0
        widest = max(map(_width, node.arguments), default=0)
        return 0.8 * widest + 1 if node.name in ("^", "_") else widest + (11 if node.name == r"\sqrt" else 3)
    if node in _WIDTHS or node.isspace():
        return _WIDTHS.get(node, 0)
    if "\\big" in node:
        return 9 * node.count("\\big")
    if node.startswith("\\"):
        return 4.6 * len(node) if node.endswith(("sin", "cos", "tan", "log", "exp", "max", "min", "h")) else 7
    return 5 if node.isdigit() else 9 if node.isupper() or node in "mw" else 6


def _column_widths(table: _Table) -> list[float]:
    """A minus sign that starts an entry has no space around it."""

    def of(cell: list[_Node]) -> float:
        return _width(cell) - 4.4 * _written(cell).lstrip().startswith("-")

    return [10 + max(of(row[n]) for row in table.rows if n < len(row)) for n in range(max(map(len, table.rows)))]


def _rows(nodes: list[_Node]) -> int:
    inner = (
        _rows(node.inner) if isinstance(node, _Fenced) else len(node.rows)
        for node in nodes
        if isinstance(node, _Fenced | _Table)
    )
    return max(inner, default=1)


def _terms(nodes: list[_Node], width: float) -> Iterator[list[_Node]]:
    """A term starts at a sign or a relation. Plain brackets keep theirs together, and so does each entry of a list."""
    ends = [index + 1 for index, node in enumerate(nodes) if node in (r"\quad", r"\ ") and index + 1 < len(nodes)]
    if ends and width < float("inf"):
        for entry in (nodes[start:stop] for start, stop in zip([0, *ends], [*ends, len(nodes)])):
            yield from [entry] if _width(entry) <= width and _rows(entry) <= _PAGE_ROWS else _terms(entry, width)
        return
    term: list[_Node] = []
    depth, after_operand = 0, False
    for node in nodes:
        last = next((one for one in reversed(term) if one != " "), None)
        is_break = (node in ("+", "-") and after_operand) or node in _RELATIONS
        if is_break and not depth and node != " " and last is not None:
            yield from _fitted(term, width)
            term = []
        term.append(node)
        depth += (node in ("(", "[")) - (node in (")", "]"))
        after_operand = after_operand if node == " " else node not in ("+", "-", ",", r"\quad", r"\ ", *_RELATIONS)
    yield from _fitted(term, width)


def _fitted(term: list[_Node], width: float) -> Iterator[list[_Node]]:
    """The term itself, or if it is too large its parts."""
    if width == float("inf") or (_width(term) <= width and _rows(term) <= _PAGE_ROWS):
        yield term
        return
    largest = max(range(len(term)), key=lambda n: (_rows([term[n]]) > _PAGE_ROWS, _width_of(term[n])))
    before, node, after = term[:largest], term[largest], term[largest + 1 :]
    is_whole = _width_of(node) <= width and _rows([node]) <= _PAGE_ROWS
    has_terms = isinstance(node, _Fenced) and len(list(_terms(node.inner, float("inf")))) > 1
    if is_whole and not has_terms:
        yield from _by_factors(term, width)
        return
    first, *others = _opened(node, width - 40)
    glued = [[*before, *first], *others]
    glued[-1] = [*glued[-1], *after]
    for part in glued:
        yield from _fitted(part, width) if others else _by_factors(part, width)


def _by_factors(term: list[_Node], width: float) -> Iterator[list[_Node]]:
    """The last resort: a break wherever the line is full, but not before an index or an exponent."""
    line: list[_Node] = []
    for node in term:
        is_attached = isinstance(node, _Command) and node.name in ("^", "_")
        is_attached = is_attached or (bool(line) and isinstance(line[-1], _Command) and not line[-1].arguments)
        if line and _width([*line, node]) > width and not is_attached and _width(line) > 14:
            yield line
            line = []
        line.append(node)
    yield line


def _opened(node: _Node, width: float) -> Iterator[list[_Node]]:
    """The parts of something that TeX would not break."""
    if isinstance(node, _Fenced) and not any(isinstance(one, _Table) and "array" in one.begin for one in node.inner):
        yield from _within(node.left.replace("left", "biggl"), node.inner, node.right.replace("right", "biggr"), width)
    elif isinstance(node, _Fenced | _Table):
        table = node if isinstance(node, _Table) else next(one for one in node.inner if isinstance(one, _Table))
        yield from _blocks(table, width)
    elif isinstance(node, _Command) and node.name == r"\frac":
        yield from _within(r"\biggl(", node.arguments[0], r"\biggr)", width)
        yield from _within(r"\bigg/ \biggl(", node.arguments[1], r"\biggr)", width)
    elif isinstance(node, _Command) and node.name in (r"\sqrt", "^"):
        marks = (r"\biggl(", r"\biggr)^{1/2}") if node.name == r"\sqrt" else (r"\mathbin{\hat{\ }} \biggl(", r"\biggr)")
        yield from _within(marks[0], node.arguments[0], marks[1], width)
    elif isinstance(node, list):
        yield from _terms(node, width)
    else:
        yield [node]


def _within(left: str, inner: list[_Node], right: str, width: float) -> list[list[_Node]]:
    parts = list(_terms(inner, width))
    parts[0] = [f"{left} ", *parts[0]]
    parts[-1] = [*parts[-1], f" {right} "]
    return parts


def _blocks(table: _Table, width: float) -> Iterator[list[_Node]]:
    """Columns that do not fit follow the others, and so do rows. Dots show where a block goes on."""
    widths = _column_widths(table)
    if max(widths) > width - 40:  # Each row becomes a list.
        for row in table.rows:
            yield from _within(r"\bigl[", [node for cell in row for node in (*cell, ",", r"\ ")][:-2], r"\bigr]", width)
        return
    starts = [0]
    for column in range(len(widths)):
        starts += [column] * (sum(widths[starts[-1] : column + 1]) > width - 30)
    for top in range(0, len(table.rows), _PAGE_ROWS):
        for start, stop in zip(starts, [*starts[1:], len(widths)]):
            rows = [row[start:stop] for row in table.rows[top : top + _PAGE_ROWS]]
            block = _Table(rf"\begin{{array}}{{{'r' * (stop - start)}}}", rows, r"\end{array}")
            is_last = stop == len(widths)
            fenced = _Fenced(r"\left." if start else r"\left[", [block], r"\right]" if is_last else r"\right.")
            yield [fenced, *([] if is_last else [r"\cdots", " "])]
