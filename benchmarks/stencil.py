"""Explicit masks against OpenCV, pystencils, Devito, findiff and NumPy."""

from collections.abc import Iterator
from fractions import Fraction

import cv2
import findiff
import numpy as np
import pystencils

from filtersmith.designer import design
from filtersmith.generated import central_difference

from .harness import Row, Work, against, noise

SCHARR = {"kind": "stencil", "smoothing": [3, 10, 3], "boundary": "mirror"}  # OpenCV's default border


def derivative(
    size: int, dtype: str, target: float | None, copies: float | None = None, given: bool = True, columns: int = 0
) -> list[Row]:
    kernel, image = design(derivative=[0, 1], **SCHARR).compile(), noise((size, columns or size), dtype)
    out = np.zeros(image.shape, "f4") if given else None
    along, across = np.float32([-1, 0, 1]) / 2, np.float32([3, 10, 3]) / 16
    mask = np.outer(across, along)
    peers = {
        "cv2.Scharr": lambda: cv2.Scharr(image, cv2.CV_32F, 1, 0, out, 1 / 32),
        "cv2.sepFilter2D": lambda: cv2.sepFilter2D(image, cv2.CV_32F, along, across, out),
        "cv2.filter2D": lambda: cv2.filter2D(image, cv2.CV_32F, mask, out),
    }
    work = (
        f"3×3 derivative, {image.dtype}, {size}{f'×{columns}' if columns else '²'}{'' if given else ', without `out=`'}"
    )
    copy = (lambda: np.copyto(out, image), copies) if copies else None
    return against(work, lambda: kernel(image, out=out), peers, target, 1e-6, copy=copy, repeat=1 + 2000 // size)


def magnitude() -> list[Row]:
    kernel, image = design(derivative="gradient_magnitude", **SCHARR).compile(), noise((4000, 4000), "f4")
    dx, dy, out = np.zeros((3, *image.shape), "f4")

    def opencv() -> np.ndarray:
        return cv2.magnitude(cv2.Scharr(image, -1, 1, 0, dx, 1 / 32), cv2.Scharr(image, -1, 0, 1, dy, 1 / 32), out)

    peers = {"cv2.Scharr twice and cv2.magnitude": opencv}
    return against("gradient magnitude, float32, 4000²", lambda: kernel(image, out=out), peers, 3, 1e-6)


def pystencils_laplacian(volume: np.ndarray, out: np.ndarray, vectorised: bool) -> Work:
    weights = design(kind="stencil", derivative=2, accuracy=8).to_dict()["weights"][4:]
    source, target = pystencils.fields("source, target: float64[3D]", source=volume, target=out)
    total = 3 * float(Fraction(weights[0])) * source[0, 0, 0]
    for distance, weight in enumerate(weights[1:], 1):
        places = [tuple(sign * distance * (a == axis) for a in range(3)) for axis in range(3) for sign in (-1, 1)]
        total += float(Fraction(weight)) * sum(source[place] for place in places)
    config = pystencils.CreateKernelConfig(target=pystencils.Target.CurrentCPU)
    if vectorised:
        config.cpu.vectorize.enable = config.cpu.vectorize.assume_inner_stride_one = True
    kernel = pystencils.create_kernel(pystencils.Assignment(target[0, 0, 0], total), config).compile()
    return lambda: (kernel(source=volume, target=out), out)[1]


def devito_laplacian(volume: np.ndarray) -> Work:
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(volume.shape, extent=tuple(n - 1.0 for n in volume.shape), dtype=np.float64)
    source, target = (devito.Function(name=name, grid=grid, space_order=8) for name in ("source", "target"))
    source.data[:] = volume
    operator = devito.Operator(devito.Eq(target, source.laplace), subs=grid.spacing_map)
    # The arguments are bound once, so that only its C is timed.
    arguments = operator.arguments()
    values, result = [arguments[parameter.name] for parameter in operator.parameters], np.asarray(target.data)
    return lambda: (operator.cfunction(*values), result)[1]


def laplacian(size: int, targets: bool) -> Iterator[Row]:
    kernel = design(kind="stencil", derivative="laplacian", dims=3, accuracy=8).compile()
    volume = noise((size,) * 3, "f8")
    out, work, interior = np.ones_like(volume), f"8th-order Laplacian, float64, {size}³", (slice(4, -4),) * 3

    def ours() -> np.ndarray:
        return kernel(volume, out=out)

    peers = {f"pystencils{', vectorised' * v}": pystencils_laplacian(volume, out, v) for v in (False, True)}
    yield from against(work, ours, peers, 1.5 if targets else None, 1e-13, interior)
    if not targets:
        return
    try:
        # Devito rounds its weights to nine digits.
        yield from against(work, ours, {"Devito": devito_laplacian(volume)}, None, 1e-8, interior)
    except ImportError:
        yield Row(work, "", "Devito is not installed")
    operator = findiff.Laplacian(h=[1.0] * 3, acc=8)
    yield from against(work, ours, {"findiff": lambda: operator(volume)}, 15, 1e-10, interior)


def small_call() -> list[Row]:
    image, out = noise((16, 16), "f8"), np.zeros((16, 16))
    peers = {f"numpy.gradient, edge order {n}": lambda n=n: np.gradient(image, axis=0, edge_order=n) for n in (1, 2)}
    return against(
        "a call on 16×16", lambda: central_difference(image, axis=0, out=out), peers, 1, 1e-14, slice(1, -1), repeat=200
    )


def run() -> Iterator[Row]:
    cv2.setNumThreads(1)
    yield from derivative(4000, "f4", 1.6, copies=1.2)
    yield from derivative(4096, "f4", 1.6)
    yield from derivative(4001, "f4", 1.6)
    yield from derivative(4000, "u1", None)
    yield from derivative(4000, "f4", None, given=False)
    yield from derivative(500, "f4", 1)
    yield from derivative(500, "f4", 1, columns=530)
    yield from derivative(512, "f4", 1)
    yield from magnitude()
    yield from laplacian(256, targets=True)
    yield from laplacian(250, targets=False)
    yield from small_call()
