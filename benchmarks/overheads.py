"""What is paid before the first result: designing, building and importing."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from .harness import Row, within


def in_new_process(setup: str, timed: str, runs: int) -> float:
    """The median seconds of `timed`, each run with an empty build cache."""
    program = (
        f"import time, numpy as np\n{setup}\nstart = time.perf_counter()\n{timed}\nprint(time.perf_counter() - start)"
    )
    seconds = []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"FILTERSMITH_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
            seconds.append(float(subprocess.check_output([sys.executable, "-c", program], env=environment)))
    return statistics.median(seconds)


def designing(keys: str) -> float:
    return in_new_process("from filtersmith.designer import design", f"design(kind='piecewise', {keys})", 3)


def run() -> Iterator[Row]:
    largest = max(
        designing(f"radius=4, degree=7, continuity={c}, derivative={k}") for c, k in ((-1, 0), (1, 1), (3, 2))
    )
    yield within("designing a 1-D kernel of radius 4 and degree 7, slowest of three", largest, 1)
    silva = designing("derivative=[1, 1], radius=3, total_degree=7, taylor_order=3")
    yield within("designing a 2-D kernel of 1296 unknowns", silva, 5)
    everything = in_new_process("", "from filtersmith.generated import *", 7)
    yield within("importing the whole catalogue, after NumPy", everything, 0.05)
    for name, arguments in {
        "bickley_gradient": "",
        "pade4": "",
        "cubic_spline": ", [1, 1]",
        "smooth_jet": ", [1, 1]",
        "complex_diffusion": "",
    }.items():
        setup = f"from filtersmith.generated import {name}"
        yield within(f"first call of {name}", in_new_process(setup, f"{name}(np.ones((9, 9)){arguments})", 3), 3)
