import os
import shutil
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks most cases of each sweep as long, before `-m` chooses among them.

    On each back end `make test` runs the first case, or as many as the mark says, spread evenly over the sweep.
    """
    sweeps = defaultdict(list)
    for item in items:
        if mark := item.get_closest_marker("sweep"):
            sweeps[item.path, item.originalname, item.callspec.params.get("backend"), *mark.args].append(item)
    for (_, _, _, *counts), cases in sweeps.items():
        count = counts[0] if counts else 1
        kept = {n * len(cases) // count for n in range(count)}
        for item in (item for n, item in enumerate(cases) if n not in kept):
            item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session")
def shared_build_folder(tmp_path_factory):
    """A folder that the workers share. CI names one in FILTERSMITH_TEST_BUILDS, so that its runs share it too."""
    base = tmp_path_factory.getbasetemp()
    own = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    return Path(os.environ.get("FILTERSMITH_TEST_BUILDS", own))


@pytest.fixture(scope="session", autouse=True)
def private_cache(shared_build_folder):
    """A build cache for the tests alone, and none of the user's settings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FILTERSMITH_CACHE", str(shared_build_folder / "cache"))
        for name in ("FILTERSMITH_BACKEND", "FILTERSMITH_THREADS"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def quick_builds(shared_build_folder):
    """The tests build hundreds of libraries, so a test's own design, which is named kernel, is built at -O1.

    The catalogue and the shared engines are built as users get them. `make harden` builds the shape tests at -O3.
    """
    if os.environ.get("CC") or "FILTERSMITH_CFLAGS" in os.environ or not shutil.which("gcc"):
        yield
        return
    # Its path is part of the cache's key, so the workers share one.
    script, draft = shared_build_folder / "cc", shared_build_folder / f"cc{os.getpid()}"
    quick = '*-march=native*-shared*/kernel_*) exec gcc "$@" -O1;;'
    draft.write_text(f'#!/bin/sh\ncase "$*" in {quick} esac\nexec gcc "$@"\n')
    draft.chmod(0o755)
    draft.replace(script)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CC", str(script))
        yield


@pytest.fixture(params=["c", pytest.param("numpy", marks=pytest.mark.without_c)])
def backend(request):
    return request.param


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(0)


@pytest.fixture
def write_spec(tmp_path):
    def write(text, name="spec.yaml"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write
