"""The few figures from which every algorithm derives its defaults."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rgbeval.core.arrays import distinct
from rgbeval.core.random import mixed
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.engine.targets.base import Target
from rgbeval.instruments.swath import Swath

# Where the swath states none. It sets defaults only, and is never reported as a noise.
ASSUMED_NEDT_K = 0.5
SIGMAS_PER_WIDTH = np.sqrt(8 * np.log(2))
_SPACING_RANK = 12
_MAX_ESTIMATED_REACH_KM = 50.0
_PROBES = 5000


@dataclass(frozen=True)
class Scales:
    """Of the source: footprint, ground area per sample, the reach that bridges its gaps, noise.

    Of the target: the size of a cell or footprint, and how far its response reaches.
    `Algorithm.defaults` is handed these, in the units that their names end in.

    >>> scales = rgbeval.Scales(45, 20, 100, 25, 0.5, 9, 7, target_has_cells=True)
    >>> scales.footprint_km, round(scales.radius_holding_km(32))
    (30.0, 32)
    """

    major_km: float
    minor_km: float
    sample_area_km2: float
    reach_km: float
    nedt_k: float
    target_km: float
    target_reach_km: float
    target_has_cells: bool
    has_nominal_sampling: bool = True

    @classmethod
    def of(cls, swath: Swath, places: Places, target: Target, *, one_look: bool) -> Self:
        """Nominal figures where the swath has them, otherwise those of the places."""
        widths_km = swath.beam.footprint_km if swath.beam else (np.nan, np.nan)
        if swath.spacing:
            area_km2 = swath.spacing.area_km2 * (swath.spacing.looks if one_look else 1)
            reach_km = swath.spacing.reach_km
        else:
            area_km2, reach_km = sampling_of(places)
        levels_k = [level for nedt in swath.nedt.values() if (level := typical(nedt)) >= 0]
        nedt_k = min(levels_k, default=ASSUMED_NEDT_K)
        source = max(widths_km), min(widths_km), area_km2, reach_km, nedt_k
        of_target = target.size_km, target.reach_km, target.has_cells
        return cls(*source, *of_target, swath.spacing is not None)

    @property
    def footprint_km(self) -> float:
        """The geometric mean of the half-power widths."""
        return float(np.sqrt(self.major_km * self.minor_km))

    def radius_holding_km(self, count: float) -> float:
        """The radius that holds this many samples in mid-swath."""
        return float(np.sqrt(count * self.sample_area_km2 / np.pi))

    def tile_holding_km(self, samples: float, points: float) -> float:
        """The side of a tile with at most about this many samples and target points."""
        by_points_km = np.sqrt(points) * self.target_km or np.inf
        return float(min(np.sqrt(samples * self.sample_area_km2), by_points_km))


def typical(values: Array) -> float:
    """The median of what is not missing, or NaN. Cheap for a broadcast array."""
    values = distinct(values)
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def rounded(value: float, digits: int = 3) -> float:
    """A derived default as a user would have typed it."""
    return float(f"{value:.{digits}g}")


def probes_among(places: Places, count: int) -> Array:
    """About so many, picked by latitude, so neither order nor a shift in longitude changes them."""
    stride = 1 + len(places) // count
    probes = np.flatnonzero((places.verticals[:, 2] * 1e9).astype(np.int64) % stride == 0)
    probes = probes if len(probes) else np.arange(len(places))
    if len(probes) <= 4 * count:
        return probes
    # Rows along parallels are picked whole or not at all, so there the longitude must help.
    keys = mixed(np.abs(places.verticals[probes] @ [1e9, 3e9, 0]).astype(np.uint64))
    return probes[keys <= np.partition(keys, count)[count]]


def sampling_of(places: Places) -> tuple[float, float]:
    """The ground area of a sample in km², and the reach in km that bridges the gaps."""
    probes = places.verticals[probes_among(places, _PROBES)]
    distances_km = places.distance_km(probes, _MAX_ESTIMATED_REACH_KM, _SPACING_RANK + 1)
    median_km = float(np.median(np.minimum(distances_km, _MAX_ESTIMATED_REACH_KM)))
    reach_km = rounded(median_km, 2) if median_km > 0.01 else _MAX_ESTIMATED_REACH_KM
    return np.pi * reach_km**2 / _SPACING_RANK, reach_km
