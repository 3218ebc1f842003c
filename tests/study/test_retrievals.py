"""Retrievals: their values, their table, and what judges them."""

import numpy as np
import pandas as pd
import pytest

from rgbeval import InputError, compare, open_run, run, tune
from rgbeval.report.documents import report_html, summary_markdown
from rgbeval.results.verdict import verdicts
from tests.helpers import scenario

pytestmark = pytest.mark.usefixtures("no_footprints")
WEATHER = {"kind": "earth", "wind_m_s": 9, "vapour_mm": 20, "cloud_mm": 0.1}
SMALL = {"centre": [25, 38], "size_km": 40}


def study(retrieval, scene, bands=("L",), **changes):
    keys = {"scenes": [scene], "retrievals": [retrieval], "algorithms": ["ids"], "realisations": 1}
    return scenario(**keys | {"instrument": {"name": "cimr", "bands": list(bands)}} | changes)


@pytest.mark.parametrize(
    ("name", "bands", "states", "within"),
    [
        ("salinity", ["L"], [{"salinity_psu": [12, 37], "sea_temperature_k": [273, 301]}], 0.05),
        ("sea_temperature", ["C"], [{"sea_temperature_k": [272, 303]}], 0.2),
        ("soil_moisture", ["L"], [{"land": 1, "soil_moisture": [0.03, 0.45]}], 0.005),
        (
            "ice_concentration",
            ["C", "KA"],
            [{"ice_concentration": [0, 0.8], "multi_year_share": 0.7}],
            2,
        ),
        ("ice_concentration", ["K", "KA"], [{"ice_concentration": 1, "multi_year_share": 1}], 2),
        ("ice_concentration", ["KA"], [{"ice_concentration": 0.4, "incidence_deg": 53}], 2),
    ],
)
def test_without_noise_a_uniform_state_comes_back(name, bands, states, within):
    grid = {"grid": "EASE2_G25km" if bands == ["L"] else "EASE2_G9km"}
    region = SMALL | {"size_km": 100 if bands == ["L"] else 25}
    keys = study(name, WEATHER | states[0], bands, region=region, targets=[grid])
    keys["instrument"]["oversampling"] = 1
    results = run(keys)
    assert len(results.retrieved) >= 1
    assert (results.retrievals.floor_rmse < within / 10).all()
    for case in results.retrieved:
        assert np.abs(case.fields["noise_free_k"] - case.fields["truth_k"]).max() < within


def test_salinity_has_the_noise_that_its_sensitivity_implies():
    sea = {"kind": "earth", "sea_temperature_k": 293.15, "atmosphere": "none"}
    results = run(study("salinity", sea, algorithms=["nn"], realisations=8))
    per_psu = np.hypot(0.39, 0.70)  # Of H and V at 52°.
    expected = results.scores.noise_k.mean() / per_psu
    assert results.retrievals.noise[0] == pytest.approx(expected, rel=0.08)


@pytest.fixture(scope="module")
def coast(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coast")
    keys = study("salinity", "river_plume", algorithms=["nn", "ids"], realisations=2)
    keys["retrievals"] = [{"name": "salinity", "limit": 2}, "soil_moisture"]
    keys["region"] = {"centre": [25, 38], "size_km": 450}
    keys["requirements"] = [{"retrieval": "salinity", "score": "noise", "at_most": 0.6}]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rgbeval.report.run_folder.report_html", lambda results: "")
        return folder, run(keys, folder)


def test_the_table_follows_from_the_fields_and_is_stored_whole(coast):
    folder, results = coast
    table = pd.read_csv(folder / "retrievals.csv")
    wanted = "scene target algorithm parameters retrieval unit rmse bias floor_rmse"
    assert list(table)[:9] == wanted.split()
    assert table.unit.tolist() == ["psu", "psu", "m³/m³", "m³/m³"]
    stored = open_run(folder)
    pd.testing.assert_frame_equal(stored.retrievals, results.retrievals, rtol=1e-5)
    for case, floor in zip(stored.retrieved, table.floor_rmse, strict=True):
        errors = case.fields["floor_k"] - case.fields["truth_k"]
        assert np.sqrt(np.nanmean(errors**2)) == pytest.approx(floor, rel=1e-2)
    assert (table.floor_rmse < table.rmse / 5).all()


def test_only_pure_cells_are_scored_and_the_error_falls_away_from_the_coast(coast):
    results = coast[1]
    land, (sea, _, soil, _) = results.cases[0].fields["state_land"], results.retrieved
    assert np.array_equal(sea.fields["is_scored"], land <= 0.001)
    assert (land[soil.fields["is_scored"]] >= 0.999).all()
    assert sea.fields["coast_rmse_k"][-1] > 5 * sea.fields["coast_rmse_k"][0]
    assert 20 < sea.score("limit_distance_km") < 80


def test_a_requirement_binds_its_retrieval_alone(coast):
    results = coast[1]
    assert [text[:11] for text in results.retrievals.requirements] == [
        "fail: noise",
        "pass",
        "",
        "",
    ]
    assert not results.scores.requirements.any()
    assert list(verdicts(results.every_case)[0].ranking) == ["ids"]


def test_the_documents_show_state_bands_and_retrievals(coast):
    results = open_run(coast[0])
    assert "**Salinity on EASE2_G9km.** ids is the only" in summary_markdown(results)
    page = report_html(results)
    for words in ('id="scenes"', 'id="retrievals"', "inverts the simulator", "given the true sea"):
        assert words in page


def test_the_gate_judges_a_retrieval_in_its_own_unit(coast, tmp_path):
    folder = coast[0]
    assert compare(folder, folder).passed
    (tmp_path / "scores.csv").write_bytes((folder / "scores.csv").read_bytes())
    assert compare(tmp_path, folder).passed
    assert not compare(folder, tmp_path).passed
    table = pd.read_csv(folder / "retrievals.csv", keep_default_na=False)
    table.loc[3, "rmse"] *= 1.01
    table.to_csv(tmp_path / "retrievals.csv", index=False)
    changes = compare(folder, tmp_path).changes
    assert changes[["channel", "score", "is_worse"]].values.tolist() == [
        ["soil_moisture", "rmse", True]
    ]


@pytest.mark.usefixtures("no_report")
def test_a_later_run_leaves_no_retrievals_of_an_earlier_one(tmp_path):
    run(study("salinity", WEATHER), tmp_path)
    run(scenario(algorithms=["nn"]), tmp_path)
    assert not list(tmp_path.glob("retrievals.*"))


def test_a_users_file_gets_one_run_and_never_its_own_field(tmp_path):
    (tmp_path / "mine.py").write_text(
        'field = "salinity_psu"\n\n'
        "def retrieve(inputs):\n"
        '    assert field not in inputs.state and inputs.brightness_k["L", "v"].ndim == 1\n'
        '    return 30 + inputs.state["wind_m_s"]\n'
    )
    [row] = run(study({"file": str(tmp_path / "mine.py")}, WEATHER)).retrievals.itertuples()
    assert (row.retrieval, row.unit, row.bias, row.floor_rmse) == ("mine", "psu", 4, 4)


def test_a_function_that_fails_fails_alone():
    def broken(inputs):
        return [1, 2]

    keys = study("salinity", WEATHER)
    keys["retrievals"] += [{"function": broken, "field": "wind_m_s"}]
    good, bad = run(keys).retrievals.status
    assert good == "ok"
    assert "retrieval broken: returned the shape (2,)" in bad


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (study("salinty", WEATHER), "salinity"),
        (study("salinity", {"kind": "step"}), "needs a scene of the kind earth"),
        (study("ice_concentration", WEATHER), "needs h and v of a band from 35 to 38 GHz"),
        (study({"file": "absent.py"}, WEATHER), "no such file"),
        (
            study(
                "salinity",
                WEATHER,
                requirements=[{"retrieval": "ice", "score": "rmse", "at_most": 1}],
            ),
            "retrieval 'ice'",
        ),
    ],
)
def test_a_retrieval_that_cannot_run_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        run(keys)


def test_a_retrieval_without_its_surface_is_remarked_on(caplog):
    assert not run(study("soil_moisture", WEATHER)).retrieved
    assert "no scene has a point that is wholly ground" in caplog.text


def test_tuning_for_a_retrieval_lowers_its_error():
    ids = {"name": "gaussian", "sigma_km": {"low": 5, "high": 80}}
    keys = study("salinity", "open_sea", algorithms=[ids])
    keys["tune"] = {"retrieval": "salinity", "budget": 6, "test_realisations": 1}
    [choice] = tune(keys).choices.itertuples()
    assert choice.unit == "psu"
    assert choice.gain > 0.2
