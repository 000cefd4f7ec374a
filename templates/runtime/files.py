"""The files of this package, wherever it was imported from: a folder, an archive or memory."""

import json
import os
import sys

PACKAGE = __name__.rsplit(".", 2)[0]
ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def read(relative: str) -> str:
    loader = sys.modules[__name__].__spec__.loader  # type: ignore[union-attr]
    data: bytes = loader.get_data(os.path.join(ROOT, *relative.split("/")))  # type: ignore[union-attr]
    return data.decode().replace("\r\n", "\n")


def of_filter(name: str, fingerprint: str) -> dict[str, str]:
    """Everything that one filter needs, by path."""
    own = (f"_filters/{name}_filter.py", f"c/{name}_kernel.h", f"c/{name}_kernel.c", f"c/{name}_kernel_f32.c")
    shared = [
        path for path in json.loads(read("_manifest.json"))["files"] if path.startswith(("_runtime/", "c/filtersmith/"))
    ]
    files = {path: read(path) for path in (*own, *shared)}
    if fingerprint not in files[own[1]]:
        raise OSError(f"{PACKAGE} was compiled again after this process imported {name}; restart Python")
    return files
