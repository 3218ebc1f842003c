"""Samples brought to one incidence angle, before they are regridded.

Feeds that differ by a degree differ by 2.5 K over the sea, which stripes a product. The slope is
given, or is found from pairs of samples that see nearly the same ground at different angles.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rgbeval.core.arrays import dot
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import Regridded
from rgbeval.geo.ellipsoid import vertical
from rgbeval.instruments.swath import Swath

_MOST_PAIRS, _NEIGHBOURS, _ROUNDS = 30_000, 32, 6
# What slopes are before any data, as standard deviations: the sea's, and how it changes with the
# brightness from sea to land. They hold a fit to few or alike angles near to no correction.
_PRIOR = np.array([3.0, 0.03])
_MOST_DOUBT_K = 0.5


@dataclass(frozen=True)
class Slope:
    """Kelvin per degree at the brightness `level_k`, and its change per kelvin of brightness."""

    k_per_deg: float
    change_per_k: float = 0.0
    level_k: float = 0.0
    error_k_per_deg: float = 0.0

    def at(self, values_k: Array) -> Array:
        """For samples of this brightness."""
        return self.k_per_deg + self.change_per_k * (values_k - self.level_k)


def fitted_slope(pairs_k: Array, apart_deg: Array) -> Slope:
    """From pairs (2, count) whose second sample is so much steeper than the first.

    A pair across a coast differs for another reason, so the weights are Cauchy's.
    """
    is_known = np.isfinite(pairs_k).all(axis=0) & np.isfinite(apart_deg)
    if is_known.sum() < 10:
        return Slope(0.0, error_k_per_deg=_PRIOR[0])
    (first_k, second_k), apart_deg = pairs_k[:, is_known].astype(np.float64), apart_deg[is_known]
    mean_k, rise_k = (first_k + second_k) / 2, second_k - first_k
    level_k = float(np.median(mean_k))
    design, found = apart_deg * np.array([np.ones(len(mean_k)), mean_k - level_k]), np.zeros(2)
    for _ in range(_ROUNDS):
        left_k = rise_k - found[0] * design[0] - found[1] * design[1]
        scale_k = max(1.48 * float(np.median(np.abs(left_k))), 1e-3)
        weighted = design / (scale_k**2 + (left_k / 2.4) ** 2)
        covariance = np.linalg.inv(np.einsum("in,jn->ij", weighted, design) + np.diag(_PRIOR**-2))
        found = covariance @ dot(weighted, rise_k)
    return Slope(found[0], found[1], level_k, np.sqrt(covariance[0, 0]))


def incidence_of(swath: Swath) -> Array:
    """That which the file states, or else that which follows from the satellite's position."""
    if stated := [name for name in swath.ancillary if "incidence" in name.lower()]:
        return swath.ancillary["incidence" if "incidence" in stated else stated[0]].values
    if swath.satellite_km is None:
        raise InputError("normalise_incidence needs the samples' incidence, which the data lack")
    return swath.incidence_from_satellite_deg()


class NormalisingPlan(Plan):
    """A sample without an angle is left out."""

    @cached_property
    def _pairs(self) -> Array:
        """(2, count) flat indices. Each partner has the most degrees between them per kilometre."""
        index = np.flatnonzero(self.usable)
        angles_deg = np.nan_to_num(self.swath.take(incidence_of(self.swath), index))
        first = np.random.default_rng(0).permutation(len(index))[:_MOST_PAIRS]
        verticals = vertical(
            *(self.swath.take(a, index[first]) for a in (self.swath.lon, self.swath.lat))
        )
        distances_km, near = self.places.closest(verticals, min(_NEIGHBOURS, len(index)))
        worth = np.abs(angles_deg[near] - angles_deg[first, None])
        worth = worth / (distances_km + 0.1 * distances_km.mean() + 1e-6)
        return index[np.array([first, near[np.arange(len(first)), worth.argmax(axis=1)]])]

    def apply(self, data: Swath | None = None, **options: Any) -> Regridded:
        swath = data or self.swath
        angles_deg, to_deg = incidence_of(swath), self.algorithm.incidence_deg
        if not (known_deg := angles_deg[self.usable & np.isfinite(angles_deg)]).size:
            raise InputError("normalise_incidence needs the samples' incidence, which is missing")
        to_deg = round(float(known_deg.mean(dtype=np.float64)), 3) if to_deg is None else to_deg
        furthest_deg = float(np.abs(known_deg - to_deg).max())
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
        if (
            slope.error_k_per_deg * furthest_deg > _MOST_DOUBT_K
            and np.isfinite(swath.values[name]).any()
        ):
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
