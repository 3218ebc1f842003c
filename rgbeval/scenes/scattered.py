"""A truth given at scattered points, such as the footprints of an L1r product."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenes.base import FULL_SCALE_K, Layer, moved

# Enough to reach the next scan line, though samples lie far closer along a scan.
_NEIGHBOURS = 16
_MOST_PROBED = 2000


@dataclass(frozen=True, eq=False)
class ScatteredLayer(Layer):
    """One channel at Earth-fixed `points`, interpolated by Shepard's weights."""

    values_k: Array
    points: Array
    centre: tuple[float, float] | None
    has_edges = False

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.points)

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        ranks = np.arange(min(_NEIGHBOURS, len(self.points))) + 1
        distances_km, index = self._tree.query(points, ranks)
        return distances_km, index

    @cached_property
    def _reach_km(self) -> float:
        probed = self.points[:: len(self.points) // _MOST_PROBED + 1]
        return float(np.median(self._nearest(probed)[0][:, -1]))

    @property
    def lattice_km(self) -> float:
        return self._reach_km / 4

    def share(self, points: Array, plane: LocalPlane) -> Array:
        distances_km, index = self._nearest(moved(points, plane, self.centre))
        # They fall to zero at the furthest neighbour, so that the field is continuous.
        weights = (1 / (distances_km + 1e-3) - 1 / (distances_km[..., -1:] + 2e-3)) ** 2
        return (weights * self.values_k[index]).sum(axis=-1) / weights.sum(axis=-1) / FULL_SCALE_K

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        return np.asarray(self._tree.query(moved(points, plane, self.centre))[0] <= self._reach_km)
