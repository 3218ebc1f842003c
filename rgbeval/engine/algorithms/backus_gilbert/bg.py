"""Backus-Gilbert interpolation (Stogryn 1978; Poe 1990)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator
from scipy import sparse

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.backus_gilbert.discrete import (
    Discretisation,
    NodeSystems,
    Penalty,
    Quadrature,
)
from rgbeval.engine.algorithms.backus_gilbert.passes import averaged, by_pass, weight_of_pass
from rgbeval.engine.algorithms.backus_gilbert.pixels import PixelSystems
from rgbeval.engine.algorithms.backus_gilbert.smoothing import survey_smoothing
from rgbeval.engine.algorithms.base import Ranges
from rgbeval.engine.algorithms.footprint_aware import FootprintAware, noise_to_signal
from rgbeval.engine.algorithms.needs import MASK, Needs
from rgbeval.engine.priors.variogram import Pairs
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import Sources, used_columns, with_entries
from rgbeval.engine.statistics import Survey
from rgbeval.engine.tile_plans import ChoosingPlan, LinearPlan
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.blurring import blurred
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses
from rgbeval.geo.ellipsoid import chord, lon_lat_of_verticals

# A solve costs the cube of its size, so beyond this many the samples are merged first.
_MOST_NEIGHBOURS = 96
# Weights that are sharpened harder ring out beyond the neighbours, and are cut off there. On
# simulated steps and coasts the error is least near this value, whatever the instrument.
_TRUNCATION_SMOOTHING = 0.02
# Of the footprint's minor width. At this spacing of nodes, the trapezoid rule errs by under 0.1 %.
_NODE_SPACING = 0.35
# As if both sides of an overlap were blurred by half a bin, which just hides the bins' lattice.
_BLUR_IN_BINS = 0.5 * np.sqrt(2)
_PIXELS_PER_CELL = 4
# In squared pixels, what they add to the variance of a cell's response: that of the bilinear
# interpolation, less what is lost as a cell is drawn by two points for each pixel.
_PIXEL_VARIANCE = 1 / 6 - 1 / 48
_STRIP_RADII = 5
_TILE_SAMPLES = 6000
# Times the samples of mid-swath. The edge of a single swath stays below it.
_CROWDED = 1.3
AUTO = "auto"


@dataclass(frozen=True, eq=False)
class _Equations:
    """Of the points `ids`. Row i of `shares` holds the samples that make up neighbour i."""

    ids: Array
    nearest: sparse.csr_array
    shares: sparse.csr_array
    systems: PixelSystems | NodeSystems
    weight_of_pass: Array


class BackusGilbert(FootprintAware):
    """The weights, summing to 1, whose combined footprint is closest to the target's response.

        a = V⁻¹ [v + (1 - 1ᵀV⁻¹v) / (1ᵀV⁻¹1) 1],   V = G + k diag(σᵢ² / σ²)

    G holds the overlaps of the footprints with each other and v those with the target. k is
    `smoothing` times the mean of G's diagonal, which makes it independent of the pixel size.
    """

    name: ClassVar[str] = "bg"
    title: ClassVar[str] = "Backus-Gilbert"
    weighs_noise: ClassVar[bool] = True
    _cell_scale: float = PrivateAttr(1.0)

    neighbours: int | None = Field(
        None, ge=1, le=2000, description="how many samples are combined for each point"
    )
    smoothing: float | Literal["auto"] | None = Field(
        None, description="the weight of noise against blur; auto chooses it from the values"
    )
    absolute_smoothing: float | None = Field(
        None, ge=0, description="the noise weight k itself, in place of smoothing"
    )
    merge_km: float | None = Field(
        None, ge=0, le=500, description="first average samples in bins this wide; 0 for none"
    )
    passes_apart: bool | None = Field(
        None, description="weigh each pass by itself and average them, for a scene that changes"
    )
    penalty: Penalty = Field(
        "unity", description="where a misfit matters; blend is distance at the swath's edge"
    )
    quadrature: Quadrature | None = Field(
        None, description="take the overlaps by this rule, in place of the pixels"
    )
    nodes: int | None = Field(
        None, ge=5, le=200, description="the number of nodes along each side of the quadrature"
    )
    svd_share: float | None = Field(
        None, gt=0, le=1, description="the share of the singular vectors to use"
    )
    gain_area: float = Field(
        1.0,
        ge=0.1,
        le=10,
        description="the integral of a gain; anything but 1 is wrong, and for study",
    )

    @field_validator("smoothing", mode="before")
    @classmethod
    def _check_smoothing(cls, given: Any) -> Any:
        if given is None or str(given).strip().lower() == AUTO:
            return given and AUTO
        try:
            if 0 <= float(given) < np.inf:
                return float(given)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"{given!r} is not allowed: give a number, at least 0, or auto")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.smoothing is not None and self.absolute_smoothing is not None:
            raise ValueError("give smoothing or absolute_smoothing, not both")
        if self.merge_km and self.within_cell:
            raise ValueError("give merge_km or within_cell, not both")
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
            should_merge = is_wide and self.neighbours is None and not self.within_cell
            merge_km = float(np.sqrt(overlap_km2 / _MOST_NEIGHBOURS)) if should_merge else 0.0
        area_km2 = max(scales.sample_area_km2, merge_km**2)
        count = self.neighbours or int(np.clip(overlap_km2 / area_km2, 16, _MOST_NEIGHBOURS))
        radius_km = max(
            1.5 * np.sqrt(count * area_km2 / np.pi), scales.reach_km, self.max_gap_km or 0
        )
        pixel_km, samples = self.default_pixel_km(scales), _TILE_SAMPLES
        if self.pixel_km is None and self._is_averaging(scales):
            # `auto` merges samples in bins, whose blur hides still coarser pixels.
            per_footprint = 2 if self.origin.is_chosen else 3
            pixel_km = min(scales.target_km / _PIXELS_PER_CELL, scales.minor_km / per_footprint)
            samples = 20_000
        if self.pixel_km is None and self.origin.is_chosen and scales.target_has_cells:
            # At K and Ka band on 3 km cells, finer pixels give no less error.
            pixel_km, samples = max(min(scales.target_km, scales.minor_km) / 3, pixel_km), 20_000
        tile_km = max(scales.tile_holding_km(samples, points=10_000), 6 * overlap_km)
        smoothing = noise_to_signal(scales) + _TRUNCATION_SMOOTHING
        return self._discrete_defaults(scales, np.sqrt(count * area_km2 / np.pi)) | {
            "neighbours": count,
            "radius_km": float(radius_km),
            "merge_km": merge_km,
            "smoothing": smoothing if self.absolute_smoothing is None else None,
            "pixel_km": pixel_km,
            "tile_km": min(tile_km, 1500.0),
        }

    def _is_averaging(self, scales: Scales) -> bool:
        """Whether cells are as wide as a footprint, and each holds several samples.

        Then nothing is sharpened, and the errors of coarse pixels average out among the samples.
        """
        is_plain = not self._discrete_defaults(scales, 0.0)
        is_wide = scales.target_has_cells and scales.target_km >= 0.8 * scales.minor_km
        return is_plain and is_wide and scales.target_km**2 >= 3 * scales.sample_area_km2

    def resolve(self, scales: Scales) -> Self:
        """Cells on coarse pixels are narrowed, to respond as they would on the usual ones."""
        resolved = super().resolve(scales)
        if self._is_averaging(scales):
            added_km2 = resolved.need("pixel_km") ** 2 - self.default_pixel_km(scales) ** 2
            share = np.clip(1 - 12 * _PIXEL_VARIANCE * added_km2 / scales.target_km**2, 0.25, 1)
            resolved._cell_scale = float(np.sqrt(share))
        return resolved

    def ranges(self, scales: Scales) -> Ranges:
        ranges: Ranges = {"smoothing": (1e-3, 3.0)} if self.absolute_smoothing is None else {}
        # A given number of neighbours would turn the merging off, which a wide target needs.
        return ranges if self.merge_km else ranges | {"neighbours": (8, 128)}

    def _discrete_defaults(self, scales: Scales, holding_km: float) -> dict[str, Any]:
        """Any option that makes the matrix differ from point to point needs a quadrature."""
        options = self.quadrature, self.nodes, self.svd_share
        if not any(options) and self.penalty == "unity" and self.gain_area == 1:
            return {}
        across = 2 * (holding_km + scales.major_km) / (_NODE_SPACING * scales.minor_km)
        # Fejér's nodes lie this much further apart in the middle.
        across *= np.pi / 2 if str(self.quadrature).startswith("fejer") else 1
        # At twice the spacing, a footprint begins to fall between the nodes.
        if self.nodes and self.nodes < (least := int(min(across / 2 + 2, 200))):
            raise InputError(f"nodes = {self.nodes}: these footprints and neighbours need {least}")
        return {"quadrature": "trapezoid", "nodes": int(min(across + 2, 200))}

    @property
    def needs(self) -> Needs:
        has_mask, is_apart = self.quadrature == "coast", bool(self.passes_apart)
        return Needs(land_mask=has_mask, one_pass=is_apart, information=MASK * has_mask)

    @property
    def sample_reach_km(self) -> float:
        return 2 * float(self.need("radius_km") + self.need("merge_km"))

    def survey(self, sources: Sources, scales: Scales) -> Survey:
        if self.smoothing == AUTO:
            return survey_smoothing(
                Pairs(sources, bool(self.passes_apart)), scales, _TRUNCATION_SMOOTHING
            )
        return super().survey(sources, scales)

    def parts_of_tile(self, tile: Tile, scales: Scales) -> Sequence[Tile]:
        """Where passes cross, a tile holds several times the samples that it was sized for."""
        if tile.projections is not None:  # They hold the whole tile's footprints anyway.
            return [tile]
        usual = np.pi * tile.tiling.circle(tile.key)[1] ** 2 / scales.sample_area_km2
        # Thinner strips would consist mostly of their neighbours' samples.
        most_strips = round(self.need("tile_km") / (2 * self.need("radius_km")))
        return tile.in_strips(_CROWDED * max(usual, _TILE_SAMPLES), most_strips)

    def plan(self, tile: Tile) -> LinearPlan | ChoosingPlan | None:
        passes = by_pass(tile, self.sample_reach_km) if self.passes_apart else [tile]
        found = [(each, own.sources) for own in passes if (each := self._kept_equations(own))]
        if not found:
            return None
        weighings = [self._weighing(*own) for own in found]
        of_passes = [equations.weight_of_pass for equations, _ in found]

        @lru_cache(maxsize=4)
        def weigh(smoothing: float) -> LinearPlan:
            return averaged([own(smoothing) for own in weighings], of_passes)

        if not isinstance(self.smoothing, str):
            return weigh(self.smoothing or 0.0)
        # Counts and ancillary variables go by one set of weights, whatever the channel.
        return ChoosingPlan(weigh(1.0), lambda statistics: weigh(statistics.estimated["smoothing"]))

    def _kept_equations(self, tile: Tile) -> _Equations | None:
        if self.merge_km:  # The samples' shares in a bin depend on their noise.
            return self._equations(tile)
        part = tile.key, int(tile.points.ids[0])
        return tile.sources.remembered(part, lambda: self._equations(tile))

    def _weighing(self, equations: _Equations, sources: Sources) -> Callable[[float], LinearPlan]:
        samples, shares = used_columns(equations.shares)
        variance, nearest = shares.power(2) @ sources.variance[samples], equations.nearest

        def weigh(smoothing: float) -> LinearPlan:
            found = equations.systems.weights(variance, smoothing, self.absolute_smoothing or 0.0)
            if self.merge_km:
                weights = with_entries(nearest, found) @ shares
            else:
                arrays = found, shares.indices[nearest.indices], nearest.indptr
                weights = sparse.csr_array(arrays, nearest.shape)
            return LinearPlan(equations.ids, sources.index[samples], weights)

        return weigh

    def _equations(self, tile: Tile) -> _Equations | None:
        bins = tile.sources.binned(self.need("merge_km"))
        nearest = tile.nearest(self.neighbours, self.need("radius_km"), bins.places)
        filled = np.flatnonzero(np.diff(nearest.indptr))
        if not filled.size:
            return None
        tile = tile.only(filled)
        used, nearest = used_columns(nearest[filled])
        # In order along narrow strips, the footprints that overlap are in the cache together.
        east, north, _ = tile.plane.rotate(bins.places.verticals[used]).T
        order = np.lexsort([north, east // chord(_STRIP_RADII * self.need("radius_km"))])
        nearest = sparse.csr_array(
            (nearest.data, np.argsort(order)[nearest.indices], nearest.indptr), nearest.shape
        )
        nearest.sort_indices()
        used, shares = used[order], bins.shares[used[order]]
        samples, local_shares = used_columns(shares) if self.merge_km else (used, None)
        footprints, wanted, raster = tile.responses(
            samples, self.need("pixel_km"), self.gain, self._cell_scale
        )
        if local_shares is not None:
            footprints = footprints.combined(local_shares)
        systems: PixelSystems | NodeSystems
        if self.quadrature is None:
            systems = PixelSystems(
                footprints, wanted, nearest, self._blurred(tile, footprints, raster)
            )
        else:
            places_km = (
                np.column_stack(tile.plane.from_lon_lat(*lon_lat_of_verticals(verticals)))
                for verticals in (bins.places.verticals[used], tile.points.verticals)
            )
            how = self._discretisation(tile)
            systems = NodeSystems(how, (footprints, wanted, raster), nearest, *places_km)
        of_pass = np.ones(len(filled))
        if self.passes_apart:
            of_pass = weight_of_pass(tile.points.verticals, nearest, bins.places.verticals[used])
        return _Equations(tile.points.ids, nearest, shares, systems, of_pass)

    def _blurred(self, tile: Tile, footprints: Responses, raster: Raster) -> Responses | None:
        """For a target that is wider than the footprints which were merged.

        No weights can mend the gaps and steps inside a bin. If those counted as misfit, every
        weight would shrink, and the constraint would spread the loss evenly over all neighbours.
        """
        assert tile.sources.swath.beam is not None
        is_wider = tile.target.size_km > tile.sources.swath.beam.mean_footprint_km
        if not (self.merge_km and is_wider):
            return None
        return blurred(footprints, raster, _BLUR_IN_BINS * self.merge_km)

    def _discretisation(self, tile: Tile) -> Discretisation:
        assert tile.sources.swath.beam is not None
        widths_km = tile.sources.swath.beam.footprint_km
        rule = self.need("quadrature"), self.need("nodes"), self.svd_share, self.gain_area
        unit_km = tile.sources.swath.beam.mean_footprint_km / 2
        return Discretisation(
            self.penalty,
            *rule,
            unit_km,
            max(widths_km) + self.need("merge_km"),
            tile.sources.swath.land_mask,
        )
