import sys
from types import SimpleNamespace

import pytest

from filtersmith.designer.cli import main


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["filtersmith", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def apply(cli):
    def run(name, source, target, *options, status=0):
        result = cli("apply", "catalogue", name, source, target, *options)
        assert result.status == status, result.err
        return result

    return run


@pytest.fixture
def own(cli, write_spec):
    """Runs a stencil with this derivative."""

    def run(derivative, *arguments, status=0):
        spec = write_spec(f"filters: {{f: {{kind: stencil, derivative: {derivative}}}}}")
        result = cli("apply", spec, "f", *arguments)
        assert result.status == status, result.err
        return result

    return run


@pytest.fixture
def without_building(monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", "numpy")
