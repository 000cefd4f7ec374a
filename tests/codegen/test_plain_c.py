"""The emitted C on its own: in a C program, under strict warnings, and on ARM."""

import platform
import shutil
import subprocess

import numpy as np
import pytest
from support import DRIFTING, ROOT, require_tool

from filtersmith import generated
from filtersmith.designer import design
from filtersmith.designer.codegen.folder import write_package
from filtersmith.designer.codegen.package import render_filter, render_package

STRICT = ["-std=c11", "-Wall", "-Wextra", "-Werror"]
UNITS = ["bickley_gradient_kernel_f32", "pade4_kernel_f32", "cubic_spline__prefilter_kernel", "cubic_spline_kernel",
         "bicubic_kernel_f32", "complex_diffusion_kernel", "sphere_divergence_kernel"]  # fmt: skip
UNUSUAL = [
    {"kind": "stencil", "derivative": 1, "size": 7, "free": "min_noise"},
    {"kind": "stencil", "derivative": [1, 0]},
    {"kind": "stencil"},
    {"kind": "stencil", "derivative": "jet", "dims": 3, "accuracy": 4},
    {"kind": "compact", "derivative": "jet", "lhs": 5, "rhs": 7},
    {"kind": "piecewise", "accuracy": 1, "continuity": -1},
    {"kind": "piecewise", "derivative": "gradient_magnitude", "isotropy": 4, "radius": 2, "degree": 3},
    {"kind": "stencil", "derivative": "curl", "dims": 3, "at": "1/2"},
    {"kind": "compact", "derivative": "f - f_xy", "at": "1/2"},
    {"kind": "piecewise", "derivative": "f_xx - 2*f_y", "radius": [2, "5/2"]},
    {"kind": "hermite", "degree": 5, "slopes": "given", "dims": 3},
    {"kind": "formula", "formula": "1"},
    {"kind": "formula", "formula": "dx(f*f_x)", "derivatives": {"kind": "compact"}},
    {
        "kind": "formula",
        "inputs": ["u", "k", "unused"],
        "parameters": {"p": 1e300},
        "dims": 3,
        "formula": ["div(k*grad(u))", "eigenvalues(hessian(u))[1]^k + sin(z)*1e-300", "p", "u"],
    },
    # These include the sampler's headers and the formula's together.
    {"kind": "formula", "formula": "1", "derivatives": {"like": "nearest"}},
    {**DRIFTING, "scheme": "rk4", "inputs": ["f", "unused"], "formula": "eigenvalues(hessian(f))*sin(x)"},
    {"kind": "diffusion", "diffusivity": 1, "dims": 1, "scheme": "explicit"},
    {"kind": "diffusion", "diffusivity": "exp(I - abs(lap)) / (1 + grad)", "dims": 3, "scheme": "crank_nicolson"},
]


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def check_example(tmp_path, compiler, *emulator):
    sources = [ROOT / "docs/examples/families.c", *(ROOT / f"generated/c/{unit}.c" for unit in UNITS)]
    run(*compiler, *STRICT, "-O2", "-I", ROOT / "generated/c", *sources, "-o", tmp_path / "example", "-lm")
    found = {
        name: np.array(values, float)
        for name, *values in map(str.split, run(*emulator, tmp_path / "example").splitlines())
    }
    image, numpy = (np.arange(21 * 45) ** 2 % 251).reshape(21, 45).astype(float), {"backend": "numpy"}
    expected = {
        "bickley_gradient": (generated.bickley_gradient(image, **numpy), 1e-4),
        "pade4": (generated.pade4(image, spacing=0.5, mode="wrap", **numpy), 3e-4),
        "cubic_spline": (generated.cubic_spline(image, [[0.25, 7.5, -3], [1, 43.75, 20.1]], **numpy), 1e-12),
        "bicubic": (generated.bicubic.affine(image, [[0.8, 0.6], [-0.6, 0.8]], [-9, 8], mode="nearest", **numpy), 3e-4),
        "complex_diffusion": (generated.complex_diffusion(image, time=2.1, step=1, **numpy), 1e-4),
        "sphere_divergence": (
            generated.sphere_divergence(image, image, radius=100, origin=(30, 0), mode={"u": "reflect"}, **numpy),
            1e-10,
        ),
    }
    assert list(found) == list(expected)
    for name, (values, tolerance) in expected.items():
        np.testing.assert_allclose(found[name], values.ravel(), atol=tolerance, rtol=0, err_msg=name)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.long
def test_c_program_uses_every_family(compiler, tmp_path):
    require_tool(compiler)
    check_example(tmp_path, [compiler])


@pytest.mark.skipif(not all(map(shutil.which, ("aarch64-linux-gnu-gcc", "qemu-aarch64"))), reason="no ARM emulation")
def test_c_program_on_arm(tmp_path):
    check_example(tmp_path, ["aarch64-linux-gnu-gcc", "-static"], "qemu-aarch64")


@pytest.mark.long
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("keys", UNUSUAL, ids=str)
def test_no_warnings(keys, compiler, tmp_path):
    require_tool(compiler)
    write_package(render_package({"kernel": render_filter(design(**keys))[0]}, ""), tmp_path)
    targets = ["-march=x86-64-v4", "-march=x86-64-v3"] if platform.machine() == "x86_64" else ["-O3", "-O3"]
    for target, unit in zip(targets, ("kernel_kernel.c", "kernel_kernel_f32.c")):
        assert run(compiler, *STRICT, "-O3", target, "-c", tmp_path / "c" / unit, "-o", tmp_path / "unit.o") == ""
