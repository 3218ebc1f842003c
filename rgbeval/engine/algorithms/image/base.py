"""What the algorithms that reconstruct an image share: the halo, and reading the image out."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import MOST_NEIGHBOURS, Distance
from rgbeval.engine.algorithms.footprint_aware import FootprintAware
from rgbeval.engine.algorithms.local.ids import default_radius_km, inverse_square_weights
from rgbeval.engine.scales import Scales
from rgbeval.engine.tile_plans import ImagePlan, LinearPlan, Solver
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses

# A point is left empty when footprints touch less than this share of its response.
_LEAST_SEEN = 0.01


@dataclass(frozen=True, eq=False)
class Problem:
    """A tile's inverse problem.

    footprints: H. variance: each sample's relative noise variance. is_seen: the pixels that some
    footprint touches. wanted: the points' responses, of which the share `seen` is on such pixels.
    nearest: each point's neighbours, as rows of H.
    """

    footprints: Responses
    variance: Array
    is_seen: Array
    wanted: Responses
    seen: Array
    nearest: sparse.csr_array
    raster: Raster
    tile: Tile

    def read_out(self, images: Array) -> Array:
        """The mean of each image over the part of each response that was seen."""
        return self.wanted.forward(images * self.is_seen) / self.seen[:, None]


class ImageAlgorithm(FootprintAware):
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

    iterations: int | None = Field(None, ge=0, le=100_000, description="updates of the image")
    neighbours: int | None = Field(
        None, ge=1, le=MOST_NEIGHBOURS, description="for counts and ancillary variables"
    )
    halo_km: Distance | None = Field(None, description="samples this far outside a tile join it")
    draws: int = Field(16, ge=0, le=1000, description="Monte Carlo draws for NEDT; 0: values only")
    nedt_method: Literal["monte_carlo", "ids"] = Field(
        "monte_carlo", description="ids is a proxy: the noise that IDS would have"
    )

    @abstractmethod
    def solver(self, problem: Problem) -> Solver:
        """The reconstruction for one tile."""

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

    def plan(self, tile: Tile) -> ImagePlan | None:
        weights = inverse_square_weights(tile, self.neighbours, self.need("radius_km"))
        filled = np.flatnonzero(np.diff(weights.indptr))
        if not filled.size:
            return None
        tile, weights = tile.only(filled), weights[filled]
        samples = tile.samples_in_halo(max(self.need("halo_km"), self.need("radius_km")))
        footprints, wanted, raster = tile.responses(samples, self.need("pixel_km"), self.gain)
        is_seen = footprints.adjoint(np.ones((len(samples), 1))) > 0
        seen = wanted.forward(is_seen)[:, 0]
        filled = np.flatnonzero(seen > _LEAST_SEEN)
        if not filled.size:
            return None
        if len(filled) < len(seen):
            wanted = wanted.combined(sparse.eye_array(len(seen), format="csr")[filled])
            tile, weights, seen = tile.only(filled), weights[filled], seen[filled]
        rows = weights.data, np.searchsorted(samples, weights.indices), weights.indptr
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
        draws = self.draws if self.nedt_method == "monte_carlo" else None
        return self.plan_kind(
            tile.sources.index[samples], self.solver(problem), LinearPlan.of(tile, weights), draws
        )
