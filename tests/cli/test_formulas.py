"""The commands, on formulas."""

import json

import jsonschema
import numpy as np
from ruamel.yaml import YAML
from support import ROOT

COOKBOOK = ROOT / "docs/examples/cookbook.yaml"


def test_apply_takes_one_input_and_its_parameters(cli, write_spec, without_building):
    spec = write_spec("filters:\n  f: {kind: formula, parameters: {p: 1}, formula: [p*f_x, f_y], boundary: {slope: 0}}")
    np.save("ramp.npy", np.mgrid[:5, :6][1] * 2.0)
    assert cli("apply", spec, "f", "ramp.npy", "out.npy", "--param", "p=3").status == 0
    np.testing.assert_allclose(np.load("out.npy")[:, 2], [[3, 6, 6, 6, 6, 3], [0] * 6])
    assert "no parameter 'q'" in cli("apply", spec, "f", "ramp.npy", "out.npy", "--param", "q=3").err
    assert "a file gives one input" in cli("apply", "catalogue", "sphere_vorticity", "ramp.npy", "out.npy").err


def test_show_plot_export_and_the_schema(cli, tmp_path, without_building):
    assert json.loads(cli("show", COOKBOOK, "heat", "--format", "json").out)["heat"]["reach"] == [1, 1]
    assert cli("plot", COOKBOOK, "burgers", "gray_scott", "jacobian_determinant", "window", "-o", "a.svg").status == 0
    assert "on a Gaussian hill" in (tmp_path / "a.svg").read_text()
    assert cli("export", COOKBOOK, "heat", "--language", "c", "-o", "a.h").status == 0
    assert "void heat(const double *u, const double *k, const long *shape" in (tmp_path / "a.h").read_text()
    jsonschema.validate(YAML(typ="safe").load(COOKBOOK), json.loads(cli("schema").out))
