"""The files of this package, wherever it was imported from: a folder, an archive or memory."""

import json
import os
import re
import sys
from collections.abc import Collection, Mapping
from typing import Any

PACKAGE = __name__.rsplit(".", 3)[0]
ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))


def _read(module: str, relative: str) -> str:
    """A file of the package that a filter's module came with. One from memory has a root of its own."""
    package = module.rpartition(".")[0]
    filters = sys.modules.get(package.rpartition(".")[0] if package.endswith("_inner") else package)
    root = getattr(filters, "ROOT", ROOT)
    owner: Any = sys.modules[__name__] if root is ROOT else filters
    data: bytes = owner.__spec__.loader.get_data(os.path.join(root, *relative.split("/")))
    return data.decode().replace("\r\n", "\n")


def is_shared(path: str, folders: Collection[str]) -> bool:
    """Whether a path belongs to the runtime or the C engines, and a filter that uses these folders needs it."""
    found = re.fullmatch(r"(?:_runtime|c/filtersmith)/(?:(\w+)/)?.*", path)
    return bool(found and (found[1] is None or found[1] in folders))


def of_filter(module: str, name: str, fingerprint: str, folders: Collection[str], under: str = "") -> dict[str, str]:
    """Everything that one filter needs, by path: its own files, its helpers' and the shared ones."""
    helper = r"(__sampler)?(__unfolded)?(__prefilter|__slope\d|__along_[xyz]|__part\d+)?"
    endings = r"(filter\.py|kernel\.(c|h|inc)|kernel_f32\.c)"
    formula = re.sub(r"__part\d+$", "", name)  # of which this may be an inner filter
    own = rf"(_filters|c)/(({name}|{formula})_inner/)?({name}{helper}_{endings}|(?<=_inner/)__init__\.py)"
    listed = [path for path in json.loads(_read(module, "_manifest.json"))["files"] if path.startswith(under)]
    files = {path: _read(module, path) for path in listed if re.fullmatch(own, path) or is_shared(path, folders)}
    if fingerprint not in header_of(name, files):
        raise OSError(f"{PACKAGE} was compiled again after this process imported {name}; restart Python")
    return files


def header_of(name: str, files: Mapping[str, str]) -> str:
    """The text that declares a filter's functions. That of a formula's inner filter lies in a folder."""
    return max((text for path, text in files.items() if f"/{path}".endswith(f"/{name}_kernel.h")), key=len, default="")
