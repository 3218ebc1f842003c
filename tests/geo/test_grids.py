import re

import numpy as np
import pytest
import xarray as xr

from rgbeval import Grid, InputError
from rgbeval.geo.grid_files import find_grid
from rgbeval.geo.named_grids import GRID_NAMES


@pytest.mark.parametrize("name", GRID_NAMES)
def test_cell_centres_agree_with_pyresample_and_are_found_again(name):
    grid = Grid.named(name.lower())
    row, column = (
        np.random.default_rng(0).integers(size // 4, 3 * size // 4, 50)
        for size in (grid.rows, grid.columns)
    )
    lon, lat = grid.lon_lat(row, column)
    np.testing.assert_allclose(
        grid.to_area().get_lonlat_from_array_coordinates(column, row), (lon, lat), atol=1e-7
    )
    np.testing.assert_array_equal(grid.locate(lon, lat), row * grid.columns + column)


@pytest.mark.parametrize(
    ("name", "columns", "rows"),
    [
        ("EASE2_G1km", 34704, 14616),
        ("EASE2_M09km", 3856, 1624),
        ("EASE2_T12.5km", 2776, 1080),
        ("EASE2_S3.125km", 5760, 5760),
        ("STEREO_N25km", 304, 448),
        ("STEREO_S6.25km", 1264, 1328),
        ("MERC_G6.25km", 6413, 6378),
        ("MERC_G25km", 1604, 1595),
    ],
)
def test_published_shapes(name, columns, rows):
    assert (Grid.named(name).columns, Grid.named(name).rows) == (columns, rows)


def test_definitions_are_those_of_nsidc(reference_data):
    checked = 0
    for path in (reference_data / "real/nsidc_gpd").glob("EASE2_*.gpd"):
        if re.search(r"\D(08|24|05|10|100)km", path.stem.replace(".", "0")):
            continue
        keys = dict(re.findall(r"^([\w ]+):\s+([-\d.]+)", path.read_text(), re.MULTILINE))
        stated = [
            float(keys[key])
            for key in (
                "Map Origin X",
                "Map Origin Y",
                "Grid Map Units per Cell",
                "Grid Width",
                "Grid Height",
            )
        ]
        grid = Grid.named(path.stem)
        assert [grid.left, grid.top, grid.cell_width, grid.columns, grid.rows] == pytest.approx(
            stated, abs=1e-3
        )
        checked += 1
    assert checked == 32


def test_polar_coordinates_are_those_of_nsidc(reference_data):
    grid = Grid.named("NSIDC_N25km")
    with xr.open_dataset(
        reference_data / "real/NSIDC0771_CellArea_PS_N25km_v1.0.nc", decode_times=False
    ) as nsidc:
        np.testing.assert_array_equal(grid.x(np.arange(grid.columns)), nsidc.x)
        np.testing.assert_array_equal(grid.y(np.arange(grid.rows)), nsidc.y)


def test_a_cell_holds_its_left_border_only():
    grid = Grid("four", "EPSG:6931", -50e3, 500e3, 25e3, 25e3, 4, 1)
    lon, lat = grid.lon_lat(0, np.arange(5) - 0.5)
    assert grid.locate(lon, lat).tolist() == [0, 1, 2, 3, -1]


def test_beyond_the_last_row_is_outside():
    assert Grid.named("EASE2_G36km").locate(10, 86) == -1


def test_grid_files(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'crs = "EPSG:4326"\nleft = 170\ntop = 10\ncell_width = 0.5\ncolumns = 40\nrows = 8'
    )
    grid = find_grid("mine.toml", tmp_path)
    assert (grid.name, grid.locate(-179.9, 9.1)) == ("mine", 60)
    (tmp_path / "areas.yaml").write_text(
        grid.to_area().dump() + Grid.named("STEREO_N25km").to_area().dump()
    )
    assert find_grid("areas.yaml:mine", tmp_path).locate(-179.9, 9.1) == 60
    with pytest.raises(InputError, match="name one"):
        find_grid("areas.yaml", tmp_path)


def test_a_mistyped_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'EASE2_G9km'"):
        Grid.named("EASE_G9km")
