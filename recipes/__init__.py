"""Applications built on generated kernels. Each takes its filter as an argument, and has a good default."""

try:
    from .corner_points import corners, harris
    from .edges import canny
except ImportError as error:
    raise ImportError(
        f"the recipes need {error.name}; run pip install 'filtersmith[recipes]' (in a clone: pip install '.[recipes]')"
    ) from error
from .gaussians import gaussian, hessian_eigenvalues
from .level_sets import curvature, normals
from .resampling import decimate, restore
from .restoration import deblur, despeckle, sharpen
from .scales import scale_space
from .vessels import frangi

__all__ = [
    "canny", "corners", "curvature", "deblur", "decimate", "despeckle", "frangi", "gaussian", "harris",
    "hessian_eigenvalues", "normals", "restore", "scale_space", "sharpen",
]  # fmt: skip
