"""The antenna frame of each sample."""

from dataclasses import replace

import numpy as np

from rgbeval.core.arrays import dot, unit
from rgbeval.core.compiled import inlined, kernel
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo import ellipsoid
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.scan_axes import axis_order
from rgbeval.instruments.swath import Swath

Vector = tuple[float, float, float]

_RADII_KM2 = tuple(1 / ellipsoid.QUADRIC)
# The sine of the angle between a scan and the line to its middle, below which it has no arc.
_LEAST_BEND = 0.02
# A step so many times as long as that between the stored ends is from one end to the other.
_LEAP = 3.0


def with_look_direction(swath: Swath) -> Swath:
    """The swath, sure to say where each sample looks from.

    With no satellite position or azimuth, the look is taken as normal to the scan line.
    """
    if swath.beam is None:
        raise InputError(
            "the size of the footprints is not known: give --footprint-km MAJOR MINOR"
            " (in Python, footprint_km)"
        )
    if swath.satellite_km is not None:
        return swath
    swath = replace(swath, beam=swath.beam.as_model("gaussian"))
    if swath.azimuth_deg is not None:
        return swath
    assert swath.beam is not None
    if np.isclose(*swath.beam.footprint_km):
        return replace(swath, azimuth_deg=np.zeros(()))
    if not _has_scan_lines(swath):
        raise InputError(
            "an oval footprint needs a look direction, and these samples have no satellite"
            " position, azimuth or scan lines: give a round footprint"
        )
    return replace(swath, azimuth_deg=_normal_to_scan_deg(swath))


def _has_scan_lines(swath: Swath) -> bool:
    return len(swath.shape) > 1 and swath.shape[axis_order(swath)[1]] > 1


def _normal_to_scan_deg(swath: Swath) -> Array:
    """Of the two normals, that which points out of the scan's arc, and so from the satellite."""
    verticals, axis = ellipsoid.vertical(swath.lon, swath.lat), axis_order(swath)[1]
    steps = np.nan_to_num(np.roll(verticals, -1, axis) - verticals)
    np.moveaxis(steps, axis, 0)[_end_of_scan(np.moveaxis(steps, axis, 0))] = 0.0
    tangent = unit(np.roll(steps, 1, axis) + steps)
    outward = unit(verticals - unit(np.nansum(verticals, axis=axis, keepdims=True)))
    is_inward = dot(np.cross(tangent, verticals), outward) < -_LEAST_BEND
    return ellipsoid.bearing_deg(swath.lon, swath.lat, tangent) + np.where(is_inward, -90.0, 90.0)


def _end_of_scan(steps: Array) -> int:
    """The sample whose step leads back to the first: the last, unless the scans were rolled."""
    lengths = np.sqrt(dot(steps, steps)).reshape(len(steps), -1)
    means = lengths.sum(axis=1) / np.maximum(np.count_nonzero(lengths, axis=1), 1)
    return int(means.argmax()) if means.max() > _LEAP * means[-1] > 0 else -1


def with_true_look(swath: Swath) -> Swath | None:
    """As `with_look_direction`, whatever the beam's shape; None if nothing tells the direction."""
    if swath.satellite_km is None and swath.azimuth_deg is None:
        if not _has_scan_lines(swath):
            return None
        swath = replace(swath, azimuth_deg=_normal_to_scan_deg(swath))
    return with_look_direction(swath) if swath.beam else swath


def look_azimuth_deg(swath: Swath) -> Array:
    """The direction away from the satellite, for a swath from `with_look_direction`."""
    if swath.satellite_km is None:
        return np.asarray(swath.azimuth_deg)
    look = ellipsoid.surface_point(swath.lon, swath.lat) - swath.satellite_km
    return ellipsoid.bearing_deg(swath.lon, swath.lat, look)


def has_look(swath: Swath) -> Array:
    """Which samples of a swath from `with_look_direction` can be projected."""
    if swath.satellite_km is None:
        assert swath.azimuth_deg is not None
        return np.isfinite(swath.azimuth_deg)
    return np.asarray(np.isfinite(swath.satellite_km).all(axis=-1))


def antenna_frames(
    swath: Swath, index: Array, beam: Beam, plane: LocalPlane
) -> tuple[Array, Array]:
    """Per sample, five vectors in plane axes, and the slant range.

    The vectors are the ground point (from the plane's centre), the pattern's u and v axes, the
    boresight and the ground normal. The boresight runs from the satellite through the sample's
    own position, so attitude only turns the pattern about it.
    """
    angles_rad = np.radians([swath.take(swath.lon, index), swath.take(swath.lat, index)])
    azimuth_rad, satellite_km = np.zeros(len(index)), np.zeros((0, 3))
    spin_axis = np.zeros((0, 3))
    if swath.satellite_km is None:
        assert swath.azimuth_deg is not None
        azimuth_rad = np.radians(swath.take(swath.azimuth_deg, index), dtype=np.float64)
    else:
        satellite_km = swath.take(swath.satellite_km, index).astype(np.float64)
    if swath.spin_axis is not None:
        spin_axis = swath.take(swath.spin_axis, index).astype(np.float64)
    looks = angles_rad, azimuth_rad, satellite_km, spin_axis
    frames, range_km, height_km = _frames(*looks, beam.is_on_ground, plane.origin, plane.axes)
    if len(satellite_km) and not ((height_km > 10) & (height_km < 50_000)).all():
        raise InputError(
            "a sample is out of sight of its satellite position: positions must be Earth-fixed,"
            " in metres in a file and in kilometres in a Swath"
        )
    return frames, np.full(len(index), beam.range_km) if beam.is_on_ground else range_km


@kernel
def _frames(
    angles_rad: Array,
    azimuth_rad: Array,
    satellite_km: Array,
    spin_axis: Array,
    is_on_ground: bool,
    origin: Array,
    axes: Array,
) -> tuple[Array, Array, Array]:
    """Frames, and the satellite's range and height. What the swath does not have is empty."""
    count = len(azimuth_rad)
    frames, range_km, height_km = np.empty((count, 5, 3)), np.empty(count), np.empty(count)
    for n in range(count):
        ground, east, north, up = _surface(angles_rad[0, n], angles_rad[1, n])
        if len(satellite_km):
            outward = _row(satellite_km, n)
            look = _sum(1.0, ground, -1.0, outward)
        else:
            look = outward = _sum(np.sin(azimuth_rad[n]), east, np.cos(azimuth_rad[n]), north)
        range_km[n], height_km[n] = np.sqrt(_dot(look, look)), -_dot(look, up)
        boresight = _times(1 / range_km[n], look)
        if is_on_ground:
            boresight, outward = _times(-1.0, up), look
        elif len(spin_axis) and np.isfinite(_dot(_row(spin_axis, n), up)):
            outward = _row(spin_axis, n)
        across = _sum(1.0, outward, -_dot(outward, boresight), boresight)
        length = np.sqrt(_dot(across, across))
        is_aslant = length > 1e-12 * np.sqrt(_dot(outward, outward))
        v_axis = _times(1 / length, across) if is_aslant else north  # Else it has no azimuth.
        offset = ground[0] - origin[0], ground[1] - origin[1], ground[2] - origin[2]
        for number, vector in enumerate((offset, _cross(v_axis, boresight), v_axis, boresight, up)):
            for axis in range(3):
                frames[n, number, axis] = _dot(_row(axes, axis), vector)
    return frames, range_km, height_km


@kernel
def _surface(lon_rad: float, lat_rad: float) -> tuple[Vector, Vector, Vector, Vector]:
    """The point of the surface, and east, north and up."""
    cos, sin, ring = np.cos(lon_rad), np.sin(lon_rad), np.cos(lat_rad)
    east, up = (-sin, cos, 0.0), (ring * cos, ring * sin, np.sin(lat_rad))
    stretched = up[0] * _RADII_KM2[0], up[1] * _RADII_KM2[1], up[2] * _RADII_KM2[2]
    return _times(1 / np.sqrt(_dot(stretched, up)), stretched), east, _cross(up, east), up


@inlined
def _row(vectors: Array, n: int) -> Vector:
    return vectors[n, 0], vectors[n, 1], vectors[n, 2]


@kernel
def _times(a: float, u: Vector) -> Vector:
    return a * u[0], a * u[1], a * u[2]


@kernel
def _sum(a: float, u: Vector, b: float, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@kernel
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@kernel
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
