"""A binary wheel of a generated package, with its C built for each instruction set."""

import hashlib
import keyword
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from filtersmith.templates.runtime.native import prebuilt
from filtersmith.templates.runtime.native.toolchain import BuildError, Compiler, find_compiler

from ..errors import SpecError
from ..templating import render
from .folder import write_package

# probe.c tests for exactly these.
_AVX2 = "-mavx2 -mfma -mtune=haswell"
_X86_FLAGS = dict(zip(prebuilt.LEVELS[1:], (_AVX2, f"{_AVX2} -mavx512f -mavx512dq -mavx512vl -mavx512bw -mprfchw")))


def _distribution(name: str) -> str:
    return re.sub("_+", "_", name).strip("_").lower()


def _version(files: Mapping[str, str]) -> str:
    """It follows the content, so that pip installs a changed package again."""
    return "0+h" + hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:16]


def stale_wheels(files: Mapping[str, str], folder: Path) -> list[Path]:
    """The wheels that were built into this folder from another spec or runtime."""
    pattern = rf"{re.escape(_distribution(folder.resolve().name))}-(0\+h[0-9a-f]{{16}})-py3-none-.*\.whl"
    return [
        path for path in folder.glob("*.whl") if (m := re.fullmatch(pattern, path.name)) and m[1] != _version(files)
    ]


@contextmanager
def built_wheel(files: Mapping[str, str], name: str) -> Iterator[Path]:
    """The wheel, in a folder that lasts as long as the context."""
    if not (name.isascii() and name.isidentifier() and _distribution(name)) or keyword.iskeyword(name):
        raise SpecError(f"the output folder names the wheel's package, and '{name}' is not a Python name")
    with tempfile.TemporaryDirectory(prefix="filtersmith-") as scratch:
        root = Path(scratch)
        package = root / "source" / name
        write_package(files, package)
        try:
            _build_libraries(files, package / prebuilt.FOLDER, root)
        except BuildError as error:
            raise SpecError(f"a wheel needs a C compiler: {error}") from None
        setup = render("python/setup.py.j2", name=name, distribution=_distribution(name), version=_version(files))
        (package.parent / "setup.py").write_text(setup)
        # setuptools builds in its working directory, so it gets a process of its own.
        program = "import sys; from setuptools import build_meta; build_meta.build_wheel(sys.argv[1])"
        done = subprocess.run(
            [sys.executable, "-P", "-c", program, root], cwd=package.parent, capture_output=True, text=True
        )
        if done.returncode:
            raise SpecError(f"setuptools could not build the wheel: {done.stderr[-2000:]}")
        yield next(root.glob("*.whl"))


def _build_libraries(files: Mapping[str, str], folder: Path, scratch: Path) -> None:
    sources = {path.removeprefix("c/"): text for path, text in files.items() if path.startswith("c/")}
    sources["probe.c"] = render("c/probe.c")
    compilers = {prebuilt.LEVELS[0]: find_compiler("")}
    if "__x86_64__" in compilers[prebuilt.LEVELS[0]].target:
        compilers |= {level: find_compiler(flags) for level, flags in _X86_FLAGS.items()}

    def build(compiler: Compiler, main: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=scratch) as own:
            shutil.move(compiler.build(sources, main, Path(own)), target)

    build(compilers[prebuilt.LEVELS[0]], "probe.c", folder / "probe.so")
    mains = [path for path in sources if re.search(r"_kernel(_f32)?\.c$", path)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = [
            pool.submit(build, c, main, folder / level / f"{main[:-2]}.so")
            for level, c in compilers.items()
            for main in mains
        ]
    for job in jobs:
        job.result()
