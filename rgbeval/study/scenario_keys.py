"""The keys of a scenario file."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from rgbeval.core.settings import Settings, as_list
from rgbeval.geo.region import Region

Item = TypeVar("Item")
Several = Annotated[list[Item], BeforeValidator(as_list), Field(min_length=1)]
# Bands may be named by frequency, and two channels by a digit; neither needs quotes.
Name = Annotated[
    str, BeforeValidator(lambda name: str(name) if type(name) in (int, float) else name)
]


class InstrumentKeys(Settings):
    """`[instrument]`."""

    name: str
    bands: Several[Name] | None = None
    channels: Several[Name] | None = None
    patterns: str | None = None
    pattern: Literal["instrument", "gaussian_projected", "gaussian"] = "instrument"
    mueller: bool = False
    oversampling: int | None = Field(None, ge=1, le=20)
    step_km: float | None = Field(None, ge=0.05)

    @model_validator(mode="after")
    def _check_mueller(self) -> Self:
        if self.mueller and (self.patterns is None or self.pattern != "instrument"):
            raise ValueError("mueller = true needs patterns, and no Gaussian in their place")
        return self


class TargetKeys(Settings):
    """One of `[[targets]]`."""

    grid: str | None = None
    band: Name | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.grid is None) == (self.band is None):
            raise ValueError("give either grid (L1c) or band (L1r)")
        return self


class ScenarioKeys(Settings):
    """The whole file. Scenes and algorithms are checked by their own classes."""

    title: str | None = None
    seed: int = Field(0, ge=0)
    realisations: int = Field(8, ge=1, le=1000)
    instrument: InstrumentKeys
    region: Region
    scenes: Several[dict[str, Any]]
    targets: Several[TargetKeys] = Field(default_factory=list)
    algorithms: Several[dict[str, Any]] = Field(default_factory=list)
