"""What an instrument file holds."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import Settings, as_list
from rgbeval.core.toml_files import blame_file, find_file, read_toml, toml_files

INSTRUMENT_FILES = toml_files(Path(__file__).parent / "data")

_LETTERS_GHZ = {"L": 1.414, "C": 6.925, "X": 10.65, "K": 18.7, "KA": 36.5}
_FREQUENCY = re.compile(r"\d+(\.\d*)?")

Value = TypeVar("Value")
Feed = tuple[Annotated[float, Field(gt=0, lt=80)], float]


def band_key(name: str) -> str:
    """The one spelling of a band's name."""
    key = str(name).strip().upper()
    return "K" if key == "KU" else key


def match_band(name: str, bands: Collection[str], owner: str) -> str:
    """The band that `name` means.

    One named by its frequency also answers to the whole GHz, a rounding, and CIMR's letter for it.
    """
    if not any(bands):
        raise InputError(f"band = {name!r}: this is a plain swath, which has no bands")
    key = band_key(name).removesuffix("GHZ").strip()
    spelled = {band_key(band): band for band in bands}
    if key in spelled:
        return spelled[key]
    alike = [band for band in bands if key.removesuffix(".0") == band.partition(".")[0]]
    if len(alike) == 1:
        return alike[0]
    by_frequency = {float(band): band for band in bands if _FREQUENCY.fullmatch(band)}
    if _FREQUENCY.fullmatch(key):
        nearest_ghz = near_frequency(float(key), by_frequency, 0.01)
    else:
        nearest_ghz = next((f for f in by_frequency if letter_of(f, by_frequency) == key), None)
    return by_frequency.get(nearest_ghz or 0) or look_up(f"{owner} band".strip(), key, spelled)


def match_stored_band(name: str, bands: Collection[str]) -> str:
    """As `match_band`, in a product, where a letter is all that is left of a band's frequency."""
    try:
        return match_band(name, bands, "")
    except InputError:
        key = band_key(name).removesuffix("GHZ").strip()
        if _FREQUENCY.fullmatch(key) and (letter := letter_of(float(key), [float(key)])) in bands:
            return letter
        raise


def near_frequency(ghz: float, among_ghz: Collection[float], within: float) -> float | None:
    """The nearest, if it is within this share."""
    nearest = min(among_ghz, key=lambda other: abs(other - ghz), default=None)
    return nearest if nearest is not None and abs(nearest - ghz) <= within * ghz else None


def letter_of(ghz: float, among_ghz: Collection[float]) -> str:
    """That of the CIMR band to which this is an instrument's nearest; empty if there is none."""
    letters = (n for n, own in _LETTERS_GHZ.items() if near_frequency(own, among_ghz, 0.07) == ghz)
    return next(letters, "")


def spelled_bands(bands: Mapping[str, Value]) -> dict[str, Value]:
    """Under the one spelling of each name."""
    spelled = {band_key(name): band for name, band in bands.items()}
    if len(spelled) < len(bands):
        raise InputError(f"{', '.join(bands)}: two of these names mean the same band")
    return spelled


class Orbit(Settings):
    """A circular, sun-synchronous orbit; the altitude is above the equator."""

    altitude_km: float = Field(ge=200, le=2000, description="the height above the equator")
    inclination_deg: float = Field(
        gt=0, lt=180, description="the angle between the orbit and the equator"
    )
    ascending_node_hour: float = Field(
        18.0, ge=0, le=24, description="the local time at which it crosses the equator northwards"
    )


class Scan(Settings):
    """A conical scan about the geocentric nadir.

    Scan angle 0 looks `zero_azimuth_deg` clockwise from the flight direction. Samples are taken
    over `sector_deg`, centred on scan angle 0 unless that is the whole circle.
    """

    rpm: float = Field(ge=1, le=200, description="turns of the antenna per minute")
    zero_azimuth_deg: float = Field(
        0.0, description="where scan angle 0 looks, clockwise from the flight direction"
    )
    clockwise: bool = Field(True, description="the sense of the turn, seen from above")
    sector_deg: float = Field(
        360.0,
        gt=0,
        le=360,
        description="the part of a turn that is sampled, centred on scan angle 0",
    )
    oversampling: int = Field(1, ge=1, le=20, description="samples per integration time")

    @property
    def period_s(self) -> float:
        """The time of one turn."""
        return 60.0 / self.rpm


class BandVariables(Settings):
    """The names of a band's variables in a measured CF swath. Simulations make no use of them.

    The look direction is `azimuth`, or away from `nadir`, the longitude and latitude under the
    satellite. A sample is dropped if its `quality` is negative, or `bad_quality_from` or more.
    """

    variables: Annotated[tuple[str, ...], BeforeValidator(as_list)] = Field(
        (),
        exclude=True,
        description="in a measured CF swath, the band's channels; a path finds one in a group",
    )
    azimuth: str | None = Field(
        None, exclude=True, description="the variable of the look direction"
    )
    nadir: tuple[str, str] | None = Field(
        None,
        exclude=True,
        description="in place of azimuth, the variables of the satellite's longitude and latitude",
    )
    quality: str | None = Field(
        None,
        exclude=True,
        description="the variable of a code; a sample is dropped if it is negative or missing",
    )
    bad_quality_from: int = Field(
        1, ge=1, exclude=True, description="a sample is also dropped if its code is at least this"
    )


class Band(BandVariables):
    """One frequency. `nedt_k` belongs to the whole of `integration_ms`.

    `footprint_km` is the half-power size, major then minor. Each feed is its off-nadir angle and
    the offset added to the scan angle. Only every `scan_stride`-th turn is sampled.
    """

    frequency_ghz: PositiveFloat = Field(description="the centre frequency")
    integration_ms: float = Field(ge=0.1, description="the time over which the receiver averages")
    nedt_k: float = Field(ge=0, description="the noise of one whole integration")
    footprint_km: tuple[PositiveFloat, PositiveFloat] = Field(
        description="half-power widths, major then minor; the minor sizes the beam"
    )
    feeds: tuple[Feed, ...] = Field(
        min_length=1,
        max_length=999,
        description="for each feed, its off-nadir angle and its offset in scan angle, in degrees",
    )
    samples_per_scan: int | None = Field(
        None, ge=2, description="if that does not follow from the integration time"
    )
    scan_stride: int = Field(1, ge=1, description="only one turn in so many is sampled")
    channels: tuple[Literal["h", "v", "3", "4"], ...] = Field(
        ("h", "v", "3", "4"), min_length=1, description="the Stokes channels that exist"
    )

    @model_validator(mode="after")
    def _major_comes_first(self) -> Self:
        if self.footprint_km[0] < self.footprint_km[1]:
            raise ValueError(f"footprint_km = {list(self.footprint_km)}: give major, then minor")
        return self


class Instrument(Settings):
    """A conically scanning radiometer, and the layout in which its L1b files are written."""

    name: str = Field(description="what products call it")
    layout: Literal["sceps", "smap", "amsr2", "cf"] = Field(
        "cf", description="the layout of its simulated files; cf suits any instrument"
    )
    orbit: Orbit = Field(description="the table of the orbit")
    scan: Scan = Field(description="the table of the scan")
    bands: dict[str, Band] = Field(
        min_length=1, description="a table for each band, under its name"
    )

    @field_validator("bands")
    @classmethod
    def _spell_bands(cls, bands: dict[str, Band]) -> dict[str, Band]:
        return spelled_bands(bands)

    @classmethod
    def load(cls, name_or_path: str | Path, folder: Path | None = None) -> Self:
        """A shipped instrument, or the user's own file."""
        path = find_file("instrument", name_or_path, INSTRUMENT_FILES, folder)
        with blame_file(path):
            return cls.parse(read_toml(path))

    def band(self, name: str) -> Band:
        """The band of that name."""
        return self.bands[match_band(name, self.bands, self.name)]

    def oversampled(self, oversampling: int) -> Self:
        """The same instrument with another number of samples per integration time."""
        scan = Scan.parse(self.scan.model_dump() | {"oversampling": oversampling})
        return self.model_copy(update={"scan": scan})
