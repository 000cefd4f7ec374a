"""What users stored with the release opens whole: a spec, a generated package, and pickled kernels."""

import pickle
import subprocess
import sys
import zipfile

import pytest
from release import cases
from release.pinned import assert_as_pinned, pinned_json
from support import ROOT, run_python

from filtersmith.designer import load

SPEC = cases.FIXTURES / "spec.yaml"


def holds(new, old):
    """Whether everything in the old value is still there. Keys and notes may have been added."""
    if isinstance(old, dict):
        return all(key in new and (key == "notes" or holds(new[key], value)) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def results_in_new_process(folder, setup, backend):
    """The results of the `kernels` that a program defines, with today's catalogue in use beside them."""
    program = f"""
import pickle
from filtersmith import generated
from release import cases
generated.pade4([0., 1, 4, 9, 16], backend={backend!r})
{setup}
pickle.dump(cases.results_of_all(kernels, backend={backend!r}), open('results.pickle', 'wb'))
"""
    run_python(program, cwd=folder, PYTHONPATH=ROOT / "tests", PYTHONDONTWRITEBYTECODE="", FILTERSMITH_CFLAGS="-O0")
    return pickle.loads((folder / "results.pickle").read_bytes())


def package_results(folder, backend):
    setup = "import stored; kernels = {name: getattr(stored, name) for name in stored.__all__}"
    results = results_in_new_process(folder, setup, backend)
    assert {key.split()[0] for key in results} == pinned_json("designs").keys()
    return results


@pytest.fixture
def package(tmp_path):
    with zipfile.ZipFile(cases.FIXTURES / "package.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path / "stored"


def test_spec_gives_the_same_designs():
    designs = load(SPEC)
    assert [name for name, old in pinned_json("designs").items() if not holds(designs[name].to_dict(), old)] == []


def test_old_package_runs_beside_the_new_release(package, backend):
    assert_as_pinned("stored", package_results(package.parent, backend), corrected=False)


def test_compile_upgrades_the_package_in_place(package, backend, tmp_path):
    def compile_into(folder):
        command = [sys.executable, "-m", "filtersmith.designer", "compile", package / "spec.yaml", "-o", folder]
        subprocess.run(command, check=True, capture_output=True)
        return {str(path.relative_to(folder)) for path in folder.rglob("*") if "__pycache__" not in path.parts}

    package_results(tmp_path, "numpy")  # leaves the old modules' bytecode about
    mine = {"notes.txt": "mine", "c/main.c": "int main(void) {}", "_runtime/helper.py": "mine = 1"}
    for path, text in mine.items():
        (package / path).write_text(text)
    edited = (package / "_runtime/taps.py").read_text() + "# changed\n"
    (package / "_runtime/taps.py").write_text(edited)

    upgraded, fresh = compile_into(package), compile_into(tmp_path / "fresh")
    assert upgraded - {*mine, "_runtime/taps.py.edited"} == fresh
    assert {path: (package / path).read_text() for path in mine} == mine
    assert (package / "_runtime/taps.py.edited").read_text() == edited
    assert (package / "spec.yaml").read_text() == SPEC.read_text()
    assert_as_pinned("stored", package_results(tmp_path, backend))


def test_pickles_load_and_can_be_pickled_again(tmp_path, backend):
    setup = "kernels = pickle.loads(pickle.dumps(pickle.loads((cases.FIXTURES / 'kernels.pickle').read_bytes())))"
    results = results_in_new_process(tmp_path, setup, backend)
    assert {key.split()[0] for key in results} == {*cases.PICKLED, "pade4"}
    assert_as_pinned("catalogue", {key: value for key, value in results.items() if key.startswith("pade4")})
    assert_as_pinned("stored", {key: value for key, value in results.items() if not key.startswith("pade4")})
