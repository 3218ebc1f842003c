"""The NEDT from probes on a sketch, point by point, against what the whole problem gives."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

from rgbeval import regrid
from rgbeval.engine.algorithms.image.sketch import runs_of
from rgbeval.engine.probing import colours, probes
from tests.helpers import IMAGE_ALGORITHMS, conical, holding, local_grid, rms

GRID = local_grid(25, 38, 9, 12)


def shore(size_km=150):
    geometry, nedt_k = conical("L", size_km)
    clean_k = 160 + 80 * np.tanh(3 * (geometry.lon - 25 + 0.5 * (geometry.lat - 38)))
    return holding(geometry, nedt_k, bt_h=clean_k)


def test_each_place_takes_the_colour_that_is_farthest_away():
    places = np.random.default_rng(0).random((200, 2))
    places = places[np.argsort(places[:, 1])]
    distances, expected = cdist(places, places), np.zeros(200, int)
    for own in range(200):
        by_colour = [distances[own, :own][expected[:own] == colour] for colour in range(7)]
        expected[own] = np.argmax([each.min(initial=np.inf) for each in by_colour])
    np.testing.assert_array_equal(colours(np.ascontiguousarray(places.T), 7), expected)


@pytest.mark.parametrize("count", [2, 7, 32])
def test_as_many_samples_as_probes_get_their_variance_exactly(count):
    found = probes(np.random.default_rng(0).random((count, 2)), np.arange(count), count)
    np.testing.assert_allclose(found @ found.T / count, np.eye(count), atol=1e-12)


def test_runs_stay_on_their_scan_and_keep_the_weight_of_their_samples():
    swath, random = shore(), np.random.default_rng(0)
    index = np.flatnonzero(random.random(swath.lon.size) < 0.8)
    variance = random.uniform(0.5, 2, len(index))
    rows, shares = runs_of(swath, index, variance)
    assert set(np.diff(shares.indptr)) == {1, 2} and shares.nnz == len(index)
    np.testing.assert_allclose(shares @ swath.scan[index], swath.scan[index[rows]])
    assert (1 / (shares.power(2) @ variance)).sum() == pytest.approx((1 / variance).sum())


@pytest.mark.parametrize("algorithm", IMAGE_ALGORITHMS)
def test_each_point_against_a_long_monte_carlo(algorithm):
    options = {"pixel_km": 10, "cutoff_db": -15, "tile_km": 3000}
    options |= {"total_error": False} if algorithm == "map" else {}
    probed, drawn = (
        regrid(shore(), GRID, algorithm, **options, **more).nedt_h
        for more in ({}, {"nedt_method": "monte_carlo", "draws": 192})
    )
    assert "probes" in probed.method and "probes" not in drawn.method
    # The draws themselves scatter by 1 / √(2 x 192).
    assert rms((probed / drawn - 1).values) < np.hypot(0.08, 1 / np.sqrt(384))


@pytest.mark.parametrize("algorithm", IMAGE_ALGORITHMS)
def test_a_window_has_the_noise_of_the_whole(algorithm):
    whole, part = (
        regrid(shore(), GRID, algorithm, draws=2, pixel_km=10, window=window)
        for window in (None, (3, 5, 6, 9))
    )
    xr.testing.assert_allclose(part.nedt_h, whole.nedt_h.sel(x=part.x, y=part.y), rtol=1e-4)
