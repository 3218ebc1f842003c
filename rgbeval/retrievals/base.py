"""What every retrieval is given, and what it must state."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field

from rgbeval.core.errors import InputError
from rgbeval.core.settings import Settings
from rgbeval.core.types import Array
from rgbeval.physics.state import QUANTITIES, Quantity, State

# By band.
Channels = Mapping[str, Sequence[str]]

_BANDS_GHZ = {"L": (1.0, 2.0), "C": (6.0, 7.5), "K": (18.0, 20.0), "Ka": (35.0, 38.0)}
RETRIEVABLE = tuple(name for name in QUANTITIES if name not in ("land", "lakes", "leads"))
# CIMR's aims (Kilic et al. 2018, Donlon 2023), and for soil moisture SMAP's.
_LIMITS = {
    "ice_concentration": 5.0,
    "salinity_psu": 0.3,
    "sea_temperature_k": 0.2,
    "soil_moisture": 0.04,
}


@dataclass(frozen=True, eq=False)
class Inputs:
    """`brightness_k` is by band and channel, with the points in the last axis.

    `state` holds the true cell means of the fields that the retrieval is given.
    """

    brightness_k: Mapping[tuple[str, str], Array]
    incidence_deg: Mapping[str, Array]
    frequency_ghz: Mapping[str, float]
    state: State


class Retrieval(Settings):
    """`limit` is the error, in its `unit`, that the product should stay under."""

    method: ClassVar[str]
    field_name: ClassVar[str]
    given_names: ClassVar[tuple[str, ...]]

    label: str | None = Field(None, min_length=1, description="its name in the scores")
    limit: float | None = Field(
        None, gt=0, description="the error that the product should stay under"
    )

    @property
    def name(self) -> str:
        """What scores and reports call it."""
        return self.label or self.method

    @property
    def retrieved(self) -> str:
        """The field of state that it estimates."""
        return self.field_name

    @property
    def given(self) -> Sequence[str]:
        """The fields whose true values it is told."""
        return self.given_names

    @property
    def quantity(self) -> Quantity:
        """That of the field that it estimates."""
        return QUANTITIES[self.retrieved]

    @property
    def surfaces(self) -> Sequence[str]:
        """It is scored where these fill the cell; if there are none, wherever its field is."""
        return self.quantity.surfaces

    @property
    def unit(self) -> str:
        """That of its scores. Shares are scored in per cent."""
        return self.quantity.unit or "%"

    @property
    def scale(self) -> float:
        """From the field's unit to that of the scores."""
        return 100.0 if self.quantity.is_share else 1.0

    @property
    def stated_limit(self) -> float:
        """NaN if there is none."""
        return self.limit or _LIMITS.get(self.retrieved, float("nan"))

    @property
    @abstractmethod
    def description(self) -> str:
        """Its method, for the report."""

    @abstractmethod
    def channels(self, frequencies_ghz: Mapping[str, float], scored: Channels) -> Channels:
        """Those that it reads, of the `scored` ones. An error says which are lacking."""

    @abstractmethod
    def retrieve(self, inputs: Inputs) -> Array:
        """The field in its own unit, shaped like the brightness."""


def band_near(name: str, frequencies_ghz: Mapping[str, float]) -> str | None:
    """The first of an instrument's bands that lies in L, C, K or Ka band."""
    low, high = _BANDS_GHZ[name]
    return next((band for band, ghz in frequencies_ghz.items() if low <= ghz <= high), None)


def needed(wanted: Channels, frequencies_ghz: Mapping[str, float], scored: Channels) -> Channels:
    """Channels of L, C, K or Ka band, under the instrument's own names for those."""
    found = {}
    for name, channels in wanted.items():
        band = band_near(name, frequencies_ghz)
        if band is None or not set(channels) <= set(scored.get(band, ())):
            raise InputError(
                f"needs {' and '.join(channels)} of a band from {_BANDS_GHZ[name][0]:g} to"
                f" {_BANDS_GHZ[name][1]:g} GHz ({name}): add it to [instrument]"
            )
        found[band] = channels
    return found
