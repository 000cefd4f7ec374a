"""What the one printer promises: float64 along an axis, matrices as outputs, and code that reads as it was written."""

import pickle
import subprocess

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import ROOT, built, kernel_of, run_python

from filtersmith.designer import SpecError, design
from filtersmith.designer.algebra.operations import OPERATIONS
from filtersmith.designer.codegen.package import render_filter

FAR = 5_000_000.0


@pytest.mark.shapes
@pytest.mark.parametrize("shape", [(3, 700), (700, 3), (300, 2100), (9, 8, 3)], ids=str)
@pytest.mark.parametrize("scheme", ["stencil", "compact"])
def test_what_depends_on_one_position_is_worked_out_in_float64(shape, scheme, backend, rng):
    texts = ["(x - x0)*f", "sin(300*(y - x0)) + f", "where(x < x0 + 0.105, f, 0)", "dx((x - x0)^2)/2 + 0*f"]
    kernel = kernel_of(kind="formula", formula=texts, parameters={"x0": 0}, derivatives={"kind": scheme})
    f = rng.random(shape, np.float32)
    y, x = (0.01 * np.indices(shape))[:2]
    found = kernel(f, x0=FAR, origin=FAR, spacing=0.01, axes=(0, 1), mode="reflect", backend=backend)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found[:3], [x * f, np.sin(300 * y) + f, np.where(x < 0.105, f, 0)], atol=3e-6)
    np.testing.assert_allclose(found[3], x, atol=5e-3)


def test_equal_products_cancel_though_others_are_fused(backend, rng):
    kernel = kernel_of(kind="formula", inputs=["a", "b"], formula=["sqrt(a*a - b*b)", "det([[a, a], [b, b]])"])
    a = rng.random(999)
    assert not kernel(a, a.copy(), backend=backend).any()


def test_threads_and_alignment_change_no_bit(rng):
    kernel = kernel_of(kind="formula", formula="0.3*f*f_x + f_yy/7 - 3*f + exp(x/900)*f")
    wide = rng.random((400, 1403))
    expected = kernel(wide[:, 3:].copy(), threads=1)
    np.testing.assert_array_equal(kernel(wide[:, 3:], threads=3, out=np.empty_like(wide)[:, 1:-2]), expected)


MATRIX = {"kind": "formula", "formula": "outer(grad(f), [f, 1, f_xy])"}


def expected_matrix(f):
    entries = kernel_of(kind="formula", formula=["f_y", "f_x", "f", 1, "f_xy"])(f)
    return entries[:2, None] * entries[2:]


def test_a_matrix_is_stacked_on_two_axes(backend, rng):
    kernel, f = kernel_of(**MATRIX), rng.random((20, 30))
    expected = expected_matrix(f)
    for _ in range(2):  # The second call of each is a kept launch.
        np.testing.assert_allclose(kernel(f, backend=backend), expected, atol=1e-13)
        np.testing.assert_allclose(kernel(np.asfortranarray(f), backend=backend), expected, atol=1e-13)
        for out in np.empty(expected.shape), np.empty((3, 2, *f.shape)).swapaxes(0, 1):
            assert kernel(f, out=out, backend=backend) is out
            np.testing.assert_allclose(out, expected, atol=1e-13)
    with pytest.raises(ValueError, match=r"\(2, 3, 20, 30\)"):
        kernel(f, out=np.empty((6, *f.shape)))


def test_a_matrix_of_other_kinds_of_array(rng):
    kernel, f = kernel_of(**MATRIX), rng.random((20, 30))
    labelled = kernel(xr.DataArray(da.from_array(f, 9), dims=("y", "x")))
    assert labelled.dims == ("row", "column", "y", "x")
    np.testing.assert_allclose(labelled, expected_matrix(f), atol=1e-13)
    assert kernel(np.ma.masked_greater(f, 0.99)).mask[:, 0, f > 0.99].all()
    assert kernel.jacobian(f, by="f").shape == (6 * f.size, f.size)


def test_a_matrix_among_other_outputs_lists_its_entries():
    kernel = kernel_of(kind="formula", formula={"level": "f", "H": "hessian(f)"})
    assert kernel.outputs == ("level", "H[0][0]", "H[0][1]", "H[1][0]", "H[1][1]")
    assert kernel(np.ones((4, 4))).shape == (5, 4, 4)


@pytest.mark.parametrize("mode", ["wrap", "one_sided", "reflect", ("mirror", "nearest"), "odd"], ids=str)
def test_a_kept_staged_launch_follows_its_arguments(mode, backend, rng):
    keys = {"inputs": ["u", "v"], "parameters": {"nu": 1}, "derivatives": {"kind": "compact"}}
    kernel = kernel_of(kind="formula", formula="nu*u_x*v + v_y*x", **keys)
    first = kernel_of(kind="compact", derivative=1)
    for nu in 1.0, 2.0, -3.0:
        u, v = rng.random((2, 20, 24))
        along_y, along_x = mode if isinstance(mode, tuple) else (mode, mode)
        expected = nu * first(u, mode=along_x) * v + first(v, axis=0, mode=along_y) * np.arange(24)
        np.testing.assert_allclose(kernel(u, v, nu=nu, mode=mode, backend=backend), expected, atol=1e-11)
        np.testing.assert_allclose(kernel(u, v, nu=nu, mode=mode, backend=backend, out=u), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("written", "meant"),
    [("sqr", "sqrt"), ("arctan", "atan"), ("laplacain", "laplacian"), ("asinh", None), ("log1p", None), ("cot", None)],
)
def test_a_function_is_suggested_only_if_it_is_the_one_meant(written, meant):
    with pytest.raises(SpecError) as caught:
        design(kind="formula", formula=f"{written}(f)")
    assert (f"did you mean '{meant}'" in str(caught.value)) if meant else "did you mean" not in str(caught.value)


def test_every_operation_has_a_spelling_in_every_dialect():
    for name, row in OPERATIONS.items():
        assert row.simd and row.c and row.glsl and (row.array or name == "bounded_face"), name


def test_the_c_has_the_users_names():
    files, _ = render_filter(design(name="flow", kind="formula", let={"bend": "f_xx*f_y"}, formula="bend + f_yy"))
    source = files["c/flow_kernel.c"]
    assert all(f"vreal {name} = " in source for name in ("f_xx", "f_y", "bend")) and "sum_of" not in source
    assert ".uses = FS_FOR_EVEN" in files["c/flow_inner/flow__part0_kernel.inc"]
    assert [path for path in files if path.count("/") == 1 and path.startswith("_filters/")] == [
        "_filters/flow_filter.py"
    ]


def test_an_inner_filter_keeps_its_released_names(tmp_path):
    folder, name = ROOT / "generated/c", "terrain_slope__part0"
    (tmp_path / "main.c").write_text(
        f'#include "{name}_kernel.h"\n'
        "int main(void) { double a[9] = {0, 1, 2, 0, 1, 2, 0, 1, 2}, b[9]; int64_t shape[] = {3, 3};\n"
        "fs_grid grid = fs_dense_grid(2, shape, 2, FS_FLOAT64, FS_NEAREST);\n"
        f"return {name}_f64(&grid, a, b) || (b[4] != 0 && b[4] != 1); }}"
    )
    subprocess.run(["cc", "-O0", f"-I{folder}", "main.c", folder / f"{name}_kernel.c", "-lm"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)


def test_an_inner_filter_can_be_pickled_alone(tmp_path):
    (tmp_path / "inner").write_bytes(pickle.dumps(built(kind="formula", formula="f_x^2")[1].parts[0]))
    program = "import pickle; print(pickle.load(open('inner', 'rb'))([0.0, 2.0, 4.0]).tolist())"
    assert run_python(program, cwd=tmp_path) == "[2.0, 2.0, 2.0]"
