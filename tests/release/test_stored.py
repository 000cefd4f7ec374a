"""What users stored with a release opens whole: a spec, a generated package, and pickled kernels and views."""

import pickle
import re
import subprocess
import sys
import zipfile
from fractions import Fraction

import pytest
from release.releases import RELEASES
from support import ROOT, run_python

from filtersmith.designer import load

# A file of each release's runtime that a user might have edited.
EDITED = {"0.1.0": "_runtime/taps.py", "0.2.0": "_runtime/core/call.py", "0.3.0": "_runtime/formula/kernel.py"}


def holds(new, old):
    """Whether everything in the old value is still there. Keys and notes may have been added."""
    if isinstance(old, dict):
        return all(key in new and (key == "notes" or holds(new[key], value)) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    if isinstance(old, str) and re.fullmatch(r"-?\d+/\d{15,}", old):  # A fit's last bit depends on the machine's BLAS.
        return Fraction(new) == pytest.approx(Fraction(old), rel=1e-13)
    return new == old


def results_in_new_process(release, folder, setup, backend):
    """The results of the `kernels` that a program defines, with today's catalogue in use beside them."""
    program = f"""
import pickle
from filtersmith import generated
from release.releases import RELEASES
release = RELEASES[{release.version!r}]
generated.pade4([0., 1, 4, 9, 16], backend={backend!r})
{setup}
pickle.dump(release.results_of_all(kernels, backend={backend!r}), open('results.pickle', 'wb'))
"""
    run_python(program, cwd=folder, PYTHONPATH=ROOT / "tests", PYTHONDONTWRITEBYTECODE="", FILTERSMITH_CFLAGS="-O0")
    return pickle.loads((folder / "results.pickle").read_bytes())


def package_results(release, folder, backend):
    setup = "import stored; kernels = {name: getattr(stored, name) for name in stored.__all__}"
    results = results_in_new_process(release, folder, setup, backend)
    assert {key.split()[0] for key in results} == release.json("designs").keys()
    return results


@pytest.fixture
def package(release, tmp_path):
    with zipfile.ZipFile(release.folder / "package.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path / "stored"


def test_spec_gives_the_same_designs(release):
    designs = load(release.folder / "spec.yaml")
    assert [name for name, old in release.json("designs").items() if not holds(designs[name].to_dict(), old)] == []


def test_old_package_runs_beside_the_new_release(release, package, backend):
    release.assert_as_pinned("stored", package_results(release, package.parent, backend), corrected=False)


@pytest.mark.sweep
def test_compile_upgrades_the_package_in_place(release, package, backend, tmp_path):
    def compile_into(folder):
        command = [sys.executable, "-m", "filtersmith.designer", "compile", package / "spec.yaml", "-o", folder]
        subprocess.run(command, check=True, capture_output=True)
        return {str(path.relative_to(folder)) for path in folder.rglob("*") if "__pycache__" not in path.parts}

    package_results(release, tmp_path, "numpy")  # leaves the old modules' bytecode about
    mine = {"notes.txt": "mine", "c/main.c": "int main(void) {}", "_runtime/helper.py": "mine = 1"}
    for path, text in mine.items():
        (package / path).write_text(text)
    changed = EDITED[release.version]
    edited = (package / changed).read_text() + "# changed\n"
    (package / changed).write_text(edited)

    upgraded, fresh = compile_into(package), compile_into(tmp_path / "fresh")
    assert upgraded - {*mine, f"{changed}.edited"} == fresh
    assert {path: (package / path).read_text() for path in mine} == mine
    assert (package / f"{changed}.edited").read_text() == edited
    assert (package / "spec.yaml").read_text() == (release.folder / "spec.yaml").read_text()
    release.assert_as_pinned("stored", package_results(release, tmp_path, backend))


def test_pickles_load_and_can_be_pickled_again(release, tmp_path, backend):
    setup = """
loaded = pickle.loads(pickle.dumps(pickle.loads((release.folder / 'kernels.pickle').read_bytes())))
kernels = {name: kernel for name, kernel in loaded.items() if isinstance(name, str)}
"""
    results = results_in_new_process(release, tmp_path, setup, backend)
    assert {key.split()[0] for key in results} == {*release.cases.PICKLED, "pade4"}
    release.assert_as_pinned("catalogue", {key: value for key, value in results.items() if key.startswith("pade4")})
    release.assert_as_pinned("stored", {key: value for key, value in results.items() if not key.startswith("pade4")})


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_pickled_views_load_and_can_be_pickled_again(version):
    """tests/frameworks has those for torch and JAX."""
    release = RELEASES[version]
    loaded = pickle.loads(pickle.dumps(pickle.loads((release.folder / "kernels.pickle").read_bytes())))
    for name in release.cases.PICKLED:
        release.assert_as_pinned("stored", release.cases.view_result(loaded[name, "array_api"], loaded[name]))
