"""pyresample's k-d tree methods, which serve any target."""

import warnings
from typing import Any

import numpy as np
from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Distance, Ranges
from rgbeval.engine.algorithms.peers.base import Peer, Resampling
from rgbeval.engine.scales import Scales
from rgbeval.engine.tiles import Tile
from rgbeval.instruments.swath import Swath


def _by_neighbours(
    samples: Swath, tile: Tile, radius_km: float, count: int, **weights: Any
) -> Resampling:
    from pyresample import kd_tree
    from pyresample.geometry import SwathDefinition

    source, target = (SwathDefinition(own.lon, own.lat) for own in (samples, tile.points))
    warnings.filterwarnings("ignore", "(Possible more than|Searching for) .* neighbo")
    used, filled, index, distances_m = kd_tree.get_neighbour_info(
        source, target, 1e3 * radius_km, count, reduce_data=False
    )
    kind = "custom" if weights else "nn"

    def resampled(values: Array) -> Array:
        return np.asarray(
            kd_tree.get_sample_from_neighbour_info(
                kind,
                target.shape,
                values,
                used,
                filled,
                index,
                distances_m,
                fill_value=np.nan,
                **weights,
            )
        )

    return resampled


class Nearest(Peer):
    """`kd_tree.resample_nearest`."""

    name = "pyresample_nearest"
    title = "pyresample's nearest neighbour"

    def resampling(self, samples: Swath, tile: Tile) -> Resampling:
        return _by_neighbours(samples, tile, self.need("radius_km"), 1)


class Gaussian(Peer):
    """`kd_tree.resample_gauss`, whose weights are exp(-distance² / sigma²)."""

    name = "pyresample_gauss"
    title = "pyresample's Gaussian weights"

    sigma_km: Distance | None = Field(None, description="where the weight has fallen to 1 / e")
    neighbours: int = Field(32, ge=2, le=1000, description="the most samples per point")

    def defaults(self, scales: Scales) -> dict[str, Any]:
        radius_km = super().defaults(scales)["radius_km"]
        sigma_km = self.sigma_km or radius_km / 2
        return {"sigma_km": sigma_km, "radius_km": max(radius_km, 2 * sigma_km)}

    def ranges(self, scales: Scales) -> Ranges:
        return {"sigma_km": (self.need("sigma_km") / 3, self.need("sigma_km") * 4)}

    def resampling(self, samples: Swath, tile: Tile) -> Resampling:
        def weight(distance_m: Array) -> Array:
            return np.exp(-((distance_m / (1e3 * self.need("sigma_km"))) ** 2))

        radius_km = self.need("radius_km")
        return _by_neighbours(samples, tile, radius_km, self.neighbours, weight_funcs=weight)
