"""A binary wheel of a generated package, with its C built for each instruction set."""

import hashlib
import itertools
import keyword
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from filtersmith.templates.runtime.core.arrays import DOUBLE, SINGLE
from filtersmith.templates.runtime.core.cores import usable_cores
from filtersmith.templates.runtime.native import prebuilt, shared
from filtersmith.templates.runtime.native.toolchain import BuildError, Compiler, find_compiler

from ..errors import SpecError
from ..templating import render
from .folder import write_package

# Stated in full, since CC may ask for more, and a compiler's own default may be more. probe.c tests for exactly these.
_X86_64 = "-march=x86-64 -mtune=generic -mno-sse3 -mno-popcnt -mno-bmi -mno-bmi2 -mno-lzcnt -mno-movbe"
_AVX2 = f"{_X86_64} -mavx2 -mfma -mtune=haswell"
_AVX512 = f"{_AVX2} -mavx512f -mavx512dq -mavx512vl -mavx512bw -mprfchw"
_ZIG = "-march=x86_64", "-march=x86_64+avx2+fma", "-march=x86_64+avx2+fma+avx512f+avx512dq+avx512vl+avx512bw+prfchw"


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
            compilers = compilers_by_level()
            _build_libraries(files, compilers, package / prebuilt.FOLDER, root)
        except BuildError as error:
            raise SpecError(f"a wheel needs a C compiler: {error}") from None
        names = {"name": name, "distribution": _distribution(name), "version": _version(files)}
        setup = render("python/setup.py.j2", **names, platform=platform_of(compilers[prebuilt.LEVELS[0]]))
        (package.parent / "setup.py").write_text(setup)
        # setuptools builds in its working directory, so it gets a process of its own.
        program = "import sys; from setuptools import build_meta; build_meta.build_wheel(sys.argv[1])"
        done = subprocess.run(
            [sys.executable, "-P", "-c", program, root], cwd=package.parent, capture_output=True, text=True
        )
        if done.returncode:
            raise SpecError(f"setuptools could not build the wheel: {done.stderr[-2000:]}")
        yield next(root.glob("*.whl"))


def compilers_by_level() -> dict[str, Compiler]:
    """One for each instruction set."""
    default = find_compiler("")
    zig = Path(default.command[0]).stem == "zig"  # which has its own names, and by default builds for this CPU
    if not default.macro("__x86_64__"):
        arm = default.macro("__aarch64__") and not default.macro("__APPLE__")
        return {prebuilt.LEVELS[0]: find_compiler("-mcpu=baseline" if zig else "-march=armv8-a" * bool(arm))}
    compilers = dict(zip(prebuilt.LEVELS, map(find_compiler, _ZIG if zig else (_X86_64, _AVX2, _AVX512))))
    if compilers[prebuilt.LEVELS[0]].macro("__SSE3__"):
        raise SpecError(
            "the compiler insists on more than plain x86-64, so the wheel would not run everywhere; unset CC"
        )
    return compilers


def platform_of(compiler: Compiler) -> str:
    """Python on macOS may be built for two architectures, but the libraries are built for the compiler's one."""
    system, *rest = sysconfig.get_platform().split("-")
    if system != "macosx":
        return sysconfig.get_platform()
    arm = compiler.macro("__aarch64__")
    oldest = compiler.macro("__ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__")
    major, minor = (int(oldest[:2]), int(oldest[2:4])) if oldest else map(int, f"{rest[0]}.0".split(".")[:2])
    version = f"{max(major, 11)}.0" if arm or major > 10 else f"{major}.{minor}"
    return f"macosx-{version}-{'arm64' if arm else 'x86_64'}"


def _build_libraries(files: Mapping[str, str], compilers: Mapping[str, Compiler], folder: Path, scratch: Path) -> None:
    sources = {path.removeprefix("c/"): text for path, text in files.items() if path.startswith("c/")}
    sources["probe.c"] = render("c/probe.c")

    def build(compiler: Compiler, main: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=scratch) as own:
            shutil.move(compiler.build(sources, main, Path(own)), target)

    build(compilers[prebuilt.LEVELS[0]], "probe.c", folder / "probe.so")
    mains = [path for path in sources if re.search(r"_kernel(_f32)?\.c$", path)]
    for engine, work in itertools.product(shared.available_in(sources), (SINGLE, DOUBLE)):
        main, own = shared.sources_of(engine, work, sources)
        sources[main] = own[main]
        mains.append(main)
    with ThreadPoolExecutor(usable_cores()) as pool:
        jobs = [
            pool.submit(build, c, main, folder / level / f"{main[:-2]}.so")
            for level, c in compilers.items()
            for main in mains
        ]
    for job in jobs:
        job.result()
