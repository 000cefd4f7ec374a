"""GeoTIFF as GDAL reads it, and OME files with several images or several parts."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.transform import Affine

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
