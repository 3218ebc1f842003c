"""The radiometer form of scatterometer image reconstruction (Long and Daum 1998)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Ranges
from rgbeval.engine.algorithms.footprint_aware import noise_to_signal
from rgbeval.engine.algorithms.image import rsir_kernels as kernels
from rgbeval.engine.algorithms.image.base import ImageAlgorithm
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.engine.scales import Scales
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tile_plans import Estimate
from rgbeval.footprints.lanes import FEWEST_LANES, LaneResponses, as_images, in_lanes

# Fewer than the others need, because rSIR recovers less of the finest detail.
_SKETCH_PIXELS = 2.5


class Rsir(ImageAlgorithm):
    """From the weighted average image, damped multiplicative updates; stopping early regularises.

    With f = H a and d = √(z / f), a sample proposes for pixel value a

        u = 1 / [(1 - 1/d) / (2f) + 1 / (a d)]   if d ≥ 1,   u = f (1 - d) / 2 + a d   otherwise,

    and a pixel becomes the mean of its proposals, weighted by H.
    """

    name: ClassVar[str] = "rsir"
    title: ClassVar[str] = "rSIR"
    # The update needs positive values, and is slow and lopsided near zero.
    lowest_value: ClassVar[float | None] = 50.0

    cutoff_db: float = Field(
        -15.0, ge=-80, le=-1, description="drop gain that is this far below the peak"
    )
    per_point: bool = Field(False, description="one small image per point, from its neighbours")

    def defaults(self, scales: Scales) -> dict[str, Any]:
        iterations = int(np.clip(6.0 / np.sqrt(noise_to_signal(scales)), 20, 120))
        defaults = self.image_defaults(scales, halo_footprints=3.0) | {"iterations": iterations}
        if self.per_point:
            defaults["radius_km"] = max(
                defaults["radius_km"], scales.major_km, scales.target_reach_km
            )
        return defaults

    def ranges(self, scales: Scales) -> Ranges:
        return {"iterations": (2, 300)}

    @property
    def sketch_pixels(self) -> float | None:
        return None if self.per_point else _SKETCH_PIXELS

    def solver(self, problem: Problem) -> "RsirSolver":
        return RsirSolver(problem, self.need("iterations"), self.per_point)


@dataclass(frozen=True, eq=False)
class RsirSolver:
    """rSIR on one tile."""

    problem: Problem
    iterations: int
    per_point: bool

    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        footprints, nearest = self.problem.footprints, self.problem.nearest
        # Monte Carlo noise could take a raised channel below zero.
        values = np.ascontiguousarray(np.maximum(values, 1e-3), np.float32)
        # 1, but in a sketch, where a sample stands for several.
        counts = (1.0 / self.problem.variance).astype(np.float32)
        if isinstance(footprints, LaneResponses) and values.shape[1] >= FEWEST_LANES:
            pixel_count, lanes = self.problem.is_seen.size, in_lanes(values, padding=1.0)
            found = kernels.in_lanes(
                footprints.by_pixel, pixel_count, lanes, counts, self.iterations
            )
            return Estimate(self.problem.read_out(as_images(found, values.shape[1])))
        shared = footprints.arrays, footprints.block_count, values, counts, self.iterations
        if self.per_point:
            rows = nearest.indptr.astype(np.int64), nearest.indices.astype(np.int64)
            return Estimate(kernels.per_point(*shared, *rows, self.problem.wanted.arrays))
        return Estimate(self.problem.read_out(kernels.whole_image(*shared)))

    def is_linear(self, estimate: Estimate) -> bool:
        return False
