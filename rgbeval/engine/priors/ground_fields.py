"""What is known of the ground apart from the samples: the coastline, or other data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.sources import places_of
from rgbeval.geo.ellipsoid import east_north_up, lon_lat, surface_normal
from rgbeval.geo.landmask import LandMask
from rgbeval.instruments.swath import Swath

COASTLINE = "coastline"
# A user's field that comes no nearer to the swath than this is of another place.
FAR_KM = 500.0
# The ancillary variable in which the nodes of a grid state how far apart they are.
NODE_SPACING = "spacing_km"
_POINTS_PER_SIDE = 3
_NEIGHBOURS = 12

# From the name of a channel to values at some points.
Sampler = Callable[[str], Array]


class GroundField(Protocol):
    """A field that can be read at Earth-fixed points of any shape."""

    def sampler(self, points: Array, side_km: float) -> Sampler:
        """For the means over squares of this side, or 0 for the points themselves."""


def displaced(points: Array, offsets_km: Array) -> Array:
    """Each of the Earth-fixed points moved by each offset, east and north, in a new first axis."""
    east, north, _ = east_north_up(*lon_lat(points))
    return points + np.tensordot(offsets_km, np.array([east, north]), 1)


@dataclass(frozen=True)
class LandShare:
    """The share of land, with the mask moved east by `shift_km`."""

    shift_km: float = 0.0
    mask: LandMask = field(default_factory=LandMask)

    def sampler(self, points: Array, side_km: float) -> Sampler:
        count = _POINTS_PER_SIDE if side_km else 1
        offsets_km = side_km * ((np.indices((count, count)).reshape(2, -1).T + 0.5) / count - 0.5)
        share = self.mask.is_dry(displaced(points, offsets_km - [self.shift_km, 0])).mean(axis=0)
        return lambda _: share


class AuxiliaryField:
    """The values of a swath's auxiliary, interpolated; NaN further than `reach_km` from them.

    The nodes of a grid reach at least as far as they are apart, which differs from place to place.
    """

    def __init__(self, swath: Swath, wanted: str, reach_km: float = np.inf) -> None:
        if swath.auxiliary is None or not swath.auxiliary.is_valid.any():
            raise InputError(f"{wanted}: has no valid values")
        self.swath, self.reach_km = swath.auxiliary, reach_km
        self._index = np.flatnonzero(self.swath.is_valid)
        self.places = places_of(self.swath, self._index)
        stated = self.swath.ancillary.get(NODE_SPACING)
        self._spacing_km = (
            self.swath.take(stated.values, self._index) if stated else np.zeros(len(self._index))
        )

    def sampler(self, points: Array, side_km: float) -> Sampler:
        verticals, spacing = surface_normal(points).reshape(-1, 3), self._spacing_km
        # The nearest places are slow to find for a point that is far from them all.
        is_near = self.places.are_near(verticals, max(self.reach_km, spacing.max()))
        distances_km, nearest = self.places.closest(verticals[is_near], _NEIGHBOURS)
        # Weights fall to zero at the furthest neighbour, so that the field is continuous.
        weights = (1.0 - (distances_km / (distances_km[:, -1:] + 1e-3)) ** 2) ** 4
        weights[distances_km[:, 0] > np.maximum(spacing[nearest[:, 0]], self.reach_km)] = 0.0
        weights, index = weights.astype(np.float32), self._index[nearest]

        def sample(name: str) -> Array:
            values, means = (
                self.swath.values[name].reshape(-1)[index],
                np.full(len(is_near), np.nan),
            )
            known = (weights * np.isfinite(values)).sum(axis=1, dtype=np.float64)
            means[is_near] = np.nansum(weights * values, axis=1) / np.where(
                known > 0, known, np.nan
            )
            return means.reshape(points.shape[:-1])

        return sample
