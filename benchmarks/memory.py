"""The memory that a call needs beside its arrays. The system's own peak is read, so that what C allocates counts."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from .harness import Row

_PROGRAM = """
import re, numpy as np
from pathlib import Path
from filtersmith import generated as g, recipes
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
def arrays(rows):
    a = np.full((rows, rows * 4 // 3, 3), 7, np.uint8)
    return a, {out}
def run(a, out):
    return {call}
run(*arrays(60))
a, out = arrays(3000)
Path("/proc/self/clear_refs").write_text("5")
before = peak()
result = run(a, out)
print(peak() - before - (0 if result is out else result.nbytes // 1024))
"""
_SAME = "np.ones_like(a)"
_WORKS = {
    "rotate, linear": (_SAME, "g.bilinear.rotate(a, 20, axes=(0, 1), mode='constant', out=out)"),
    "rotate, cubic": (_SAME, "g.catmull_rom.rotate(a, 20, axes=(0, 1), mode='constant', out=out)"),
    "cubic resize by 2": (
        "np.ones((2 * a.shape[0], 2 * a.shape[1], 3), np.uint8)",
        "g.catmull_rom.resize(a, out.shape, axes=(0, 1), out=out)",
    ),
    "antialiased cubic to a fifth": (
        "np.ones_like(a[::5, ::5])",
        "g.catmull_rom.resize(a, out.shape, axes=(0, 1), antialias=True, out=out)",
    ),
    "Gaussian, σ = 3": ("None", "recipes.gaussian(a, 3, dtype=np.uint8)"),
}


def run() -> Iterator[Row]:
    if not Path("/proc/self/clear_refs").exists():
        yield Row("extra memory", "", "needs Linux")
        return
    for work, (out, call) in _WORKS.items():
        kilobytes = int(subprocess.check_output([sys.executable, "-c", _PROGRAM.format(out=out, call=call)]))
        yield Row(f"extra memory: {work}, RGB uint8, 4000×3000 (36 MB)", f"{max(kilobytes, 0) / 1024:.1f} MB")
