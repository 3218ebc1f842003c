"""The search for neighbours against brute force."""

import numpy as np
import pytest
from scipy import sparse

from rgbeval import Grid
from rgbeval.engine.sources import Places, rows_summing_to_one, used_columns
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.ellipsoid import vertical
from rgbeval.geo.tiling import Tiling
from tests.helpers import SPHERE


def strewn(layout, random, count):
    lon, lat = random.uniform(-1, 1, (2, count))
    return {
        "patch": (lon + 180, lat),
        "clusters": (np.round(lon) + lon**9 / 50, np.round(lat) + lat**9 / 50),
        "line": (np.zeros(count), 3 * lat),
        "pole": (180 * lon, 89 + lat),
        "globe": (180 * lon, 90 * lat),
    }[layout]


@pytest.mark.parametrize("layout", ["patch", "clusters", "line", "pole", "globe"])
@pytest.mark.parametrize(
    ("count", "radius_km"), [(1, 5), (1, 2000), (16, 30), (300, 900), (None, 60)]
)
def test_the_neighbours_are_the_nearest(layout, count, radius_km):
    random = np.random.default_rng(radius_km)
    (lon, lat), (at_lon, at_lat) = strewn(layout, random, 800), strewn(layout, random, 60)
    found = Places(vertical(lon, lat)).nearest(vertical(at_lon, at_lat), count, radius_km)
    pairs = np.broadcast_arrays(at_lon[:, None], at_lat[:, None], lon, lat)
    for row, every_km in enumerate(SPHERE.inv(*pairs)[2] / 1e3):
        own = slice(*found.indptr[row : row + 2])
        expected_km = np.sort(every_km[every_km <= radius_km])[:count]
        np.testing.assert_allclose(found.data[own], expected_km, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(every_km[found.indices[own]], expected_km, rtol=1e-6, atol=1e-6)
        assert len(set(found.indices[own])) == len(expected_km)


@pytest.mark.parametrize("layout", ["patch", "clusters", "line", "pole", "globe"])
@pytest.mark.parametrize("count", [1, 33, 700])
def test_the_tree_against_every_pair(layout, count):
    random = np.random.default_rng(count)
    (lon, lat), (at_lon, at_lat) = strewn(layout, random, count), strewn(layout, random, 50)
    places, points = Places(vertical(lon, lat)), vertical(at_lon, at_lat)
    pairs = np.broadcast_arrays(at_lon[:, None], at_lat[:, None], lon, lat)
    every_km = SPHERE.inv(*pairs)[2] / 1e3
    rising_km, limits_km = np.sort(every_km), every_km.min(axis=1) * random.uniform(0.5, 1.5, 50)
    found_km, numbers = places.closest(points, 5)
    np.testing.assert_allclose(found_km, rising_km[:, :5], 1e-6, 1e-6)
    np.testing.assert_allclose(np.take_along_axis(every_km, numbers, 1), found_km, 1e-6, 1e-6)
    assert list(places.are_near(points, limits_km + 1e-4)) == list(
        rising_km[:, 0] < limits_km + 1e-4
    )
    third_km = rising_km[:, 2] if count > 2 else np.full(50, np.inf)
    expected_km = np.where(third_km <= 40, third_km, np.inf)
    np.testing.assert_allclose(places.distance_km(points, 40, 3), expected_km, 1e-6, 1e-6)
    for point, own_km in zip(points, every_km, strict=True):
        assert list(places.within(point, 70)) == list(np.flatnonzero(own_km <= 70))


@pytest.mark.parametrize("radius_km", [3, 15, 400])
def test_rows_of_cells_find_their_nearest_among_patchy_samples(radius_km):
    """Neighbouring points share their candidates, which scattered ones hardly do."""
    samples = vertical(*strewn("clusters", np.random.default_rng(1), 900))
    cells = vertical(*np.meshgrid(*[np.linspace(-1.2, 1.2, 60)] * 2)).reshape(-1, 3)
    found = Places(samples).nearest(cells, 1, radius_km)
    chords = np.linalg.norm(cells[:, None] - samples, axis=2)
    is_filled = chords.min(axis=1) * 6370.997 < radius_km
    np.testing.assert_array_equal(np.diff(found.indptr), is_filled)
    np.testing.assert_allclose(
        chords[is_filled, found.indices], chords.min(axis=1)[is_filled], 1e-7
    )


@pytest.mark.parametrize("expected", [[1], [1, 2, 3]])
def test_of_equally_near_samples_the_first_are_taken(expected):
    places = Places(vertical(np.array([3.0, *[1.0] * 400]), np.zeros(401)))
    assert list(places.nearest(vertical([1.1], [0.0]), len(expected), 50).indices) == expected


@pytest.mark.parametrize("spacing", [3, 100_000])
def test_used_columns_and_shares_of_rows(spacing):
    dense = np.random.default_rng(0).random((6, 9)) * (np.arange(54).reshape(6, 9) % 3 > 0)
    small = sparse.csr_array(dense)
    columns, kept = used_columns(
        sparse.csr_array((small.data, 5 + spacing * small.indices, small.indptr))
    )
    np.testing.assert_array_equal(columns, 5 + spacing * np.flatnonzero(dense.any(axis=0)))
    expected = dense[:, dense.any(axis=0)] / dense.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(rows_summing_to_one(kept).toarray(), expected)


@pytest.mark.parametrize("tile_km", [40, 900, 3000])
@pytest.mark.parametrize(
    ("grid", "layout"), [("EASE2_N9km", "pole"), ("EASE2_G9km", "patch"), ("EASE2_N36km", "globe")]
)
def test_cells_listed_by_tile_are_those_that_lie_in_it(grid, layout, tile_km):
    places = Places(vertical(*strewn(layout, np.random.default_rng(0), 4)))
    target, tiling = GridTarget(Grid.named(grid)), Tiling(tile_km)
    every = target.points_near(places, 200.0)
    listed = {tile.key: tile.listed() for tile in target.tiles_near(places, 200.0, tiling)}
    ids = np.concatenate([points.ids for points in listed.values()])
    assert len(set(ids)) == len(ids) < 1.3 * len(every) and set(every.ids) <= set(ids)
    for key, points in listed.items():
        lon, lat = target.grid.lon_lat(*np.divmod(points.ids, target.grid.columns))
        np.testing.assert_array_equal([points.lon, points.lat], [lon, lat])
        np.testing.assert_allclose(points.verticals, vertical(lon, lat), 0, 1e-11)
        assert set(tiling.key(lon, lat)) == {key} and (np.diff(points.ids) > 0).all()
