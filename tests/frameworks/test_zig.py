"""The compiler from pip."""

import subprocess
import sys

import pytest
from support import ROOT, run_python

from filtersmith.designer.codegen.wheel import compilers_by_level
from filtersmith.templates.runtime.native import toolchain

EVERY_FAMILY = """
import numpy as np
from filtersmith import generated as g

a = np.random.default_rng(0).random((30, 40), np.float32)
for call in (g.sobel_gradient, g.pade4, lambda a, **o: g.bicubic.rotate(a, 20, mode="mirror", **o), g.perona_malik):
    np.testing.assert_allclose(call(a, backend="c"), call(a, backend="numpy"), atol=1e-4)
print("built")
"""
# A stencil, a compact scheme, a piecewise kernel, a Hermite patch and diffusion.
UNITS = [
    "sobel_gradient_kernel_f32",
    "pade4_kernel",
    "sphere_vorticity_kernel_f32",
    "catmull_rom_kernel_f32",
    "bilinear_kernel",
    "complex_diffusion_kernel",
]
TARGETS = {"x86_64-windows-gnu": ["-mcpu=x86_64_v3"], "x86_64-macos": [], "aarch64-macos": []}


def test_builds_with_an_empty_path(tmp_path):
    assert run_python(EVERY_FAMILY, PATH="", CC="", FILTERSMITH_CACHE=tmp_path) == "built"


def test_the_warning_names_the_extra(tmp_path):
    program = """
import sys, warnings
from filtersmith.generated import pade4
sys.modules["ziglang"] = None
with warnings.catch_warnings(record=True) as caught:
    pade4([1, 2, 3, 4, 5, 6])
print(caught[0].message)
"""
    assert "filtersmith[cc]" in run_python(program, PATH="", CC="", FILTERSMITH_CACHE=tmp_path)


@pytest.mark.parametrize(("system", "zig"), [("linux", False), ("win32", True)])
def test_only_windows_prefers_it(system, zig, monkeypatch):
    found = toolchain._zig_from_pip()
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(toolchain, "_zig_from_pip", lambda: found)
    monkeypatch.setattr(toolchain, "sys", type("Simulated", (), {"platform": system}))
    assert (toolchain.find_compiler().command[0] == found[0]) == zig


def test_a_wheel_gets_its_instruction_sets(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    levels = [
        [bool(cc.macro(f"__{name}__")) for name in ("SSE3", "AVX2", "AVX512F")] for cc in compilers_by_level().values()
    ]
    assert levels in ([[False, False, False], [True, True, False], [True, True, True]], [[False] * 3])


@pytest.mark.parametrize("target", TARGETS)
def test_every_family_builds_for_windows_and_macos(target, tmp_path):
    compiler = [sys.executable, "-m", "ziglang", "cc", "-g0", "-target", target, *TARGETS[target], *toolchain.FLAGS]
    sources, library = [ROOT / f"generated/c/{unit}.c" for unit in UNITS], tmp_path / "library.so"
    command = [*compiler, "-Wall", "-Wextra", "-Werror", "-shared", *sources, "-o", library, "-lm"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    built = library.read_bytes()
    assert built.startswith(b"MZ" if "windows" in target else b"\xcf\xfa\xed\xfe")
    assert all(name in built for name in (b"sobel_gradient_f32_part", b"pade4_f64_gaps", b"complex_diffusion_f64_step"))
