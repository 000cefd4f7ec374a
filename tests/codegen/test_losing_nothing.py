"""`compile` beside a user's own files, and when it is killed."""

import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from support import run_python

from filtersmith.designer import SpecError
from filtersmith.designer.codegen.folder import differences, write_package
from filtersmith.designer.compiling import package_files
from filtersmith.designer.loading import read

FIRST = "filters:\n  d: {kind: stencil, derivative: 1}\n  e: {kind: stencil, derivative: 1}\n"
SECOND = "filters:\n  d: {kind: stencil, derivative: 2}\n  f: {kind: compact, derivative: 2}\n"


def compile_into(folder, source):
    write_package(package_files(read(source)), folder, source)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_spec_in_the_output_folder_stays_the_users(encoding, write_spec, tmp_path):
    own = write_spec(FIRST.encode(encoding))
    compile_into(tmp_path, own)
    with pytest.raises(SpecError, match="did not write it"):
        compile_into(tmp_path, write_spec(SECOND, "other.yaml"))
    assert own.read_bytes() == FIRST.encode(encoding)
    compile_into(tmp_path, write_spec(SECOND))
    assert own.read_text() == SECOND and not differences(package_files(read(own)), tmp_path, own)


def test_own_copy_of_the_spec_is_replaced(write_spec, tmp_path):
    for text in FIRST, SECOND:
        compile_into(tmp_path, write_spec(text, "filters.yaml"))
    assert [path.read_text() for path in tmp_path.glob("spec.yaml*")] == [SECOND]


def test_spec_that_the_release_took_for_its_own_is_kept(write_spec, tmp_path):
    compile_into(tmp_path, write_spec(FIRST, "first.yaml"))
    manifest = json.loads((tmp_path / "_manifest.json").read_text())
    del manifest["spec_is_copy"]
    (tmp_path / "_manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="is kept as"):
        compile_into(tmp_path, write_spec(SECOND, "other.yaml"))
    assert (tmp_path / "spec.yaml.edited").read_text() == FIRST


def killed_at(rename, files, folder):
    """Whether the process was killed, or had finished by then."""
    if not (child := os.fork()):
        count, replace = iter(range(9999)), os.replace
        os.replace = lambda *paths: os.kill(os.getpid(), signal.SIGKILL) if next(count) == rename else replace(*paths)
        try:
            write_package(files, folder)
        finally:
            os._exit(0)
    return bool(os.waitpid(child, 0)[1])


def contents(folder):
    paths = [path for path in folder.rglob("*") if "__pycache__" not in path.parts]
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in paths}


@pytest.mark.long
def test_killed_compile_leaves_the_old_package_or_the_new(write_spec, tmp_path):
    old, new = (package_files(read(write_spec(text))) for text in (FIRST, SECOND))
    write_package(old, tmp_path / "old")
    renames, folders = 0, []
    while killed_at(renames, new, Path(shutil.copytree(tmp_path / "old", tmp_path / f"made{renames}"))):
        folders.append(f"made{renames}")
        renames += 1
    program = """
import importlib, sys
for package in map(importlib.import_module, sys.argv[1:]):
    print({name: round(getattr(package, name)([0., 1, 4, 9, 16, 25], backend='c')[3]) for name in package.__all__})
"""
    seen = run_python(program, *folders, cwd=tmp_path, FILTERSMITH_CFLAGS="-O0").splitlines()
    assert renames > 10 and seen == ["{'d': 6, 'e': 6}"] + ["{'d': 2, 'f': 2}"] * (renames - 1)
    for folder in folders:
        write_package(old, tmp_path / folder)
        assert contents(tmp_path / folder) == contents(tmp_path / "old")
