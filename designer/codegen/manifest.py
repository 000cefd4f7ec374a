"""A package's manifest: the files that were written, with their hashes. Only those are ever replaced or removed."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..errors import SpecError

MANIFEST = "_manifest.json"
PACKAGE_FORMAT = 1


class Manifest(NamedTuple):
    files: dict[str, str]
    # Release 0.1.0 lacks this key, and listed the user's own spec.yaml if it was compiled into its folder.
    spec_is_copy: bool = False

    @staticmethod
    def of(contents: Mapping[str, bytes], spec_is_copy: bool) -> "Manifest":
        return Manifest({path: digest(contents[path]) for path in sorted(contents)}, spec_is_copy)

    def encoded(self) -> bytes:
        fields = {"format": PACKAGE_FORMAT, "spec_is_copy": self.spec_is_copy, "files": self.files}
        return (json.dumps(fields, indent=1) + "\n").encode()


def read_manifest(folder: Path) -> Manifest:
    """That of the last compile, or an empty one."""
    data = read_file(folder / MANIFEST)
    if data is None:
        return Manifest({})
    try:
        manifest = json.loads(data)
        version, files = int(manifest["format"]), dict(manifest["files"])
        inside = all(not PurePosixPath(path).is_absolute() and ".." not in PurePosixPath(path).parts for path in files)
    except (ValueError, KeyError, TypeError):
        inside = False
    if not inside:
        raise SpecError(f"{folder / MANIFEST} is damaged or not filtersmith's; restore it, or choose another output")
    if version > PACKAGE_FORMAT:
        raise SpecError(f"{folder} was written by a newer filtersmith, in format {version}; upgrade to compile into it")
    return Manifest(files, manifest.get("spec_is_copy") is True)


def read_file(path: Path) -> bytes | None:
    # A checkout may have changed the line ends.
    return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else None


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
