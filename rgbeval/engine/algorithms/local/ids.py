"""Inverse distance squared."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy import sparse

from rgbeval.engine.algorithms.base import MOST_NEIGHBOURS, Algorithm, Ranges
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import rows_summing_to_one, with_entries
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile

# Closer than a millimetre is on the point: projections do not place it any better.
_ON_THE_POINT_KM = 1e-6


class InverseDistanceSquared(Algorithm):
    """The mean weighted by 1 / distance². Samples on the point share all the weight."""

    name: ClassVar[str] = "ids"
    title: ClassVar[str] = "Inverse distance squared"

    neighbours: int | None = Field(
        None, ge=1, le=MOST_NEIGHBOURS, description="use only so many of the nearest samples"
    )

    def defaults(self, scales: Scales) -> dict[str, Any]:
        gap_km = self.max_gap_km or default_radius_km(scales, None)
        return {
            "radius_km": max(default_radius_km(scales, self.neighbours), gap_km),
            "max_gap_km": gap_km,
        }

    def ranges(self, scales: Scales) -> Ranges:
        radius_km = self.need("radius_km")
        return {"neighbours": (1, 200), "radius_km": (0.7 * radius_km, 3 * radius_km)}

    def plan(self, tile: Tile) -> LinearPlan:
        return LinearPlan.of(
            tile, inverse_square_weights(tile, self.neighbours, self.need("radius_km"))
        )


def default_radius_km(scales: Scales, neighbours: int | None) -> float:
    """Enough to bridge the gaps, to span the target, and to hold the neighbours asked for."""
    holding_km = 1.5 * scales.radius_holding_km(neighbours or 0)
    return max(scales.reach_km, 0.7 * scales.target_km, holding_km)


def inverse_square_weights(
    tile: Tile, neighbours: int | None, radius_km: float
) -> sparse.csr_array:
    """Weights of the tile's points by all sources."""
    nearest = tile.nearest(neighbours, radius_km)
    weights = np.maximum(nearest.data, _ON_THE_POINT_KM, out=nearest.data)
    np.reciprocal(np.square(weights, out=weights), out=weights)
    return rows_summing_to_one(with_entries(nearest, weights))
