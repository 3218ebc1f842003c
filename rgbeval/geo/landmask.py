"""Land or water, from the GSHHG shoreline at 15 arcseconds."""

from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any, Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.coastlines import sea_shores
from rgbeval.geo.ellipsoid import east_north_up, lon_lat, wrap_longitude
from rgbeval.geo.lakes import is_lake
from rgbeval.geo.plane import LocalPlane

_LOADING = Lock()
_FURTHEST_MOVED_KM = 5000.0


@cache
def _mask(is_other: bool = False) -> Any:
    from roaring_landmask import LandmaskProvider, RoaringMask

    return RoaringMask.new(LandmaskProvider.Osm if is_other else LandmaskProvider.Gshhg)


def is_land(lon: Array, lat: Array, *, is_other: bool = False) -> Array:
    """True on land, and on its lakes. The other shoreline is OpenStreetMap's."""
    with _LOADING:
        mask = _mask(is_other)
    land = mask.contains_many(wrap_longitude(lon).ravel(), np.asarray(lat, np.float64).ravel())
    return np.asarray(land).reshape(np.shape(lon))


@dataclass(frozen=True)
class LandMask:
    """The mask that algorithms get. `moved` is a region's centre, and the place that lies there.

    A simulation may give them a wrong one: the other shoreline, or one shifted to the north-east.
    """

    has_lakes: bool = True
    moved: tuple[LocalPlane, LocalPlane] | None = None
    is_other: bool = False
    shift_km: float = 0.0

    @classmethod
    def of(
        cls, region: tuple[float, float], centre: tuple[float, float] | None, *, has_lakes: bool
    ) -> Self:
        """That of a scene whose coast is the one around `centre`, if that is given."""
        here, there = LocalPlane(*region), LocalPlane(*(centre or region))
        return cls(has_lakes, None if here == there else (here, there))

    def is_dry(self, points: Array) -> Array:
        """Which Earth-fixed points are on land."""
        return self.dry_and_lake(points)[0]

    def dry_and_lake(self, points: Array) -> tuple[Array, Array]:
        """The same, and which are on a lake. The rest are at sea."""
        if self.shift_km:
            east, north, _ = east_north_up(*lon_lat(points))
            points = points - self.shift_km * (east + north) / np.sqrt(2)
        if self.moved is not None:
            points = self.moved[1].surface(*self.moved[0].project(points))
        lon, lat = lon_lat(points)
        land = is_land(lon, lat, is_other=self.is_other)
        lake = np.zeros_like(land)
        if self.has_lakes:
            lake[land] = is_lake(lon[land], lat[land])
        return land & ~lake, lake

    def shores(self, least_km2: float) -> tuple[Array, Array]:
        """As `sea_shores`."""
        lon, lat = sea_shores(least_km2)
        if self.moved is None:
            return lon, lat
        here, there = self.moved
        x_km, y_km = there.from_lon_lat(lon, lat)
        is_near = np.hypot(x_km, y_km) < _FURTHEST_MOVED_KM
        return lon_lat(here.surface(x_km[is_near], y_km[is_near]))
