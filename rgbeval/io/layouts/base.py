"""What every layout offers, and the instrument that a simulated file carries."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import as_list, blame
from rgbeval.core.toml_files import FORMAT_VERSION
from rgbeval.core.types import Array
from rgbeval.core.version import __version__
from rgbeval.instruments.channel_names import channels_named
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument
from rgbeval.instruments.flags import Flags, without_flagged
from rgbeval.instruments.swath import Swath
from rgbeval.io.netcdf import Group, attribute

if TYPE_CHECKING:
    from rgbeval.simulator.simulator import Simulator


@dataclass(frozen=True)
class Selection:
    """The channels to keep, or none for all; and how quality flags are to screen the samples."""

    channels: tuple[str, ...] = ()
    quality: str = "usable"

    @classmethod
    def of(cls, channels: str | Sequence[str] | None, quality: str) -> Self:
        """As a user gives them."""
        known = {name: name for name in ("usable", "strict", "off")}
        return cls(tuple(as_list(channels or [])), look_up("quality", quality, known))

    def among(self, names: Iterable[str]) -> list[str]:
        """The chosen ones of these channels."""
        return channels_named(self.channels, list(names)) if self.channels else list(names)

    def applied(self, swath: Swath, flags: Mapping[str, Flags] | None = None) -> Swath:
        """The chosen channels, less the samples that their flags rule out."""
        if self.quality == "strict" and flags is None:
            raise InputError(f"quality = {self.quality!r}: these samples have no quality flags")
        if self.channels:
            values = {name: swath.values[name] for name in self.among(swath.values)}
            nedt = {name: own for name, own in swath.nedt.items() if name in values}
            swath = replace(swath, values=values, nedt=nedt)
        return without_flagged(swath, flags, self.quality) if flags else swath


@dataclass(frozen=True)
class Scans:
    """For files too large to read at once: a band's `shape`, and a way to `read` a run of scans."""

    shape: Callable[[Group, str], tuple[int, ...]]
    read: Callable[[Group, str, slice], Swath]


@dataclass(frozen=True)
class Layout:
    """`bands` lists what a file holds, and is empty for a file of another layout.

    One whose flags allow a choice of screening can `select` as it reads.
    """

    title: str
    bands: Callable[[Group], Sequence[str]]
    read: Callable[[Group, str], Swath]
    write: Callable[[Group, "Simulator", Sequence[Swath]], None] | None = None
    select: Callable[[Group, str, Selection], Swath] | None = None
    scans: Scans | None = None


def mark_simulated(dataset: Group, simulator: "Simulator") -> None:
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


def known_position(position_km: Array) -> Array:
    """Satellite positions, with NaN for the zeros and fill values that lie inside the Earth."""
    radius_km = np.linalg.norm(position_km, axis=-1, keepdims=True)
    if (np.abs(radius_km - 7.0) < 1.0).any():
        raise InputError("the satellite position must be in metres, and seems to be in kilometres")
    return np.where(radius_km > 6400.0, position_km, np.nan)


def without_fill(values_k: Array) -> Array:
    """NaN for the fill of a noise, an angle or an estimate, which the file may not declare."""
    return np.where(np.abs(values_k) < 900.0, values_k, np.nan)


def moved_on(position_km: Array, velocity_km_s: Array, time_s: Array) -> Array:
    """(scan, sample, 3): positions given per scan, `time_s` later. Good to 20 m over 2 s."""
    return position_km[:, None] + velocity_km_s[:, None] * time_s[..., None]
