"""A local equal-area plane, in which poles and the antimeridian are ordinary places."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.geo import ellipsoid


@dataclass(frozen=True)
class LocalPlane:
    """Azimuthal plane in which a point's radius is its straight-line distance from the centre.

    On a sphere that is Lambert's equal-area projection; on WGS84 areas hold to 1e-4 within
    1000 km. It is computed here and not by pyproj because footprints need Earth-fixed pixels, and
    the way through longitude and latitude would cost as much as projecting the beams.

    x is east and y north, in kilometres, unless the axes are turned clockwise by `turn_deg`.
    """

    lon: float
    lat: float
    turn_deg: float = 0.0

    @cached_property
    def origin(self) -> Array:
        """The centre, Earth-fixed."""
        return ellipsoid.surface_point(self.lon, self.lat)

    @cached_property
    def axes(self) -> Array:
        """Rows are the x, y and up unit vectors, Earth-fixed."""
        # Spelled out, because every tile makes a plane, and array calls would take most of that.
        angles_rad = np.radians([self.lon, self.lat, self.turn_deg])
        (cos_lon, cos_lat, cos), (sin_lon, sin_lat, sin) = np.cos(angles_rad), np.sin(angles_rad)
        east = np.array([-sin_lon, cos_lon, 0.0])
        north = np.array([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat])
        up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
        return np.array([cos * east - sin * north, sin * east + cos * north, up])

    def rotate(self, vectors: Array) -> Array:
        """Earth-fixed vectors as components along x, y and up."""
        return _rotate(np.array(vectors, np.float64, order="C").reshape(-1, 3), self.axes).reshape(
            vectors.shape
        )

    def project(self, points: Array) -> tuple[Array, Array]:
        """Plane coordinates of Earth-fixed points of the surface."""
        flat = np.require(points, np.float64, ["C", "W"]).reshape(-1, 3)
        x_km, y_km = _project(flat, self.origin, self.axes).reshape(2, *np.shape(points)[:-1])
        return x_km, y_km

    def from_lon_lat(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Array, Array]:
        """Plane coordinates of geodetic positions."""
        return self.project(ellipsoid.surface_point(lon, lat))

    def surface(self, x_km: ArrayLike, y_km: ArrayLike) -> Array:
        """Earth-fixed points of the surface at plane coordinates up to 6000 km from the centre."""
        x, y = np.broadcast_arrays(np.asarray(x_km, float), np.asarray(y_km, float))
        points = _surface(x.flatten(), y.flatten(), self.origin, self.axes, ellipsoid.QUADRIC)
        return points.reshape(*x.shape, 3)

    def offsets_and_normals(self, x_km: Array, y_km: Array) -> Array:
        """For (rows, columns) of such points, (rows, 6, columns) in plane axes and in float32."""
        found = np.empty((len(x_km), 6, x_km.shape[1]), np.float32)
        _in_plane_axes(self.surface(x_km, y_km), self.origin, self.axes, ellipsoid.QUADRIC, found)
        return found


@kernel
def _rotate(vectors: Array, axes: Array) -> Array:
    for n in range(len(vectors)):
        x, y, z = vectors[n, 0], vectors[n, 1], vectors[n, 2]
        for k in range(3):
            vectors[n, k] = axes[k, 0] * x + axes[k, 1] * y + axes[k, 2] * z
    return vectors


@kernel
def _project(points: Array, origin: Array, axes: Array) -> Array:
    placed = np.empty((2, len(points)))
    for n in range(len(points)):
        a, b, c = points[n, 0] - origin[0], points[n, 1] - origin[1], points[n, 2] - origin[2]
        x = axes[0, 0] * a + axes[0, 1] * b + axes[0, 2] * c
        y = axes[1, 0] * a + axes[1, 1] * b + axes[1, 2] * c
        up = axes[2, 0] * a + axes[2, 1] * b + axes[2, 2] * c
        stretch = np.sqrt(1.0 + up * up / max(x * x + y * y, 1e-12))
        placed[0, n], placed[1, n] = x * stretch, y * stretch
    return placed


@kernel
def _surface(x: Array, y: Array, origin: Array, axes: Array, quadric: Array) -> Array:
    form = np.zeros((3, 3))
    slope = 0.0
    for k in range(3):
        slope += quadric[k] * origin[k] * axes[2, k]
        for i in range(3):
            for j in range(3):
                form[i, j] += quadric[k] * axes[i, k] * axes[j, k]
    points = np.empty((x.size, 3))
    for n in range(x.size):
        east, north, up = x[n], y[n], 0.0
        radius_squared = max(east * east + north * north, 1e-12)
        # On the ellipsoid up = -form(offset) / (2 slope), and the form is so nearly the squared
        # radius that each pass gains two digits or more.
        for _ in range(3):
            level = form[0, 0] * east * east + form[1, 1] * north * north + form[2, 2] * up * up
            cross = form[0, 1] * east * north + (form[0, 2] * east + form[1, 2] * north) * up
            up = -(level + 2.0 * cross) / (2.0 * slope)
            shrink = np.sqrt(1.0 - up * up / radius_squared)
            east, north = x[n] * shrink, y[n] * shrink
        for k in range(3):
            points[n, k] = origin[k] + east * axes[0, k] + north * axes[1, k] + up * axes[2, k]
    return points


@kernel
def _in_plane_axes(points: Array, origin: Array, axes: Array, quadric: Array, found: Array) -> None:
    for row in range(len(points)):
        for n in range(points.shape[1]):
            x, y, z = points[row, n, 0], points[row, n, 1], points[row, n, 2]
            a, b, c = x * quadric[0], y * quadric[1], z * quadric[2]
            x, y, z = x - origin[0], y - origin[1], z - origin[2]
            scale = 1.0 / np.sqrt(a * a + b * b + c * c)
            for k in range(3):
                found[row, k, n] = axes[k, 0] * x + axes[k, 1] * y + axes[k, 2] * z
                found[row, k + 3, n] = (axes[k, 0] * a + axes[k, 1] * b + axes[k, 2] * c) * scale
