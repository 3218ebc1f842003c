"""What every algorithm is: validated parameters that turn a tile's geometry into a plan."""

import sys
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from rgbeval.core.errors import look_up
from rgbeval.core.file_digests import digest_of_files
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.engine.beams.choice import STATED, WORDS
from rgbeval.engine.scales import Scales, rounded
from rgbeval.engine.sources import Sources
from rgbeval.engine.statistics import Survey, stated_statistics
from rgbeval.engine.steps.keys import StepKeys
from rgbeval.engine.surface_shares import Surface
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.tile_plans import TilePlan
from rgbeval.engine.tiles import Tile
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath, channel_of

Distance = Annotated[float, Field(gt=0, le=2000)]
# By parameter: its lowest and highest value, between which it is varied by factors.
Ranges = dict[str, tuple[float, float]]
MOST_NEIGHBOURS = 100_000
MIN_TILE_KM, MAX_TILE_KM = 10.0, 3000.0


def _spelled(given: Any) -> Any:
    text = str(given).strip() if isinstance(given, str | PathLike) else given
    return text.lower() if str(text).lower() in WORDS else text


# One of the `WORDS`, or a file.
BeamsKey = Annotated[str, BeforeValidator(_spelled), Field(min_length=1)]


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


Wanted = AuxiliaryRequest  # Its name in version 1.


class Algorithm(StepKeys):
    """The base of every algorithm: parameters, and a `plan` that works on one tile's geometry.

    A parameter left at None is derived from the instrument and the target by `defaults`. Lengths
    are in kilometres. `Plugin` is simpler to write; this gives exact noise and reuses weights.

    >>> class Mean(rgbeval.Algorithm):
    ...     name = title = "mean"
    ...
    ...     def defaults(self, scales):
    ...         return {"radius_km": scales.reach_km}
    ...
    ...     def plan(self, tile):
    ...         weights = tile.nearest(None, self.radius_km)
    ...         counts = np.diff(weights.indptr)
    ...         weights.data = 1 / np.repeat(counts, counts)
    ...         return rgbeval.LinearPlan.of(tile, weights)
    >>> swath = rgbeval.Swath([10.0, 10.0], [50.0, 50.0], {"bt_h": [100.0, 110.0]})
    >>> float(rgbeval.regrid(swath, "EASE2_G25km", Mean).bt_h.max())
    105.0
    """

    name: ClassVar[str]
    title: ClassVar[str]
    # Whether the plan depends on how noisy the samples are relative to each other.
    weighs_noise: ClassVar[bool] = False
    # Channels that go below this are raised before the algorithm and lowered after it.
    lowest_value: ClassVar[float | None] = None
    # What else of a run it reads while it regrids one channel: a list of names, or "all".
    needs_channels: ClassVar[Sequence[str]] = ()
    needs_bands: ClassVar[Sequence[str]] = ()
    # Files and folders that it reads, relative to its own file. Cached results follow them.
    depends_on: ClassVar[Sequence[str]] = ()
    # In major widths of the band that is regridded: how far beyond a point other bands matter.
    other_bands_reach: ClassVar[float] = np.inf
    # What products call the error of noise and blur together, and when it holds.
    total_error_kind: ClassVar[str] = "error"
    total_error_scope: ClassVar[str] = "holds for a scene like the prior"
    default_beams: ClassVar[str] = STATED
    _is_chosen: bool = PrivateAttr(False)
    _more_files: tuple[Path, ...] = PrivateAttr(())
    _folder: Path | None = PrivateAttr(None)
    _keeps_beams: bool = PrivateAttr(False)

    radius_km: Distance | None = Field(None, description="use samples this close to a point")
    max_gap_km: Distance | None = Field(None, description="fill points with a sample this close")
    within_cell: bool | None = Field(None, description="use only the samples inside a grid cell")
    tile_km: float | None = Field(
        None,
        ge=MIN_TILE_KM,
        le=MAX_TILE_KM,
        description="the side of a tile, which is regridded as one piece of work",
    )
    noise_correlation: float = Field(
        0.0,
        ge=-0.95,
        le=0.95,
        description="the correlation of the noise of consecutive samples, for the NEDT",
    )
    pattern_uncertainty_k: float = Field(
        0.0, ge=0, description="an error of the antenna pattern, added to the NEDT in quadrature"
    )
    outlier_k: float | None = Field(
        None,
        ge=0,
        description="leave out samples that are further than this from what their neighbours"
        " predict, as with interference; 0 keeps all",
    )
    land_correction: bool | None = Field(
        None, description="subtract the nearby land from each sample, to give the sea alone"
    )
    beams: BeamsKey | None = Field(
        None,
        description="stated; fit, to the coasts; check, to fit only if clearly better, which is"
        " what auto does; or a beams.toml",
    )

    @model_validator(mode="after")
    def _check_auxiliary(self) -> Self:
        own, asked = self.own_auxiliary, self.auxiliary
        if own and asked and (own.kind, own.name.lower()) != (asked.kind, asked.name.lower()):
            raise ValueError(f"{own} and {asked}: an algorithm takes one other band or file")
        if self.land_correction and self.own_surface != "all":
            raise ValueError("give surface or land_correction, not both")
        return self

    @abstractmethod
    def defaults(self, scales: Scales) -> dict[str, Any]:
        """Values for the parameters that were not given."""

    @abstractmethod
    def plan(self, tile: Tile) -> TilePlan | None:
        """The plan of one tile, once the parameters are resolved; None if it fills nothing."""

    def parts_of_tile(self, tile: Tile, scales: Scales) -> Sequence[Tile]:
        """Those that are planned one after another, to bound memory."""
        return [tile]

    def ranges(self, scales: Scales) -> Ranges:
        """What `tune` varies unless told otherwise, once the parameters are resolved."""
        return {}

    def chosen_for(self, swath: Swath, target: Target) -> "Algorithm":
        """The algorithm that does the work, if that depends on the swath or the target."""
        return self

    def prepare(self, swath: Swath, target: Target) -> tuple[Swath, Target, Array]:
        """The swath and the target as the algorithm models them, and the samples it can use."""
        return swath, target, np.ones((), bool)

    def survey(self, sources: Sources, scales: Scales) -> Survey:
        """How a channel's statistics are found, once the parameters are resolved."""
        return stated_statistics

    def idle_guides(self, swath: Swath, points: Callable[[], Points]) -> dict[str, str]:
        """For each guide that was named: why it has no effect on these points, or nothing."""
        return {}

    @property
    def given(self) -> dict[str, Any]:
        """The parameters that the user set."""
        return self.model_dump(exclude_unset=True)

    @property
    def stated_parameters(self) -> dict[str, Any]:
        """As products record them. An algorithm that another one chose adds its own name."""
        method = {"method": self.name} if self._is_chosen else {}
        return method | self.model_dump(exclude_none=True)

    def as_chosen(self) -> Self:
        """To be returned by another algorithm's `chosen_for`."""
        copy = self.model_copy()
        copy._is_chosen = True
        return copy

    def changed(self, parameters: Mapping[str, Any]) -> Self:
        """With these parameters as well."""
        changed = self.parse(self.given | dict(parameters))
        changed._folder, changed._keeps_beams = self._folder, self._keeps_beams
        return changed.depending_on(self._more_files)

    def in_folder(self, folder: Path | None) -> Self:
        """To which the file of its `beams` is relative."""
        copy = self.model_copy()
        copy._folder = folder and folder.absolute()
        return copy

    def keeping_beams(self) -> Self:
        """For samples whose beams have been chosen already, so that it does not check them."""
        copy = self.model_copy()
        copy._keeps_beams = True
        return copy

    @property
    def beam_choice(self) -> str | Path:
        """One of the words that `beams` takes, or its file."""
        usual = STATED if self._keeps_beams else self.default_beams
        return beam_choice(self._shared("beams") or usual, self._folder)

    @property
    def outliers_from_k(self) -> float | None:
        """`outlier_k`, for the plan to apply."""
        return self._shared("outlier_k") or None

    def _shared(self, name: str) -> Any:
        """A parameter of every algorithm; None if a plug-in has one of its own under this name."""
        own, shared = (kind.model_fields[name] for kind in (type(self), Algorithm))
        return getattr(self, name) if own.description == shared.description else None

    def depending_on(self, paths: Sequence[Path]) -> Self:
        """With more files than its class lists."""
        copy = self.model_copy()
        copy._more_files = tuple(paths)
        return copy

    @property
    def data_files(self) -> Sequence[Path]:
        """All that its results depend on, beside its code."""
        folder = Path(getattr(sys.modules.get(type(self).__module__), "__file__", "")).parent
        return [
            *(user_path(str(own), folder) for own in as_list(self.depends_on)),
            *self._more_files,
            *(own for own in [self.beam_choice] if isinstance(own, Path)),
        ]

    @property
    def files_digest(self) -> str:
        """Of those, for the cache."""
        return digest_of_files(self.data_files)

    def channels_among(self, channels: Collection[str]) -> list[str]:
        """Those of a band's channels that `needs_channels` means."""
        if self.needs_channels == "all":
            return list(channels)
        known = {channel_of(name): name for name in channels}
        with blame(f"algorithm {self.name}: needs_channels"):
            return [
                look_up("channel", channel_of(str(c)), known) for c in as_list(self.needs_channels)
            ]

    @property
    def wanted_bands(self) -> Sequence[str]:
        """`needs_bands`, unless parameters decide it."""
        return self.needs_bands

    def bands_among(self, bands: Collection[str]) -> list[str]:
        """Those of an instrument's or a file's bands that `wanted_bands` means."""
        if self.wanted_bands == "all":
            return list(bands)
        with blame(f"algorithm {self.name}: {'needs_bands' if self.needs_bands else 'guides'}"):
            return [match_band(str(name), bands, "") for name in as_list(self.wanted_bands)]

    def reads_band(self, own: Beam | None, other: Beam | None) -> bool:
        """Whether one of those bands is of use, by its beam and that of the band to regrid."""
        return True

    def kept_of_band(self, own: Swath, other: Swath) -> Swath:
        """As much of such a band as it reads, so that the rest need not stay in memory."""
        return other

    @property
    def sees_run(self) -> bool:
        """Whether it must get each run as a swath of its own, with its channels' real names."""
        return bool(self.needs_channels or self.wanted_bands)

    @property
    def reads_land_mask(self) -> bool:
        """Whether it needs the swath's `land_mask`, which may differ between runs."""
        return self.product_surface != "all"

    @property
    def own_surface(self) -> Surface:
        """That whose brightness the algorithm itself gives."""
        return "all"

    @property
    def product_surface(self) -> Surface:
        """That, unless the land is taken out of its samples."""
        return "sea" if self._shared("land_correction") else self.own_surface

    @property
    def own_auxiliary(self) -> AuxiliaryRequest | None:
        """Other data that the algorithm itself needs."""
        return None

    @property
    def auxiliary(self) -> AuxiliaryRequest | None:
        """That, or what its steps need."""
        return (
            AuxiliaryRequest("fill_band", "band", self.fill_band)
            if self.fill_band
            else self.own_auxiliary
        )

    @property
    def own_information(self) -> str:
        """What the algorithm itself knows of the ground beyond the samples."""
        return ""

    @property
    def extra_information(self) -> str:
        """That and what its steps know, as reports and products state it."""
        bands = filter(None, [*as_list(self.needs_bands), self.fill_band])
        named = ("the other bands" if band == "all" else f"band {band}" for band in bands)
        mask = "the coastline mask" * (self.product_surface != "all")
        known = *self.own_information.split(" and "), mask, *named
        return " and ".join(dict.fromkeys(filter(None, known)))

    @property
    def gives_total_error(self) -> bool:
        """Whether it can state its blur as well as its noise."""
        return False

    def resolve(self, scales: Scales) -> Self:
        """The algorithm with its defaults filled in. A given radius is also the default gap."""
        derived = {
            "max_gap_km": scales.reach_km,
            "tile_km": default_tile_km(scales),
        } | self.defaults(scales)
        derived["tile_km"] = float(np.clip(derived["tile_km"], MIN_TILE_KM, MAX_TILE_KM))
        derived = {
            name: rounded(value) if isinstance(value, float) else value
            for name, value in derived.items()
        }
        if self.radius_km is not None:
            derived["max_gap_km"] = self.radius_km
        missing = {name: value for name, value in derived.items() if getattr(self, name) is None}
        return self.model_copy(update=missing)

    def need(self, name: str) -> Any:
        """A parameter that `resolve` has filled in."""
        value = getattr(self, name)
        assert value is not None, f"{name} is not resolved"
        return value

    @property
    def sample_reach_km(self) -> float:
        """Once resolved: how far beyond a tile samples can matter, if further than a halo."""
        return 0.0

    @property
    def gap_to_test_km(self) -> float | None:
        """`max_gap_km`, unless the search for neighbours applies it anyway."""
        if self.within_cell:
            return None
        is_implied = self.radius_km is not None and self.radius_km <= (self.max_gap_km or 0.0)
        return None if is_implied else self.max_gap_km

    @property
    def noise_method(self) -> str:
        """How the NEDT is found, as products state it."""
        return "exact propagation through the weights"


def default_tile_km(scales: Scales, points: int = 30_000) -> float:
    """For an algorithm that needs no halo."""
    return min(scales.tile_holding_km(samples=50_000, points=points), 2000.0)


def beam_choice(given: str, folder: Path | None) -> str | Path:
    """The folder that `fit-beams` wrote stands for the file in it."""
    if given in WORDS:
        return given
    return path / "beams.toml" if (path := user_path(given, folder)).is_dir() else path
