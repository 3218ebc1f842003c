"""A scenario's first scene as whole L1b scans."""

import logging
from typing import Literal

import numpy as np

from rgbeval.geo.ellipsoid import surface_point
from rgbeval.instruments.swath import Swath
from rgbeval.simulator.passes import never_seen
from rgbeval.study.observations import margin_km, step_km
from rgbeval.study.scenario import Scenario

Extent = Literal["auto", "scans", "region"]

# Whole scans of more samples than this take minutes, nearly all spent far from the region.
_MOST_SAMPLES_IN_WHOLE_SCANS = 200_000


def simulate_granule(scenario: Scenario, extent: Extent = "auto") -> list[Swath]:
    """One swath per band, on the same scans, with the noise of a study's first realisation.

    `extent` says which samples get values: all, those in and around the region, or by their number.
    """
    simulator = scenario.simulator
    widest_km = max(margin_km(scenario, band) for band in scenario.channels)
    swaths = []
    for band in scenario.channels:
        geometry = simulator.scans(band, widest_km)
        wanted = np.isfinite(geometry.lon)
        if extent == "region" or (extent == "auto" and wanted.size > _MOST_SAMPLES_IN_WHOLE_SCANS):
            wanted = simulator.region.contains(surface_point(geometry.lon, geometry.lat), widest_km)
            if extent == "auto":
                logging.getLogger(__name__).warning(
                    "band %s has values in and around the region only, at %s of %s samples;"
                    " --extent scans gives them all", band, f"{wanted.sum():,}", f"{wanted.size:,}",
                )
        if not wanted.any():
            raise never_seen(simulator.sampling(band), simulator.region)
        swaths.append(simulator.observe(geometry, scenario.scenes[0], wanted, step_km(scenario, band)))
    return swaths
