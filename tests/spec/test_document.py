import jsonschema
import pytest
from ruamel.yaml import YAML
from support import ROOT

from filtersmith.designer import InfeasibleError, SpecError, design, load
from filtersmith.designer.spec.kinds import json_schema

SPEC = """\
version: 1
filters:
  dx:
    description: dérivée
    kind: stencil
    derivative: [0, 1]
    weights: [-0.001, 0, 0.001]
    scale: 500
    smoothing: [1, w, 1]
    parameters: {w: 10/3}
    boundary: one_sided
"""

SAVED_AS = {
    "utf-8 mark": SPEC.encode("utf-8-sig"),
    "utf-16": SPEC.encode("utf-16"),
    "utf-16 without a mark": SPEC.encode("utf-16-be"),
    "utf-32": SPEC.encode("utf-32"),
    "crlf": SPEC.replace("\n", "\r\n"),
    "cr": SPEC.replace("\n", "\r"),
    "letter case": SPEC.replace("kind: stencil", "Kind: STENCIL")
    .replace("one_sided", "One-Sided")
    .replace("fil", "FIL"),
    "typographic minus": SPEC.replace("-0", "−0"),
    "exponent": SPEC.replace("0.001", "1e-3"),
    "quoted numbers": SPEC.replace("500", '"500"').replace("[0, 1]", "['0', \"1.0\"]"),
    "curly quotes": SPEC.replace("stencil", "“stencil”"),
    "no-break spaces": SPEC.replace(" ", "\u00a0"),
    "separate accents": SPEC.replace("é", "e\u0301"),
    "full-width letters": SPEC.replace("stencil", "ｓｔｅｎｃｉｌ").replace("500", "５００"),
    "code fence": f"```yaml\n{SPEC}```\n",
    "declared code page": f"# encoding: mac-roman\n{SPEC}".encode("mac-roman"),
    "document marks": f"---\n{SPEC}...\n",
    "merge": SPEC.replace("kind: stencil", "<<: {kind: stencil, scale: 2}"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_saved_form_gives_the_same_design(form, write_spec):
    expected = load(write_spec(SPEC))["dx"].to_dict()
    assert expected["weights"][0] == ["-3/32", "0", "3/32"]
    assert load(write_spec(SAVED_AS[form]))["dx"].to_dict() == expected


@pytest.mark.parametrize(
    "data", [SPEC.replace("-0", "–0").encode("cp1252"), SPEC.encode().replace(b"\xc3\xa9e", b"\xe9e")]
)
def test_windows_code_page_is_read_with_a_warning(data, write_spec):
    with pytest.warns(UserWarning, match="line 4: not UTF-8"):
        result = load(write_spec(data))["dx"].to_dict()
    assert result == load(write_spec(SPEC))["dx"].to_dict()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("smoothing", "smothing", r"spec.yaml, line 9, filter 'dx', key 'smothing': .*did you mean 'smoothing'"),
        ("kind:", "knid:", "line 5.*did you mean 'kind'"),
        ("stencil", "stensil", "did you mean 'stencil'"),
        ("one_sided", "periodic", "line 11.*choose from"),
        ("scale: 500", "scale: 500\n    scale: 2", "line 9.*repeated.*line 8"),
        ("scale: 500", "scale: 500\n    Scale: 2", "line 9.*repeated"),
        ("scale: 500", "scale:", "line 8.*no value"),
        ("scale: 500", "scale: I", "real number"),
        ("scale: 500", "scale: 0,5", "line 8.*decimal comma"),
        ("[-0.001, 0, 0.001]", "[-0,5, 0, 0,5]", "line 7.*decimal comma"),
        ("10/3", "3,5", "line 10.*decimal comma"),
        ("    scale", "\tscale", "line 8.*tab"),
        ("scale: 500", "size: 3", "line 8.*given weights"),
        ("[0, 1]", "[0, 1.5]", "whole number"),
        ("[0, 1]", "gradeint", "did you mean 'gradient'"),
        ("[1, w, 1]", "[1, v, 1]", "'v' is not a known name"),
        ("[1, w, 1]", "[1, w]", "no centre"),
        ("[-0.001, 0, 0.001]", "[[1, 2, 3], [1]]", "same length"),
        ("version: 1", "version: 2", "line 1.*version 1, not 2"),
        ("filters", "filtres", "line 2.*did you mean 'filters'"),
        ("dx:", "lambda:", "keyword"),
        ("dx:", "d-x:", "line 3.*cannot name a filter"),
        ("dx:", "DX: {kind: stencil}\n  dx:", "only in case"),
        ("500", "!!python/object/apply:os.getcwd []", "tag"),
        ("500", "*nowhere", "alias"),
        ("500", "[1, 2", "not valid YAML"),
        ("one_sided\n", "one_sided\n---\nfilters: {}", "second YAML document"),
        (SPEC, "", "empty"),
        (SPEC, "- 1", "'filters:' at the top"),
    ],
)
def test_mistakes_name_the_place_and_the_cause(old, new, message, write_spec):
    with pytest.raises(SpecError, match=message):
        load(write_spec(SPEC.replace(old, new)))


def laughs():
    return "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    "text",
    ["#" * 1_000_001, "[" * 5000, laughs(), "filters: {d: {kind: stencil, dims: 3, size: 65}}",
     "filters: {d: {kind: stencil, derivative: 1, accuracy: 100000}}"],
    ids=["size", "nesting", "aliases", "unknowns", "order"],
)  # fmt: skip
def test_stated_limits(text, write_spec):
    with pytest.raises(SpecError, match="limit"):
        load(write_spec(text))


def test_design_errors_are_located_too(write_spec):
    with pytest.raises(InfeasibleError, match="line 5, filter 'd', key 'size'"):
        load(write_spec("filters:\n  d:\n    kind: stencil\n    derivative: 3\n    size: 3\n"))


def test_missing_file(tmp_path):
    with pytest.raises(SpecError, match=r"none\.yaml: cannot read"):
        load(tmp_path / "none.yaml")


def test_python_floats_are_read_as_decimals():
    assert design(kind="stencil", weights=[0.1, 0.8, 0.1]).to_dict()["weights"] == ["1/10", "4/5", "1/10"]


def test_json_schema_accepts_the_specs_and_rejects_a_wrong_key():
    for path in (ROOT / "specs").glob("*.yaml"):
        jsonschema.validate(YAML(typ="safe").load(path), json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"filters": {"d": {"kind": "stencil", "order": 1}}}, json_schema())
