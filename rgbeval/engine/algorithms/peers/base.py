"""What the peers share: pyresample gives the values, and rgbeval the tiles and the NEDT."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.local.ids import inverse_square_weights
from rgbeval.engine.scales import Scales
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tile_plans import Estimate, ImagePlan, LinearPlan
from rgbeval.engine.tiles import Tile
from rgbeval.instruments.swath import Swath

# From one channel's samples to its values at a tile's points, NaN where it leaves one empty.
Resampling = Callable[[Array], Array]


class Peer(Algorithm):
    """One of pyresample's methods. It is imported only when it is used."""

    draws: int = Field(16, ge=0, le=1000, description="Monte Carlo draws for NEDT; 0: values only")

    @abstractmethod
    def resampling(self, samples: Swath, tile: Tile) -> Resampling:
        """For a list of samples."""

    def defaults(self, scales: Scales) -> dict[str, Any]:
        return {"radius_km": max(scales.reach_km, scales.target_reach_km)}

    @property
    def noise_method(self) -> str:
        return f"Monte Carlo, {self.draws} draws"

    def plan(self, tile: Tile) -> ImagePlan | None:
        radius_km = self.need("radius_km")
        weights = inverse_square_weights(tile, None, radius_km)
        if not (filled := np.flatnonzero(np.diff(weights.indptr))).size:
            return None
        tile, sources = tile.only(filled), tile.sources
        index = sources.index[tile.samples_in_halo(2 * radius_km)]
        solver = _Solver(self.resampling(sources.swath.select(index), tile))
        return ImagePlan(index, solver, LinearPlan.of(tile, weights[filled]), self.draws)


@dataclass(frozen=True, eq=False)
class _Solver:
    resampling: Resampling

    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        columns = (np.ascontiguousarray(own, np.float64) for own in values.T)
        return Estimate(np.column_stack(list(map(self.resampling, columns))))

    def is_linear(self, estimate: Estimate) -> bool:
        return False  # Some of them cut what lies outside the range of their input.
