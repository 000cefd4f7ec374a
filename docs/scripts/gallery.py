"""Redraws docs/gallery.md and its pictures from scikit-image's photos. Run `make gallery`."""

import jinja2
import numpy as np
from gallery_at_points import convolution, particles, ray_cast
from matplotlib import pyplot
from pictures import DOCS, save, strip
from scipy import ndimage, special
from skimage import data, metrics

from filtersmith import generated, recipes
from filtersmith.designer import design, load
from filtersmith.designer.plots.figure import draw_directions, draw_error, draw_response

CATALOGUE = load("catalogue")
CAMERA = data.camera()
FACE = np.s_[60:260, 150:350]


def psnr(picture, truth=CAMERA):
    return metrics.peak_signal_noise_ratio(truth.astype(float), picture.astype(float), data_range=255)


def resolving():
    names = ["central_difference", "pade4", "implicit_scharr", "pade6", "pade10", "lele_spectral", "galerkin"]
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(8.4, 3.2), layout="constrained")
    draw_response([CATALOGUE[name] for name in names], left)
    draw_error([CATALOGUE[name] for name in names], right)
    save(figure, "resolving")
    return {name: CATALOGUE[name].to_dict()["resolving_efficiency"] for name in names}


def edges():
    names = ["sobel_gradient", "scharr_gradient", "farid_gradient", "implicit_scharr", "galerkin"]
    maps = {name: recipes.canny(CAMERA, 0.75, 50, 100, gradient=getattr(generated, name)) for name in names}
    strip("canny", {name: ~edge_map[FACE] for name, edge_map in maps.items()}, (0, 1))
    sobel = maps[names[0]]
    return {name: (found.sum(), (found & sobel).sum() / found.sum()) for name, found in maps.items()}


def deblurring():
    blurred = ndimage.gaussian_filter(CAMERA.astype("f4"), 2, mode="wrap")
    pictures = {
        "blurred": blurred,
        "five points": recipes.deblur(blurred, 2.2, mode="wrap", derivative=generated.second_difference),
        "Padé 4": recipes.deblur(blurred, 2.2, mode="wrap"),
        "Padé 4, from 8 bits": recipes.deblur(blurred.round(), 0.65, mode="wrap"),
    }
    strip("deblur", {title: picture[FACE] for title, picture in pictures.items()})
    diverged = recipes.deblur(blurred.round(), 2.2, mode="wrap")
    return {title: psnr(picture) for title, picture in pictures.items()} | {"diverged": psnr(diverged)}


def sharpening():
    soft = ndimage.gaussian_filter(CAMERA.astype(float), 1.2) + np.random.default_rng(0).normal(0, 2, CAMERA.shape)
    pictures = {
        "soft and noisy": soft,
        "minus the Laplacian": soft - generated.isotropic_laplacian(soft, mode="reflect"),
    }
    pictures["and low-passed"] = recipes.sharpen(soft)
    strip("sharpen", {title: picture[FACE] for title, picture in pictures.items()})
    return {title: psnr(picture) for title, picture in pictures.items()}


def restoring():
    photo, names = CAMERA[:505, :505], ("bilinear", "bicubic", "cubic_spline")

    def restored(picture, factor, name):
        return recipes.restore(recipes.decimate(picture, factor), factor, interpolator=getattr(generated, name))

    eye = np.s_[100:200, 200:300]
    strip("restore", {"original": photo[eye]} | {name: restored(photo, 4, name)[eye] for name in names[:2]})
    smooth = ndimage.gaussian_filter(photo.astype(float), 2)
    cases = {
        "photo, factor 2": (photo, 2),
        "photo, factor 4": (photo, 4),
        "photo blurred by σ = 2, factor 4": (smooth, 4),
    }
    return {title: [psnr(restored(*case, name), case[0]) for name in names] for title, case in cases.items()}


def isotropy():
    common = {"kind": "piecewise", "derivative": "gradient", "radius": 2, "degree": 3}
    stencils = [CATALOGUE[f"{name}_gradient"] for name in ("prewitt", "sobel", "scharr", "bickley")]
    kernels = [design(name="separable", **common), design(name="isotropic", isotropy=4, **common)]
    figure, row = pyplot.subplots(1, 2, figsize=(8.4, 3), layout="constrained")
    for designs, axes in zip((stencils, kernels), row):
        draw_directions(designs, axes)
    errors = {line.get_label(): line.get_ydata() for axes in row for line in axes.lines}
    save(figure, "isotropy")
    return {name: (error.min(), error.max()) for name, error in errors.items()}


def curvature():
    y, x = np.mgrid[:64, :64]
    field, angles = special.erf((np.hypot(y - 32.3, x - 31.6) - 8) / np.sqrt(2)), np.arange(1440) * np.pi / 720
    points = [32.3 + 8 * np.sin(angles), 31.6 + 8 * np.cos(angles)]
    jet, wide = {"kind": "piecewise", "derivative": "jet"}, {"radius": 3, "total_degree": 4, "taylor_order": 2}
    kernels = {
        "the default `jet`": design(**jet).compile(),
        "`isotropic_jet`, of the same width": generated.isotropic_jet,
        "`smooth_jet`": generated.smooth_jet,
        "`spline_jet`, of the same width": generated.spline_jet,
        "radius 3, total degree 4, Taylor order 2": design(**jet, **wide).compile(),
        "the same with `angles: [30, -30]`": design(**jet, **wide, angles=[30, -30]).compile(),
    }
    found = {name: 8 * recipes.curvature(field, points, jet=kernel) for name, kernel in kernels.items()}
    return {name: (values.mean(), values.std()) for name, values in found.items()}


def despeckling():
    clean = CAMERA[FACE].astype(float)
    noisy = clean + np.random.default_rng(0).uniform(-10, 10, clean.shape)
    keys = CATALOGUE["complex_diffusion"].to_dict()
    results = {"noisy": noisy}
    for scheme in ("explicit", "semi_implicit", "implicit", "crank_nicolson"):
        kernel = design(
            kind="diffusion", scheme=scheme, **{key: keys[key] for key in ("diffusivity", "parameters")}
        ).compile()
        results[scheme] = kernel(noisy, time=0.3, step=0.05)
    results["semi_implicit, Dirichlet"] = generated.complex_diffusion(noisy, mode="dirichlet")
    results["semi_implicit, kappa 2"] = generated.complex_diffusion(noisy, kappa=2)
    results["perona_malik"] = generated.perona_malik(noisy)
    shown = {
        "clean": clean,
        "noisy": noisy,
        "complex_diffusion": results["semi_implicit"],
        "perona_malik": results["perona_malik"],
    }
    strip("despeckle", shown)
    return {
        name: (
            metrics.mean_squared_error(clean, r),
            psnr(r, clean),
            metrics.structural_similarity(clean, r, data_range=255),
        )
        for name, r in results.items()
    }


if __name__ == "__main__":
    (DOCS / "images").mkdir(exist_ok=True)
    parts = resolving, edges, deblurring, sharpening, restoring, isotropy, curvature, despeckling
    measured = {part.__name__: part() for part in (*parts, ray_cast, particles, convolution)}
    page = jinja2.Template(
        (DOCS / "scripts/gallery.md.j2").read_text(), trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    (DOCS / "gallery.md").write_text(page.render(measured) + "\n")
