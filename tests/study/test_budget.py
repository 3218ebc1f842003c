"""Error budgets, against closed forms and against studies with the faults themselves."""

import numpy as np
import pandas as pd
import pytest

from rgbeval import InputError, open_run, run, tune
from rgbeval.report.documents import report_html, summary_markdown
from rgbeval.scenario.scenario import Scenario
from rgbeval.scoring.tolerance import change_at, greatest_factor
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.programs import call_count
from tests.helpers import scenario, simulator

pytestmark = pytest.mark.usefixtures("no_footprints")
REGION = {"centre": [25.0, 38.0], "size_km": 120}
NEDT_K = simulator("smap").sampling("L").nedt_k


def study(budget, **changes):
    keys = {"budget": budget, "region": REGION, "algorithms": ["nn"], "realisations": 2}
    return scenario(**keys | {"scenes": [{"kind": "uniform"}]} | changes)


def terms(results, query="unit == 'K'"):
    return results.budget.query(query).set_index("term")


def at_most(limit, score="rmse_k", **filters):
    return [{"score": score, "at_most": limit, **filters}]


@pytest.fixture(scope="module")
def biased(tmp_path_factory):
    folder = tmp_path_factory.mktemp("biased")
    faults = {"bias_k": 0.5, "mask_shift_km": 1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rgbeval.report.run_folder.report_html", lambda results: "")
        return run(study(faults, realisations=32, requirements=at_most(3.0)), folder), folder


def test_a_bias_and_the_noise_add_in_squares(biased):
    found = terms(biased[0])
    assert list(found.index) == ["blur", "noise", "bias_k", "mask_shift_km", "all"]
    assert found.rmse["blur"] < 1e-3 and found.rmse["mask_shift_km"] == 0
    assert found.rmse["bias_k"] == pytest.approx(0.5, abs=1e-4)
    assert found.rmse["noise"] == pytest.approx(NEDT_K, rel=0.02)
    assert found.rmse["all"] == pytest.approx(np.hypot(NEDT_K, 0.5), rel=0.02)
    assert found.tolerable["bias_k"] == pytest.approx(np.sqrt(3**2 - NEDT_K**2), rel=0.02)
    assert found.note["mask_shift_km"] == "it has no effect"
    assert found.tolerable[["blur", "noise", "all"]].isna().all()


def test_a_budget_is_stored_shown_and_can_be_run_again(biased):
    results, folder = biased
    stored = open_run(folder)
    pd.testing.assert_frame_equal(stored.budget, results.budget, rtol=1e-5)
    tolerable = f"{terms(results).tolerable['bias_k']:.2g}"
    assert f"| bias_k | 0.5 | 0.5 | {tolerable} |" in summary_markdown(stored)
    assert '<details id="budget">' in (page := report_html(stored)) and "Tolerable" in page
    again = Scenario.load(folder / "run.json").simulation.budget
    assert [(own.key, own.size) for own in again.terms] == [("bias_k", 0.5), ("mask_shift_km", 1)]


@pytest.mark.usefixtures("no_report")
def test_a_run_without_a_budget_leaves_no_stale_one(tmp_path):
    keys = study({"bias_k": 1})
    assert run(keys, tmp_path).budget.tolerable.isna().all() and (tmp_path / "budget.csv").exists()
    assert run(keys | {"budget": None}, tmp_path).budget.empty
    assert not (tmp_path / "budget.csv").exists()


def test_a_pointing_error_on_a_ramp_gives_slope_times_shift():
    ramp = {"kind": "sine", "angle_deg": 90, "wavelength_km": 6000, "low": 0, "high": 300}
    slope = 150 * 2 * np.pi / 6000
    keys = study({"shift_km": 2, "pointing_scan_deg": 0.5}, scenes=[ramp])
    found = terms(run(keys))
    assert found.rmse["shift_km"] == pytest.approx(slope * 2, rel=0.01)
    # Half a degree of a circle of 502 km, across a track that heads 11° west of north.
    moved_km = 502 * np.radians(0.5) * np.cos(np.radians(11))
    assert found.rmse["pointing_scan_deg"] == pytest.approx(slope * moved_km, rel=0.03)


@pytest.mark.parametrize(
    ("fault", "limit_k"),
    [
        ({"shift_km": 0.2}, 33),
        ({"beam_width": 1.01}, 31.5),
        ({"spike_share": 0.01, "spike_k": 200}, 35),
        ({"bias_k": -40}, 33),
    ],
)
def test_at_its_tolerable_size_a_fault_just_meets_the_requirement(fault, limit_k):
    keys = study(fault, scenes=[{"kind": "step"}], algorithms=["ids"])
    results, key = run(keys | {"requirements": at_most(limit_k)}), next(iter(fault))
    found = terms(results)
    assert found.rmse["blur"] == pytest.approx(results.scores.noise_free_rmse_k[0])
    assert found.note[key] == "" and results.scores.rmse_k[0] < 0.96 * limit_k
    faults = [fault, fault | {key: found.tolerable[key]}]
    given_k, tolerable_k = run(keys | {"budget": None, "faults": faults}).scores.rmse_k
    assert found.rmse["all"] == pytest.approx(given_k, rel=1e-5)
    assert tolerable_k == pytest.approx(limit_k, rel=0.03 if "spike_k" in fault else 0.01)


def test_where_the_perfect_instrument_fails_no_fault_is_tolerable():
    found = terms(run(study({"beam_width": 1.1}, requirements=at_most(0.1))))
    assert found.tolerable["beam_width"] == 1 and "fail without it" in found.note["beam_width"]


def test_a_requirement_binds_the_faults_that_it_names():
    wanted = [*at_most(0.2, "bias_k", faults="none"), *at_most(1.0, "bias_k", faults="Budget")]
    wanted += at_most(1.9, "bias_k", faults=["bias_k=2"])
    keys = study({"bias_k": 0.1}, faults=["none", {"bias_k": [2, 3]}], requirements=wanted)
    results = run(keys | {"realisations": 16})
    assert [own[:4] for own in results.scores.requirements] == ["pass", "fail", ""]
    assert terms(results).tolerable["bias_k"] == pytest.approx(1 - results.scores.bias_k[0], 1e-3)


def test_a_retrieval_has_a_budget_in_its_own_unit(monkeypatch):
    simulated, mixed_k = [], Simulator.mixed_k
    monkeypatch.setattr(Simulator, "mixed_k", lambda *a: simulated.append(a) or mixed_k(*a))
    sea = {"kind": "earth", "sea_temperature_k": 293.15, "atmosphere": "none", "wind_m_s": 10}
    budget = {"bias_k": 0.2, "pointing_tilt_deg": 0.05, "ancillary": {"wind_m_s": 1}}
    keys = study(
        budget, scenes=[sea], retrievals=["salinity"], instrument={"name": "cimr", "bands": "L"}
    )
    keys |= {"region": REGION | {"size_km": 400}, "targets": [{"grid": "EASE2_G25km"}]}
    keys["instrument"] |= {"step_km": 4, "oversampling": 1}
    results = run(keys)
    found, per_psu = terms(results, "unit == 'psu'"), np.array([0.39, 0.70])
    assert set(found.retrieval) == {"salinity"}

    def psu(change_k):
        return abs(per_psu @ change_k / (per_psu @ per_psu))

    assert found.rmse["bias_k"] == pytest.approx(psu([0.2, 0.2]), rel=0.05)
    # The true incidence is 0.067° more than the stated one, which is all that a retrieval knows.
    tilted = psu(0.067 * np.array([-1.15, 2.16]))
    assert found.rmse["pointing_tilt_deg"] == pytest.approx(tilted, rel=0.15)
    assert found.rmse["ancillary.wind_m_s"] == pytest.approx(psu([0.28, 0.2]), rel=0.3)
    assert terms(results, "channel == 'h'").rmse["ancillary.wind_m_s"] == 0
    assert len(simulated) == 3, "The study, and the budget's perfect and tilted beams."


def test_faults_that_lose_samples_have_terms_too():
    budget = {"lost_scans": 0.3, "gap_share": 0.5, "gap_noise_k": 10, "bands": {"L": {"bias_k": 1}}}
    keys = study(budget, realisations=8, algorithms=["ids"])
    found = terms(run(keys))
    assert list(found.index[2:-1]) == ["lost_scans", "gap_share", "bands.L.bias_k"]
    assert found.rmse["bands.L.bias_k"] == pytest.approx(1, abs=1e-4)
    assert 0 < found.rmse["lost_scans"] < found.rmse["gap_share"]
    whole = run(keys | {"budget": None, "faults": budget}).scores.rmse_k[0]
    assert found.rmse["all"] == pytest.approx(whole, rel=1e-5)


def test_the_calls_of_a_program_count_the_budget():
    plain, budgeted = (Scenario.load(study(own)) for own in (None, {"bias_k": 1}))
    assert call_count(budgeted) >= call_count(plain) + 1 + 3 * 2


def test_a_size_is_found_between_and_beyond_the_known_ones():
    changes = {1.0: np.array(2.0), 4.0: np.array(5.0)}
    assert [change_at(changes, own, 1.0) for own in (0.5, 2, 8)] == [1, 3, 10]
    assert change_at({1.0: np.array(2.0)}, 9, 0.5) == 6
    assert greatest_factor(lambda own: own < 37.3 or own > 90, 100) == pytest.approx(37.3, 1e-3)
    assert greatest_factor(lambda own: True, np.inf) == np.inf


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": {}}, "budget: has no fault"),
        ({"budget": {"spike_k": 5, "bias_k": 0}}, "budget: has no fault"),
        ({"budget": {"bias_k": [1, 2]}}, "one size of each fault"),
        ({"budget": {"bais_k": 1}}, "bais_k.*bias_k"),
        ({"budget": {"bias_k": 99}}, "budget: bias_k = 99"),
        ({"budget": {"bands": {"Ka": {"bias_k": 1}}}}, "budget: bands: .*Ka"),
        ({"faults": "usual"}, "usual.*typical"),
        ({"faults": {"bias_k": {"L": 1}}}, r"give bands\.l\.bias_k"),
        ({"faults": {"bands": {"L": {"bias_k": "x"}}}}, r"bands\.L: bias_k = 'x'"),
        ({"faults": {"bands": {"L": {"label": "x"}}}}, "label is for all bands"),
        ({"faults": {"bands": "L"}}, "must be a table"),
        ({"faults": {"ancillary": {"wind": 1}}}, "ancillary: .*wind_m_s"),
        ({"faults": {"ancillary": {"wind_m_s": -1}}}, "wind_m_s = -1"),
        ({"requirements": at_most(1, faults="typical")}, r"requirements\[1\]: .*typical.*none"),
    ],
)
def test_bad_faults_are_refused_by_name(changes, words):
    with pytest.raises(InputError, match=f"(?i){words}"):
        Scenario.load(study({"bias_k": 1}) | changes)


def test_tuning_does_not_drop_a_budget_silently():
    with pytest.raises(InputError, match="is for `rgbeval run`"):
        tune(study({"bias_k": 1}))


def test_named_sets_keep_their_names_and_state_their_sizes():
    sets = ["none", "typical", {"name": "typical", "beam_width": [1.1, 1.2]}]
    loaded = Scenario.load(study("typical", faults=sets))
    labels = [own.label for own in loaded.simulation.faults]
    assert labels == ["none", "typical", "typical beam_width=1.1", "typical beam_width=1.2"]
    assert loaded.simulation.budget.all == loaded.simulation.faults[1].model_copy(
        update={"label": None}
    )
    again = Scenario.load(loaded.resolved()).simulation
    assert again.faults == loaded.simulation.faults and again.budget == loaded.simulation.budget
