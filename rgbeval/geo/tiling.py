"""A fixed division of the Earth into roughly square tiles."""

from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM, arc_km, vertical
from rgbeval.geo.plane import LocalPlane

_HALF_MERIDIAN_KM = np.pi * SPHERE_RADIUS_KM


@dataclass(frozen=True)
class Tiling:
    """Rings of latitude about `size_km` tall, each cut into tiles about as wide.

    Tiles belong to the Earth and not to a grid, so a window, the whole grid and another band's
    footprints all meet the same tiles, and no projection can stretch one out of shape.
    """

    size_km: float

    @property
    def _rings(self) -> int:
        return int(np.ceil(_HALF_MERIDIAN_KM / self.size_km))

    def _tiles_in(self, ring: Array | int) -> Array:
        width = 2 * self._rings * np.sin(np.pi * (ring + 0.5) / self._rings)
        return np.ceil(width - 1e-9).astype(np.int64)

    def _ring(self, lat: Array) -> tuple[Array, Array]:
        """The ring of each latitude, and the number of tiles in it."""
        rings = self._rings
        ring = np.minimum(((lat + 90.0) * (rings / 180.0)).astype(np.int64), rings - 1)
        return ring, self._tiles_in(np.arange(rings))[ring]

    def key(self, lon: Array, lat: Array) -> Array:
        """The number of the tile that holds each position."""
        ring, count = self._ring(lat)
        place = np.floor((lon + 180.0) / 360.0 * count).astype(np.int64) % count
        return ring * 2 * self._rings + place

    def border_distance_km(self, lon: Array, lat: Array) -> Array:
        """At most the distance from each position to another tile."""
        _, count = self._ring(lat)
        steps_deg = np.array(180.0 / self._rings), 360.0 / count
        north_rad, east_rad = (
            np.radians(step / 2 - np.abs(angle % step - step / 2))
            for angle, step in zip((lat + 90.0, lon + 180.0), steps_deg, strict=True)
        )
        return SPHERE_RADIUS_KM * np.minimum(north_rad, np.sin(east_rad) * np.cos(np.radians(lat)))

    def lattice(self, key: int, points_per_side: int = 5) -> tuple[Array, Array]:
        """Longitudes and latitudes spread over a tile, its corners included."""
        ring, place = divmod(key, 2 * self._rings)
        steps = np.linspace(0.0, 1.0, points_per_side)
        lon, lat = np.meshgrid(
            (place + steps) * 360.0 / self._tiles_in(ring) - 180.0,
            (ring + steps) * 180.0 / self._rings - 90.0,
        )
        return lon.ravel(), lat.ravel()

    def circle(self, key: int) -> tuple[Array, float]:
        """The vertical at a tile's centre, and the radius in kilometres that holds the tile."""
        verticals = vertical(*self.lattice(key))
        centre = verticals[len(verticals) // 2]
        return centre, float(arc_km(np.linalg.norm(verticals - centre, axis=1)).max())

    def plane(self, key: int) -> LocalPlane:
        """The plane centred on a tile."""
        lon, lat = self.lattice(key, 3)
        return LocalPlane(float(lon[4]), float(lat[4]))
