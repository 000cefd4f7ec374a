"""Everyday pictures against OpenCV, torch and Pillow, over a seeded grid of sizes, channels, types and settings."""

import os
from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np
import torch
from PIL import Image
from scipy import ndimage

from filtersmith import recipes
from filtersmith.designer import design
from filtersmith.generated import bilinear, catmull_rom, sobel_gradient

from .harness import Case, Row, noise, over_grid
from .sampling import KEYS

SEED = int(os.environ.get("SEED", 0))
FORMS = list(product((1, 3, 4), ("uint8", "uint16", "float32")))
INSIDE = (slice(8, -8),) * 2


def picture(shape: tuple[int, int], channels: int, dtype: str) -> np.ndarray:
    """Smooth enough that the peers' rounding of positions and their kernels' small differences stay within a level."""
    rough = noise((shape[0] // 8 + 2, shape[1] // 8 + 2, channels), "f4") * 0.8 + 25
    return cv2.resize(rough, shape[::-1], interpolation=cv2.INTER_CUBIC).clip(0, 255).astype(dtype)


def sizes(rng: np.random.Generator, large: tuple[int, int] = (1080, 1920)) -> list[tuple[int, int]]:
    """The large one, and a small one that changes with the seed."""
    return [large, (int(rng.integers(200, 500)), int(rng.integers(300, 700)))]


def named(image: np.ndarray, more: str = "") -> str:
    channels = image.shape[2] if image.ndim == 3 else 1
    return f"{image.shape[1]}×{image.shape[0]}×{channels} {image.dtype}{more}"


def rotations(kernel: object, flag: int, rng: np.random.Generator) -> Iterator[Case]:
    for channels, dtype in FORMS:
        for shape, degrees in zip(sizes(rng), (20, int(rng.integers(1, 360)))):
            image = picture(shape, channels, dtype)
            out, turn = np.ones_like(image), cv2.getRotationMatrix2D(np.float32(shape[::-1]) / 2 - 0.5, degrees, 1)
            yield Case(
                named(image, f", {degrees}°"),
                lambda: kernel.rotate(image, degrees, axes=(0, 1), mode="constant", out=out),  # noqa: B023
                {"cv2.warpAffine": lambda: cv2.warpAffine(image, turn, shape[::-1], out, flag)},  # noqa: B023
                0.02,
            )


def enlargements(cubic: object, rng: np.random.Generator) -> Iterator[Case]:
    for channels, dtype in FORMS:
        for shape, factor in zip(sizes(rng), (2, round(rng.uniform(1.2, 3), 2))):
            image, new = picture(shape, channels, dtype), tuple(round(factor * length) for length in shape)
            out = np.ones(new + image.shape[2:], dtype)
            yield Case(
                named(image, f", by {factor}"),
                lambda: cubic.resize(image, new, axes=(0, 1), out=out),  # noqa: B023
                {"cv2.resize": lambda: cv2.resize(image, new[::-1], out, interpolation=cv2.INTER_CUBIC)},  # noqa: B023
                0.005,
            )


def thumbnail(kernel: object, name: str, image: np.ndarray, new: tuple[int, int]) -> Case:
    def in_torch() -> np.ndarray:
        small = torch.nn.functional.interpolate(tensor, new, mode=name, antialias=True)
        return small[0].permute(1, 2, 0).numpy().reshape(new + image.shape[2:])

    tensor, peers = torch.from_numpy(np.atleast_3d(image)).permute(2, 0, 1)[None], {}
    if image.dtype != np.uint16:
        peers["torch interpolate"] = in_torch
    if image.ndim == 2 or image.dtype == np.uint8:
        # Four channels as CMYK, since Pillow would weight RGBA by its alpha.
        pillow = (
            Image.frombytes("CMYK", image.shape[1::-1], image) if image.shape[2:] == (4,) else Image.fromarray(image)
        )
        peers["Pillow resize"] = lambda: pillow.resize(new[::-1], Image.Resampling[name.upper()])
    return Case(
        named(image, f" to {new[1]}×{new[0]}"),
        lambda: kernel.resize(image, new, axes=(0, 1), antialias=True, dtype=image.dtype),
        peers,
        0.02,
        INSIDE,
    )


def thumbnails(
    kernel: object, name: str, old: tuple[int, int], new: tuple[int, int], rng: np.random.Generator
) -> Iterator[Case]:
    for channels, dtype in FORMS:
        if dtype != "uint16" or channels == 1:  # neither peer takes 16-bit colour
            yield thumbnail(kernel, name, picture(old, channels, dtype), new)
            other, factor = tuple(int(length * rng.uniform(0.5, 1)) for length in old), rng.uniform(1.5, 6)
            yield thumbnail(kernel, name, picture(other, channels, dtype), tuple(int(n / factor) for n in other))


def gaussian_gradient(image: np.ndarray, sigma: float) -> Case:
    def opencv() -> tuple[np.ndarray, ...]:
        blurred = cv2.GaussianBlur(image.astype("f4", copy=False), (size, size), sigma, borderType=cv2.BORDER_REFLECT)
        return tuple(cv2.Sobel(blurred, -1, x, 1 - x, ksize=1, scale=0.5) for x in (0, 1))

    size = 2 * int(np.ceil(4 * sigma)) + 1
    # Differences of the smoothed picture are only near the Gaussian's own derivative.
    peers = {"cv2.GaussianBlur and Sobel": opencv}
    return Case(
        named(image, f", σ = {sigma}"),
        lambda: recipes.gaussian(image, sigma, "gradient"),
        peers,
        0.05,
        (slice(None), *INSIDE),
    )


def gaussian_gradients(rng: np.random.Generator) -> Iterator[Case]:
    for channels, dtype in FORMS:
        for shape, sigma in zip(sizes(rng), (3, round(rng.uniform(1, 6), 1))):
            yield gaussian_gradient(picture(shape, channels, dtype), sigma)


def harris(image: np.ndarray) -> Case:
    """OpenCV sums over a box, here 3×3, and we over a Gaussian nine wide. So ours is held against SciPy's instead."""
    down, across = sobel_gradient(image, mode="reflect")
    yy, xy, xx = (ndimage.gaussian_filter(product, 1) for product in (down * down, down * across, across * across))
    return Case(
        named(image),
        lambda: recipes.harris(image, gradient=sobel_gradient),
        {"cv2.cornerHarris": lambda: cv2.cornerHarris(image, 3, 3, 0.05)},
        1e-5,
        reference=yy * xx - xy * xy - 0.05 * (yy + xx) ** 2,
    )


def run() -> Iterator[Row]:
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    rng, cubic = (
        np.random.default_rng(SEED),
        design(kind="piecewise", dims=2, pieces=KEYS, boundary="nearest").compile(),
    )
    works = {
        "rotate, linear": (rotations(bilinear, cv2.INTER_LINEAR, rng), 1),
        "rotate, cubic": (rotations(cubic, cv2.INTER_CUBIC, rng), 1.3),
        "cubic resize, larger": (enlargements(cubic, rng), 1),
        "antialiased cubic, large": (thumbnails(catmull_rom, "bicubic", (3000, 4000), (600, 800), rng), 1.2),
        "antialiased linear, small": (thumbnails(bilinear, "bilinear", (375, 500), (224, 224), rng), 1),
        "Gaussian gradient": (gaussian_gradients(rng), 1),
        "Harris": ((harris(picture(shape, 1, dtype)) for dtype in ("uint8", "float32") for shape in sizes(rng)), 1),
    }
    for work, (cases, target) in works.items():
        if work.startswith(os.environ.get("WORK", "")):
            yield from over_grid(work, cases, target)
