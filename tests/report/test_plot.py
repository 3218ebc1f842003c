"""Pictures of L1b files and products."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from typer.testing import CliRunner

import rgbeval
from rgbeval import InputError
from rgbeval.cli.main import app
from rgbeval.geo.coastlines import coastlines
from rgbeval.io.layers import Spots
from rgbeval.report.canvas import images_of
from tests.helpers import local_grid, points


def lattice(lon, lat, cells=21):
    return local_grid(lon, lat, 20.0, cells).lon_lat(*np.indices((cells, cells)))


def shown(axes, x, y):
    """The value that a panel shows at coordinates of its map."""
    [image] = axes.images
    (left, right, bottom, top), values = image.get_extent(), image.get_array().filled(np.nan)
    row, column = (top - y) / (top - bottom), (x - left) / (right - left)
    return values[int(row * values.shape[0]), int(column * values.shape[1])]


@pytest.fixture
def l1b(tmp_path):
    lon, lat = lattice(25, 38)
    axes = "scan", "sample"
    arrays = {"lon": (axes, lon), "lat": (axes, lat), "tb": (axes, 200 + lat, {"units": "K"})}
    xr.Dataset(arrays).to_netcdf(tmp_path / "orbit.nc")
    return tmp_path / "orbit.nc"


def test_the_command_writes_a_picture_beside_the_file(l1b):
    result = CliRunner().invoke(app, ["plot", str(l1b)])
    assert result.exit_code == 0, result.output
    with Image.open(l1b.with_suffix(".png")) as picture:
        assert len(picture.getcolors(10**6)) > 200


@pytest.mark.parametrize("centre", [(25, 38), (180, -17), (0, 90), (100, -89)])
def test_samples_are_drawn_in_place_and_a_missing_one_stays_empty(centre):
    lon, lat = lattice(*centre)
    values = np.arange(21.0**2).reshape(21, 21)
    values[4, 7] = np.nan
    canvas, [image] = images_of([Spots(lon, lat, values)])
    np.testing.assert_array_equal(image.ravel()[canvas.locate(lon, lat)], values)
    # The square of 420 km, with no seam or hole, and little beyond it.
    assert np.isfinite(image).sum() * canvas.cell_km**2 == pytest.approx(430**2, rel=0.05)


def test_scans_without_a_position_stay_empty_on_a_map_of_the_world():
    lon, lat = np.meshgrid(np.arange(-180, 180, 0.5), np.arange(-10, 10, 0.5))
    canvas, [image] = images_of([Spots(np.where(np.abs(lat) < 1, np.nan, lon), lat, lat)])
    found = image.ravel()[canvas.locate([179.99, -179.99, 30.0], [5.0, -5.0, 0.0])]
    np.testing.assert_array_equal(found, [5, -5, np.nan])


def test_a_product_across_the_antimeridian_is_one_patch_with_its_coast(tmp_path):
    lon, lat = lattice(180, -17)
    swath = points(lon, lat, 0.5, bt_h=np.where(lon > 0, 100.0, 200.0))
    rgbeval.regrid(swath, "EASE2_G25km", "nn", output=tmp_path / "fiji.nc")
    [axes] = rgbeval.plot(tmp_path / "fiji.nc").axes
    grid = rgbeval.Grid.named("EASE2_G25km")
    seam_m, y = -grid.left, float(grid.projection.x_y(0, -17)[1])
    assert np.ptp(axes.get_xlim()) < 600e3
    assert [shown(axes, seam_m + off_m, y) for off_m in (-40e3, 40e3)] == [100, 200]
    assert axes.images[0].colorbar.ax.get_ylabel() == "K"
    assert "180°" in [label.get_text() for label in axes.get_xticklabels()]
    coast_x, coast_y = axes.lines[-1].get_data()
    for island in (177.27, -17.85), (-178.8, -18.2):  # The west of Viti Levu, and Lakeba.
        x, y = grid.projection.x_y(*island)
        assert np.nanmin(np.hypot(coast_x - x % (2 * seam_m), coast_y - y)) < 15e3


@pytest.mark.parametrize("to_footprints", [False, True])
def test_bands_looks_and_variables_of_a_product(to_footprints, tmp_path):
    lon, lat = lattice(25, 38, 5)
    is_aft = np.indices(lon.shape)[1] % 2 == 1
    one = replace(points(lon, lat, 0.5, bt_h=100.0 + is_aft), is_aft=is_aft, band="L")
    other = replace(one, values={"bt_h": 200.0 + is_aft}, band="C")
    target = {"to_band": replace(one, band="X")} if to_footprints else {"grid": "EASE2_N25km"}
    path = tmp_path / "product.nc"
    rgbeval.regrid([one, other], algorithm="nn", split_looks=True, output=path, **target)

    def panels(**options):
        every = rgbeval.plot(path, **options).axes
        return {axes.get_title(): set(axes.images[0].get_array().compressed()) for axes in every}

    assert panels(band="c") == {"band C, bt_h, fore look": {200}, "band C, bt_h, aft look": {201}}
    assert list(panels(band="L", channels="count_h").values()) == [{1}, {1}]


def test_cuts_through_continents_are_no_coast():
    lon, lat = coastlines(20.0)
    assert np.nanmax(np.abs(np.diff(lat))) < 3 and np.nanmax(np.abs(np.diff(lon))) < 30


@pytest.mark.parametrize(
    ("options", "message"),
    [({"channels": "v"}, "unknown channel 'v'.*tb"), ({"output": "a.nc"}, "must end in .png")],
)
def test_bad_requests_name_what_is_allowed(l1b, options, message):
    with pytest.raises(InputError, match=message):
        rgbeval.plot(l1b, **options)


def test_a_file_without_values_is_refused(l1b):
    swath = xr.load_dataset(l1b)
    swath.assign(tb=swath.tb.where(False)).to_netcdf(l1b)
    with pytest.raises(InputError, match="every value is missing"):
        rgbeval.plot(l1b)
