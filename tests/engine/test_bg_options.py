"""What the options of Backus-Gilbert are for."""

import json

import numpy as np
import pytest
import xarray as xr

from rgbeval import InputError, Tile, plan, regrid, run
from rgbeval.validation import bench
from tests.helpers import holding, rms

PLACES_KM = bench.strewn_km(30, 150)
NOISE_K = np.random.default_rng(0).normal(0, 0.5, 900)
SWATH = bench.swath_at(PLACES_KM, {"bt_h": 200 + NOISE_K}).with_footprint(40, 30).with_nedt(0.5)
GRID = bench.square_grid(9, 12)


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "distance"},
        {"quadrature": "fejer2"},
        {"quadrature": "coast"},
        {"svd_share": 0.1},
        {"gain_area": 0.5},
        {"penalty": "blend", "merge_km": 15},
        {"smoothing": "Auto"},
    ],
)
def test_a_flat_scene_stays_flat(options):
    assert np.abs(regrid(holding(SWATH, bt_h=250), GRID, **options).bt_h - 250).max() < 1e-3


def test_the_blend_is_unity_inside_the_swath_and_distance_at_its_edge():
    row = {"grid": bench.square_grid(31, 10), "window": (15, 15, 15, 30)}
    unity, distance, blend = (
        regrid(SWATH, quadrature="trapezoid", penalty=name, **row).nedt_h.values[0]
        for name in ("unity", "distance", "blend")
    )
    np.testing.assert_allclose(blend[:5], unity[:5])
    assert blend[-1] == pytest.approx(distance[-1]) and distance[-1] < 0.8 * unity[-1]


def test_automatic_smoothing_follows_the_scene_and_states_its_own_noise():
    swath = holding(SWATH, 0.5, bt_h=200 + NOISE_K, bt_v=NOISE_K + 80 * np.tanh(PLACES_KM[0] / 20))
    product = regrid(swath, GRID, smoothing="auto")
    chosen = {name: own["smoothing"] for name, own in json.loads(product.estimated).items()}
    assert chosen["bt_h"] > 20 * chosen["bt_v"] and rms(product.bt_h - 200) < 0.2
    for name, smoothing in chosen.items():
        fixed = regrid(swath, GRID, smoothing=smoothing)
        for variable in name, name.replace("bt", "nedt"):
            np.testing.assert_allclose(product[variable], fixed[variable], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"quadrature": "trapezoid"}, {"smoothing": "auto"}])
def test_noisy_samples_are_played_down_without_new_footprints(options, monkeypatch):
    is_hit = np.arange(900) % 7 == 0
    values, nedt = {"bt_h": 200 + NOISE_K + 40 * is_hit}, {"bt_h": np.where(is_hit, 40, 0.5)}
    kept = plan(SWATH, GRID, **options)
    clean = kept.apply()
    monkeypatch.delattr("rgbeval.engine.tiles.Tile.responses")
    assert rms(kept.apply(values).bt_h - 200) > 5
    assert rms(kept.apply(values, nedt).bt_h - 200) < 1.5 * rms(clean.bt_h - 200)


@pytest.mark.parametrize("smoothing", [-1, "best", float("nan")])
def test_a_bad_smoothing_is_refused(smoothing):
    with pytest.raises(InputError, match="at least 0, or auto"):
        regrid(SWATH, GRID, smoothing=smoothing)


def test_nodes_that_the_footprints_would_fall_between_are_refused():
    with pytest.raises(InputError, match="nodes = 6: these footprints and neighbours need"):
        regrid(SWATH, GRID, nodes=6)


def test_a_crowded_tile_is_worked_in_strips_that_change_nothing(monkeypatch):
    sizes, project = [], Tile._project
    monkeypatch.setattr(Tile, "_project", lambda *a: sizes.append(len(a[1])) or project(*a))

    def twice():
        """The second time from the equations that the plan has kept."""
        kept = plan(SWATH, bench.square_grid(25, 12), "bg", neighbours=12, tile_km=400)
        first = kept.apply()
        found, sizes[:] = max(sizes), []
        return first, kept.apply(nedt={"bt_h": 0.5 + NOISE_K**2}), found

    *whole, whole_size = twice()
    monkeypatch.setattr("rgbeval.engine.algorithms.backus_gilbert.bg._CROWDED", 0.04)
    *strips, strip_size = twice()
    assert strip_size < 0.7 * whole_size and not sizes
    for pair in zip(whole, strips, strict=True):
        xr.testing.assert_allclose(*pair, rtol=1e-6)


@pytest.mark.parametrize("given", [{}, {"neighbours": 32, "smoothing": 0.05}])
def test_coarse_pixels_for_wide_cells_cost_no_accuracy(given, no_report, no_footprints):
    keys = {
        "instrument": {"name": "smap", "channels": "h", "step_km": 2},
        "region": {"centre": [25, 38], "size_km": 400},
        "realisations": 1,
        "scenes": {"name": "aegean"},
        "targets": {"grid": "EASE2_G36km"},
        "algorithms": [{"name": "bg", **given}, {"name": "bg", "pixel_km": 4.88, **given}],
    }
    coarse_k, fine_k = run(keys).scores.rmse_k
    assert 0.98 < coarse_k / fine_k <= 1
