"""SMAP L1B_TB."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import netCDF4
import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import geodetic
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.instruments.flags import Flags, named_bits
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.scanning import looks_aft
from rgbeval.instruments.swath import Swath
from rgbeval.io.layouts.base import (
    Layout,
    Selection,
    instrument_of,
    known_position,
    moved_on,
    without_fill,
)
from rgbeval.io.netcdf import Group, find, floats, need, optional_floats, put
from rgbeval.io.times import as_datetimes, as_elapsed, from_elapsed, seconds_since_2000

if TYPE_CHECKING:
    from rgbeval.simulator.simulator import Simulator

_FILL, _FLAG_FILL = -9999.0, 65534
_FLAG_BITS = {
    "bad": 0,
    "out_of_range": 1,
    "interference": 2,
    "not_corrected": 3,
    "noisy": 4,
    "null": 12,
}
# Interference that was found and removed leaves a good sample; what is not good sets bit 0.
_UNUSABLE = 1 << _FLAG_BITS["bad"] | 1 << _FLAG_BITS["not_corrected"] | 1 << _FLAG_BITS["null"]
_ANGLES = {
    "incidence": "earth_boresight_incidence",
    "azimuth": "antenna_earth_azimuth",
    "faraday_rotation": "faraday_rotation_angle",
}
_J2000 = "2000-01-01T11:58:55.816"


def _bands(dataset: Group) -> list[str]:
    is_smap = find(dataset, "Brightness_Temperature/tb_lat") is not None
    return list(instrument_of(dataset, "smap").bands)[:1] if is_smap else []


def _read(dataset: Group, band: str, selection: Selection | None = None) -> Swath:
    selection = selection or Selection()
    group, craft = dataset["Brightness_Temperature"], need(dataset, "Spacecraft_Data")
    instrument = instrument_of(dataset, "smap")
    sampling = BandSampling(instrument, band)
    lat = floats(group, "tb_lat")
    angle_deg = floats(group, "antenna_scan_angle", lat.shape)
    angle_deg = np.where(np.abs(angle_deg) <= 360.0, angle_deg % 360.0, np.nan)
    from_middle_s = (angle_deg.astype(np.float64) / 360.0 - 0.5) * instrument.scan.period_s
    position_km, velocity_km_s = (
        np.stack(
            [floats(craft, f"{axis}_{part}", lat.shape[:1], ranged=False) for axis in "xyz"],
            axis=-1,
        )
        / 1e3
        for part in ("pos", "vel")
    )
    is_bad_scan = (_flags(craft, "antenna_scan_qual_flag", lat.shape[:1]) != 0)[:, None]
    values, nedt, flags = {}, {}, {}
    held = selection.among(
        f"bt_{channel}" for channel in "hv34" if f"tb_{channel}" in group.variables
    )
    for channel in (name[3:] for name in held):
        values[f"bt_{channel}"] = floats(group, f"tb_{channel}", lat.shape)
        stated_k = optional_floats(group, f"nedt_{channel}", lat.shape)
        nedt[f"bt_{channel}"] = (
            np.asarray(sampling.nedt_k) if stated_k is None else without_fill(stated_k)
        )
        bits = _flags(group, f"tb_qual_flag_{channel}", lat.shape)
        carried = named_bits(bits, f"quality flags of the samples in bt_{channel}", _FLAG_BITS)
        is_bad = is_bad_scan | (bits & _UNUSABLE != 0)
        flags[f"bt_{channel}"] = Flags(is_bad, bits != 0, {f"quality_{channel}": carried})
    angles = {name: optional_floats(group, stored, lat.shape) for name, stored in _ANGLES.items()}
    time_s = _time_s(group, craft, from_middle_s)
    swath = Swath(
        lon=floats(group, "tb_lon", lat.shape),
        lat=lat,
        values=values,
        nedt=nedt,
        beam=sampling.beam,
        spacing=sampling.spacing,
        satellite_km=moved_on(known_position(position_km), velocity_km_s, from_middle_s),
        is_aft=looks_aft(instrument.scan, angle_deg),
        ancillary=standard_ancillary(time=time_s, scan_angle=angle_deg, **angles),
        instrument=instrument.name,
        band=band,
    )
    return selection.applied(swath, flags)


def _flags(group: Group, name: str, shape: tuple[int, ...]) -> Array:
    flags = optional_floats(group, name, shape)
    return (
        np.zeros(shape, np.int32)
        if flags is None
        else np.nan_to_num(flags, nan=_FLAG_FILL).astype(np.int32)
    )


def _time_s(group: Group, craft: Group, from_middle_s: Array) -> Array | None:
    import pandas as pd  # Slow to import.

    if (time_s := optional_floats(group, "tb_time_seconds", from_middle_s.shape)) is not None:
        return np.where(time_s > 0, from_elapsed(time_s, _J2000), np.nan)
    if "antenna_scan_time_utc" not in craft.variables:
        return None
    texts = craft["antenna_scan_time_utc"][...]
    texts = netCDF4.chartostring(texts) if texts.ndim == 2 else texts
    times = pd.to_datetime(np.asarray(texts, str), errors="coerce", utc=True, format="ISO8601")
    return seconds_since_2000(times.tz_localize(None).to_numpy())[:, None] + from_middle_s


def _write(dataset: Group, simulator: "Simulator", swaths: Sequence[Swath]) -> None:
    swath, scan = swaths[0], simulator.instrument.scan
    if len(simulator.instrument.bands) > 1 or swath.shape[2] > 1 or scan.sector_deg < 360:
        raise InputError('layout = "smap" holds one band and one feed on a full circle: use "cf"')
    group, axes = dataset.createGroup("Brightness_Temperature"), ("scan", "footprint")
    known = {name: variable.values for name, variable in swath.ancillary.items()}
    known["faraday_rotation"] = np.zeros(swath.shape)
    columns = {"tb_lon": swath.lon, "tb_lat": swath.lat, "antenna_scan_angle": known["scan_angle"]}
    columns |= {stored: known[name] for name, stored in _ANGLES.items()}
    for name, values in swath.values.items():
        columns |= {f"tb_{name[-1]}": values, f"nedt_{name[-1]}": swath.nedt[name]}
        flags = np.isnan(values[..., 0]) * (1 << _FLAG_BITS["null"] | 1 << _FLAG_BITS["bad"])
        put(group, f"tb_qual_flag_{name[-1]}", axes, flags.astype(np.uint16), fill=_FLAG_FILL)
    for name, values in columns.items():
        put(group, name, axes, values[..., 0].astype(np.float32), fill=_FILL)
    put(group, "tb_time_seconds", axes, as_elapsed(known["time"][..., 0], _J2000), fill=_FILL)
    _write_state(
        dataset.createGroup("Spacecraft_Data"),
        simulator,
        known["time"][:, 0, 0] + scan.period_s / 2,
    )


def _write_state(craft: Group, simulator: "Simulator", time_s: Array) -> None:
    overpass = simulator.overpass
    position_km, velocity_km_s = overpass.state(time_s - overpass.start_s)
    lon, lat, height_km = geodetic(position_km)
    columns = {
        "sc_nadir_lon": lon,
        "sc_nadir_lat": lat,
        "sc_geodetic_alt_ellipsoid": height_km * 1e3,
    }
    for number, axis in enumerate("xyz"):
        columns |= {
            f"{axis}_pos": position_km[:, number] * 1e3,
            f"{axis}_vel": velocity_km_s[:, number] * 1e3,
        }
    for name, values in columns.items():
        put(craft, name, ["scan"], values.astype(np.float32), fill=_FILL)
    put(craft, "antenna_scan_qual_flag", ["scan"], np.zeros(len(lon), np.uint16), fill=_FLAG_FILL)
    put(
        craft,
        "antenna_scan_time_utc",
        ["scan"],
        np.datetime_as_string(as_datetimes(time_s), "ms", "UTC"),
    )


SMAP = Layout("SMAP L1B_TB", _bands, _read, _write, _read)
