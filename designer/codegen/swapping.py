"""Replacing a package's files so that, wherever the process dies, an import finds the old package or the new.

The folder may hold other files, so it cannot be exchanged whole. Instead:

1. The new package is written whole into a folder aside, with a journal of the renames to come.
2. One rename gives the package an `__init__.py` that forwards every import to that folder.
3. The other files are renamed into place, and last the true `__init__.py`.

The next compile finishes the journal if step 2 was taken, and otherwise only clears away.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ..errors import SpecError
from ..templating import render
from .manifest import read_file

ASIDE = ".filtersmith-update"
_INIT, _JOURNAL = "__init__.py", f"{ASIDE}/journal.json"

Move = tuple[str, str]  # both within the folder


def swap(folder: Path, package: Mapping[str, bytes], changed: Iterable[str], keep_as: Mapping[str, str]) -> None:
    """Gives each changed path the package's contents, or removes it. If a rename fails, the earlier ones are undone.

    `keep_as` has new names for the old files that are to be kept.
    """
    moves: list[Move] = []
    done: list[Move] = []
    try:
        for path, data in package.items():
            _write(folder / ASIDE / "whole" / path, data)
        for number, path in enumerate(path for path in changed if path != _INIT):
            if os.path.lexists(folder / path):
                moves.append((path, keep_as.get(path, f"{ASIDE}/old{number}")))
            if path in package:
                _write(folder / ASIDE / f"new{number}", package[path])
                moves.append((f"{ASIDE}/new{number}", path))
        _write(folder / ASIDE / "new_init", package[_INIT])
        _write(folder / ASIDE / "forwarder", _forwarder())
        if (folder / _INIT).is_file():
            shutil.copy2(folder / _INIT, folder / ASIDE / "old_init")
            if _INIT in keep_as:
                shutil.copy2(folder / _INIT, folder / ASIDE / "edited_init")
                moves.insert(0, (f"{ASIDE}/edited_init", keep_as[_INIT]))
        _write(folder / _JOURNAL, json.dumps(moves).encode())
        for move in [(f"{ASIDE}/forwarder", _INIT), *moves, (f"{ASIDE}/new_init", _INIT)]:
            _move(folder, *move)
            done.append(move)
    except BaseException:
        _undo(folder, done)
        raise
    _clear_away(folder, moves)


def finish_interrupted(folder: Path) -> None:
    """After a compile that was killed."""
    moves: list[Move] = []
    if read_file(folder / _INIT) == _forwarder() and (folder / _JOURNAL).is_file():
        moves = [(source, target) for source, target in json.loads((folder / _JOURNAL).read_text())]
        if not all(
            (folder / path).parent.resolve().is_relative_to(folder.resolve()) for move in moves for path in move
        ):
            raise SpecError(f"{folder / _JOURNAL} is damaged or not filtersmith's; choose another output")
        for source, target in moves:
            # A move that was made has left its target, or taken its source.
            if os.path.lexists(folder / source) and not os.path.lexists(folder / target):
                _move(folder, source, target)
        _move(folder, f"{ASIDE}/new_init", _INIT)
    _clear_away(folder, moves)


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Another compile into the same folder waits. The system drops the lock if this process dies."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):  # Windows and some network disks have no such lock
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _forwarder() -> bytes:
    return render("python/forwarder.py.j2", aside=ASIDE).encode()


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def _move(folder: Path, source: str, target: str) -> None:
    (folder / target).parent.mkdir(parents=True, exist_ok=True)
    # Python trusts a cached module whose source has the same size and the same second.
    for path in folder / source, folder / target:
        for cached in path.parent.glob(f"__pycache__/{path.stem}.*.pyc"):
            cached.unlink(missing_ok=True)
    os.replace(folder / source, folder / target)


def _undo(folder: Path, done: list[Move]) -> None:
    for source, target in reversed(done[1:]):
        shutil.move(folder / target, folder / source)
    if done and (folder / ASIDE / "old_init").exists():
        shutil.move(folder / ASIDE / "old_init", folder / _INIT)
    elif done:
        (folder / _INIT).unlink()
    whole = folder / ASIDE / "whole"
    _clear_away(folder, [(str(path.relative_to(whole)), "") for path in whole.rglob("*")])


def _clear_away(folder: Path, moves: list[Move]) -> None:
    """The folder aside, and those that the moves left empty."""
    if os.path.lexists(folder / ASIDE):
        shutil.rmtree(folder / ASIDE)
    for parent in sorted({parent for source, _ in moves for parent in Path(source).parents[:-1]}, reverse=True):
        for empty in folder / parent / "__pycache__", folder / parent:
            with contextlib.suppress(OSError):
                empty.rmdir()
