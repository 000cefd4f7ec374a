"""GeoTIFF as GDAL reads it, and OME files with several images or several parts."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.transform import Affine
from support import ROOT

RAMP = (10 * np.arange(7) + np.arange(6)[:, None]).astype("u2")
PLACE = Affine(30, 0, 500, 0, -20, 900)
pytestmark = [
    pytest.mark.usefixtures("without_building"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]


def new_map(bands=1, **options):
    options = {"crs": "EPSG:32633", "transform": PLACE, "dtype": "uint16"} | options
    raster = rasterio.open("in.tif", "w", "GTiff", 7, 6, bands, **options)
    raster.write(np.stack([RAMP * (band + 1) for band in range(bands)]).astype(options["dtype"]))
    return raster


@pytest.mark.parametrize("stored", [{"nbits": 12}, {"photometric": "miniswhite"}, {"photometric": "palette"}])
def test_measurements_are_read_as_stored(stored, own):
    new_map(**stored).close()
    own(1, "in.tif", "out.tif")
    with rasterio.open("out.tif") as result:
        assert result.read(1) == pytest.approx(10)


@pytest.mark.parametrize("bands", [1, 3])
def test_outputs_are_bands(bands, apply):
    new_map(bands).close()
    apply("sobel_gradient", "in.tif", "out.tif")
    apply("bilinear", "out.tif", "again.tif")
    for name in ("out.tif", "again.tif"):
        with rasterio.open(name) as result:
            assert (result.transform, result.crs.to_epsg()) == (PLACE, 32633)
            assert result.read()[:, 3, 3] == pytest.approx(np.outer([1, 10], np.arange(bands) + 1).ravel())


def test_scale_and_offset_are_kept_or_applied(apply, own):
    with new_map(2) as raster:
        raster.scales, raster.offsets = (0.5, 0.125), (100, -3)
        raster.update_tags(1, STATISTICS_MAXIMUM=65)
    apply("bilinear", "in.tif", "out.tif", "--scale", 2)
    with rasterio.open("out.tif") as result:
        assert (result.scales, result.offsets, result.tags(1)) == ((0.5, 0.125), (100, -3), {})
    assert "scale and offset are applied" in own(1, "in.tif", "out.tif").out
    with rasterio.open("out.tif") as result:
        assert result.scales == (1, 1) and result.read()[:, 3, 3] == pytest.approx([5, 2.5])
    assert "scale and offset" in apply("bilinear", "in.tif", "out.npy").out


@pytest.mark.parametrize("numbers", ["30 0 0 -20 515 890", "30 4 5 -20 515 890"])
def test_a_world_file_is_applied(numbers, apply):
    tifffile.imwrite("in.tif", RAMP)
    Path("in.tfw").write_text(numbers.replace(" ", "\n"))
    Path("in.prj").touch()
    said = apply("bilinear", "in.tif", "out.tif", "--scale", 2).out
    assert "in.prj" in said and "in.tfw" not in said
    with rasterio.open("in.tif") as source, rasterio.open("out.tif") as result:
        assert result.xy(3, 5) == pytest.approx(source.xy(1.25, 2.25))
    assert "may read in.tfw" in apply("bilinear", "out.tif", "in.tif").out


@pytest.mark.parametrize("inside", [False, True])
def test_a_mask_is_applied(inside, own):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside), new_map() as raster:
        raster.write(np.where(RAMP == 32, 9999, RAMP), 1)
        raster.write_mask(RAMP != 32)
    assert Path("in.tif.msk").exists() != inside
    own(1, "in.tif", "out.tif")
    with rasterio.open("out.tif") as result:
        slope = result.read(1, masked=True)
    assert np.array_equal(slope.mask, RAMP == 32) and slope.compressed() == pytest.approx(10)


def test_the_wells_of_a_plate_stay_apart(apply):
    with tifffile.TiffWriter("in.ome.tif") as tiff:
        for well in range(5):
            tiff.write(RAMP * well, metadata={"axes": "YX", "Name": f"well {well}", "PhysicalSizeX": 2})
    apply("bilinear", "in.ome.tif", "out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as tiff:
        assert [one.name for one in tiff.series] == [f"well {well}" for well in range(5)]
        assert np.array_equal(tiff.series[3].asarray(), 3 * RAMP) and tiff.ome_metadata.count('SizeX="2.0"') == 5
    assert "has 2 axes" in apply("trilinear", "in.ome.tif", "out.tif", status=2).err
    assert "separate" in apply("bilinear", "in.ome.tif", "out.nii", status=2).err


OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:1">{}</OME>'
PIXELS = '<Image ID="0"><Pixels ID="0" DimensionOrder="XYZCT" Type="uint16" SizeX="7" SizeY="6" SizeC="1" SizeT="1" {}'
PART = '<TiffData FirstZ="{0}" PlaneCount="1"><UUID FileName="part{0}.tif">urn:uuid:{1}</UUID></TiffData>'
OF_TWO = OME.format(PIXELS.format(f'SizeZ="2">{PART.format(0, 1)}{PART.format(1, 2)}</Pixels></Image>'))


@pytest.mark.parametrize(
    "description",
    [
        OME.format('<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:2"/>'),
        OME.format("<Image"),
        OME.format(PIXELS.format('SizeZ="1" PhysicalSizeX="wide"><TiffData/></Pixels></Image>')),
        OF_TWO,
        "ImageJ=1.53\nspacing=far\n",
        "ImageJ=1.53\nimages=4\nslices=4\n",
        '{"shape": [6, 7], "filtersmith": 3}',
        '{"shape": [6, 7], ',
    ],
)
def test_bad_metadata_never_costs_the_samples(description, apply):
    tifffile.imwrite("part0.tif", RAMP, description=description, metadata=None)
    said = apply("bilinear", "part0.tif", "out.tif").out
    assert np.array_equal(tifffile.imread("out.tif"), RAMP)
    assert "cannot be used" in said or "does not fit" in said or description.endswith(", ")


def test_no_part_of_a_set_is_replaced(apply):
    tifffile.imwrite("part0.tif", RAMP, description=OF_TWO, metadata=None)
    tifffile.imwrite("part1.tif", 2 * RAMP, description=OF_TWO.replace('uuid:1">', 'uuid:2">'), metadata=None)
    assert "(2, 6, 7)" in apply("bilinear", "part0.tif", "out.tif").out
    assert "would destroy" in apply("bilinear", "part0.tif", "part1.tif", status=2).err


def heights(**options):
    """A plane that falls to the north-east by 1 in 10, wherever its rows lie."""
    options = {"crs": "EPSG:32633", "transform": PLACE, "dtype": "float64"} | options
    x, y = options["transform"] * tuple(np.indices((6, 7))[::-1] + 0.5)
    if options["crs"] == "EPSG:4326":
        x, y = 6371000 * np.radians(x - x.mean()) * np.cos(np.radians(y)), 6371000 * np.radians(y)
    with rasterio.open("in.tif", "w", "GTiff", 7, 6, 1, **options) as raster:
        raster.write(-(x + y) / 10 / np.sqrt(2), 1)


@pytest.mark.parametrize("place", [PLACE, Affine(30, 0, 500, 0, 20, 900), Affine(-30, 0, 500, 0, -20, 900)])
def test_the_aspect_does_not_depend_on_the_order_of_the_rows(place, cli):
    heights(transform=place)
    spec = ROOT / "docs/examples/cookbook.yaml"
    assert cli("apply", spec, "terrain", "in.tif", "out.tif", "--spacing", "file").status == 0
    with rasterio.open("out.tif") as result:
        assert pytest.approx(np.tile([5.710593, 45], (42, 1))) == result.read().reshape(2, -1).T


def test_degrees_are_not_taken_for_metres(apply):
    heights(crs="EPSG:4326", transform=Affine(0.001, 0, 10, 0, -0.001, 60))
    assert "sphere_slope" in apply("terrain_slope", "in.tif", "out.tif", "--spacing", "file").err
    assert not apply("sphere_slope", "in.tif", "out.tif").err.strip()
    with rasterio.open("out.tif") as result:
        assert result.read(1) == pytest.approx(5.7106, abs=1e-3)
    heights()
    assert "needs latitudes" in apply("sphere_slope", "in.tif", "out.tif", "--spacing", "file").err


LEAST = float(np.finfo("f4").min)
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


@pytest.mark.parametrize(
    ("bands", "options"),
    [
        (1, {"compress": "lerc", "nodata": np.nan}),
        (1, {"compress": "lerc_zstd", **TILES}),
        (2, {"compress": "lerc_deflate", "interleave": "band", **TILES}),
        (2, {"compress": "lerc", "interleave": "pixel"}),
        (1, {"sparse_ok": True, "nodata": LEAST, **TILES}),
        (2, {"sparse_ok": True, "nodata": -9999, "dtype": "int16", "interleave": "band", **TILES}),
        (2, {"alpha": "yes", "dtype": "uint16"}),
        (4, {"alpha": "yes", "photometric": "rgb", "dtype": "uint8"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["bilinear", "isotropic_laplacian"])
def test_every_mask_that_gdal_sees_stays_a_mask(name, bands, options, apply):
    options = {"crs": "EPSG:32633", "transform": PLACE, "dtype": "float32"} | options
    values = np.full((bands, 40, 37), 255, options["dtype"])
    values[:, :16, :18] = 0 if "alpha" in options else options.get("nodata", np.nan)
    with rasterio.open("in.tif", "w", "GTiff", 37, 40, bands, **options) as raster:
        raster.write(values)
    apply(name, "in.tif", "out.tif")
    with rasterio.open("out.tif") as result:
        found = np.ma.masked_invalid(result.read(1, masked=True))
    assert found.mask[:16, :18].all() and not found.mask[19:].any()
    assert found.compressed() == pytest.approx(255 * (name == "bilinear"), abs=1e-3)


def test_an_alpha_band_marks_the_gaps_of_whole_numbers(apply):
    with new_map(2, alpha="yes") as raster:
        raster.write((RAMP > 30).astype("u2") * 65535, 2)
    apply("bilinear", "in.tif", "out.tif", "--dtype", "same")
    with rasterio.open("out.tif") as result:
        assert result.read(1, masked=True).tolist() == np.ma.masked_less_equal(RAMP, 30).tolist()


def test_a_crs_may_have_any_name(apply):
    new_map(crs='LOCAL_CS["Réseau local",UNIT["metre",1]]').close()
    apply("bilinear", "in.tif", "out.tif")
    with rasterio.open("out.tif") as result:
        assert "Réseau local" in result.crs.to_wkt()


def ome(body):
    return f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{body}</OME>'


def two_planes(names):
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    sizes = 'SizeX="7" SizeY="6" SizeZ="2" SizeC="1" SizeT="1" PhysicalSizeX="0.25" PhysicalSizeY="0.25"'
    return ome(f'<Image><Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}><Channel/>{planes}</Pixels></Image>')


def test_a_member_of_a_set_is_spared_whatever_its_name(apply):
    for n in 1, 2:
        xml = two_planes(["H&amp;E_1.ome.tif", "H&#38;E_2.ome.tif"]).replace("<OME ", f'<OME UUID="urn:uuid:{n - 1}" ')
        tifffile.imwrite(f"H&E_{n}.ome.tif", RAMP, description=xml, metadata=None)
    before = Path("H&E_2.ome.tif").read_bytes()
    assert "would destroy" in apply("bilinear", "H&E_1.ome.tif", "H&E_2.ome.tif", status=2).err
    assert Path("H&E_2.ome.tif").read_bytes() == before


@pytest.mark.parametrize("has_companion", [True, False])
def test_a_bare_member_has_the_size_of_its_set_or_none(has_companion, apply):
    xml = ome('<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:9"/>')
    for name in "ab":
        tifffile.imwrite(f"{name}.ome.tif", RAMP, description=xml, metadata=None, resolution=(72, 72))
    if has_companion:
        Path("set.companion.ome").write_text(two_planes(["a.ome.tif", "b.ome.tif"]))
        apply("bilinear", "a.ome.tif", "b.ome.tif", status=2)
    apply("bilinear", "a.ome.tif", "out.ome.tif")
    pixels = tifffile.xml2dict(tifffile.tiffcomment("out.ome.tif"))["OME"]["Image"]["Pixels"]
    assert pixels.get("PhysicalSizeX") == (0.25 if has_companion else None)


def test_what_an_ome_file_says_is_kept_as_text_or_named(apply):
    channels = {"Name": ["007", "R&D <1e3>"], "EmissionWavelength": [520, 610.5]}
    said = {"axes": "CYX", "Name": "1.10", "Channel": channels, "AcquisitionDate": "2020-01-02T03:04:05"}
    tifffile.imwrite("in.ome.tif", np.stack([RAMP] * 2), metadata=said, extratags=[(316, "s", 0, "scope", True)])
    notes = apply("bilinear", "in.ome.tif", "out.ome.tif").out
    assert "OME AcquisitionDate" in notes and "tag HostComputer" in notes
    root = ElementTree.fromstring(tifffile.tiffcomment("out.ome.tif"))
    assert root.find("{*}Image").get("Name") == "1.10"
    found = [(one.get("Name"), one.get("EmissionWavelength")) for one in root.findall(".//{*}Channel")]
    assert found == [("007", "520"), ("R&D <1e3>", "610.5")]
