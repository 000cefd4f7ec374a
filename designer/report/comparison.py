"""One table for several designs."""

from dataclasses import dataclass
from typing import Any

from ..algebra.response import TOLERANCES
from ..analysis.figures import figures_of
from ..errors import SpecError
from ..families import Design
from ..templating import printable, tex

_LONGEST_NAME = 22  # that fits beside the figures in LaTeX


@dataclass(repr=False)
class Comparison:
    """`rows` has a dict for each design."""

    rows: list[dict[str, Any]]

    def text(self) -> str:
        headings = ["Filter", "Accuracy", "Noise gain", *(f"Resolves at {tolerance}" for tolerance in TOLERANCES)]
        table = [[*headings, *["Direction error"] * self._has_directions], *self._cells("°", "-")]
        widths = [max(map(len, column)) for column in zip(*table)]
        lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table)
        return printable("\n".join(lines))

    def latex(self) -> str:
        """A tabular that needs no package."""
        extra = self._has_directions
        headings = [
            [
                "",
                "",
                "Noise",
                rf"\multicolumn{{{len(TOLERANCES)}}}{{c}}{{Resolving efficiency}}",
                *["Direction"] * extra,
            ],
            ["Filter", "Order", "gain", *map(str, TOLERANCES), *["error"] * extra],
        ]
        rows = [[_name(name), *figures] for name, *figures in self._cells(r"$^\circ$", "--")]
        head, body = ("\n".join(" & ".join(row) + r" \\" for row in part) for part in (headings, rows))
        columns = "@{}l" + r"@{\quad}r" * (len(rows[0]) - 1) + "@{}"
        return "\n".join(
            [
                rf"\noindent\begin{{tabular}}{{{columns}}}",
                r"\hline",
                head,
                r"\hline",
                body,
                r"\hline",
                r"\end{tabular}",
                "",
            ]
        )

    @property
    def _has_directions(self) -> bool:
        return any("direction_error" in row for row in self.rows)

    def _cells(self, degrees: str, none: str) -> list[list[str]]:
        return [
            [
                row.get("label", row["name"]),
                "exact" if row["accuracy"] is None else str(row["accuracy"]),
                f"{row['noise_gain']:.4g}",
                *(f"{share:.3f}" for share in row["resolving_efficiency"].values()),
                *[f"{row['direction_error']:.3g}{degrees}" if "direction_error" in row else none]
                * self._has_directions,
            ]
            for row in self.rows
        ]

    def __str__(self) -> str:
        return self.text()

    __repr__ = __str__


def compare(*designs: Design) -> Comparison:
    """A table of each design's accuracy, noise gain and resolving efficiency, and a gradient's error in direction."""
    listed = designs[0] if len(designs) == 1 and isinstance(designs[0], list | tuple) else designs
    if not listed or not all(isinstance(design, Design) for design in listed):
        raise SpecError("compare takes one design or more, as design() and load() give them")
    return Comparison(list(map(_row, listed)))


def _row(design: Design) -> dict[str, Any]:
    label = {"label": design.label} if design.values_given else {}
    return {"name": design.name, **label, "accuracy": design.accuracy, **figures_of(design)}


def _name(name: str) -> str:
    if len(name) <= _LONGEST_NAME:
        return tex(name)
    parts = (tex(name[start : start + _LONGEST_NAME]) for start in range(0, len(name), _LONGEST_NAME))
    return r"\shortstack[l]{" + r" \\ ".join(parts) + "}"
