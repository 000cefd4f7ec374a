import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from filtersmith.designer import SpecError, design, load
from filtersmith.designer.plots import waves

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def panel(figure, title):
    return next(axes for axes in figure.axes if title in axes.get_title())


def test_responses_of_several_filters_share_a_panel():
    figure = design(name="explicit", kind="stencil", derivative=1).plot(
        design(name="implicit", kind="compact", derivative=1)
    )
    curves = {line.get_label(): line.get_xydata().T for line in panel(figure, "Response").lines}
    w = np.pi * curves["ideal"][0]
    expected = {"explicit": np.sin(w), "implicit": 3 * np.sin(w) / (2 + np.cos(w)), "ideal": w}
    for name, values in expected.items():
        np.testing.assert_allclose(curves[name][1], values, atol=1e-12)


def test_kernel_and_error_function_of_the_hat():
    figure = design(kind="hermite", degree=1).plot()
    x, kernel = panel(figure, "kernel for").lines[0].get_xydata().T
    tau, error = panel(figure, "error function").lines[0].get_xydata().T
    np.testing.assert_allclose(kernel, 1 - np.abs(x), atol=1e-14)
    np.testing.assert_allclose(error, tau * (1 - tau) / 2, atol=1e-14)


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "piecewise", "accuracy": 4, "continuity": 2, "prefilter": True},
        {"kind": "piecewise", "derivative": 1, "radius": 2.5},
        {"kind": "hermite", "slopes": "pade6", "derivative": 1},
    ],
)
def test_plotted_response_is_what_the_kernel_does(keys):
    result, w = design(**keys), 2 * np.pi * 3 / 16
    at = (np.arange(24) + 0.5) / 24 - keys.get("radius", 0) % 1
    found = result.compile()(np.exp(1j * w * np.arange(16)), at, mode="wrap", backend="numpy") / np.exp(1j * w * at)
    np.testing.assert_allclose(waves.response(result, np.array([[w]]))[0, 0], found, atol=1e-12)


def test_a_matrix_is_drawn_by_its_last_entry():
    figures = (design(kind="formula", formula=text).plot() for text in ("hessian(f)", "f_xx + 0*f_y"))
    of_matrix, of_entry = (panel(figure, "Gaussian hill").images[0].get_array() for figure in figures)
    np.testing.assert_allclose(of_matrix, of_entry, atol=1e-12)


@pytest.mark.long
def test_every_design_gets_a_panel():
    others = [
        design(name="volume", kind="stencil", derivative="laplacian", dims=3),
        design(name="given", kind="hermite", slopes="given", dims=2),
        design(name="whole", kind="piecewise", dims=3, total_degree=True, continuity=0),
        design(name="heat", kind="diffusion", diffusivity=1),
    ]
    designs = [*load("catalogue").values(), *others]
    titles = [axes.get_title().split("\n")[0] for axes in designs[0].plot(*designs[1:]).axes if axes.has_data()]
    assert titles[: len(designs)] == [one.name for one in designs]


def test_a_sweep_draws_each_member_on_the_panel_that_is_named():
    family = design(name="kin", kind="compact", derivative=1, lhs=[1, "w", 1], symbols=["w"])
    (axes,) = family.plot(panels="response", sweep={"w": [3, "10/3"]}).axes
    share, values = axes.lines[1].get_xydata().T
    assert [line.get_label() for line in axes.lines] == ["kin, w = 3", "kin, w = 10/3", "ideal"]
    np.testing.assert_allclose(values, 16 * np.sin(np.pi * share) / (10 + 6 * np.cos(np.pi * share)), atol=1e-12)
    with pytest.raises(SpecError, match="--sweep w=1,2"):
        family.plot()
    with pytest.raises(SpecError, match="piecewise kernels"):
        family.subs(w=4).plot(panels="error_functions")


@pytest.mark.parametrize(
    ("keys", "sign"),
    [({"kind": "stencil", "derivative": 1}, -1), ({"kind": "formula", "formula": "-f_x"}, 1)],
)
def test_an_upwind_mask_shows_its_dissipation(keys, sign):
    offsets = {"offsets": [-2, -1, 0, 1]}
    figure = design(**keys, **offsets if keys["kind"] == "stencil" else {"derivatives": offsets}).plot()
    share, values = panel(figure, "Dissipation").lines[0].get_xydata().T
    np.testing.assert_allclose(values, sign * (1 - np.cos(np.pi * share)) ** 2 / 3, atol=1e-12)
    assert not any("Dissipation" in axes.get_title() for axes in design(**keys).plot().axes)


def test_the_error_functions_beyond_the_first():
    tau, second = panel(design(like="bilinear", dims=1).plot(), "error function").lines[1].get_xydata().T
    np.testing.assert_allclose(second, tau * (1 - tau) * (1 - 2 * tau) / 6, atol=1e-14)


def test_a_formula_is_drawn_under_its_own_mode():
    figure = design(kind="formula", formula="f*f_x", derivatives={"closure": "stable"}).plot()
    x, values = figure.axes[0].lines[1].get_xydata().T
    np.testing.assert_allclose(values, -x * np.exp(-x * x), atol=3e-3)
