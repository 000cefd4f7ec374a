"""Warps by a smooth flow, in perspective and in batches, against OpenCV, torch and JAX."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import cv2
import jax
import numpy as np
import torch
from torch.nn import functional

from filtersmith.designer import design
from filtersmith.generated import bilinear, nearest, trilinear

from .frameworks import slopes
from .harness import Case, Row, against, noise, over_grid
from .pictures import FORMS, named, picture
from .sampling import KEYS

SHAPES = ((1080, 1920), (384, 512))
OPTIONS = {"axes": (0, 1), "mode": "constant"}


def flow(shape: tuple[int, ...], phase: float = 0) -> np.ndarray:
    """Each sample's own place, moved by up to six samples."""
    places = np.indices(shape, "f4")
    return places + 6 * np.sin(np.roll(places, 1, axis=0) / 40 + places / 70 + phase, dtype="f4")


def cases(kind: str, kernel: Any, flag: int, forms: list[tuple[int, str]]) -> Iterator[Case]:
    for (channels, dtype), shape in product(forms, SHAPES):
        image = picture(shape, channels, dtype)
        mine, theirs, size = np.ones_like(image), np.ones_like(image), shape[::-1]
        if kind == "listed":
            points = flow(shape)
            ours, peer = partial(kernel, image, points), partial(cv2.remap, image, points[1], points[0], flag, theirs)
        elif kind == "rotated":
            turn = cv2.getRotationMatrix2D(np.float32(size) / 2 - 0.5, 20, 1)
            ours, peer = partial(kernel.rotate, image, 20), partial(cv2.warpAffine, image, turn, size, theirs, flag)
        else:
            matrix = np.array([[1.05, 0.08, -20], [-0.06, 1.1, -15], [0.15 / shape[0], 0.1 / shape[1], 1]])
            ours, swapped = partial(kernel.perspective, image, matrix), matrix[[1, 0, 2]][:, [1, 0, 2]]
            peer = partial(cv2.warpPerspective, image, swapped, size, theirs, flag | cv2.WARP_INVERSE_MAP)
        # Where OpenCV rounds a position to the other pixel, the two differ by the picture's slope.
        middle = tuple(slice(length // 3, length // 2) for length in shape)
        yield Case(
            named(image),
            partial(ours, out=mine, **OPTIONS),
            {"OpenCV": peer},
            0.3 if kernel is nearest else 0.02,
            middle,
        )


def batches() -> Iterator[Row]:
    images = torch.tensor(noise((16, 3, 128, 128), "f4"), requires_grad=True)
    points = torch.tensor(np.stack([flow((128, 128), n) for n in range(16)], axis=1), requires_grad=True)
    grid = (points.detach().flip(0).permute(1, 2, 3, 0) / 63.5 - 1).contiguous().requires_grad_()
    cotangent, warp = torch.rand(images.shape), partial(bilinear.torch, axes=(-2, -1), mode="constant")
    peers = {
        "grid_sample": partial(slopes, partial(functional.grid_sample, align_corners=True), cotangent, images, grid)
    }
    ways: dict[str, tuple[Callable[..., Any], float]] = {
        "batch_dims": (partial(warp, batch_dims=1), 1.0),
        "vmap": (torch.vmap(warp, (0, 1)), 0.7),
    }
    for name, (way, target) in ways.items():
        ours = partial(slopes, way, cotangent, images, points)
        yield from against(f"16×3×128², a flow for each item, both passes, `{name}`", ours, peers, target, 1e-3)


def in_jax() -> Iterator[Row]:
    def case(length: int, mode: str) -> Case:
        volume, points = jax.numpy.asarray(noise((length,) * 3, "f4")), jax.numpy.asarray(flow((length,) * 3))
        ours = jax.jit(partial(trilinear.jax, mode=mode))
        theirs = jax.jit(lambda a, x: jax.scipy.ndimage.map_coordinates(a, list(x), 1, mode))
        runs = [lambda run=run: run(volume, points).block_until_ready() for run in (ours, theirs)]
        return Case(f"{length}³, {mode}", runs[0], {"map_coordinates": runs[1]}, 1e-4)

    yield from over_grid(
        "trilinear points under `jax.jit`", (case(*one) for one in product((48, 128), ("nearest", "constant"))), 0.8
    )


def run() -> Iterator[Row]:
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    cubic, linear_flag, cubic_flag = (
        design(kind="piecewise", dims=2, pieces=KEYS).compile(),
        cv2.INTER_LINEAR,
        cv2.INTER_CUBIC,
    )
    for work, *arguments in (
        ("listed points, RGB uint8, linear", "listed", bilinear, linear_flag, [(3, "uint8")]),
        ("listed points, RGB uint8, cubic", "listed", cubic, cubic_flag, [(3, "uint8")]),
        ("listed points, grey float32, linear", "listed", bilinear, linear_flag, [(1, "float32")]),
        ("`nearest`, rotated", "rotated", nearest, cv2.INTER_NEAREST, FORMS),
        ("`nearest`, at listed points", "listed", nearest, cv2.INTER_NEAREST, FORMS),
        ("perspective, linear", "perspective", bilinear, linear_flag, FORMS),
        ("perspective, cubic", "perspective", cubic, cubic_flag, FORMS),
    ):
        yield from over_grid(work, cases(*arguments), 1.0)
    yield from batches()
    yield from in_jax()
