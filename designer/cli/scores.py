"""How near a result is to a reference."""

import numpy as np

from ..errors import Refusal, needing_extra
from ..files import Picture


def scores(result: Picture, truth: Picture) -> str:
    """Of the result as computed, before any rounding for the file."""
    with needing_extra("images"):
        from skimage import metrics
    if result.values.shape != truth.values.shape or "c" in (result.values.dtype.kind, truth.values.dtype.kind):
        raise Refusal(
            f"the reference, {truth.values.shape}, and the result, {result.values.shape}, must be real and of one shape"
        )
    if any(picture.missing is not None and picture.missing.any() for picture in (result, truth)):
        raise Refusal("--reference cannot score pictures with missing samples")
    found, wanted = result.values.astype(float), truth.values.astype(float)
    span = float(np.iinfo(truth.levels).max if truth.levels is not None else np.ptp(wanted) or 1)
    error = metrics.mean_squared_error(wanted, found)
    ratio = 10 * np.log10(span**2 / error) if error else np.inf
    # Channels, and pages that are too few for a window, are scored one by one.
    own = truth.picture_axes
    own = own if min(found.shape[axis] for axis in own) >= 7 else own[-2:]
    shape = [found.shape[axis] for axis in own]
    window = min(7, (min(shape) - 1) | 1)
    pages = zip(*(np.moveaxis(array, own, range(-len(own), 0)).reshape(-1, *shape) for array in (wanted, found)))
    each = (metrics.structural_similarity(*pair, data_range=span, win_size=window) for pair in pages)
    similarity = np.mean(list(each)) if window > 1 else np.nan
    return f"MSE {error:.6g}  PSNR {ratio:.2f} dB  SSIM {similarity:.4f}  (data range {span:g})"
