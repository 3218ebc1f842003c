"""Drop in the bucket."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import MOST_NEIGHBOURS, Algorithm, Ranges
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import rows_summing_to_one, with_entries
from rgbeval.engine.targets.base import Target
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile
from rgbeval.instruments.swath import Swath


class DropInBucket(Algorithm):
    """The plain mean of the samples inside a cell or, with `radius_km`, of those within it.

    A footprint has no border, so for L1r the radius is by default half its half-power width, or
    what bridges the gaps between samples if that is more.
    """

    name: ClassVar[str] = "dib"
    title: ClassVar[str] = "Drop in the bucket"

    neighbours: int | None = Field(
        None, ge=1, le=MOST_NEIGHBOURS, description="use only so many of the nearest samples"
    )

    def prepare(self, swath: Swath, target: Target) -> tuple[Swath, Target, Array]:
        if self.neighbours and not (self.radius_km or self.within_cell) and target.has_cells:
            raise InputError(
                "algorithm dib: neighbours needs radius_km; a cell takes all its samples"
            )
        return super().prepare(swath, target)

    def defaults(self, scales: Scales) -> dict[str, Any]:
        if scales.target_has_cells:
            return {"max_gap_km": None}
        radius_km = max(scales.target_km / 2, scales.reach_km)
        return {"radius_km": radius_km, "max_gap_km": radius_km}

    def ranges(self, scales: Scales) -> Ranges:
        return {
            "radius_km": (0.6 * scales.reach_km, 3 * max(scales.reach_km, scales.target_km / 2))
        }

    def plan(self, tile: Tile) -> LinearPlan:
        if self.radius_km is None:
            members = tile.in_cells(self.neighbours)
        else:
            members = tile.nearest(self.neighbours, self.radius_km)
        return LinearPlan.of(tile, rows_summing_to_one(with_entries(members, np.ones(members.nnz))))
