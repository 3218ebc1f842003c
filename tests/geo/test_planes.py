import numpy as np
import pyproj
import pytest

from rgbeval.geo import ellipsoid
from rgbeval.geo.landmask import is_land
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.tiling import Tiling

CENTRES = [(25.0, 38.0), (180.0, 0.0), (-70.0, 90.0), (10.0, -89.5)]


@pytest.mark.parametrize("centre", CENTRES)
def test_the_plane_is_lamberts(centre):
    x_km, y_km = np.random.default_rng(0).uniform(-700, 700, (2, 200))
    plane = LocalPlane(*centre)
    surface = plane.surface(x_km, y_km)
    np.testing.assert_allclose((ellipsoid.QUADRIC * surface**2).sum(axis=1), 1, atol=1e-10)
    np.testing.assert_allclose(plane.project(surface), (x_km, y_km), atol=1e-4)
    lambert = pyproj.Proj(proj="laea", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
    np.testing.assert_allclose(
        np.divide(lambert(*ellipsoid.lon_lat(surface)), 1e3), (x_km, y_km), atol=0.3
    )


def test_rotation_against_its_twin():
    plane, vectors = LocalPlane(25, 38, 27), np.random.default_rng(0).normal(size=(4, 5, 3))
    np.testing.assert_allclose(plane.rotate(vectors), vectors @ plane.axes.T, atol=1e-12)


def test_geodetic_positions_agree_with_pyproj():
    lon, lat, height_km = (
        np.random.default_rng(0).uniform([-180, -90, 0], [180, 90, 900], (100, 3)).T
    )
    fixed_m = pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(
        lon, lat, height_km * 1e3
    )
    np.testing.assert_allclose(
        ellipsoid.geodetic(np.transpose(fixed_m) / 1e3), (lon, lat, height_km), atol=1e-6
    )


def test_every_place_is_near_the_centre_of_its_tile():
    tiling = Tiling(400)
    places = np.random.default_rng(0).uniform([-180, -90], [180, 90], (300, 2)).tolist()
    for lon, lat in [*places, (-180, 90), (179.999, -90)]:
        plane = tiling.plane(int(tiling.key(np.array(lon), np.array(lat))))
        assert np.hypot(*plane.from_lon_lat(lon, lat)) < 400


def test_the_land_mask_knows_familiar_places():
    athens, aegean, antarctica, pacific = is_land(
        np.array([23.73, 25.0, 0.0, 200.0]), np.array([37.98, 38.5, -80.0, 0.0])
    )
    assert (athens, aegean, antarctica, pacific) == (True, False, True, False)
