import tomllib

import pytest

from rgbeval import InputError, run
from rgbeval.core.toml_files import shipped
from rgbeval.io.pattern_files import write_pattern
from rgbeval.scenario.scenario import Scenario, read_source
from rgbeval.tuning.parts import read_parts
from tests.helpers import scenario, tabulated_gaussian


@pytest.mark.parametrize("name", shipped("scenarios"))
def test_shipped_scenarios_load_and_survive_being_resolved(name, monkeypatch):
    is_for_tuning = "tune" in read_source(name)[3]
    loaded = read_parts(name)[1][0].scenario if is_for_tuning else Scenario.load(name.upper())
    monkeypatch.chdir(loaded.folder)
    assert Scenario.load(loaded.resolved()).resolved() == loaded.resolved()


def test_the_keys_of_a_file_can_be_given_as_a_mapping():
    keys = tomllib.loads(shipped("scenarios")["regression"].read_text(encoding="utf-8"))
    assert Scenario.load(keys).resolved() == Scenario.load("regression").resolved()
    with pytest.raises(InputError, match="format = 2: this release reads format 1"):
        Scenario.load(keys | {"format": 2})


def test_paths_are_relative_to_the_file(tmp_path):
    write_pattern(tmp_path / "beams" / "smap.h5", tabulated_gaussian(1.2))
    (tmp_path / "edge.toml").write_text('kind = "step"\nangle_deg = 12')
    (tmp_path / "study.toml").write_text(
        '[instrument]\nname = "SMAP"\npatterns = "beams"\n'
        '[region]\ncentre = [0, 0]\n[[scenes]]\nname = "edge.toml"'
    )
    loaded = Scenario.load(tmp_path / "study.toml")
    assert loaded.simulation.first.beam("L").footprint_km[1] == pytest.approx(18, rel=0.03)
    assert (loaded.simulation.scenes[0].name, loaded.simulation.scenes[0].angle_deg) == ("edge", 12)


def test_defaults_and_names():
    loaded = Scenario.load(
        scenario(instrument={"name": "ssmi", "bands": [22, "85.5"]}, scenes=[{"kind": "step"}] * 2)
    )
    assert loaded.simulation.channels == {"22.235": ["v"], "85.5": ["h", "v"]}
    assert [scene.name for scene in loaded.simulation.scenes] == ["step", "step_2"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"realizations": 4}, "unknown key 'realizations' .did you mean 'realisations'"),
        ({"realisations": 0}, "realisations = 0: .* greater than or equal to 1"),
        ({"seed": True}, "seed = true"),
        ({"region": {"centre": [25, 98]}}, r"region: centre\[2\] = 98"),
        ({"region": {"size_km": 5}}, "region: centre is required"),
        ({"instrument": {"name": "cmir"}}, "did you mean 'cimr'"),
        (
            {"instrument": {"name": "cimr", "bands": ["W"]}},
            "unknown CIMR band 'W'; allowed: L, C, X, K, KA",
        ),
        ({"instrument": {"name": "amsr2", "channels": [3]}}, "channel '3'; allowed: h, v"),
        ({"instrument": {"name": "smap", "mueller": True}}, "needs patterns"),
        ({"instrument": {"name": "smap", "patterns": "nowhere"}}, "nowhere: no such folder"),
        (
            {"scenes": [{"kind": "step"}, {"kind": "sine", "wavelength_km": -1}]},
            r"scenes\[2\]: wavelength_km = -1",
        ),
        ({"scenes": [{"kind": "step", "low": {"C": 100}}]}, "but not for L"),
        ({"instrument": {"name": "cimr", "patterns": __file__}}, "one pattern cannot serve L, C"),
        ({"region": {"centre": [20, 0], "size_km": 300, "track_offset_km": 900}}, "never sees"),
        ({"baseline": "bg"}, "unknown baseline 'bg'; allowed: ids, nn"),
        ({"requirements": {"score": "noise", "at_most": 1}}, "did you mean 'noise_k'"),
        ({"requirements": {"score": "noise_k"}}, "give at_most, at_least or both"),
        ({"requirements": {"score": "noise_k", "at_most": 1, "band": "C"}}, "unknown band 'C'"),
        ({"faults": {"beam_width": [1, 3]}}, r"faults\[1\]: beam_width = 3"),
        ({"instrument": {"name": "amsr2", "looks": "aft"}}, "allowed: both, fore"),
        ({"holdout": {"file": "orbit.nc"}}, "instrument is for simulations"),
        ({"holdout": {"every": 2, "scans": 2}}, "less than every"),
        ({"scenes": {"kind": "sum", "parts": [3]}}, "a scene must be a table"),
        (
            {
                "scenes": {"kind": "sine", "wavelength_km": list(range(1, 1000))},
                "faults": {"spike_k": list(range(30))},
            },
            "20,000 are allowed",
        ),
        ({"scenes": []}, "scenes"),
        ({"targets": [{}]}, "either grid"),
        ({"targets": [{"grid": "STEREO_S25km"}]}, "has no cell in the region"),
        (
            {"algorithms": [{"name": "bg", "neighbours": [8, 0]}]},
            r"algorithms\[1\]: algorithm bg: neighbours = 0",
        ),
        ({"algorithms": [{"name": "bg", "smoothing": []}]}, "at least one value"),
        ({"algorithms": [{"name": "nn"}, {"name": "NN"}]}, "nn is given 2 times"),
        (
            {"algorithms": [{"name": "ids", "neighbours": list(range(1, 2000))}]},
            "1,000 are allowed",
        ),
    ],
)
def test_a_bad_scenario_names_the_field_and_the_rule(changes, message):
    with pytest.raises(InputError, match=message):
        run(scenario(**changes))


@pytest.mark.parametrize(("lat", "offset_km", "distance_km"), [(38, -300, 300), (90, 0, 903)])
def test_the_true_distance_from_the_track_is_known(caplog, lat, offset_km, distance_km):
    loaded = Scenario.load(scenario(region={"centre": [0, lat], "track_offset_km": offset_km}))
    assert loaded.simulation.first.track_distance_km == pytest.approx(distance_km, abs=1)
    assert ("passes 903 km off" in caplog.text) == (lat == 90)
