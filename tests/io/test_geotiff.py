"""GeoTIFFs, as GDAL reads them."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.warp
from typer.testing import CliRunner

import rgbeval
from rgbeval import Ancillary, Grid, InputError
from rgbeval.cli.main import app
from rgbeval.instruments.ancillary import standard_ancillary
from tests.helpers import points


@pytest.mark.parametrize(
    ("grid", "epsg", "lon", "lat"),
    [
        ("EASE2_G9km", 6933, [-179.9, 25.3, 179.9], [-61.2, 38.1, 70.4]),
        ("EASE2_N9km", 6931, [-120.2, 25.3, 179.9], [55.5, 89.9, 70.4]),
        ("EASE2_S9km", 6932, [-120.2, 25.3, 179.9], [-55.5, -89.9, -70.4]),
    ],
)
def test_gdal_places_the_cells_where_pyproj_does(grid, epsg, lon, lat, tmp_path):
    swath = points(lon, lat, bt_h=[100.0, 150.0, 200.0])
    product = rgbeval.regrid(swath, grid, "dib", output=tmp_path / "map.TIFF")
    to_map = pyproj.Transformer.from_crs(4326, epsg, always_xy=True)
    with rasterio.open(tmp_path / "map.TIFF") as file:
        assert file.crs.to_epsg() == epsg
        found = file.sample(zip(*to_map.transform(lon, lat), strict=True), 1)
        assert [value for [value] in found] == [100, 150, 200]
        rows, columns = np.nonzero(~file.read(1, masked=True).mask)
        centres = rasterio.warp.transform(file.crs, "EPSG:4326", *file.xy(rows, columns))
    assert len(rows) == 3
    cells = product.cell_row.values[rows], product.cell_col.values[columns]
    assert np.array(centres) == pytest.approx(np.array(Grid.named(grid).lon_lat(*cells)), abs=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == ["map.TIFF"]


def test_each_variable_band_and_look_is_a_raster_band(tmp_path):
    time_s = 8.0e8 + np.array([0.25, 7.5])
    one = points([10.0, 11.0], [50.0, 50.0], 0.5, bt_h=[100.0, 110.0])
    one = replace(one, is_aft=np.array([False, True]), ancillary=standard_ancillary(time=time_s))
    other = replace(one, band="C", values={"bt_h": np.array([200.0, 210.0])})
    swaths, path = [replace(one, band="L"), other], tmp_path / "looks.tif"
    product = rgbeval.regrid(swaths, "EASE2_G25km", "dib", split_looks=True, output=path)
    with rasterio.open(path) as file:
        assert file.descriptions[:4] == ("bt_h L fore", "bt_h L aft", "bt_h C fore", "bt_h C aft")
        rasters = dict(zip(file.descriptions, file.read(), strict=True))
        units = dict(zip(file.descriptions, file.units, strict=True))
        assert np.isnan(file.nodata) and file.tags()["algorithm"] == "dib"
    for name in "bt_h", "nedt_h":
        np.testing.assert_array_equal(rasters[f"{name} C aft"], product[name][1, 1])
        assert units[f"{name} C aft"] == "K"
    midnight = np.datetime64(units["time L aft"].removeprefix("seconds since "))
    time = midnight + np.timedelta64(round(1e3 * float(np.nanmax(rasters["time L aft"]))), "ms")
    assert time == np.datetime64("2000-01-01") + np.timedelta64(800_000_007_500, "ms")


def test_wide_flags_keep_every_bit(tmp_path):
    flags = {"flags": Ancillary(np.array([2**30 + 1]), "flags")}
    swath = replace(points([10.0], [50.0], bt_h=[100.0]), ancillary=flags)
    rgbeval.regrid(swath, "EASE2_G25km", "dib", output=tmp_path / "flags.tif")
    with rasterio.open(tmp_path / "flags.tif") as file:
        assert file.read(file.descriptions.index("flags") + 1).item() == 2**30 + 1


def test_footprints_are_refused_before_the_input_is_read(tmp_path):
    words = ["regrid", "absent.nc", "--algorithm", "nn", "--to-band", "L"]
    result = CliRunner().invoke(app, [*words, "-o", str(tmp_path / "l1r.tif")])
    assert result.exit_code == 2 and "a GeoTIFF holds a grid" in " ".join(result.output.split())
    with pytest.raises(InputError, match="a GeoTIFF holds a grid"):
        rgbeval.regrid("absent.nc", None, "nn", to_band="L", output=tmp_path / "l1r.tif")


def test_a_projection_that_the_format_lacks_leaves_the_old_file(tmp_path):
    crs = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"
    (path := tmp_path / "map.tif").write_text("old")
    swath, grid = points([10.0], [50.0], bt_h=[100.0]), Grid("rotated", crs, -5, 5, 2, 2, 5, 5)
    with pytest.raises(InputError, match="cannot state this projection"):
        rgbeval.regrid(swath, grid, "dib", output=path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
