"""Products of one surface: which points have it, and the conventional correction for land."""

import logging
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import COMPANIONS, Regridded, companion, empty_value
from rgbeval.engine.sources import places_of
from rgbeval.engine.surface_shares import LAND, NUMBERS, shares_of_points, shares_under_beams
from rgbeval.instruments.swath import Swath

SHARE = "surface_share"
# Of land under the beam: a sample with less is of the open sea, and one with more is left out.
_OPEN, _MOST = 0.002, 0.5
# The land's brightness is taken from samples with this much of it, where a swath has such.
_INLAND = 0.9
_NEAREST = 16


class SurfacePlan(Plan):
    """Points that have none of the surface are empty."""

    def weights(self) -> None:
        return None

    def apply(self, data: Swath | None = None, **options: Any) -> Regridded:
        if self.algorithm.needs.surface == "all":
            data = self._without_land(data or self.swath)
        result, surface = super().apply(data, **options), self.algorithm.product_surface
        share = np.zeros(len(result.ids), np.float32)
        _, filled, among = np.intersect1d(result.ids, self.points.ids, return_indices=True)
        share[filled] = self._shares[NUMBERS[surface], among]
        if not (share.any() or self._is_piece):
            logging.getLogger(__name__).warning("No point has any %s, so all are empty", surface)
        variables, attributes = {**result.variables, SHARE: share}, dict(result.attributes)
        attributes[SHARE] = {"long_name": f"share of the point that is {surface}", "units": "1"}
        for channel in result.channels:
            attributes[channel] = {**attributes[channel], "surface": surface}
            for name in variables.keys() & {channel, *(companion(k, channel) for k in COMPANIONS)}:
                own = variables[name]
                variables[name] = np.where(share > 0, own, empty_value(own.dtype)).astype(own.dtype)
        return replace(result, variables=variables, attributes=attributes)

    @cached_property
    def _shares(self) -> Array:
        """Of all its `points`, so that a kept plan reads the mask once."""
        return shares_of_points(self.swath.land_mask, self.target, self.points)

    @cached_property
    def _land(self) -> Array:
        return shares_under_beams(self.swath, self.usable)[LAND]

    def _without_land(self, swath: Swath) -> Swath:
        """(z - f T) / (1 - f), where f is the share of land and T the nearby land's brightness."""
        land = self._land
        sea = np.where(land <= _MOST, 1 - land, np.nan)
        values = {
            name: (own - land * _nearby_land_k(swath, own, land)) / sea
            for name, own in swath.values.items()
        }
        nedt = {name: own / sea for name, own in swath.nedt.items()}
        return swath.with_data(values, nedt, swath.auxiliary, swath.other_bands)


def _nearby_land_k(swath: Swath, values_k: Array, land: Array) -> Array:
    """For the samples that see some land. The sea's part is first taken out of the land's own."""
    is_known, found_k = np.isfinite(values_k + land), np.zeros(swath.shape)
    is_coastal = is_known & (land > 0) & (land <= _MOST)
    if not is_coastal.any():
        return found_k
    least, most = land[is_known].min(), land[is_known].max()
    is_land = is_known & (land >= _INLAND * most)
    is_sea = is_known & (land <= least + _OPEN)
    sea_k, land_k = _nearest_mean(swath, values_k, is_sea, is_land), np.zeros(swath.shape)
    land_k[is_land] = sea_k + (values_k[is_land] - sea_k) / land[is_land]
    found_k[is_coastal] = _nearest_mean(swath, land_k, is_land, is_coastal)
    return found_k


def _nearest_mean(swath: Swath, values: Array, is_source: Array, is_wanted: Array) -> Array:
    sources, wanted = (places_of(swath, np.flatnonzero(own)) for own in (is_source, is_wanted))
    return values[is_source][sources.closest(wanted.verticals, _NEAREST)[1]].mean(axis=1)
