"""The samples of a guiding band, merged along the scan to about the pixels that they will fill."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from rgbeval.core.arrays import dot, unit
from rgbeval.core.random import keyed_normal, seed_from
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.guide_footprints import GuideFootprints, margin
from rgbeval.engine.scales import ASSUMED_NEDT_K, SIGMAS_PER_WIDTH, typical
from rgbeval.engine.sources import Places, positions
from rgbeval.engine.steps.slopes import fitted_slope, has_several_angles, steep_pairs
from rgbeval.footprints.looks import has_look, look_azimuth_deg, with_look_direction
from rgbeval.footprints.raster import Raster
from rgbeval.geo import ellipsoid
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import STOKES, Ancillary, Swath

# A run is no longer than the larger of these shares, of a pixel and of the footprint's minor width.
_RUN_IN_PIXELS, _RUN_IN_WIDTHS = 0.85, 0.6
# In pixels. A narrower Gaussian would be drawn towards the nearest pixel's centre.
_LEAST_SIGMA = 0.5
_CHUNK, _RUNS_AT_ONCE, _PAIRED = 256, 200_000, 100_000
# Of the noise. It is small, so that the images respond to it linearly.
NUDGE = 0.1


class _Merged(Swath):
    """One that is not merged again."""


def merged(swath: Swath, pixel_km: float) -> Swath:
    """A list of the means of short runs, with Gaussian footprints.

    No mean depends on another scan, so parts of a swath can be merged apart. The third and fourth
    Stokes channels are left out: they say next to nothing of the surface.
    """
    if isinstance(swath, _Merged):
        return swath
    swath = with_look_direction(swath)
    assert swath.beam is not None
    (along_km, across_km), length, step_km = swath.beam.footprint_km, 1, 0.0
    if swath.spacing and swath.sample is not None:
        step_km = swath.spacing.along_scan_km
        length = max(int(max(_RUN_IN_PIXELS * pixel_km, _RUN_IN_WIDTHS * across_km) / step_km), 1)
    index, starts = _runs(swath, length)
    counts, bare = (
        np.diff(starts, append=len(index)),
        replace(swath, values={}, nedt={}, ancillary={}),
    )
    ends = np.array([index[starts], index[starts + counts - 1]])
    parts = np.array_split(ends, 1 + len(starts) // _RUNS_AT_ONCE, axis=1)
    lon, lat, azimuth_deg, angles_deg = np.hstack(
        map_threads(partial(_geometry, bare), parts, "Merging a guide")
    )
    names = [name for name in swath.values if name not in STOKES[2:]]
    values = {
        name: np.add.reduceat(swath.values[name].ravel()[index], starts) / counts.astype(np.float32)
        for name in names
    }
    angles = {"incidence": Ancillary(angles_deg.astype(np.float32))}
    nedt = {name: typical(k) / np.sqrt(length) for name, k in swath.nedt.items() if name in names}
    smear_km = SIGMAS_PER_WIDTH * (length * step_km) / np.sqrt(12)
    return _Merged(
        lon,
        lat,
        values,
        nedt,
        beam=Beam.drawn(along_km, float(np.hypot(across_km, smear_km))),
        azimuth_deg=azimuth_deg.astype(np.float32),
        ancillary=angles if has_several_angles(swath) else {},
        band=swath.band,
    )


def _runs(swath: Swath, length: int) -> tuple[Array, Array]:
    """The flat indices of the usable samples, feed after feed, and where each run starts."""
    index = np.flatnonzero(swath.is_valid & has_look(swath))
    if length == 1 or not index.size:
        return index, np.arange(len(index))
    assert swath.sample is not None
    if swath.feed is not None:
        index = index[np.argsort(swath.feed.ravel()[index].astype(np.uint8), kind="stable")]
    sample = swath.sample.ravel()[index]
    is_first = (np.diff(sample) != 1) | (sample[1:] % length == 0)
    if swath.scan is not None:
        is_first |= np.diff(swath.scan.ravel()[index]) != 0
    return index, np.flatnonzero(np.append(True, is_first))


def _geometry(swath: Swath, ends: Array) -> Array:
    """Of runs with these first and last samples: longitude, latitude, azimuth and incidence."""
    first = swath.select(ends[0])
    up = ellipsoid.vertical(first.lon, first.lat)
    lon, lat = ellipsoid.lon_lat_of_verticals(up + ellipsoid.vertical(*positions(swath, ends[1])))
    if first.satellite_km is None:
        return np.array([lon, lat, look_azimuth_deg(first), 0 * lon])
    look = unit(ellipsoid.point_under(up) - first.satellite_km)
    angles_deg = np.degrees(np.arccos(-dot(look, up)))
    return np.array([lon, lat, ellipsoid.bearing_deg(first.lon, first.lat, look), angles_deg])


def _without_stripes(swath: Swath) -> list[Array]:
    """Its channels at one angle. The guided band cannot see the feeds' stripes, but copies them."""
    if not swath.ancillary:
        return list(swath.values.values())
    lon, lat, angles_deg = swath.lon, swath.lat, swath.ancillary["incidence"].values.astype(float)
    # Zones of half a degree, which are spread over the swath, have enough pairs for the slope.
    zones = np.floor(2 * (lat - lat.min())).astype(np.int32)
    some = np.flatnonzero(zones % (1 + len(lat) // _PAIRED) == 0)
    pairs = some[steep_pairs(Places(ellipsoid.vertical(lon[some], lat[some])), angles_deg[some])]
    [apart_deg], steeper_deg = np.diff(angles_deg[pairs], axis=0), angles_deg - angles_deg.mean()
    return [
        (own - fitted_slope(own[pairs], apart_deg).at(own) * steeper_deg).astype(np.float32)
        for own in swath.values.values()
    ]


@dataclass(frozen=True, eq=False)
class GuideSamples:
    """Merged samples, ready for many tiles, with Earth-fixed `points` and `looks`.

    `values_k` has a row for each channel, and then for each with `NUDGE` times a draw of its noise.
    """

    points: Array
    looks: Array
    values_k: Array
    widths_km: tuple[float, float]

    @classmethod
    def of(cls, swath: Swath) -> Self:
        """From the result of `merged`."""
        assert swath.beam is not None and swath.azimuth_deg is not None
        count, channels = swath.lon.size, len(swath.values)
        points, looks = np.empty((2, count, 3), np.float32)
        values_k = np.empty((2 * channels, count), np.float32)
        values_k[:channels] = values_k[channels:] = _without_stripes(swath)
        nedts_k = [typical(swath.nedt.get(name, np.zeros(0))) for name in swath.values]
        for first in range(0, count, _RUNS_AT_ONCE):  # In float64, all would take much room.
            part = np.s_[first : first + _RUNS_AT_ONCE]
            lon, lat = swath.lon[part], swath.lat[part]
            points[part] = ellipsoid.surface_point(lon, lat)
            looks[part] = ellipsoid.toward(lon, lat, swath.azimuth_deg[part])
            for channel, nedt_k in enumerate(np.nan_to_num(nedts_k, nan=ASSUMED_NEDT_K)):
                seed = seed_from("guide", swath.band, channel)
                draw = keyed_normal(first + np.arange(len(lon)), seed)
                values_k[channels + channel, part] += NUDGE * nedt_k * draw
        return cls(points, looks, values_k, swath.beam.footprint_km)

    @property
    def footprint_km(self) -> float:
        """The geometric mean of the widths."""
        return float(np.sqrt(np.prod(self.widths_km)))

    @cached_property
    def _chunks(self) -> tuple[Array, Array]:
        """The centre and the radius of each few consecutive samples. A tree would cost more."""
        starts = np.arange(0, len(self.points), _CHUNK)
        low, high = (pick.reduceat(self.points, starts) for pick in (np.minimum, np.maximum))
        return (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2

    def sigmas(self, pixel_km: float) -> Array:
        """Of the footprint along and across the look, in pixels."""
        return np.maximum(np.divide(self.widths_km, SIGMAS_PER_WIDTH * pixel_km), _LEAST_SIGMA)

    def on(self, raster: Raster) -> tuple[Array, Array, GuideFootprints]:
        """The values of the samples on a raster, their looks as x and y, and their footprints."""
        (x_km, y_km), plane, sigmas = raster.axes_km, raster.plane, self.sigmas(raster.pixel_km)
        centres, radii_km = self._chunks
        middle = plane.surface(x_km.mean(), y_km.mean())
        reach_km = 0.55 * np.hypot(np.ptp(x_km), np.ptp(y_km))
        near = np.flatnonzero(np.linalg.norm(centres - middle, axis=1) < radii_km + reach_km)
        index = (_CHUNK * near[:, None] + np.arange(_CHUNK)).ravel()
        index = index[index < len(self.points)]
        places_km = np.array(plane.project(self.points.take(index, 0)), np.float32)
        x, y = places = (places_km - np.array([x_km[:1], y_km[:1]], np.float32)) / raster.pixel_km
        rim = margin(sigmas)
        is_inside = (x >= rim) & (x < len(x_km) - rim) & (y >= rim) & (y < len(y_km) - rim)
        index, places = index[is_inside], places.compress(is_inside, 1)
        looks = plane.axes[:2].astype(np.float32) @ self.looks.take(index, 0).T
        footprints = GuideFootprints.of(places, looks, sigmas, (len(y_km), len(x_km)))
        return self.values_k.take(index, 1), looks, footprints
