"""Pixels that no tile could hold are refused before any work."""

import pytest

from rgbeval import InputError, regrid, run, simulate
from tests.helpers import SMAP, scattered, scenario


@pytest.mark.parametrize("name", ["bg", "rsir", "joint"])
def test_before_the_samples_are_placed_or_simulated(name, monkeypatch):
    monkeypatch.setattr("rgbeval.engine.plan.places_of", None)
    monkeypatch.setattr("rgbeval.study.pipeline.run_on", None)
    with pytest.raises(InputError, match=r"0\.005 km under one footprint.*raise pixel_km"):
        regrid(scattered(), "EASE2_G9km", name, pixel_km=0.005)
    with pytest.raises(InputError, match=r"0\.01 km under one footprint"):
        run(scenario(algorithms={"name": name, "pixel_km": 0.01}))


def test_a_simulation_whose_steps_would_not_fit(monkeypatch):
    monkeypatch.setenv("RGBEVAL_MEMORY_GB", "0.6")
    keys = scenario(instrument=SMAP | {"step_km": 0.06}, scenes={"kind": "step"})
    with pytest.raises(InputError, match=r"steps of 0\.06 km.*raise step_km"):
        simulate(keys | {"region": {"centre": [25, 38], "size_km": 20}}, extent="region")
