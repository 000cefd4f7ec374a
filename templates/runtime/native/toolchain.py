"""The C compiler: finding out what it targets, and building a shared library with it."""

import functools
import os
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

# No fast math, and no fusing but where the source asks: results do not depend on the compiler's mood.
FLAGS = ("-std=c11", "-O3", "-fPIC", "-fno-math-errno", "-ffp-contract=off")
_NATIVE = (("-march=native",), ("-mcpu=native",), ())
_SECONDS = 600


class BuildError(RuntimeError):
    """The C back end cannot be had."""


class Compiler(NamedTuple):
    command: tuple[str, ...]
    # The predefined macros, which name the compiler's version and every instruction set it will use.
    target: str

    def build(self, sources: Mapping[str, str], main: str, folder: Path) -> Path:
        """Writes the sources into `folder`, and builds `main` there."""
        for name, text in sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        library = folder / "library.so"
        _run([*self.command, "-shared", str(folder / main), "-o", str(library), "-lm"])
        if not library.is_file():
            raise BuildError(f"the C compiler {self.command[0]} wrote no library")
        return library


def find_compiler(flags: str | None = None) -> Compiler:
    """The compiler that CC names, for this CPU unless `flags` or FILTERSMITH_CFLAGS say otherwise."""
    chosen = os.environ.get("FILTERSMITH_CFLAGS") if flags is None else flags
    return _probe(os.environ.get("CC") or next(filter(shutil.which, ("cc", "gcc", "clang")), "cc"), chosen)


@functools.cache
def _probe(cc: str, flags: str | None) -> Compiler:
    try:
        program = shlex.split(cc)
        choices = _NATIVE if flags is None else (tuple(shlex.split(flags)),)
    except ValueError as error:
        raise BuildError(f"cannot read CC or FILTERSMITH_CFLAGS: {error}") from None
    for choice in choices:
        command = (*program, *FLAGS, *choice)
        try:
            return Compiler(
                command, "\n".join(sorted(_run([*command, "-dM", "-E", "-x", "c", os.devnull]).splitlines()))
            )
        except BuildError as error:
            failure = error
    raise failure


def _run(command: list[str]) -> str:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(f"cannot run the C compiler {command[0]!r} (set CC to choose one): {error}") from None
    if done.returncode:
        raise BuildError(f"the C compiler {command[0]!r} failed with status {done.returncode}: {done.stderr[-2000:]}")
    return done.stdout
