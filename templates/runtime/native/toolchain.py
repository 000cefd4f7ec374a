"""The C compiler: finding out what it targets, and building a shared library with it."""

import functools
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from ..core.lazy import no_fork

# No fast math, and no fusing but where the source asks: results do not depend on the compiler's mood.
FLAGS = ("-std=c11", "-O3", "-fPIC", "-fno-math-errno", "-ffp-contract=off")
# The caller's flags that would change results are left out.
_UNSAFE = re.compile(
    r"-f(fast-math|unsafe-math-optimizations|associative-math|reciprocal-math|finite-math-only|approx-func"
    r"|no-signed-zeros|no-honor-\w+|single-precision-constant|fp-(contract|model)=.*|denormal-fp-math.*)"
    r"|-m(fpmath=.*387.*|recip.*|daz-ftz)"
)
_NATIVE = (("-march=native",), ("-mcpu=native",), ())
_SECONDS = 600


class BuildError(RuntimeError):
    """The C back end cannot be had."""


class Compiler(NamedTuple):
    command: tuple[str, ...]
    # The predefined macros, which name the compiler's version and every instruction set it will use.
    target: str

    def macro(self, name: str) -> str | None:
        found = re.search(rf"^#define {name} (.*)", self.target, re.MULTILINE)
        return found[1] if found else None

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
    if named := os.environ.get("CC"):
        return _probe(named, chosen)
    # On Windows the system's is mostly MinGW's gcc, which cannot use AVX.
    zig, system = _zig_from_pip(), next(filter(shutil.which, ("cc", "gcc", "clang")), None)
    if zig is None and system is None:
        raise BuildError(
            "there is no C compiler; pip install 'filtersmith[cc]' (or ziglang) brings one, or set CC to choose one"
        )
    first, *second = filter(None, (zig, system) if sys.platform == "win32" else (system, zig))
    try:
        return _probe(first, chosen)
    except BuildError:  # such as macOS's stand-in for a compiler that is not installed
        if not second:
            raise
        return _probe(second[0], chosen)


def _zig_from_pip() -> tuple[str, ...] | None:
    """The package is found, but not imported."""
    with no_fork:
        spec = importlib.util.find_spec("ziglang")
    program = spec and spec.origin and shutil.which("zig", path=os.path.dirname(spec.origin))
    return (program, "cc", "-g0") if program else None


@functools.cache
def _probe(cc: str | tuple[str, ...], flags: str | None) -> Compiler:
    try:
        program = cc if isinstance(cc, tuple) else [cc] if shutil.which(cc) else _words(cc)
        choices = _NATIVE if flags is None else (tuple(_words(flags)),)
    except ValueError as error:
        raise BuildError(f"cannot read CC or FILTERSMITH_CFLAGS: {error}") from None
    for choice in choices:
        try:
            compiler = _asked((*_safe(program), *FLAGS, *_safe(choice)))
        except BuildError as error:
            failure = error
            continue
        if compiler.macro("__FAST_MATH__") or compiler.macro("__FINITE_MATH_ONLY__") == "1":
            raise BuildError(f"the C compiler {program[0]} uses fast math, which gives wrong results; change CC")
        # MinGW's gcc does not align the stack for AVX vectors (GCC bug 54412).
        if compiler.macro("__MINGW32__") and compiler.macro("__AVX__") and not compiler.macro("__clang__"):
            return _asked((*compiler.command, "-mno-avx"))
        return compiler
    raise failure


def _safe(words: Iterable[str]) -> list[str]:
    return ["-O3" if word == "-Ofast" else word for word in words if not _UNSAFE.fullmatch(word)]


def _asked(command: tuple[str, ...]) -> Compiler:
    macros = _run([*command, "-dM", "-E", "-x", "c", os.devnull])
    return Compiler(command, "\n".join(sorted(macros.splitlines())))


def _words(text: str) -> list[str]:
    """As a shell splits them, but a backslash is part of a Windows path unless it plainly escapes something."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt" or re.search(r"\\\w", text):
        lexer.escape = ""
    return list(lexer)


def _run(command: list[str]) -> str:
    # zig needs a home for its own cache.
    pipe, environment = subprocess.PIPE, {"HOME": os.path.expanduser("~"), **os.environ}
    try:
        # A child forked just now would hold the pipes open, and this call would wait for it.
        with no_fork:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=environment)
        with process:
            try:
                output, errors = (data.decode(errors="replace") for data in process.communicate(timeout=_SECONDS))
            finally:
                process.kill()
    except (OSError, subprocess.TimeoutExpired) as error:
        advice = "set CC to choose one, or unset it and pip install 'filtersmith[cc]'"
        raise BuildError(f"cannot run the C compiler {command[0]!r} ({advice}): {error}") from None
    if process.returncode:
        raise BuildError(f"the C compiler {command[0]!r} failed with status {process.returncode}: {errors[-2000:]}")
    return output
