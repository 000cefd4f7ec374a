"""Writing a package into a folder without ever losing anything that was there.

The manifest lists the files that were written, with their hashes. Only those are ever replaced or removed.
"""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from ..errors import SpecError

MANIFEST = "_manifest.json"
PACKAGE_FORMAT = 1


def with_manifest(files: Mapping[str, str]) -> dict[str, bytes]:
    contents = {path: files[path].encode() for path in sorted(files)}
    manifest = {"format": PACKAGE_FORMAT, "files": {path: _digest(data) for path, data in contents.items()}}
    return {**contents, MANIFEST: (json.dumps(manifest, indent=1) + "\n").encode()}


def differences(files: Mapping[str, str], folder: Path) -> list[str]:
    """The paths that writing would add, change or remove."""
    wanted = with_manifest(files)
    stale = [path for path in _written(folder) if path not in wanted and (folder / path).is_file()]
    return [path for path, data in wanted.items() if _read(folder / path) != data] + stale


def write_package(files: Mapping[str, str], folder: Path) -> None:
    """Brings the folder up to date, or raises and leaves it as it was."""
    if folder.exists() and not folder.is_dir():
        raise SpecError(f"{folder} is a file, not a folder; choose another output")
    wanted, written, changed = with_manifest(files), _written(folder), differences(files, folder)
    for path in changed:
        target = folder / path
        foreign = path not in written and path != MANIFEST and os.path.lexists(target)
        if foreign or target.is_dir() or not target.parent.resolve().is_relative_to(folder.resolve()):
            raise SpecError(
                f"{target} is in the way, and filtersmith did not write it; move it, or choose another output"
            )
    edited = [
        path for path in changed if path in written and _digest(_read(folder / path)) not in (written[path], None)
    ]
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".filtersmith-", dir=folder) as scratch:
            backups = _swap({path: wanted.get(path) for path in changed}, edited, folder, Path(scratch))
    except BaseException:
        for new_folder in created:
            with contextlib.suppress(OSError):
                new_folder.rmdir()
        raise
    for path in changed:
        # Python trusts a cached module whose source has the same size and the same second.
        for cached in (folder / path).parent.glob(f"__pycache__/{Path(path).stem}.*.pyc"):
            cached.unlink(missing_ok=True)
        _remove_empty_parents(folder / path, folder)
    for backup in backups:
        warnings.warn(f"a generated file had been edited by hand; that version is kept as {backup}", stacklevel=2)


def _swap(changes: Mapping[str, bytes | None], edited: list[str], folder: Path, scratch: Path) -> list[Path]:
    """Writes everything aside first, and then only renames; if a rename fails, the earlier ones are undone."""
    for index, data in enumerate(changes.values()):
        if data is not None:
            (scratch / f"new{index}").write_bytes(data)
    moves: list[tuple[Path, Path]] = []
    backups, new_folders = [], []
    try:
        for index, (path, data) in enumerate(changes.items()):
            target = folder / path
            steps = [(scratch / f"new{index}", target)] if data is not None else []
            if path in edited:
                backups.append(_unused_name(target))
            if os.path.lexists(target):
                steps.insert(0, (target, backups[-1] if path in edited else scratch / f"old{index}"))
            new_folders += [parent for parent in target.parents if not parent.exists()]
            target.parent.mkdir(parents=True, exist_ok=True)
            for step in steps:
                os.replace(*step)
                moves.append(step)
    except BaseException:
        for source, destination in reversed(moves):
            shutil.move(destination, source)
        for parent in sorted(new_folders, reverse=True):
            with contextlib.suppress(OSError):
                parent.rmdir()
        raise
    return backups


def _remove_empty_parents(path: Path, folder: Path) -> None:
    """The folders of a family that is no longer used."""
    for parent in path.parents[: len(path.parents) - len(folder.parents) - 1]:
        for empty in (parent / "__pycache__", parent):
            with contextlib.suppress(OSError):
                empty.rmdir()


def _unused_name(target: Path) -> Path:
    names = (target.with_name(f"{target.name}.edited{count or ''}") for count in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def _written(folder: Path) -> dict[str, str]:
    """The files of the last compile, with their hashes."""
    data = _read(folder / MANIFEST)
    if data is None:
        return {}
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
    return files


def _read(path: Path) -> bytes | None:
    # A checkout may have changed the line ends.
    return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else None


def _digest(data: bytes | None) -> str | None:
    return None if data is None else hashlib.sha256(data).hexdigest()
