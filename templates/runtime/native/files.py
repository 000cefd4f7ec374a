"""The files of this package, wherever it was imported from: a folder, an archive or memory."""

import json
import os
import re
import sys
from collections.abc import Collection

PACKAGE = __name__.rsplit(".", 3)[0]
ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))


def read(relative: str) -> str:
    loader = sys.modules[__name__].__spec__.loader  # type: ignore[union-attr]
    data: bytes = loader.get_data(os.path.join(ROOT, *relative.split("/")))  # type: ignore[union-attr]
    return data.decode().replace("\r\n", "\n")


def is_shared(path: str, folders: Collection[str]) -> bool:
    """Whether a path belongs to the runtime or the C engines, and a filter that uses these folders needs it."""
    found = re.fullmatch(r"(?:_runtime|c/filtersmith)/(?:(\w+)/)?.*", path)
    return bool(found and (found[1] is None or found[1] in folders))


def of_filter(name: str, fingerprint: str, folders: Collection[str], under: str = "") -> dict[str, str]:
    """Everything that one filter needs, by path: its own files, its helpers' and the shared ones."""
    helper = r"(__unfolded)?(__prefilter|__slope\d|__along_[xyz]|__part\d+)?"
    own = rf"(_filters|c)/{name}{helper}_(filter\.py|kernel\.[ch]|kernel_f32\.c)"
    listed = [path for path in json.loads(read("_manifest.json"))["files"] if path.startswith(under)]
    files = {path: read(path) for path in listed if re.fullmatch(own, path) or is_shared(path, folders)}
    if fingerprint not in files.get(f"c/{name}_kernel.h", ""):
        raise OSError(f"{PACKAGE} was compiled again after this process imported {name}; restart Python")
    return files
