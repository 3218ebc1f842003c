"""Plug-ins that are built to flatter a score, and must not win by it."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

import rgbeval
from rgbeval.report.documents import summary_markdown
from rgbeval.results.verdict import verdicts
from rgbeval.scoring.features import feature_resolution_km
from tests.helpers import scenario

pytestmark = pytest.mark.usefixtures("no_footprints")


def smoothed(samples, points, sigma_km):
    tree = cKDTree(np.column_stack([samples.x_km, samples.y_km]))
    km, nearest = tree.query(np.column_stack([points.x_km, points.y_km]), min(tree.n, 24))
    weights = np.exp(-((km.reshape(len(km), -1) / sigma_km) ** 2) / 2) + 1e-30
    return (weights * samples.values[nearest].reshape(weights.shape)).sum(axis=1) / weights.sum(
        axis=1
    )


class Steepened(rgbeval.Plugin):
    """A smoother, and then a curve that makes every edge look sharp."""

    name = "steepened"
    draws: int = 0
    gain: float = 5.0
    own_levels: bool = False

    def regrid(self, samples, points):
        low, high = np.percentile(samples.values, [2, 98]) if self.own_levels else (100, 250)
        middle, half = (high + low) / 2, (high - low) / 2 + 1e-6
        return middle + half * np.tanh(self.gain * (smoothed(samples, points, 8) - middle) / half)


class Choosy(rgbeval.Plugin):
    """Blurs, and leaves empty the cells where that shows."""

    name = "choosy"
    draws: int = 0
    within_k: float = 0.0

    def regrid(self, samples, points):
        values = smoothed(samples, points, 12)
        return np.where(np.abs(values - 175) < self.within_k, np.nan, values)


def on_a_step(**changes):
    step, region = {"kind": "step", "low": 100, "high": 250}, {"centre": [25, 38], "size_km": 300}
    return scenario(scenes=step, region=region, realisations=2) | changes


@pytest.mark.parametrize("own_levels", [False, True])
@pytest.mark.parametrize(("score", "km"), [("resolution_km", 30), ("resolution_across_km", 26)])
def test_a_steepened_edge_meets_no_requirement(own_levels, score, km):
    results = rgbeval.run(
        on_a_step(
            algorithms=["bg", Steepened(own_levels=own_levels)],
            requirements={"score": score, "at_most": km},
        )
    )
    honest, steepened = results.scores.itertuples()
    assert steepened.resolution_km < 15 < 35 < steepened.feature_resolution_km
    assert "resolves features" in steepened.concerns and not honest.concerns
    assert (honest.requirements, steepened.requirements[:4]) == ("pass", "fail")
    assert list(verdicts(results.cases)[0].ranking) == ["bg"]


def test_tuning_does_not_steepen_for_resolution():
    keys = on_a_step(algorithms={"name": Steepened, "gain": {"low": 1, "high": 8}})
    tuning = rgbeval.tune(keys | {"tune": {"objective": "resolution_km", "budget": 6}})
    assert tuning.parts[0].searches[0].tuned.algorithm.gain < 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("width_km", [12, 30, 70])
def test_features_give_a_gaussian_blur_its_width(seed, width_km):
    random, per_km = np.random.default_rng(seed), np.arange(1, 25) / 400
    phases_rad = 2 * np.pi * per_km[:, None] * random.uniform(-250, 250, 3000)
    kept = np.exp(-2 * (np.pi * per_km * width_km / 2.35482) ** 2)
    found_km = feature_resolution_km(phases_rad, per_km, 7 + kept @ np.sin(phases_rad))
    assert found_km == pytest.approx(width_km, rel=1e-3)


def test_leaving_cells_empty_never_improves_a_rank():
    rivals = ["nn", "ids", {"name": "bg", "smoothing": 0.1}]
    alone = verdicts(rgbeval.run(on_a_step(algorithms=rivals)).cases)[0].ranking
    dropping = [Choosy(within_k=within_k) for within_k in (0, 1, 8, 15)]
    results = rgbeval.run(on_a_step(algorithms=[*rivals, *dropping]))
    [verdict], choosy = verdicts(results.cases), results.scores.query("algorithm == 'choosy'")
    assert 0.95 < choosy.coverage.min() < 0.97 and choosy.filled_rmse_k.argmin() == 3
    assert list(verdict.ranking) == [*alone, *(f"choosy {own}" for own in choosy.parameters)]
    assert {name: verdict.ranking[name] for name in alone} == pytest.approx(alone)
    assert ["charged" in text for text in choosy.concerns] == [False, True, True, True]
    assert "empty charged" in summary_markdown(results)


def test_it_meets_no_requirement_that_way_and_is_not_tuned_to():
    [own] = rgbeval.run(on_a_step(algorithms=Choosy(within_k=15))).scores.rmse_k
    limit = {"score": "rmse_k", "at_most": 1.01 * own}
    results = rgbeval.run(on_a_step(algorithms=["bg", Choosy(within_k=15)], requirements=limit))
    assert [text[:4] for text in results.scores.requirements] == ["pass", "fail"]
    keys = on_a_step(algorithms={"name": Choosy, "within_k": {"low": 1, "high": 4}})
    [search] = rgbeval.tune(keys | {"tune": {"budget": 6}}).parts[0].searches
    assert search.tuned.algorithm.within_k == 0


def test_a_footprint_is_matched_with_its_sidelobes():
    instrument = {"name": "cimr", "bands": "C", "channels": "h", "oversampling": 1}
    keys = on_a_step(
        instrument=instrument,
        region={"centre": [25, 38], "size_km": 100},
        scenes={"kind": "ice_edge"},
        targets={"band": "L"},
        algorithms=[
            {"name": "cg", "draws": 0},
            {"name": "cg", "draws": 0, "target_cutoff_db": -30},
        ],
    )
    whole_k, cut_k = rgbeval.run(keys).scores.noise_free_rmse_k
    assert whole_k < 0.5 * cut_k
