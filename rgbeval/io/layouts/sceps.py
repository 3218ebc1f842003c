"""CIMR L1b as the SCEPS simulator writes it."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import geodetic
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.instruments.description import Instrument, band_key
from rgbeval.instruments.orbit import body_axes
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.scanning import looks_aft
from rgbeval.instruments.swath import STOKES, Swath
from rgbeval.io.layouts.base import Layout, Scans, instrument_of, known_position, without_fill
from rgbeval.io.netcdf import Group, attribute, find, floats, need, optional_floats, put

if TYPE_CHECKING:
    from rgbeval.simulator.simulator import Simulator

_VARIABLES = {
    name: f"brightness_temperature_{suffix}"
    for name, suffix in zip(STOKES, ("h", "v", "t3", "t4"), strict=True)
}
_NEDT = "nedt_150K_kelvin"
_ATTITUDE = "SatelliteBody2EarthCenteredInertialFrame"
_PER_SAMPLE = ("n_scans", "n_samples_earth")
_PER_FEED = (*_PER_SAMPLE, "n_horns")


def _groups(dataset: Group) -> dict[str, Group]:
    if find(dataset, "Data/Measurement_Data") is not None:
        raise InputError(
            "is in the newer CIMR layout (/Data/Measurement_Data, with tie points), which has no"
            " public specification; only the SCEPS layout can be read"
        )
    named = {name.upper(): group for name, group in dataset.groups.items()}
    return {band_key(n.removesuffix("_BAND")): g for n, g in named.items() if n.endswith("_BAND")}


def _shape(dataset: Group, band: str) -> tuple[int, ...]:
    group = _groups(dataset)[band]
    if len(shape := need(group, "lon").shape) != 3:
        raise InputError(f"{group.path}/lon has shape {shape}, not (scan, sample, horn)")
    return tuple(shape)


def _read(dataset: Group, band: str, rows: slice | None = None) -> Swath:
    group, instrument = _groups(dataset)[band], instrument_of(dataset, "cimr")
    read, optional = partial(floats, group, rows=rows), partial(optional_floats, group, rows=rows)
    shape = _shape(dataset, band)
    lon, sampling = read("lon"), _sampling(instrument, band, shape[1])
    angle_deg = without_fill(read("scan_angle", shape[:2]))[..., None] % 360.0
    is_aft, is_earth = _looks(group, optional("instrument_status"), instrument, angle_deg)
    values, nedt = {}, {}
    for name, stored in _VARIABLES.items():
        if stored in group.variables:
            values[name] = np.where(is_earth, read(stored, shape), np.nan)
            nedt[name] = np.asarray(attribute(group[stored], _NEDT, sampling.band.nedt_k), float)
    position_m = optional("satellite_position", (*shape[:2], 3), ranged=False)
    return Swath(
        lon=lon,
        lat=read("lat", shape),
        values=values,
        nedt=nedt,
        beam=sampling.beam,
        spacing=sampling.spacing,
        satellite_km=None if position_m is None else known_position(position_m / 1e3)[:, :, None],
        spin_axis=_spin_axis(optional(_ATTITUDE), position_m),
        is_aft=is_aft,
        ancillary=standard_ancillary(
            time=_time_s(group, rows),
            scan_angle=angle_deg,
            incidence=optional("OZA", shape),
            azimuth=optional("earth_azimuth", shape),
        ),
        instrument=instrument.name,
        band=band,
    )


def _sampling(instrument: Instrument, band: str, samples_per_scan: int) -> BandSampling:
    """The sampling whose oversampling gives the file's number of samples."""
    integrations = BandSampling(instrument.oversampled(1), band).samples_per_scan
    if (
        abs(samples_per_scan / integrations - (ratio := round(samples_per_scan / integrations)))
        > 0.1
    ):
        ratio = 0  # A file cut along the scan says nothing of its oversampling.
    return BandSampling(instrument.oversampled(ratio) if ratio else instrument, band)


def _looks(
    group: Group, status: Array | None, instrument: Instrument, angle_deg: Array
) -> tuple[Array, Array]:
    """Which samples look aft, and which see the Earth and not a calibration target."""
    if status is None:
        return looks_aft(instrument.scan, angle_deg), np.ones((), bool)
    if status.shape[:2] != angle_deg.shape[:2]:
        raise InputError(
            f"{group.path}/instrument_status has shape {status.shape}, not (scan, sample)"
        )
    status = np.atleast_3d(status)
    return status == 1, (status == 0) | (status == 1)


def _spin_axis(attitude: Array | None, position_m: Array | None) -> Array | None:
    """The body's third axis, where the matrix is the Earth-fixed one that SCEPS files hold."""
    if attitude is None or position_m is None or attitude.size != 3 * position_m.size:
        return None
    axis = attitude.reshape(*position_m.shape, 3)[:, :, 2]
    is_up = (axis * position_m).sum(axis=-1) > 0.98 * np.linalg.norm(position_m, axis=-1)
    return np.where(is_up[..., None], axis, np.nan)[:, :, None]


def _time_s(group: Group, rows: slice | None) -> Array | None:
    if "utc_time" not in group.groups:
        return None
    days, seconds, microseconds = (
        floats(group, f"utc_time/{part}", rows=rows).astype(np.float64)
        for part in ("days", "seconds", "microseconds")
    )
    time_s = days * 86400.0 + seconds + microseconds * 1e-6
    return time_s.reshape(*time_s.shape, *[1] * (3 - time_s.ndim))


def _write(dataset: Group, simulator: "Simulator", swaths: Sequence[Swath]) -> None:
    dataset.createDimension("n_scans", swaths[0].shape[0])
    for swath in swaths:
        group = dataset.createGroup(f"{'KU' if swath.band == 'K' else swath.band}_BAND")
        tilt, offset = np.radians(simulator.instrument.band(swath.band).feeds).T
        group.uo, group.vo = np.sin(tilt) * np.cos(offset), -np.sin(tilt) * np.sin(offset)
        degrees = {"units": "deg"}
        put(
            group,
            "scan_angle_feeds_offsets_relative_to_reflector",
            ["n_horns"],
            np.degrees(offset),
            degrees,
        )
        angles = {name: variable.values for name, variable in swath.ancillary.items()}
        per_feed = {
            "lon": swath.lon,
            "lat": swath.lat,
            "OZA": angles["incidence"],
            "earth_azimuth": angles["azimuth"],
        }
        for name, values in per_feed.items():
            put(group, name, _PER_FEED, values.astype(np.float32), degrees)
        put(group, "scan_angle", _PER_SAMPLE, angles["scan_angle"][..., 0], degrees)
        for name, values in swath.values.items():
            if np.ptp(swath.nedt[name]):
                raise InputError("CIMR's layout holds one NEDT per band: leave out gap_noise_k")
            attributes = {"units": "K", _NEDT: swath.nedt[name].flat[0]}
            put(group, _VARIABLES[name], _PER_FEED, values, attributes, fill=np.nan)
        _write_state(group, simulator, angles["time"][..., 0])


def _write_state(group: Group, simulator: "Simulator", time_s: Array) -> None:
    overpass = simulator.overpass
    position_km, velocity_km_s = overpass.state(time_s - overpass.start_s)
    lon, lat, _ = geodetic(position_km)
    for name, last_axis, values, units in (
        ("satellite_position", ["n_dim3d"], position_km * 1e3, "m"),
        ("satellite_velocity", ["n_dim3d"], velocity_km_s * 1e3, "m/s"),
        ("sub_satellite_lon", [], lon, "deg"),
        ("sub_satellite_lat", [], lat, "deg"),
        (
            _ATTITUDE,
            ["n_matrix"],
            body_axes(position_km, velocity_km_s).reshape(*lon.shape, 9),
            "1",
        ),
    ):
        put(group, name, [*_PER_SAMPLE, *last_axis], values.astype(np.float32), {"units": units})
    seconds, microseconds = np.divmod(np.rint(time_s * 1e6).astype(np.int64), 10**6)
    times = group.createGroup("utc_time")
    for name, values in (
        ("days", seconds // 86400),
        ("seconds", seconds % 86400),
        ("microseconds", microseconds),
    ):
        put(times, name, _PER_SAMPLE, values.astype(np.int32))


SCEPS = Layout(
    "CIMR L1b (SCEPS)",
    lambda dataset: list(_groups(dataset)),
    _read,
    _write,
    scans=Scans(_shape, _read),
)
