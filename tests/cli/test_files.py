"""The commands that read and write pictures."""

import re
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data, metrics

from filtersmith import generated

PHOTO = data.astronaut()[100:140, 200:250]
GREY, ALPHA = PHOTO[..., 0], PHOTO[..., 1]
DEEP = PHOTO.astype("u2") * 251


def write(name, values, **options):
    if name.endswith(".png"):
        imagecodecs.imwrite(name, np.ascontiguousarray(values))
    elif name.endswith(".tif"):
        tifffile.imwrite(name, values, **options)
    else:
        np.save(name, values)


@pytest.mark.parametrize(
    ("suffix", "values", "options"),
    [
        *((".png", values, {}) for values in (GREY, PHOTO, DEEP[..., 0], DEEP)),
        *((".png", np.dstack([values, ALPHA]), {}) for values in (GREY, PHOTO)),
        (".tif", DEEP, {"compression": "lzw"}),
        (".tif", np.dstack([PHOTO, ALPHA]), {}),
        (".tif", GREY / np.float32(-7), {}),
        (".tif", np.stack([GREY, ALPHA, GREY]), {"photometric": "minisblack"}),
        (".npy", PHOTO - 99.5, {}),
    ],
)  # fmt: skip
def test_round_trip(apply, suffix, values, options):
    write(f"in{suffix}", values, **options)
    apply("bilinear", f"in{suffix}", f"out{suffix}")
    found = {".png": imagecodecs.imread, ".tif": tifffile.imread, ".npy": np.load}[suffix](f"out{suffix}")
    assert np.array_equal(found, values)


def test_jpeg_is_turned_upright_and_round_trips(apply):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(PHOTO).save("in.jpg", exif=exif, quality=98)
    apply("bilinear", "in.jpg", "out.jpg")
    assert np.abs(np.array(Image.open("out.jpg"), float) - np.rot90(PHOTO, -1)).mean() < 4


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_palette_is_filtered_as_colours(apply, name):
    image = Image.fromarray(PHOTO).quantize(16)
    image.save(name)
    apply("isotropic_laplacian", name, "out.npy")
    assert np.array_equal(
        np.load("out.npy"), generated.isotropic_laplacian(np.array(image.convert("RGB")), axes=(0, 1))
    )


def test_planar_tiff_keeps_its_colours(apply):
    write("in.tif", np.moveaxis(PHOTO, -1, 0), photometric="rgb", planarconfig="separate")
    apply("bilinear", "in.tif", "out.npy")
    assert np.array_equal(np.load("out.npy"), PHOTO)


def test_signed_result_is_kept_or_its_scaling_is_said(apply):
    write("in.png", GREY)
    options = "--axis", 0, "--spacing", "1/2", "--mode", "wrap"
    expected = generated.central_difference(GREY, axis=0, spacing=0.5, mode="wrap")
    apply("central_difference", "in.png", "out.tif", *options)
    assert np.array_equal(tifffile.imread("out.tif"), expected)
    said = apply("central_difference", "in.png", "out.png", *options).out
    low, high = map(float, re.search(r"scaled (\S+?)\.\.(\S+) to 0\.\.255", said).groups())
    np.testing.assert_allclose(
        low + np.array(Image.open("out.png")) * ((high - low) / 255), expected, atol=(high - low) / 500
    )


def test_several_outputs(apply):
    write("in.png", PHOTO)
    apply("sobel_gradient", "in.png", "out.tif")
    assert np.array_equal(tifffile.imread("out.tif"), generated.sobel_gradient(PHOTO, axes=(0, 1)))
    assert "side by side" in apply("sobel_gradient", "in.png", "out.png").out and Image.open("out.png").size == (
        100,
        40,
    )


def test_resizing_says_what_it_clips(apply):
    write("in.png", np.repeat(np.uint8([[0, 255]]), 4, 1).repeat(5, 0))
    assert "clipped" in apply("catmull_rom", "in.png", "out.png", "--scale", 3).out
    assert Image.open("out.png").size == (24, 15)


def test_transparent_colour_does_not_bleed(apply):
    write("in.png", np.uint8([[[0, 200, 0, 255]] * 3 + [[255, 0, 0, 0]] * 3] * 4))
    apply("bilinear", "in.png", "out.png", "--size", "8x12")
    found = np.array(Image.open("out.png"))
    assert found.shape == (8, 12, 4) and (found[found[..., 3] > 0][:, :3] == [0, 200, 0]).all()
    apply("smooth_jet", "in.png", "out.npy", "--size", "8x12")
    assert np.array_equal(np.load("out.npy")[3, ..., 3], found[..., 3])


def test_diffusion_options_and_reference(apply, rng):
    noisy = GREY + rng.normal(0, 9, GREY.shape)
    write("in.npy", noisy)
    write("clean.png", GREY)
    options = "--time", 1, "--step", 0.5, "--param", "kappa=20", "--reference", "clean.png"
    said = apply("complex_diffusion", "in.npy", "out.npy", *options).out
    expected = generated.complex_diffusion(noisy, time=1, step=0.5, kappa=20)
    assert np.array_equal(np.load("out.npy"), expected)
    assert f"PSNR {metrics.peak_signal_noise_ratio(GREY * 1.0, expected, data_range=255):.2f} dB" in said
    assert f"SSIM {metrics.structural_similarity(GREY * 1.0, expected, data_range=255):.4f}" in said


def test_progress_bar_in_a_terminal(apply, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    write("in.png", GREY)
    assert "100%" in apply("perona_malik", "in.png", "out.png").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pade4", "none.png", "out.png"], "none.png: No such file"),
        (["pade4", "text.png", "out.png"], "cannot be read as PNG"),
        (["pade4", "cut.png", "out.png"], "cut.png cannot be read"),
        (["pade4", "objects.npy", "out.png"], "objects.npy cannot be read"),
        (["pade4", "in.png", "out.png", "--max-samples", 100], "larger than the limit of 100"),
        (["pade4", "pages.tif", "out.png"], "write .tif or .npy"),
        (["pade4", "in.png", "out.gif"], "cannot write this format"),
        (["pade4", "in.png", "none/out.png"], "does not exist"),
        (["pade4", "in.png", "out.png", "--scale", 2], "--scale does not apply"),
        (["pade4", "in.png", "out.png", "--mode", "loop"], "mode must be"),
        (["pade4", "in.png", "out.png", "--reference", "pages.tif"], "one shape"),
        (["perona_malik", "in.png", "out.png", "--param", "time=1"], "no parameter 'time'"),
        (["catmull_rom_3d", "in.png", "out.png"], "3-D filter"),
        (["bilinear", "in.png", "out.png", "--size", "4xfive"], "--size"),
    ],
)
def test_mistakes_change_nothing(apply, tmp_path, arguments, message):
    write("in.png", GREY)
    write("pages.tif", np.stack([GREY] * 5))
    np.save("objects.npy", np.array([{}]))
    for name, content in (
        ("text.png", b"text"),
        ("cut.png", (tmp_path / "in.png").read_bytes()[:200]),
        ("out.png", b"old"),
    ):
        (tmp_path / name).write_bytes(content)
    before = sorted(tmp_path.iterdir())
    assert message in apply(*arguments, status=2).err
    assert sorted(tmp_path.iterdir()) == before and (tmp_path / "out.png").read_bytes() == b"old"


def test_failed_write_leaves_the_old_file(apply, tmp_path, monkeypatch):
    def full_disk(path, *_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device", str(path))

    write("in.png", GREY)
    (tmp_path / "out.npy").write_bytes(b"old")
    monkeypatch.setattr(np, "save", full_disk)
    assert "No space" in apply("pade4", "in.png", "out.npy", status=2).err
    assert (tmp_path / "out.npy").read_bytes() == b"old" and len(list(tmp_path.iterdir())) == 2


def test_missing_extras_name_the_install_command(apply, cli, monkeypatch):
    write("in.tif", GREY)
    for module in ("tifffile", "matplotlib"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "pip install 'filtersmith[images]'" in apply("pade4", "in.tif", "out.npy", status=2).err
    assert "pip install 'filtersmith[plot]'" in cli("plot", "catalogue", "pade4", "-o", "a.png").err


@pytest.mark.sweep
@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plot_formats(cli, tmp_path, suffix, mark):
    assert cli("plot", "catalogue", "pade4", "bicubic", "-o", f"figure.{suffix}").status == 0
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(mark)
