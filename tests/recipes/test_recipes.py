import numpy as np
import pytest
from scipy import ndimage
from skimage import data, feature, metrics

from filtersmith import generated, recipes

CAMERA = data.camera()


@pytest.fixture(autouse=True)
def on_both_back_ends(backend, monkeypatch):
    monkeypatch.setenv("FILTERSMITH_BACKEND", backend)


def psnr(image, truth=CAMERA):
    return metrics.peak_signal_noise_ratio(truth.astype(float), image.astype(float), data_range=255)


def test_deblurring_figures():
    blurred = ndimage.gaussian_filter(CAMERA.astype("f4"), 2, mode="wrap")
    result = recipes.deblur(blurred, time=2.2, step=0.05, mode="wrap")
    assert result.dtype == "f4" and [psnr(blurred), psnr(result)] == pytest.approx([25.6, 31.5], abs=0.06)
    # The five-point figure depends on the order of the roundings: it is 30.9 dB with none.
    five_points = recipes.deblur(blurred, 2.2, mode="wrap", derivative=generated.second_difference)
    assert psnr(five_points) == pytest.approx(30.7, abs=0.25)
    rounded = [psnr(recipes.deblur(blurred.round().astype("u1"), n * 0.05, mode="wrap")) for n in (9, 13, 17)]
    assert rounded[1] == max(rounded) == pytest.approx(26.3, abs=0.06)


def test_deblur_extends_the_image_once(rng):
    image = ndimage.gaussian_filter(rng.random((20, 24, 3)), 2, axes=(0, 1))
    doubled = np.pad(image, ((0, 20), (0, 24), (0, 0)), "symmetric")
    np.testing.assert_allclose(
        recipes.deblur(image, 0.32), recipes.deblur(doubled, 0.32, mode="wrap")[:20, :24], atol=1e-12
    )


def test_sharpen_undoes_some_blur_and_keeps_flat_areas():
    soft = ndimage.gaussian_filter(CAMERA.astype(float), 1.2)
    assert psnr(recipes.sharpen(soft)) > psnr(soft) + 1.5
    np.testing.assert_allclose(recipes.sharpen(np.full((8, 9, 3), 7, "u1")), 7, rtol=1e-6)


@pytest.mark.parametrize("sigma", [0.75, 2])
def test_canny_is_scikit_images_with_the_same_gradient(sigma):
    found = recipes.canny(CAMERA / 255, sigma, gradient=generated.sobel_gradient)
    assert found.sum() > 5000 and (found != feature.canny(CAMERA / 255, sigma, mode="nearest")).sum() <= 5


@pytest.mark.parametrize("gradient", [generated.bickley_gradient, generated.pade4])
def test_canny_finds_a_circle_at_any_intensity_scale(gradient):
    radius = np.hypot(*(np.indices((64, 64)) - 31.7))
    for scale in (1, 4000):
        edges = recipes.canny(scale / (1 + np.exp(2 * (radius - 20))), gradient=gradient)
        assert np.abs(radius[edges] - 20).max() < 0.8 and ndimage.label(~edges)[1] == 2


def test_harris_on_a_chessboard():
    board = (np.indices((80, 80)) // 20).sum(axis=0) % 2 * np.uint8(255)
    found = recipes.corners(recipes.harris(board))
    assert sorted(np.round(found / 20).tolist()) == [[row, column] for row in (1, 2, 3) for column in (1, 2, 3)]
    assert np.abs(found + 0.5 - 20 * np.round(found / 20)).max() <= 1.5


def test_scale_space_of_a_wave():
    x = np.arange(200) * np.ones((5, 1))
    found = recipes.scale_space(np.sin(0.1 * x), [2, 6], normalise=True)
    expected = [sigma * 0.1 * np.exp(-((0.1 * sigma) ** 2) / 2) * np.cos(0.1 * x) for sigma in (2, 6)]
    np.testing.assert_allclose(found[:, 1, :, 40:-40], np.array(expected)[..., 40:-40], atol=2e-3)


@pytest.mark.parametrize("dims", [2, 3])
def test_curvature_and_normals_of_a_ball(dims, rng):
    distance = np.linalg.norm(np.indices((50,) * dims) - 24.3, axis=0)
    directions = rng.normal(size=(dims, 300))
    directions /= np.linalg.norm(directions, axis=0)
    points = 24.3 + 20 * directions
    for field in (distance, np.tanh((distance - 20) / 6)):
        np.testing.assert_allclose(recipes.curvature(field, points), 1 / 20, rtol=0.005)
        np.testing.assert_allclose(recipes.normals(field, points), directions, atol=1e-3)
    np.testing.assert_allclose(recipes.curvature(distance, points / 2, spacing=0.5), 1 / 10, rtol=0.005)


def test_principal_curvatures_of_a_cylinder():
    distance, point = np.hypot(*(np.indices((30, 30, 8))[:2] - 14.5)), [14.5, 24.5, 3.2]
    np.testing.assert_allclose(recipes.curvature(distance, point, kind="principal"), [0.1, 0], atol=5e-4)
    assert recipes.curvature(distance, point, kind="gaussian") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("adaptive", [False, True])
def test_despeckle_works_in_any_units(adaptive, rng):
    clean = CAMERA[60:160, 150:250]
    noisy = (clean * rng.gamma(15, 1 / 15, clean.shape)).clip(0, 255)
    noisy.flat[:2] = 0, 255
    result = recipes.despeckle(noisy, adaptive=adaptive)
    assert metrics.structural_similarity(clean, result, data_range=255) > 0.1 + metrics.structural_similarity(
        clean, noisy, data_range=255
    )
    for factor in (1 / 255, 257):
        np.testing.assert_allclose(recipes.despeckle(noisy * factor, adaptive=adaptive) / factor, result, atol=1e-4)


def test_decimate_and_restore():
    y, x = np.mgrid[:25, :33]
    image = np.dstack([y * y + x * y, 2 * x, x * x]).astype(float)
    small = recipes.decimate(image, 4)
    assert small.shape == (7, 9, 3)
    np.testing.assert_allclose(recipes.restore(small, 4), image, atol=1e-10)
    whole = recipes.restore(recipes.decimate(CAMERA, 4), CAMERA.shape, interpolator=generated.bilinear)
    assert whole.shape == CAMERA.shape and np.array_equal(whole[::4, ::4], CAMERA[::4, ::4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: recipes.canny(np.ones((5, 5, 3))), "rgb2gray"),
        (lambda: recipes.canny(CAMERA, 1, 9, 2), "above"),
        (lambda: recipes.harris(CAMERA, gradient=generated.second_difference), "neither a gradient"),
        (lambda: recipes.deblur(CAMERA, time=-1), "negative"),
        (lambda: recipes.curvature(CAMERA, [5, 5], jet=generated.bicubic), "jet"),
        (lambda: recipes.decimate(CAMERA, 0), "at least 1"),
        (lambda: recipes.restore(np.ones((7, 9)), (25, 99)), "no factor"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_volume_is_not_taken_for_colour():
    with pytest.raises(ValueError, match=r"must be 2-D.*one slice"):
        recipes.harris(np.zeros((9, 9, 9)))
