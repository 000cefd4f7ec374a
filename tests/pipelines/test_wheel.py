import platform
import subprocess
import sys

import pytest
from support import run_python

from filtersmith.designer.codegen.wheel import compilers_by_level, platform_of
from filtersmith.templates.runtime.native.toolchain import Compiler

SPEC = "filters:\n  spline: {kind: piecewise, accuracy: 4, continuity: 2, prefilter: true}\n"
SPEC += "  flow: {kind: formula, formula: f*f_x}\n"
SPEC += "  slide: {kind: formula, formula: x, move: '[f_x]', derivatives: {kind: hermite, slopes: pade4}}\n"
PROGRAM = """
import numpy as np, made
for grid in [0, 1, 2], [0, 1, 3]:  # fused, and in stages
    assert np.allclose(made.flow(np.array(grid) * 2.0, grid=grid, backend='c'), np.array(grid) * 4)
assert np.allclose(made.flow.evolve(np.ones(5), step=1, steps=3, mode='wrap', backend='c').state, 1)
assert np.allclose(made.slide(np.arange(9.0) * 2, [[1]], steps=3, backend='c'), 7)
value = made.spline(np.float32([1, 5, 2]), [[1]], backend='c')
print(value.round(4), sorted({line.split('/')[-2] for line in open('/proc/self/maps') if 'spline' in line}))
"""


def compile_spec(folder, *options, check=True):
    command = [sys.executable, "-m", "filtersmith.designer", "compile", "spec.yaml", "-o", "made", *options]
    return subprocess.run(command, cwd=folder, check=check, capture_output=True, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.long
def test_wheel_runs_without_a_compiler_and_picks_its_instruction_set(write_spec, tmp_path):
    write_spec(SPEC)
    compile_spec(tmp_path, "--wheel")
    (wheel,) = (tmp_path / "made").glob("*.whl")
    assert platform.machine() in wheel.name and compile_spec(tmp_path, "--check")
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "-t", tmp_path / "site", wheel],
        check=True,
    )
    with open("/proc/cpuinfo") as info:
        flags = info.read()
    best = "avx512" if "avx512bw" in flags else "avx2" if "avx2" in flags else "baseline"
    for ceiling, chosen in (("", best), ("baseline", "baseline")):
        output = run_python(
            PROGRAM,
            cwd=tmp_path / "site",
            CC="no-such-cc",
            FILTERSMITH_ISA=ceiling,
            FILTERSMITH_CACHE=tmp_path / "cache",
        )
        assert output == f"[5.] ['{chosen}']" and not (tmp_path / "cache").exists()

    write_spec(SPEC.replace("spline", "other"))
    compile_spec(tmp_path)
    assert not wheel.exists()


def test_wheel_without_a_compiler_changes_nothing(write_spec, tmp_path, monkeypatch):
    write_spec(SPEC)
    monkeypatch.setenv("CC", "no-such-cc")
    result = compile_spec(tmp_path, "--wheel", check=False)
    assert result.returncode == 2 and "needs a C compiler" in result.stderr and not (tmp_path / "made").exists()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86's instruction sets")
@pytest.mark.parametrize("flags", ["-march=x86-64-v3", "-mavx512f -mbmi2"])
def test_baseline_does_not_follow_the_compiler(flags, monkeypatch):
    monkeypatch.setenv("CC", f"gcc {flags}")
    sets = {
        level: {name for name in ("SSE3", "BMI2", "AVX2", "AVX512F") if compiler.macro(f"__{name}__")}
        for level, compiler in compilers_by_level().items()
    }
    assert sets == {"baseline": set(), "avx2": {"SSE3", "AVX2"}, "avx512": {"SSE3", "AVX2", "AVX512F"}}


@pytest.mark.parametrize(
    ("macros", "tag"),
    [
        ("#define __aarch64__ 1", "macosx-11.0-arm64"),
        ("#define __x86_64__ 1", "macosx-10.9-x86_64"),
        ("#define __ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__ 140200", "macosx-14.0-x86_64"),
    ],
)
def test_tag_on_macos_names_what_was_built(macros, tag, monkeypatch):
    monkeypatch.setattr("sysconfig.get_platform", lambda: "macosx-10.9-universal2")
    assert platform_of(Compiler(("cc",), macros)) == tag
