"""What every layout offers, and the instrument that a simulated file carries."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.toml_files import FORMAT_VERSION
from rgbeval.core.types import Array
from rgbeval.core.version import __version__
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument
from rgbeval.instruments.swath import Swath
from rgbeval.io.netcdf import Group, attribute
from rgbeval.simulator.simulator import Simulator

_EPOCH = np.datetime64("2000-01-01", "us")


@dataclass(frozen=True)
class Layout:
    """`bands` lists what a file holds, and is empty for a file of another layout."""

    title: str
    bands: Callable[[Group], Sequence[str]]
    read: Callable[[Group, str], Swath]
    write: Callable[[Group, Simulator, Sequence[Swath]], None] | None = None


def mark_simulated(dataset: Group, simulator: Simulator) -> None:
    """Record the instrument, so that a user's own is known again when the file is read."""
    dataset.source = f"Simulated by rgbeval {__version__}"
    dataset.rgbeval_format = np.int32(FORMAT_VERSION)
    dataset.rgbeval_instrument = simulator.instrument.model_dump_json()
    if not simulator.patterns or simulator.model != "instrument":
        dataset.rgbeval_pattern = simulator.model


def carried_instrument(dataset: Group) -> Instrument | None:
    """The instrument that a simulated file records."""
    if (text := attribute(dataset, "rgbeval_instrument")) is None:
        return None
    if (version := attribute(dataset, "rgbeval_format")) != FORMAT_VERSION:
        raise InputError(f"rgbeval_format = {version}: this release reads format {FORMAT_VERSION}")
    with blame("rgbeval_instrument"):
        try:
            return Instrument.parse(json.loads(text))
        except json.JSONDecodeError as error:
            raise InputError(f"not JSON: {error}") from None


def instrument_of(dataset: Group, shipped: str) -> Instrument:
    """The instrument that the file records, or else the shipped one."""
    return carried_instrument(dataset) or Instrument.load(INSTRUMENT_FILES[shipped])


def seconds_since_2000(times: Array) -> Array:
    """From datetime64; NaT becomes NaN."""
    return (times - _EPOCH) / np.timedelta64(1, "s")


def as_datetimes(seconds: Array) -> Array:
    """The inverse of `seconds_since_2000`."""
    return _EPOCH + np.rint(seconds * 1e6).astype("timedelta64[us]")


def known_position(position_km: Array) -> Array:
    """Satellite positions, with NaN for the zeros and fill values that lie inside the Earth."""
    radius_km = np.linalg.norm(position_km, axis=-1, keepdims=True)
    if (np.abs(radius_km - 7.0) < 1.0).any():
        raise InputError("the satellite position must be in metres, and seems to be in kilometres")
    return np.where(radius_km > 6400.0, position_km, np.nan)


def without_fill(values_k: Array) -> Array:
    """NaN for what no radiometer measures, such as a fill value that the file does not declare."""
    return np.where(np.abs(values_k) < 900.0, values_k, np.nan)


def moved_on(position_km: Array, velocity_km_s: Array, time_s: Array) -> Array:
    """(scan, sample, 3): positions given per scan, `time_s` later. Good to 20 m over 2 s."""
    return position_km[:, None] + velocity_km_s[:, None] * time_s[..., None]
