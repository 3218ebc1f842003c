"""Land or water, from the GSHHG shoreline at 15 arcseconds."""

from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any, Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import lon_lat, wrap_longitude
from rgbeval.geo.lakes import is_lake
from rgbeval.geo.plane import LocalPlane

_LOADING = Lock()


@cache
def _mask() -> Any:
    from roaring_landmask import LandmaskProvider, RoaringMask

    return RoaringMask.new(LandmaskProvider.Gshhg)


def is_land(lon: Array, lat: Array) -> Array:
    """True on land, and on its lakes."""
    with _LOADING:
        mask = _mask()
    land = mask.contains_many(wrap_longitude(lon).ravel(), np.asarray(lat, np.float64).ravel())
    return np.asarray(land).reshape(np.shape(lon))


@dataclass(frozen=True)
class LandMask:
    """The mask that algorithms get. `moved` is a region's centre, and the place that lies there."""

    has_lakes: bool = True
    moved: tuple[LocalPlane, LocalPlane] | None = None

    @classmethod
    def of(
        cls, region: tuple[float, float], centre: tuple[float, float] | None, *, has_lakes: bool
    ) -> Self:
        """That of a scene whose coast is the one around `centre`, if that is given."""
        here, there = LocalPlane(*region), LocalPlane(*(centre or region))
        return cls(has_lakes, None if here == there else (here, there))

    def is_dry(self, points: Array) -> Array:
        """Which Earth-fixed points are on land."""
        if self.moved is not None:
            points = self.moved[1].surface(*self.moved[0].project(points))
        lon, lat = lon_lat(points)
        dry = is_land(lon, lat)
        if self.has_lakes:
            dry[dry.copy()] = ~is_lake(lon[dry], lat[dry])
        return dry
