"""Drop in the bucket."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy import sparse

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm, Ranges
from rgbeval.engine.grid_target import GridTarget
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import positions, rows_summing_to_one, with_entries
from rgbeval.engine.targets import Target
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

    neighbours: int | None = Field(None, ge=1, description="use at most this many, the nearest")

    def prepare(self, swath: Swath, target: Target) -> tuple[Swath, Target, Array]:
        if self.neighbours and self.radius_km is None and isinstance(target, GridTarget):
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
            members = _samples_in_cells(tile)
        else:
            members = tile.sources.places.nearest(
                tile.points.verticals, self.neighbours, self.radius_km
            )
        return LinearPlan.of(tile, rows_summing_to_one(with_entries(members, np.ones(members.nnz))))


def _samples_in_cells(tile: Tile) -> sparse.csr_array:
    assert isinstance(tile.target, GridTarget)
    samples = tile.samples_within(1.1 * tile.target.corner_distance_km(tile.points))
    cells = tile.target.grid.locate(*positions(tile.sources.swath, tile.sources.index[samples]))
    order = np.argsort(tile.points.ids)
    rows = order[np.minimum(np.searchsorted(tile.points.ids[order], cells), len(order) - 1)]
    inside = tile.points.ids[rows] == cells
    shape = len(tile.points), len(tile.sources.index)
    return sparse.csr_array((np.ones(inside.sum()), (rows[inside], samples[inside])), shape)
