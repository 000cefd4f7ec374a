"""What help(), editors and type checkers learn of a generated kernel."""

import inspect
import pydoc
import re
import subprocess
import sys

import pytest
from support import ROOT

from filtersmith import generated as g
from filtersmith.designer.codegen.folder import write_package
from filtersmith.designer.codegen.package import render_filter, render_package
from filtersmith.designer.loading import design_all, read

PROGRAM = """
import numpy as np
from made import bilinear, pade4, perona_malik, second_difference, sphere_vorticity

a = np.ones((4, 5))
reveal_type(pade4(a, axis=0, mode="wrap"))
reveal_type(bilinear(a, [1, 2], batch_dims=0))
reveal_type(bilinear.resize(a, (3, 3), antialias=True))
reveal_type(sphere_vorticity(a, v=a, radius=2, mode={"u": {"value": 0}}))
reveal_type(perona_malik(a, kappa=3, time=1))
reveal_type(second_difference.solve(a, mode={"value": 0}))
pade4(np.ma.masked_invalid(a)).mask, pade4.dims
bilinear.resise(a, (3, 3))
pade4(a, spaceing=2)
sphere_vorticity(a, a, raduis=2)
bilinear.rotate(a, 3, mdoe="wrap")
"""


@pytest.mark.parametrize(
    ("kernel", "start"),
    [
        (g.pade4, "pade4(a, *, spacing=None, axis=-1,"),
        (g.bilinear, "bilinear(a, coords, *, origin=None, batch_dims=0,"),
        (g.sphere_vorticity, "sphere_vorticity(u, v, *, radius=6371000.0, spacing=None,"),
        (g.perona_malik, "perona_malik(image, *, kappa=10.0, spacing=None,"),
    ],
)
def test_help_opens_with_the_call(kernel, start):
    assert start in "".join(pydoc.plain(pydoc.render_doc(kernel)).splitlines()[:4])
    assert f"{kernel.name}{inspect.signature(kernel)}".startswith(start)


@pytest.mark.long
def test_a_type_checker_sees_arrays_and_slips(tmp_path):
    names = ["bilinear", "pade4", "perona_malik", "second_difference", "sphere_vorticity"]
    designs = design_all(read("catalogue"), names)
    write_package(render_package({name: render_filter(one)[0] for name, one in designs.items()}, ""), tmp_path / "made")
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--config-file", ROOT / "pyproject.toml", "program.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert len(re.findall(r'Revealed type is "numpy.ndarray', said)) == 6, said
    faults = set(re.findall(r"^(\S+):(\d+): error", said, re.MULTILINE))
    assert faults == {("program.py", str(line)) for line in range(13, 17)}, said
