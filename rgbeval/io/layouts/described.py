"""A band of a CF swath, read as an instrument file describes it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError, unknown_name
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.core.units import in_degrees
from rgbeval.geo.ellipsoid import bearing_away_deg
from rgbeval.instruments.flags import Flags, without_flagged
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.swath_instrument import SwathBand, SwathInstrument
from rgbeval.io.cf.positions import Positions, positions_of
from rgbeval.io.cf.variables import aligned, groups_in, referred_to
from rgbeval.io.layouts.base import Selection
from rgbeval.io.layouts.cf import stated_flags, swath_of
from rgbeval.io.layouts.cf_bands import PlainBand
from rgbeval.io.layouts.cf_variables import is_carried
from rgbeval.io.netcdf import Group, attribute


def bands_holding(instrument: SwathInstrument, channels: Sequence[str]) -> list[str]:
    """Those with any of the channels, each of which must be in some band."""
    bands = instrument.bands
    for channel in channels:
        if not any(band.chosen([channel]) for band in bands.values()):
            names = [name for band in bands.values() for name in band.variables]
            raise InputError(unknown_name("channel", channel, names))
    return [name for name, band in bands.items() if band.chosen(channels)]


def read_described(
    dataset: Group, instrument: SwathInstrument, name: str, selection: Selection
) -> Swath:
    """Its variables keep their names. What the file states of their noise comes first."""
    band = instrument.bands[name]
    if name not in bands_holding(instrument, selection.channels):
        raise InputError(f"band {name} has only the channels {', '.join(band.variables)}")
    with blame(f"band {name}"):
        data = [_variable(dataset, own) for own in band.chosen(selection.channels)]
        positions = _shared_positions(data)
        plain = PlainBand(data[0].group(), positions)
        swath = swath_of(plain, [*data, *filter(is_carried, plain.variables())], name)
        swath = swath if band.footprint_km is None else swath.with_footprint(*band.footprint_km)
        flags = _flags(dataset, band, positions) if band.quality else stated_flags(swath)
        azimuth_deg = _azimuth_deg(dataset, band, positions, swath)
    nominal = {} if band.nedt_k is None else dict.fromkeys(swath.values, np.asarray(band.nedt_k))
    swath = replace(
        swath, nedt=nominal | dict(swath.nedt), azimuth_deg=azimuth_deg, instrument=instrument.name
    )
    by_channel = dict.fromkeys(swath.values, flags) if flags else {}
    return without_flagged(swath, by_channel, selection.quality)


def _variable(dataset: Group, name: str) -> Any:
    if (found := referred_to(name, dataset)) is None:
        held = [own for group in groups_in(dataset) for own in group.variables]
        raise InputError(unknown_name("variable", name, held))
    return found


def _shared_positions(variables: Sequence[Any]) -> Positions:
    found = list(map(positions_of, variables))
    if found[0] is None or len(set(found)) > 1:
        names = ", ".join(variable.name for variable in variables)
        raise InputError(f"{names} must have one longitude and latitude, the same for all")
    return found[0]


def _flags(dataset: Group, band: SwathBand, positions: Positions) -> Flags:
    """A sample whose quality is missing is bad."""
    codes = as_floats(aligned(_variable(dataset, str(band.quality)), positions.axes))
    is_bad, is_flagged = (~((codes >= 0) & (codes < end)) for end in (band.bad_quality_from, 1))
    return Flags(is_bad, is_flagged, {})


def _azimuth_deg(
    dataset: Group, band: SwathBand, positions: Positions, swath: Swath
) -> Array | None:
    def degrees(name: str) -> Array:
        variable = _variable(dataset, name)
        angles = as_floats(aligned(variable, positions.axes, ranged=False))
        angles_deg = in_degrees(angles, attribute(variable, "units"))
        return np.where(np.abs(angles_deg) <= 360, angles_deg, np.nan)

    if band.azimuth is not None:
        return degrees(band.azimuth)
    if band.nadir is None:
        return swath.azimuth_deg
    return bearing_away_deg(swath.lon, swath.lat, *map(degrees, band.nadir))
