"""Prints the table of results as Markdown. Arguments choose groups."""

import importlib
import os
import platform
import subprocess
import sys
from dataclasses import astuple
from importlib import metadata
from pathlib import Path

GROUPS = (
    "pictures",
    "stencil",
    "calls",
    "formulas",
    "walls",
    "loops",
    "compact",
    "sampling",
    "points",
    "warps",
    "grids",
    "designs",
    "frameworks",
    "compilers",
    "diffusion",
    "applications",
    "overheads",
    "memory",
    "cluster",
)
PEERS = (
    "numpy",
    "scipy",
    "opencv-python-headless",
    "findiff",
    "pystencils",
    "devito",
    "numba",
    "diplib",
    "pyamg",
    "scikit-image",
    "torch",
    "jax",
    "pillow",
)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    vectors = next((name for name in ("avx512f", "avx2", "asimd") if any(name in line for line in lines)), "")
    compiler = subprocess.run([os.environ.get("CC", "cc"), "--version"], capture_output=True, text=True).stdout
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PEERS if name in installed)
    flags = os.environ.get("FILTERSMITH_CFLAGS", "native")
    return f"{cpu} ({vectors}), {os.cpu_count()} cores; {compiler.splitlines()[0]}, {flags}; {versions}"


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"unknown group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    # One thread each. The libraries read these when they are first imported.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM", "FILTERSMITH_THREADS"):
        os.environ[name] = "1"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    os.environ["NPROC"] = "1"  # XLA sizes its pool of threads by this.
    os.environ["FILTERSMITH_BACKEND"] = "c"
    print(hardware(), end="\n\n")
    print("| Work | Ours | Against | Ratio | Target | Difference |\n|---|---|---|---|---|---|")
    for group in sys.argv[1:] or GROUPS:
        for row in importlib.import_module(f"benchmarks.{group}").run():
            print(f"| {' | '.join(astuple(row))} |", flush=True)


if __name__ == "__main__":
    main()
