"""Exported C, built and run against the design's own kernel."""

import ctypes
import keyword
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import DRIFTING, EXPORTED, export_case, require_tool

from filtersmith.designer import SpecError, design
from filtersmith.designer.codegen.export import exported
from filtersmith.designer.codegen.reserved import is_reserved

STRICT = ["-pedantic-errors", "-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Werror"]
PARAMETERS = "const double *a, const long *shape, const double *point, double *result"


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """All the files stand in one program, each twice."""
    folder, cases = tmp_path_factory.mktemp("export"), {name: export_case(name) for name in EXPORTED}
    program = ""
    for name, (found, *_) in cases.items():
        (folder / f"{name}.h").write_text(exported(found, "c"))
        program += f'#include "{name}.h"\n' * 2
        program += f"QUALIFIER void run_{name}({PARAMETERS}) {{ {name}(a, shape, point, result); }}\n"
    (folder / "program.c").write_text(program)
    return folder, cases


def build(folder, *command):
    done = subprocess.run([*command, "program.c"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr, done.stderr[-3000:]


def test_results(cases):
    folder, cases = cases
    build(folder, "cc", "-std=c99", *STRICT, "-O2", "-DQUALIFIER=", "-shared", "-fPIC", "-o", "exported.so")
    library = ctypes.CDLL(str(folder / "exported.so"))

    def at(name, a, point, count):
        arrays = np.ascontiguousarray(a), np.array(a.shape, "l"), np.array(point, float), np.empty(count)
        getattr(library, f"run_{name}")(*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))
        return arrays[-1]

    for name, (found, a, points, expected) in cases.items():
        count = expected.shape[1]
        np.testing.assert_allclose([at(name, a, point, count) for point in points], expected, atol=1e-12, err_msg=name)
        assert np.isnan(at(name, a, [np.nan] * a.ndim, count)).all()
        if not found.compile().positioned:
            assert at(name, a, [1e300] * a.ndim, count) == pytest.approx(at(name, a, [99] * a.ndim, count))


def test_a_formula_takes_its_inputs_and_then_its_parameters(tmp_path, rng):
    """Their names may be any that the function or the language uses itself."""
    keys = {
        "inputs": ["point", "double", "unused"],
        "parameters": {"result": 2, "y1": 3},
        "let": {"ix": "point*double"},
    }
    found = design(name="mixed", kind="formula", formula=["result*ix_xy", "y1*double", 7], **keys)
    (tmp_path / "program.c").write_text(
        exported(found, "c") + "void run(const double *a, const double *b, const long *shape, const double *at, "
        "double *result) { mixed(a, b, b, shape, at, 0.5, -4, result); }"
    )
    build(tmp_path, "cc", "-std=c99", *STRICT, "-shared", "-fPIC", "-o", "exported.so")
    (a, b), result = rng.random((2, 5, 6)), np.empty(3)
    arrays = a, b, np.array(a.shape, "l"), np.array([4.0, 2.0]), result
    ctypes.CDLL(str(tmp_path / "exported.so")).run(*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))
    mixed = np.diff((a * b)[3:, 1:4:2], axis=0)[0] @ [-1, 1] / 4
    np.testing.assert_allclose(result, [0.5 * mixed, -4 * b[4, 2], 7])


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
def test_builds_as_cpp(cases, compiler):
    require_tool(compiler)
    build(cases[0], compiler, "-x", "c++", "-std=c++11", *STRICT, "-DQUALIFIER=", "-fsyntax-only")


@pytest.mark.skipif(not shutil.which("nvcc"), reason="no CUDA compiler")
def test_builds_as_cuda_device_code(cases):
    build(cases[0], "nvcc", "-x", "cu", "-DQUALIFIER=__global__", "-ptx", "-o", "program.ptx")


def test_the_header_says_whether_to_prefilter(cases):
    texts = {name: (cases[0] / f"{name}.h").read_text() for name in ("spline", "probe")}
    assert "MUST BE PREFILTERED" in texts["spline"] and "need no prefilter" in texts["probe"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"like": "pade4"}, "needs the whole array"),
        ({"like": "perona_malik"}, "needs the whole array"),
        ({"kind": "formula", "formula": "pade4(f)"}, "a compact scheme needs whole lines"),
        ({"kind": "formula", "formula": "dy(dz(dx(f^2)^2)^2)", "derivatives": {"accuracy": 40}}, "intermediate values"),
        ({"kind": "hermite", "slopes": "pade4"}, "slopes come from a stencil"),
        ({"kind": "stencil", "derivative": "curl"}, "export the gradient"),
        ({"kind": "stencil", "derivative": 1, "size": 5, "free": "symbolic"}, "not exported"),
        ({"like": "bilinear", "name": "smooth"}, "reserved in GLSL"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(SpecError, match=words):
        exported(design(**keys), "glsl")


def test_a_name_is_refused_or_compiles(tmp_path):
    """Each word of math.h is tried as the name."""
    (tmp_path / "program.c").write_text("#define _GNU_SOURCE\n#include <math.h>\n")
    listing = subprocess.run(["cc", "-E", "-dD", "program.c"], cwd=tmp_path, capture_output=True, text=True).stdout
    words = set(re.findall(r"\b[A-Za-z]\w*", listing)) | {"erf", "slope", "a", "cell"}
    allowed = [
        word for word in words if not is_reserved(word, "c") and not keyword.iskeyword(word) and word != "defined"
    ]
    text = exported(design(name="NAME", kind="stencil", derivative=1), "c")
    (tmp_path / "program.c").write_text(
        "#define _GNU_SOURCE\n" + "".join(text.replace("NAME", word) for word in allowed)
    )
    build(tmp_path, "cc", "-fsyntax-only")
    assert "slope" in allowed
    for name, language in ("erf", "c"), ("partition", "glsl"), ("dvec2", "glsl"):
        with pytest.raises(SpecError, match="reserved"):
            exported(design(name=name, kind="stencil", derivative=1), language)


@pytest.mark.parametrize("scheme", ["euler", "rk2", "rk3", "rk4"])
def test_a_point_takes_its_steps_in_the_exported_function(scheme, tmp_path, rng):
    found = design(name="drift", **DRIFTING, scheme=scheme)
    (tmp_path / "program.c").write_text(
        exported(found, "c") + f"void run({PARAMETERS}) {{ drift(a, shape, point, 0.5, 9, 0.25, result); }}"
    )
    build(tmp_path, "cc", "-std=c99", *STRICT, "-shared", "-fPIC", "-o", "exported.so")
    a, points, results = rng.random((7, 8)), rng.uniform(-1, 8, (40, 2)), np.empty((40, 3))
    for point, result in zip(points, results):
        arrays = a, np.array(a.shape, "l"), point, result
        ctypes.CDLL(str(tmp_path / "exported.so")).run(*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))
    expected = found.compile()(a, points.T, wind=0.5, steps=9, step=0.25, mode="nearest", backend="numpy")
    np.testing.assert_allclose(results.T, expected, atol=1e-12)
    assert len(set(expected[2])) > 2  # Some points stop early.
