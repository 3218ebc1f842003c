"""Edge-preserving reconstruction by smoothed total variation (Rudin, Osher and Fatemi 1992)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.core.errors import InputError
from rgbeval.engine.algorithms.base import Ranges
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.engine.algorithms.image.sketch import SKETCH_PIXELS
from rgbeval.engine.algorithms.needs import AuxiliaryRequest, Needs
from rgbeval.engine.algorithms.variational.base import WithPrior
from rgbeval.engine.algorithms.variational.pixel_grid import PixelGrid
from rgbeval.engine.algorithms.variational.tv_solver import TvPlan, TvSolver, TvStatistics
from rgbeval.engine.priors.ground_fields import COASTLINE, AuxiliaryField, GroundField, LandShare
from rgbeval.engine.priors.idle_guides import why_coast_is_idle, why_idle
from rgbeval.engine.priors.variogram import Pairs, Variogram
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import Sources
from rgbeval.engine.statistics import Survey, stated_statistics
from rgbeval.engine.targets.base import Points
from rgbeval.engine.tile_plans import ImagePlan
from rgbeval.engine.tiles import Tile
from rgbeval.instruments.swath import Swath

# The footprint model is taken to err by this share of the scene's change across a footprint.
_MODEL_ERROR = 0.02
# Chosen on simulated steps, coasts, ice edges and random fields. The error changes by a few per
# cent for a factor of three in either.
_WEIGHT, _EDGE_IN_MEDIANS = 5.0, 2.0
# Of the rms slope. On a scene that is flat but for its edges, a higher ε would round them off.
_LEAST_EDGE = 0.05
_PIXELS_PER_FOOTPRINT = 8


class TotalVariation(WithPrior):
    """A jump costs no more than a ramp of the same height, so edges stay sharp.

        minimise  ½ Σᵢ (Hx - z)ᵢ² σ² / σᵢ²  +  λ ∫ a √(|∇x|² + ε²) dA

    Slopes below ε are smoothed as by a quadratic prior. a is 1, or less where a guide has an edge.
    """

    name: ClassVar[str] = "tv"
    title: ClassVar[str] = "Total variation"
    plan_kind: ClassVar[type[ImagePlan]] = TvPlan

    smoothing: float = Field(
        1.0,
        ge=1e-3,
        le=1e4,
        description="a factor on the derived weight; more gives flatter images",
    )
    edge_k_per_km: float | None = Field(
        None, ge=1e-5, le=1e3, description="slopes above this count as edges"
    )
    guide: str | None = Field(
        None,
        min_length=1,
        coerce_numbers_to_str=True,
        description="expect edges where the coastline, or this sharper band, has them",
    )

    @model_validator(mode="after")
    def _check_guide(self) -> Self:
        if self.mask_shift_km and not self._has_coast:
            raise ValueError("mask_shift_km needs guide = 'coastline'")
        return self

    @property
    def _has_coast(self) -> bool:
        return str(self.guide).lower() == COASTLINE

    @property
    def needs(self) -> Needs:
        if self._has_coast:
            return Needs(land_mask=True, information=self._mask_words())
        band = AuxiliaryRequest("guide", "band", self.guide) if self.guide else None
        return Needs(auxiliary=band, information=f"band {self.guide}" if band else "")

    def idle_guides(self, swath: Swath, points: Callable[[], Points]) -> dict[str, str]:
        if self.guide is None or swath.beam is None:
            return {}
        near = points(), swath.beam.mean_footprint_km
        coast = LandShare(self.mask_shift_km, swath.land_mask)
        why = (
            why_coast_is_idle(coast, *near) if self._has_coast else why_idle(swath.auxiliary, *near)
        )
        return {f"the guide {self.guide}": why}

    def defaults(self, scales: Scales) -> dict[str, Any]:
        # The default tiles place the pixels, which must not move with the samples that are missing.
        fixed = scales if scales.has_nominal_sampling else replace(scales, sample_area_km2=0.0)
        tile_km = self.prior_defaults(fixed, _PIXELS_PER_FOOTPRINT)["tile_km"]
        defaults = self.prior_defaults(scales, _PIXELS_PER_FOOTPRINT)
        return defaults | {"tolerance": 0.05, "tile_km": tile_km}

    def parts_of_tile(self, tile: Tile, scales: Scales) -> Sequence[Tile]:
        return self.on_usual_pixels(tile, scales)

    def survey(self, sources: Sources, scales: Scales) -> Survey:
        pairs = Pairs(sources)
        guide: GroundField | None = None
        if self._has_coast:
            guide = LandShare(self.mask_shift_km, sources.swath.land_mask)
        if self.own_auxiliary:
            guide = AuxiliaryField(sources.swath, str(self.auxiliary), pairs.footprint_km / 2)
            beam = guide.swath.beam
            if beam is not None and beam.mean_footprint_km > 0.995 * pairs.footprint_km:
                raise InputError(f"{self.auxiliary}: is no sharper than band {sources.swath.band}")

        def statistics(swath: Swath, name: str) -> TvStatistics:
            variogram = pairs.variogram(pairs.values(swath, name))
            nedt_k = stated_statistics(swath, name).nedt_k
            noise_k = variogram.noise_k(nedt_k)
            weight, edge = _weight_and_edge(variogram, noise_k)
            return TvStatistics(
                nedt_k, noise_k, self.smoothing * weight, self.edge_k_per_km or edge, guide, name
            )

        return statistics

    @property
    def sketch_pixels(self) -> float | None:
        """For the footprints only: the probes' images keep the solution's pixels."""
        return SKETCH_PIXELS

    def ranges(self, scales: Scales) -> Ranges:
        return {"smoothing": (0.1, 30.0)}

    def solver(self, problem: Problem) -> TvSolver:
        return TvSolver(PixelGrid(problem), self.need("iterations"), self.need("tolerance"))


def _weight_and_edge(variogram: Variogram, noise_k: float) -> tuple[float, float]:
    """λ and ε. As a log-probability, λ is the variance of the errors over the expected slope and
    the area of a footprint. Slopes that are common in the scene are texture, and not edges.
    """
    footprint_km, slopes = variogram.footprint_km, variogram.slopes_k_per_km
    slopes = slopes if slopes.size else np.array([variogram.spread_k / footprint_km])
    slope = max(float(np.sqrt(np.mean(slopes**2))), noise_k / footprint_km)
    errors_k2 = noise_k**2 + (_MODEL_ERROR * slope * footprint_km) ** 2
    edge = max(_EDGE_IN_MEDIANS * float(np.median(slopes)), _LEAST_EDGE * slope)
    return _WEIGHT * errors_k2 / (slope * footprint_km**2), edge
