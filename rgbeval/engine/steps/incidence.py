"""Samples brought to one incidence angle, before they are regridded.

Feeds that differ by a degree differ by 2.5 K over the sea, which stripes a product. The slope is
given, or is found from pairs of samples that see nearly the same ground at different angles.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import Regridded
from rgbeval.engine.steps.slopes import (
    Slope,
    fitted_slope,
    incidence_of,
    mean_incidence_deg,
    steep_pairs,
)
from rgbeval.instruments.swath import Swath

_MOST_DOUBT_K = 0.5


class NormalisingPlan(Plan):
    """A sample without an angle is left out."""

    @cached_property
    def _pairs(self) -> Array:
        """(2, count) flat indices."""
        index = np.flatnonzero(self.usable)
        angles_deg = np.nan_to_num(self.swath.take(incidence_of(self.swath), index))
        return index[steep_pairs(self.places, angles_deg)]

    def apply(self, data: Swath | None = None, **options: Any) -> Regridded:
        swath = data or self.swath
        angles_deg, mean_deg = incidence_of(swath), mean_incidence_deg(swath, self.usable)
        to_deg = mean_deg if self.algorithm.incidence_deg is None else self.algorithm.incidence_deg
        furthest_deg = float(np.nanmax(np.abs(angles_deg[self.usable] - to_deg)))
        slopes = {n: self._slope(swath, n, angles_deg, furthest_deg) for n in swath.values}
        values = {
            name: (own - slopes[name].at(own) * (angles_deg - to_deg)).astype(own.dtype)
            for name, own in swath.values.items()
        }
        result = super().apply(
            swath.with_data(values, swath.nedt, swath.auxiliary, swath.other_bands), **options
        )
        return _stated(result, to_deg, slopes)

    def _slope(self, swath: Swath, name: str, angles_deg: Array, furthest_deg: float) -> Slope:
        if swath.attributes_of(name).get("units", "K") != "K" or name[-4:] in ("bt_3", "bt_4"):
            return Slope(0.0)
        keys = self.algorithm
        given = {"h": keys.slope_h_k_per_deg, "v": keys.slope_v_k_per_deg}.get(name[-1].lower())
        if given is not None:
            return Slope(given)
        first_deg, second_deg = swath.take(angles_deg, self._pairs)
        slope = fitted_slope(swath.take(swath.values[name], self._pairs), second_deg - first_deg)
        is_doubtful = slope.error_k_per_deg * furthest_deg > _MOST_DOUBT_K
        # Unasked, it is better to correct as far as the samples bear out than to refuse them.
        if is_doubtful and not keys.origin.is_unasked and np.isfinite(swath.values[name]).any():
            raise InputError(
                "the samples' angles differ too little to give the slope with incidence:"
                " set slope_h_k_per_deg and slope_v_k_per_deg"
            )
        return slope


def _stated(result: Regridded, to_deg: float, slopes: dict[str, Slope]) -> Regridded:
    attributes, variables = dict(result.attributes), dict(result.variables)
    for name, slope in slopes.items():
        attributes[name] = {
            **attributes[name],
            "normalised_to_incidence_deg": to_deg,
            "incidence_slope_k_per_deg": round(float(slope.k_per_deg), 4),
            "incidence_slope_change_per_k": round(float(slope.change_per_k), 6),
            "incidence_slope_level_k": round(slope.level_k, 2),
        }
    if "incidence" in variables:
        variables["incidence"] = 0 * variables["incidence"] + to_deg
    parameters = {**result.parameters, "normalise_incidence": True, "incidence_deg": to_deg}
    return replace(result, variables=variables, attributes=attributes, parameters=parameters)
