"""A circular, sun-synchronous orbit over the turning Earth, phased to pass over a region."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.arrays import dot, unit
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import EQUATORIAL_RADIUS_KM, SPHERE_RADIUS_KM, bearing_deg
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Orbit

_GRAVITY_KM3_S2 = 398600.4418
# The orbit's plane follows the Sun, so the Earth turns under it once per solar day.
_EARTH_TURN_RAD_S = 2 * np.pi / 86400.0
# Simulated passes happen on 2028-01-01, in days since 2000.
_EPOCH_DAY = 10227


def mean_motion_rad_s(orbit: Orbit) -> float:
    """The satellite's angular speed."""
    return float(np.sqrt(_GRAVITY_KM3_S2 / (EQUATORIAL_RADIUS_KM + orbit.altitude_km) ** 3))


@dataclass(frozen=True)
class Overpass:
    """An orbit with its phase fixed. At time 0 the satellite is `anomaly_rad` past the node."""

    orbit: Orbit
    node_lon_rad: float
    anomaly_rad: float

    @classmethod
    def over(cls, region: Region, orbit: Orbit) -> Self:
        """The pass that is abeam of the region's centre at time 0, at its two offsets.

        Where the orbit cannot get that close, as near the poles, it is the closest pass.
        """
        centre = unit(region.plane.origin)
        offset_rad = region.track_offset_km / SPHERE_RADIUS_KM

        def abeam(anomaly_rad: float) -> Array:

            position, velocity = cls(orbit, 0.0, anomaly_rad).state(0.0)
            right = unit(np.cross(velocity, position))
            return np.cos(offset_rad) * unit(position) + np.sin(offset_rad) * right

        south, north = (1.5 * np.pi if region.descending else -0.5 * np.pi), 0.5 * np.pi
        height = np.clip(centre[2], abeam(south)[2], abeam(north)[2])
        from scipy.optimize import brentq  # Slow to import.

        anomaly_rad = brentq(lambda anomaly: abeam(anomaly)[2] - height, south, north)
        reached = abeam(anomaly_rad)
        node_lon_rad = np.radians(region.centre[0]) - np.arctan2(reached[1], reached[0])
        later_rad = region.scan_offset_km / SPHERE_RADIUS_KM
        node_lon_rad -= _EARTH_TURN_RAD_S * later_rad / mean_motion_rad_s(orbit)
        return cls(orbit, float(node_lon_rad), anomaly_rad + later_rad)

    def state(self, time_s: ArrayLike) -> tuple[Array, Array]:
        """Earth-fixed position (km) and velocity (km/s)."""
        time_s = np.asarray(time_s, dtype=np.float64)[..., None]
        motion_rad_s = mean_motion_rad_s(self.orbit)
        anomaly = self.anomaly_rad + motion_rad_s * time_s
        node = self.node_lon_rad - _EARTH_TURN_RAD_S * time_s
        tilt = np.radians(self.orbit.inclination_deg)
        x_axis, y_axis, pole = np.eye(3)
        to_node = np.cos(node) * x_axis + np.sin(node) * y_axis
        to_apex = np.cos(tilt) * np.cross(pole, to_node) + np.sin(tilt) * pole
        radius_km = EQUATORIAL_RADIUS_KM + self.orbit.altitude_km
        position = radius_km * (np.cos(anomaly) * to_node + np.sin(anomaly) * to_apex)
        ahead = np.cos(anomaly) * to_apex - np.sin(anomaly) * to_node
        velocity = radius_km * motion_rad_s * ahead - _EARTH_TURN_RAD_S * np.cross(pole, position)
        return position, velocity

    def heading_deg(self, lon: float, lat: float) -> float:
        """The flight direction at time 0, as a bearing at a place near the track."""
        return float(bearing_deg(lon, lat, self.state(0.0)[1]))

    @property
    def start_s(self) -> float:
        """Time 0 in seconds since 2000, chosen to give the node its local time."""
        hour = (self.orbit.ascending_node_hour - np.degrees(self.node_lon_rad) / 15.0) % 24.0
        return _EPOCH_DAY * 86400.0 + float(hour) * 3600.0


def body_axes(position: Array, velocity: Array) -> Array:
    """Right, forward and up, as the rows of a matrix that turns Earth-fixed vectors to the body."""
    up = unit(position)
    forward = unit(velocity - dot(velocity, up)[..., None] * up)
    return np.stack([np.cross(forward, up), forward, up], axis=-2)
