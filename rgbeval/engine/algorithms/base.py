"""What every algorithm is: validated parameters that turn a tile's geometry into a plan."""

import sys
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from rgbeval.core.file_digests import digest_of_files
from rgbeval.core.settings import as_list
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.needs import AuxiliaryRequest, WithNeeds
from rgbeval.engine.beams.choice import STATED, WORDS
from rgbeval.engine.scales import Scales, rounded
from rgbeval.engine.sources import Sources
from rgbeval.engine.statistics import Survey, stated_statistics
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.tile_plans import TilePlan
from rgbeval.engine.tiles import Tile
from rgbeval.instruments.swath import Swath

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
class Origin:
    """What an algorithm has from whoever made it, beside its parameters.

    Another algorithm may have chosen it, and then turned on `normalise_incidence` though that
    `is_unasked`. `files` are more that it depends on, and the file of its `beams` is relative to
    `folder`. It `keeps_beams` that have been chosen already, and does not check them.
    """

    is_chosen: bool = False
    is_unasked: bool = False
    files: tuple[Path, ...] = ()
    folder: Path | None = None
    keeps_beams: bool = False


Wanted = AuxiliaryRequest  # Its name in version 1.


class Algorithm(WithNeeds):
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

    title: ClassVar[str]
    # Whether the plan depends on how noisy the samples are relative to each other.
    weighs_noise: ClassVar[bool] = False
    # Channels that go below this are raised before the algorithm and lowered after it.
    lowest_value: ClassVar[float | None] = None
    # Files and folders that it reads, relative to its own file. Cached results follow them.
    depends_on: ClassVar[Sequence[str]] = ()
    # What products call the error of noise and blur together, and when it holds.
    total_error_kind: ClassVar[str] = "error"
    total_error_scope: ClassVar[str] = "holds for a scene like the prior"
    default_beams: ClassVar[str] = STATED
    _origin: Origin = PrivateAttr(Origin())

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
        if self.land_correction and self.needs.surface != "all":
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
        method = {"method": self.name} if self._origin.is_chosen else {}
        return method | self.model_dump(exclude_none=True)

    @property
    def origin(self) -> Origin:
        """What it has from whoever made it."""
        return self._origin

    def with_origin(self, **changes: Any) -> Self:
        """With these fields of its `origin`."""
        copy = self.model_copy()
        copy._origin = replace(self._origin, **changes)
        return copy

    def as_chosen(self) -> Self:
        """To be returned by another algorithm's `chosen_for`."""
        return self.with_origin(is_chosen=True)

    def depending_on(self, paths: Sequence[Path]) -> Self:
        """With more files than its class lists."""
        return self.with_origin(files=tuple(paths))

    def changed(self, parameters: Mapping[str, Any]) -> Self:
        """With these parameters as well."""
        return self.parse(self.given | dict(parameters)).with_origin(**vars(self._origin))

    @property
    def beam_choice(self) -> str | Path:
        """One of the words that `beams` takes, or its file."""
        usual = STATED if self._origin.keeps_beams else self.default_beams
        return beam_choice(self._shared("beams") or usual, self._origin.folder)

    @property
    def outliers_from_k(self) -> float | None:
        """`outlier_k`, for the plan to apply."""
        return self._shared("outlier_k") or None

    @property
    def data_files(self) -> Sequence[Path]:
        """All that its results depend on, beside its code."""
        folder = Path(getattr(sys.modules.get(type(self).__module__), "__file__", "")).parent
        return [
            *(user_path(str(own), folder) for own in as_list(self.depends_on)),
            *self._origin.files,
            *(own for own in [self.beam_choice] if isinstance(own, Path)),
        ]

    @property
    def files_digest(self) -> str:
        """Of those, for the cache."""
        return digest_of_files(self.data_files)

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
        """Once resolved: how far beyond a tile samples can matter, if further than usual."""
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
