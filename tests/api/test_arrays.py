"""`score` and `resolution`, against closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtr

import rgbeval
from rgbeval import InputError
from tests.helpers import scenario


@pytest.mark.parametrize("seed", range(3))
def test_scores_are_those_of_plain_numpy(seed):
    random = np.random.default_rng(seed)
    truth = random.uniform(100, 250, (9, 7))
    estimate = truth + random.normal(1, 2, (5, 9, 7))
    truth[0, 0] = estimate[2, 3, 3] = np.nan
    error = (estimate - truth).reshape(5, -1)
    error = error[:, np.isfinite(error).all(axis=0)]
    expected = {
        "rmse_k": np.sqrt(np.mean(error**2)),
        "bias_k": error.mean(),
        "mae_k": np.abs(error).mean(),
        "noise_k": np.sqrt(error.var(axis=0, ddof=1).mean()),
        "coverage": 61 / 62,
    }
    assert rgbeval.score(truth, estimate)[list(expected)].to_dict() == pytest.approx(expected)


def test_it_agrees_with_a_study():
    [case] = rgbeval.run(scenario(realisations=1, algorithms="ids")).cases
    scores = rgbeval.score(case.fields["truth_k"], case.fields["estimate_k"])
    for name in "rmse_k", "bias_k", "mae_k", "max_error_k", "coverage":
        assert scores[name] == pytest.approx(case.score(name))


def test_missing_is_never_a_number():
    masked = np.ma.array([101.0, -999.0], mask=[False, True])
    assert list(rgbeval.score([100, 100], masked)[["rmse_k", "coverage"]]) == [1, 0.5]
    assert np.isnan(rgbeval.score([100, 100], masked).noise_k)
    empty = rgbeval.score([100, 100], [np.nan, np.nan])
    assert np.isnan(empty.rmse_k) and empty.coverage == 0


def test_data_arrays_are_matched_by_name_and_coordinate():
    axes = {"y": [0.1, 0.2, 0.3], "x": [1.0, 2.0, 3.0]}
    truth = xr.DataArray(np.arange(9.0).reshape(3, 3), axes)
    estimate = (truth + 1).T.isel(y=[2, 1]).assign_coords(y=np.float32([0.3, 0.2]))
    scores = rgbeval.score(truth, estimate)
    assert (scores.rmse_k, scores.coverage) == pytest.approx((1, 2 / 3))
    with pytest.raises(InputError, match="coordinate x"):
        rgbeval.score(truth, truth.assign_coords(x=[7.0, 8.0, 9.0]))
    with pytest.raises(InputError, match="dimensions"):
        rgbeval.score(truth, truth.expand_dims(look=2))


@pytest.mark.parametrize(
    ("truth", "estimate", "words"),
    [
        (np.ones((2, 3)), np.ones((3, 2)), "shape"),
        ([], [], "empty"),
        ([np.nan], [1], "every value is missing"),
        (["a"], [1], "not an array of numbers"),
        ([1], xr.Dataset({"bt_h": ("x", [1])}), "give one of bt_h"),
    ],
)
def test_what_cannot_be_scored_is_refused(truth, estimate, words):
    with pytest.raises(InputError, match=words):
        rgbeval.score(truth, estimate)


# Each edge's slope is one unit wide at half its peak.
EDGES = {
    "gaussian": lambda x: ndtr(x * np.sqrt(8 * np.log(2))),
    "boxcar": lambda x: np.clip(x + 0.5, 0, 1),
    "tanh": lambda x: 0.5 + np.tanh(x * 2 * np.arccosh(np.sqrt(2))) / 2,
    "lorentzian": lambda x: 0.5 + np.arctan(2 * x) / np.pi,
}


@pytest.mark.parametrize("shape", EDGES)
@pytest.mark.parametrize(("noise_k", "tolerance"), [(0, 0.05), (0.5, 0.08)])
@pytest.mark.parametrize(("width_km", "step_k"), [(8, 150), (40, -150)])
def test_the_width_of_a_known_edge(shape, noise_k, tolerance, width_km, step_k):
    random = np.random.default_rng(0)
    distance_km = random.uniform(-150, 150, (40, 50))
    values = 260 + step_k * EDGES[shape]((distance_km - 5) / width_km)
    found_km = rgbeval.resolution(distance_km, values + random.normal(0, noise_k, values.shape))
    assert found_km == pytest.approx(width_km, rel=tolerance)


KM = np.linspace(-100, 100, 40)


@pytest.mark.parametrize(
    "values",
    [np.ones(40), KM > 0, KM, np.random.default_rng(0).normal(size=40), np.full(40, np.nan)],
    ids=["flat", "sharper than the points", "ramp", "noise", "missing"],
)
def test_a_width_that_the_points_do_not_show_is_refused(values):
    with pytest.raises(InputError, match="cannot be measured"):
        rgbeval.resolution(KM, values)
