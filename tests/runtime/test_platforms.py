"""Machines that are short of threads, forbid things, or are not Linux, all simulated."""

import math
import platform
import subprocess

import pytest
from support import ROOT, run_python

from filtersmith.generated._runtime.core import cores, threads
from filtersmith.generated._runtime.native.toolchain import find_compiler

CALL = "from made import d; print(d([0., 1, 4, 9], backend='c').tolist())"
SLOPES = "[0.0, 2.0, 4.0, 6.0]"


def test_no_work_outlives_a_call_that_could_not_start_threads():
    program = """
import threading, time, numpy as np
from filtersmith import generated as g
a = np.random.default_rng(0).random((300, 300))
calls = [g.sobel_gradient, g.pade4, g.perona_malik, lambda a, **options: g.bilinear.resize(a, (99, 99), **options)]
expected = [call(a, threads=1, backend='c') for call in calls]
threading.stack_size(1 << 46)
results = [call(a, threads=2, backend='c') for call in calls]
print(all(map(np.array_equal, results, expected)))
for result in results:
    result[...] = 0
threading.stack_size(0)
for _ in range(20):
    g.sobel_gradient(a, threads=2, backend='c')
time.sleep(0.1)
print(any(result.any() for result in results))
"""
    assert run_python(program).split() == ["True", "False"]


def test_a_call_waits_for_its_parts_through_ctrl_c():
    program = """
import signal, threading, time
from filtersmith.generated._runtime.core.threads import run_parts
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
started, ended = threading.Event(), []
def part(number, parts):
    if threading.current_thread() is threading.main_thread():
        return not started.wait()
    started.set()
    for _ in range(3):
        time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    time.sleep(0.05)
    ended.append(number)
try:
    run_parts(part, 2)
except KeyboardInterrupt:
    print(len(ended))
"""
    assert run_python(program) == "1"


@pytest.mark.long
@pytest.mark.parametrize(
    "stalled", ["cffi.api.FFI._typeof_locked", "cffi.api._make_ffi_library", "subprocess._fork_exec"]
)
def test_fork_during_a_first_call(stalled, make):
    make()
    program = f"""
import cffi.api, os, signal, subprocess, threading, time
from made import d
inside, parent, original = threading.Semaphore(0), os.getpid(), {stalled}
def slow(*arguments, **options):
    if os.getpid() == parent:
        inside.release()
        time.sleep(0.1)
    return original(*arguments, **options)
{stalled} = slow
first = threading.Thread(target=d, args=([0., 1, 4],), kwargs=dict(backend='c'))
first.start()
children = []
while first.is_alive():
    if inside.acquire(timeout=0.01):
        if not (child := os.fork()):
            signal.alarm(30)
            os._exit(int(d([0., 1, 4], backend='c')[1] != 2))
        children.append(child)
print({{os.waitpid(child, 0)[1] for child in children}})
"""
    assert run_python(program) == "{0}"


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Counts the libraries that are built."""
    compiler = tmp_path / "counting-cc"
    compiler.write_text(f'#!/bin/sh\ncase "$*" in *-shared*) echo >> {tmp_path}/builds;; esac\nexec cc "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    return lambda: len((tmp_path / "builds").read_text())


def test_cache_that_runs_no_code_still_saves_the_build(make, builds):
    cache = make()
    noexec = f"""
import cffi
def dlopen(self, path, original=cffi.FFI.dlopen):
    if path.startswith({str(cache)!r}):
        raise OSError('failed to map segment from shared object')
    return original(self, path)
cffi.FFI.dlopen = dlopen
"""
    assert [run_python(noexec + CALL) for _ in range(2)] == [SLOPES] * 2
    assert builds() == 2  # the filter, and the engine


def test_library_that_cannot_be_deleted_is_used(make, builds, tmp_path):
    make()
    busy = """
import os
def unlink(path, original=os.unlink, **options):
    if str(path).endswith('.so'):
        raise OSError(16, 'Device or resource busy')
    return original(path, **options)
os.unlink = unlink
"""
    no_cache = tmp_path / "spec.yaml" / "cache"
    assert run_python(busy + CALL, FILTERSMITH_CACHE=no_cache, TMPDIR=tmp_path) == SLOPES and builds() == 2


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        (r"C:\tools\gcc.exe", r"C:\tools\gcc.exe -O1"),
        (r"C:\Program Files\gcc.exe", r"C:\Program Files\gcc.exe"),
        (r"C:\Program Files\gcc.exe", r'"C:\Program Files\gcc.exe" -O1'),
        ("my cc", r"my\ cc -O1"),
    ],
)
def test_compiler_with_a_windows_path(name, setting, tmp_path, monkeypatch):
    (tmp_path / name).write_text('#!/bin/sh\nexec cc "$@"\n')
    (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("CC", setting)
    assert find_compiler().command[0] == name


@pytest.mark.long
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86's registers")
def test_mingw_gets_no_avx(monkeypatch):
    monkeypatch.setenv("CC", "gcc -D__MINGW32__")
    assert not find_compiler("-mavx2").macro("__AVX__")
    command = ["gcc", "-O2", "-march=x86-64-v3", "-S", "-o-", ROOT / "generated/c/central_difference_kernel.c"]
    plain, mingw = (subprocess.check_output([*command, *more], text=True) for more in ([], ["-D__MINGW32__"]))
    assert "%ymm" in plain and "%ymm" not in mingw


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"cpu.max": "max 100000"}, math.inf),
        ({"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000", "other/cpu.max": "1 2"}, 2),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_cpu_quota(files, quota, tmp_path):
    files = {"proc/self/cgroup": "0::/a/b"} | {f"sys/fs/cgroup/{path}": text for path, text in files.items()}
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text + "\n")
    assert cores.cpu_quota(str(tmp_path)) == quota


@pytest.mark.parametrize(("quota", "count"), [(0.5, 1), (4, 4), (math.inf, 64)])
def test_threads_keep_to_the_quota(quota, count, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    assert threads.thread_count(None, 10**9) == count
