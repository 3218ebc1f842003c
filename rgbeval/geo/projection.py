"""Between positions and a map's coordinates, for grids, truth files and products alike."""

from functools import cache, cached_property
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM, wrap_longitude


class Projection:
    """Longitudes and latitudes are degrees from Greenwich. x and y are in the units of `crs`.

    As at NSIDC, positions are taken to be on the map's own ellipsoid, with no shift between datums.
    """

    def __init__(self, text: str) -> None:
        crs: Any = pyproj.CRS(text)
        while crs.is_compound or crs.is_bound:
            crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs
        self.crs = self._base = crs
        while self._base.is_derived:
            self._base = self._base.source_crs
        if not self._base.is_geographic:
            raise pyproj.exceptions.CRSError(f"{crs.type_name} has no longitude and latitude")
        meridian = self._base.prime_meridian
        self._meridian_deg = _degrees(meridian.longitude * meridian.unit_conversion_factor)
        self._unit_deg = _degrees(self._base.axis_info[0].unit_conversion_factor)
        # Each new thread builds the transformer again, ten times as quickly from its steps.
        steps = pyproj.Transformer.from_crs(self._base, crs, always_xy=True).definition
        self._plain = pyproj.Transformer.from_pipeline(steps)
        self.is_geographic: bool = crs.is_geographic
        self.is_rotated: bool = crs.is_geographic and crs.is_derived
        # In metres or, if geographic, in radians.
        self.unit: float = crs.axis_info[0].unit_conversion_factor

    @cached_property
    def _unwrapped(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(self._base, self.crs, always_xy=True, force_over=True)

    @property
    def unit_km(self) -> float:
        """The length of a unit of x or y, where the scale is true."""
        return self.unit * (SPHERE_RADIUS_KM if self.is_geographic else 1e-3)

    def lon_lat(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """NaN off the Earth."""
        x, y = np.broadcast_arrays(x, y)
        lon, lat = self._plain.transform(x, y, direction="INVERSE")
        lon, lat = lon * self._unit_deg + self._meridian_deg, lat * self._unit_deg
        on_earth = np.abs(lat) <= 90.0 + 1e-9
        lat = np.where(on_earth, np.clip(lat, -90.0, 90.0), np.nan)
        return wrap_longitude(np.where(on_earth, lon, np.nan)), lat

    def x_y(
        self, lon: ArrayLike, lat: ArrayLike, near: tuple[float, float] | None = None
    ) -> tuple[Array, Array]:
        """A map may run on past its antimeridian. With `near`, take the turn nearest that x, y."""
        lon = wrap_longitude(np.asarray(lon, np.float64) - self._meridian_deg)
        lat, transformer = np.asarray(lat, np.float64) / self._unit_deg, self._plain
        if near is not None and not self.is_geographic:
            middle = self._unwrapped.transform(*near, direction="INVERSE")[0] * self._unit_deg
            if np.isfinite(middle):
                lon, transformer = middle + wrap_longitude(lon - middle), self._unwrapped
        x, y = map(np.asarray, transformer.transform(lon / self._unit_deg, lat))
        if near is not None and self.is_geographic:
            unit_deg = _degrees(self.unit)
            x = near[0] + wrap_longitude((x - near[0]) * unit_deg) / unit_deg
        return x, y


def _degrees(radians: float) -> float:
    """Rounded, so that a degree is exactly 1."""
    return round(float(np.degrees(radians)), 10)


@cache
def projection_of(crs: str) -> Projection:
    """Of any text that pyproj accepts."""
    return Projection(crs)
