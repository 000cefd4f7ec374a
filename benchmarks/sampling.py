"""Warps, resizes and probes against OpenCV and SciPy."""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy import ndimage

from filtersmith.designer import design
from filtersmith.generated import smooth_jet

from .harness import Row, against, duration, medians, noise

# OpenCV's cubic is Keys's with a = -3/4. It costs us the same as Catmull-Rom, and lets the results be compared.
_NEAR, _FAR = "1 - 9/4*x^2 + 5/4*x^3", "3 - 6*x + 15/4*x^2 - 3/4*x^3"
KEYS = [_FAR.replace("x", "(-x)"), _NEAR.replace("x", "(-x)"), _NEAR, _FAR]


def wavy(size: int) -> np.ndarray:
    """A smooth warp, on the multiples of 1/32 that older versions of OpenCV round positions to."""
    y, x = np.mgrid[:size, :size]
    return (np.round(32 * np.array([y + 9 * np.sin(x / 50), x + 9 * np.sin(y / 50)])) / 32).astype("f4")


def against_opencv(size: int, targets: bool) -> Iterator[Row]:
    cubic = design(kind="piecewise", dims=2, pieces=KEYS, boundary="nearest").compile()
    image, coords = noise((size, size), "f4"), wavy(size)
    out, large = np.ones_like(image), np.ones((2 * size, 2 * size), "f4")
    target = 1.5 if targets else None
    remap = {
        f"cv2.remap{name}": lambda maps=maps: cv2.remap(image, *maps, cv2.INTER_CUBIC, out, cv2.BORDER_REPLICATE)
        for name, maps in (("", coords[::-1]), (", one map", (np.dstack(coords[::-1]), None)))
    }
    yield from against(f"cubic warp, float32, {size}²", lambda: cubic(image, coords, out=out), remap, target, 1e-5)
    resize = {"cv2.resize": lambda: cv2.resize(image, large.shape, large, interpolation=cv2.INTER_CUBIC)}
    work = f"cubic resize by 2, float32, {size}²"
    yield from against(work, lambda: cubic.resize(image, large.shape, out=large), resize, target, 1e-5)


def probes(dtype: str, target: float | None) -> list[Row]:
    # The cubic B-spline is what map_coordinates applies without its prefilter.
    spline = design(kind="piecewise", dims=3, radius=2, degree=3, continuity=2, boundary="mirror").compile()
    volume, points = noise((128,) * 3, dtype), np.random.default_rng(1).random((3, 10**6)) * 127
    out = np.ones(10**6, dtype)

    def scipy() -> np.ndarray:
        return ndimage.map_coordinates(volume, points, out, mode="mirror", prefilter=False)

    work = f"a million cubic probes, {volume.dtype}, 128³"
    return against(
        work, lambda: spline(volume, points, out=out), {"map_coordinates, no prefilter": scipy}, target, 1e-5
    )


def one_point() -> list[Row]:
    spline = design(kind="piecewise", dims=2, radius=2, degree=3, continuity=2, boundary="mirror").compile()
    image, point = noise((500, 500), "f8"), np.array([[100.3], [200.7]])
    peers = {
        "map_coordinates, no prefilter": lambda: ndimage.map_coordinates(image, point, mode="mirror", prefilter=False)
    }
    return against("one cubic point", lambda: spline(image, point), peers, 0.7, 1e-14, repeat=200)


def two_threads() -> Row:
    image, coords = noise((1000, 1000), "f8"), wavy(1000)
    out = np.ones((6, *image.shape))
    runs = {str(n): lambda n=n: smooth_jet(image, coords, out=out, mode="mirror", threads=n) for n in (1, 2)}
    assert np.array_equal(runs["1"]().copy(), runs["2"]())
    seconds = medians(runs)
    ratio = seconds["1"] / seconds["2"]
    against_one, goal = f"our one thread, {duration(seconds['1'])}", "1.7×" + ", missed" * (ratio < 1.7)
    return Row(
        "two threads: smooth_jet at a million points", duration(seconds["2"]), against_one, f"{ratio:.2f}×", goal, "0"
    )


def run() -> Iterator[Row]:
    cv2.setNumThreads(1)
    yield from against_opencv(2000, targets=True)
    yield from against_opencv(2048, targets=False)
    yield from probes("f4", 20)
    yield from probes("f8", None)
    yield from one_point()
    yield two_threads()
