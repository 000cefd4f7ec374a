"""Small arrays, arguments that change at each call, and layouts that are not the plain one."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, cycle
from typing import Any

import cv2
import numpy as np

from filtersmith import recipes
from filtersmith.designer import design
from filtersmith.generated import bilinear, central_difference, pade4

from .harness import Row, Work, against, beside, noise


def with_new(make: Callable[[int], Any], run: Callable[[Any], Any]) -> Work:
    """Each call gets the next argument of a series, so that nothing made for an earlier one can serve."""
    numbers = count()
    return lambda: run(make(next(numbers)))


def small_derivatives() -> Iterator[Row]:
    kernel = design(kind="stencil", derivative=[0, 1], smoothing=[3, 10, 3], boundary="mirror").compile()
    for size, target in (32, 0.5), (256, 0.85), (512, 0.9):
        image, out = noise((size, size), "f4"), np.zeros((size, size), "f4")
        peers = {"cv2.Scharr": partial(cv2.Scharr, image, cv2.CV_32F, 1, 0, out, 1 / 32)}
        work = f"3×3 derivative, float32, {size}², with `out`"
        yield from against(work, partial(kernel, image, out=out), peers, target, 1e-6, repeat=1 + 4000 // size)


def new_arguments() -> Iterator[Row]:
    image = noise((256, 256), "f4")

    def size(number: int) -> tuple[int, int]:
        return 192 + number * 37 % 193, 192 + number * 53 % 191

    ours = with_new(size, partial(bilinear.resize, image))
    peers = {"cv2.resize": with_new(size, lambda shape: cv2.resize(image, shape[::-1]))}
    yield from against("linear resize of 256², a new size each call", ours, peers, 0.6, 1e-4, repeat=20)

    small = noise((128, 128), "f4")

    def sigma(number: int) -> float:
        return 1 + number * 0.618034 % 2

    ours = with_new(sigma, partial(recipes.gaussian, small, mode="mirror"))
    peers = {"cv2.GaussianBlur": with_new(sigma, partial(cv2.GaussianBlur, small, (0, 0)))}
    yield from against("Gaussian of 128², a new σ each call", ours, peers, 0.6, 1e-3, repeat=20)
    yield from new_grids(200, 0.5)
    yield from new_grids(10**6, 1)


def new_grids(length: int, target: float) -> list[Row]:
    rng, samples = np.random.default_rng(0), noise((length,), "f8")
    grids = np.cumsum(rng.uniform(1, 2, (max(30_000_000 // length // 8, 12), length)), axis=1)
    mine, theirs = cycle(grids), cycle(grids)  # They are more than the cache of tables keeps.
    peers = {"numpy.gradient": lambda: np.gradient(samples, next(theirs), edge_order=2)}
    work = f"uneven derivative of {length} samples, a new grid each call"
    return against(work, lambda: central_difference(samples, grid=next(mine)), peers, target, 1e-11)


def layouts() -> Iterator[Row]:
    laplacian, image = design(kind="stencil", derivative="laplacian").compile(), noise((256, 256), "f8")
    mixed = partial(laplacian, image, mode=(("reflect", "constant"), ("odd", "one_sided")))
    yield beside(
        "a mode for each end, Laplacian of 256²", mixed, "one mode", partial(laplacian, image, mode="reflect"), 0.8
    )
    large = noise((2000, 2000), "f8")
    mixed = partial(pade4, large, mode=("odd", "one_sided"))
    yield beside("a mode for each end, pade4 of 2000²", mixed, "one mode", partial(pade4, large, mode="reflect"), 0.8)

    for name, call, a in (
        ("Gaussian of 2000²", partial(recipes.gaussian, sigma=2), noise((2000, 2000), "f4")),
        (
            "resize of 128³",
            partial(design(like="bilinear", dims=3).compile().resize, shape=(160, 160, 160)),
            noise((128,) * 3, "f4"),
        ),
    ):
        yield beside(f"Fortran order, {name}", partial(call, np.asfortranarray(a)), "C order", partial(call, a), 0.8)

    for size in 256, 1000:
        real, imaginary = noise((2, size, size), "f8")
        both = partial(laplacian, real + 1j * imaginary)
        apart = partial(lambda *parts: list(map(laplacian, parts)), real, imaginary)
        yield beside(f"complex Laplacian of {size}²", both, "two real calls", apart, 0.7)


def run() -> Iterator[Row]:
    cv2.setNumThreads(1)
    yield from small_derivatives()
    yield from new_arguments()
    yield from layouts()
