"""Joint reconstruction: a band, explained by the sharper bands that see the same ground."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.engine.algorithms.base import Distance, Ranges
from rgbeval.engine.algorithms.image.base import ImageKeys
from rgbeval.engine.algorithms.joint.guidance import Guidance, JointStatistics, grounds_of
from rgbeval.engine.algorithms.joint.guide_keys import PIXELS_PER_FOOTPRINT, GuideKeys, footprint_km
from rgbeval.engine.algorithms.joint.guide_samples import GuideSamples
from rgbeval.engine.algorithms.joint.merged_samples import MergedSamples, looks_of
from rgbeval.engine.algorithms.joint.patches import patches_of
from rgbeval.engine.algorithms.joint.tile_solver import JointPlan, JointSolver
from rgbeval.engine.algorithms.local.ids import inverse_square_weights
from rgbeval.engine.priors.ground_fields import COASTLINE
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import Sources, used_columns
from rgbeval.engine.statistics import Survey, stated_statistics
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.raster import Raster
from rgbeval.instruments.swath import Swath

# In footprints. A patch then has up to 400 merged samples. A fit costs their number cubed.
_PATCH_RADIUS, _MERGE = 4.4, 0.4
# Where samples are sparse, a patch grows to hold so many, but to no more than twice its radius.
_LEAST_SAMPLES = 150
_PATCHES_PER_TILE = 7
# In footprints: the guides' filters reach no further than this beyond a patch.
_GUIDE_MARGIN = 1.0
# The model takes a spike for an edge and doubles it. No sample of a sound scene misses by so much.
_OUTLIER_K = 50.0


class Joint(GuideKeys, ImageKeys):
    """The band as a random field u, plus guiding images gₖ times random slopes aₖ.

        T(x) = u(x) + Σₖ aₖ(x) gₖ(x)

    The samples are linear in u and the aₖ, so their posterior has a closed form. How much each
    varies is learnt on overlapping patches, by the marginal likelihood of the band's own samples.
    A guide that explains nothing there gets no weight.
    """

    name: ClassVar[str] = "joint"
    title: ClassVar[str] = "Joint reconstruction"
    weighs_noise: ClassVar[bool] = True
    total_error_kind: ClassVar[str] = "uncertainty"
    total_error_scope: ClassVar[str] = "with the detail that no band resolves"

    fusion: Literal["learnt", "pansharpen"] = Field(
        "learnt", description="pansharpen only adds the guides' scaled detail, as a baseline"
    )
    smoothing: float = Field(1.0, ge=1e-2, le=1e6, description="multiplies the noise's variance")
    cutoff_db: float = Field(-40.0, ge=-80, le=-1, description="drop gain below this")
    iterations: int | None = Field(
        None, ge=0, le=20, description="most rounds that sharpen the edges which no guide has"
    )
    halo_km: Distance | None = Field(None, description="radius of a patch, which learns one model")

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

    def defaults(self, scales: Scales) -> dict[str, Any]:
        least_km = _PATCH_RADIUS * scales.footprint_km
        holding_km = min(scales.radius_holding_km(_LEAST_SAMPLES), 2 * least_km)
        halo_km = self.halo_km or min(max(least_km, holding_km), 2000.0)
        return self.image_defaults(scales, _PATCH_RADIUS) | {
            "pixel_km": scales.minor_km / PIXELS_PER_FOOTPRINT,
            "halo_km": halo_km,
            "tile_km": min(_PATCHES_PER_TILE * halo_km, 1500.0),
            "iterations": 3,
            "outlier_k": _OUTLIER_K,
        }

    def parts_of_tile(self, tile: Tile, scales: Scales) -> Sequence[Tile]:
        return self.on_usual_pixels(tile, scales)

    def ranges(self, scales: Scales) -> Ranges:
        return {"smoothing": (0.3, 30.0)} if self.fusion == "learnt" else {}

    def survey(self, sources: Sources, scales: Scales) -> Survey:
        @lru_cache(maxsize=1)
        def guidance(swath: Swath) -> Guidance:
            kept = (self.kept_of_band(swath, other) for other in self._guides_of(swath))
            bands = [GuideSamples.of(other) for other in kept if other.is_valid.any()]
            has_coast = COASTLINE in (self.guides or ()) and self.surface == "all"
            grounds = grounds_of(swath, has_coast, self.own_auxiliary)
            return Guidance(bands, grounds, swath.land_mask)

        return lambda swath, name: JointStatistics(
            stated_statistics(swath, name).nedt_k, guidance(swath)
        )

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
        bins = sources.binned(_MERGE * own_km)
        if not (patches := patches_of(tile, bins.places, self.need("halo_km"), own_km, pixel_km)):
            return None
        used = np.unique(np.concatenate([patch.samples for patch in patches]))
        samples, shares = used_columns(bins.shares[used])
        reached_km = tile.beam_shapes(samples, self.gain).boxes_km
        wanted = tile.target.shapes(tile.points, tile.plane, pixel_km)
        margins_km = _GUIDE_MARGIN * own_km * np.array([-1, -1, 1, 1])
        boxes_km = [patch.box_km + margins_km for patch in patches]
        raster = Raster.covering(tile.plane, pixel_km, reached_km, wanted.boxes_km, *boxes_km)
        solver = JointSolver(
            MergedSamples.of(tile, samples, shares, self.gain, raster),
            wanted.rasterise(raster),
            raster,
            [patch.among(used) for patch in patches],
            tile.target.size_km,
            self.smoothing,
            self.need("iterations"),
            self.fusion == "pansharpen",
            sources.swath.beam,
            surface=self.surface,
            looks=None if self.surface == "all" else shares @ looks_of(tile, samples),
        )
        draws = None if self.nedt_method == "ids" else self.draws
        linear, is_drawn = LinearPlan.of(tile, weights), self.nedt_method == "monte_carlo"
        return JointPlan(sources.index[samples], solver, linear, draws, is_drawn=is_drawn)
