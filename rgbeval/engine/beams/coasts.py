"""The stretches of coast that a band's samples cross, spread as widely as there are any."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.random import mixed
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.scales import sampling_of
from rgbeval.engine.sources import Places, places_of
from rgbeval.footprints.looks import has_look, with_true_look
from rgbeval.geo.ellipsoid import arc_km, lon_lat, lon_lat_of_verticals, vertical
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.direction import northward
from rgbeval.instruments.swath import Swath

# In footprints: enough for the whole edge, and for the level on either side of it.
RADIUS = 3.0
# In radii, between centres. A sample that two discs reach belongs to the nearer.
_SPACING = 1.1
# A disc grows to hold so many samples, and is thinned to so many. Its cost is their number cubed.
_USUAL_SAMPLES, _MOST_SAMPLES = 120, 180
_LEAST_SAMPLES = 40
# In radii: samples are kept this far around a centre, in case the beam is wider than stated.
_KEPT = 2.0
# The fore and the aft look at a place are some 40 scans apart, and two orbits 700 or more.
_PASS_GAP_SCANS = 200
# In distances between samples: where to start if no beam is stated.
_USUAL_WIDTH = 2.5
LEAST_CONTRAST_K = 15.0
_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class Coast:
    """The samples `index` of a list that lie around a point of the shore, from one pass.

    `northward` is 1 if that pass ascends, -1 if it descends, and 0 if nothing tells.
    """

    plane: LocalPlane
    radius_km: float
    index: Array
    northward: int


@dataclass(frozen=True, eq=False)
class Shore:
    """Of one granule: the verticals of `centres` on the shore, and a list of the samples near them.

    Each centre is the furthest from those before it, so any first few are spread evenly.
    """

    samples: Swath
    northward: Array
    centres: Array
    width_km: float
    least_radius_km: float
    feeds: int

    @classmethod
    def of(cls, given: Swath, most: int) -> Self | None:
        """With so many centres at most. None without any, or if the look's direction is unknown."""
        if not (swath := with_true_look(given)):
            return None
        if len(index := np.flatnonzero(swath.is_valid)) < _LEAST_SAMPLES:
            return None
        area_km2 = (
            swath.spacing.area_km2 if swath.spacing else sampling_of(places_of(swath, index))[0]
        )
        least_km = float(np.sqrt(_USUAL_SAMPLES * area_km2 / np.pi))
        width_km = swath.beam.mean_footprint_km if swath.beam else _USUAL_WIDTH * area_km2**0.5
        radius_km = max(RADIUS * width_km, least_km)
        tiling = Tiling(radius_km)
        keys = _keys(tiling, swath, index)
        lon, lat = swath.land_mask.shores(least_km2=width_km**2)
        is_seen = np.isin(tiling.key(lon, lat), keys)
        centres = _spread(vertical(lon[is_seen], lat[is_seen]), _SPACING * radius_km, most)
        if not len(centres):
            return None
        steps_km = np.linspace(-1, 1, 9) * _KEPT * radius_km
        around = [_plane(own).surface(*np.meshgrid(steps_km, steps_km)) for own in centres]
        wanted = tiling.key(*lon_lat(np.reshape(around, (-1, 3))))
        index = index[np.isin(keys, wanted)]
        plain = swath.with_data(swath.values, swath.nedt).select(index)
        looking = np.flatnonzero(has_look(plain))
        plain = replace(plain, ancillary={}).select(looking)
        heading = np.nan_to_num(northward(swath).flat[index[looking]])
        feeds = 1 if swath.feed is None else 1 + int(distinct(swath.feed).max())
        return cls(plain, heading, centres, float(width_km), least_km, feeds)

    def coasts(self, channel: str, width_km: float) -> Iterator[Coast]:
        """Those where the channel has enough samples, and they differ enough to show an edge."""
        if (values_k := self.samples.values.get(channel)) is None:
            return
        radius_km = max(RADIUS * width_km, self.least_radius_km)
        centres = _spread(self.centres, _SPACING * radius_km, len(self.centres))
        for number, centre in enumerate(centres):
            index = self._places.within(centre, radius_km)
            is_own = (self._places.verticals[index] @ centres.T).argmax(axis=1) == number
            index = self._of_one_pass(index[is_own & np.isfinite(values_k[index])])
            index = np.sort(index[np.argsort(self._lots[index], kind="stable")[:_MOST_SAMPLES]])
            if len(index) >= _LEAST_SAMPLES and np.ptp(values_k[index]) > LEAST_CONTRAST_K:
                yield Coast(_plane(centre), radius_km, index, int(np.median(self.northward[index])))

    def _of_one_pass(self, index: Array) -> Array:
        """That with the most samples. The ground may have changed before another."""
        if self.samples.scan is None or not len(index):
            return index
        scans = self.samples.scan[index]
        ordered = np.unique(scans)
        passes = np.searchsorted(ordered[1:][np.diff(ordered) > _PASS_GAP_SCANS], scans, "right")
        return index[passes == np.bincount(passes).argmax()]

    @cached_property
    def _places(self) -> Places:
        return places_of(self.samples, np.arange(self.samples.lon.size))

    @cached_property
    def _lots(self) -> Array:
        """Drawn from the positions, so that the order of the samples does not matter."""
        return mixed((self._places.verticals[:, 2] * 1e12).astype(np.int64).view(np.uint64))


def _keys(tiling: Tiling, swath: Swath, index: Array) -> Array:
    def of_part(own: Array) -> Array:
        return tiling.key(swath.lon.reshape(-1)[own], swath.lat.reshape(-1)[own]).astype(np.int32)

    return np.concatenate(
        map_threads(of_part, np.array_split(index, 1 + len(index) // _AT_ONCE), "")
    )


def _plane(centre: Array) -> LocalPlane:
    return LocalPlane(*map(float, lon_lat_of_verticals(centre)))


def _spread(verticals: Array, spacing_km: float, most: int) -> Array:
    """Up to so many that are at least this far apart, each the furthest from those before it."""
    chosen, chords = list[Array](), np.full(len(verticals), 2.0)
    while len(chosen) < most and chords.size and arc_km(chords.max()) >= spacing_km:
        chosen.append(verticals[chords.argmax()])
        chords = np.minimum(chords, np.sqrt(np.maximum(2 - 2 * verticals @ chosen[-1], 0)))
    return np.reshape(chosen, (-1, 3))
