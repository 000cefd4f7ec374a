"""Built libraries, kept between runs.

There are no locks. A library is built in a private folder and renamed into place, and its file name is the hash of
its bytes, so neither a race nor a killed build nor a damaged file can get a wrong one loaded.
"""

import contextlib
import hashlib
import os
import shutil
import stat
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..core.lazy import no_fork
from .toolchain import BuildError, Compiler

_ABANDONED_SECONDS = 24 * 3600
_warned: set[Path] = set()


def load_built(compiler: Compiler, sources: Mapping[str, str], main: str, open_library: Callable[[str], Any]) -> Any:
    """The library for these sources, from the cache or freshly built."""
    key = _digest(repr((compiler, main, sorted(sources.items()))).encode())
    folder = _private_folder(f"{Path(main).stem}-{key}")
    try:
        built = None
        if folder is not None:
            for cached in _sound_libraries(folder):
                with contextlib.suppress(OSError):
                    return _open_or_copy(cached, open_library)
            with contextlib.suppress(OSError):  # a full disk leaves the temporary folder to try
                built = _build_into(folder, compiler, sources, main)
        if built is not None:
            return _open_or_copy(built, open_library)
        with _scratch("filtersmith-") as scratch:
            return open_library(str(compiler.build(sources, main, scratch)))
    except OSError as error:
        raise BuildError(f"cannot build or load the C library (FILTERSMITH_CACHE chooses where): {error}") from None


def _sound_libraries(folder: Path) -> list[Path]:
    """Any others are removed."""
    sound = []
    for path in folder.glob("*.so"):
        with contextlib.suppress(OSError):
            if _only_mine(path.lstat()) and _digest(path.read_bytes()) == path.stem:
                sound.append(path)
            else:
                path.unlink()
    return sound


def _open_or_copy(path: Path, open_library: Callable[[str], Any]) -> Any:
    """The cache may lie on a mount that runs no code. It still saves the build."""
    try:
        return open_library(str(path))
    except OSError:
        with _scratch("filtersmith-") as scratch:
            return open_library(str(shutil.copy(path, scratch)))


def _build_into(folder: Path, compiler: Compiler, sources: Mapping[str, str], main: str) -> Path:
    for old in folder.glob("build-*"):
        with contextlib.suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(old)
    with _scratch("build-", folder) as scratch:
        built = compiler.build(sources, main, scratch)
        built.chmod(0o700)
        final = folder / f"{_digest(built.read_bytes())}.so"
        try:
            os.replace(built, final)
        except OSError:  # on Windows, if another process has just built and loaded the same
            if final not in _sound_libraries(folder):
                raise
    return final


@contextlib.contextmanager
def _scratch(prefix: str, parent: Path | None = None) -> Iterator[Path]:
    """Not a TemporaryDirectory, which a forked child would remove when it exits."""
    with no_fork:
        folder = tempfile.mkdtemp(prefix=prefix, dir=parent)
    try:
        yield Path(folder)
    finally:
        # NFS and Windows cannot delete a library that is loaded.
        with contextlib.suppress(OSError):
            shutil.rmtree(folder, ignore_errors=True)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _cache_root() -> Path:
    if chosen := os.environ.get("FILTERSMITH_CACHE"):
        return Path(chosen).expanduser()
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or default).expanduser() / "filtersmith"


def _private_folder(name: str) -> Path | None:
    """A folder of the cache that no other user can change, or None if there is none to be had."""
    try:
        root = _cache_root().resolve()
        for missing in [path for path in (*reversed(root.parents), root) if not path.exists()]:
            missing.mkdir(0o700, exist_ok=True)
        exposed = [path for path in root.parents if not _safe_ancestor(path.stat())]
        if not _only_mine(root.stat()):
            exposed.append(root)
        if not exposed:
            (root / name).mkdir(0o700, exist_ok=True)
            if _only_mine((root / name).lstat()):
                return root / name
            exposed.append(root / name)
    except (OSError, RuntimeError):  # a read-only home, or none
        return None
    if root not in _warned:
        _warned.add(root)
        warnings.warn(
            f"the build cache is not used, because other users can write to {exposed[0]}; "
            "make it private, or set FILTERSMITH_CACHE",
            RuntimeWarning,
            stacklevel=2,
        )
    return None


def _only_mine(status: os.stat_result) -> bool:
    return not hasattr(os, "geteuid") or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _safe_ancestor(status: os.stat_result) -> bool:
    """Whether only this user and root can rename what is in a folder. A user's own group counts as the user."""
    if not hasattr(os, "geteuid"):
        return True
    own_group = status.st_gid == os.getegid() == os.geteuid()
    shared = status.st_mode & (0o002 if own_group else 0o022) and not status.st_mode & stat.S_ISVTX
    return status.st_uid in (0, os.geteuid()) and not shared
