"""AMSR2 L1B."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rgbeval.core.arrays import dot, unit
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import vertical
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument
from rgbeval.instruments.flags import Flags, named_bits
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.scanning import observe, sample_times
from rgbeval.instruments.swath import Swath
from rgbeval.io.layouts.base import Layout, Selection, instrument_of, known_position, moved_on
from rgbeval.io.netcdf import Group, attribute, need, put
from rgbeval.io.times import as_elapsed, from_elapsed

if TYPE_CHECKING:
    from rgbeval.simulator.simulator import Simulator

_STORED_AS = {band: f"{band}GHz" for band in ("6.9", "7.3", "10.7", "18.7", "23.8", "36.5")}
_STORED_AS |= {"89A": "89.0GHz-A", "89B": "89.0GHz-B"}
_SCALE = "SCALE FACTOR"
_EPOCH = "1993-01-01"
# The lower of each channel's two bits.
_INTERFERENCE_BITS = {"6.9": {"v": 0, "h": 2}, "7.3": {"v": 4, "h": 6}}


def _temperature(band: str, channel: str) -> str:
    return f"Brightness Temperature ({_STORED_AS[band]},{channel.upper()})"


def _position(axis: str, horn: str) -> str:
    return f"{axis} of Observation Point for {horn}"


def _bands(dataset: Group) -> list[str]:
    return [
        band for band in _STORED_AS if any(_temperature(band, c) in dataset.variables for c in "hv")
    ]


def _stored(dataset: Group, name: str) -> Array:
    """A variable as it is, but for its overlap scans."""
    variable = need(dataset, name)
    variable.set_auto_maskandscale(False)
    overlap = int(attribute(dataset, "OverlapScans", 0))
    return np.asarray(variable[overlap : max(len(variable) - overlap, 0)])


def _scaled(dataset: Group, name: str) -> Array:
    """Fill is masked first, and then the scale applied."""
    stored, variable = _stored(dataset, name), dataset[name]
    if stored.dtype.kind in "iu" and attribute(variable, _SCALE) is None:
        raise InputError(f"{name} holds whole numbers but has no {_SCALE}")
    fills = {"u": [65534, 65535], "i": [-32768, -32767], "f": [-9999]}[stored.dtype.kind]
    return np.where(
        np.isin(stored, fills), np.nan, stored * np.float64(attribute(variable, _SCALE, 1.0))
    )


def _read(dataset: Group, band: str, selection: Selection | None = None) -> Swath:
    sampling = BandSampling(instrument_of(dataset, "amsr2"), band)
    lon, lat = _positions(dataset, band)
    names = {f"bt_{channel}": _temperature(band, channel) for channel in "hv"}
    values = {
        name: _scaled(dataset, stored).astype(np.float32)
        for name, stored in names.items()
        if stored in dataset.variables
    }
    since_start_s = np.arange(lon.shape[1])[None] * sampling.band.integration_ms / 1e3
    start_s = from_elapsed(_scaled(dataset, "Scan Time"), _EPOCH)
    incidence, azimuth = (
        _angle(dataset, name, lon.shape) for name in ("Earth Incidence", "Earth Azimuth")
    )
    swath = Swath(
        lon=lon,
        lat=lat,
        values=values,
        nedt=dict.fromkeys(values, np.asarray(sampling.nedt_k)),
        beam=sampling.beam,
        spacing=sampling.spacing,
        satellite_km=_satellite_km(dataset, since_start_s, vertical(lon, lat)),
        is_aft=np.zeros((), bool),
        ancillary=standard_ancillary(
            time=start_s[:, None] + since_start_s,
            incidence=incidence,
            # The file's azimuth points from the ground to the satellite.
            azimuth=None if azimuth is None else (azimuth + 180.0) % 360.0,
        ),
        instrument=sampling.instrument.name,
        band=band,
    )
    return (selection or Selection()).applied(swath, _flags(dataset, band, lon.shape))


def _flags(dataset: Group, band: str, shape: tuple[int, ...]) -> dict[str, Flags]:
    """Interference has two bits for each channel of C band: 2 is possible, and 3 is certain.

    At 89 GHz any code is taken as a warning. The bands between have no flag.
    """
    is_89 = band.startswith("89")
    name = f"Pixel Data Quality {'89' if is_89 else '6 to 36'}"
    if name not in dataset.variables or not (is_89 or band in _INTERFERENCE_BITS):
        return {}
    stored = _stored(dataset, name)
    if stored.ndim < 2 or len(stored) != shape[0] or np.prod(stored.shape[1:]) % shape[1]:
        raise InputError(f"{name} has shape {stored.shape}, which does not fit {shape} samples")
    # A sample has two bytes. Readers differ on which holds these bits, so both are heeded.
    codes = np.nan_to_num(stored).astype(np.int64).reshape(*shape, stored[:1].size // shape[1] or 1)
    codes = np.bitwise_or.reduce(codes, axis=2)
    flags = {}
    for channel in "hv":
        bits = 2 * (codes != 0) if is_89 else codes >> _INTERFERENCE_BITS[band][channel] & 3
        meanings = {"warning": 1} if is_89 else {"interference": 0, "possible_interference": 1}
        carried = named_bits(bits, f"quality flags of the samples in bt_{channel}", meanings)
        flags[f"bt_{channel}"] = Flags(bits & 1 != 0, bits != 0, {f"quality_{channel}": carried})
    return flags


def _angle(dataset: Group, name: str, shape: tuple[int, ...]) -> Array | None:
    if name not in dataset.variables:
        return None
    angles_deg = _scaled(dataset, name).astype(np.float32)
    return angles_deg[:, np.arange(shape[1]) * angles_deg.shape[1] // shape[1]]


def _positions(dataset: Group, band: str) -> tuple[Array, Array]:
    """Those of a lower frequency follow from each pair of 89A positions by co-registration."""
    horn = band if band.startswith("89") else "89A"
    lon, lat = (_scaled(dataset, _position(axis, horn)) for axis in ("Longitude", "Latitude"))
    if band == horn:
        return lon, lat
    if lon.shape != lat.shape or lon.shape[1] % 2:
        raise InputError(f"the 89A positions have shapes {lon.shape} and {lat.shape}: not pairs")
    points = vertical(lon, np.where(np.abs(lat) <= 90.0, lat, np.nan))
    first, second = points[:, 0::2], points[:, 1::2]
    normal = np.cross(first, second)
    apart_rad = np.arctan2(np.linalg.norm(normal, axis=-1), dot(first, second))[..., None]
    along, across = (_coregistration(dataset, name, band) * apart_rad for name in ("A1", "A2"))
    on_line = np.cos(along) * first + np.sin(along) * np.cross(unit(normal), first)
    x, y, z = np.moveaxis(np.cos(across) * on_line + np.sin(across) * unit(normal), -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _coregistration(dataset: Group, which: str, band: str) -> float:
    name, key = f"CoRegistrationParameter{which}", f"{band.partition('.')[0]}G"
    text = str(attribute(dataset, name, ""))
    if not (found := re.search(rf"(?:^|,)\s*{key}-\s*([-+]?\d+\.?\d*)\s*(?:,|$)", text)):
        raise InputError(f"{name} = {text!r}: has no entry like {key}-1.169")
    return float(found[1])


def _satellite_km(dataset: Group, since_start_s: Array, verticals: Array) -> Array | None:
    """None, so that footprints are drawn on the ground, unless the state is Earth-fixed."""
    if "Navigation Data" not in dataset.variables:
        return None
    state = _scaled(dataset, "Navigation Data") / 1e3
    satellite_km = moved_on(known_position(state[:, :3]), state[:, 3:], since_start_s)
    is_out_of_sight = dot(unit(satellite_km), verticals) < np.cos(np.radians(12.0))
    return None if is_out_of_sight.any() else satellite_km


def _write(dataset: Group, simulator: "Simulator", swaths: Sequence[Swath]) -> None:
    _check_fits(simulator)
    overpass, scans = simulator.overpass, swaths[0].scan
    assert scans is not None
    # Each lower-frequency sample lies midway between two of 89A.
    for which, value in ("A1", 0.5), ("A2", 0.0):
        entries = (f"{band.partition('.')[0]}G-{value:.5f}" for band in _STORED_AS if "." in band)
        dataset.setncattr(f"CoRegistrationParameter{which}", ",".join(entries))
    dataset.setncatts({"OverlapScans": "0", "SensorShortName": "AMSR2"})
    for horn in ("89B", "89A"):
        sampling = simulator.sampling(horn)
        samples = np.arange(sampling.samples_per_scan)[None]
        seen = observe(sampling, overpass, scans[:, :1, 0], samples, np.zeros((1, 1), int))
        for axis, degrees in ("Longitude", seen.lon), ("Latitude", seen.lat):
            put(dataset, _position(axis, horn), ("scan", "sample_89"), degrees.astype(np.float32))
    hundredths = {_SCALE: np.float32(0.01)}
    for name, degrees in (
        ("Earth Incidence", seen.ancillary["incidence"].values),
        ("Earth Azimuth", seen.ancillary["azimuth"].values - 180.0),
    ):
        put(
            dataset,
            name,
            ("scan", "sample"),
            np.rint(degrees[:, ::2] * 100).astype(np.int16),
            hundredths,
        )
    start_s, _ = sample_times(sampling, scans[:, 0, 0], np.zeros(1))
    put(
        dataset,
        "Navigation Data",
        ("scan", "state"),
        np.hstack(overpass.state(start_s)).astype(np.float32) * 1000,
    )
    put(dataset, "Scan Time", ["scan"], as_elapsed(overpass.start_s + start_s, _EPOCH))
    for swath in swaths:
        axes = ("scan", "sample_89" if swath.band.startswith("89") else "sample")
        for name, values in swath.values.items():
            if np.nanmin(values) < 0 or np.nanmax(values) > 655:
                raise InputError('layout = "amsr2" holds only 0 to 655 K, noise included: use "cf"')
            counts = np.nan_to_num(np.rint(values[..., 0] * 100), nan=65535).astype(np.uint16)
            put(
                dataset,
                _temperature(swath.band, name[-1]),
                axes,
                counts,
                hundredths | {"UNIT": "K"},
            )


def _check_fits(simulator: "Simulator") -> None:
    shipped = Instrument.load(INSTRUMENT_FILES["amsr2"])
    bands = simulator.instrument.bands
    keys = {"feeds", "samples_per_scan", "scan_stride", "channels"}
    if bands.keys() != shipped.bands.keys() or any(
        bands[name].model_dump(include=keys) != band.model_dump(include=keys)
        for name, band in shipped.bands.items()
    ):
        raise InputError(
            'layout = "amsr2" holds only the bands, feeds and samples of AMSR2: use "cf"'
        )


AMSR2 = Layout("AMSR2 L1B", _bands, _read, _write, _read)
