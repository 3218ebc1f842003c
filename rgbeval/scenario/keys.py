"""The keys of a scenario file."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from rgbeval.core.settings import Settings, as_list
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenes.base import Scene
from rgbeval.scoring.profiles import CLEAN_K

Item = TypeVar("Item")
Several = Annotated[list[Item], BeforeValidator(as_list), Field(min_length=1)]
Tables = Several[dict[str, Any]]


def as_table(entry: Any) -> Any:
    """A name may stand for its table, and in Python a scene or an algorithm, or its class."""
    if isinstance(entry, type) and issubclass(entry, Scene):
        return {"kind": entry}
    return {"name": entry} if isinstance(entry, str | Scene | Algorithm | type) else entry


def _as_retrieval(entry: Any) -> Any:
    if callable(entry):
        return {"function": entry}
    return {"name": entry} if isinstance(entry, str) else entry


TablesOrObjects = Several[Annotated[dict[str, Any], BeforeValidator(as_table)]]
# Bands may be named by frequency, and two channels by a digit; neither needs quotes.
Name = Annotated[
    str, BeforeValidator(lambda name: str(name) if type(name) in (int, float) else name)
]


class InstrumentKeys(Settings):
    """`[instrument]`."""

    name: str
    bands: Several[Name] | None = None
    channels: Several[Name] | None = None
    looks: Several[Name] = Field(default_factory=lambda: ["both"])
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


class HoldoutKeys(Settings):
    """`[holdout]`: `scans` in a row are withheld out of `every`. With `file`, of measured data."""

    every: int = Field(4, ge=2)
    scans: int = Field(1, ge=1)
    file: str | None = None
    band: Name | None = None
    channels: Several[Name] | None = None
    footprint_km: tuple[float, float] | None = None
    nedt_k: float | None = Field(None, ge=0)
    instrument: str | None = None
    patterns: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scans >= self.every:
            raise ValueError(f"scans = {self.scans}: must be less than every = {self.every}")
        if self.file is None and (strays := self.model_fields_set - {"every", "scans"}):
            raise ValueError(f"{', '.join(sorted(strays))} goes with file")
        return self


class ProductKeys(Settings):
    """One of `[[products]]`: what other software made of the file that `simulate` writes."""

    file: str
    label: str | None = None
    band: Name | None = None
    target: Name | None = None
    variables: dict[str, str] = Field(default_factory=dict)


class ScenarioKeys(Settings):
    """The whole file. Tables that may sweep are checked by their own classes."""

    title: str | None = None
    seed: int = Field(0, ge=0)
    realisations: int = Field(8, ge=1, le=1000)
    replicates: int = Field(1, ge=1, le=200)
    clean_k: float = Field(CLEAN_K, gt=0)
    baseline: str | None = None
    instrument: InstrumentKeys | None = None
    region: dict[str, Any] | None = None
    regions: Tables = Field(default_factory=list)
    scenes: TablesOrObjects = Field(default_factory=list)
    faults: Tables = Field(default_factory=list)
    variants: Tables = Field(default_factory=list)
    targets: Several[TargetKeys] = Field(default_factory=list)
    algorithms: TablesOrObjects = Field(default_factory=list)
    retrievals: Several[Annotated[dict[str, Any], BeforeValidator(_as_retrieval)]] = Field(
        default_factory=list
    )
    products: Several[ProductKeys] = Field(default_factory=list)
    requirements: Several[Requirement] = Field(default_factory=list)
    holdout: HoldoutKeys | None = None

    @property
    def is_measured(self) -> bool:
        """Whether the data come from a file, and have no truth."""
        return self.holdout is not None and self.holdout.file is not None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.region is not None and self.regions:
            raise ValueError("give [region] or [[regions]], not both")
        if self.replicates > 1 and (self.is_measured or self.products):
            raise ValueError("replicates needs new passes, and a file or a product holds only one")
        if self.is_measured:
            for key in (
                "instrument",
                "regions",
                "scenes",
                "faults",
                "targets",
                "products",
                "retrievals",
                "variants",
            ):
                if getattr(self, key):
                    raise ValueError(f"{key} is for simulations, and holdout names a file")
            return self
        for key, given in (
            ("instrument", self.instrument),
            ("region", self.region or self.regions),
            ("scenes", self.scenes),
        ):
            if not given:
                raise ValueError(f"{key} is required")
        return self
