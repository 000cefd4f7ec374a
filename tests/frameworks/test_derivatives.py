"""Derivatives against finite differences, and the libraries' transforms."""

import copy
import pickle
import re
from functools import partial

import jax
import numpy as np
import pytest
import torch
from jax.test_util import check_grads
from support import ROOT, kernel_of, run_python

from filtersmith import generated as g

RNG = np.random.default_rng(0)
IMAGE, POINTS = RNG.random((6, 7)), RNG.uniform(-0.4, 5.4, (2, 5))
FAR, MATRIX = RNG.uniform(-20, 20, (2, 5)), np.array([[0.83, 0.11, 0.37], [-0.07, 0.71, 0.93]])
PATCH = {"kind": "hermite", "derivative": "laplacian", "slopes": "pade4"}
# The kernel, its method, the arrays to differentiate by, and the options.
CASES = {
    "stencil": (g.sobel_gradient, "__call__", [IMAGE], {}),
    "magnitude": (g.bickley_gradient_magnitude, "__call__", [IMAGE], {"mode": "constant", "cval": 2}),
    "compact": (g.pade6, "__call__", [IMAGE], {"mode": ("odd", "one_sided"), "axis": 0, "spacing": 0.5}),
    "curl": ({"kind": "compact", "derivative": "curl"}, "__call__", [RNG.random((2, 5, 6))], {"mode": "wrap"}),
    "points": (g.catmull_rom, "__call__", [IMAGE, POINTS], {}),
    "spline": (g.spline_jet, "__call__", [IMAGE, FAR], {"spacing": (2, 3)}),
    "filled": (g.cubic_spline, "__call__", [IMAGE, FAR / 3], {"mode": "constant", "cval": 2}),
    "odd": (g.catmull_rom, "__call__", [IMAGE, FAR], {"mode": "odd"}),
    "patch": (PATCH, "__call__", [IMAGE, FAR], {"mode": "reflect"}),
    "closed patch": (PATCH, "__call__", [IMAGE, POINTS], {}),
    "by axis": ({"kind": "piecewise", "radius": ["3/2", 2]}, "__call__", [IMAGE, FAR], {"mode": ("wrap", "nearest")}),
    "not separable": (g.isotropic_jet, "__call__", [IMAGE, POINTS], {}),
    "tricubic": (
        g.catmull_rom_3d,
        "__call__",
        [RNG.random((4, 4, 2, 4)), RNG.uniform(0, 3, (3, 3))],
        {"axes": (0, 1, 3)},
    ),
    "affine": (g.catmull_rom, "affine", [IMAGE, MATRIX], {"mode": "mirror", "shape": (3, 4)}),
    "rotate": (g.catmull_rom, "rotate", [IMAGE, np.array(17.0)], {"mode": "nearest"}),
    "resize": (g.cubic_spline, "resize", [IMAGE], {"shape": (3, 9), "antialias": True}),
}
each_case = pytest.mark.parametrize("name", CASES)


def case(name, library, **more):
    kernel, method, arrays, options = CASES[name]
    view = getattr(kernel_of(**kernel) if isinstance(kernel, dict) else kernel, library)
    put = partial(torch.tensor, requires_grad=True) if library == "torch" else jax.numpy.asarray
    return partial(getattr(view, method), **options, **more), tuple(map(put, arrays))


@each_case
def test_gradcheck(name, backend):
    assert torch.autograd.gradcheck(*case(name, "torch", backend=backend), fast_mode=True)


@each_case
def test_gradgradcheck_and_the_other_modes(name):
    function, tensors = case(name, "torch")
    assert torch.autograd.gradgradcheck(function, tensors, fast_mode=True)
    assert torch.autograd.gradcheck(function, tensors, fast_mode=True, check_forward_ad=True, check_batched_grad=True)


@each_case
def test_check_grads(name):
    function, arrays = case(name, "jax")
    check_grads(jax.jit(function), arrays, order=2, modes=["rev"], eps=1e-6)


def test_slopes_at_the_samples_and_where_a_magnitude_is_0():
    image, points = torch.tensor(IMAGE), torch.tensor([[2.0], [3.0]], dtype=torch.float64, requires_grad=True)
    expected = [(IMAGE[3, 3] - IMAGE[1, 3]) / 2, (IMAGE[2, 4] - IMAGE[2, 2]) / 2]
    for again in (False, True):
        (slope,) = torch.autograd.grad(g.catmull_rom.torch(image, points), points, create_graph=again)
        assert slope.detach()[:, 0].tolist() == pytest.approx(expected)
    flat = torch.ones(5, 5, requires_grad=True)
    assert not torch.autograd.grad(g.bickley_gradient_magnitude.torch(flat * 0).sum(), flat)[0].any()


def test_points_outside_leave_the_other_slopes_finite():
    image, angle = torch.tensor(IMAGE, requires_grad=True), torch.tensor(30.0, requires_grad=True)
    for again in (False, True):
        slopes = torch.autograd.grad(
            g.catmull_rom.torch.rotate(image, angle).nansum(), (image, angle), create_graph=again
        )
        assert all(slope.isfinite().all() and slope.any() for slope in slopes)


@pytest.mark.parametrize("name", ["stencil", "compact", "spline", "affine", "resize"])
def test_vmap_and_grad(name):
    function, tensors = case(name, "torch")
    expected = torch.autograd.grad(function(*tensors).square().sum(), tensors)
    every, batch = tuple(range(len(tensors))), [torch.stack([x.detach()] * 2) for x in tensors]
    found = torch.vmap(torch.func.grad(lambda *x: function(*x).square().sum(), every))(*batch)
    torch.testing.assert_close([x[1] for x in found], list(expected))
    function, _ = case(name, "jax")
    found = jax.jit(jax.vmap(jax.grad(lambda *x: (function(*x) ** 2).sum(), every)))(*(x.numpy() for x in batch))
    for own, other in zip(found, expected):
        np.testing.assert_allclose(own[1], other, atol=1e-9)


class Warp(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.sampler, self.matrix = g.cubic_spline.torch, torch.nn.Parameter(torch.tensor(MATRIX))

    def forward(self, image):
        return g.sobel_gradient.torch(self.sampler.affine(image, self.matrix, mode="mirror"), spacing=2)


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore::DeprecationWarning", "ignore::FutureWarning")
def test_in_a_module():
    module, image = Warp(), torch.tensor(IMAGE)
    expected = module(image)
    (slope,) = torch.autograd.grad(expected.square().sum(), module.matrix)
    assert torch.equal(copy.deepcopy(module)(image), expected)
    assert pickle.loads(pickle.dumps(module.sampler)) is module.sampler
    for other in (torch.compile(module, backend="aot_eager", fullgraph=True), torch.jit.trace(module, image * 0)):
        result = other(image)
        torch.testing.assert_close(result, expected)
        torch.testing.assert_close(torch.autograd.grad(result.square().sum(), module.matrix)[0], slope)


def test_a_view_taken_before_torch_is_imported_can_be_compiled():
    program = """
from filtersmith.generated import sobel_gradient
view = sobel_gradient.torch
import torch
a = torch.rand(6, 7)
print(abs(torch.compile(lambda a: view(a), backend="aot_eager")(a).numpy() - sobel_gradient(a.numpy())).max())
"""
    assert float(run_python(program)) < 1e-5


def python_of(page):
    return "".join(re.findall(r"^```python\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE))


def test_the_manual_recovers_a_rotation_and_a_flow():
    names = {}
    exec(python_of("frameworks.md"), names)
    assert names["degrees"].item() == pytest.approx(20, abs=0.01)
    assert names["flow"][1, 32, 32].item() == pytest.approx(0.2 * 63 / 4, abs=1)


def test_the_manuals_equivalents_of_grid_sample():
    names = {"grid_sample": torch.nn.functional.grid_sample}
    exec(python_of("equivalents.md").replace("import cv2", ""), names)
    names["images"], names["points"] = torch.rand(2, 3, 9, 9), torch.rand(2, 2, 5, 6) * 12 - 2
    names["grid"] = names["points"].flip(0).permute(1, 2, 3, 0) / 4 - 1
    rows = re.findall(r"^\| `(grid_sample.*)` \| `(.*)` \|", (ROOT / "docs/equivalents.md").read_text(), re.MULTILINE)
    assert len(rows) == 2
    for theirs, ours in rows:
        torch.testing.assert_close(eval(ours, names), eval(theirs, names))
