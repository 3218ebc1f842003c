"""Interpolated verticals against those that pyproj gives for every cell."""

import numpy as np
import pytest

from rgbeval import Grid
from rgbeval.geo.cell_verticals import interpolated_verticals
from rgbeval.geo.ellipsoid import vertical

OFFSETS = np.array([[0, 0], [-0.5, 0.5], [0.5, 0.25]])


def cells_around(grid, row, column):
    """Most of 81 x 61."""
    rows, columns = np.mgrid[row - 40 : row + 41, column - 30 : column + 31]
    is_kept = np.random.default_rng(0).random(rows.shape) < 0.8
    return (rows * grid.columns + columns)[is_kept]


@pytest.mark.parametrize(
    ("name", "row", "column"),
    [
        ("EASE2_N9km", 1000, 1000),
        ("EASE2_N25km", 200, 500),
        ("EASE2_S3km", 5000, 900),
        ("EASE2_G9km", 300, 30),
        ("EASE2_G25km", 290, 1350),
    ],
)
def test_they_are_those_of_the_projection(name, row, column):
    grid = Grid.named(name)
    ids = cells_around(grid, row, column)
    rows, columns = np.divmod(ids[:, None], grid.columns)
    expected = vertical(*grid.lon_lat(rows + OFFSETS[:, 0], columns + OFFSETS[:, 1]))
    np.testing.assert_allclose(interpolated_verticals(grid, ids, OFFSETS), expected, 0, 1e-11)


@pytest.mark.parametrize(
    "grid",
    [
        Grid("steep at the pole", "EPSG:6933", 0, 7.342e6, 9e3, 9e3, 61, 81),
        Grid("past the limb", "+proj=ortho", 6e6, 4e5, 9e3, 9e3, 61, 81),
        Grid("past the pole", "EPSG:4326", 0, 90.1, 0.1, 0.1, 61, 81),
        Grid("interrupted", "+proj=igh", -4.7e6, 1e6, 9e3, 9e3, 61, 81),
    ],
    ids=lambda grid: grid.name,
)
def test_there_are_none_where_the_map_is_not_smooth(grid):
    assert interpolated_verticals(grid, cells_around(grid, 40, 30)) is None


def test_nor_for_ids_out_of_order():
    grid = Grid.named("EASE2_N9km")
    assert interpolated_verticals(grid, cells_around(grid, 900, 900)[::-1]) is None
