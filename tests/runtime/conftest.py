import pytest

from filtersmith.designer.codegen.folder import write_package
from filtersmith.designer.compiling import package_files
from filtersmith.designer.loading import read


@pytest.fixture
def make(tmp_path, write_spec, monkeypatch):
    """Compiles the package `made`, and returns its cache's folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FILTERSMITH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("FILTERSMITH_CFLAGS", "-O0")

    def compile_it(derivative=1):
        spec = write_spec(f"filters:\n  d: {{kind: stencil, derivative: {derivative}}}\n")
        write_package(package_files(read(spec)), tmp_path / "made")
        return tmp_path / "cache"

    return compile_it
