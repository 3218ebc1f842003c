"""The band's own samples on a tile, merged where they lie much closer than they resolve."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.sources import used_columns
from rgbeval.engine.steps.slopes import has_several_angles
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.looks import look_azimuth_deg
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.ellipsoid import SPHERE_RADIUS_KM, toward
from rgbeval.instruments.timing import pass_numbers

# Footprints take many times the room before they are merged.
_MEANS_AT_ONCE = 2000
# Feeds whose angles differ by less leave no stripes.
_LEAST_FEED_SPREAD_DEG = 0.02
# Of a mean. The error of so small a predicted share is about that of the mean's own noise.
_MOST_PREDICTED = 0.3


@dataclass(frozen=True, eq=False)
class MergedSamples:
    """Row i of `shares` holds the samples of mean i, which has this relative `variance`.

    Its columns are the swath's samples `index`. `pass_shares` says how much of each mean is from
    each pass. `looks` are their mean directions, as x and y on the tile's plane.
    """

    index: Array
    shares: sparse.csr_array
    footprints: Responses
    variance: Array
    places: Array
    looks: Array
    incidence_deg: Array | None
    pass_shares: Array

    @classmethod
    def of(
        cls, tile: Tile, samples: Array, shares: sparse.csr_array, gain: GainOptions, raster: Raster
    ) -> Self:
        """The columns of `shares` are these `samples` of the tile's sources."""
        sources, parts = tile.sources, []
        for first in range(0, shares.shape[0], _MEANS_AT_ONCE):
            members, own = used_columns(shares[first : first + _MEANS_AT_ONCE])
            parts.append(tile.beam_shapes(samples[members], gain).rasterise(raster).combined(own))
        places = shares @ tile.plane.rotate(sources.places.verticals[samples])[:, :2]
        passes = pass_numbers(sources.swath.take(sources.time_s, sources.index[samples]))
        chosen = sources.swath.select(sources.index[samples])
        looks = tile.plane.rotate(toward(chosen.lon, chosen.lat, look_azimuth_deg(chosen)))[:, :2]
        return cls(
            sources.index[samples],
            shares,
            _stacked(parts),
            shares.power(2) @ sources.variance[samples],
            places,
            shares @ looks,
            shares @ chosen.incidence_from_satellite_deg() if has_several_angles(chosen) else None,
            shares @ np.eye(passes.max() + 1, dtype=np.float32)[passes],
        )

    def means(self, values_k: Array, outliers: Array, misses_k: Array) -> Array:
        """(3, mean): its value, whether it holds an outlier, and whether that spoils it.

        A mean's footprint is that of all its samples. So a few outliers among them get the values
        that their neighbours predict, and the rest are not lost with them.
        """
        _, columns, own = np.intersect1d(self.index, outliers, True, return_indices=True)
        shares = self.shares[:, columns]
        share, excess_k = shares.sum(axis=1), shares @ misses_k[own]
        is_spoilt = (share > _MOST_PREDICTED) | np.isnan(excess_k)
        return np.array([self.shares @ values_k - np.nan_to_num(excess_k), share > 0, is_spoilt])

    def feed_angles_deg(self, rows: Array) -> Array:
        """Their incidence less its plane: a slow change of it cannot be told from the ground's."""
        if self.incidence_deg is None:
            return np.zeros(len(rows))
        design = np.column_stack([np.ones(len(rows)), self.places[rows]])
        angles_deg = self.incidence_deg[rows]
        left_deg = angles_deg - design @ np.linalg.lstsq(design, angles_deg, rcond=None)[0]
        return left_deg * (left_deg.std() > _LEAST_FEED_SPREAD_DEG)

    def changes(self, rows: Array, footprint_km: float) -> tuple[Array, Array] | None:
        """If these means mix passes unevenly, what changed between the passes.

        That is the patterns of a change of level, and the covariance of a field, such as weather.
        """
        shares = self.pass_shares[rows].astype(np.float64)
        if np.count_nonzero(shares.any(axis=0)) < 2:
            return None
        excess = shares - shares.mean(axis=0)
        places = self.places[rows] * SPHERE_RADIUS_KM / footprint_km
        apart = scipy.spatial.distance.cdist(places, places, "sqeuclidean")
        return excess, excess @ excess.T * np.exp(-apart / 2)


def _stacked(parts: list[Responses]) -> Responses:
    counts = np.concatenate([np.diff(part.starts) for part in parts])
    return Responses(
        np.cumsum(np.insert(counts, 0, 0), dtype=np.uint64),
        np.concatenate([part.blocks for part in parts]),
        np.concatenate([part.weights for part in parts]),
        parts[0].block_count,
    )
