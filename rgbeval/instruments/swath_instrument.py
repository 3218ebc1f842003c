"""What an instrument file says of a sensor's CF swaths: which variables form which band."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PositiveFloat, field_validator

from rgbeval.core.errors import InputError
from rgbeval.core.settings import Settings
from rgbeval.core.toml_files import blame_file, find_file, read_toml
from rgbeval.instruments.channel_names import spellings
from rgbeval.instruments.description import (
    INSTRUMENT_FILES,
    BandVariables,
    Instrument,
    match_band,
    spelled_bands,
)
from rgbeval.instruments.sampling import BandSampling


class SwathBand(BandVariables):
    """`nedt_k` is the noise of one sample, and `footprint_km` is major then minor."""

    frequency_ghz: PositiveFloat | None = None
    footprint_km: tuple[PositiveFloat, PositiveFloat] | None = None
    nedt_k: float | None = Field(None, ge=0)

    def chosen(self, channels: Sequence[str]) -> list[str]:
        """Its variables that go by one of these names or polarisations; without any, all."""
        asked = {channel.strip().lower() for channel in channels}
        return [name for name in self.variables if not asked or asked & spellings(name)]


class SwathInstrument(Settings):
    """All that reading needs. A file for simulations, with an orbit and a scan, serves as well."""

    name: str
    bands: dict[str, SwathBand] = Field(min_length=1)

    @field_validator("bands")
    @classmethod
    def _check_bands(cls, bands: dict[str, SwathBand]) -> dict[str, SwathBand]:
        for name in (name for name, band in bands.items() if not band.variables):
            raise InputError(f"{name}.variables is required")
        return spelled_bands(bands)

    @classmethod
    def load(cls, path: str | Path, folder: Path | None = None) -> Self:
        """From the user's file."""
        path = find_file("instrument", path, INSTRUMENT_FILES, folder)
        with blame_file(path):
            keys = read_toml(path)
            if {"orbit", "scan"} & {key.lower() for key in keys}:
                keys = _for_reading(Instrument.parse(keys))
            return cls.parse(keys)

    def match(self, name: str) -> str:
        """The band of that name or frequency."""
        frequencies = {f"{b.frequency_ghz:g}": n for n, b in self.bands.items() if b.frequency_ghz}
        found = match_band(name, {**self.bands, **frequencies}, self.name)
        return found if found in self.bands else frequencies[found]


def _for_reading(instrument: Instrument) -> dict[str, Any]:
    bands = {
        name: {key: getattr(band, key) for key in SwathBand.model_fields}
        | {"nedt_k": BandSampling(instrument, name).nedt_k}
        for name, band in instrument.bands.items()
        if band.variables
    }
    if not bands:
        raise InputError("no band lists its variables, so it cannot say how to read a swath")
    return {"name": instrument.name, "bands": bands}
