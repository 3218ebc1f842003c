"""How brightness changes with incidence, from samples that see one place at different angles."""

from dataclasses import dataclass

import numpy as np

from rgbeval.core.arrays import distinct, dot
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.instruments.swath import Swath

_MOST_PAIRS, _NEIGHBOURS, _ROUNDS = 30_000, 32, 6
# What slopes are before any data, as standard deviations: the sea's, and how it changes with the
# brightness from sea to land. They hold a fit to few or alike angles near to no correction.
_PRIOR = np.array([3.0, 0.03])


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


def mean_incidence_deg(swath: Swath, is_used: Array) -> float:
    """Of the samples that have one."""
    angles_deg = incidence_of(swath)
    if not (known_deg := angles_deg[is_used & np.isfinite(angles_deg)]).size:
        raise InputError("normalise_incidence needs the samples' incidence, which is missing")
    return round(float(known_deg.mean(dtype=np.float64)), 3)


def has_several_angles(swath: Swath) -> bool:
    """Whether it has several feeds, whose angles follow from the satellite's position."""
    if swath.satellite_km is None or swath.feed is None or not swath.feed.size:
        return False
    return bool(np.ptp(distinct(swath.feed)))


def steep_pairs(places: Places, angles_deg: Array) -> Array:
    """(2, count) of the places. Each partner has the most degrees between them per kilometre."""
    # In order, so that a search finds much of the last one's places in the cache.
    first = np.sort(np.random.default_rng(0).permutation(len(places))[:_MOST_PAIRS])
    distances_km, near = places.closest(places.verticals[first], _NEIGHBOURS)
    worth = np.abs(angles_deg[near] - angles_deg[first, None])
    worth = worth / (distances_km + 0.1 * distances_km.mean() + 1e-6)
    return np.array([first, near[np.arange(len(first)), worth.argmax(axis=1)]])
