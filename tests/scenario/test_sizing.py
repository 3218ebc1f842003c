"""Requests that are too large for memory."""

import pytest

from rgbeval import InputError, regrid, run
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.sizing import estimate_bytes
from rgbeval.scoring.cost import peak_mb
from tests.helpers import local_grid, scattered, scenario


def test_a_study_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setenv("RGBEVAL_MEMORY_GB", "16")
    keys = scenario(
        realisations=1000,
        region={"centre": [25, 38], "size_km": 3000},
        targets=[{"grid": "EASE2_G1km"}],
    )
    with pytest.raises(InputError, match=r"about \d+ GB of memory, and there is 16.0 GB.*realisat"):
        run(keys, tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_the_estimate_is_near_what_a_study_holds(monkeypatch):
    monkeypatch.setattr("rgbeval.study.diagnostics.peak_mb", lambda work: 0.0)
    keys = scenario(realisations=300, targets=[{"grid": "EASE2_G3km"}])
    estimate_mb = sum(estimate_bytes(Scenario.load(keys)).values()) / 1e6
    assert 0.6 < peak_mb(lambda: run(keys)) / estimate_mb < 1.6


@pytest.mark.parametrize(
    ("cell_km", "algorithm", "options", "advice"),
    [
        (0.05, "nn", {}, "points of the test grid .* give a window"),
        (10, "bg", {"pixel_km": 0.1}, "pixels of 0.1 km .* raise pixel_km"),
        (10, "cg", {"pixel_km": 0.4}, "weights .* raise pixel_km"),
        (1, "ids", {"radius_km": 500, "tile_km": 3000}, "neighbours .* lower radius_km"),
    ],
)
def test_a_regridding_is_refused(monkeypatch, cell_km, algorithm, options, advice):
    monkeypatch.setenv("RGBEVAL_MEMORY_GB", "0.3")
    monkeypatch.setenv("RGBEVAL_THREADS", "2")
    with pytest.raises(InputError, match=advice):
        regrid(scattered(), local_grid(20, 45, cell_km, int(200 / cell_km)), algorithm, **options)


def test_a_bad_limit(monkeypatch):
    monkeypatch.setenv("RGBEVAL_MEMORY_GB", "lots")
    with pytest.raises(InputError, match="RGBEVAL_MEMORY_GB"):
        run(scenario())
