import json

import pytest

from filtersmith import generated
from filtersmith.designer import design, load
from filtersmith.designer.verify import verify

SPEC = "filters:\n  d:\n    kind: stencil\n    derivative: 1\n"


def test_compile_and_check(cli, write_spec, tmp_path):
    spec = write_spec(SPEC)
    assert cli("compile", spec, "-o", "made", "--check").status == 1
    assert not (tmp_path / "made").exists()
    assert cli("compile", spec, "-o", "made").status == 0
    assert cli("compile", spec, "-o", "made", "--check").status == 0
    write_spec(SPEC.replace("1", "2"))
    result = cli("compile", spec, "-o", "made", "--check")
    assert result.status == 1 and "d_kernel.c" in result.out


def test_show_in_each_format(cli, write_spec):
    spec = write_spec(SPEC)
    assert "[-1  0  1]" in cli("show", spec).out
    assert json.loads(cli("show", spec, "--format", "json").out) == {"d": load(spec)["d"].to_dict()}
    assert cli("show", spec, "d", "--format", "latex", "--standalone").out.startswith(r"\documentclass")


def test_list_and_schema(cli):
    assert sorted(line.split()[0] for line in cli("list").out.splitlines()) == sorted(generated.__all__)
    assert "stencil" in json.loads(cli("schema").out)["$defs"]


def test_verify_command(cli, write_spec):
    result = cli("verify", write_spec(SPEC))
    assert result.status == 0 and result.out.count(" ok ") == 4


@pytest.mark.parametrize("name", generated.__all__)
def test_catalogue_agrees_with_its_exact_design(name):
    from filtersmith.designer.loading import design_all, read

    results = list(verify(design_all(read("catalogue"), [name])[name], getattr(generated, name)))
    assert len(results) == 4 and [result for result in results if not result.passed] == []


def test_verify_catches_a_wrong_kernel():
    results = verify(design(kind="stencil", derivative="gradient", isotropy=4), generated.scharr_gradient)
    assert not any(result.passed for result in results)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["show", "none.yaml"], "none.yaml"),
        (["show", "catalogue", "sobel_gradeint"], "did you mean 'sobel_gradient'"),
        (["compile", "bad.yaml", "-o", "made"], "bad.yaml, line 4, filter 'd', key 'derivativ'"),
        (["compile", "open.yaml", "-o", "made"], "line 6, filter 'd', key 'free'"),
        (["compile", "spec.yaml", "-o", "bad.yaml"], "not a folder"),
        (["compile", "spec.yaml", "-o", "bad.yaml/made"], "bad.yaml"),
    ],
)
def test_mistakes_exit_with_2(cli, write_spec, tmp_path, arguments, message):
    write_spec(SPEC)
    write_spec(SPEC.replace("derivative", "derivativ"), "bad.yaml")
    write_spec(SPEC + "    size: 5\n    free: symbolic\n", "open.yaml")
    result = cli(*arguments)
    assert result.status == 2 and message in result.err and not result.out
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("command", [[], ["compile"], ["apply"], ["show"]])
def test_help_and_usage_errors(cli, command):
    helped, wrong = cli(*command, "--help"), cli(*command, "--no-such-flag")
    assert (helped.status, wrong.status) == (0, 2) and "Usage:" in helped.out and "--no-such-flag" in wrong.err


def test_progress_shows_only_on_a_terminal(cli, monkeypatch):
    quiet = cli("show", "catalogue", "pade4")
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    monkeypatch.setattr("rich.console.Console.is_dumb_terminal", False)
    busy = cli("show", "catalogue", "pade4")
    assert not quiet.err and "writing the report" in busy.err and busy.out == quiet.out
