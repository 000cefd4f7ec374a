"""Writing a file so that it is either whole or untouched."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from .app import Refusal


def check_target(path: Path, suffixes: Collection[str]) -> None:
    """To be called before any long work."""
    if path.suffix.lower() not in suffixes:
        raise Refusal(f"{path}: cannot write this format; end the name with one of {', '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        raise Refusal(f"{path} is a folder" if path.is_dir() else f"{path}: the folder {path.parent} does not exist")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if all goes well."""
    path = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".filtersmith-", dir=path.parent) as scratch:
        draft = Path(scratch) / f"draft{path.suffix.lower()}"
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
