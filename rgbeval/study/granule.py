"""A scenario's first scene as whole L1b scans."""

import logging

import numpy as np

from rgbeval.geo.ellipsoid import surface_point
from rgbeval.instruments.swath import Swath
from rgbeval.scenario.extents import margin_km, step_km
from rgbeval.scenario.scenario import Scenario
from rgbeval.simulator.passes import never_seen
from rgbeval.study.truth import check_known

EXTENTS = ("auto", "scans", "region")

# Whole scans of more samples than this take minutes, nearly all spent far from the region.
_MOST_SAMPLES_IN_WHOLE_SCANS = 200_000


def simulate_granule(scenario: Scenario, band: str, extent: str = "auto", number: int = 0) -> Swath:
    """One band, on the scans that all the bands share, with a study's first noise realisation.

    `extent` says which samples get values: all, those in and around the region, or by their number.
    `number` is that of the pass, from 0.
    """
    assert scenario.simulation is not None
    simulator, bands = scenario.simulation.first.passes[number], scenario.simulation.bands
    check_known(simulator, scenario.simulation.scenes[0], band)
    widest_km = max(margin_km(scenario, simulator, name) for name in bands)
    geometry = simulator.scans(band, widest_km)
    is_near = simulator.region.contains(surface_point(geometry.lon, geometry.lat), widest_km)
    if not is_near.any():
        raise never_seen(simulator.sampling(band), simulator.region)
    if extent == "auto" and is_near.size > _MOST_SAMPLES_IN_WHOLE_SCANS:
        extent = "region"
        logging.getLogger(__name__).warning(
            "band %s has values in and around the region only, at %s of %s samples;"
            " --extent scans gives them all",
            band,
            f"{is_near.sum():,}",
            f"{is_near.size:,}",
        )
    wanted = is_near if extent == "region" else np.isfinite(geometry.lon)
    return simulator.observe(
        geometry, scenario.simulation.scenes[0], wanted, step_km(scenario, simulator, band)
    )
