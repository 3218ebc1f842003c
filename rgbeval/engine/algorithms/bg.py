"""Backus-Gilbert interpolation (Stogryn 1978; Poe 1990)."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.algorithms import bg_kernels as kernels
from rgbeval.engine.algorithms.footprint_aware import FootprintAware, noise_to_signal
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import used_columns, with_entries
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.responses import Responses

# A solve costs the cube of its size, so beyond this many the samples are merged first.
_MOST_NEIGHBOURS = 96
# Weights that are sharpened harder ring out beyond the neighbours, and are cut off there. On
# simulated steps and coasts the error is least near this value, whatever the instrument.
_TRUNCATION_SMOOTHING = 0.02


class BackusGilbert(FootprintAware):
    """The weights, summing to 1, whose combined footprint is closest to the target's response.

        a = V⁻¹ [v + (1 - 1ᵀV⁻¹v) / (1ᵀV⁻¹1) 1],   V = G + k diag(σᵢ² / σ²)

    G holds the overlaps of the footprints with each other and v those with the target. k is
    `smoothing` times the mean of G's diagonal, which makes it independent of the pixel size.
    """

    name: ClassVar[str] = "bg"
    title: ClassVar[str] = "Backus-Gilbert"
    weighs_noise: ClassVar[bool] = True

    neighbours: int | None = Field(None, ge=1, le=2000, description="samples in each solve")
    smoothing: float | None = Field(None, ge=0, description="k over the Gram diagonal")
    absolute_smoothing: float | None = Field(None, ge=0, description="k itself, in its place")
    merge_km: float | None = Field(
        None, ge=0, le=500, description="first average samples in bins this wide; 0 for none"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.smoothing is not None and self.absolute_smoothing is not None:
            raise ValueError("give smoothing or absolute_smoothing, not both")
        if self.merge_km and self.merge_km < 0.1:
            raise ValueError(f"merge_km = {self.merge_km:g}: must be 0 or at least 0.1")
        return self

    def defaults(self, scales: Scales) -> dict[str, Any]:
        """Neighbours are the samples whose footprints overlap the target appreciably."""
        overlap_km = float(np.hypot(1.75 * scales.footprint_km, scales.target_reach_km))
        overlap_km2 = np.pi * overlap_km**2
        merge_km = self.merge_km
        if merge_km is None:
            is_wide = overlap_km2 / scales.sample_area_km2 > 1.5 * _MOST_NEIGHBOURS
            should_merge = is_wide and self.neighbours is None
            merge_km = float(np.sqrt(overlap_km2 / _MOST_NEIGHBOURS)) if should_merge else 0.0
        area_km2 = max(scales.sample_area_km2, merge_km**2)
        count = self.neighbours or int(np.clip(overlap_km2 / area_km2, 16, _MOST_NEIGHBOURS))
        radius_km = max(
            1.5 * np.sqrt(count * area_km2 / np.pi), scales.reach_km, self.max_gap_km or 0
        )
        tile_km = max(scales.tile_holding_km(samples=6000, points=10_000), 6 * overlap_km)
        smoothing = noise_to_signal(scales) + _TRUNCATION_SMOOTHING
        return {
            "neighbours": count,
            "radius_km": float(radius_km),
            "merge_km": merge_km,
            "smoothing": smoothing if self.absolute_smoothing is None else None,
            "pixel_km": self.default_pixel_km(scales),
            "tile_km": min(tile_km, 1500.0),
        }

    def plan(self, tile: Tile) -> LinearPlan | None:
        bins = tile.sources.binned(self.need("merge_km"))
        nearest = bins.places.nearest(
            tile.points.verticals, self.neighbours, self.need("radius_km")
        )
        filled = np.flatnonzero(np.diff(nearest.indptr))
        if not filled.size:
            return None
        tile = tile.only(filled)
        used, nearest = used_columns(nearest[filled])
        # In order of northing, neighbours have close numbers, which keeps the Gram matrix banded.
        order = np.argsort(tile.plane.rotate(bins.places.verticals[used])[:, 1], kind="stable")
        nearest = sparse.csr_array(
            (nearest.data, np.argsort(order)[nearest.indices], nearest.indptr), nearest.shape
        )
        nearest.sort_indices()
        shares = bins.shares[used[order]]
        samples, local_shares = used_columns(shares)
        if self.merge_km:
            footprints, wanted, _ = tile.responses(samples, self.need("pixel_km"), self.gain)
            footprints = footprints.combined(local_shares)
        else:
            footprints, wanted, _ = tile.responses(used[order], self.need("pixel_km"), self.gain)
        variance = local_shares.power(2) @ tile.sources.variance[samples]
        weights = self._solve(footprints, wanted, nearest, variance)
        if self.merge_km:
            return LinearPlan.of(tile, weights @ shares)
        arrays = weights.data, used[order][weights.indices], weights.indptr
        return LinearPlan.of(tile, sparse.csr_array(arrays, (len(filled), shares.shape[1])))

    def _solve(
        self, footprints: Responses, wanted: Responses, nearest: sparse.csr_array, variance: Array
    ) -> sparse.csr_array:
        rows = nearest.indptr.astype(np.int64), nearest.indices.astype(np.int64)
        offsets, pair_starts, partners, places = kernels.needed_pairs(*rows, len(footprints))
        pairs = sparse.csr_array((places, partners, pair_starts), (len(footprints),) * 2)
        gram = np.zeros(offsets[-1], np.float32)
        gram[places] = footprints.overlaps(footprints, pairs)
        smoothing = self.smoothing or 0.0, self.absolute_smoothing or 0.0
        overlaps = wanted.overlaps(footprints, nearest)
        return with_entries(
            nearest, kernels.solve(*rows, offsets, gram, overlaps, variance, *smoothing)
        )
