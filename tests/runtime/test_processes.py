"""A generated package in other programs: imports, fallback, the cache, threads, forks and pickles."""

import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import kernel_of, run_python

from filtersmith import generated

CALL = "from made import d; print(d([0., 1, 4, 9], backend='c').tolist())"
SLOPES = "[0.0, 2.0, 4.0, 6.0]"
WARNINGS = """
import warnings
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter('always')
    from made import d
    results = [d(numpy.array([0, 1, 4, 9], t)).tolist() for t in ('f4', 'f8', 'f8')]
print(results[-1], len(caught), *(w.message for w in caught))
"""


def test_package_stands_alone_and_import_writes_nothing(make):
    cache = make()
    heavy = (
        "import sys; print([m for m in ('sympy', 'jinja2', 'filtersmith.designer', 'scipy', {}) if m in sys.modules])"
    )
    assert run_python("from made import *; " + heavy.format("'cffi'")) == "[]"
    assert not cache.exists()
    assert run_python(f"{CALL}; {heavy.format('')}") == f"{SLOPES}\n[]"


def test_looking_at_a_kernel_imports_no_framework(make):
    make()
    program = "import inspect, sys; from made import d; found = dict(inspect.getmembers(d))"
    assert run_python(f"{program}; print(found['jax'], {{'jax', 'torch'}} & set(sys.modules))") == "d.jax set()"


@pytest.mark.parametrize(
    ("prelude", "cc", "cause"),
    [("", "no-such-cc", "no-such-cc"), ("", "false", "failed"), ("sys.modules['cffi'] = None", "cc", "cffi")],
)
def test_fallback_warns_once_and_c_is_an_error(make, prelude, cc, cause):
    make()
    prelude = f"import numpy, sys; {prelude}"
    output = run_python(prelude + WARNINGS, CC=cc)
    assert output.startswith(f"{SLOPES} 1 ") and cause in output
    assert cause in run_python(f"{prelude}\ntry: {CALL}\nexcept RuntimeError as error: print(error)", CC=cc)


def test_backend_from_the_environment(make):
    cache = make()
    assert run_python("import numpy" + WARNINGS, FILTERSMITH_BACKEND="numpy") == f"{SLOPES} 0"
    assert not cache.exists()


def test_cache_is_reused_private_and_follows_the_spec(make):
    cache = make()
    assert run_python(CALL) == SLOPES
    (library,) = cache.glob("d_*/*.so")
    before = library.stat()
    assert run_python(CALL) == SLOPES and library.stat().st_ino == before.st_ino
    assert not any(path.stat().st_mode & 0o077 for path in (cache, library.parent, library))
    make(derivative=2)
    assert run_python(CALL) == "[2.0, 2.0, 2.0, 2.0]"
    assert len(list(cache.glob("d_*/*.so"))) == 2 and len(list(cache.glob("shared*/*.so"))) == 1


def test_package_compiled_again_under_a_running_program(make):
    make()
    program = """
from made import d
import pathlib, subprocess, sys
pathlib.Path('spec.yaml').write_text('filters: {d: {kind: stencil, derivative: 2}}')
subprocess.run([sys.executable, '-m', 'filtersmith.designer', 'compile', 'spec.yaml', '-o', 'made'], check=True)
print(d([0., 1, 4, 9]).tolist())
"""
    assert run_python(program).endswith(SLOPES)


@pytest.mark.parametrize("keep", [0, 0.5])
def test_truncated_library_is_rebuilt(make, keep):
    cache = make()
    run_python(CALL)
    for library in cache.glob("*/*.so"):
        os.truncate(library, int(library.stat().st_size * keep))
    assert run_python(CALL) == SLOPES


@pytest.mark.long
def test_eight_processes_build_at_once(make):
    make()
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(run_python, [CALL] * 8)) == [SLOPES] * 8


def test_build_killed_halfway(make, tmp_path):
    make()
    compiler = tmp_path / "slow-cc"
    compiler.write_text('#!/bin/sh\ncase "$* $STALL" in *-shared*yes) touch started; sleep 60;; esac\nexec cc "$@"\n')
    compiler.chmod(0o755)
    environment = os.environ | {"CC": str(compiler), "STALL": "yes"}
    with subprocess.Popen([sys.executable, "-c", CALL], env=environment, start_new_session=True) as victim:
        while not (tmp_path / "started").exists():
            assert victim.poll() is None
            time.sleep(0.02)
        os.killpg(victim.pid, signal.SIGKILL)
    assert run_python(CALL, CC=compiler) == SLOPES


def test_cache_that_others_can_write_is_not_used(make):
    cache = make()
    cache.mkdir()
    cache.chmod(0o777)
    output = run_python("import numpy" + WARNINGS, FILTERSMITH_BACKEND="c")
    assert output.startswith(f"{SLOPES} 1 ") and "other users can write" in output
    assert not list(cache.iterdir())


def test_home_that_cannot_be_written(make, tmp_path):
    make()
    # A file in the home's place stops root too.
    assert run_python(CALL, FILTERSMITH_CACHE="", XDG_CACHE_HOME="", HOME=tmp_path / "spec.yaml") == SLOPES


def test_forked_child_can_use_threads():
    program = """
import os, signal, numpy as np
from filtersmith.generated import sobel_gradient as f
a = np.random.rand(200, 200)
expected = f(a, threads=2, backend='c')
if not (child := os.fork()):
    signal.alarm(60)
    os._exit(0 if np.array_equal(f(a, threads=2, backend='c'), expected) else 1)
print(os.waitpid(child, 0)[1])
"""
    assert run_python(program) == "0"


def test_calls_from_many_threads(rng, backend):
    kernel, images = kernel_of(kind="stencil", derivative=[1, 1]), rng.random((16, 60, 70))
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda image: kernel(image, threads=2, backend=backend), images))
    assert np.array_equal(results, kernel(images, axes=(1, 2), backend=backend))


def test_pickle_gives_the_same_kernel_here():
    assert pickle.loads(pickle.dumps(generated.sobel_gradient)) is generated.sobel_gradient


def test_pickle_runs_where_the_package_is_missing(make, tmp_path):
    make()
    run_python("import made, pickle; open('d.pickle', 'wb').write(pickle.dumps(made.d))")
    (tmp_path / "made").rename(tmp_path / "gone")
    program = """
import pickle, sys
sys.modules['filtersmith'] = None
d = pickle.loads(pickle.dumps(pickle.load(open('d.pickle', 'rb'))))
print(*(d([0., 1, 4, 9], backend=backend).tolist() for backend in ('c', 'numpy')))
"""
    assert run_python(program) == f"{SLOPES} {SLOPES}"
