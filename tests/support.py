"""Helpers for the tests, and references that share no code with the product."""

import contextlib
import faulthandler
import functools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from fractions import Fraction
from math import prod
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from filtersmith.designer import design

ROOT = Path(__file__).parents[1]
EXTENDING_MODES = ("reflect", "mirror", "nearest", "wrap", "constant")
MODES = ("one_sided", *EXTENDING_MODES)
_PAD_NAMES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}


@functools.cache
def _built(keys):
    result = design(**json.loads(keys))
    return result, result.compile()


def built(**keys):
    """A design and its kernel, made once for each process."""
    return _built(json.dumps(keys))


def kernel_of(**keys):
    return built(**keys)[1]


def fractions(strings):
    return np.vectorize(lambda text: Fraction(str(text)), otypes=[object])(strings)


def padded(a, axis, width, mode, cval=0.0, degree=None):
    """`a` with `width` more samples at both ends of an axis. `mode` may be a pair, for the low end and the high."""
    if not isinstance(mode, str):
        low, high = (np.moveaxis(padded(a, axis, width, one, cval, degree), axis, 0) for one in mode)
        return np.moveaxis(np.concatenate([low[: len(low) - width], high[len(high) - width :]]), 0, axis)
    if mode != "one_sided":
        widths = [(width, width) if index == axis % a.ndim else (0, 0) for index in range(a.ndim)]
        if mode == "odd":
            return np.pad(a, widths, "reflect", reflect_type="odd")
        return np.pad(a, widths, constant_values=cval) if mode == "constant" else np.pad(a, widths, _PAD_NAMES[mode])
    lines = np.moveaxis(a, axis, 0)
    nodes = range(min(degree + 1, len(lines)))

    def ghosts(edge):
        weights = [[prod(Fraction(x - m, j - m) for m in nodes if m != j) for j in nodes] for x in range(-width, 0)]
        return np.tensordot(np.array(weights, dtype=a.dtype).reshape(width, len(nodes)), edge[: len(nodes)], 1)

    return np.moveaxis(np.concatenate([ghosts(lines), lines, ghosts(lines[::-1])[::-1]]), 0, axis)


def rough_grid(rng, length, ratio=4):
    """Rising positions whose steps differ by up to this ratio."""
    return np.cumsum(rng.uniform(1, ratio, length)) / length


def slope_of(errors, sizes):
    """The order of convergence, from errors on grids of these sizes."""
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


@st.composite
def arrays(draw, shape, dtypes=("f4", "f8", "u1", "u2", "i2", "i8", ">f4", "?", "c16")):
    """Small whole numbers in any type and memory layout."""
    dtype = np.dtype(draw(st.sampled_from(dtypes)))
    steps = [draw(st.sampled_from([1, 1, 1, 1, -1, 2])) for _ in shape]
    order = draw(st.permutations(range(len(shape)))) if draw(st.booleans()) else range(len(shape))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    values = rng.integers(0, 2 if dtype.kind == "b" else 100, [shape[axis] * abs(steps[axis]) for axis in order])
    values = (values + 1j * values[::-1] if dtype.kind == "c" else values).astype(dtype)
    return values.transpose(np.argsort(order))[tuple(slice(None, None, step) for step in steps)]


@st.composite
def shapes_and_axes(draw, dims, shortest=1, lengths=(1, 2, 3, 4, 5, 7, 8, 16, 17, 33, 40)):
    """A shape with up to two carried axes, and the filtered axes in any order."""
    ndim = dims + draw(st.integers(0, 2 if dims < 3 else 1))
    axes = tuple(draw(st.permutations(range(ndim)))[:dims]) if draw(st.booleans()) else tuple(range(dims))
    shape = [max(draw(st.sampled_from(lengths)), shortest if axis in axes else 1) for axis in range(ndim)]
    while prod(shape) > 60_000 and max(shape) > shortest:
        shape[shape.index(max(shape))] = max(max(shape) // 3, shortest)
    return tuple(shape), axes


@contextlib.contextmanager
def only_c():
    """Fails if NumPy did the work of an engine, as it may where C declines a call."""
    entered = set()

    def note(frame, event, _):
        if event == "call":
            entered.add(f"{Path(frame.f_code.co_filename).stem}.{frame.f_code.co_name}")

    sys.setprofile(note)
    try:
        yield
    finally:
        sys.setprofile(None)
    assert entered & {"threads.run_parts", "launch.directly", "launch._in_parts"}
    assert not entered & {"on_numpy.run", "runs.along_runs", "gaps._in_groups"}


def rounding_of(a, expected):
    """What some dozens of roundings can leave, in sums of the samples that give such results."""
    return 64 * np.finfo(a.dtype).eps * max(np.nanmax(np.abs(array), initial=1) for array in (a, expected))


def run_python(code, *arguments, cwd=None, python=sys.executable, **environment):
    """The output of a program in a new process, which must succeed."""
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    command = [python, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def require_tool(name):
    if not shutil.which(name):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def latex_faults(text, folder):
    """What pdflatex says of a document, or of a fragment in a plain article: errors, and whatever overflows."""
    require_tool("pdflatex")
    if r"\documentclass" not in text:
        text = f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n{text}\\end{{document}}"
    (folder / "a.tex").write_text(text)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    return [done.stdout[-2000:]] if done.returncode else re.findall(r"^Overfull.*", done.stdout, re.MULTILINE)


EXPORTED = {
    "slope": {"kind": "stencil", "derivative": 1, "at": "1/2", "accuracy": 4},
    "strength": {"like": "bickley_gradient_magnitude"},
    "total": {"kind": "stencil", "derivative": "f - f_zz + 2*f_xy"},
    "line": {"kind": "piecewise", "radius": "3/2", "degree": 2},
    "closest": {"like": "nearest"},
    "probe": {"like": "smooth_jet_3d"},
    "round_jet": {"like": "isotropic_jet"},
    "by_axis": {"kind": "piecewise", "derivative": "f_xx - 2*f_y", "radius": [2, "5/2"]},
    "cubic_patch": {"like": "bicubic", "derivative": "gradient"},
    "spline": {"like": "cubic_spline"},
    "bent": {"like": "level_set_curvature"},
    "limited": {"kind": "formula", "formula": "max(shift(f, 2) - f, 0) + sign(dx(f*sin(x)))*(f - 2)^5 + mod(x, 3)"},
    "layered": {"kind": "formula", "formula": ["div(exp(4*f)*grad(f))/50", "laplacian(f^3 - laplacian(f))/9", "y"]},
    "tubes": {"kind": "formula", "dims": 3, "formula": "eigenvalues(hessian(f))", "derivatives": {"accuracy": 4}},
    "matrix": {"kind": "formula", "formula": "outer(grad(f), [log10(f), hypot(f, 1), atan2(f, -1)])"},
    "between": {"like": "principal_curvatures", "formula": ["f_xx*f_z + x", "norm(grad(f^2))"]},
    "patched": {"kind": "formula", "derivatives": {"like": "bicubic"}, "formula": "f*f_x - y"},
}

DRIFTING = {
    "kind": "formula",
    "derivatives": {"like": "smooth_jet"},
    "parameters": {"wind": 1},
    "move": "grad(f) + [0, wind]",
    "state": {"count": "count + 1"},
    "until": "f > 0.8",
    "formula": ["y", "x", "count"],
}


def export_case(name):
    """A design, the samples that its exported function reads, points (point, axis), and results (point, output)."""
    found, rng = design(name=name, **EXPORTED[name]), np.random.default_rng(0)
    kernel = found.compile()
    dims = kernel.dims
    a = rng.random((7, 8, 9)[-dims:])
    points = rng.integers(-40, 8 * np.array(a.shape) + 40, (50, dims)) / 8 + 1 / 16
    options = {"mode": "nearest", "backend": "numpy"}
    if found.kind in ("stencil", "formula") and not hasattr(found, "sampler"):
        options |= {"origin": -8} if found.kind == "formula" else {}
        results = kernel(np.pad(a, 8, "edge"), **options)[(..., *(np.rint(points.T).astype(int) + 8))]
    elif getattr(found, "prefilter", None):
        points = rng.uniform(1, 5, points.shape).astype(np.float32).astype(float)
        prepared = kernel.prepare(a, mode="mirror", backend="numpy")
        a, results = prepared.values, kernel(prepared, points.T, backend="numpy")
    else:
        results = kernel(a, points.T, **options)
    return found, a, points, results.reshape(-1, len(points)).T


def squared_error(kernel, f, truth, backend):
    """Over [-0.9, 0.9]², by Gauss's rule on each cell."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    line, weights = np.concatenate([0.45 * nodes - 0.45, 0.45 * nodes + 0.45]), np.tile(0.45 * weights, 2)
    points = np.array(np.meshgrid(line, line, indexing="ij"))
    estimate = kernel(f(*np.mgrid[-6.0:7, -6:7]), points, origin=-6, backend=backend)
    return weights @ (estimate - truth(*points)) ** 2 @ weights


@contextlib.contextmanager
def ended_by_ctrl_c():
    """Sends it soon. If the block goes on regardless, the process ends, so that the tests fail and do not hang."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits it as ignored.
    faulthandler.dump_traceback_later(60, exit=True, file=sys.__stderr__)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        signal.signal(signal.SIGINT, before)
