"""Every example in the README and the manual runs, in order, in a folder of its page's own."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, run_python

from filtersmith.designer import load
from filtersmith.designer.codegen.package import render_filter

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def is_light(page):
    """tests/frameworks runs those that need torch."""
    return blocks_of(page) and "# needs torch" not in page.read_text()


@pytest.mark.parametrize("page", list(filter(is_light, PAGES)), ids=lambda page: page.name)
@pytest.mark.sweep  # The first is the README.
def test_examples(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "MPLBACKEND": "agg"}
    program, output = "", ""
    blocks = blocks_of(page)
    for (language, text), (following, _) in zip(blocks, [*blocks[1:], ("", "")]):
        if language in ("yaml", "c"):
            named = re.match(r"(?:#|/\*) (\w+\.\w+)", text)
            path = tmp_path / (named[1] if named else "example.yaml")
            path.write_text(text)
            designs = load(path).values() if language == "yaml" else ()
            assert all(design.symbolic or render_filter(design)[0] for design in designs)
        elif language in ("python", "sh"):
            program += text * (language == "python")
            if language == following == "python":  # they run together
                continue
            command = [sys.executable, "-c", program] if language == "python" else ["bash", "-ec", text]
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{text}\n{done.stderr}"
            output = done.stdout
        elif language == "console":  # these set up environments; CI runs them
            for target in re.findall(r"^make (\S+)", text, re.MULTILINE):
                assert f"\n{target}:" in (ROOT / "Makefile").read_text()
        elif language == "math":  # the last command's LaTeX, with wide spaces and labels between its parts
            for part in re.split(r"\\qquad|\\text{\w+:}\\quad", text):
                assert part.strip() in output
        else:
            assert text in output


def test_the_gallerys_particles_reach_the_torus():
    """This also imports all that the gallery needs. Nothing is saved."""
    program = "import gallery, gallery_at_points as own; own.save = print; print(own.particles()['distance'])"
    assert float(run_python(program, cwd=ROOT / "docs/scripts", MPLBACKEND="agg").split()[-1]) < 2e-4


EQUIVALENTS = ROOT / "docs/equivalents.md"


@pytest.mark.parametrize(
    "row",
    re.findall(r"^\| `(.*)` \| `(.*)` \| ([\d.e-]+)", EQUIVALENTS.read_text(), re.MULTILINE),
    ids=lambda row: row[0],
)
def test_equivalent_calls(row):
    names = {}
    exec(blocks_of(EQUIVALENTS)[0][1], names)
    theirs, ours, within = (eval(text, names) for text in row)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=within, strict=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
