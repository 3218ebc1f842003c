"""Joint reconstruction: a band, explained by the sharper bands that see the same ground."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from rgbeval.core.threads import map_threads
from rgbeval.engine.algorithms.base import Distance, Ranges
from rgbeval.engine.algorithms.image.base import ImageKeys
from rgbeval.engine.algorithms.joint.ground import Choices
from rgbeval.engine.algorithms.joint.guidance import Guidance, JointStatistics, users_images
from rgbeval.engine.algorithms.joint.guide_keys import GuideKeys, footprint_km
from rgbeval.engine.algorithms.joint.guide_samples import GuideSamples, merged
from rgbeval.engine.algorithms.joint.merged_samples import MergedSamples
from rgbeval.engine.algorithms.joint.patches import FINE, WIDE, Layout, patches_of
from rgbeval.engine.algorithms.joint.tile_solver import JointPlan, JointSolver
from rgbeval.engine.algorithms.local.ids import inverse_square_weights
from rgbeval.engine.outliers import outliers_among
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import Sources, used_columns
from rgbeval.engine.statistics import Survey, stated_statistics
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.raster import Raster
from rgbeval.instruments.swath import Swath

# In footprints. Cells that are wider average the finest detail away, and so get cheaper settings.
_WIDE = 0.45
# Samples are merged in bins of so many widths of a point, but within these limits in footprints.
_BIN, _BINS = 1.6, (0.4, 0.58)
# Pixels are as coarse as gives so many across a point, within the limits of the `Layout`.
_PIXELS_PER_POINT = 3.0
# Across the minor width. Every fourth is a node of the fields, which must follow all that it sees.
_MOST_PIXELS = 10
# The model would take a spike for an edge, and double it.
_OUTLIER_K = 10.0


class Joint(GuideKeys, ImageKeys):
    """The band as a random field u, plus guiding images gₖ times random slopes aₖ.

        T(x) = u(x) + Σₖ aₖ gₖ(x)

    The samples are linear in u and the aₖ, so their posterior has a closed form. How much each
    varies is learnt on overlapping patches, by the marginal likelihood of the band's own samples.
    A guide that explains nothing there gets no weight.
    """

    name: ClassVar[str] = "joint"
    title: ClassVar[str] = "Joint reconstruction"
    weighs_noise: ClassVar[bool] = True
    total_error_kind: ClassVar[str] = "uncertainty"
    total_error_scope: ClassVar[str] = "with the detail that no band resolves"
    _layout: Layout = PrivateAttr(FINE)

    fusion: Literal["learnt", "pansharpen"] = Field(
        "learnt",
        description="learn the guides' slopes, or only add their scaled detail as a baseline",
    )
    smoothing: float = Field(
        1.0,
        ge=1e-2,
        le=1e6,
        description="a factor on the noise's variance; more gives a smoother result",
    )
    cutoff_db: float = Field(
        FINE.cutoff_db, ge=-80, le=-1, description="drop gain that is this far below the peak"
    )
    iterations: int | None = Field(
        None, ge=0, le=20, description="the most rounds that sharpen the edges which no guide has"
    )
    halo_km: Distance | None = Field(
        None, description="the radius of a patch, on which one model is learnt"
    )

    @model_validator(mode="after")
    def _check_surface(self) -> Self:
        if self.surface != "all" and self.fusion != "learnt":
            raise ValueError(f"surface = {self.surface!r} needs fusion = 'learnt'")
        return self

    @property
    def gives_total_error(self) -> bool:
        return self.fusion == "learnt"

    @property
    def noise_method(self) -> str:
        if self.nedt_method != "probing" or self.fusion == "pansharpen":
            return super().noise_method
        return "propagation through the learnt model, and one pooled draw of the guides' noise"

    @property
    def sample_reach_km(self) -> float:
        return 2.3 * self.need("halo_km")

    def _layout_for(self, scales: Scales) -> Layout:
        is_wide = scales.target_has_cells and scales.target_km > _WIDE * scales.footprint_km
        return WIDE if is_wide and self.surface == "all" else FINE

    def defaults(self, scales: Scales) -> dict[str, Any]:
        layout = self._layout_for(scales)
        least_km = layout.radius * scales.footprint_km
        holding_km = min(scales.radius_holding_km(layout.least_samples), 2 * least_km)
        halo_km = self.halo_km or min(max(least_km, holding_km), 2000.0)
        pixels_km = scales.minor_km / np.array([_MOST_PIXELS, layout.fewest_pixels])
        return self.image_defaults(scales, layout.radius) | {
            "pixel_km": float(np.clip(scales.target_km / _PIXELS_PER_POINT, *pixels_km)),
            "halo_km": halo_km,
            "tile_km": min(layout.tile * halo_km, layout.largest_tile_km),
            "iterations": 3,
        }

    def resolve(self, scales: Scales) -> Self:
        resolved, layout = super().resolve(scales), self._layout_for(scales)
        if "cutoff_db" not in self.model_fields_set:
            resolved = resolved.model_copy(update={"cutoff_db": layout.cutoff_db})
        resolved._layout = layout
        return resolved

    def parts_of_tile(self, tile: Tile, scales: Scales) -> Sequence[Tile]:
        return self.on_usual_pixels(tile, scales)

    def ranges(self, scales: Scales) -> Ranges:
        return {"smoothing": (0.3, 30.0)} if self.fusion == "learnt" else {}

    def survey(self, sources: Sources, scales: Scales) -> Survey:
        @lru_cache(maxsize=1)
        def guidance(swath: Swath) -> Guidance:
            kept = [self.kept_of_band(swath, other) for other in self._guides_of(swath)]
            valid = [other for other in kept if other.is_valid.any()]
            bands = map_threads(GuideSamples.of, valid, "Placing the guides")
            mask = swath.land_mask if self.reads_land_mask else None
            return Guidance(bands, users_images(swath, self.own_auxiliary), mask)

        def statistics(swath: Swath, name: str) -> JointStatistics:
            found = np.zeros(0, np.int64), np.zeros(0)
            if self.outlier_k is None:  # Otherwise the plan has left them out, or is to keep all.
                found = outliers_among(swath, name, sources.index, sources.places, _OUTLIER_K)
            return JointStatistics(stated_statistics(swath, name).nedt_k, guidance(swath), *found)

        return statistics

    def kept_of_band(self, own: Swath, other: Swath) -> Swath:
        assert own.beam is not None
        return merged(other, self.pixel_km or min(own.beam.footprint_km) / _MOST_PIXELS)

    def _guides_of(self, swath: Swath) -> list[Swath]:
        """A step of a chain may be handed the bands that the other step asked for."""
        asked = self.bands_among([swath.band, *swath.other_bands])
        return [
            other
            for band, other in swath.other_bands.items()
            if band in asked
            and footprint_km(other.beam) < footprint_km(swath.beam)
            and other.is_valid.any()
        ]

    def plan(self, tile: Tile) -> JointPlan | None:
        weights = inverse_square_weights(tile, self.neighbours, self.need("radius_km"))
        filled = np.flatnonzero(np.diff(weights.indptr))
        if not filled.size:
            return None
        tile, weights, sources = tile.only(filled), weights[filled], tile.sources
        own_km, pixel_km = footprint_km(sources.swath.beam), self.need("pixel_km")
        layout, radius_km = self._layout, self.need("halo_km")
        bins = sources.binned(float(np.clip(_BIN * tile.target.size_km, *own_km * np.array(_BINS))))
        assert sources.swath.beam is not None
        if not (patches := patches_of(tile, bins.places, radius_km, own_km, pixel_km, layout)):
            return None
        used = np.unique(np.concatenate([patch.samples for patch in patches]))
        samples, shares = used_columns(bins.shares[used])
        reached_km = tile.beam_shapes(samples, self.gain).boxes_km
        wanted = tile.target.shapes(tile.points, tile.plane, pixel_km)
        raster = Raster.covering(tile.plane, pixel_km, reached_km, wanted.boxes_km)
        choices = Choices(
            sources.swath.beam,
            tile.target.size_km,
            tile.target.has_cells,
            layout is WIDE,
            self.surface,
            self.smoothing,
            rounds=self.need("iterations"),
            is_pansharpening=self.fusion == "pansharpen",
            seeks_interference=self.outlier_k != 0,
        )
        means = MergedSamples.of(tile, samples, shares, self.gain, raster)
        patches = [patch.among(used) for patch in patches]
        solver = JointSolver(choices, means, wanted.rasterise(raster), raster, patches)
        draws = None if self.nedt_method == "ids" else self.draws
        linear, is_drawn = LinearPlan.of(tile, weights), self.nedt_method == "monte_carlo"
        return JointPlan(sources.index[samples], solver, linear, draws, is_drawn=is_drawn)
