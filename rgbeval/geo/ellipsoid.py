"""WGS84. Points are Earth-fixed, in kilometres, with x, y, z on the last axis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.arrays import dot, unit
from rgbeval.core.types import Array

EQUATORIAL_RADIUS_KM = 6378.137
POLAR_RADIUS_KM = 6356.752314245
# Neighbour distances are great circles on this sphere, which is also pyresample's.
SPHERE_RADIUS_KM = 6370.997

# A point p is on the surface when sum(QUADRIC * p²) = 1.
QUADRIC = np.array([EQUATORIAL_RADIUS_KM, EQUATORIAL_RADIUS_KM, POLAR_RADIUS_KM]) ** -2.0


def wrap_longitude(lon: ArrayLike) -> Array:
    """Longitudes in [-180, 180); those already there keep every bit."""
    lon = np.asarray(lon, dtype=np.float64)
    return lon - 360.0 * np.floor((lon + 180.0) / 360.0)


def vertical(lon: ArrayLike, lat: ArrayLike) -> Array:
    """The upward unit normal at geodetic positions."""
    lon_rad, lat_rad = np.radians(lon, dtype=np.float64), np.radians(lat, dtype=np.float64)
    ring = np.cos(lat_rad)
    up = np.empty((*np.shape(ring), 3))
    np.multiply(ring, np.cos(lon_rad), out=up[..., 0])
    np.multiply(ring, np.sin(lon_rad), out=up[..., 1])
    np.sin(lat_rad, out=up[..., 2])
    return up


def east_north_up(lon: ArrayLike, lat: ArrayLike) -> tuple[Array, Array, Array]:
    """The local unit vectors. At a pole, north continues the given meridian."""
    lon_rad = np.radians(lon, dtype=np.float64)
    east = np.stack([-np.sin(lon_rad), np.cos(lon_rad), np.zeros_like(lon_rad)], axis=-1)
    up = vertical(lon, lat)
    return east, np.cross(up, east), up


def surface_point(lon: ArrayLike, lat: ArrayLike) -> Array:
    """The point of the surface at geodetic positions."""
    return point_under(vertical(lon, lat))


def point_under(up: Array) -> Array:
    """The point of the surface that has this vertical."""
    stretched = up / QUADRIC
    return stretched / np.sqrt(dot(stretched, up))[..., None]


def surface_normal(points: Array) -> Array:
    """The upward unit normal at points of the surface."""
    return unit(points * QUADRIC)


def lon_lat(points: Array) -> tuple[Array, Array]:
    """Geodetic longitude and latitude of points of the surface."""
    x, y, z = points[..., 0], points[..., 1], points[..., 2]
    lat_rad = np.arctan2(z * (QUADRIC[2] / QUADRIC[0]), np.sqrt(x * x + y * y))
    return np.degrees(np.arctan2(y, x)), np.degrees(lat_rad)


def geodetic(points: Array) -> tuple[Array, Array, Array]:
    """Longitude, latitude and height of points above the surface."""
    lon, lat = lon_lat(points)
    height_km = np.zeros_like(lon)
    for _ in range(8):  # Each pass gains a digit at a satellite's height.
        up = vertical(lon, lat)
        height_km = dot(points - surface_point(lon, lat), up)
        lon, lat = lon_lat(points - height_km[..., None] * up)
    return lon, lat, height_km


def intersect(origins: Array, directions: Array) -> Array:
    """Where rays from above first meet the surface; NaN where they miss."""
    square = dot(directions * QUADRIC, directions)
    linear = dot(origins * QUADRIC, directions)
    constant = dot(origins * QUADRIC, origins) - 1.0
    with np.errstate(invalid="ignore"):
        distance = (-linear - np.sqrt(linear**2 - square * constant)) / square
    return origins + np.where(distance > 0, distance, np.nan)[..., None] * directions


def bearing_deg(lon: ArrayLike, lat: ArrayLike, directions: Array) -> Array:
    """The azimuth of vectors at geodetic positions, clockwise from north, in [0, 360)."""
    east, north, _ = east_north_up(lon, lat)
    return np.degrees(np.arctan2(dot(directions, east), dot(directions, north))) % 360.0


def toward(lon: ArrayLike, lat: ArrayLike, azimuth_deg: Array) -> Array:
    """The level unit vectors that have these azimuths: the reverse of `bearing_deg`."""
    east, north, _ = east_north_up(lon, lat)
    azimuth_rad = np.radians(azimuth_deg)[..., None]
    return np.sin(azimuth_rad) * east + np.cos(azimuth_rad) * north


def bearing_away_deg(lon: Array, lat: Array, from_lon: Array, from_lat: Array) -> Array:
    """The azimuth at positions of the great circles that come from others, in single precision."""
    turn, own, other = (np.radians(a).astype(np.float32) for a in (lon - from_lon, lat, from_lat))
    east = np.cos(other) * np.sin(turn)
    north = np.sin(own - other) - 2 * np.sin(own) * np.cos(other) * np.sin(turn / 2) ** 2
    return np.degrees(np.arctan2(east, north)) % 360


def chord(distance_km: Any) -> Any:
    """The separation of the verticals of two places this far apart."""
    return 2.0 * np.sin(np.minimum(distance_km / (2.0 * SPHERE_RADIUS_KM), np.pi / 2))


def arc_km(chords: Array) -> Array:
    """The inverse of `chord`."""
    return 2.0 * SPHERE_RADIUS_KM * np.arcsin(np.minimum(chords / 2.0, 1.0))


def lon_lat_of_verticals(verticals: Array) -> tuple[Array, Array]:
    """The reverse of `vertical`, for vectors of any length."""
    x, y, z = np.moveaxis(verticals, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.sqrt(x * x + y * y)))
