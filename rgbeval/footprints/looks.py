"""The antenna frame of each sample."""

from dataclasses import replace

import numpy as np

from rgbeval.core.arrays import dot, unit
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo import ellipsoid
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath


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
    if len(swath.shape) < 2 or swath.shape[1] < 2:
        raise InputError(
            "an oval footprint needs a look direction, and these samples have no satellite"
            " position, azimuth or scan lines: give a round footprint"
        )
    return replace(swath, azimuth_deg=_normal_to_scan_deg(swath))


def _normal_to_scan_deg(swath: Swath) -> Array:
    steps = np.diff(ellipsoid.vertical(swath.lon, swath.lat), axis=1)
    edge = np.zeros_like(steps[:, :1])
    steps = np.nan_to_num(steps)
    tangent = np.concatenate([edge, steps], axis=1) + np.concatenate([steps, edge], axis=1)
    return ellipsoid.bearing_deg(swath.lon, swath.lat, unit(tangent)) + 90.0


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
    lon, lat = swath.take(swath.lon, index), swath.take(swath.lat, index)
    ground = ellipsoid.surface_point(lon, lat)
    east, north, up = ellipsoid.east_north_up(lon, lat)
    if swath.satellite_km is None:
        assert swath.azimuth_deg is not None
        azimuth = np.radians(swath.take(swath.azimuth_deg, index), dtype=np.float64)[:, None]
        look = np.sin(azimuth) * east + np.cos(azimuth) * north
    else:
        satellite = swath.take(swath.satellite_km, index).astype(np.float64)
        look = ground - satellite
        _check_in_view(look, up)
    if beam.is_on_ground:
        boresight, outward, range_km = -up, look, np.full(len(index), beam.range_km)
    else:
        boresight, outward, range_km = unit(look), satellite, np.sqrt(dot(look, look))
        if swath.spin_axis is not None:
            spin_axis = swath.take(swath.spin_axis, index)
            outward = np.where(np.isfinite(spin_axis), spin_axis, unit(satellite))
    v_axis = unit(outward - dot(outward, boresight)[:, None] * boresight)
    v_axis = np.where(np.isfinite(v_axis), v_axis, north)  # A look straight down has no azimuth.
    vectors = [ground - plane.origin, np.cross(v_axis, boresight), v_axis, boresight, up]
    return np.ascontiguousarray(plane.rotate(np.stack(vectors, axis=1))), range_km


def _check_in_view(look: Array, up: Array) -> None:
    height_km = -dot(look, up)
    if not ((height_km > 10) & (height_km < 50_000)).all():
        raise InputError(
            "a sample is out of sight of its satellite position: positions must be Earth-fixed,"
            " in metres in a file and in kilometres in a Swath"
        )
