"""The calls that release 0.3.0 added: formulas, walls, `solve`, `jacobian`, batches and perspective."""

import warnings

import numpy as np
from release.cases import samples
from release.cases_0_2 import MIXED_ENDS, stretched, with_gaps

PICKLED = ("reaction", "heat", "held")
VIEWS = ("array_api", "torch", "jax")
SHAPES = {1: (2, 19), 2: (13, 14), 3: (7, 8, 7)}
SOLVED = (
    "heat",
    "implicit",
    "still",
    "held",
    "own_inputs",
    "own_parameters",
    "second_difference",
    "isotropic_laplacian",
)


def inputs_for(kernel):
    count = len(getattr(kernel, "inputs", "f"))
    own_axis = (kernel.components,) * bool(kernel.components)
    return list(samples((count, *own_axis, *SHAPES[kernel.dims])))


def results_of(kernel, **options):
    """Each way to call a kernel that is new in this release."""
    if hasattr(kernel, "resize"):
        return _sampled(kernel, options)
    if kernel.estimates == "formula":
        with warnings.catch_warnings():
            # Later releases tell of a wall that has too few conditions, and give the same result.
            warnings.filterwarnings("ignore", ".*condition")
            return _of_formula(kernel, options) | _between_walls(kernel, options)
    if "neumann" in kernel.modes:
        return {"neumann": kernel(*inputs_for(kernel), **options)}
    if not kernel.wall_degree:
        return {"plain": kernel(*inputs_for(kernel), **options)}
    return _between_walls(kernel, options)


def _of_formula(kernel, options):
    arrays, dims = inputs_for(kernel), kernel.dims
    even = {"spacing": [0.5, 2, 1.25][:dims], "origin": [1, -2, 3][:dims], **options}
    changed = {name: value + 0.25 for name, value in kernel.default_parameters}
    results = {
        "fused": kernel(*arrays, **even),
        "parameters": kernel(*arrays, **changed, mode="mirror", **even),
        "ends": kernel(*arrays, mode=MIXED_ENDS[:dims], cval=7, **even),
    }
    if not kernel.stable:
        grid = [stretched(length) for length in arrays[0].shape[-dims:]]
        results["staged uneven"] = kernel(*arrays, grid=grid, mode="one_sided", **options)
        holed = with_gaps(arrays[0]), *arrays[1:]
        results["staged gaps"] = kernel(*holed, nan_policy="omit", mode="mirror", **even)
    if not kernel.implicit:
        jacobian = kernel.jacobian(*arrays, **even)
        results["jacobian"] = jacobian @ samples(jacobian.shape[1:])
    return results


def _between_walls(kernel, options):
    arrays, dims = inputs_for(kernel), kernel.dims
    shape, names = arrays[0].shape[bool(kernel.components) :], getattr(kernel, "inputs", ())
    options = {"spacing": [0.5, 2, 1.25][:dims], **options}
    varying = samples(shape[:-1]) / 50
    others = [({"robin": (1, -0.5, 3)}, {"slope": -1, "wall": 0}), "reflect"][: dims - 1]
    walls = [*others, ({"value": varying}, {"slope": 2})]
    mode = "wrap" if getattr(kernel, "implicit", False) else {names[0]: walls} if names[1:] else walls
    results = {"walls": kernel(*arrays, mode=mode, **options)}
    if kernel.name in SOLVED:
        rhs = arrays[0] / 100
        results["solve"] = kernel.solve(rhs, **dict(zip(names[1:], arrays[1:])), mode=mode, **options)
    return results


def _sampled(kernel, options):
    dims = kernel.dims
    batch = samples((3, *SHAPES[dims][-dims:]))
    options = {"axes": tuple(range(1, dims + 1)), "mode": "mirror", **options}
    homography = np.eye(dims + 1) + samples((dims + 1, dims + 1)) / 4000
    matrices = np.eye(dims) + samples((3, dims, dims)) / 700
    shape = (4, 3, 2)[:dims]
    return {
        "perspective": kernel.perspective(batch, homography, shape, **options),
        "perspective negated": kernel.perspective(batch, -homography, shape, **options),
        "batch of points": kernel(batch, samples((dims, 3, 5)) / 47, batch_dims=1, **options),
        "batch of maps": kernel.affine(batch, matrices, samples((3, dims)) / 97, shape, batch_dims=1, **options),
    }


def recipe_results(recipes):
    image, volume = samples((13, 14)), samples((7, 8, 7))
    return {
        "frangi": recipes.frangi(image, (1, 1.5)),
        "frangi volume": recipes.frangi(volume, (1,), black_ridges=False, gamma=20, spacing=(0.5, 1, 1)),
        "gaussian renormalized": recipes.gaussian(with_gaps(image), 1.5, nan_policy="renormalize"),
    }


def view_result(view, kernel, put=np.asarray):
    """The result that `results_of` calls "walls", from a view of that kernel."""

    class Viewed:
        def __getattr__(self, name):
            return "view" if name == "name" else getattr(kernel, name)

        def __call__(self, *arrays, **options):
            return np.asarray(view(*map(put, arrays), **options))

    return {f"{kernel.name} walls": _between_walls(Viewed(), {})["walls"]}
