import os
import platform
import pydoc

import pytest
from support import ROOT, run_python

from filtersmith import generated
from filtersmith.designer import SpecError, design
from filtersmith.designer.codegen.folder import differences, write_package
from filtersmith.designer.compiling import package_files
from filtersmith.designer.loading import read


@pytest.fixture
def files(write_spec):
    def of(*names, derivative=1):
        filters = "".join(f"  {name}: {{kind: stencil, derivative: {derivative}}}\n" for name in names)
        return package_files(read(write_spec(f"filters:\n{filters}")))

    return of


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_catalogue_is_up_to_date():
    assert differences(package_files(read(ROOT / "specs/catalogue.yaml")), ROOT / "generated") == []


@pytest.mark.long
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the core type is one of x86")
def test_catalogue_is_the_same_with_the_blas_of_another_processor():
    program = "from filtersmith.designer.cli import main; main()"
    arguments = ["compile", "specs/catalogue.yaml", "-o", "generated", "--check"]
    # The check exits with an error if any file differs, and that fails the test.
    run_python(program, *arguments, cwd=ROOT, OPENBLAS_CORETYPE="Nehalem")


def test_stale_files_go_and_foreign_ones_stay(files, tmp_path):
    folder = tmp_path / "made"
    write_package(files("old", "kept"), folder)
    (folder / "c/notes.txt").write_text("mine")
    assert "c/old_kernel.c" in differences(files("kept"), folder)
    write_package(files("kept"), folder)
    assert not list(folder.rglob("old*")) and (folder / "c/notes.txt").read_text() == "mine"
    assert differences(files("kept"), folder) == []


def test_package_holds_only_the_families_that_it_uses(write_spec, tmp_path):
    def families_of(keys):
        write_package(package_files(read(write_spec(f"filters:\n  f: {keys}"))), tmp_path / "made")
        found = [{path.name for path in (tmp_path / "made" / root).iterdir()} for root in ("_runtime", "c/filtersmith")]
        in_python, in_c = (names & {"stencil", "compact", "sampling", "diffusion"} for names in found)
        assert in_python == in_c
        program = "import made; print(getattr(made.f, 'prepare', made.f)([1., 2, 4, 8, 9], backend='c').shape)"
        assert run_python(program, cwd=tmp_path, FILTERSMITH_CFLAGS="-O0", PYTHONDONTWRITEBYTECODE="") == "(5,)"
        return in_python

    assert families_of("{kind: hermite, slopes: pade4}") == {"sampling", "compact"}
    assert families_of("{kind: diffusion, diffusivity: 1, dims: 1, time: 1, step: 1}") == {"diffusion"}
    assert families_of("{kind: stencil, derivative: 1}") == {"stencil"}


def test_a_new_library_is_one_new_file(files, tmp_path):
    write_package(files("d"), tmp_path / "made")
    (tmp_path / "boxes.py").write_text("class Box:\n    def __init__(self, inside): self.inside = inside")
    (tmp_path / "made/_runtime/adapters/boxes.py").write_text(
        "from boxes import Box\nTYPES = (Box,)\n"
        "def apply(filter, a, target, options): return Box(filter._dispatch(a.inside, target, options))"
    )
    program = "import boxes, made; print(made.d(boxes.Box([0., 3]), backend='numpy').inside)"
    assert run_python(program, cwd=tmp_path) == "[3. 3.]"


def test_foreign_file_is_never_overwritten(files, tmp_path):
    folder = tmp_path / "made"
    folder.mkdir()
    (folder / "__init__.py").write_text("mine")
    with pytest.raises(SpecError, match="did not write it"):
        write_package(files("d"), folder)
    assert snapshot(folder) == {folder / "__init__.py": b"mine"}


def test_hand_edits_are_kept_aside(files, tmp_path):
    folder = tmp_path / "made"
    write_package(files("d"), folder)
    (folder / "c/d_kernel.c").write_text("edited")
    with pytest.warns(UserWarning, match="edited by hand"):
        write_package(files("d"), folder)
    assert (folder / "c/d_kernel.c.edited").read_text() == "edited" and not differences(files("d"), folder)


def test_manifest_cannot_point_outside(files, tmp_path):
    folder = tmp_path / "made"
    folder.mkdir()
    (folder / "_manifest.json").write_text('{"format": 1, "files": {"../spec.yaml": ""}}')
    with pytest.raises(SpecError, match="damaged"):
        write_package(files("d"), folder)


@pytest.mark.parametrize("failing_call", [0, 3, 8])
@pytest.mark.parametrize("first_time", [True, False])
def test_failure_leaves_everything_as_it_was(files, tmp_path, monkeypatch, failing_call, first_time):
    if not first_time:
        write_package(files("d", "e"), tmp_path / "made")
    new = files("d", derivative=2)
    before, calls, replace = snapshot(tmp_path), iter(range(999)), os.replace

    def flaky(source, target):
        if next(calls) == failing_call:
            raise OSError("disk full")
        replace(source, target)

    monkeypatch.setattr(os, "replace", flaky)
    with pytest.raises(OSError, match="disk full"):
        write_package(new, tmp_path / "made")
    assert snapshot(tmp_path) == before


def test_names_of_modules_built_ins_and_c_keywords(files, tmp_path):
    names = ["math", "numpy", "int", "globals", "kernel", "spec", "stencil", "real", "fs_run", "AttributeError"]
    write_package(files(*names), tmp_path / "made")
    program = "import made; print({getattr(made, n)([0., 2], backend='c')[0].item() for n in made.__all__})"
    assert run_python(program, cwd=tmp_path, FILTERSMITH_CFLAGS="-O0 -Wall -Werror") == "{2.0}"


def test_description_stays_text(backend):
    text = '*/ #error no /* """ \\N{ {{ 1 }} é <fingerprint> ??/\n*\\\n/ x \0 \r "'
    kernel = design(kind="stencil", derivative=1, description=text).compile()
    assert kernel([0.0, 3], backend=backend).tolist() == [3, 3]
    assert '*/ #error no /* """ \\N{ {{ 1 }} é <fingerprint>' in kernel.__doc__


def test_help_gives_the_formula_and_the_arguments():
    page = pydoc.render_doc(generated.central_difference, renderer=pydoc.plaintext)
    assert "1/(2 h) * [-1  0  1]" in page and "spacing:" in page
