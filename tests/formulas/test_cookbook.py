"""Each formula of the cookbook and the catalogue, against calculus or a peer."""

import functools
import re

import numpy as np
import pytest
import xarray as xr
from ruamel.yaml import YAML
from scipy import ndimage, optimize, special
from skimage import feature
from support import ROOT

from filtersmith import generated as g
from filtersmith.designer import load


@functools.cache
def designs():
    return load(ROOT / "docs/examples/cookbook.yaml")


@functools.cache
def recipe(name):
    return designs()[name].compile()


def as_the_page_says(arguments):
    """The options of a call that the page's text advises."""
    assert f"`{arguments}`" in (ROOT / "docs/cookbook.md").read_text()
    return eval(f"dict({arguments})")


def test_circles_shrink_by_their_curvature(backend):
    y, x = np.ogrid[-3:3:121j, -3:3:121j]
    r, options = np.hypot(x, y), {"spacing": 0.05, "backend": backend}
    ring = (r > 1) & (r < 2.5)
    np.testing.assert_allclose(g.level_set_curvature(r**2, **options)[ring], 1 / r[ring], rtol=1e-9)
    np.testing.assert_allclose(recipe("curvature_flow")(r, **options)[ring], 1 / r[ring], rtol=2e-3)
    assert not g.level_set_curvature(np.ones((4, 4)), **options).any()
    assert not recipe("curvature_flow")(np.ones((4, 4)), **options).any()


def test_gray_scott_and_cahn_hilliard_are_scipys_laplacian_with_glue(rng, backend):
    u, v = rng.random((2, 20, 50))
    laplace = functools.partial(ndimage.laplace, mode="wrap")
    expected = [0.16 * laplace(u) - u * v * v + 0.04 * (1 - u), 0.08 * laplace(v) + u * v * v - 0.105 * v]
    np.testing.assert_allclose(recipe("gray_scott")(u, v, feed=0.04, backend=backend), expected, atol=1e-14)
    np.testing.assert_allclose(
        recipe("cahn_hilliard")(u, backend=backend), laplace(u**3 - u - laplace(u) / 2), atol=1e-13
    )


def test_burgers_converges_to_the_cole_hopf_solution(backend):
    def exact(x, t):
        return 0.1 * np.sin(x) * np.exp(-0.05 * t) / (1.2 + np.cos(x) * np.exp(-0.05 * t))

    errors = []
    for count in 200, 400:
        x = np.arange(count) * 2 * np.pi / count
        rate = (exact(x, 1e-5) - exact(x, -1e-5)) / 2e-5
        errors.append(np.abs(recipe("burgers")(exact(x, 0), spacing=x[1], backend=backend) - rate).max())
    assert errors[1] < 0.55 * errors[0] < 2e-3


def test_a_wave_is_reflected_at_a_layer_as_theory_says(backend):
    """The page runs it in place, as here."""
    x, dt = np.arange(600.0), 0.2
    c = np.where(x < 300, 1.0, 2.0)
    u, before = (np.exp(-(((x - 200 + lag) / 12) ** 2)) * np.ones((9, 1)) for lag in (0, dt))
    for _ in range(900):
        u, before = recipe("wave_step")(u, before, c, dt=dt, out=before, mode=("wrap", "constant"), backend=backend), u
    np.testing.assert_allclose([u[0, :300].max(), u[0, 300:].max()], [1 / 3, 4 / 3], atol=5e-3)


def test_heat_flows_as_calculus_says(backend):
    y, x = np.ogrid[:8.0, :9.0]
    np.testing.assert_allclose(recipe("heat")(x**2 + y, 2 + x + 0 * y, backend=backend), 4 + 4 * x + 0 * y, atol=1e-11)


def test_a_rough_medium_keeps_its_heat_and_evens_it_out(rng, backend):
    u, k = rng.random((9, 12)), np.exp(2 * rng.normal(size=(9, 12)))
    options, total = as_the_page_says('mode={"u": {"slope": 0}}'), u.sum()
    for _ in range(200):
        after = u + recipe("heat")(u, k, backend=backend, **options) / (8 * k.max())
        assert after.std() < u.std()
        u = after
    assert u.sum() == pytest.approx(total, rel=1e-13)


@pytest.mark.parametrize("aspect", [0, 10, 45, 90, 200, 300])
def test_a_plane_has_its_slope_and_faces_downhill(aspect, backend):
    north, east = np.arange(120.0, -1, -30), np.arange(0.0, 180, 30)
    fall = east * np.sin(np.radians(aspect)) + north[:, None] * np.cos(np.radians(aspect))
    north_up, terrain = -np.tan(np.radians(25)) * fall, functools.partial(recipe("terrain"), backend=backend)
    labelled = xr.DataArray(north_up, {"y": north, "x": east})
    for slope, found in (
        terrain(north_up, **as_the_page_says("spacing=(-30, 30)")),
        terrain(north_up[::-1], **as_the_page_says("spacing=30")),
        *(terrain(a).values for a in (labelled, labelled.sortby("y"), labelled.T)),
    ):
        np.testing.assert_allclose(slope, 25)
        np.testing.assert_allclose(found, aspect, atol=1e-12)
    np.testing.assert_allclose(g.terrain_slope(north_up, spacing=30, backend=backend), 25)


def test_flat_ground_has_no_aspect(backend):
    slope, aspect = recipe("terrain")(np.full((4, 5), 812.3), spacing=(-30, 30), backend=backend)
    assert not slope.any() and np.isnan(aspect).all()


def test_flows_on_a_sphere(backend):
    lat, lon = np.radians(np.mgrid[-80:81:2, 0:360:2])
    options = as_the_page_says("spacing=2, origin=(-80, 0)") | {"radius": 3, "backend": backend}
    u, v = 5 * np.cos(lat), np.sin(lon)
    vorticity = (10 * np.sin(lat) + np.cos(lon) / np.cos(lat)) / 3
    np.testing.assert_allclose(g.sphere_vorticity(u, v, **options), vorticity, atol=1e-2)
    np.testing.assert_allclose(g.sphere_divergence(v, -u, **options), vorticity, atol=1e-2)
    np.testing.assert_allclose(
        recipe("absolute_vorticity")(u, v, omega=1, **options), vorticity + 2 * np.sin(lat), atol=1e-4
    )


def test_the_structure_tensor_is_scikit_images(rng, backend):
    a = rng.random((40, 50))
    expected = feature.structure_tensor_eigenvalues(feature.structure_tensor(a, 1.5, mode="reflect")) / 64
    inner = np.s_[:, 7:-7, 7:-7]  # Near an edge it reflects the products, and not the image.
    np.testing.assert_allclose(recipe("structure_tensor")(a, backend=backend)[inner], expected[inner], atol=1e-12)


def test_the_jacobian_determinant_of_an_affine_map(rng, backend):
    matrix = rng.normal(size=(3, 3))
    displacement = np.tensordot(matrix, np.indices((5, 6, 7)) / 2, 1)
    found = recipe("jacobian_determinant")(*displacement, spacing=0.5, backend=backend)
    np.testing.assert_allclose(found, np.linalg.det(np.eye(3) + matrix))
    folded = -2.0 * np.indices((5, 6, 7))[2]
    np.testing.assert_allclose(recipe("jacobian_determinant")(w=0, v=0, u=folded, backend=backend), -1)


def test_the_page_shows_the_formulas_that_are_tested():
    read, shown = YAML(typ="safe").load, {}
    for block in re.findall(r"^```yaml\n(.*?)^```", (ROOT / "docs/cookbook.md").read_text(), re.DOTALL | re.MULTILINE):
        shown |= read(block)["filters"]
    tested = read(ROOT / "docs/examples/cookbook.yaml")["filters"]
    assert shown == {name: keys for name, keys in tested.items() if name != "gray_scott"}


def test_ridges_find_a_ring_between_the_samples(backend):
    places = np.indices((64, 64)) - np.reshape([31.3, 32.6], (2, 1, 1))
    steps = recipe("ridges")(np.exp(-((np.hypot(*places) - 20) ** 2) / 18), least=0.05, backend=backend)
    radii = np.hypot(*(places + steps))[np.isfinite(steps[0])]
    assert len(radii) > 2 * np.pi * 20 and np.abs(radii - 20).max() < 0.05


def sods_density(speeds):
    """The exact solution, as a function of x/t, for gamma = 1.4."""
    sound = 1.4**0.5

    def behind_fan(p):
        return 5 * sound * (1 - p ** (1 / 7))

    p = optimize.brentq(lambda p: behind_fan(p) - (p - 0.1) * (2 / (2.4 * 0.125 * (p + 0.1 / 6))) ** 0.5, 0.1, 1)
    v, shocked = behind_fan(p), 0.125 * (6 * p + 0.1) / (p + 0.6)
    fan = (5 / 6 - np.clip(speeds, -sound, 1.2 * v - sound) / (6 * sound)) ** 5
    return np.where(speeds < v, fan, np.where(speeds < v * shocked / (shocked - 0.125), shocked, 0.125))


def test_weno5_solves_sods_tube():
    x = (np.arange(200) + 0.5) / 200 - 0.5
    state = np.where(x < 0, [[1], [0], [2.5]], [[0.125], [0], [0.25]])

    def euler_step(q):
        return q + 0.001 * recipe("euler_weno5")(*q, h=1 / 200)

    for _ in range(200):
        state = (state + 2 * euler_step((3 * state + euler_step(euler_step(state))) / 4)) / 3
    assert np.abs(state[0] - sods_density(x / 0.2)).mean() < 0.005
    assert state[0].mean() == pytest.approx(0.5625, rel=1e-9) and 0.1249 < state[0].min() < state[0].max() < 1.0001


def test_plates_sink_as_published(backend):
    options = {"spacing": 1 / 41, "backend": backend}
    for mode, sinking in [
        ({"value": 0, "slope": 0}, 0.00126532),
        ({"value": 0, "second": 0}, 0.00406235),
        ({"w": {"value": 0}, "moment": {"value": 0}}, 0.00406235),
    ]:
        assert recipe("plate").solve(np.ones((41, 41)), mode=mode, **options)[20, 20] == pytest.approx(
            sinking, rel=1e-4
        )


def test_wetting_keeps_the_mass_and_lowers_the_free_energy(backend, rng):
    def energy(c):
        gradients = sum((np.diff(c, axis=axis) ** 2).sum() for axis in (0, 1))
        return ((c * c - 1) ** 2 / 4).sum() + gradients / 4 - 0.5 * 0.3 * c[0].sum()

    start, runs = rng.normal(0, 0.05, (24, 20)), []
    walls = {"c": (({"slope": -0.3}, {"slope": 0}), {"slope": 0}), "mu": {"slope": 0}}
    recipe("cahn_hilliard").evolve(
        start, step=0.02, time=30, mode=walls, callback=runs.append, every=100, backend=backend
    )
    np.testing.assert_allclose([run.state.sum() for run in runs], start.sum(), atol=1e-11)
    assert (np.diff([energy(run.state) for run in runs]) < 0).all() and runs[-1].state[0].min() > 0.8


def test_a_layered_wall_passes_the_flux_of_resistances_in_series(backend):
    k, mode = np.where(np.arange(20) == 9, 0.001, 1), {"u": ({"value": 0}, {"value": 1})}
    u = recipe("layers").solve(0, k=k, spacing=1 / 20, mode=mode, backend=backend)
    np.testing.assert_allclose(20 * np.diff(u)[[0, 5, -1]], 0.0196271, rtol=1e-5)


def test_sound_is_that_of_an_endless_plane(backend):
    """There, each wave number answers the source as an oscillator does."""
    quiet, heard = np.zeros((201, 201)), []
    options = {"scheme": "map", "step": 0.25, "origin": -100, "every": 20, "backend": backend}
    recipe("sound").evolve(quiet, quiet, time=200, callback=lambda run: heard.append(run.state[0, 100, 130]), **options)
    k, earlier = np.linspace(0, 3, 1500)[1:], np.arange(0, 60, 0.1)
    phase = (np.pi * (0.06 * earlier - 1.5)) ** 2
    wavelet, spectrum = (1 - 2 * phase) * np.exp(-phase), 2 * np.exp(-k * k) * special.j0(30 * k) * (k[1] - k[0])
    exact = [spectrum @ np.sin(np.outer(k, np.maximum(t - earlier, 0))) @ wavelet * 0.1 for t in range(5, 201, 5)]
    np.testing.assert_allclose(heard, exact, atol=0.03 * np.abs(exact).max())


def test_the_cavity_flows_as_ghia_ghia_and_shin_found():
    heights = [0.0547, 0.1719, 0.2813, 0.4531, 0.5, 0.6172, 0.7344, 0.8516, 0.9531]
    speeds = [-0.03717, -0.10150, -0.15662, -0.21090, -0.20581, -0.13641, 0.00332, 0.23151, 0.68717]
    still, lid = {"value": 0, "slope": 0}, {"value": 0, "slope": 1}
    psi = recipe("cavity").solve(np.zeros((65, 65)), spacing=1 / 65, mode=((still, lid), still))
    np.testing.assert_allclose(np.interp(heights, np.arange(1, 65) / 65, 65 * np.diff(psi[:, 32])), speeds, atol=0.006)
