"""Tabulated antenna patterns: HDF5 files of complex fields on (phi, theta)."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.instruments.patterns import TabulatedPattern
from rgbeval.instruments.swath import Swath
from rgbeval.io.netcdf import Group, floats, need, put, reading, writing

# Of each port: the real and imaginary parts of the co-polar field, then of the cross-polar one.
_PARTS = {(port, wave): (1, 2) if port == wave else (3, 4) for port in (0, 1) for wave in (0, 1)}
_BEAM_WIDTHS_READ = 8
_MOST_PHIS = 720


def read_pattern(path: Path, max_angle_deg: float | None = None) -> TabulatedPattern:
    """A pattern out to `max_angle_deg`, or else eight beam widths. No more of the file is read."""
    with reading(path) as dataset:
        theta_deg, phi_deg = (floats(dataset, f"Grid/{name}").ravel() for name in ("theta", "phi"))
        _check_axes(theta_deg, phi_deg)
        if (shape := need(dataset, "Gain/G1h").shape) != (len(phi_deg), len(theta_deg)):
            raise InputError(
                f"Gain/G1h has shape {shape}, not (phi, theta) = {len(phi_deg), len(theta_deg)}"
            )
        limit_deg = max(max_angle_deg or 0.0, _BEAM_WIDTHS_READ * _width_deg(dataset, theta_deg))
        thetas = slice(int(np.searchsorted(theta_deg, limit_deg)) + 1)
        phis = slice(None, None, max(1, len(phi_deg) // _MOST_PHIS))
        jones = _jones(dataset, phis, thetas)
    phi_deg = phi_deg[phis]
    if phi_deg[-1] < phi_deg[0] + 360.0 - 1e-6:
        phi_deg, jones = (
            np.append(phi_deg, phi_deg[0] + 360.0),
            np.concatenate([jones, jones[:, :, :1]], axis=2),
        )
    return TabulatedPattern(
        np.radians(phi_deg, dtype=float), np.radians(theta_deg[thetas], dtype=float), jones
    )


def _check_axes(theta_deg: Array, phi_deg: Array) -> None:
    for name, angles_deg in ("theta", theta_deg), ("phi", phi_deg):
        if len(angles_deg) < 3 or not (np.diff(angles_deg) > 0).all():
            raise InputError(f"Grid/{name} must hold at least three rising angles")
    if theta_deg[0] != 0:
        raise InputError(f"Grid/theta starts at {theta_deg[0]:g}: must start at 0, the boresight")
    if np.ptp(phi_deg) + 1.5 * np.diff(phi_deg).max() < 360.0:
        raise InputError(f"Grid/phi spans {np.ptp(phi_deg):g}: must span a whole turn, in degrees")


def _jones(dataset: Group, phis: slice, thetas: slice) -> Array:
    def part(number: int, port: int) -> Array:
        name = f"Gain/G{number}{'hv'[port]}"
        values = np.ma.filled(need(dataset, name)[phis, thetas].astype(float), np.nan)
        if not np.isfinite(values).all():
            raise InputError(f"{name} has missing values")
        return values

    fields = [
        part(real, port) + 1j * part(imaginary, port)
        for (port, _), (real, imaginary) in _PARTS.items()
    ]
    return np.array(fields).reshape(2, 2, *fields[0].shape)


def _width_deg(dataset: Group, theta_deg: Array) -> float:
    """The widest half-power width of four cuts."""
    cuts = slice(None, None, max(1, dataset["Gain/G1h"].shape[0] // 4))
    power = (np.abs(_jones(dataset, cuts, slice(None))) ** 2).sum(axis=(0, 1)).max(axis=0)
    if not power[0] > power.max() / 2:
        raise InputError("the pattern has no main beam at theta = 0")
    return 2.0 * float(
        theta_deg[min(np.flatnonzero(power >= power.max() / 2)[-1] + 1, len(power) - 1)]
    )


def write_pattern(path: Path, pattern: TabulatedPattern) -> None:
    """A pattern, in the layout that `read_pattern` reads."""
    with writing(path) as dataset:
        grid, gain = dataset.createGroup("Grid"), dataset.createGroup("Gain")
        for name, angles_rad in ("phi", pattern.phi_rad), ("theta", pattern.theta_rad):
            put(grid, name, [name], np.degrees(angles_rad), {"units": "degree"})
        for (port, wave), numbers in _PARTS.items():
            field = pattern.jones[port, wave]
            for number, values in zip(numbers, (field.real, field.imag), strict=True):
                put(gain, f"G{number}{'hv'[port]}", ("phi", "theta"), values)


def check_serves(place: Path, bands: Sequence[str]) -> None:
    """Refuse one pattern for several bands."""
    if place.is_file() and len(distinct := dict.fromkeys(bands)) > 1:
        raise InputError(
            f"{place}: one pattern cannot serve {', '.join(distinct)}: give a folder, or one band"
        )


def read_patterns(
    place: Path, instrument: str, band: str, feeds: int, max_angle_deg: float | None = None
) -> tuple[TabulatedPattern, ...]:
    """A band's patterns: one per feed from a folder, or one file's for all feeds."""
    if place.is_file():
        return (read_pattern(place, max_angle_deg),)
    if not place.is_dir():
        raise InputError(f"{place}: no such folder of patterns")
    spellings = ("K", "KU") if band == "K" else (band.upper(),)
    for names in [instrument], spellings:
        wanted = [name.upper() for name in names]
        place = next(
            (sub for sub in sorted(place.iterdir()) if sub.is_dir() and sub.name.upper() in wanted),
            place,
        )
    files = sorted(
        path for path in place.iterdir() if path.suffix.lower() in (".h5", ".hdf5", ".nc")
    )
    is_own_folder = place.resolve().name.upper() in (instrument.upper(), *spellings)
    if len(files) == feeds == 1 and (is_own_folder or instrument.upper() == "SMAP"):
        return (read_pattern(files[0], max_angle_deg),)
    return tuple(
        read_pattern(_file_of(place, files, spellings, feed), max_angle_deg)
        for feed in range(feeds)
    )


def _file_of(folder: Path, files: list[Path], spellings: tuple[str, ...], feed: int) -> Path:
    tag = re.compile(
        rf"(?<![A-Z])({'|'.join(map(re.escape, spellings))}){feed}(?!\d)", re.IGNORECASE
    )
    found = [path for path in files if tag.search(path.stem)]
    if len(found) != 1:
        names = ", ".join(path.name for path in found) or "none"
        raise InputError(
            f"{folder}: needs one pattern file named *{spellings[0]}{feed}*.h5; found {names}"
        )
    return found[0]


def with_patterns(swath: Swath, place: Path, max_angle_deg: float | None = None) -> Swath:
    """The swath with tabulated patterns in place of its built-in beam."""
    if swath.beam is None or swath.beam.is_on_ground or swath.satellite_km is None:
        raise InputError(
            "patterns need a known instrument and its satellite's position, which this file lacks:"
            " give --footprint-km MAJOR MINOR"
        )
    feeds = 1 if swath.feed is None else int(swath.feed.max(initial=0)) + 1
    patterns = read_patterns(place, swath.instrument, swath.band, feeds, max_angle_deg)
    beam = replace(swath.beam, patterns=patterns)
    if not 2 / 3 < beam.footprint_km[1] / swath.beam.footprint_km[1] < 3 / 2:
        logging.getLogger(__name__).warning(
            "%s gives band %s a footprint %.3g km wide, where %.3g km is nominal",
            place,
            swath.band,
            beam.footprint_km[1],
            swath.beam.footprint_km[1],
        )
    return replace(swath, beam=beam)
