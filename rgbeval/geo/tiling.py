"""A fixed division of the Earth into roughly square tiles."""

from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM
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

    def key(self, lon: Array, lat: Array) -> Array:
        """The number of the tile that holds each position."""
        rings = self._rings
        ring = np.minimum(((lat + 90.0) * (rings / 180.0)).astype(np.int64), rings - 1)
        count = self._tiles_in(np.arange(rings))[ring]
        return ring * 2 * rings + np.floor((lon + 180.0) / 360.0 * count).astype(np.int64) % count

    def lattice(self, key: int, points_per_side: int = 5) -> tuple[Array, Array]:
        """Longitudes and latitudes spread over a tile, its corners included."""
        ring, place = divmod(key, 2 * self._rings)
        steps = np.linspace(0.0, 1.0, points_per_side)
        lon, lat = np.meshgrid(
            (place + steps) * 360.0 / self._tiles_in(ring) - 180.0,
            (ring + steps) * 180.0 / self._rings - 90.0,
        )
        return lon.ravel(), lat.ravel()

    def plane(self, key: int) -> LocalPlane:
        """The plane centred on a tile."""
        lon, lat = self.lattice(key, 3)
        return LocalPlane(float(lon[4]), float(lat[4]))
