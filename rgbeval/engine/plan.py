"""Geometry once, data many times: a swath, a target and an algorithm, worked tile by tile."""

import logging
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.core.memory import check_count
from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.ancillary import carry_ancillary, has_same_ancillary
from rgbeval.engine.channels import Channels, Group, TileResult, describe_variables, group_channels
from rgbeval.engine.noise import Noise, SampleNoise
from rgbeval.engine.outliers import without_outliers
from rgbeval.engine.projections import Projections, digest
from rgbeval.engine.results import Regridded, companion, join
from rgbeval.engine.scales import Scales, rounded
from rgbeval.engine.sources import Places, Sources, places_of
from rgbeval.engine.statistics import Survey
from rgbeval.engine.targets.base import Points, Target, TilePoints
from rgbeval.engine.tile_plans import LinearPlan, TilePlan
from rgbeval.engine.tiles import Tile
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import in_middle_pass, time_s_of

# Enough for four Stokes channels that each miss different samples.
_KEPT_GROUPS = 4
MAX_POINTS = 400_000_000
_POINT_BYTES = 48

_Through = Callable[[TilePlan], TileResult]


def check_points(target: Target, places: Places, gap_km: float, swath: Swath) -> None:
    """Refuse a regridding whose result would not fit in memory."""
    # Variables are held by tile and joined: three per channel, and the ancillary ones.
    each_bytes = _POINT_BYTES + 2 * 4 * (3 * len(swath.values) + len(swath.ancillary) + 2)
    count = target.count_near(places, gap_km)
    advice = "give a window or a coarser grid, or regrid fewer granules at once"
    check_count(f"points of {target.name}", count, MAX_POINTS, each_bytes, advice)


class Plan:
    """How one swath's samples are regridded to a target.

    Only samples that `wanted` marks are used, and `one_look` says that these are half of them.
    With `keep`, the tiles' plans are kept and serve later data that misses the same samples;
    without, memory is bounded by one tile per thread. `projections` are shared with other plans.
    `tiles` are the keys of the only tiles to fill. `with_std` adds the samples' scatter.
    """

    def __init__(
        self,
        swath: Swath,
        target: Target,
        algorithm: Algorithm,
        *,
        wanted: Array | None = None,
        one_look: bool = False,
        keep: bool = False,
        projections: Projections | None = None,
        tiles: Collection[int] | None = None,
        with_std: bool = False,
    ) -> None:
        if algorithm.within_cell and (algorithm.radius_km or not target.has_cells):
            raise InputError("within_cell needs a grid, and takes the place of radius_km")
        self._projections, self._with_std = projections, with_std
        self.swath, self.target, can_use = algorithm.prepare(swath, target)
        self.usable = np.isfinite(swath.lon) & can_use & (True if wanted is None else wanted)
        if not self.usable.any():
            raise NothingToRegridError("no valid samples: none has a position and a look geometry")
        self.places = places_of(swath, np.flatnonzero(self.usable))
        sampled = self.places
        if algorithm.needs.one_pass and not swath.spacing:
            sampled = Places(sampled.verticals[in_middle_pass(time_s_of(swath)[self.usable])])
        self.scales = Scales.of(self.swath, sampled, self.target, one_look=one_look)
        self.algorithm = algorithm.resolve(self.scales)
        self._tiling = Tiling(self.algorithm.need("tile_km"))
        self._gap_km = self.algorithm.max_gap_km or 0.0
        check_points(self.target, self.places, self._gap_km, self.swath)
        near = self.target.tiles_near(self.places, self._gap_km, self._tiling)
        near = [tile for tile in near if tiles is None or tile.key in tiles]
        # The largest first: threads then end together, and one that is too large is met at once.
        self._tiles = sorted(near, key=lambda tile: -tile.count)
        self._kept: dict[bytes, tuple[Survey, list[TilePlan]]] | None = {} if keep else None
        self._idle_guides: set[str] = set()
        self._is_piece = tiles is not None
        self._memories: dict[bytes, dict[Hashable, Any]] = {}
        self._kept_ancillary: WeakKeyDictionary[LinearPlan, dict[str, Array]] = WeakKeyDictionary()

    @cached_property
    def points(self) -> Points:
        """At least all those that can be filled."""
        return self.target.points_near(self.places, self._gap_km)

    def apply(
        self,
        data: Swath | None = None,
        *,
        noise: Mapping[str, Noise] | None = None,
        ancillary: bool = True,
        carry_noise: bool = False,
    ) -> Regridded:
        """Regrid the plan's swath, or the `data` of another that has the same geometry.

        `noise` replaces the noise that NEDT implies; if empty, none is propagated.
        """
        swath = data or self.swath
        noise = self.stated_noise(swath) if noise is None else noise
        if not (by_k := self.algorithm.outliers_from_k):
            return self._regridded(swath, noise, ancillary, carry_noise)
        swath, counts = without_outliers(swath, self.usable, by_k)
        result = self._regridded(swath, noise, ancillary, carry_noise)
        counted = {n: {**result.estimated.get(n, {}), "outliers": own} for n, own in counts.items()}
        return replace(result, estimated={**result.estimated, **counted})

    def _regridded(
        self, swath: Swath, noise: Mapping[str, Noise], ancillary: bool, carry_noise: bool
    ) -> Regridded:
        groups = group_channels(swath, self.usable, self.algorithm.weighs_noise)
        if not groups:
            raise NothingToRegridError("no valid samples: every value is missing or flagged")
        results: list[TileResult] = []
        is_used = np.zeros(swath.shape, bool)
        carried: dict[str, Noise] = {}
        estimated: dict[str, dict[str, float]] = {}
        carry = self._carrier(swath) if ancillary else None
        for key, group in groups.items():
            survey, work = self._planned(key, group)
            statistics = [survey(swath, name) for name in group.names]
            channels = Channels(
                swath,
                group,
                self.algorithm,
                noise,
                statistics,
                ancillary=carry,
                carry_noise=carry_noise,
                with_std=self._with_std,
            )
            found = work(partial(_through, channels, is_used))
            carried |= channels.carried_noise(found)
            results += found
            for name, own in zip(group.names, statistics, strict=True):
                if own.estimated:
                    estimated[name] = {k: rounded(value, 4) for k, value in own.estimated.items()}
        gathered = self._gather(swath, results, is_used, carried)
        self._warn_of_idle_guides(swath)
        return replace(gathered, estimated=estimated)

    def _warn_of_idle_guides(self, swath: Swath) -> None:
        """Once for each, though a study applies a plan to many runs."""
        for guide, why in self.algorithm.idle_guides(swath, lambda: self.points).items():
            if why and guide not in self._idle_guides:
                self._idle_guides.add(guide)
                where = (
                    f" on band {swath.band}" * bool(swath.band) + " in one piece" * self._is_piece
                )
                logging.getLogger(__name__).warning("%s has no effect%s: %s", guide, where, why)

    def stated_noise(self, swath: Swath) -> dict[str, Noise]:
        """That which the NEDT of each channel implies."""
        correlation = self.algorithm.noise_correlation
        return {name: SampleNoise(swath, k, correlation) for name, k in swath.nedt.items()}

    def _carrier(self, swath: Swath) -> Callable[[LinearPlan], dict[str, Array]]:
        """Ancillary variables cost more than a channel, so a kept plan also keeps its own."""
        if self._kept is None or not has_same_ancillary(swath, self.swath):
            return partial(carry_ancillary, swath=swath)

        def carry(plan: LinearPlan) -> dict[str, Array]:
            if plan not in self._kept_ancillary:
                self._kept_ancillary[plan] = carry_ancillary(plan, swath)
            return self._kept_ancillary[plan]

        return carry

    def weights(self) -> list[LinearPlan] | None:
        """Each tile's weights for the first channel, or None if the algorithm has none.

        They cost an image algorithm a solve per point.
        """
        [group, *_] = group_channels(self.swath, self.usable, self.algorithm.weighs_noise).values()
        sources = self._sources(group)
        plans, statistics = (
            [],
            self.algorithm.survey(sources, self.scales)(self.swath, group.names[0]),
        )
        for plan in (own for tile in self._tiles for own in self._plans_of(tile, sources)):
            if (weights := plan.as_weights(statistics)) is None:
                return None
            plans.append(weights)
        return plans

    def _sources(self, group: Group) -> Sources:
        is_whole = len(group.index) == len(self.places)
        places = self.places if is_whole else places_of(self.swath, group.index)
        memory = None
        if self._kept is not None:
            key = digest(group.index)
            if key in self._memories or len(self._memories) < _KEPT_GROUPS:
                memory = self._memories.setdefault(key, {})
        return Sources(self.swath, group.index, places, group.variance, memory)

    @property
    def _label(self) -> str:
        return f"Regridding by {self.algorithm.name}"

    def _planned(
        self, key: bytes, group: Group
    ) -> tuple[Survey, Callable[[_Through], list[TileResult]]]:
        """A group's survey, and what puts its channels through the tiles."""
        if self._kept is not None and key in self._kept:
            survey, plans = self._kept[key]
            return survey, lambda through: map_threads(through, plans, self._label)
        sources = self._sources(group)
        survey = self.algorithm.survey(sources, self.scales)
        return survey, partial(self._work_tiles, key, sources, survey)

    def _work_tiles(
        self, key: bytes, sources: Sources, survey: Survey, through: _Through
    ) -> list[TileResult]:
        keep = self._kept is not None and len(self._kept) < _KEPT_GROUPS

        def work(tile: TilePoints) -> list[tuple[TilePlan | None, TileResult]]:
            plans = self._plans_of(tile, sources)
            return [(plan if keep else None, through(plan)) for plan in plans]

        outcomes = [own for found in map_threads(work, self._tiles, self._label) for own in found]
        if keep and self._kept is not None:
            self._kept[key] = survey, [plan for plan, _ in outcomes if plan]
        return [result for _, result in outcomes]

    def _plans_of(self, tile: TilePoints, sources: Sources) -> Iterator[TilePlan]:
        """One for each part of the tile that fills a point, made as it is asked for."""
        points = tile.listed()
        if (gap_km := self.algorithm.gap_to_test_km) is not None:
            points = points.near(sources.places, gap_km)
        if not len(points):
            return
        options = self._projections, bool(self.algorithm.within_cell)
        whole = Tile(self._tiling, tile.key, points, self.target, sources, *options)
        for part in self.algorithm.parts_of_tile(whole, self.scales):
            if (plan := self.algorithm.plan(part)) is not None and len(plan.ids):
                yield plan

    def _gather(
        self, swath: Swath, results: list[TileResult], is_used: Array, carried: dict[str, Noise]
    ) -> Regridded:
        if not results:
            raise NothingToRegridError(
                f"no overlap: none of the valid samples is near enough to {self.target.name}"
                " (or to its window) to fill a point"
            )
        attributes = describe_variables(swath, self.algorithm, with_std=self._with_std)
        per_channel = 5 + self.algorithm.gives_total_error + self._with_std
        if len(attributes) < per_channel * len(swath.values) + 2 + len(swath.ancillary):
            raise InputError(
                f"{', '.join(swath.values)}: these names clash in a product; rename one"
            )
        ids, variables = join([(result.ids, result.variables) for result in results])
        for name in swath.values:
            variables.setdefault(name, np.full(len(ids), np.nan, np.float32))
            variables.setdefault(companion("count", name), np.zeros(len(ids), np.int32))
        variables = {name: variables[name] for name in attributes if name in variables}
        parameters = self.algorithm.stated_parameters
        return Regridded(
            ids, list(swath.values), variables, attributes, is_used, parameters, carried
        )


def _through(channels: Channels, is_used: Array, plan: TilePlan) -> TileResult:
    """A tile's samples are marked at once, because lists of them would outgrow the swath."""
    result = channels.through(plan)
    is_used.reshape(-1)[result.samples] = True
    return replace(result, samples=np.zeros(0, np.int64))
