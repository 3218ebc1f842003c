"""Replicates, and verdicts by class of scene."""

import numpy as np
import pytest

from rgbeval import InputError, open_run, run
from rgbeval.results.verdict import rmse_ratio, verdicts
from rgbeval.scenario.replicates import replicates_of
from rgbeval.scenario.scenario import Scenario
from rgbeval.scoring.intervals import replicated_ratio
from tests.helpers import COARSE_SMAP, scenario


def drawn(**region):
    keys = scenario(scenes=["marginal_ice_zone", {"kind": "sine"}])
    simulation = Scenario.load(keys | {"region": keys["region"] | region}).simulation
    return replicates_of(simulation.first, simulation.scenes, ["L"], 30)


def test_each_has_its_own_pass_scenes_and_noise():
    replicates = drawn()
    across_km, along_km = np.array(
        [
            (r.simulator.region.track_offset_km, r.simulator.region.scan_offset_km)
            for r in replicates
        ]
    ).T
    assert np.ptp(across_km) > 500
    assert 20 < np.ptp(along_km) < 28
    for key in (
        lambda r: r.simulator.seed,
        lambda r: r.scenes[0].seed,
        lambda r: r.scenes[0].ice_concentration.angle_deg,
        lambda r: r.scenes[1].angle_deg,
    ):
        assert len(set(map(key, replicates))) == 30
    assert {r.simulator.region.track_offset_km for r in drawn(track_offset_km=0)} == {0}


def test_the_scan_offset_moves_the_scans_along_the_same_track():
    first, second = (drawn(track_offset_km=0, scan_offset_km=km)[0].simulator for km in (0, 20))
    [here, _], [there, _] = first.overpass.state(20 / 6.8), second.overpass.state(0.0)
    assert np.linalg.norm(here - there) < 0.3
    assert second.track_distance_km < 0.01


def test_the_intervals_cover_over_scenes_and_passes():
    """Studies of five replicates are drawn from many, whose mean stands for the population's."""
    keys = scenario(scenes=[{"kind": "sine"}], algorithms=["nn", "ids"], replicates=60)
    keys |= {"instrument": COARSE_SMAP, "region": keys["region"] | {"size_km": 150}}
    cases = run(keys | {"realisations": 1}).cases
    own, other = cases[::2], cases[1::2]
    singles = [rmse_ratio([a], [b]) for a, b in zip(own, other, strict=True)]
    logs = np.log([ratio.value for ratio in singles])
    whole, rng = np.exp(logs.mean()), np.random.default_rng(0)
    assert rmse_ratio(own[:5], other[:5]) == replicated_ratio(logs[:5])
    studies = (replicated_ratio(rng.choice(logs, 5)) for _ in range(2000))
    covered = np.mean([ratio.low < whole < ratio.high for ratio in studies])
    assert 0.92 < covered < 0.98


@pytest.mark.usefixtures("no_report")
def test_a_replicated_run_is_stored_and_made_again_from_its_record(tmp_path):
    limit = {"score": "runtime_s", "at_most": 100}
    keys = scenario(
        scenes=[{"kind": "sine"}], algorithms=["nn"], replicates=3, requirements=[limit]
    )
    first = run(keys, tmp_path).scores
    assert open_run(tmp_path).scores.replicate.tolist() == ["1", "2", "3"]
    assert first.requirements.tolist() == ["pass", "", ""]
    assert first.rmse_k.nunique() == 3
    assert run(tmp_path / "run.json").scores.rmse_k.equals(first.rmse_k)


def test_a_file_has_no_replicates():
    with pytest.raises(InputError, match="replicates needs new passes"):
        run(scenario(replicates=2, products=[{"file": "theirs.nc"}]))


def test_patterns_do_not_outvote_a_realistic_scene():
    sines = [{"kind": "sine", "wavelength_km": [100, 130, 160]}]
    [verdict] = verdicts(run(scenario(scenes=[*sines, "open_sea"], algorithms=["ids", "bg"])).cases)
    assert next(iter(verdict.ranking)) == "ids"
    assert {name: next(iter(v.ranking)) for name, v in verdict.by_category.items()} == {
        "pattern": "bg",
        "sea": "ids",
    }
    assert "Patterns do not count" in str(verdict)
