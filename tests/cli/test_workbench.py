import json

import numpy as np
import pytest
from scipy import ndimage

SPEC = """
filters:
  kin: {kind: stencil, derivative: [0, 1], smoothing: [1, w, 1], symbols: [w]}
  keys: {kind: piecewise, radius: 2, degree: 3, taylor_order: 0, interpolating: true,
    symbols: [a], constraints: ["w'(1) = a"]}
  quiet_slope: {kind: stencil, derivative: 1, size: 9, band: pi/4, stop: pi/2}
"""


@pytest.fixture
def spec(write_spec):
    return write_spec(SPEC)


def test_show_gives_values_derivations_and_pages(cli, spec, tmp_path):
    assert "0 <= x < 1:  1 - 2.5 t^2 + 1.5 t^3" in cli("show", spec, "keys", "--set", "a=-1/2", "--digits", 4).out
    assert "Continuity equations (10)" in cli("show", spec, "keys", "--derivation", "--format", "latex").out
    assert cli("show", spec, "--format", "html", "--set", "w=2", "--only", "mask,plots", "-o", "page.html").status == 0
    assert (tmp_path / "page.html").read_text().count("<section>") == 3


def test_a_family_with_values_is_exported_verified_and_plotted(cli, spec, tmp_path):
    assert "2.0 * (FS_AT(0,1)" in cli("export", spec, "kin", "--set", "w=2").out
    assert cli("verify", spec, "kin", "--set", "w=10/3").out.count(" ok ") == 4
    assert "kin, keys, quiet_slope" in cli("compile", spec, "-o", "made", "--set", "w=2,a=-3/4").out
    assert cli("plot", spec, "kin", "--sweep", "w=1,2,10/3,4", "--panel", "response", "-o", "kin.svg").status == 0
    assert "kin, w = 10/3" in (tmp_path / "kin.svg").read_text()


def test_a_family_with_values_is_applied(cli, spec, tmp_path, rng):
    np.save(tmp_path / "rough.npy", rough := rng.random((9, 11)))
    assert cli("apply", spec, "kin", "rough.npy", "slope.npy", "--set", "w=2", "--mode", "reflect").status == 0
    np.testing.assert_allclose(np.load(tmp_path / "slope.npy"), ndimage.sobel(rough) / 8, atol=1e-15)


def test_analyse_takes_text_words_and_files(cli, tmp_path):
    (tmp_path / "mask.txt").write_text("-1 0 1\n-2 0 2\n-1 0 1\n")
    for mask in "[-1 0 1; -2 0 2; -1 0 1]", "-1 0 1; -2 0 2; -1 0 1", "mask.txt":
        assert "sobel: {kind: stencil, derivative: [0, 1], nyquist_zero: 1}" in cli("analyse", mask).out
    assert "Central difference" in cli("analyse", -1, 0, 1).out
    assert json.loads(cli("analyse", "--lhs", "1 4 1", "--rhs", "-3 0 3", "-f", "json").out)["accuracy"] == 4


def test_compare_takes_the_catalogues_names_too(cli, spec):
    rows = json.loads(cli("compare", spec, "quiet_slope", "pade4", "kin", "--set", "w=2", "-f", "json").out)
    assert [(row["name"], row["accuracy"]) for row in rows] == [("quiet_slope", 2), ("pade4", 4), ("kin", 2)]
    assert "3.24°" in cli("compare", "catalogue", "sobel_gradient").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["show", "kin", "--set", "v=1"], "'v' is not a symbol"),
        (["show", "kin", "--set", "w"], "NAME=VALUE"),
        (["show", "kin", "--set", "w=0,5"], "one value"),
        (["show", "kin", "--set", "w=-2"], "line 3, filter 'kin'"),
        (["show", "--only", "nothing"], "no part of a report"),
        (["plot", "kin", "-o", "a.png"], "--sweep w=1,2"),
        (["plot", "kin", "-o", "a.png", "--sweep", "w=1,2", "--panel", "respons"], "did you mean 'response'"),
        (["compare", "kin"], "without values for w"),
        (["compile", "-o", "made"], "without values for w"),
    ],
)
def test_refusals(cli, spec, arguments, message):
    result = cli(arguments[0], spec, *arguments[1:])
    assert result.status == 2 and message in result.err
