"""Every row of the manual's page of classical filters."""

import re

import numpy as np
import pytest
import sympy
from ruamel.yaml import YAML
from support import ROOT

from filtersmith.designer import design

*SECTIONS, FAMILIES = (ROOT / "docs/classical.md").read_text().split("\n## ")[1:]


def rows():
    for section in SECTIONS:
        kind = re.search(r"`kind: (\w+)`", section)[1]
        for line in [line for line in section.splitlines() if line.startswith("|")][2:]:
            name, spec, result = (cell.strip() for cell in line.strip("|").split("|"))
            yield pytest.param({"kind": kind, **YAML(typ="safe").load(spec.strip("`"))}, result, id=name)


def derived(found):
    data = found.to_dict(exact=False)
    if found.kind == "piecewise":
        reach = int(data["radius"])
        return [found.compile()(np.eye(2 * reach), [reach - 0.5], backend="numpy")]
    return [data["lhs"], data["rhs"]] if found.kind == "compact" else [data.get("outputs", [data])[-1]["weights"]]


@pytest.mark.parametrize(("keys", "result"), list(rows()))
def test_the_spec_derives_the_published_numbers(keys, result):
    for (numbers, divisor), own in zip(
        re.findall(r"\[(.*?)\](?:/(\d+))?", result), derived(design(**keys)), strict=True
    ):
        published = np.array([row.split() for row in numbers.split(";")], float) / int(divisor or 1)
        digits = 13 if divisor else max(map(len, re.findall(r"\.(\d+)", numbers)), default=13)
        np.testing.assert_allclose(np.squeeze(own), published.squeeze(), rtol=0, atol=10.0**-digits)


@pytest.mark.parametrize("row", re.findall(r"`({.*})` \| `(.*)`", FAMILIES), ids=lambda row: row[1])
def test_a_family_has_the_published_error(row):
    found = design(**YAML(typ="safe").load(row[0]))
    errors = found.truncation_error().items()
    own = sum(c * sympy.Symbol("f_" + "x" * orders[-1] + "y" * sum(orders[:-1])) for orders, c in errors)
    assert sympy.simplify(own - sympy.sympify(row[1], {name: sympy.Symbol(name) for name in found.symbols})) == 0
