"""What an algorithm needs beside one channel's samples, and what follows from that."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from rgbeval.core.errors import look_up
from rgbeval.core.settings import as_list, blame
from rgbeval.engine.steps.keys import StepKeys
from rgbeval.engine.surface_shares import Surface
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath, channel_of

MASK = "the coastline mask"


@dataclass(frozen=True)
class AuxiliaryRequest:
    """What `parameter` asks to be the swath's auxiliary: the band or the file called `name`.

    A `file` holds brightness in the swath's channels, and an `image` any fields in any unit.
    """

    parameter: str
    kind: Literal["band", "file", "image"]
    name: str

    def __str__(self) -> str:
        return f"{self.parameter} = {self.name!r}"


@dataclass(frozen=True)
class Needs:
    """Other `bands` by name, or "all"; an `auxiliary`; and the swath's `land_mask`.

    With `whole_run`, each run is a swath of its own, whose channels have their real names.
    With `one_pass`, its scales are those of a single pass, however many overlap.
    `information` is what all that tells of the ground, in words, and `surface` is the one whose
    brightness the algorithm gives from it.
    """

    bands: Sequence[str] = ()
    auxiliary: AuxiliaryRequest | None = None
    land_mask: bool = False
    whole_run: bool = False
    one_pass: bool = False
    information: str = ""
    surface: Surface = "all"


class WithNeeds(StepKeys):
    """An algorithm states its `needs` once. The rest adds those of its steps, for the readers."""

    name: ClassVar[str]
    # What else of a run it reads while it regrids one channel: a list of names, or "all".
    needs_channels: ClassVar[Sequence[str]] = ()
    needs_bands: ClassVar[Sequence[str]] = ()
    # In major widths of the band that is regridded: how far beyond a point other bands matter.
    other_bands_reach: ClassVar[float] = np.inf

    @property
    def needs(self) -> Needs:
        """By default, only `needs_bands`."""
        return Needs(self.needs_bands)

    def reads_band(self, own: Beam | None, other: Beam | None) -> bool:
        """Whether one of those bands is of use, by its beam and that of the band to regrid."""
        return True

    def kept_of_band(self, own: Swath, other: Swath) -> Swath:
        """As much of such a band as it reads, so that the rest need not stay in memory."""
        return other

    def channels_among(self, channels: Collection[str]) -> list[str]:
        """Those of a band's channels that `needs_channels` means."""
        if self.needs_channels == "all":
            return list(channels)
        known = {channel_of(name): name for name in channels}
        with blame(f"algorithm {self.name}: needs_channels"):
            return [
                look_up("channel", channel_of(str(c)), known) for c in as_list(self.needs_channels)
            ]

    def bands_among(self, bands: Collection[str]) -> list[str]:
        """Those of an instrument's or a file's bands that it needs."""
        if self.wanted_bands == "all":
            return list(bands)
        with blame(f"algorithm {self.name}: {'needs_bands' if self.needs_bands else 'guides'}"):
            return [match_band(str(name), bands, "") for name in as_list(self.wanted_bands)]

    @property
    def wanted_bands(self) -> Sequence[str]:
        """Those of its `needs`."""
        return self.needs.bands

    @property
    def sees_run(self) -> bool:
        """Whether it must get each run as a swath of its own, with its channels' real names."""
        return bool(self.needs.whole_run or self.needs_channels or self.wanted_bands)

    @property
    def product_surface(self) -> Surface:
        """That of its `needs`, unless the land is taken out of its samples."""
        return "sea" if self._shared("land_correction") else self.needs.surface

    @property
    def reads_land_mask(self) -> bool:
        """Whether it or its steps need the swath's `land_mask`, which may differ between runs."""
        return self.needs.land_mask or self.product_surface != "all"

    @property
    def own_auxiliary(self) -> AuxiliaryRequest | None:
        """That of its `needs`."""
        return self.needs.auxiliary

    @property
    def auxiliary(self) -> AuxiliaryRequest | None:
        """That, or what its steps need."""
        if self.fill_band:
            return AuxiliaryRequest("fill_band", "band", self.fill_band)
        return self.own_auxiliary

    @property
    def own_information(self) -> str:
        """That of its `needs`."""
        return self.needs.information

    @property
    def extra_information(self) -> str:
        """That and what its steps know, as reports and products state it."""
        bands = filter(None, [*as_list(self.needs_bands), self.fill_band])
        named = ("the other bands" if band == "all" else f"band {band}" for band in bands)
        known = *self.own_information.split(" and "), MASK * (self.product_surface != "all"), *named
        return " and ".join(dict.fromkeys(filter(None, known)))
