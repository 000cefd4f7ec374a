"""NIfTI, NRRD and MetaImage, read back with the libraries that users have."""

import bz2
import gzip
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as itk
import tifffile

RAMP = np.einsum("aijk,a->ijk", np.indices((4, 5, 6)), [1, 10, 100]).astype("f4")  # in the files' order: x, y, z
SHEARED = np.array([[2, 0.5, 0, 40], [0, 3, 0.25, 50], [0, 0, 4, 60], [0, 0, 0, 1]])
UPRIGHT = np.array([[0, -3, 0, -10], [2, 0, 0, -20], [0, 0, 4, -30], [0, 0, 0, 1]])
# From an index after `--scale 1,3,2`, which is in the order z, y, x, to the index before.
RESIZED = np.array([[1 / 2, 0, 0, -1 / 4], [0, 1 / 3, 0, -1 / 3], [0, 0, 1, 0], [0, 0, 0, 1]])
LPS = np.diag([-1, -1, 1, 1])
pytestmark = pytest.mark.usefixtures("without_building")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def by_itk(name):
    return itk.GetArrayFromImage(itk.ReadImage(name)).T


def nrrd_affine(header):
    directions = [row for row in header["space directions"] if not np.isnan(row).any()]
    return np.vstack([np.column_stack([*directions, header["space origin"]]), [0, 0, 0, 1]])


def write_nrrd(name, fields, samples, sizes="4 5 6", encoding="raw"):
    head = f"NRRD0005\ntype: float\ndimension: {len(sizes.split())}\nsizes: {sizes}\nendian: little\n"
    Path(name).write_bytes(f"{head}encoding: {encoding}\n{fields}\n".encode() + samples)


@pytest.mark.parametrize(("source", "target"), [("ct.mhd", "ct.nhdr"), ("ct.nhdr", "ct.mhd")])
def test_the_input_is_never_destroyed(source, target, apply):
    itk.WriteImage(itk.GetImageFromArray(RAMP.T), source)
    before = contents()
    for _ in range(2):
        apply("trilinear", source, target, "--scale", 2)
        assert before.items() <= contents().items() and len(contents()) == 4
    assert by_itk(target).shape == (8, 10, 12)


def test_only_the_targets_own_samples_are_replaced(apply):
    itk.WriteImage(itk.GetImageFromArray(RAMP.T), "a.mhd")
    Path("out.raw").write_text("a photo")
    apply("trilinear", "a.mhd", "out.mhd")
    assert Path("out.raw").read_text() == "a photo" and np.array_equal(by_itk("out.mhd"), RAMP)

    write_nrrd("twin.nhdr", "data file: a.raw\n", b"")
    apply("trilinear", "a.mhd", "a.mhd", "--scale", 2)
    assert np.array_equal(nrrd.read("twin.nhdr")[0], RAMP) and by_itk("a.mhd").shape == (8, 10, 12)
    names = contents().keys()
    apply("trilinear", "a.mhd", "a.mhd", "--scale", 0.5)
    assert contents().keys() == names and by_itk("a.mhd").shape == RAMP.shape


def test_a_file_that_the_input_needs_is_no_target(apply):
    nibabel.save(nibabel.Nifti1Image(RAMP, np.eye(4)), "a.nii")
    write_nrrd("a.nhdr", "byte skip: 352\ndata file: a.nii\n", b"")
    before = contents()
    assert "would destroy" in apply("trilinear", "a.nhdr", "a.nii", status=2).err and contents() == before


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image, nibabel.Nifti1Pair])
@pytest.mark.parametrize("qform_code", [0, 1])
def test_both_forms_are_kept(kind, qform_code, apply):
    image, source = kind(RAMP, None), "in.hdr" if kind is nibabel.Nifti1Pair else "in.nii.gz"
    image.set_qform(UPRIGHT, qform_code)
    image.set_sform(SHEARED, "mni")
    image.header["descrip"] = "a ramp"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"kept"))
    nibabel.save(image, source)
    assert "does not keep" not in apply("trilinear", source, "out.nii", "--scale", "1,3,2").out
    result = nibabel.load("out.nii")
    header = result.header
    assert (header["qform_code"], header["sform_code"], header["descrip"]) == (qform_code, 4, b"a ramp")
    assert header.extensions[0].get_content() == b"kept" and header.get_sform() == pytest.approx(SHEARED @ RESIZED)
    assert not qform_code or header.get_qform() == pytest.approx(UPRIGHT @ RESIZED, abs=1e-5)
    assert result.get_fdata()[3, 7, 2] == pytest.approx((RESIZED @ [3, 7, 2, 1])[:3] @ [1, 10, 100])

    said = apply("trilinear", source, "out.nrrd", "--scale", "1,3,2").out
    assert LPS @ nrrd_affine(nrrd.read_header("out.nrrd")) == pytest.approx(SHEARED @ RESIZED)
    assert "descrip" in said and ("qform" in said) == bool(qform_code)
    apply("trilinear", "out.nrrd", "back.nii")
    back = nibabel.load("back.nii")
    assert back.affine == pytest.approx(SHEARED @ RESIZED) and back.header["qform_code"] == 0


def test_vectors_stay_as_they_were(apply):
    image = nibabel.Nifti1Image(np.ones((4, 5, 6, 1, 3), "f4") * np.float32([1, 2, 3]), UPRIGHT)
    image.header.set_intent(1006)
    nibabel.save(image, "in.nii")
    apply("trilinear", "in.nii", "out.nii")
    result = nibabel.load("out.nii")
    assert result.header["intent_code"] == 1006 and np.array_equal(result.get_fdata(), image.get_fdata())
    apply("trilinear", "in.nii", "out.nrrd")
    values, header = nrrd.read("out.nrrd")
    assert values[:, 1, 2, 3].tolist() == [1, 2, 3] and header["space"] == "right-anterior-superior"
    assert nrrd_affine(header) == pytest.approx(UPRIGHT)
    assert "right, anterior and superior" in apply("trilinear", "in.nii", "out.mha").out
    apply("pade4", "in.nii", "slope.nii")
    assert nibabel.load("slope.nii").header["intent_code"] == 1007


def test_colours_scaled_numbers_and_analyze(apply):
    colours = np.zeros((4, 5, 6), [(name, "u1") for name in "RGB"])
    colours["G"] = RAMP % 256
    nibabel.save(nibabel.Nifti1Image(colours, UPRIGHT), "in.nii")
    apply("nearest", "in.nii", "out.nii", "--dtype", "same")
    assert np.array_equal(nibabel.load("out.nii").dataobj, colours)
    image = nibabel.Nifti1Image(RAMP.astype("i2"), UPRIGHT)
    image.header.set_slope_inter(0.5, -7)
    nibabel.save(image, "in.nii")
    apply("trilinear", "in.nii", "out.nii")
    assert np.array_equal(nibabel.load("out.nii").get_fdata(), RAMP / 2 - 7)
    nibabel.save(nibabel.AnalyzeImage(RAMP, np.diag([2, 3, 4, 1])), "old.hdr")
    apply("trilinear", "old.hdr", "out.nii")
    assert nibabel.load("out.nii").affine == pytest.approx(nibabel.load("old.hdr").affine)


def test_time_is_converted_and_moves(apply, own):
    image = nibabel.Nifti1Image(np.ones((4, 5, 6, 1), "f4") * np.arange(8, dtype="f4"), UPRIGHT)
    image.header.set_xyzt_units("micron", "msec")
    image.header["pixdim"][4], image.header["toffset"] = 250, 1000
    nibabel.save(image, "in.nii")
    own(1, "in.nii", "rate.npy", "--axis", "t", "--spacing", "file")
    assert np.load("rate.npy") == pytest.approx(4)
    apply("trilinear", "in.nii", "out.nii", "--axes", "t,y,x", "--scale", "2,1,1")
    header = nibabel.load("out.nii").header
    assert (header["pixdim"][4], header["toffset"], header.get_xyzt_units()) == (125, 937.5, ("micron", "msec"))
    for name in ("out.nrrd", "out.mha"):
        apply("trilinear", "in.nii", name)
        other = itk.ReadImage(name)
        assert other.GetSpacing() == pytest.approx((0.002, 0.003, 0.004, 0.25))
        assert other.GetOrigin() == pytest.approx((0.01, 0.02, -0.03, 1))


@pytest.mark.parametrize(("unit", "in_mm"), [("um", 1e-3), ("µm", 1e-3), ("microns", 1e-3), ("cm", 10), ("Å", 1e-7)])
@pytest.mark.parametrize("source", ["in.nrrd", "old.nrrd", "imagej.tif", "in.ome.tif"])
def test_units_are_converted(unit, in_mm, source, apply):
    quoted, directions = f'"{unit}" ' * 3, "space: LPS\nspace directions: (2,0,0) (0, 4, 0) (0,0,8)\n"
    write_nrrd("in.nrrd", f"{directions}space units: {quoted}\n", RAMP.T.tobytes())
    write_nrrd("old.nrrd", f"spacings: 2 4 8\nunits: {quoted}\n", RAMP.T.tobytes())
    escaped = "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in unit)
    sizes = {"axes": "ZYX", "spacing": 8, "unit": escaped}
    tifffile.imwrite("imagej.tif", RAMP.T, imagej=True, resolution=(1 / 2, 1 / 4), metadata=sizes)
    sizes = {
        f"PhysicalSize{axis}{key}": value
        for axis, size in zip("XYZ", (2, 4, 8))
        for key, value in (("", size), ("Unit", unit))
    }
    tifffile.imwrite("in.ome.tif", RAMP.T, photometric="minisblack", metadata={"axes": "ZYX", **sizes})
    apply("trilinear", source, f"again-{source}")
    for name in (source, f"again-{source}"):
        apply("trilinear", name, "out.nii")
        header = nibabel.load("out.nii").header
        assert header.get_xyzt_units()[0] == "mm"
        assert header.get_zooms() == pytest.approx((2 * in_mm, 4 * in_mm, 8 * in_mm), rel=1e-6)


def test_the_unit_of_a_metaimage(apply):
    itk.WriteImage(itk.GetImageFromArray(RAMP.T), "in.mha")
    Path("in.mha").write_bytes(Path("in.mha").read_bytes().replace(b"DimSize", b"DistanceUnits = um\nDimSize"))
    apply("trilinear", "in.mha", "out.nii")
    assert nibabel.load("out.nii").header.get_zooms() == pytest.approx([1e-3] * 3)


def test_an_unknown_unit_is_not_guessed(apply):
    write_nrrd("in.nrrd", 'spacings: 2 4 8\nunits: "cubit" "cubit" "cubit"\n', RAMP.T.tobytes())
    assert "'cubit' is not known" in apply("trilinear", "in.nrrd", "out.nii").out
    header = nibabel.load("out.nii").header
    assert header.get_zooms() == (2, 4, 8) and header.get_xyzt_units()[0] == "unknown"


@pytest.mark.parametrize("gradients_at", [0, 3])
def test_a_diffusion_nrrd_keeps_its_header(gradients_at, apply):
    directions, kinds = list(SHEARED[:3, :3].T), ["space"] * 3
    directions.insert(gradients_at, np.full(3, np.nan))
    kinds.insert(gradients_at, "list")
    fields = {"space": "right-anterior-superior", "space origin": SHEARED[:3, 3], "space units": ["um"] * 3}
    fields |= {"space directions": np.array(directions), "kinds": kinds, "measurement frame": UPRIGHT[:3, :3] / 2}
    fields |= {"DWMRI_b-value": "1000", "DWMRI_gradient_0000": "0 1 0"}
    nrrd.write("in.nrrd", np.stack([RAMP, -RAMP], gradients_at), dict(fields))
    assert "does not keep" not in apply("trilinear", "in.nrrd", "out.nhdr", "--scale", "1,3,2").out
    values, header = nrrd.read("out.nhdr")
    assert nrrd_affine(header) == pytest.approx(SHEARED @ RESIZED)
    assert all(np.array_equal(header[key], fields[key]) for key in fields.keys() - {"space origin", "space directions"})
    assert np.moveaxis(values, gradients_at, -1)[3, 7, 2] == pytest.approx([221.25, -221.25])
    assert "measurement frame, DWMRI_b-value" in apply("trilinear", "in.nrrd", "out.nii").out
    assert nibabel.load("out.nii").affine[:3] == pytest.approx(SHEARED[:3] / 1000)


@pytest.mark.parametrize("centring", ["cell", "node"])
def test_the_older_fields_of_nrrd_move_too(centring, apply):
    write_nrrd(
        "in.nrrd", f"spacings: 2 3 4\naxismins: 5 6 7\ncenters: {centring} {centring} {centring}\n", RAMP.T.tobytes()
    )
    first = np.array([5, 6, 7]) + (np.array([1, 1.5, 2]) if centring == "cell" else 0) + [-0.5, -1, 0]
    for name in ("out.nrrd", "out.mha"):
        apply("trilinear", "in.nrrd", name, "--scale", "1,3,2")
        result = itk.ReadImage(name)
        assert result.GetOrigin() == pytest.approx(first) and result.GetSpacing() == pytest.approx((1, 1, 4))


def test_every_way_to_store_a_nrrd(apply):
    raw = RAMP.T.tobytes()
    for number, page in enumerate(RAMP.T):
        Path(f"page{number}.raw").write_bytes(page.tobytes())
    ways = [
        ("bzip2", "", bz2.compress(raw)),
        ("gzip", "byte skip: 3\n", gzip.compress(b"abc" + raw)),
        ("hex", "", raw.hex().encode()),
        ("ascii", "", " ".join(map(str, RAMP.T.ravel())).encode()),
        ("raw", "type:=not a field\n", raw + b"more bytes"),
        ("raw", "data file: page%d.raw 0 5 1\n", b""),
        ("raw", "data file: LIST\n" + "\n".join(f"page{number}.raw" for number in range(6)), b""),
    ]
    for encoding, fields, samples in ways:
        write_nrrd("in.nrrd", fields, samples, encoding=encoding)
        apply("trilinear", "in.nrrd", "out.nrrd")
        assert np.array_equal(nrrd.read("out.nrrd")[0], RAMP), (encoding, fields)


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
@pytest.mark.parametrize("shape", [(5, 6), (3, 5, 6), (2, 3, 5, 6), (2, 2, 3, 5, 6), (6, 40_000)])
def test_arrays_go_there_and_back(suffix, shape, apply):
    values = np.random.default_rng(0).random(shape)
    np.save("in.npy", values if suffix == ".mha" else values * 1j + 1)
    apply("nearest", "in.npy", f"between{suffix}", "--no-colour")
    apply("nearest", f"between{suffix}", f"again{suffix}")
    apply("nearest", f"again{suffix}", "out.npy")
    assert np.array_equal(np.load("out.npy"), np.load("in.npy"))


def test_a_tilted_slice_and_sidecars(apply):
    tilted = np.array([[2, 0, 0, 1], [0, 0, -5, 2], [0, 3, 0, 3], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(RAMP[..., 0], tilted), "in.nii.gz")
    Path("in.bvec").touch()
    assert "sidecar in.bvec" in apply("bilinear", "in.nii.gz", "out.nii").out
    assert nibabel.load("out.nii").affine == pytest.approx(tilted)
    apply("bilinear", "in.nii.gz", "out.nrrd")
    assert nrrd.read_header("out.nrrd")["space directions"].tolist() == [[-2, 0, 0], [0, 0, 3]]
    assert "origin and direction" in apply("bilinear", "in.nii.gz", "out.mha").out


@pytest.mark.parametrize("stored", ["i2", "i4"])
def test_a_scaled_nifti_keeps_its_digits_in_float64(stored, apply):
    image = nibabel.Nifti1Image(
        (np.arange(120).reshape(4, 5, 6) + np.iinfo(stored).max - 200).astype(stored), np.eye(4)
    )
    image.header.set_slope_inter(0.1, 1e6)
    nibabel.save(image, "in.nii")
    apply("trilinear", "in.nii", "out.nii", "--dtype", "float64")
    np.testing.assert_array_equal(nibabel.load("out.nii").get_fdata(), nibabel.load("in.nii").get_fdata())


def test_what_itk_does_not_pass_on_is_named(apply):
    header = "NDims = 2\nDimSize = 3 2\nModality = MET_MOD_CT\nComment = left knee\nElementType = MET_UCHAR\n"
    Path("in.mha").write_bytes(f"ObjectType = Image\n{header}ElementDataFile = LOCAL\n".encode() + bytes(range(6)))
    assert "does not keep the input's Modality, Comment" in apply("bilinear", "in.mha", "out.mha").out
    assert "does not keep" not in apply("bilinear", "out.mha", "again.mha").out


@pytest.mark.parametrize("name", ["OUT.MHA", "OUT.MHD", "OUT.NII.GZ", "OUT.NRRD", "OUT.NHDR", "OUT.NPY", "OUT.OME.TIF"])
def test_a_suffix_may_be_in_capitals(name, apply):
    values = np.arange(120, dtype="f4").reshape(4, 5, 6)
    np.save("in.npy", values)
    apply("trilinear", "in.npy", name)
    apply("trilinear", name, "back.npy")
    np.testing.assert_array_equal(np.load("back.npy"), values)
