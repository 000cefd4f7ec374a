"""Fitting a LaTeX formula to the page.

One that fits is displayed as it is. Any other becomes paragraphs of inline mathematics, which TeX breaks into lines and
pages by itself: a table gives a paragraph for each row, and whatever cannot be broken, such as a long fraction, is
written in a form that can.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

_PAGE_WIDTH = 340  # points, in LaTeX's plain article
_PAGE_ROWS = 24
_UNBREAKABLE = 150  # the widest piece that is kept whole
_MOST_CHARACTERS = 150_000  # beyond this TeX runs out of memory, and a reader of patience

_TOKEN = re.compile(r"\\begin\{array\}\{\w*\}|\\(?:begin|end)\{\w+\}(?:\[t\])?|\\[a-zA-Z]+|\\.|\s+|.", re.DOTALL)
_WIDTHS = {"+": 12.3, "-": 12.3, "=": 13.4, "<": 13.4, ",": 4.5, ".": 2.8, r"\,": 1.7, r"\ ": 3.4, r"\quad": 10}
_WIDTHS |= {r"\approx": 13.4, r"\le": 13.4, r"\left": 4, r"\right": 4, r"\sum": 17, r"\cdot": 8, r"\star": 10}
_WORDLESS = (r"\text", r"\operatorname")


@dataclass
class _Table:
    begin: str
    rows: list[list[list["_Node"]]]  # row, cell, node
    end: str


_Node = str | list["_Node"] | _Table  # a token, a group in braces, or an environment


class Line(NamedTuple):
    latex: str
    displayed: bool  # or else a paragraph of its own


def fits(latex: str) -> bool:
    if len(latex) > _MOST_CHARACTERS:
        return False
    nodes = _parsed(latex)
    return _width(nodes) <= _PAGE_WIDTH and _rows(nodes) <= _PAGE_ROWS


def fitted(latex: str) -> list[Line]:
    if fits(latex):
        return [Line(latex, True)]
    if len(latex) > _MOST_CHARACTERS:
        return [Line(r"\text{too long to show; the JSON format has it all}", True)]
    paragraphs = "".join(_flowing(_parsed(latex))).split("\n")
    # TeX reads a line at a time, into a buffer of fixed size.
    return [Line(re.sub(r"(.{100,}?) ", "\\1\n", text.strip()), False) for text in paragraphs if text.strip()]


def _parsed(latex: str) -> list[_Node]:
    return _until(iter(_TOKEN.findall(latex)))[0]


def _until(tokens: Iterator[str]) -> tuple[list[_Node], str]:
    """The nodes up to the end of a group or a cell, and the token that ended it."""
    nodes: list[_Node] = []
    for token in tokens:
        if token in ("}", "&", "\\\\") or token.startswith(r"\end"):
            return nodes, token
        nodes.append(_until(tokens)[0] if token == "{" else _table(token, tokens) if r"\begin" in token else token)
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


def _pieces(nodes: list[_Node]) -> Iterator[tuple[_Node, list[list[_Node]]]]:
    """Each node, with the groups that it takes as arguments."""
    index = 0
    while index < len(nodes):
        node = nodes[index]
        count = 2 if node == r"\frac" else 1 if node in ("^", "_", r"\sqrt", *_WORDLESS) else 0
        arguments = nodes[index + 1 : index + 1 + count]
        if not all(isinstance(argument, list) for argument in arguments):
            arguments = []
        yield node, [argument for argument in arguments if isinstance(argument, list)]
        index += 1 + len(arguments)


def _width(nodes: list[_Node]) -> float:
    """An estimate, in points at a size of 10."""
    return sum(_width_of(node, arguments) for node, arguments in _pieces(nodes))


def _width_of(node: _Node, arguments: list[list[_Node]]) -> float:
    if isinstance(node, list):
        return _width(node)
    if isinstance(node, _Table):
        count = max(map(len, node.rows))
        return 12 + sum(10 + max(_width(row[n]) for row in node.rows if n < len(row)) for n in range(count))
    if arguments:
        widest = max(map(_width, arguments))
        return 0.8 * widest + 1 if node in ("^", "_") else widest + (11 if node == r"\sqrt" else 3)
    if node in _WIDTHS or node.isspace() or node in ("^", "_"):
        return _WIDTHS.get(node, 0)
    if node.startswith("\\"):
        return 5 * len(node) if node.endswith(("sin", "cos", "tan", "log", "exp", "max", "min", "h")) else 7
    return 5 if node.isdigit() else 9 if node.isupper() or node in "mw" else 6


def _rows(nodes: list[_Node]) -> int:
    tables = [node for node in nodes if isinstance(node, _Table)]
    return max((sum(max(map(_rows, row)) for row in table.rows) for table in tables), default=1)


def _written(nodes: list[_Node]) -> str:
    def one(node: _Node) -> str:
        if isinstance(node, _Table):
            return node.begin + "\\\\".join("&".join(map(_written, row)) for row in node.rows) + node.end
        return f"{{{_written(node)}}}" if isinstance(node, list) else node

    return "".join(map(one, nodes))


def _flowing(nodes: list[_Node]) -> Iterator[str]:
    """LaTeX that can be broken anywhere but within short pieces. A new line starts a paragraph."""
    after_operand = False  # TeX itself breaks after an operator, but not between factors
    for node, arguments in _pieces(nodes):
        if node in (r"\left", r"\right"):
            continue
        if isinstance(node, str) and node.isspace():
            yield r" \allowbreak " if after_operand else " "
            continue
        after_operand = node not in ("+", "-", "=", "(", "[", ",", r"\,", r"\approx")
        if isinstance(node, _Table):
            yield from _flowing_table(node)
        elif isinstance(node, str) and not arguments:
            yield node + r"\allowbreak " * (node == ",")
        elif _width_of(node, arguments) <= _UNBREAKABLE or node in ("_", *_WORDLESS):
            yield _written([node, *arguments])
        elif isinstance(node, list):
            yield from _flowing(node)
        else:
            forms = {
                r"\frac": r"({}) / \allowbreak ({})",
                r"\sqrt": "({})^{{1/2}}",
                "^": r" \mathbin{{\hat{{\ }}}} ({})",
            }
            yield forms[node].format(*("".join(_flowing(argument)) for argument in arguments))


def _flowing_table(table: _Table) -> Iterator[str]:
    rows = [["".join(_flowing(cell)).strip().removesuffix(r"\allowbreak") for cell in row] for row in table.rows]
    if _width([table]) <= _PAGE_WIDTH - 20 and _rows([table]) <= _PAGE_ROWS:
        yield _written([table])
    elif "aligned" in table.begin:
        yield " ".join(cell for row in rows for cell in row)
    elif "cases" in table.begin:
        yield "".join("\n" + r" \quad ".join(row) for row in rows)
    else:
        lines = ["[" + r",\ \allowbreak ".join(row) + "]" for row in rows]
        yield lines[0] if len(lines) == 1 else "\n" + "\n".join(lines) + "\n"
