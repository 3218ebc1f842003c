"""The finding of a swath's scans, however its arrays were laid out."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM, vertical
from rgbeval.instruments.direction import cone_axes, satellite_latitudes
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import time_s_of

_INDICES = ("scan", "sample", "feed")
_FEED = re.compile(r"feed|horn|beam_?$|type|look")
_IN_SCAN = re.compile(r"pix|sampl|fov|foot|cross|x_?track|pos|spot|cell|measure|along_?scan|^ni$")
_ALONG_TRACK = re.compile(r"scan|line|along|a_?track|time|^nj$")
_MOST_FEEDS, _MOST_PROBES = 8, 64
# The widest scans, those of sounders and imagers that look across the track, are 3,000 km long.
_LONGEST_SCAN_KM = 4000.0
# Such a scan's outermost samples lie at least twice as far apart as those at the nadir.
_LEAST_SPREADING = 1.4


def with_scans_found(swath: Swath) -> Swath:
    """With `scan`, `sample` and `feed` along the axes where they lie, unless they were given."""
    if sum(size > 1 for size in swath.shape) < 2 or not swath.lon.size:
        return swath
    indices = np.indices(swath.shape, np.int32, sparse=True)
    if swath.scan is None or not np.array_equal(distinct(swath.scan), indices[0]):
        return swath
    if (order := _order(swath)) == sorted(order):
        return swath
    found: dict[str, Any] = {name: indices[a] for name, a in zip(_INDICES, order, strict=False)}
    return replace(swath, **found)


def _order(swath: Swath) -> list[int]:
    shape, names = swath.shape, [str(name).lower() for name in swath.dimensions]
    if sorted(names) == sorted(_INDICES):
        return [names.index(name) for name in _INDICES]
    feed = []
    if len(shape) == 3:
        named = [axis for axis, name in enumerate(names) if _FEED.search(name)]
        is_last = shape[2] <= _MOST_FEEDS and min(shape) > 1
        feed = named[:1] or [2 if is_last else int(np.argmin(shape))]
    pair = [axis for axis in range(len(shape)) if axis not in feed]
    for first, second in _signs_of_track(swath, pair, names):
        if first != second:
            return [*pair[:: 1 if first > second else -1], *feed]
    return [*pair, *feed]


def _signs_of_track(swath: Swath, pair: list[int], names: list[str]) -> Iterator[list[Any]]:
    """The best first. Each has a number for both axes, which is greater along the track."""
    probes = np.ix_(*(_spread(n) if a in pair else [0] for a, n in enumerate(swath.shape)))

    def probed(array: Array) -> Array:
        return array[probes].reshape([probes[axis].size for axis in pair]).astype(np.float64)

    # A scan is over before the next begins, so the clock and the satellite move less within it.
    moving = [time_s_of(swath), *satellite_latitudes(swath)]
    moving += [] if swath.satellite_km is None else [swath.satellite_km[..., 2]]
    for own in map(probed, moving):
        yield [_typical(np.fmax.reduce(own, a) - np.fmin.reduce(own, a)) for a in (0, 1)]
    ground = vertical(probed(swath.lon), probed(swath.lat))
    as_scans = ground, ground.swapaxes(0, 1)
    yield [cone_axes(own) is not None for own in as_scans]
    if names:
        yield [
            -1 if _IN_SCAN.search(names[a]) else bool(_ALONG_TRACK.search(names[a])) for a in pair
        ]
    steps_km = [
        SPHERE_RADIUS_KM * np.linalg.norm(np.diff(own, axis=1), axis=-1) for own in as_scans
    ]
    yield [np.nansum(own, axis=1).max() < _LONGEST_SCAN_KM for own in steps_km]
    yield [_spreads_at_its_ends(own) for own in steps_km]


def _spread(count: int) -> Array:
    """Evenly, so that the steps between them can be compared."""
    return np.arange(0, count, -(-count // _MOST_PROBES))


def _spreads_at_its_ends(steps_km: Array) -> bool:
    first, middle, last = (_typical(steps_km[:, at]) for at in (0, steps_km.shape[1] // 2, -1))
    return min(first, last) > _LEAST_SPREADING * middle > 0


def _typical(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else 0.0
