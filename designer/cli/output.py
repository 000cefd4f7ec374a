"""What a command puts out: its progress, and files that are either whole or untouched."""

import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from ..errors import Refusal


@contextmanager
def showing_progress() -> Iterator[Callable[[str], None]]:
    """On a terminal, a line that says what is being worked on, and for how long. Print results only afterwards."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True) as progress:
        task = progress.add_task("reading the spec", total=None)
        yield lambda doing: progress.update(task, description=doing)


def check_target(path: Path, suffixes: Collection[str]) -> None:
    """To be called before any long work."""
    if not path.name.lower().endswith(tuple(suffixes)):
        raise Refusal(f"{path}: cannot write this format; end the name with one of {', '.join(suffixes)}")
    check_place(path)


def check_place(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise Refusal(f"{path} is a folder" if path.is_dir() else f"{path}: the folder {path.parent} does not exist")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if all goes well."""
    name, path = path.name, path.resolve()
    with tempfile.TemporaryDirectory(prefix=".filtersmith-", dir=path.parent) as scratch:
        draft = Path(scratch) / name
        yield draft
        for companion in set(Path(scratch).iterdir()) - {draft}:  # as a header's samples are
            os.replace(companion, path.parent / companion.name)
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
