"""Filters a Zarr volume larger than all the workers' memory, on a local cluster that lacks the generated package."""

import importlib
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster

from filtersmith.designer.codegen.folder import write_package
from filtersmith.designer.compiling import package_files
from filtersmith.designer.loading import read

from .harness import Row, duration

SPEC = """
filters:
  laplacian: {kind: stencil, derivative: laplacian, dims: 3}
  slope: {kind: compact, derivative: 1}
  cubic: {kind: hermite, dims: 3}
  smooth: {kind: diffusion, diffusivity: 1 / (1 + grad^2), dims: 3, time: 0.2, step: 0.1}
"""
SHAPE, CHUNKS, WORKER_BYTES = (1024, 512, 512), (64, 128, 256), 500_000_000


def peak_bytes() -> int:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def measure(folder: Path) -> dict:
    (folder / "spec.yaml").write_text(SPEC)
    write_package(package_files(read(folder / "spec.yaml")), folder / "only_here")
    # Loopback only, and started before the package is on the path, which the workers inherit.
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit=WORKER_BYTES, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, local_directory=str(folder),
    )  # fmt: skip
    with cluster, Client(cluster) as client:
        sys.path.insert(0, str(folder))
        filters = importlib.import_module("only_here")
        z, y, x = (da.arange(n, chunks=c, dtype="f4") % 16 for n, c in zip(SHAPE, CHUNKS))
        (z[:, None, None] ** 2 + y[:, None] ** 2 + x**2).to_zarr(folder / "in.zarr")
        volume, start = da.from_zarr(folder / "in.zarr"), time.perf_counter()
        filters.laplacian(volume, backend="c").to_zarr(folder / "out.zarr")
        seconds = time.perf_counter() - start

        # Across a corner of eight chunks, and then the other families on a small part.
        corner = tuple(slice(c - 9, c + 9) for c in CHUNKS)
        small, found = volume[corner], da.from_zarr(folder / "out.zarr")[corner].compute()
        errors = [np.abs(found - filters.laplacian(small.compute()))[1:-1, 1:-1, 1:-1].max()]
        for run in (filters.slope, filters.smooth, lambda a: filters.cubic.resize(a, (9, 20, 30))):
            errors.append(np.abs(run(small).compute() - run(small.compute())).max())
        have = client.run(lambda: __import__("importlib.util").util.find_spec("only_here") is not None)
        peaks = client.run(peak_bytes)
    return {
        "volume_bytes": volume.nbytes,
        "worker_limit_bytes": WORKER_BYTES,
        "peak_worker_bytes": max(peaks.values()),
        "workers_have_package": list(have.values()),
        "largest_error": float(max(errors)),
        "seconds": seconds,
    }


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        report = measure(Path(folder))
    work = f"Laplacian of Zarr, {report['volume_bytes'] / 1e6:.0f} MB, two workers of {WORKER_BYTES / 1e6:.0f} MB"
    yield Row(work, f"{duration(report['seconds'])}; peak {report['peak_worker_bytes'] / 1e6:.0f} MB in a worker")


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]))))
