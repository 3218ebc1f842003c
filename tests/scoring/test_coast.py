"""How near the coast a product is usable, on errors whose profile is known."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rgbeval import run
from rgbeval.report.documents import summary_markdown
from rgbeval.scoring.coast import Coast
from rgbeval.scoring.intervals import square_quarters
from tests.helpers import scenario

SIZE_KM, CELL_KM, FOOTPRINT_KM, DECAY_KM = 600, 9.0, 58.0, 15.0
X_KM, Y_KM = (a.ravel() for a in np.meshgrid(*[np.arange(-295.5, 300, CELL_KM)] * 2))
AWAY_KM = 0.9 * X_KM + 0.44 * Y_KM + 70
SPREAD = np.sqrt(1 + 60 * np.exp(-np.abs(AWAY_KM) / DECAY_KM))
USABLE_KM = DECAY_KM * np.log(60 / (1.5**2 - 1))
COAST = Coast(
    AWAY_KM, square_quarters(X_KM, Y_KM, SIZE_KM, FOOTPRINT_KM) // 4, 7.0, FOOTPRINT_KM, 2.0
)


def test_distances_and_the_offshore_error_follow_from_the_profile():
    scores = COAST.scores(SPREAD[None], SPREAD, is_retrieval=True)
    assert scores["usable_distance_km"] == pytest.approx(USABLE_KM, abs=1)
    assert scores["limit_distance_km"] == pytest.approx(DECAY_KM * np.log(60 / 3), abs=1)
    assert scores["offshore_rmse_k"] == pytest.approx(np.sqrt(1 + 60 * np.exp(-2)), rel=0.02)
    assert scores["never"] == ""


def test_a_few_bad_cells_far_out_do_not_decide_it():
    errors = SPREAD.copy()
    errors[np.argsort(AWAY_KM)[-12:]] = 3.0
    errors[np.flatnonzero(np.abs(AWAY_KM - 200) < 2)[:6]] = 4.0
    scores = COAST.scores(errors[None], errors, is_retrieval=True)
    assert scores["usable_distance_km"] == pytest.approx(USABLE_KM, abs=3)
    assert scores["never"] == "clean_distance_km limit_distance_km"


def test_leaving_the_coast_empty_does_not_pay():
    errors = np.where(AWAY_KM < 100, np.nan, SPREAD)[None]
    assert COAST.usable_distances_km(errors)[0] == pytest.approx(100, abs=COAST.bin_km)
    assert np.isnan(COAST.offshore_rms(errors))


def test_without_open_sea_it_is_not_measured():
    strait = Coast(np.minimum(AWAY_KM, 80), COAST.blocks, 7.0, FOOTPRINT_KM, 2.0)
    scores = strait.scores(SPREAD[None], SPREAD, is_retrieval=False)
    assert np.isnan(scores["usable_distance_km"]) and "usable" not in scores["never"]


def test_the_interval_covers_and_is_not_vacuous():
    random, side, sigma = np.random.default_rng(0), int(np.sqrt(len(X_KM))), 1.6
    found_km = []
    for _ in range(40):
        white = random.normal(size=(3, side, side))
        fields = gaussian_filter(white, (0, sigma, sigma), mode="wrap").reshape(3, -1)
        found_km.append(COAST.usable_distances_km(SPREAD * (fields[0] + fields[1:])))
    middle_km, low_km, high_km = np.array(found_km).T
    assert np.median(middle_km) == pytest.approx(USABLE_KM, abs=3)
    assert np.mean((low_km <= USABLE_KM) & (high_km >= USABLE_KM)) >= 0.9
    assert np.median(high_km - low_km) < 8 * middle_km.std()


@pytest.mark.usefixtures("no_footprints")
def test_never_is_said_and_fails_a_requirement_even_if_no_setting_does_better():
    coast = {"kind": "coastline", "centre": [14.0, -22.0]}
    scenes = [coast, coast | {"label": "faint", "sea": 100, "land": 100.001}]
    wanted = [{"score": "clean_distance_km", "at_most": 500}]
    keys = {"scenes": scenes, "clean_k": 1e-3, "requirements": wanted, "algorithms": ["ids"]}
    results = run(scenario(**keys, realisations=1, region={"centre": [25, 38], "size_km": 120}))
    assert list(results.scores.never) == ["clean_distance_km", ""]
    assert list(results.scores.requirements) == [
        "fail: clean_distance_km: at no distance is the error small enough",
        "pass",
    ]
    alone = run(
        scenario(**keys | {"scenes": [coast], "region": results.record["scenario"]["regions"][0]})
    )
    assert "| never |" in summary_markdown(alone)
