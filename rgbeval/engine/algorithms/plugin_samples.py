"""What a plug-in is given: a tile's samples, with the other channels and bands of their run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError, unknown_name
from rgbeval.core.types import Array
from rgbeval.engine.noise import SampleNoise
from rgbeval.engine.sources import positions
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath, channel_of


@dataclass(frozen=True, eq=False)
class Positions:
    """Places in degrees, and in kilometres east and north on a local equal-area plane."""

    lon: Array
    lat: Array
    x_km: Array
    y_km: Array


@dataclass(frozen=True, eq=False)
class Samples(Positions):
    """The valid samples of one channel. What the swath does not state is NaN.

    values, nedt_k: brightness and its noise in kelvin, one per sample.
    footprint_km: the half-power widths, major then minor.
    channel: the name of this one, such as `h`.
    channels: the values of those in `needs_channels`, at the same samples; NaN where missing.
    bands: the `Samples` of those in `needs_bands`, around the same points, with all their channels.
    """

    values: Array
    nedt_k: Array
    footprint_km: tuple[float, float]
    channel: str = ""
    channels: Mapping[str, Array] = field(default_factory=dict)
    bands: "Mapping[str, Samples]" = field(default_factory=dict)


class Channels(dict[str, Array]):
    """Found under any spelling of their names, or else refused with the reason."""

    def __missing__(self, name: str) -> Array:
        for own, values in self.items():
            if own.lower() == channel_of(str(name).lower()):
                return values
        raise InputError(f"needs_channels: {unknown_name('channel', str(name), self)}")


class Bands(dict[str, Samples]):
    """As `Channels`."""

    def __missing__(self, name: str) -> Samples:
        try:
            return self[match_band(name, self, "")]
        except InputError:
            raise InputError(f"needs_bands: {unknown_name('band', str(name), self)}") from None


def read_only(array: Any) -> Array:
    """A copy that a plug-in cannot spoil for the next call."""
    copy = np.array(array, np.float64)
    copy.flags.writeable = False
    return copy


def positions_on(plane: LocalPlane, lon: Array, lat: Array) -> Positions:
    """With their places on a tile's plane."""
    return Positions(*map(read_only, (lon, lat, *plane.from_lon_lat(lon, lat))))


@dataclass(frozen=True, eq=False)
class TileSamples:
    """The samples of one band that serve a tile, by their flat `index` into any run's swath."""

    index: Array
    places: Positions
    footprint_km: tuple[float, float]

    @classmethod
    def of(cls, swath: Swath, index: Array, plane: LocalPlane) -> Self:
        """From the geometry alone."""
        footprint_km = swath.beam.footprint_km if swath.beam else (np.nan, np.nan)
        return cls(index, positions_on(plane, *positions(swath, index)), footprint_km)

    def channels(self, swath: Swath, names: list[str], draw: str, correlation: float) -> Channels:
        """The values of these variables. A `draw` names a realisation of noise to add to them."""
        channels = Channels()
        for name in names:
            values = swath.take(swath.values[name], self.index)
            if draw:
                noise = SampleNoise(swath, swath.nedt[name], correlation, f"{draw} {name}")
                values = values + np.nan_to_num(noise.draws(self.index, 1)[:, 0])
            channels[channel_of(name)] = read_only(values)
        return channels

    def of_band(self, swath: Swath, name: str, draw: str, correlation: float) -> Samples:
        """Another band's valid samples in this variable or, if it lacks that, in its first."""
        name = name if name in swath.values else next(iter(swath.values))
        kept = np.isfinite(swath.take(swath.values[name], self.index))
        places = Positions(*(read_only(axis[kept]) for axis in vars(self.places).values()))
        valid = replace(self, index=self.index[kept], places=places)
        channels = valid.channels(swath, list(swath.values), draw, correlation)
        nedt_k = swath.take(swath.nedt.get(name, np.broadcast_to(np.nan, swath.shape)), valid.index)
        return valid.holding(channels[channel_of(name)], nedt_k, channel_of(name), channels)

    def holding(self, values: Array, nedt_k: Array, channel: str, channels: Channels) -> Samples:
        """These samples with their data, and as yet no other bands."""
        data = read_only(values), read_only(nedt_k)
        places = self.places.lon, self.places.lat, self.places.x_km, self.places.y_km
        return Samples(*places, *data, self.footprint_km, channel, channels, Bands())
