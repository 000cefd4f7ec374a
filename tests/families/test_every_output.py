"""Each way to state a filter works in every report, in the plots, in `verify` and in the schema."""

import json

import jsonschema
import pytest
from matplotlib import pyplot
from support import built, latex_faults

from filtersmith.designer.report import as_latex
from filtersmith.designer.spec.kinds import json_schema
from filtersmith.designer.verify import verify

SPECS = [
    {"kind": "stencil", "derivative": "gradient", "at": ["1/2", "1/2"], "size": 2},
    {"kind": "stencil", "derivative": "f - 3*f_x + f_xy/2 + 2*f_yy", "accuracy": 4},
    {"kind": "stencil", "derivative": "bilaplacian", "isotropy": 4},
    {"kind": "stencil", "derivative": "curl", "at": "1/2", "dims": 2},
    {"kind": "compact", "derivative": 1, "at": "1/2", "rhs": 4, "band": 2, "accuracy": 2},
    {"kind": "compact", "derivative": "f - f_xx / 2", "at": "-1/4"},
    {"kind": "compact", "derivative": "curl", "dims": 3},
    {"kind": "piecewise", "derivative": "f_xx - 2*f_y", "radius": [2, "5/2"]},
    {"kind": "diffusion", "diffusivity": "1 / (1 + grad^2)", "scheme": 0.3},
]
each_spec = pytest.mark.parametrize("keys", SPECS, ids=lambda keys: f"{keys['kind']} {keys.get('derivative', '')}")


@pytest.mark.sweep
@each_spec
def test_verify(keys):
    assert all(result.passed for result in verify(*built(**keys)))


@each_spec
def test_schema_json_and_plot(keys):
    jsonschema.validate({"filters": {"f": keys}}, json_schema())
    found = built(**keys)[0]
    assert json.loads(json.dumps(found.to_dict())) == found.to_dict()
    figure = found.plot()
    assert figure.axes[0].has_data()
    pyplot.close(figure)


def test_latex(tmp_path):
    assert not latex_faults(as_latex([built(**keys)[0] for keys in SPECS]), tmp_path)
