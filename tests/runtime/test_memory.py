"""What a call reads may lie in `out`, may be read-only, and may change afterwards."""

import numpy as np
import pytest
from support import kernel_of, rough_grid, run_python

from filtersmith import generated as g
from filtersmith import recipes
from filtersmith.designer import design


def formula(text, **keys):
    return kernel_of(kind="formula", formula=text, **keys)


def walls(u):
    return ({"value": u[-1]}, {"slope": u[0]}), ({"value": u[:, -1]}, {"value": u[:, 0]})


# Each gets `u`, which its arguments are cut from, and another array.
CALLS = {
    "a row": lambda u, a, **more: formula("u - r", inputs=["u", "r"])(u, u[0], axis=-1, **more),
    "a column": lambda u, a, **more: formula("u - r", inputs=["u", "r"])(a, u[:, :1], axis=-1, **more),
    "one sample": lambda u, a, **more: formula("u - r", inputs=["u", "r"])(u, u[3, 3, ...], axis=0, **more),
    "a reversed input": lambda u, a, **more: formula("u - r", inputs=["u", "r"])(u, u[::-1], **more),
    "a stencil's walls": lambda u, a, **more: g.isotropic_laplacian(a, mode=walls(u), **more),
    "a formula's walls": lambda u, a, **more: formula("laplacian(f) + f^2")(a, mode=walls(u), **more),
    "points": lambda u, a, **more: g.bilinear(a, [u[::-1], u], mode="wrap", **more),
    "a grid": lambda u, a, **more: g.central_difference(a, grid=u[0], **more),
    "a matrix": lambda u, a, **more: g.bilinear.affine(a, u[:2, :2], u[2, :2], mode="wrap", **more),
    "cvals": lambda u, a, **more: g.central_difference(a, mode="constant", cval=u[:, 0], **more),
}


@pytest.mark.parametrize("name", CALLS)
def test_whatever_lies_in_out_is_read_as_it_was(name, rng, backend):
    start, a = rng.random((500, 300)).cumsum(axis=1) + 1, rng.random((500, 300))
    expected, u = CALLS[name](start, a, backend=backend), np.empty_like(start)
    for _ in range(3):  # A repeated call takes a shorter path.
        u[...] = start
        np.testing.assert_array_equal(CALLS[name](u, a, out=u, backend=backend), expected)


def test_a_repeated_call_sees_that_its_walls_now_lie_in_out(rng, backend):
    a, u, other = rng.random((3, 300, 400))
    for kernel in g.isotropic_laplacian, formula("laplacian(f) + f^2"):
        expected = kernel(a, mode=walls(u), out=other, backend=backend).copy()
        np.testing.assert_array_equal(kernel(a, mode=walls(u), out=u, backend=backend), expected)


@pytest.mark.parametrize("name", ["pade4", "kim_lowpass", "central_difference", "isotropic_laplacian", "cubic_spline"])
@pytest.mark.parametrize("mode", ["one_sided", "wrap", "constant", "odd"])
@pytest.mark.parametrize("uneven", [False, True])
def test_a_read_only_input_with_gaps_is_filtered(name, mode, uneven, rng, backend):
    kernel, a = getattr(g, name), np.where(rng.random((20, 30)) < 0.1, np.nan, rng.random((20, 30)))
    options = {"nan_policy": "omit", "mode": mode, "backend": backend}
    if uneven and kernel.takes_uneven and mode != "wrap":
        options["grid"] = [*[1.0] * (kernel.dims - 1), rough_grid(rng, 30, 1.1)]
    call = (lambda a: kernel.shift(a, 0.3, **options)) if name == "cubic_spline" else lambda a: kernel(a, **options)
    expected = call(a.copy())
    a.flags.writeable = False
    np.testing.assert_array_equal(call(a), expected)


@pytest.mark.parametrize("name", ["gaussian", "harris", "sharpen", "deblur", "scale_space", "restore"])
def test_a_recipe_takes_a_read_only_input(name, rng, backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)
    a, recipe = np.where(rng.random((20, 30)) < 0.02, np.nan, rng.random((20, 30))), getattr(recipes, name)
    expected = recipe(a.copy(), 2, nan_policy="omit")
    a.flags.writeable = False
    np.testing.assert_array_equal(recipe(a, 2, nan_policy="omit"), expected)


def test_a_label_that_floats_cannot_hold_is_no_cval(backend):
    labels, options = np.full((3, 3), 2**60 + 3), {"mode": "constant", "backend": backend}
    with pytest.raises(ValueError, match="cannot be kept exactly"):
        g.nearest.shift(labels, 1, cval=2**60 + 1, **options)
    for cval in 2**60, 2**63 - 1:
        assert g.nearest.shift(labels, 1, cval=cval, dtype=labels.dtype, **options)[1, :2].tolist() == [cval, 2**60 + 3]


@pytest.mark.parametrize("flags", ["-ffast-math", "-Ofast -fassociative-math -ffinite-math-only"])
def test_no_flag_changes_the_mathematics(flags):
    program = """
import numpy as np
from filtersmith.designer import design
print(*design(kind='formula', formula='exp(f)').compile()(np.array([1, np.nan]), backend='c'), np.float64(5e-324) * 2)
"""
    e, nan, tiny = map(float, run_python(program, FILTERSMITH_CFLAGS=flags).split())
    assert e == pytest.approx(np.e, rel=1e-15) and np.isnan(nan) and tiny > 0


def test_designs_share_the_catalogues_runtime(backend):
    kernels = [
        design(kind=kind, derivative=n).compile() for kind, n in [("stencil", 1), ("compact", 2), ("stencil", 2)]
    ]
    assert len({type(kernel.traits) for kernel in (*kernels, g.pade4)}) == 1
    found = [kernel(np.arange(9.0) ** 2, backend=backend)[4] for kernel in kernels]  # They all have one name.
    assert found == pytest.approx([8, 2, 2])


def test_an_array_that_another_filter_prepared_is_refused_as_such(rng):
    prepared = design(like="cubic_spline").compile().prepare(rng.random((6, 7)))
    with pytest.raises(ValueError, match="prepared for another filter"):
        g.cubic_spline(prepared, [[1.5], [2.5]])
    with pytest.raises(TypeError, match="prepared for another filter"):
        g.sobel_gradient(prepared)
