"""What the algorithms that reconstruct an image share: the halo, and reading the image out."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import MAX_TILE_KM, MIN_TILE_KM, MOST_NEIGHBOURS, Distance
from rgbeval.engine.algorithms.footprint_aware import FootprintAware
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.engine.algorithms.image.sketch import coarsened, runs_of
from rgbeval.engine.algorithms.local.ids import default_radius_km, inverse_square_weights
from rgbeval.engine.probing import probes
from rgbeval.engine.scales import Scales, rounded
from rgbeval.engine.tile_plans import ImagePlan, LinearPlan, Sketch, Solver
from rgbeval.engine.tiles import Tile
from rgbeval.geo.tiling import Tiling

# A point is left empty when footprints touch less than this share of its response.
_LEAST_SEEN = 0.01
# A probe costs a small part of a draw. At 32 of them, the NEDT of a point errs by about 5 %.
_PROBES_PER_DRAW = 2
# In major widths. Samples further out matter to a value, but hardly to its noise.
_SKETCH_HALO = 1.5


class ImageKeys(FootprintAware):
    """The parameters of the algorithms that work on an image, and their defaults."""

    iterations: int | None = Field(
        None, ge=0, le=100_000, description="how often the image is updated"
    )
    neighbours: int | None = Field(
        None,
        ge=1,
        le=MOST_NEIGHBOURS,
        description="how many samples give a point its count and ancillary variables",
    )
    halo_km: Distance | None = Field(None, description="samples this far outside a tile join it")
    draws: int = Field(16, ge=0, le=1000, description="Monte Carlo draws for NEDT; 0: values only")
    nedt_method: Literal["probing", "monte_carlo", "ids"] = Field(
        "probing", description="how the NEDT is found; ids only gives the noise that IDS would have"
    )

    @property
    def sample_reach_km(self) -> float:
        return float(self.need("halo_km"))

    def on_usual_pixels(self, tile: Tile, scales: Scales) -> Sequence[Tile]:
        """The tile's parts on the planes of the default tiles, whatever `tile_km` is.

        For an algorithm that draws edges as sharp as a pixel, and so shows where pixels lie.
        """
        usual_km = float(np.clip(self.defaults(scales)["tile_km"], MIN_TILE_KM, MAX_TILE_KM))
        is_usual = abs(self.need("tile_km") / usual_km - 1) < 0.02  # It was rounded.
        return [tile] if is_usual else tile.on_planes_of(Tiling(rounded(usual_km)))

    def image_defaults(self, scales: Scales, halo_footprints: float) -> dict[str, Any]:
        """The defaults of the shared parameters, for a halo of so many major widths."""
        halo_km = self.halo_km or halo_footprints * scales.major_km
        tile_km = max(
            scales.tile_holding_km(samples=6000, points=40_000),
            5 * (halo_km + scales.target_reach_km),
        )
        return {
            "radius_km": max(default_radius_km(scales, self.neighbours), self.max_gap_km or 0.0),
            "pixel_km": self.default_pixel_km(scales),
            "halo_km": halo_km,
            "tile_km": min(tile_km, 1500.0),
        }

    @property
    def noise_method(self) -> str:
        if self.nedt_method == "ids":
            return "proxy: the noise of inverse-distance-squared weights, not of this algorithm"
        return f"Monte Carlo, {self.draws} draws"


class ImageAlgorithm(ImageKeys):
    """Solves for the pixels of a tile and its halo.

    `radius_km` and `neighbours` select the samples whose IDS weights give a point's count and
    ancillary variables; the image uses every sample.

    A subclass writes `solver`, which returns what turns samples into values at the points, both in
    kelvin. This one spreads each sample over its footprint, and averages where they overlap:

    >>> from rgbeval.engine.tile_plans import Estimate
    >>> class Spreading:
    ...     def __init__(self, problem):
    ...         self.problem = problem
    ...
    ...     def solve(self, values, statistics):
    ...         spread = self.problem.footprints.adjoint
    ...         images = spread(values) / np.maximum(spread(np.ones_like(values)), 1e-30)
    ...         return Estimate(self.problem.read_out(images))
    ...
    ...     def is_linear(self, estimate):
    ...         return True
    >>> class Average(rgbeval.ImageAlgorithm):
    ...     name = title = "average"
    ...
    ...     def defaults(self, scales):
    ...         return self.image_defaults(scales, halo_footprints=2)
    ...
    ...     def solver(self, problem):
    ...         return Spreading(problem)
    >>> swath = rgbeval.Swath([10.0], [50.0], {"bt_h": [100.0]}).with_footprint(40, 40)
    >>> round(float(rgbeval.regrid(swath, "EASE2_G25km", Average).bt_h.mean()), 1)
    100.0
    """

    plan_kind: ClassVar[type[ImagePlan]] = ImagePlan

    @abstractmethod
    def solver(self, problem: Problem) -> Solver:
        """The reconstruction for one tile."""

    @property
    def sketch_pixels(self) -> float | None:
        """Pixels across a footprint at which the noise is still right; None if that is unknown."""
        return None

    @property
    def noise_method(self) -> str:
        probed = f"; for white noise, {_PROBES_PER_DRAW * self.draws} orthogonal probes"
        return super().noise_method + (probed if self._is_probed else "")

    @property
    def _is_probed(self) -> bool:
        return self.nedt_method == "probing" and self.sketch_pixels is not None

    def samples_of(self, tile: Tile) -> Array:
        """Those of the tile and its halo, in the order of the rows of H."""
        return tile.samples_in_halo(max(self.need("halo_km"), self.need("radius_km")))

    def plan(self, tile: Tile) -> ImagePlan | None:
        weights = inverse_square_weights(tile, self.neighbours, self.need("radius_km"))
        filled = np.flatnonzero(np.diff(weights.indptr))
        if not filled.size:
            return None
        tile, weights = tile.only(filled), weights[filled]
        samples = self.samples_of(tile)
        footprints, wanted, raster = tile.responses(samples, self.need("pixel_km"), self.gain)
        is_seen = footprints.adjoint(np.ones((len(samples), 1))) > 0
        seen = wanted.forward(is_seen)[:, 0]
        filled = np.flatnonzero(seen > _LEAST_SEEN)
        if not filled.size:
            return None
        if len(filled) < len(seen):
            wanted = wanted.combined(sparse.eye_array(len(seen), format="csr")[filled])
            tile, weights, seen = tile.only(filled), weights[filled], seen[filled]
        linear, index = LinearPlan.of(tile, weights), tile.sources.index[samples]
        near = linear.weights
        rows = near.data, np.searchsorted(index, linear.samples)[near.indices], near.indptr
        nearest = sparse.csr_array(rows, (len(filled), len(samples)))
        problem = Problem(
            footprints,
            tile.sources.variance[samples],
            is_seen[0],
            wanted,
            seen,
            nearest,
            raster,
            tile,
        )
        return self.plan_kind(
            index,
            self.solver(problem),
            linear,
            None if self.nedt_method == "ids" else self.draws,
            cache(partial(self._sketch, problem, samples)) if self._is_probed else None,
        )

    def _sketch(self, problem: Problem, samples: Array) -> Sketch:
        sources, plane = problem.tile.sources, problem.raster.plane
        assert sources.swath.beam is not None and self.sketch_pixels
        rows, shares = runs_of(sources.swath, sources.index[samples], problem.variance)
        halo_km = max(_SKETCH_HALO * max(sources.swath.beam.footprint_km), self.need("radius_km"))
        is_near = np.isin(samples[rows], problem.tile.samples_in_halo(halo_km))
        rows, shares = rows[is_near], shares[np.flatnonzero(is_near)]
        pixel_km = min(sources.swath.beam.footprint_km) / self.sketch_pixels
        kept, variance = samples[rows], shares.power(2) @ problem.variance
        coarse = coarsened(problem, kept, variance, pixel_km, self.gain)
        places = plane.rotate(sources.places.verticals[kept])[:, :2]
        unit_probes = probes(places, sources.index[kept], _PROBES_PER_DRAW * self.draws)
        return Sketch(self.solver(coarse), rows, shares, unit_probes)
