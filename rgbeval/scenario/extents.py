"""How far and how finely a scenario must be simulated, so that no algorithm notices either."""

import logging

from rgbeval.scenario.scenario import Scenario
from rgbeval.simulator.integration import default_step_km
from rgbeval.simulator.simulator import Simulator

# In major widths: a little more than any default halo.
_MARGIN_FOOTPRINTS = 4


def margin_km(scenario: Scenario, simulator: Simulator, band: str) -> float:
    """How far beyond the region samples are needed, so that no algorithm feels its edge."""
    major_km = max(simulator.beam(band).footprint_km)
    return max([_MARGIN_FOOTPRINTS * major_km, *_given(scenario, "radius_km", "halo_km")])


def step_km(scenario: Scenario, simulator: Simulator, band: str) -> float:
    """The integration step: at most half of any algorithm's pixel, unless the user sets it."""
    needed_km = min(
        [
            default_step_km(simulator.beam(band)),
            *(pixel_km / 2 for pixel_km in _given(scenario, "pixel_km")),
        ]
    )
    given_km = scenario.keys.instrument.step_km if scenario.keys.instrument else None
    if given_km is not None and given_km > needed_km:
        message = "step_km = %g is over %.3g km, half the engine's pixel at band %s, and may show"
        logging.getLogger(__name__).warning(message, given_km, needed_km, band)
    return given_km or needed_km


def _given(scenario: Scenario, *names: str) -> list[float]:
    values = (
        getattr(setting.algorithm, name, None) for setting in scenario.settings for name in names
    )
    return [value for value in values if value is not None]
