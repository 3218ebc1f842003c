"""What an instrument file holds."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import Settings
from rgbeval.core.toml_files import blame_file, find_file, read_toml, toml_files

INSTRUMENT_FILES = toml_files(Path(__file__).parent / "data")

Feed = tuple[Annotated[float, Field(gt=0, lt=80)], float]


def band_key(name: str) -> str:
    """The one spelling of a band's name."""
    key = str(name).strip().upper()
    return "K" if key == "KU" else key


def match_band(name: str, bands: Collection[str], owner: str) -> str:
    """The band that `name` means. One named by its frequency also answers to the whole GHz."""
    if not any(bands):
        raise InputError(f"band = {name!r}: this is a plain swath, which has no bands")
    key = band_key(name).removesuffix("GHZ").strip()
    spelled = {band_key(band): band for band in bands}
    alike = [band for band in bands if key.removesuffix(".0") == band.partition(".")[0]]
    if key not in spelled and len(alike) == 1:
        return alike[0]
    return look_up(f"{owner} band".strip(), key, spelled)


class Orbit(Settings):
    """A circular, sun-synchronous orbit; the altitude is above the equator."""

    altitude_km: float = Field(ge=200, le=2000)
    inclination_deg: float = Field(gt=0, lt=180)
    ascending_node_hour: float = Field(18.0, ge=0, le=24)


class Scan(Settings):
    """A conical scan about the geocentric nadir.

    Scan angle 0 looks `zero_azimuth_deg` clockwise from the flight direction. Samples are taken
    over `sector_deg`, centred on scan angle 0 unless that is the whole circle.
    """

    rpm: float = Field(ge=1, le=200)
    zero_azimuth_deg: float = 0.0
    clockwise: bool = True
    sector_deg: float = Field(360.0, gt=0, le=360)
    oversampling: int = Field(1, ge=1, le=20)

    @property
    def period_s(self) -> float:
        """The time of one turn."""
        return 60.0 / self.rpm


class Band(Settings):
    """One frequency. `nedt_k` belongs to the whole of `integration_ms`.

    `footprint_km` is the half-power size, major then minor. Each feed is its off-nadir angle and
    the offset added to the scan angle. Only every `scan_stride`-th turn is sampled.
    """

    frequency_ghz: PositiveFloat
    integration_ms: float = Field(ge=0.1)
    nedt_k: float = Field(ge=0)
    footprint_km: tuple[PositiveFloat, PositiveFloat]
    feeds: tuple[Feed, ...] = Field(min_length=1, max_length=999)
    samples_per_scan: int | None = Field(None, ge=2)
    scan_stride: int = Field(1, ge=1)
    channels: tuple[Literal["h", "v", "3", "4"], ...] = Field(("h", "v", "3", "4"), min_length=1)

    @model_validator(mode="after")
    def _major_comes_first(self) -> Self:
        if self.footprint_km[0] < self.footprint_km[1]:
            raise ValueError(f"footprint_km = {list(self.footprint_km)}: give major, then minor")
        return self


class Instrument(Settings):
    """A conically scanning radiometer, and the layout in which its L1b files are written."""

    name: str
    layout: Literal["sceps", "smap", "amsr2", "cf"] = "cf"
    orbit: Orbit
    scan: Scan
    bands: dict[str, Band] = Field(min_length=1)

    @field_validator("bands")
    @classmethod
    def _spell_bands(cls, bands: dict[str, Band]) -> dict[str, Band]:
        spelled = {band_key(name): band for name, band in bands.items()}
        if len(spelled) < len(bands):
            raise InputError(f"{', '.join(bands)}: two of these names mean the same band")
        return spelled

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
