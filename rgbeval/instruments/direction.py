"""Whether the satellite was heading north when it took each sample.

A whole scan has one direction, which is the satellite's and not that of the ground it looks at.
"""

import re
from collections.abc import Iterator

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import vertical
from rgbeval.instruments.scan_axes import axis_order
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import time_s_of

_SATELLITE_LATITUDE = re.compile(r"(spacecraft|satellite|sat|sc)_?lat(itude)?(_.*)?", re.IGNORECASE)
# In typical steps. A longer one is a gap or a join, across which the orbit may have turned.
_LONGEST_STEP = 3.5
# On either side. Rounded or fitted latitudes would flicker near a turning point.
_SMOOTHED_SCANS = 4
# The angle at the Earth's centre between the nadir and a conical scan is about 8°.
_WIDEST_CONE_DEG = 20.0
_MOST_PER_SCAN = 64


def northward(swath: Swath) -> Array:
    """Per sample: 1 on an ascending pass, -1 on a descending one, and NaN where nothing tells."""
    heading = np.full(swath.lon.size, np.nan)
    if (table := _by_scan(swath)) is None:
        return heading.reshape(swath.shape)
    rows, columns = table
    order = _in_time(_mean(_taken(swath, time_s_of(swath), columns), axis=1))
    rows, columns = np.argsort(order)[rows], columns[order]
    by_scan = np.full(len(columns), np.nan)
    for track, height, smoothed in _tracks(swath, columns):
        found = _heading(track, height, smoothed)
        by_scan = np.where(np.isnan(by_scan), found, by_scan)
        if not np.isnan(by_scan).any():
            break
    return by_scan[rows].reshape(swath.shape)


def satellite_latitudes(swath: Swath) -> list[Array]:
    """The ancillary variables that are called so."""
    return [v.values for name, v in swath.ancillary.items() if _SATELLITE_LATITUDE.fullmatch(name)]


def _in_time(time_s: Array) -> Array:
    """The scans in the order in which they were taken. One without a time stays where it lies."""
    scans = np.arange(len(time_s))
    if (known := np.flatnonzero(np.isfinite(time_s))).size < 2:
        return scans
    # Scans that share a rounded time are stored in the sense of the others.
    sense = -1 if np.sign(np.diff(time_s[known])).sum() < 0 else 1
    nearest = known[np.rint(np.interp(scans, known, np.arange(len(known)))).astype(int)]
    return np.lexsort((sense * scans, time_s[nearest]))


def _by_scan(swath: Swath) -> tuple[Array, Array] | None:
    """Each sample's scan, and (scans, some samples of one feed) as flat indices padded with -1."""
    flat = np.arange(swath.lon.size)
    if len(swath.shape) > 1 and flat.size:
        order = axis_order(swath)
        table = np.atleast_3d(flat.reshape(swath.shape).transpose(order))[..., 0]
        rows = flat // int(np.prod(swath.shape[order[0] + 1 :])) % len(table)
    else:
        scan = swath.scan
        if scan is None and swath.satellite_km is not None and np.isfinite(time_s_of(swath)).any():
            scan = np.floor(time_s_of(swath))
        if scan is None or not flat.size:
            return None
        _, rows, counts = np.unique(scan, return_inverse=True, return_counts=True)
        by_scan = np.argsort(rows, kind="stable")
        table = np.full((len(counts), counts.max()), -1)
        table[rows[by_scan], flat - np.repeat(np.cumsum(counts) - counts, counts)] = by_scan
    count = table.shape[1]
    return rows, table[:, np.linspace(0, count - 1, min(count, _MOST_PER_SCAN)).round().astype(int)]


def _taken(swath: Swath, array: Array, columns: Array) -> Array:
    taken = np.array(swath.take(array, np.maximum(columns, 0)), np.float64)
    taken[columns < 0] = np.nan
    return taken


def _tracks(swath: Swath, columns: Array) -> Iterator[tuple[Array, Array, int]]:
    """The best first: (scans, points, 3) that move with the satellite, something that rises with
    its latitude, and over how many scans to smooth that."""
    if swath.satellite_km is not None:
        position_km = _mean(_taken(swath, swath.satellite_km, columns), axis=1)[:, None]
        nadir = position_km / np.linalg.norm(position_km, axis=-1, keepdims=True)
        yield nadir, nadir[..., 2], 1
    ground = vertical(_taken(swath, swath.lon, columns), _taken(swath, swath.lat, columns))
    for stated in satellite_latitudes(swath):
        lat = _taken(swath, stated, columns)
        yield ground, np.where(np.abs(lat) <= 90, lat, np.nan), _SMOOTHED_SCANS
    if (axes := cone_axes(ground)) is not None:
        yield ground, axes[..., 2], _SMOOTHED_SCANS
    yield ground, ground[..., 2], 1


def cone_axes(ground: Array) -> Array | None:
    """(scans, 1, 3): the nadir, as the centre of each scan's circle. None if they are no circles.

    A scan that looks ahead passes its highest latitude some two minutes before the satellite does.
    """
    centres, counts = _mean(ground, axis=1), np.isfinite(ground[..., 0]).sum(axis=1)
    offsets = np.nan_to_num(ground - centres[:, None])
    normals = np.linalg.eigh(np.einsum("spi,spj->sij", offsets, offsets))[1][..., 0]
    cosines = (normals * centres).sum(axis=1)
    is_cone = (np.abs(cosines) > np.cos(np.radians(_WIDEST_CONE_DEG))) & (counts >= 8)
    if is_cone.sum() <= np.count_nonzero(counts) / 2:
        return None
    is_fitted = is_cone & (counts > counts.max() / 2)
    axes = np.where(is_fitted[:, None], normals * np.sign(cosines)[:, None], np.nan)[:, None]
    # Rows along parallels are circles too, but their centre stands still.
    own, of_ground = (_median(_step_lengths(track)) for track in (axes, ground))
    return axes if of_ground / 2 < own < 2 * of_ground else None


def _heading(track: Array, height: Array, smoothed: int) -> Array:
    """Per scan, from the steps to its neighbours in the same unbroken stretch."""
    heading = np.full(len(track), np.nan)
    known = np.flatnonzero(np.isfinite(track[..., 0]).any(axis=1))
    lengths = _step_lengths(track[known])
    wandering = _median(_mean(np.linalg.norm(np.diff(track[known], axis=0), axis=-1), axis=1))
    if not _median(lengths) > wandering / 2:  # The rows are in no order, or there is but one.
        return heading
    is_joined = lengths <= _LONGEST_STEP * _median(lengths)
    rises = _mean(np.diff(height[known], axis=0), axis=1)
    rises = np.where(is_joined, np.nan_to_num(rises), 0.0)
    stretch, scans = np.append(0, np.cumsum(~is_joined)), np.arange(len(known))
    first = np.maximum(scans - smoothed, np.searchsorted(stretch, stretch))
    last = np.minimum(scans + smoothed, np.searchsorted(stretch, stretch, "right") - 1)
    climb = np.append(0.0, np.cumsum(rises))
    net = climb[last] - climb[first]
    # The scan at the very turn has neighbours of one height, and counts with those before it.
    net = np.where(np.abs(net) > 1e-12, net, climb[scans] - climb[first])
    heading[known] = np.where(np.abs(net) > 1e-12, np.sign(net), np.nan)
    return heading


def _step_lengths(track: Array) -> Array:
    """From each scan to the next, by the points that both have."""
    return np.linalg.norm(_mean(np.diff(track, axis=0), axis=1), axis=-1)


def _mean(values: Array, axis: int) -> Array:
    """Of what is known, and without numpy's warning where nothing is."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan
