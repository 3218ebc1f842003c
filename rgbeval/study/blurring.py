"""A band as a smaller antenna would have measured it, made from its own samples."""

from dataclasses import replace

import numpy as np

from rgbeval.core.arrays import unit
from rgbeval.core.errors import InputError
from rgbeval.core.random import keyed_normal, seed_from
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.backus_gilbert.bg import BackusGilbert
from rgbeval.engine.plan import Plan
from rgbeval.engine.scales import typical
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.geo.ellipsoid import arc_km, vertical
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.swath import Swath
from rgbeval.study.observations import Observations

# Of the blurred width. That is about how densely a radiometer samples its lowest band.
_SPACING = 0.25
# Of the blurred width. Beside a swath's edge or a gap, the weights cannot be centred on a sample.
_MOST_OFFSET = 0.02
_LEAST_SAMPLES = 24


def blurred(observations: Observations, factor: float) -> Observations:
    """With round, Gaussian footprints that are so many times as wide, and fresh noise.

    The noise is as large as the band's own, of which the blur has left next to nothing.
    """
    geometry, measured = observations.geometry, observations.measured
    if geometry.beam is None:
        raise InputError("holdout.blur needs the size of the footprints: give footprint_km")
    width_km = factor * geometry.beam.mean_footprint_km
    _, firsts = np.unique(Tiling(_SPACING * width_km).key(geometry.lon, geometry.lat), True)
    wide = _as_list(geometry, np.sort(firsts), width_km)
    rows = measured.values.reshape(-1, geometry.lon.size)
    values = _seen(geometry, rows, wide, width_km).reshape(*measured.values.shape[:2], -1)
    nedt = {channel: np.asarray(typical(k)) for channel, k in observations.nedt.items()}
    for number, channel in enumerate(measured.channels):
        draw = keyed_normal(np.arange(wide.lon.size), seed_from("blurred", channel))
        values[:, number] += np.nan_to_num(nedt.get(channel, 0.0)) * draw
    if len(kept := np.flatnonzero(np.isfinite(values).any(axis=(0, 1)))) < _LEAST_SAMPLES:
        raise InputError(
            f"holdout.blur = {factor:g}: the samples cover too little for footprints that are"
            f" {width_km:.0f} km wide; give a larger region or less blur"
        )
    made = replace(observations, geometry=wide, measured=replace(measured, values=values))
    return replace(made, nedt=nedt, one_look=False).select(kept)


def _as_list(geometry: Swath, index: Array, width_km: float) -> Swath:
    return Swath(
        geometry.lon[index],
        geometry.lat[index],
        {},
        beam=Beam.drawn(width_km, width_km),
        azimuth_deg=np.zeros(len(index), np.float32),
        band=geometry.band,
    )


def _seen(geometry: Swath, rows: Array, wide: Swath, width_km: float) -> Array:
    """NaN where the weights are off centre, as they show when they regrid the positions.

    Rows that miss the same samples share their weights.
    """
    places, ids = vertical(geometry.lon, geometry.lat).T, np.arange(wide.lon.size)
    channels = {
        f"{axis}{number}": own
        for number, row in enumerate(rows)
        for axis, own in zip("txyz", [row, *(places + 0 * row)], strict=True)
    }
    plan = Plan(geometry.with_data(channels, {}), FootprintTarget(wide), BackusGilbert())
    result = plan.apply(noise={}, ancillary=False)
    found = np.reshape([result.at(name, ids) for name in channels], (len(rows), 4, -1))
    centres = unit(found[:, 1:].swapaxes(1, 2).astype(np.float64))
    offsets_km = arc_km(np.linalg.norm(centres - vertical(wide.lon, wide.lat), axis=-1))
    return np.where(offsets_km < _MOST_OFFSET * width_km, found[:, 0], np.nan)
