"""The compiler from pip beside the system's: the same kernels, built by each."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

from filtersmith.designer import design

from .harness import Row, duration, medians, noise

SQUARE, PHOTO = noise((1000, 1000), "f4"), noise((1080, 1920, 3), "u1")
VOLUME, PROBES = noise((128,) * 3, "f4"), noise((3, 10**6), "f4") / 2.1
WORKS = {
    "Sobel gradient, float32, 1000²": ("sobel_gradient", lambda f: f(SQUARE)),
    "Padé 4, float32, 1000²": ("pade4", lambda f: f(SQUARE)),
    "cubic rotation, RGB uint8, 1920×1080": ("catmull_rom", lambda f: f.rotate(PHOTO, 20, axes=(0, 1), dtype="u1")),
    "cubic resize by 2, float32, 1000²": ("catmull_rom", lambda f: f.resize(SQUARE, (2000, 2000))),
    "a million cubic probes, float32, 128³": ("catmull_rom_3d", lambda f: f(VOLUME, PROBES)),
    "complex diffusion, float32, 200²": ("complex_diffusion", lambda f: f(SQUARE[:200, :200])),
}


def built_by(compiler: str, name: str, call: Any) -> tuple[Any, float]:
    """The work, and how long its first call took. Each compiler gets a kernel of its own."""
    kernel = design(name=f"{name}_{len(compiler)}", like=name).compile()
    work = partial(call, kernel)
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, CC=compiler, FILTERSMITH_CACHE=cache):
        start = time.perf_counter()
        work()
    return work, time.perf_counter() - start


def run() -> Iterator[Row]:
    for name, work in WORKS.items():
        (gcc, by_gcc), (zig, by_zig) = (built_by(cc, *work) for cc in ("gcc", f"{sys.executable} -m ziglang cc -g0"))
        seconds = medians({"gcc": gcc, "zig": zig}, seconds=0.7)
        ours, theirs = (
            f"{duration(seconds[cc])} (built in {duration(first)})" for cc, first in (("zig", by_zig), ("gcc", by_gcc))
        )
        yield Row(f"with zig: {name}", ours, f"gcc, {theirs}", f"{seconds['gcc'] / seconds['zig']:.2f}×")
