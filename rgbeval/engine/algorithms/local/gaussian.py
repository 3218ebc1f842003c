"""Objective analysis with Gaussian weights (Serio 1989)."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from rgbeval.engine.algorithms.base import MOST_NEIGHBOURS, Algorithm, Distance, Ranges
from rgbeval.engine.scales import SIGMAS_PER_WIDTH, Scales
from rgbeval.engine.sources import rows_summing_to_one, with_entries
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile

# Of the samples' spacing. It takes in little more than the adjacent ones.
_SIGMA_IN_SPACINGS = 0.4
_RADIUS_IN_SIGMAS = 3.5


class GaussianAnalysis(Algorithm):
    """The mean weighted by exp(-distance² / 2σ²)."""

    name: ClassVar[str] = "gaussian"
    title: ClassVar[str] = "Gaussian objective analysis"

    sigma_km: Distance | None = Field(None, description="standard deviation of the weights")
    neighbours: int | None = Field(
        None, ge=1, le=MOST_NEIGHBOURS, description="use only so many of the nearest samples"
    )

    def defaults(self, scales: Scales) -> dict[str, Any]:
        """A share of the samples' spacing, or what widens the footprints to the target."""
        spacing_km = np.sqrt(scales.sample_area_km2)
        target_km = scales.target_km / (
            np.sqrt(12) if scales.target_has_cells else SIGMAS_PER_WIDTH
        )
        own_km = np.nan_to_num(scales.footprint_km / SIGMAS_PER_WIDTH)
        widening_km = np.sqrt(max(target_km**2 - own_km**2, 0.0))
        sigma_km = self.sigma_km or float(max(_SIGMA_IN_SPACINGS * spacing_km, widening_km))
        radius_km = max(_RADIUS_IN_SIGMAS * sigma_km, self.max_gap_km or scales.reach_km)
        return {"sigma_km": sigma_km, "radius_km": min(radius_km, 2000.0)}

    def ranges(self, scales: Scales) -> Ranges:
        return {"sigma_km": (self.need("sigma_km") / 4, 6 * self.need("sigma_km"))}

    def plan(self, tile: Tile) -> LinearPlan:
        nearest = tile.nearest(self.neighbours, self.need("radius_km"))
        counts, squares = np.diff(nearest.indptr), (nearest.data / self.need("sigma_km")) ** 2
        # Relative to each point's nearest sample, so that its weights cannot all underflow.
        least = np.minimum.reduceat(squares, nearest.indptr[:-1][counts > 0])
        weights = np.exp((np.repeat(least, counts[counts > 0]) - squares) / 2)
        return LinearPlan.of(tile, rows_summing_to_one(with_entries(nearest, weights)))
