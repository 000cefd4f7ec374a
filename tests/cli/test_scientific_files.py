"""Files whose axes, pixels, gaps and geometry must be understood."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import SimpleITK as itk
import tifffile
from PIL import Image, ImageCms, ImageOps

Z, C, Y, X = np.mgrid[:5, :3, :6, :7]
STACK = (10 * Z + 1000 * C + 3 * Y + X).astype("u2")
COLOURS = np.random.default_rng(0).integers(0, 256, (6, 7, 4)).astype("u1")
RGB, GREY = COLOURS[..., :3], COLOURS[..., 0]
FLAVOURS = {
    "ImageJ": {"imagej": True, "resolution": (4, 2), "metadata": {"axes": "ZCYX", "spacing": 2, "unit": "um"}},
    "OME": {
        "ome": True,
        "metadata": {"axes": "ZCYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2000}
        | {"PhysicalSizeZUnit": "nm", "Channel": {"Name": ["a", "b", "c"]}},
    },
}
GEO = [(33550, "d", 3, (30, 20, 0), True), (33922, "d", 6, (0, 0, 0, 500, 900, 0), True)]
GEO += [(34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, 1), True)]
pytestmark = pytest.mark.usefixtures("without_building")


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_letters_of_a_stack_decide(flavour, own, apply):
    tifffile.imwrite("in.tif", STACK, **FLAVOURS[flavour])
    said = own([1, 0, 0], "in.tif", "out.tif").out
    assert "filtering along Z, Y, X: axes 0, 2, 3 of ZCYX" in said and "Z 2 µm" in said and "was not used" in said
    assert tifffile.imread("out.tif") == pytest.approx(10)
    assert "cannot hold" in own("gradient, dims: 3", "in.tif", "slopes.tif", "--spacing", "file").out
    assert tifffile.imread("slopes.tif").mean(axis=(1, 2, 3, 4)) == pytest.approx([5, 6, 4])
    own(1, "in.tif", "out.npy", "--axis", "c")
    assert np.load("out.npy") == pytest.approx(1000)

    apply("trilinear", "in.tif", "half.tif", "--scale", "2,1,2", "--dtype", "same")
    with tifffile.TiffFile("half.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].shape, tiff.series[0].dtype) == ("ZCYX", (10, 3, 6, 14), "u2")
        assert tiff.is_imagej if flavour == "ImageJ" else 'Name="b"' in tiff.ome_metadata
    assert "Z 1 µm, Y 0.5 µm, X 0.125 µm" in own([1, 0, 0], "half.tif", "out.npy", "--spacing", "file").out
    said = own([1, 0, 0], "slopes.tif", "out.npy", "--spacing", "file").out
    assert "Z 2 µm, Y 0.5 µm, X 0.25 µm" in said and "does not keep the input's pixel size" in said


def test_channels_are_never_guessed_to_be_space(own):
    tifffile.imwrite("in.tif", STACK[0], imagej=True, metadata={"axes": "CYX"})
    assert "name them in --axes" in own([1, 0, 0], "in.tif", "out.tif", status=2).err
    assert "no pixel size along X" in own(1, "in.tif", "out.tif", "--spacing", "file", status=2).err
    assert "no axis z; its axes are C, Y, X" in own(1, "in.tif", "out.tif", "--axis", "z", status=2).err


def test_negative_axes_are_the_pictures(own, apply):
    Image.fromarray(np.dstack([X[0, 0], 2 * X[0, 0], Y[0, 0]]).astype("u1")).save("in.png")
    for axis in (-1, "x", 1):
        own(1, "in.png", "out.npy", "--axis", axis)
        assert np.load("out.npy") == pytest.approx(np.broadcast_to([1, 2, 0], (6, 7, 3)))
    apply("bilinear", "in.png", "out.png", "--scale", 2, "--axes", "-2,-1")
    assert Image.open("out.png").size == (14, 12)


def test_a_guess_at_colour_is_said(own):
    np.save("in.npy", np.mgrid[:8, :9, :4][2] * 1.0)
    assert "--no-colour" in own(1, "in.npy", "out.npy").out and not np.load("out.npy").any()
    own(1, "in.npy", "out.npy", "--no-colour")
    assert np.load("out.npy") == pytest.approx(1)
    own("divergence", np.save("in.npy", np.mgrid[:8, :4] * 1.0) or "in.npy", "out.npy")
    assert np.load("out.npy") == pytest.approx(np.full((8, 4), 2))


def shown(apply, name):
    apply("nearest", name, "out.npy")
    return np.load("out.npy")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(orientation, apply):
    tifffile.imwrite("in.tif", RGB, extratags=[(274, "H", 1, orientation, True)])
    image = Image.fromarray(RGB)
    image.getexif()[274] = orientation
    assert np.array_equal(shown(apply, "in.tif"), ImageOps.exif_transpose(image))


def test_tiff_pixels_are_what_a_viewer_shows(apply):
    palette = np.random.default_rng(1).integers(0, 256, (3, 256)).astype("u2")
    straight = np.dstack([RGB // 5 * 5, 51 * (COLOURS[..., 3] % 5 + 1)])
    premultiplied = np.dstack([straight[..., :3] * (straight[..., 3:] / 255), straight[..., 3]]).round().astype("u1")
    cases = [
        (premultiplied, {"extrasamples": ["assocalpha"]}, straight),
        (GREY, {"imagej": True, "colormap": palette * 257}, GREY),
        (GREY, {"colormap": palette * 257}, palette.T[GREY]),
        (COLOURS[..., :2], {"photometric": "miniswhite", "extrasamples": ["unassalpha"]}, COLOURS[..., :2] ^ [255, 0]),
        (GREY > 99, {"photometric": "minisblack"}, 255 * (GREY > 99)),
    ]
    for values, options, expected in cases:
        tifffile.imwrite("in.tif", values, **options)
        assert np.array_equal(shown(apply, "in.tif"), expected), options
    image = Image.fromarray(RGB).quantize(16).convert("PA")
    image.putalpha(Image.fromarray(GREY))
    image.save("in.tif")
    assert np.array_equal(shown(apply, "in.tif"), image.convert("RGBA"))


def bare_tiff(rows, width, bits, photometric, more=b"", colours=0):
    """One strip of packed samples, which tifffile cannot write."""
    tags = {256: width, 257: len(rows), 258: bits, 259: 1, 262: photometric, 273: 200 + len(more), 277: 1}
    tags |= {278: len(rows), 279: len(b"".join(rows))}
    entries = [struct.pack("<HHII", code, 4 if code in (273, 279) else 3, 1, value) for code, value in tags.items()]
    entries += [struct.pack("<HHII", 320, 3, colours, 200)] * bool(colours)
    head = b"II*\0" + struct.pack("<IH", 8, len(entries)) + b"".join(entries)
    Path("in.tif").write_bytes(head.ljust(200, b"\0") + more + b"".join(rows))
    return "in.tif"


def test_unusual_depths(apply):
    assert shown(apply, bare_tiff([b"\x0f", b"\xf5"], 2, 4, 1)).tolist() == [[0, 255], [255, 85]]
    assert shown(apply, bare_tiff([b"\x0f", b"\xf5"], 2, 4, 0)).tolist() == [[255, 0], [0, 170]]
    assert shown(apply, bare_tiff([b"\x00\x0f\xff"] * 2, 2, 12, 1)).tolist() == [[0, 65535]] * 2
    red_and_blue = struct.pack("<6H", 65535, 0, 0, 0, 0, 65535)
    assert shown(apply, bare_tiff([b"\x40"] * 2, 2, 1, 3, red_and_blue, 6))[0].tolist() == [[255, 0, 0], [0, 0, 255]]


@pytest.mark.parametrize("mode", ["YCbCr", "LAB"])
def test_other_colour_spaces_are_never_shown_as_rgb(mode, apply):
    Image.new(mode, (7, 6), (80, 90, 240)).save("in.tif")
    assert mode in apply("bilinear", "in.tif", "out.png", status=2).err
    assert "as they are stored" in apply("bilinear", "in.tif", "out.tif").out
    assert np.array_equal(tifffile.imread("out.tif"), tifffile.imread("in.tif"))


def test_deep_ppm_and_transparent_grey(apply):
    deep = RGB.astype("u2") * 251
    Path("in.ppm").write_bytes(b"P6 # deep\n7 6\n65535\n" + deep.astype(">u2").tobytes())
    assert np.array_equal(shown(apply, "in.ppm"), deep)
    for grey in (GREY, deep[..., 0]):
        plain, chunk = bytes(imagecodecs.png_encode(grey.copy())), b"tRNS" + struct.pack(">H", grey[2, 3])
        Path("in.png").write_bytes(
            plain[:33] + struct.pack(">I", 2) + chunk + struct.pack(">I", zlib.crc32(chunk)) + plain[33:]
        )
        assert np.array_equal(
            shown(apply, "in.png"), np.dstack([grey, (grey != grey[2, 3]) * np.iinfo(grey.dtype).max])
        )


@pytest.mark.parametrize(("dtype", "mark"), [("i2", "-9999"), ("f4", "-3.40282e+38"), ("f4", "nan")])
def test_no_data_is_missing_and_the_map_stays_in_place(dtype, mark, own, apply):
    ramp = (60 * X[0, 0]).astype(dtype)
    ramp[2, 3] = np.finfo("f4").min if "e" in mark else float(mark)
    tifffile.imwrite("in.tif", ramp, extratags=[*GEO, (42113, "s", 0, mark, True)], metadata=None)
    own(1, "in.tif", "out.tif", "--spacing", "file")
    hole = np.arange(42).reshape(6, 7) == 17
    assert tifffile.imread("out.tif") == pytest.approx(np.where(hole, np.nan, 2), nan_ok=True)
    apply("bilinear", "in.tif", "large.tif", "--scale", 2, "--dtype", "same")
    with tifffile.TiffFile("large.tif") as tiff:
        tags, values = tiff.pages[0].tags, tiff.asarray()
        assert tags.valueof(33550) == (15, 10, 0) and tags.valueof(33922) == (0, 0, 0, 500, 900, 0)
        assert values[4:6, 6:8] == pytest.approx(np.full((2, 2), float(tags.valueof(42113))), nan_ok=True)
        assert np.count_nonzero(values >= 0) == values.size - 4
    assert "georeferencing" in apply("bilinear", "in.tif", "out.png").out
    assert "missing" in apply("perona_malik", "in.tif", "out.tif", status=2).err


@pytest.mark.parametrize("flavour", [*FLAVOURS, "pages"])
def test_half_a_stack_is_refused(flavour, apply):
    tifffile.imwrite(
        "in.tif", np.tile(STACK, 9), **FLAVOURS.get(flavour, {"metadata": None, "photometric": "minisblack"})
    )
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:7000])
    assert "in.tif" in apply("bilinear", "in.tif", "out.tif", status=2).err


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
def test_dpi_and_profile_are_kept(suffix, apply):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    tifffile.imwrite("in.tif", GREY, resolution=(300, 200), iccprofile=profile)
    apply("bilinear", "in.tif", f"out{suffix}", "--scale", 2)
    info = Image.open(f"out{suffix}").info
    assert tuple(map(float, info["dpi"])) == pytest.approx((600, 400), abs=0.1) and info["icc_profile"] == profile
    tifffile.imwrite("in.tif", RGB.astype("u2") * 200, resolution=(300, 200), iccprofile=profile)
    apply("bilinear", "in.tif", "deep.png")
    assert Image.open("deep.png").info == {"dpi": pytest.approx((300, 200), abs=0.1), "icc_profile": profile}


def test_round_trips_and_ordinary_files(apply):
    Image.fromarray(COLOURS // 2).save("in.png")
    assert "viewers will not show" in apply("bilinear", "in.png", "between.tif").out
    apply("bilinear", "between.tif", "out.png")
    assert np.array_equal(Image.open("out.png"), COLOURS // 2)
    apply("nearest", np.save("in.npy", COLOURS) or "in.npy", "out.png")
    assert np.array_equal(Image.open("out.png"), COLOURS)
    apply("pade4", np.save("in.npy", np.arange(9.0)) or "in.npy", "out.tif")
    assert tifffile.imread("out.tif") == pytest.approx(np.ones(9))
    for flag, other in ((1, RGB[::2, ::2]), (4, GREY > 9)):
        with tifffile.TiffWriter("in.tif") as tiff:
            tiff.write(RGB, metadata=None)
            tiff.write(other, subfiletype=flag, metadata=None, photometric="mask" if flag == 4 else "rgb")
        assert np.array_equal(shown(apply, "in.tif"), RGB)


@pytest.mark.parametrize("source", ["in.png", "in.npy"])
def test_overshoot_moves_no_level(source, apply):
    art = np.pad(np.indices((8, 8)).sum(axis=0) % 2, 12).astype("u1") * 255
    Image.fromarray(art).save("in.png")
    np.save("in.npy", art / 255)
    assert "clipped" in apply("cubic_spline", source, "out.png", "--scale", 2).out
    assert np.array(Image.open("out.png"))[0, 0] == 0


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd"])
def test_volumes_keep_their_place(suffix, own, apply):
    volume = itk.GetImageFromArray(STACK[:, 0].astype("i2"))
    volume.SetSpacing((0.25, 0.5, 2)), volume.SetOrigin((10, -20, 30))
    volume.SetDirection((0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1))
    itk.WriteImage(volume, f"in{suffix}")
    own("gradient, dims: 3", f"in{suffix}", f"slopes{suffix}", "--spacing", "file")
    assert itk.GetArrayFromImage(itk.ReadImage(f"slopes{suffix}")).mean(axis=(0, 1, 2)) == pytest.approx([5, 6, 4])
    apply("catmull_rom_3d", f"in{suffix}", f"out{suffix}", "--scale", "2,1,3")
    result = itk.ReadImage(f"out{suffix}")
    place = volume.TransformPhysicalPointToContinuousIndex(result.TransformIndexToPhysicalPoint((11, 2, 3)))
    assert result.GetSize() == (21, 6, 10) and result[11, 2, 3] == pytest.approx(np.dot(place, [1, 3, 10]), abs=1e-3)
    assert "origin and direction" in apply("trilinear", f"in{suffix}", "out.tif").out
    samples = Path("in.raw" if suffix in (".nhdr", ".mhd") else f"in{suffix}")
    samples.write_bytes(samples.read_bytes()[:-60])
    assert "damaged" in apply("trilinear", f"in{suffix}", "out.tif", status=2).err


@pytest.mark.parametrize("components", [(), (2,)])
def test_a_nan_in_nifti_stays_one(components, apply):
    values = np.ones((3, 4, 5, *components), "f4")
    values.flat[37] = np.nan
    itk.WriteImage(itk.GetImageFromArray(values, isVector=bool(components)), "in.nii.gz")
    assert np.array_equal(shown(apply, "in.nii.gz"), values, equal_nan=True)


def test_dtype(apply):
    labels = GREY.astype("i8") * 2**50 + 1
    apply("nearest", np.save("in.npy", labels) or "in.npy", "out.npy", "--scale", 2, "--dtype", "same")
    assert np.array_equal(np.load("out.npy")[::2, ::2], labels)
    Image.fromarray(RGB).save("in.png")
    assert "clipped" in apply("lanczos3", "in.png", "out.tif", "--scale", 3, "--dtype", "uint8").out
    assert tifffile.imread("out.tif").dtype == "u1"
    assert "derivative" in apply("pade4", "in.png", "out.tif", "--dtype", "same", status=2).err
    assert "did you mean 'uint8'" in apply("pade4", "in.png", "out.tif", "--dtype", "unit8", status=2).err
    assert "not float32" in apply("bilinear", "in.png", "out.png", "--dtype", "f4", status=2).err


def test_slips_are_named(cli, apply):
    Image.fromarray(RGB).save("in.png")
    assert "decimal comma" in apply("bilinear", "in.png", "out.png", "--scale", "1,5", status=2).err
    assert "(6, 35, 3)" in apply("bilinear", "in.png", "out.png", "--scale", "1x5").out
    assert "--cval has no use" in apply("bilinear", "in.png", "out.png", "--cval", 3).err
    assert ".nii.gz" in apply("bilinear", "in.png", "out.dcm", status=2).err
    assert "'catalogue'" in cli("show", "catalog").err and "'catalogue'" in cli("show", "pade4").err
    assert "name of a module" in cli("compile", Path(__file__).parents[2] / "specs/demo.yaml", "-o", "tifffile").err


def test_help_version_show_and_export(cli):
    assert "Usage" in cli("-h").out and "--dtype" in cli("apply", "-h").out
    assert all(mode in cli("apply", "-h").out for mode in ("one_sided", "mirror", "wrap", "odd"))
    assert cli("--version").out.startswith("filtersmith 0.")
    assert {"pade4", "bilinear"} <= {
        line.split(":")[0] for line in cli("show", "catalogue", "pade4", "bilinear").out.splitlines()
    }
    assert cli("export", "catalogue", "bilinear", "--language", "glsl", "-o", "a.glsl").status == 0
    assert "void bilinear(sampler2D a, vec2 point, out float result[1])" in Path("a.glsl").read_text()
