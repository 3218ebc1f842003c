"""The search for neighbours against brute force."""

import numpy as np
import pytest

from rgbeval.engine.sources import Places
from rgbeval.geo.ellipsoid import vertical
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


def test_of_equally_near_samples_the_first_are_taken():
    places = Places(vertical(np.array([3.0, *[1.0] * 400]), np.zeros(401)))
    assert list(places.nearest(vertical([1.1], [0.0]), 3, 50).indices) == [1, 2, 3]
