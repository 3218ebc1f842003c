"""Nearest neighbour."""

from typing import Any, ClassVar

import numpy as np

from rgbeval.engine.algorithms.base import Algorithm, default_tile_km
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import with_entries
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile


class NearestNeighbour(Algorithm):
    """Each point takes the value of the nearest valid sample within `radius_km`."""

    name: ClassVar[str] = "nn"
    title: ClassVar[str] = "Nearest neighbour"

    def defaults(self, scales: Scales) -> dict[str, Any]:
        # A point costs so little that the work of starting a tile counts.
        tile_km = default_tile_km(scales, points=60_000)
        return {"radius_km": self.max_gap_km or scales.reach_km, "tile_km": tile_km}

    def plan(self, tile: Tile) -> LinearPlan:
        nearest = tile.nearest(1, self.need("radius_km"))
        return LinearPlan.of(tile, with_entries(nearest, np.ones(nearest.nnz)))
