"""torch's tensors on the CPU, forward and backward, against torch's own operations."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from filtersmith.designer import design
from filtersmith.generated import sobel_gradient

from .harness import Row, against, noise


def slopes(function: Any, cotangent: Any, *inputs: Any) -> np.ndarray:
    """Both passes. The samples' slopes are compared."""
    return torch.autograd.grad(function(*inputs), inputs, cotangent)[0].numpy()


def gradients(count: int, side: int, target: float | None) -> Iterator[Row]:
    images = torch.tensor(noise((count, 1, side, side), "f4"), requires_grad=True)
    smooth, slope = torch.tensor([1.0, 2, 1]) / 4, torch.tensor([-1.0, 0, 1]) / 2
    masks, cotangent = (
        torch.stack([slope.outer(smooth), smooth.outer(slope)])[:, None],
        torch.rand(count, 2, side, side),
    )
    ours = partial(sobel_gradient.torch, axes=(2, 3), mode="constant")
    peers = {"conv2d": partial(slopes, partial(functional.conv2d, weight=masks, padding=1), cotangent, images)}
    own = partial(slopes, ours, cotangent.transpose(0, 1)[:, :, None].contiguous(), images)
    yield from against(f"3×3 gradient, float32, {count}×{side}²", own, peers, target, 1e-5)


def warps(channels: int, side: int, target: float | None) -> Iterator[Row]:
    # torch's cubic is Keys's with a = -3/4.
    outer, inner = "-3/4*({x})^3 + 15/4*x^2 - 6*({x}) + 3", "5/4*({x})^3 - 9/4*x^2 + 1"
    pieces = [piece.format(x=x) for piece, x in ((outer, "-x"), (inner, "-x"), (inner, "x"), (outer, "x"))]
    cubic = design(kind="piecewise", dims=2, pieces=pieces).compile().torch
    image = torch.tensor(noise((1, channels, side, side), "f4"), requires_grad=True)
    turn = torch.tensor([[0.94, 0.34, 0], [-0.34, 0.94, 0]], requires_grad=True)
    grid = functional.affine_grid(turn.detach()[None], image.shape, align_corners=True).requires_grad_()
    points = ((grid.detach()[0].permute(2, 0, 1).flip(0) + 1) * (side - 1) / 2).contiguous().requires_grad_()
    options, cotangent = {"axes": (2, 3), "mode": "constant"}, torch.rand(image.shape)
    sample = partial(functional.grid_sample, mode="bicubic", align_corners=True)

    def by_matrix(image: Any, turn: Any) -> Any:
        matrix, centre = turn[:, :2].flip(0, 1), (side - 1) / 2
        return cubic.affine(image, matrix, centre * (1 - matrix.sum(1) + turn[:, 2].flip(0)), **options)

    def by_affine_grid(image: Any, turn: Any) -> Any:
        return sample(image, functional.affine_grid(turn[None], image.shape, align_corners=True))

    size = f"float32, {channels}×{side}²"
    ours, peer = (
        partial(slopes, partial(cubic, **options), cotangent, image, points),
        partial(slopes, sample, cotangent, image, grid),
    )
    yield from against(f"cubic warp at listed points, {size}", ours, {"grid_sample": peer}, target, 1e-3)
    ours, peer = (partial(slopes, warp, cotangent, image, turn) for warp in (by_matrix, by_affine_grid))
    yield from against(f"cubic warp by a matrix, {size}", ours, {"affine_grid and grid_sample": peer}, target, 1e-3)


def run() -> Iterator[Row]:
    torch.set_num_threads(1)
    yield from gradients(16, 512, 2)
    yield from gradients(64, 100, None)
    yield from warps(1, 1024, 1)
    yield from warps(3, 300, None)
