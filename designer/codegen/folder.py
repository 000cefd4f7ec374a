"""Writing a package into a folder without ever losing anything that was there."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..errors import SpecError
from . import swapping
from .manifest import MANIFEST, Manifest, digest, read_file, read_manifest

_SPEC = "spec.yaml"
# These have no banner, so one that is already there may be the user's, whatever it holds.
_UNMARKED = (_SPEC, "py.typed")


class _Update(NamedTuple):
    package: dict[str, bytes]  # with its manifest, and without the user's own files
    written: dict[str, str]  # by the last compile, with their hashes
    changed: list[str]  # the paths to add, change or remove
    doubtful: list[str]  # of those, the ones that are listed as written but may hold the user's work


def differences(files: Mapping[str, str], folder: Path, source: Path | None = None) -> list[str]:
    """The paths that writing would add, change or remove. `source` is the spec's file."""
    return _plan(files, folder, source).changed + [swapping.ASIDE] * (folder / swapping.ASIDE).exists()


def write_package(files: Mapping[str, str], folder: Path, source: Path | None = None) -> None:
    """Brings the folder up to date, or raises and leaves it as it was."""
    if folder.exists() and not folder.is_dir():
        raise SpecError(f"{folder} is a file, not a folder; choose another output")
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with swapping.exclusive(folder):
            swapping.finish_interrupted(folder)
            update = _plan(files, folder, source)
            _check_nothing_in_the_way(update, folder)
            keep_as = {path: _unused_name(folder, path) for path in update.doubtful}
            if update.changed:
                swapping.swap(folder, update.package, update.changed, keep_as)
    except BaseException:
        for new_folder in created:
            with contextlib.suppress(OSError):
                new_folder.rmdir()
        raise
    for path, kept in keep_as.items():
        warnings.warn(f"{path} may have been edited by hand; that version is kept as {folder / kept}", stacklevel=2)


def _plan(files: Mapping[str, str], folder: Path, source: Path | None) -> _Update:
    old = read_manifest(folder)
    contents, written = {path: text.encode() for path, text in files.items()}, dict(old.files)
    edited = {
        path for path in written if (data := read_file(folder / path)) is not None and digest(data) != written[path]
    }

    for path in _UNMARKED:
        is_source = source is not None and (folder / path).exists() and source.samefile(folder / path)
        same = path in contents and read_file(folder / path) == contents[path]
        if (is_source or same) and (path not in written or path in edited):
            contents.pop(path, None)
            written.pop(path, None)
    at_home = folder.resolve() in (Path.cwd().resolve(), source and source.resolve().parent)
    maybe_users = _SPEC in written and at_home and not old.spec_is_copy

    changed = [path for path in sorted(contents) if read_file(folder / path) != contents[path]]
    changed += [path for path in written if path not in contents and (folder / path).is_file()]
    doubtful = [
        path for path in changed if path in edited or (path == _SPEC and maybe_users and (folder / path).exists())
    ]
    spec_is_copy = _SPEC in contents and (_SPEC in changed or not maybe_users)
    contents[MANIFEST] = Manifest.of(contents, spec_is_copy).encoded()
    changed += [MANIFEST] * (read_file(folder / MANIFEST) != contents[MANIFEST])
    return _Update(contents, written, changed, doubtful)


def _check_nothing_in_the_way(update: _Update, folder: Path) -> None:
    for path in update.changed:
        target = folder / path
        foreign = path not in update.written and path != MANIFEST and os.path.lexists(target)
        if foreign or target.is_dir() or not target.parent.resolve().is_relative_to(folder.resolve()):
            raise SpecError(
                f"{target} is in the way, and filtersmith did not write it; move it, or choose another output"
            )


def _unused_name(folder: Path, path: str) -> str:
    names = (f"{path}.edited{count or ''}" for count in itertools.count())
    return next(name for name in names if not os.path.lexists(folder / name))
