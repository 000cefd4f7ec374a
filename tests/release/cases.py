"""The interface of any release, and the calls of release 0.1.0.

record.py runs these on the release itself, and the tests on the code at hand.
"""

import inspect
import re

import numpy as np

PICKLED = ("patch",)
VIEWS = ()
LINEAR_MODES = ("one_sided", "reflect", "mirror", "nearest", "wrap", "constant")
SHAPES = {1: (2, 13), 2: (8, 9), 3: (6, 7, 6)}


def samples(shape):
    """Rough numbers from whole-number arithmetic, which no library's version changes."""
    return (np.arange(1, np.prod(shape) + 1) ** 3 % 251).reshape(shape).astype(float)


def results_of(kernel, **options):
    """Every way to call a kernel, in every mode."""
    a, dims = samples(SHAPES[kernel.dims]), kernel.dims
    options |= {"spacing": [0.5, 2, 1.25][:dims]}
    if kernel.default_mode in ("neumann", "dirichlet"):
        return {mode: kernel.evolve(a, mode=mode, **options).state for mode in ("neumann", "dirichlet")}
    calls = {"grid": lambda **more: kernel(a, **more)}
    if hasattr(kernel, "resize"):
        points = (samples((dims, 12)) / 25 - 1.5) * np.c_[options["spacing"]]
        matrix = np.eye(dims) * 1.3 + np.eye(dims, k=1) * 0.4
        calls = {
            "points": lambda **more: kernel(a, points, **more),
            "affine": lambda **more: kernel.affine(a, matrix, -0.7, (3, 4, 2)[:dims], **more),
            "resize": lambda **more: kernel.resize(a, (15, 2, 2)[:dims], **more),
            "antialias": lambda **more: kernel.resize(a, (3, 4, 2)[:dims], antialias=True, align="corners", **more),
        }
    results = {f"{name} default": call(**options) for name, call in calls.items()}
    for mode in LINEAR_MODES:
        results |= {f"{name} {mode}": call(mode=mode, cval=7, **options) for name, call in calls.items()}
    return results


def recipe_results(recipes):
    y, x = np.mgrid[:18, :20]
    image = 200 * np.exp(-((y - 8.3) ** 2 + (x - 9.6) ** 2) / 30) + samples(y.shape) / 25
    points = [[5.5, 11.25], [7.0, 13.5]]
    on_images = ("canny", "harris", "deblur", "sharpen", "despeckle", "decimate")
    return {
        **{name: getattr(recipes, name)(image) for name in on_images},
        "corners": recipes.corners(recipes.harris(image)),
        "scale_space": recipes.scale_space(image, (1, 2), normalise=True),
        "restore": recipes.restore(image[:5, :6], 3),
        "normals": recipes.normals(image, points),
        "curvature": recipes.curvature(image, points, spacing=0.9),
    }


def signature_of(function):
    """Each named parameter, with its kind and its default."""
    return [
        [
            parameter.name,
            parameter.kind.name,
            None if parameter.default is parameter.empty else _shown(parameter.default),
        ]
        for parameter in inspect.signature(function).parameters.values()
    ]


def _shown(value):
    """An object's address differs in each process."""
    return re.sub(r" at 0x\w+", "", repr(value))


def public_names(value):
    return [name for name in dir(value) if not name.startswith("_")]


def interface():
    """The public names, with the signatures of those that can be called."""
    from filtersmith import designer, generated, recipes

    cubic, image = generated.cubic_spline, samples((8, 9))
    owners = {
        "designer": (designer, designer.__all__),
        "recipes": (recipes, recipes.__all__),
        "design": (designer.design(kind="stencil"), None),
        "error": (designer.SpecError("reason"), ["reason", "key", "line", "file", "filter"]),
        "prepared": (cubic.prepare(image), ["shape", "dtype", "ndim", "values", "mode", "pad"]),
        "evolution": (generated.perona_malik.evolve(image), None),
        **{name: (getattr(generated, name), None) for name in ("sobel_gradient", "pade4", "perona_malik")},
        "cubic_spline": (cubic, None),
    }
    if hasattr(cubic, "array_api"):
        owners |= {"sampler view": (cubic.array_api, None), "grid view": (generated.pade4.array_api, None)}
    if hasattr(generated, "sphere_vorticity"):
        formula = generated.sphere_vorticity
        owners |= {"formula": (formula, None), "formula view": (formula.array_api, None)}
        owners["formula design"] = (designer.design(kind="formula", formula="f_x"), None)
    found = {f"generated.{name}": None for name in generated.__all__}
    for owner, (value, names) in owners.items():
        for name in names or [*public_names(value), *["__call__"] * callable(value)]:
            member = getattr(value, name)
            found[f"{owner}.{name}"] = signature_of(member) if inspect.isroutine(member) else None
    return found


def command_line():
    """Each command's arguments and flags."""
    import typer

    from filtersmith.designer.cli.app import app

    return {
        name: [flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)]
        for name, command in typer.main.get_command(app).commands.items()
    }
