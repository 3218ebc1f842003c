"""Any CF swath: variables on the dimensions of a longitude and a latitude."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.engine.results import companion
from rgbeval.instruments.flags import Flags
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.swath import Swath
from rgbeval.io.cf.variables import aligned
from rgbeval.io.layouts.base import (
    Layout,
    Selection,
    carried_instrument,
    known_position,
    without_fill,
)
from rgbeval.io.layouts.cf_bands import IS_AFT, SATELLITE, PlainBand, plain_bands
from rgbeval.io.layouts.cf_times import time_from_offsets
from rgbeval.io.layouts.cf_variables import Contents, noise_names
from rgbeval.io.netcdf import Group, need, put

if TYPE_CHECKING:
    from rgbeval.simulator.simulator import Simulator

_QUALITY = re.compile(r"qual|status_flag|(?<![a-z])(qc|qa|qf|rfi)(?![a-z])")
_GOOD = re.compile(r"good|ok|valid|nominal|normal|no_(error|rfi|flag|problem)", re.IGNORECASE)


def _read(dataset: Group, name: str, selection: Selection | None = None) -> Swath:
    band = plain_bands(dataset)[name]
    swath = _with_instrument(swath_of(band, band.variables(), name), dataset, band.group)
    flags = stated_flags(swath)
    by_channel = dict.fromkeys(swath.values, flags) if flags else None
    return (selection or Selection()).applied(swath, by_channel)


def stated_flags(swath: Swath) -> Flags | None:
    """From the variables of quality in which 0 is good. CF does not say which codes are bad."""
    found = []
    for name, own in swath.ancillary.items():
        if not _QUALITY.search(f"{name} {own.attributes.get('standard_name', '')}".lower()):
            continue
        codes = np.ravel(own.attributes.get("flag_values", [])).tolist()
        meanings = dict(zip(codes, str(own.attributes.get("flag_meanings")).split(), strict=False))
        if own.kind == "flags" or (own.kind == "category" and _GOOD.match(meanings.get(0, ""))):
            found.append(own.values != 0)
    return Flags(np.zeros((), bool), np.any(found, axis=0), {}) if found else None


def swath_of(band: PlainBand, variables: Sequence[Any], name: str) -> Swath:
    """These variables at the band's positions, with what the file knows of the looks."""
    positions = band.positions
    lon, lat = positions.lon_lat(positions.axes)
    contents = Contents(dict(zip(positions.axes, lon.shape, strict=True)))
    for variable in variables:
        by_name = {key.lower(): own for key, own in variable.group().variables.items()}
        noises = (by_name[key] for key in noise_names(variable.name) if key in by_name)
        contents.add(variable, next(noises, None))
    if not contents.values:
        raise InputError(
            f"has no data variable on the dimensions of {positions.x.name} and {positions.y.name}"
        )
    contents.ancillary |= time_from_offsets(band.group, positions.axes, contents.ancillary)
    looks: dict[str, Any] = {}
    for carried in contents.ancillary.values():
        if carried.attributes.get("standard_name") == "sensor_azimuth_angle":
            looks["azimuth_deg"] = without_fill(carried.values) + 180.0
    if IS_AFT in band.group.variables:
        looks["is_aft"] = aligned(band.group[IS_AFT], positions.axes) == 1
    return Swath(
        lon,
        lat,
        contents.values,
        {key: level for key, level in contents.nedt.items() if np.isfinite(level).any()},
        ancillary=contents.ancillary,
        attributes=contents.attributes,
        band=name,
        dimensions=positions.axes,
        **looks,
    )


def _with_instrument(swath: Swath, dataset: Group, group: Group) -> Swath:
    """A simulated file carries its instrument."""
    if not (instrument := carried_instrument(dataset)):
        return swath
    sampling = BandSampling(instrument, swath.band)
    position_m = aligned(need(group, SATELLITE), (*swath.dimensions, "xyz"), ranged=False)
    return replace(
        swath,
        satellite_km=known_position(as_floats(position_m) / 1e3),
        instrument=instrument.name,
        beam=sampling.beam,
        spacing=sampling.spacing,
    )


def _write(dataset: Group, simulator: "Simulator", swaths: Sequence[Swath]) -> None:
    dataset.Conventions = "CF-1.8"
    axes, placed = ("scan", "sample", "feed"), {"coordinates": "lat lon"}
    for swath in swaths:
        assert swath.satellite_km is not None and swath.is_aft is not None
        group = dataset.createGroup(swath.band) if len(swaths) > 1 else dataset
        group.band = swath.band
        put(group, "lon", axes, swath.lon, {"standard_name": "longitude", "units": "degrees_east"})
        put(group, "lat", axes, swath.lat, {"standard_name": "latitude", "units": "degrees_north"})
        for name, values in swath.values.items():
            put(group, name, axes, values, {**swath.attributes_of(name), **placed}, fill=np.nan)
            noise = {"units": "K", "long_name": f"noise of {name}", **placed}
            put(group, companion("nedt", name), axes, swath.nedt[name].astype(np.float32), noise)
        for name, variable in swath.ancillary.items():
            put(group, name, axes, variable.values, {**variable.attributes, **placed})
        put(
            group,
            IS_AFT,
            axes[:2],
            swath.is_aft[..., 0].astype(np.int8),
            {"long_name": "1 for the aft look"},
        )
        described = {"units": "m", "long_name": "Earth-fixed position of the satellite"}
        put(group, SATELLITE, (*axes[:2], "xyz"), swath.satellite_km[:, :, 0] * 1e3, described)


CF = Layout(
    "a CF swath with longitude and latitude",
    lambda dataset: list(plain_bands(dataset)),
    _read,
    _write,
    _read,
)
