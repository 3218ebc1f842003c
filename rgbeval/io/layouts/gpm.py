"""GPM 1C: SSM/I, SSMIS, AMSR2, GMI, TMI. A band is a frequency, named as in the file."""

import re
from dataclasses import dataclass

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM, surface_point, vertical
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument
from rgbeval.instruments.flags import Flags, named_bits
from rgbeval.instruments.patterns import GaussianPattern
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.swath import Swath
from rgbeval.io.layouts.base import Layout, Selection, without_fill
from rgbeval.io.netcdf import Group, attribute, floats, optional_floats
from rgbeval.io.times import seconds_since_2000

_CHANNEL = re.compile(
    r"(\d+)\)\s*([\d.]+)\s*(?:GHz\s*)?(?:\+/?-\s*([\d.]+)\s*)?(?:GHz\s*)?([HV])-Pol(?:\s*([AB])-Scan)?"
)
# Of instruments that have no file: height (km), incidence, and nominal footprints by GHz.
_NOMINAL = {
    "SSMIS": (850, 53.1, {19.35: (73, 47), 22.235: (73, 47), 37: (41, 31), 91.7: (14, 13)}),
    "TMI": (
        350,
        52.8,
        {10.65: (63, 37), 19.35: (30, 18), 21.3: (23, 18), 37: (16, 9), 85.5: (7, 5)},
    ),
    "GMI": (
        407,
        52.8,
        {10.65: (32, 19), 18.7: (18, 11), 23.8: (16, 10), 36.6: (15, 9), 89: (7, 4)},
    ),
}


@dataclass(frozen=True)
class _Band:
    group: Group
    frequency_ghz: float
    columns: dict[str, int]


def _catalogue(dataset: Group) -> dict[str, _Band]:
    bands: dict[str, _Band] = {}
    for group in (group for group in dataset.groups.values() if "Tc" in group.variables):
        listed = " ".join(str(attribute(group["Tc"], "LongName", "")).split())
        channels = _CHANNEL.findall(listed)
        if group["Tc"].ndim != 3 or len(channels) != group["Tc"].shape[2]:
            raise InputError(
                f"{group.path}/Tc: LongName = {listed!r} does not list H and V channels for it"
            )
        for number, frequency, sideband, polarisation, horn in channels:
            name = frequency + (f"+-{sideband}" if sideband else "") + horn
            name += f"_{group.name}" if name in bands and bands[name].group is not group else ""
            band = bands.setdefault(name, _Band(group, float(frequency), {}))
            band.columns[f"bt_{polarisation.lower()}"] = int(number) - 1
    if not bands:
        _refuse_other_levels(dataset)
    return bands


def _header(dataset: Group, key: str) -> str:
    found = re.search(rf"\b{key}=(\w+)", str(attribute(dataset, "FileHeader", "")))
    return found[1].upper() if found else ""


def _refuse_other_levels(dataset: Group) -> None:
    """They would pass for CF swaths, whose layers are other frequencies in every group."""
    level, instrument = _header(dataset, "AlgorithmID"), _header(dataset, "InstrumentName")
    is_radar = re.match("D?PR|K[UA]", instrument)
    is_retrieval = re.match("[23]", level) and not is_radar
    if (level or instrument) and not is_retrieval:
        raise InputError(
            f"is a GPM {'radar ' * bool(is_radar)}file ({level or instrument}) without"
            " intercalibrated brightness, Tc: use the radiometer's 1C file of the same orbit"
        )


def _read(dataset: Group, name: str, selection: Selection | None = None) -> Swath:
    band = _catalogue(dataset)[name]
    group = band.group
    instrument = _header(dataset, "InstrumentName") or "GPM"
    brightness_k = floats(group, "Tc")
    shape = brightness_k.shape[:2]
    quality = np.nan_to_num(floats(group, "Quality", shape), nan=-1).astype(np.int32)
    values = {n: brightness_k[..., column].copy() for n, column in band.columns.items()}
    beam, nedt_k = _nominal(instrument, band.frequency_ghz)
    ancillary = standard_ancillary(time=_time_s(group), incidence=_incidence_deg(band))
    # Quality holds codes and not bits, so all that can be carried is whether there was one.
    carried = {"quality": named_bits(quality > 0, "a sample has a warning code", {"warning": 0})}
    flags = dict.fromkeys(values, Flags(quality < 0, quality != 0, carried))
    swath = Swath(
        lon=floats(group, "Longitude", shape),
        lat=floats(group, "Latitude", shape),
        values=values,
        nedt={} if nedt_k is None else dict.fromkeys(values, np.asarray(nedt_k)),
        beam=beam,
        satellite_km=_satellite_km(group),
        ancillary=ancillary,
        instrument=instrument,
        band=name,
    )
    return (selection or Selection()).applied(swath, flags)


def _nominal(instrument: str, frequency_ghz: float) -> tuple[Beam | None, float | None]:
    """The beam and the NEDT at this frequency, where they are known."""

    def is_near(nominal_ghz: float) -> bool:
        return abs(nominal_ghz / frequency_ghz - 1) < 0.02

    if path := INSTRUMENT_FILES.get(instrument.lower()):
        described = Instrument.load(path)
        for name, band in described.bands.items():
            if is_near(band.frequency_ghz):
                return BandSampling(described, name).beam, band.nedt_k
    height_km, incidence_deg, footprints = _NOMINAL.get(instrument, (0, 0.0, {}))
    for major_km, minor_km in (widths for ghz, widths in footprints.items() if is_near(ghz)):
        cos = float(np.cos(np.radians(incidence_deg)))
        down_km = SPHERE_RADIUS_KM * cos
        range_km = float(
            np.sqrt(down_km**2 + height_km * (height_km + 2 * SPHERE_RADIUS_KM)) - down_km
        )
        pattern = GaussianPattern(minor_km / range_km, major_km * cos / range_km)
        return Beam((pattern,), range_km, incidence_deg), None
    return None, None


def _satellite_km(group: Group) -> Array | None:
    if "SCstatus" not in group.groups:
        return None
    lon, lat, height_km = (
        floats(group, f"SCstatus/SC{part}", ranged=False)
        for part in ("longitude", "latitude", "altitude")
    )
    lat = np.where((np.abs(lat) <= 90.0) & (height_km > 0), lat, np.nan)
    return (surface_point(lon, lat) + height_km[:, None] * vertical(lon, lat))[:, None]


def _time_s(group: Group) -> Array | None:
    import pandas as pd  # Slow to import.

    if "ScanTime" not in group.groups:
        return None
    parts = {"year": "Year", "month": "Month", "day": "DayOfMonth"}
    dates = {
        part: np.nan_to_num(floats(group, f"ScanTime/{stored}")) for part, stored in parts.items()
    }
    days = pd.to_datetime(pd.DataFrame(dates), errors="coerce").to_numpy()
    seconds = floats(group, "ScanTime/SecondOfDay")
    return (seconds_since_2000(days) + np.where(seconds >= 0, seconds, np.nan))[:, None]


def _incidence_deg(band: _Band) -> Array | None:
    angles_deg = optional_floats(band.group, "incidenceAngle")
    if angles_deg is None:
        return None
    angles_deg = np.atleast_3d(without_fill(angles_deg))
    index = optional_floats(band.group, "incidenceAngleIndex")
    which = np.ones(len(angles_deg)) if index is None else index[:, min(band.columns.values())]
    which = np.clip(np.nan_to_num(which).astype(np.int64) - 1, 0, angles_deg.shape[2] - 1)
    return np.take_along_axis(angles_deg, which[:, None, None], axis=2)[..., 0]


GPM = Layout("GPM 1C", lambda dataset: list(_catalogue(dataset)), _read, select=_read)
