"""The gallery's pictures of formulas at points."""

import numpy as np
from matplotlib import colormaps, pyplot
from pictures import DOCS, save, strip
from ruamel.yaml import YAML

from filtersmith.designer import design, load

SPEC = DOCS / "examples/points.yaml"
KERNELS = {
    "Catmull-Rom": {"like": "catmull_rom_3d"},
    "cubic B-spline": {"kind": "piecewise", "radius": 2, "degree": 3, "continuity": 2, "derivative": 0},
    "smooth_jet_3d": {"like": "smooth_jet_3d"},
    "spline_jet_3d": {"like": "spline_jet_3d"},
}


def marschner_lobb(z, y, x):
    ripple = np.cos(12 * np.pi * np.cos(np.pi * np.sqrt(y**2 + x**2) / 2))
    return (1 - np.sin(np.pi * z / 2) + (1 + ripple) / 4) / 2.5


def true_normals(points):
    """By the complex step, which has no rounding error to speak of."""
    slopes = np.array([marschner_lobb(*(points + 1e-20j * unit[:, None, None])).imag for unit in np.eye(3)])
    return -slopes / np.linalg.norm(slopes, axis=0)


def ray_cast():
    volume = marschner_lobb(*np.ogrid[-1:1:41j, -1:1:41j, -1:1:41j])
    y, x = np.mgrid[0.72:-0.85:340j, -0.93:0.93:420j]
    starts, errors = [np.full_like(y, 0.25), y, x], {}
    figure, panels = pyplot.subplots(2, 2, figsize=(8.4, 6.4), layout="constrained")
    for axes, (name, keys) in zip(panels.flat, KERNELS.items()):
        kernel = design(**YAML(typ="safe").load(SPEC)["filters"]["ray"] | {"derivatives": keys}).compile()
        found = kernel(volume, starts, spacing=0.05, origin=-1, mode="mirror", steps=2000)
        hits, normals, bend = found[:3], found[3:6], found[6]
        light = 0.5 + 0.5 * np.clip(np.tensordot([0.7, -0.5, -0.5], normals, 1), 0, 1)
        axes.imshow(colormaps["coolwarm"](0.5 + bend / 80)[..., :3] * light[..., None])
        axes.set(xticks=[], yticks=[], title=name)
        cosines = (normals * true_normals(hits)).sum(axis=0)[np.abs(hits).max(axis=0) < 0.9]
        errors[name] = np.degrees(np.arccos(cosines.clip(-1, 1))).mean()
    scale = pyplot.cm.ScalarMappable(pyplot.Normalize(-40, 40), "coolwarm")
    figure.colorbar(scale, ax=panels, label="mean curvature", shrink=0.6)
    save(figure, "marschner_lobb")
    return errors


def particles():
    def torus(z, y, x):
        return (np.hypot(y, x) - 0.6) ** 2 + z**2 - 0.25**2

    starts = np.random.default_rng(0).uniform(-0.9, 0.9, (3, 4000))
    kernel, volume = load(SPEC)["onto_surface"].compile(), torus(*np.ogrid[-1:1:32j, -1:1:32j, -1:1:32j])
    path = kernel(volume, starts, spacing=2 / 31, origin=-1, mode="odd", steps=30, path=True)
    figure, row = pyplot.subplots(1, 3, figsize=(8.4, 2.9), layout="constrained", subplot_kw={"projection": "3d"})
    for axes, step in zip(row, (0, 3, 30)):
        z, y, x, _ = path[:, step]
        axes.scatter(x, y, z, s=1.5, c=z, linewidths=0)
        axes.set(xlim=(-0.8, 0.8), ylim=(-0.8, 0.8), zlim=(-0.8, 0.8), title=f"after {step} steps")
        axes.set_axis_off()
    save(figure, "particles")
    z, y, x, taken = path[:, -1]
    return {"steps": int(taken.max()), "distance": np.abs(np.hypot(np.hypot(y, x) - 0.6, z) - 0.25).max()}


def convolution():
    y, x = np.mgrid[: 2 * np.pi : 200j, : 2 * np.pi : 200j]
    v, u = np.sin(y) * np.cos(x) + 0.3 * np.sin(2 * x), -np.cos(y) * np.sin(x) + 0.3
    noise, pixels = np.random.default_rng(0).random(y.shape), np.indices(y.shape)
    kernel = load(SPEC)["streak"].compile()
    pictures = {"noise": noise}
    for steps in 4, 12, 36:
        both_ways = sum(kernel(noise, v, u, pixels, steps=steps, step=step, mode="wrap") for step in (0.5, -0.5)) / 2
        pictures[f"{steps} steps each way"] = 0.5 + (both_ways - 0.5) / (4 * both_ways.std())
    strip("streaks", pictures, (0, 1))
