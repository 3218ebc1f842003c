"""The keys of a scenario file."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from rgbeval.core.settings import Settings, as_list
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm, BeamsKey
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenes.base import Scene
from rgbeval.scoring.coast import COAST_MARGIN, OFFSHORE_KM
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


NamedTable = Annotated[
    dict[str, Any], BeforeValidator(lambda own: {"name": own} if isinstance(own, str) else own)
]
TablesOrObjects = Several[Annotated[dict[str, Any], BeforeValidator(as_table)]]
# Bands may be named by frequency, and two channels by a digit; neither needs quotes.
Name = Annotated[
    str, BeforeValidator(lambda name: str(name) if type(name) in (int, float) else name)
]


class InstrumentKeys(Settings):
    """`[instrument]`."""

    name: str = Field(description="cimr, smap, amsr2, ssmi, or the path of an instrument file")
    bands: Several[Name] | None = Field(
        None, description="the bands to study, by default all; K and Ku are one band"
    )
    channels: Several[Name] | None = Field(
        None, description="which of h, v, 3 and 4 are scored; by default h and v"
    )
    looks: Several[Name] = Field(
        default_factory=lambda: ["both"], description="which of both, fore and aft are regridded"
    )
    patterns: str | None = Field(
        None, description="a folder of tabulated patterns, in place of the built-in beams"
    )
    pattern: Literal["instrument", "gaussian_projected", "gaussian"] = Field(
        "instrument", description="simulate with the beam as it is, or with a Gaussian as wide"
    )
    mueller: bool = Field(
        False, description="simulate with the full Mueller matrix of the tabulated patterns"
    )
    oversampling: int | None = Field(
        None, ge=1, le=20, description="samples per integration time; by default the instrument's"
    )
    step_km: float | None = Field(
        None,
        ge=0.05,
        description="how finely the simulator averages the scene, by default 1/16 of the footprint",
    )

    @model_validator(mode="after")
    def _check_mueller(self) -> Self:
        if self.mueller and (self.patterns is None or self.pattern != "instrument"):
            raise ValueError("mueller = true needs patterns, and no Gaussian in their place")
        return self


class TargetKeys(Settings):
    """One of `[[targets]]`."""

    grid: str | None = Field(None, description="the name or the file of a grid (L1c)")
    band: Name | None = Field(
        None, description="in place of a grid, the band whose footprints are the target (L1r)"
    )

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.grid is None) == (self.band is None):
            raise ValueError("give either grid (L1c) or band (L1r)")
        return self


_EVERY = 4


class HoldoutKeys(Settings):
    """`[holdout]`: scans are withheld, or the band is blurred. With `file`, of measured data."""

    every: int = Field(_EVERY, ge=2, description="scans are withheld once in so many")
    scans: int = Field(1, ge=1, description="how many in a row are withheld")
    blur: float | None = Field(
        None,
        ge=1.5,
        le=10,
        description="withhold no scans, but make the footprints this many times as wide",
    )
    file: str | Annotated[list[str], Field(min_length=1)] | None = Field(
        None,
        description="measured files or folders; without any, scans of the simulation are withheld",
    )
    band: Name | Annotated[list[Name], Field(min_length=1)] | None = Field(
        None, description="the file's band or bands to study"
    )
    channels: Several[Name] | None = Field(None, description="the file's channels to study")
    footprint_km: tuple[float, float] | None = Field(
        None, description="half-power widths of a Gaussian footprint, major then minor"
    )
    nedt_k: float | None = Field(
        None, ge=0, description="the noise of one sample, in place of what the file states"
    )
    instrument: str | None = Field(
        None, description="a file that says which variables of a CF swath form which band"
    )
    patterns: str | None = Field(None, description="a folder of tabulated antenna patterns")
    beams: BeamsKey | None = Field(
        None, description="stated, check, fit or a beams.toml: the file's beams for every algorithm"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scans >= self.every:
            raise ValueError(f"scans = {self.scans}: must be less than every = {self.every}")
        if self.blur and (self.every, self.scans) != (_EVERY, 1):
            raise ValueError("give blur, or every and scans, not both")
        if self.file is None and (strays := self.model_fields_set - {"every", "scans", "blur"}):
            raise ValueError(f"{', '.join(sorted(strays))} goes with file")
        return self

    def withholds(self, scans: Array) -> Array:
        """Which of the scans with these numbers."""
        return scans % self.every < self.scans


class ProductKeys(Settings):
    """One of `[[products]]`: what other software made of the file that `simulate` writes."""

    file: str = Field(description="the product, in netCDF")
    label: str | None = Field(
        None, description="its name in the scores; by default the file's name"
    )
    band: Name | None = Field(
        None, description="the band that it holds; by default the scenario's first"
    )
    target: Name | None = Field(
        None, description="the target that it lies on; by default the scenario's first"
    )
    variables: dict[str, str] = Field(
        default_factory=dict,
        description="the file's name for each channel; by default bt_h, bt_v, ...",
    )


class ScenarioKeys(Settings):
    """The whole file. Tables that may sweep are checked by their own classes."""

    title: str | None = Field(
        None, description="the heading of the report; by default the file's name"
    )
    seed: int = Field(
        0,
        ge=0,
        description="with the scene's name, band, channel and realisation, it fixes the noise",
    )
    realisations: int = Field(
        8, ge=1, le=1000, description="how often the noise is drawn, beside one run without noise"
    )
    replicates: int = Field(
        1,
        ge=1,
        le=200,
        description="how often the study is made, on other passes and other draws of the scenes",
    )
    clean_k: float = Field(
        CLEAN_K, gt=0, description="the error that clean_distance_km must stay under"
    )
    coast_margin: float = Field(
        COAST_MARGIN,
        gt=1,
        le=100,
        description="beyond usable_distance_km, the error is at most so many times the open sea's",
    )
    offshore_km: float = Field(
        OFFSHORE_KM, gt=0, le=2000, description="the distance at which offshore_rmse_k is measured"
    )
    baseline: str | None = Field(
        None,
        description="differences are taken from this algorithm or setting; by default the first",
    )
    instrument: InstrumentKeys | None = Field(None, description="the radiometer that is simulated")
    region: dict[str, Any] | None = Field(None, description="the place that is studied")
    regions: Tables = Field(default_factory=list, description="several places, instead of one")
    scenes: TablesOrObjects = Field(
        default_factory=list, description="the truths that the instrument looks at"
    )
    faults: Several[NamedTable] = Field(
        default_factory=list,
        description="errors that the algorithms are not told of; none and typical name sets",
    )
    budget: NamedTable | None = Field(
        None, description="faults whose errors are given one by one, with their tolerable sizes"
    )
    variants: Tables = Field(default_factory=list, description="other designs of the instrument")
    targets: Several[TargetKeys] = Field(
        default_factory=list, description="where values are wanted"
    )
    algorithms: TablesOrObjects = Field(
        default_factory=list,
        description="the algorithms, plug-ins and programs to score, with their parameters",
    )
    retrievals: Several[Annotated[dict[str, Any], BeforeValidator(_as_retrieval)]] = Field(
        default_factory=list, description="the geophysical fields to retrieve and score"
    )
    products: Several[ProductKeys] = Field(
        default_factory=list, description="finished products of other software, to be scored too"
    )
    requirements: Several[Requirement] = Field(
        default_factory=list, description="limits that the scores must meet"
    )
    holdout: HoldoutKeys | None = Field(
        None, description="scans to withhold and predict, in place of a truth"
    )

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
                "budget",
                "products",
                "retrievals",
                "variants",
            ):
                if getattr(self, key):
                    raise ValueError(f"{key} is for simulations, and holdout names a file")
            if any(target.band for target in self.targets):
                raise ValueError("the targets of a hold-out are grids, on which maps are made")
            return self
        for key, given in (
            ("instrument", self.instrument),
            ("region", self.region or self.regions),
            ("scenes", self.scenes),
        ):
            if not given:
                raise ValueError(f"{key} is required")
        return self
