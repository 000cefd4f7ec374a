import subprocess
import sys
import time
from itertools import pairwise
from signal import SIGINT

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from skimage import data, metrics
from support import arrays, kernel_of, run_python, shapes_and_axes, slope_of

from filtersmith.designer import SpecError, design
from filtersmith.designer.verify import verify
from filtersmith.generated import complex_diffusion, perona_malik
from filtersmith.generated._runtime.diffusion.operator import Operator
from filtersmith.generated._runtime.diffusion.problem import Problem

THETA = np.pi / 180
GILBOA = {
    "diffusivity": "exp(I*theta) / (1 + (im(u) / (kappa*theta))^2)",
    "parameters": {"theta": "pi/180", "kappa": 10},
}
PERONA = {"diffusivity": "1 / (1 + (grad/kappa)^2)", "parameters": {"kappa": 10}}
MIXED = {"diffusivity": "exp(I/5 - abs(lap)/90) / sqrt(1 + grad/20) + cos(u/200)^2 / 4"}
SMALL = [[10, 20, 200, 210], [30, 10, 190, 220], [20, 40, 180, 200]]


def diffusion(formula, scheme, **keys):
    return kernel_of(kind="diffusion", scheme=scheme, **formula, **keys)


@pytest.fixture(scope="module")
def photo():
    clean = data.camera()[60:260, 150:350].astype(float)
    return clean, clean + np.random.default_rng(0).uniform(-10, 10, clean.shape)


@pytest.mark.parametrize(
    ("scheme", "mode", "corner", "inner"),
    [
        ("explicit", "neumann", 18.96532778 + 0.14096069j, 173.29346958 - 0.26990644j),
        ("semi_implicit", "dirichlet", 14.82400783 + 0.07199401j, 174.54369347 - 0.19219674j),
        ("semi_implicit", "neumann", 19.56484827 + 0.16218169j, 173.75882595 - 0.21847609j),
        ("implicit", "dirichlet", 14.16755814 + 0.05944368j, 178.28609128 - 0.16163139j),
        ("implicit", "neumann", 17.74792868 + 0.12315426j, 177.82145065 - 0.17755240j),
        ("crank_nicolson", "neumann", 18.60926192 + 0.13686384j, 175.89323382 - 0.21214129j),
    ],
)
def test_known_values(scheme, mode, corner, inner, backend):
    options = {"time": 0.2, "step": 0.1, "mode": mode, "backend": backend}
    for tolerance, allowed in (({}, 5e-7), ({"tolerance": 1e-13}, 1e-8)):
        result = diffusion(GILBOA, scheme).evolve(SMALL, **options, **tolerance)
        np.testing.assert_allclose(result.state[[0, 1], [0, 2]], [corner, inner], atol=allowed, rtol=0)
        assert result.converged and len(result.iterations) == 2


def direct_steps(image, steps, spacing, mode):
    """Gilboa's semi-implicit steps, by a sparse direct solver."""
    index = np.arange(image.size).reshape(image.shape)
    padded, u = np.pad(index, 1, "reflect" if mode == "neumann" else "edge"), image.ravel().astype(complex)
    for step in steps:
        d = np.exp(1j * THETA) / (1 + (u.imag / (10 * THETA)) ** 2)
        system, side = sparse.identity(u.size, complex), u.copy()
        for axis, shift in [(axis, shift) for axis in range(image.ndim) for shift in (1, -1)]:
            near = np.roll(padded, shift, axis)[(slice(1, -1),) * image.ndim].ravel()
            face, ghost = (
                step * (d + d[near]) / (2 * spacing[axis] ** 2),
                (near == index.ravel()) & (mode == "dirichlet"),
            )
            system = (
                system + sparse.diags(face) - sparse.coo_matrix((face * ~ghost, (index.ravel(), near)), system.shape)
            )
            side += face * ghost * image.ravel()
        u = spsolve(system.tocsc(), side)
    return u.reshape(image.shape)


@pytest.mark.sweep
@pytest.mark.shapes
@pytest.mark.parametrize("dims", [1, 2, 3])
@settings(max_examples=40)
@given(drawn=st.data())
def test_against_a_direct_solve_for_any_shape_and_type(dims, drawn):
    shape, axes = drawn.draw(shapes_and_axes(dims, lengths=(1, 2, 3, 8, 9, 16, 17)[: 9 - dims]))
    a, mode = (
        drawn.draw(arrays(shape, ("f8", "f4", "u1", ">f8"))),
        drawn.draw(st.sampled_from(["neumann", "dirichlet"])),
    )
    step, spacing = drawn.draw(st.sampled_from([0.05, 10])), [1, 0.7, 2][:dims]
    kernel = diffusion(GILBOA, "semi_implicit", dims=dims)
    options = {"time": 1.5 * step, "step": step, "spacing": spacing, "axes": axes, "mode": mode, "tolerance": 1e-12}
    last = (-1,) * (len(shape) - dims)
    expected = direct_steps(np.moveaxis(a, axes, range(-dims, 0))[last].astype(float), [step, step / 2], spacing, mode)
    for backend in ("c", "numpy"):
        result = kernel.evolve(a, backend=backend, **options)
        assert result.converged and result.state.dtype == np.result_type(a, np.complex64)
        allowed = 1e-7 if result.state.dtype == complex else 1e-3 + step / 100
        np.testing.assert_allclose(
            np.moveaxis(result.state, axes, range(-dims, 0))[last], expected, atol=allowed, rtol=0
        )


@pytest.mark.shapes
@pytest.mark.parametrize("scheme", ["explicit", "semi_implicit", "implicit", "crank_nicolson"])
@pytest.mark.parametrize("mode", ["neumann", "dirichlet"])
def test_back_ends_and_thread_counts_agree(scheme, mode, photo):
    kernel, image = diffusion(GILBOA, scheme), photo[1][:45, :70]
    options = {"time": 0.5, "step": 0.2, "mode": mode, "tolerance": 1e-12, "spacing": (1, 1.3)}
    one, three = (kernel.evolve(image, backend="c", threads=n, **options).state for n in (1, 3))
    assert np.array_equal(one, three)
    np.testing.assert_allclose(one, kernel.evolve(image, backend="numpy", **options).state, atol=1e-8, rtol=0)


@pytest.mark.sweep(3)
@pytest.mark.parametrize(
    "keys",
    [
        MIXED | {"scheme": "implicit", "boundary": "dirichlet"},
        {"diffusivity": "max(0.1, tanh(5/(1 + grad))) * (u/100)^0.3", "scheme": "crank_nicolson", "dims": 3},
        {"diffusivity": "(1 + I*u/900)^-2 * (1 + I)^(1/3)", "scheme": "explicit", "dims": 1},
        {"diffusivity": 2, "scheme": "implicit"},
    ],
)
def test_any_formula_against_plain_complex_arithmetic(keys):
    assert [result for result in verify(design(kind="diffusion", **keys)) if not result.passed] == []


@pytest.mark.parametrize("formula", [GILBOA, PERONA, MIXED])
@pytest.mark.parametrize("dirichlet", [False, True])
def test_jacobian_against_finite_differences(formula, dirichlet, rng):
    kernel = diffusion(formula, "implicit")
    values, change = rng.normal(size=(2, kernel.parts, 5, 6)) * np.array([20, 0.2])[: kernel.parts, None, None]
    problem = Problem((5, 6), (1.0, 0.6), dirichlet, dict(kernel.default_parameters), 0, 1, np.dtype(float))
    operator = Operator(kernel.numbers, problem, rng.normal(size=values.shape))

    def rate(v):
        return operator.rate(operator.star(operator.diffusivity(v), "diffusivity"), operator.star(v, "values"))

    diffusivity, partials = np.split(operator.diffusivity(values, linearised=True), [kernel.parts])
    found = operator.rate_change(
        operator.star(diffusivity, "diffusivity"), partials, operator.star(values, "values"), change
    )
    np.testing.assert_allclose(found, (rate(values + 1e-6 * change) - rate(values - 1e-6 * change)) / 2e-6, atol=1e-5)


@pytest.mark.parametrize("formula", [GILBOA, PERONA, MIXED])
@pytest.mark.parametrize("mode", ["neumann", "dirichlet"])
def test_newton_converges_quadratically(formula, mode, photo, backend):
    options = {"time": 0.4, "step": 0.2, "mode": mode, "tolerance": 1e-13, "backend": backend}
    residuals = np.array(diffusion(formula, "implicit").evolve(photo[1][:30, :40], **options).residuals[1])
    relative = residuals / residuals[0]
    late = [(before, after) for before, after in pairwise(relative) if 1e-6 < before < 1e-2]
    assert late and all(after < 30 * before**2 for before, after in late) and len(residuals) <= 7


@pytest.mark.parametrize(
    ("scheme", "order"), [("explicit", 1), ("semi_implicit", 1), ("implicit", 1), ("crank_nicolson", 2)]
)
def test_order_in_time(scheme, order, backend):
    kernel, counts = diffusion(GILBOA, scheme), (16, 32, 64)
    states = [kernel(SMALL, time=0.2, step=0.2 / n, tolerance=1e-13, backend=backend) for n in counts]
    changes = [np.abs(a - b).max() for a, b in pairwise(states)]
    assert slope_of(changes, counts[:2]) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", ["explicit", "semi_implicit", "implicit", "crank_nicolson"])
def test_neumann_conserves_the_trapezoid_sum(scheme, photo, backend):
    image = photo[1][:20, :33]
    state = diffusion(GILBOA, scheme).evolve(image, time=1, step=0.2, tolerance=1e-13, backend=backend).state
    assert np.trapezoid(np.trapezoid(state)) == pytest.approx(np.trapezoid(np.trapezoid(image)), rel=1e-12)


@pytest.mark.sweep
@pytest.mark.parametrize("step", [10, 100])
@pytest.mark.parametrize("formula", [GILBOA, PERONA])
@pytest.mark.parametrize("scheme", ["semi_implicit", "implicit"])
def test_long_steps_converge(scheme, formula, step, photo, backend):
    image = photo[1] if backend == "c" else photo[1][60:100, 60:100]
    result = diffusion(formula, scheme).evolve(image, time=2 * step, step=step, backend=backend)
    assert result.converged and result.state.real.std() < image.std()


def test_damping_rescues_newton_on_a_sharp_diffusivity(photo, backend):
    kernel = diffusion({"diffusivity": "exp(-(grad/15)^2)"}, "implicit")
    assert kernel.evolve(photo[1][60:110, 60:110], time=10, step=10, backend=backend).converged


def test_the_thesis_experiment(photo, backend):
    clean, noisy = photo
    result = complex_diffusion(noisy, backend=backend)
    assert metrics.mean_squared_error(clean, noisy) == pytest.approx(33, abs=1)
    similarity = [metrics.structural_similarity(clean, image, data_range=255) for image in (noisy, result)]
    assert similarity == pytest.approx([0.83, 0.93], abs=0.01)
    before, after = (metrics.peak_signal_noise_ratio(clean, image, data_range=255) for image in (noisy, result))
    assert abs(after - before) < 1
    newton = diffusion(GILBOA, "implicit").evolve(noisy, time=0.3, step=0.05, backend=backend)
    assert set(newton.iterations) <= {3, 4, 5}


@pytest.mark.parametrize("factor", [1000, 1e-9])
@pytest.mark.parametrize("kernel", [complex_diffusion, perona_malik])
def test_scaling_data_and_kappa_scales_the_result(kernel, factor, photo, backend):
    image = photo[1][:30, :30]
    scaled = kernel(image * factor, kappa=10 * factor, backend=backend)
    np.testing.assert_allclose(scaled / factor, kernel(image, backend=backend), rtol=1e-8)


def test_real_diffusivity_gives_real_arithmetic(backend):
    assert perona_malik.evolve(SMALL, backend=backend).state.dtype == np.float64


def test_a_run_can_go_on_from_its_state(backend):
    halfway = complex_diffusion.evolve(SMALL, time=0.1, backend=backend).state
    np.testing.assert_allclose(
        complex_diffusion(halfway, time=0.2, backend=backend), complex_diffusion(SMALL, backend=backend)
    )


def test_flat_empty_and_timeless_runs(backend):
    assert complex_diffusion(np.zeros((3, 4)), backend=backend).tolist() == [[0] * 4] * 3
    assert complex_diffusion(SMALL, time=0, backend=backend).tolist() == SMALL
    assert complex_diffusion(np.zeros((0, 4)), backend=backend).shape == (0, 4)


def test_callback_sees_each_step(backend):
    seen = []
    final = complex_diffusion(
        SMALL, time=0.25, step=0.1, callback=lambda run: seen.append((run.time, run.state)), backend=backend
    )
    assert [time for time, _ in seen] == pytest.approx([0.1, 0.2, 0.25])
    assert np.array_equal(seen[0][1], complex_diffusion.evolve(SMALL, time=0.1, step=0.1, backend=backend).state)
    assert np.array_equal(seen[-1][1].real, final)


@pytest.mark.shapes
def test_adaptive_steps_follow_bernardes(photo, backend):
    image, theta = photo[1][:20, :25] + 20, np.pi / 30
    result = diffusion(GILBOA, "explicit").evolve(image, time=0.5, adaptive=True, backend=backend)
    u, elapsed, steps = image.astype(complex), 0, []
    while elapsed < 0.5 - 1e-12:
        local = ndimage.gaussian_filter(u.real, 10, radius=1, mode="mirror")
        kappa = 28 - 26 * (local - local.min()) / np.ptp(local)
        d = ndimage.gaussian_filter(
            np.exp(1j * theta) / (1 + (u.imag / (kappa * theta)) ** 2), 0.5, radius=1, mode="mirror"
        )
        near = [
            [np.roll(np.pad(x, 1, "reflect"), s, axis)[1:-1, 1:-1] for axis in (0, 1) for s in (1, -1)] for x in (d, u)
        ]
        rate = sum((d + dn) * (un - u) / 2 for dn, un in zip(*near))
        steps.append(min((1 + 3 * np.exp(-np.abs(rate.real / u.real).max())) / 16, 0.5 - elapsed))
        u, elapsed = u + steps[-1] * rate, elapsed + steps[-1]
    assert result.steps == pytest.approx(steps)
    np.testing.assert_allclose(result.state, u, atol=1e-10)


def test_explicit_step_past_the_bound_is_refused(backend):
    with pytest.raises(ValueError, match=r"stability bound 0\.24996"):
        diffusion(GILBOA, "explicit")(SMALL, time=1, step=0.25, backend=backend)


@pytest.mark.parametrize("scheme", ["semi_implicit", "implicit"])
def test_solver_that_does_not_converge_warns(scheme, backend):
    with pytest.warns(RuntimeWarning, match=r"step 1, of length 5: the relative residual is \d"):
        result = diffusion(GILBOA, scheme).evolve(SMALL, time=5, step=5, max_iterations=1, backend=backend)
    assert not result.converged and np.isfinite(result.state).all()


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        ([[1, np.nan]], {}, r"not finite, such as nan at \(0, 1\)"),
        (SMALL, {"time": -1}, "negative"),
        (SMALL, {"step": 0}, "positive"),
        (SMALL, {"kapa": 3}, r"'kapa'; its parameters are \['theta', 'kappa'\]"),
        (SMALL, {"kappa": np.inf}, "finite"),
        (SMALL, {"kappa": 0}, "diffusivity .* not finite in step 1.*kappa=0"),
        (SMALL, {"mode": "wrap"}, "neumann"),
        (SMALL, {"adaptive": True, "kappa": 3}, "range"),
        (np.ones((3, 3, 3)), {}, "axes="),
    ],
)
def test_bad_input_names_the_cause(image, options, message, backend):
    with pytest.raises((TypeError, ValueError), match=message):
        complex_diffusion(image, backend=backend, **options)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "'diffusivity': it is missing"),
        ({"diffusivity": "1/(1 + gard)"}, "did you mean 'grad'"),
        ({"diffusivity": "u", "parameters": {"step": 1}}, "another name"),
        ({"diffusivity": "I*" + "sin(" * 12 + "u" + ")" * 12}, "limit"),
        ({"diffusivity": 1, "step": 0}, "positive"),
    ],
)
def test_bad_specs(keys, message):
    with pytest.raises(SpecError, match=message):
        design(kind="diffusion", **keys)


@pytest.mark.long
def test_generated_code_does_not_depend_on_the_hash_seed():
    program = (
        f"from filtersmith.designer import design; print(design(kind='diffusion', **{MIXED}).compile().fingerprint)"
    )
    assert len({run_python(program, PYTHONHASHSEED=seed) for seed in range(3)}) == 1


def test_ctrl_c_ends_a_step_that_would_take_minutes(backend):
    program = f"""
import numpy as np, signal
from filtersmith.generated import perona_malik as f
signal.signal(signal.SIGINT, signal.default_int_handler)
f(np.ones((3, 3)), backend={backend!r})
image = np.random.rand(1500, 1500)
try:
    print('started', flush=True)
    f(image, time=1e9, step=1e6, tolerance=0, backend={backend!r})
except KeyboardInterrupt:
    print('stopped')
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "started\n"
            time.sleep(1)
            child.send_signal(SIGINT)
            assert child.communicate(timeout=30)[0] == "stopped\n"
        finally:
            child.kill()


@pytest.mark.parametrize("theta", [0.25, 0.75])
def test_any_theta_damps_a_wave_by_its_own_factor(theta, backend):
    kernel = kernel_of(kind="diffusion", diffusivity=2, dims=1, scheme=theta)
    wave, rate = np.cos(np.pi * 3 * np.arange(17) / 16), 0.4 * 2 * (2 * np.cos(np.pi * 3 / 16) - 2)
    factor = (1 + (1 - theta) * rate) / (1 - theta * rate)
    assert kernel(wave, time=0.8, step=0.4, tolerance=1e-13, backend=backend) == pytest.approx(factor**2 * wave)
    if theta < 0.5:  # the explicit bound is 1/4
        with pytest.raises(ValueError, match=r"stability bound 0\.(5|499)"):
            kernel(wave, time=0.51, step=0.51, backend=backend)


def test_a_theta_that_has_a_name():
    schemes = [
        design(kind="diffusion", diffusivity=1, scheme=theta).to_dict()["scheme"] for theta in (0, "1/2", 1, 0.6)
    ]
    assert schemes == ["explicit", "crank_nicolson", "implicit", "3/5"]
    with pytest.raises(ValueError, match="from 0 to 1"):
        design(kind="diffusion", diffusivity=1, scheme=2)
