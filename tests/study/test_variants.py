"""Variants of the instrument, and several passes."""

import numpy as np
import pytest

from rgbeval import InputError, open_l1b, open_run, regrid, run, simulate
from rgbeval.instruments.sampling import BandSampling
from rgbeval.report.drawing import Palette
from rgbeval.report.sections import sections_of
from rgbeval.report.variants import variant_pictures
from rgbeval.scenario.scenario import Scenario
from tests.helpers import rms, scenario


def instrument(**variant):
    keys = scenario(instrument={"name": "cimr", "bands": ["L"]}, variants=[variant])
    return Scenario.load(keys).simulation.first.instrument


@pytest.mark.usefixtures("no_report")
def test_a_doubled_nedt_doubles_the_noise_and_defaults_follow(tmp_path):
    variants = [{"nedt_scale": [1, 2]}, {"beam_scale": [1, 1.5]}]
    run(scenario(variants=variants, algorithms=["ids", "bg"]), tmp_path)
    results = open_run(tmp_path)
    ids = results.scores.query("algorithm == 'ids'").set_index("variant")
    assert ids.noise_k["nedt_scale=2"] == pytest.approx(2 * ids.noise_k["nedt_scale=1"], rel=1e-3)
    assert ids.rmse_k["beam_scale=1.5"] > 1.3 * ids.rmse_k["beam_scale=1"]
    bg = {
        r["variant"]: r["parameters"]
        for r in results.record["resolved_parameters"]
        if r["setting"] == "bg"
    }
    assert bg["nedt_scale=2"]["smoothing"] > bg["nedt_scale=1"]["smoothing"]
    assert bg["beam_scale=1.5"]["pixel_km"] > bg["beam_scale=1"]["pixel_km"]
    [drawn] = variant_pictures(sections_of(results.cases), results.record, Palette(results.cases))
    assert drawn.title == "Band L, H, on EASE2_G9km"


def test_the_receiver_and_the_antenna_stay_the_same_unless_they_are_given():
    built, higher = instrument(), instrument(altitude_km=1000)
    widths_rad = [BandSampling(own, "L").beam.patterns[0].widths_rad for own in (built, higher)]
    assert widths_rad[1] == pytest.approx(widths_rad[0])
    assert higher.bands["L"].footprint_km[1] > 1.2 * 36
    assert instrument(altitude_km=1000, footprint_km=[60, 30]).bands["L"].footprint_km == (60, 30)
    assert instrument(integration_ms=4 * 55.6).bands["L"].nedt_k == pytest.approx(0.15)
    assert instrument(integration_ms=10, nedt_k=1).bands["L"].nedt_k == 1
    one = instrument(bands={"c": {"nedt_k": 2}}, scan={"rpm": 9})
    assert (one.bands["C"].nedt_k, one.bands["L"].nedt_k, one.scan.rpm) == (2, 0.3, 9)


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ({"nedt": 2}, "unknown key 'nedt'"),
        ({"altitude_km": 5}, "altitude_km = 5"),
        ({"scan": {"altitude_km": 700}}, "is a key of orbit"),
        ({"bands": {"W": {"nedt_k": 1}}}, "band 'W'"),
        ({"beam_scale": 0}, "beam_scale = 0"),
    ],
)
def test_a_bad_variant_is_refused(variant, words):
    with pytest.raises(InputError, match=rf"variants\[1\]: .*{words}"):
        instrument(**variant)


def test_a_second_pass_goes_the_other_way_with_its_own_noise():
    region = {"centre": [25, 38], "size_km": 250, "passes": [1, 2]}
    flat = [{"name": "dib", "radius_km": 40}]
    keys = scenario(region=region, scenes=[{"kind": "uniform"}], algorithms=flat, realisations=12)
    one, two = run(keys).scores.noise_k
    assert one / two == pytest.approx(np.sqrt(2), rel=0.1)
    passes = Scenario.load(keys).simulation.simulators[1].passes
    assert [np.sign(own.overpass.state(0.0)[1][2]) for own in passes] == [1, -1]


def test_the_simulated_passes_give_the_studys_product(tmp_path):
    region = {"centre": [25, 38], "size_km": 150, "passes": 2}
    keys = scenario(region=region, algorithms=["ids"], faults=[{"pointing_scan_deg": 0.2}])
    simulate(keys, tmp_path / "l1b.nc", extent="region")
    both = open_l1b([tmp_path / "l1b.nc", tmp_path / "l1b_pass2.nc"])
    regrid(both, "EASE2_G9km", "ids", output=tmp_path / "p.nc")
    own, theirs = run(keys | {"products": [{"file": str(tmp_path / "p.nc")}]}).cases
    assert rms(own.fields["estimate_k"] - theirs.fields["estimate_k"]) < 0.01
