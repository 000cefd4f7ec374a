"""The calls that release 0.2.0 added: a mode for each end, uneven grids, gaps, whole numbers, rotations, Gaussians."""

import numpy as np
from release.cases import samples

PICKLED = ("fit", "swirl", "patch")
VIEWS = ("array_api", "torch", "jax")
SHAPES = {1: (2, 19), 2: (13, 14), 3: (7, 8, 7)}
MIXED_ENDS = (("odd", "one_sided"), ("constant", "reflect"), ("mirror", "nearest"))


def with_gaps(a):
    """About one sample in nine is missing."""
    return np.where(samples(a.shape) % 9 == 4, np.nan, a)


def stretched(length):
    return np.arange(length) + np.arange(length) ** 2 / 16


def array_for(kernel):
    return samples((kernel.components,) * bool(kernel.components) + SHAPES[kernel.dims])


def points_for(kernel):
    return samples((kernel.dims, 12)) / 25 - 0.4


def results_of(kernel, **options):
    """Each way to call a kernel, with each of the new options that it takes."""
    a, dims = array_for(kernel), kernel.dims
    if kernel.default_mode in ("neumann", "dirichlet"):
        return {"neumann": kernel(a, **options), "whole": kernel(a, dtype=np.uint8, **options)}
    spacing, grid = [0.5, 2, 1.25][:dims], [stretched(length) for length in a.shape[-dims:]]
    variants = {
        "plain": (a, {"spacing": spacing}),
        "odd": (a, {"mode": "odd"}),
        "ends": (a, {"mode": MIXED_ENDS[:dims], "cval": 7, "spacing": spacing}),
    }
    if kernel.name != "by_parts":
        variants["gaps"] = with_gaps(a), {"nan_policy": "omit", "spacing": spacing}
        variants["gaps mirror"] = with_gaps(a), {"nan_policy": "omit", "mode": "mirror"}
    if kernel.takes_uneven and kernel.name not in ("by_parts", "stable_pade"):
        variants["uneven"] = a, {"grid": grid, "mode": "one_sided"}
        variants["uneven ends"] = a, {"grid": grid, "mode": MIXED_ENDS[:dims], "cval": 7}
        if kernel.name != "midpoints":
            variants["uneven gaps"] = with_gaps(a), {"grid": grid, "mode": "one_sided", "nan_policy": "omit"}
    if not isinstance(kernel.estimates, str) and not any(kernel.estimates):
        variants["whole"] = a.astype(np.uint8), {"dtype": np.uint8, "mode": "reflect"}
    return {
        f"{name} {variant}": call(array, **more, **options)
        for name, call in _calls_of(kernel).items()
        for variant, (array, more) in variants.items()
    }


def _calls_of(kernel):
    if not hasattr(kernel, "resize"):
        return {"grid": kernel}
    dims = kernel.dims
    calls = {
        "points": lambda a, **more: kernel(a, points_for(kernel), **more),
        "resize": lambda a, **more: kernel.resize(a, (5, 3, 2)[:dims], **more),
        "slice": lambda a, **more: kernel.affine(a, np.full((dims, 1), 0.7), 0.15, (8,), **more),
    }
    if dims == 2:
        calls["rotate"] = lambda a, **more: kernel.rotate(a, 23, **more)[..., ::4, ::3]
        calls["shift"] = lambda a, **more: kernel.shift(a, (0.3, -1.2), **more)[..., ::4, ::3]
    return calls


def recipe_results(recipes):
    image, volume = samples((13, 14)), samples((5, 6, 7))
    holed = with_gaps(image)
    named = ("gradient", "gradient_magnitude", "laplacian", "hessian", "jet")
    return {
        **{f"gaussian {name}": recipes.gaussian(image, 1.2, name, spacing=(0.5, 2)) for name in named},
        **{f"gaussian {mode}": recipes.gaussian(image, 1.5, mode=mode) for mode in ("one_sided", "odd", "wrap")},
        "gaussian ends": recipes.gaussian(image, (0.4, 2), (0, 1), mode=MIXED_ENDS[:2]),
        "gaussian volume": recipes.gaussian(volume, 0.8, (1, 0, 2)),
        "gaussian whole": recipes.gaussian(image.astype(np.uint8), 2, dtype=np.uint8),
        "gaussian gaps": recipes.gaussian(holed, 1, "gradient", nan_policy="omit"),
        "eigenvalues": recipes.hessian_eigenvalues(image, 1),
        "eigenvalues volume": recipes.hessian_eigenvalues(volume, 1),
        **{f"{name} gaps": getattr(recipes, name)(holed, nan_policy="omit") for name in ("harris", "sharpen")},
    }


def view_result(view, kernel, put=np.asarray):
    """The result that `results_of` calls "grid odd" or "points odd", from a view of that kernel."""
    points = [put(points_for(kernel))] if hasattr(kernel, "resize") else []
    key = f"{kernel.name} {'points' if points else 'grid'} odd"
    return {key: np.asarray(view(put(array_for(kernel)), *points, mode="odd"))}
