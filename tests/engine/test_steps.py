"""Filters and gap filling. `rgbeval validate` holds each step alone against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from rgbeval import Grid, InputError, Swath, regrid, run
from rgbeval.validation import bench
from tests.helpers import holding, plugin, rms, scenario

SIDE = 24
GRID = bench.square_grid(SIDE, 20)
ROW, COLUMN = np.indices((SIDE, SIDE))
TRUTH_K = 200 + 10 * np.sin(ROW / 4) * np.cos(COLUMN / 5)
IS_GAP = np.hypot(ROW - 10, COLUMN - 12) < 3.5
# One sample in the middle of each cell, so that the scan grid and the target are the same lattice.
SWATH = Swath(*GRID.lon_lat(ROW, COLUMN), band="L").with_footprint(30, 30)
NOISE = np.random.default_rng(0).normal(size=(40, SIDE, SIDE))


def gappy(values_k, nedt_k=0.5):
    return holding(SWATH, nedt_k, bt_h=np.where(IS_GAP, np.nan, values_k))


def other(values_k):
    return replace(holding(SWATH, 0.2, bt_h=values_k), band="C")


@pytest.mark.parametrize("when", ["steps_before", "steps_after"])
def test_the_filter_is_the_papers_three_by_three_mask(when):
    centre = (1 - np.exp(-1 / 0.32)) / 2
    side, corner = 0.5 / 4, (0.5 - centre) / 4
    mask = np.array([[corner, side, corner], [side, centre, side], [corner, side, corner]])
    values_k = TRUTH_K + NOISE[0]
    product = regrid(holding(SWATH, 1.0, bt_h=values_k), GRID, "dib", **{when: "filter"})
    inner = np.s_[1:-1, 1:-1]
    np.testing.assert_allclose(
        product.bt_h[inner], ndimage.convolve(values_k, mask)[inner], atol=1e-4
    )
    np.testing.assert_allclose(product.nedt_h[inner], np.linalg.norm(mask), rtol=1e-5)


@pytest.mark.parametrize("when", ["steps_before", "steps_after"])
def test_restoring_fills_one_ring_flags_it_and_leaves_the_rest(when):
    product = regrid(gappy(TRUTH_K), GRID, "dib", **{when: "Restore"})
    deep = ndimage.binary_erosion(IS_GAP, np.ones((3, 3)))
    np.testing.assert_array_equal(np.isnan(product.bt_h), deep)
    np.testing.assert_array_equal(product.filled_h, IS_GAP & ~deep)
    np.testing.assert_allclose(product.bt_h.values[~IS_GAP], TRUTH_K[~IS_GAP], atol=1e-4)


def test_the_swath_does_not_grow():
    wider = bench.square_grid(SIDE + 10, 20)
    options = {"steps_after": "recursive", "gap_reach_km": 10}
    assert regrid(gappy(TRUTH_K), wider, "dib", **options).bt_h.count() == SIDE**2


def test_a_gap_on_the_antimeridian_takes_from_both_sides():
    grid = Grid.named("EASE2_G36km")
    swath = Swath(*grid.lon_lat([200] * 3, [963, 0, 1]), {"tb": np.array([100, np.nan, 200])})
    found = regrid(swath, grid, "dib", steps_after="restore", gap_reach_km=5)
    assert found.tb.values[0, 0] == pytest.approx(150)


@pytest.mark.parametrize("when", ["steps_before", "steps_after"])
def test_another_band_fills_a_gap_and_is_declared(when):
    swaths = [gappy(TRUTH_K), other(0.7 * TRUTH_K + 30 + np.cos(ROW / 8 - 1.25))]
    plain, debiased = (
        regrid(swaths, GRID, "dib", fill_band="c", fill_debias=choice, **{when: "fill"})
        for choice in (False, None)
    )
    errors_k = [rms((each.bt_h.values - TRUTH_K)[IS_GAP]) for each in (plain, debiased)]
    assert errors_k[1] < min(errors_k[0], 0.3) and debiased.extra_information == "band c"
    np.testing.assert_array_equal(debiased.filled_h, 2 * IS_GAP)


@pytest.mark.parametrize(
    ("algorithm", "steps"),
    [
        ("bg", {"steps_after": "restore+filter"}),
        ("bg", {"steps_before": "restore+restore+filter", "ring_sigma": 1}),
        ("landweber", {"steps_after": "filter", "draws": 40}),
        ("gaussian", {"steps_before": "recursive", "steps_after": "recursive"}),
        ("dib", {"steps_after": "fill", "fill_band": "C"}),
    ],
)
def test_the_stated_noise_is_the_spread_over_realisations(algorithm, steps):
    runs = {f"run{n}": np.where(IS_GAP, np.nan, TRUTH_K + 0.5 * own) for n, own in enumerate(NOISE)}
    lent = {f"run{n}": TRUTH_K + 0.2 * own for n, own in enumerate(NOISE[::-1])}
    swaths = [holding(SWATH, 0.5, **runs), replace(holding(SWATH, 0.2, **lent), band="C")]
    product = regrid(swaths, GRID, algorithm, band="L", **steps)
    observed_k = np.std([product[name] for name in runs], axis=0, ddof=1)
    for where in IS_GAP, ~IS_GAP:
        assert rms(product.nedt_run0.values[where]) == pytest.approx(
            rms(observed_k[where]), rel=0.12
        )


def test_the_recursive_filter_lowers_the_error_of_a_noisy_field():
    product = regrid(
        holding(SWATH, 3.0, bt_h=TRUTH_K + 3 * NOISE[0]), GRID, "dib", steps_after="recursive"
    )
    assert rms(product.bt_h - TRUTH_K) < 0.6 * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps_after": "restor"}, "did you mean 'restore'"),
        ({"steps_after": "fill"}, "needs fill_band"),
        ({"ring_sigma": 1}, "needs steps_before or steps_after"),
        ({"steps_after": "recursive"}, "needs the noise"),
    ],
)
def test_bad_steps(options, message):
    with pytest.raises(InputError, match=message):
        regrid(gappy(TRUTH_K, None), GRID, "dib", **options)


def test_a_study_scores_the_gaps_apart_and_tells_clustered_from_random():
    keys = scenario(
        faults=[{"gap_share": 0.5, "gap_km": [0, 80]}],
        region={"centre": [25.0, 38.0], "size_km": 500},
        algorithms=[{"name": "nn", "radius_km": 9, "steps_after": "recursive", "gap_reach_km": 30}],
    )
    strewn, clustered = run(keys).scores.itertuples()
    assert strewn.d_m < 1.25 * strewn.d_r and clustered.d_m > 1.5 * clustered.d_r
    assert clustered.restored_rmse_k > clustered.rmse_k > clustered.unrestored_rmse_k
    shares = np.array([clustered.restored_share, 1 - clustered.restored_share])
    parts = np.square([clustered.restored_rmse_k, clustered.unrestored_rmse_k])
    assert shares @ parts == pytest.approx(clustered.rmse_k**2) and 0.4 < shares[0] < 0.8


def test_the_recursive_filter_states_the_noise_of_the_mean_that_it_falls_back_on():
    runs = {f"run{n}": 200 + 0.5 * own for n, own in enumerate(NOISE)}
    product = regrid(
        holding(SWATH, 0.5, **runs), GRID, "dib", steps_after="recursive", recursive_correlation=0
    )
    assert product.nedt_run0.min() >= 0.5 / SIDE


def test_a_window_equals_those_cells_of_the_whole():
    options = {"grid": GRID, "algorithm": "dib", "steps_after": "restore+restore+filter"}
    whole, part = (regrid(gappy(TRUTH_K), window=w, **options) for w in (None, (8, 11, 10, 13)))
    np.testing.assert_allclose(part.bt_h, whole.bt_h[8:12, 10:14])


@pytest.mark.parametrize("when", ["steps_before", "steps_after"])
def test_a_plugins_own_nedt_gives_way_to_draws(when, tmp_path):
    own = plugin(tmp_path, "pass")["file"]  # Nearest neighbour, which claims 1 K.
    found, exact = (
        regrid(holding(SWATH, 0.5, bt_h=200), GRID, name, **{when: "filter"})
        for name in (own, "nn")
    )
    assert rms(found.nedt_h) == pytest.approx(rms(exact.nedt_h), rel=0.05)
