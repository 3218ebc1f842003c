"""Stated NEDT against the spread over independent realisations."""

import numpy as np
import pytest
from scipy import sparse

from rgbeval import plan, regrid
from rgbeval.engine.noise import SampleNoise
from tests.helpers import (
    EVERY_ALGORITHM,
    IMAGE_ALGORITHMS,
    coarse,
    conical,
    holding,
    local_grid,
    rms,
    scattered,
)

RUNS = 24
GRID = local_grid(25, 38, 12, 12)


def white(geometry):
    return np.random.default_rng(5).normal(size=(RUNS, *geometry.shape))


def correlated(geometry, correlation):
    order = (geometry.scan.astype(np.int64) * 1000 + geometry.feed) * 10**5 + geometry.sample
    return (
        white(geometry)
        @ np.linalg.cholesky(correlation ** np.minimum(np.abs(order[:, None] - order), 500)).T
    )


def stated_over_observed(geometry, nedt_k, unit_noise, **options):
    clean_k = 160 + 80 * np.tanh(3 * (geometry.lon - 25 + 0.5 * (geometry.lat - 38)))
    kept = plan(holding(geometry, nedt_k, bt_h=clean_k + nedt_k * unit_noise[0]), **options)
    stated_k = rms(kept.apply().nedt_h.values)
    values = {f"run{n}": clean_k + nedt_k * noise for n, noise in enumerate(unit_noise)}
    if options["algorithm"] in ("map", "tv", "joint"):  # Whose values depend on the stated noise.
        runs = regrid(holding(geometry, nedt_k, **values), **options | {"draws": 0})
    else:
        runs = kept.apply(values)
    return stated_k / rms(np.std([runs[f"run{n}"] for n in range(RUNS)], axis=0, ddof=1))


@pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_on_a_grid(algorithm, correlation):
    geometry, nedt_k = conical("L", 300)
    options = {
        "grid": GRID,
        "algorithm": algorithm,
        "noise_correlation": correlation,
        **coarse(algorithm),
    }
    # The manual says that joint states too little at an edge which no guide has, as here.
    expected = 0.75 if algorithm == "joint" and not correlation else 1
    assert stated_over_observed(
        geometry, nedt_k, correlated(geometry, correlation), **options
    ) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_joint_without_its_rounds_on_edges(correlation):
    """A little high, because the patches' noise is blended as if it were the same."""
    geometry, nedt_k = conical("L", 300)
    options = {"grid": GRID, "algorithm": "joint", "noise_correlation": correlation}
    assert stated_over_observed(
        geometry, nedt_k, correlated(geometry, correlation), iterations=0, draws=64, **options
    ) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
def test_on_footprints(algorithm):
    geometry, nedt_k = conical("X", 100)
    options = {"to_band": conical("C", 90)[0], "algorithm": algorithm}
    options |= {"pixel_km": 2.5} if algorithm in IMAGE_ALGORITHMS else {}
    assert stated_over_observed(geometry, nedt_k, white(geometry), **options) == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [("bg", "dib"), ("ids", "bg"), ("bg", "rsir"), ("cg", "ids"), ("rsir", "landweber")],
)
def test_a_chain_carries_the_correlation_of_its_first_step(first, second):
    geometry, nedt_k = conical("X", 90)
    options = {
        "grid": local_grid(25, 38, 10, 7),
        "algorithm": second,
        "via_band": conical("C", 90)[0],
        "via_algorithm": first,
        "via_parameters": {"pixel_km": 2.5} if first in IMAGE_ALGORITHMS else {},
    }
    assert stated_over_observed(geometry, nedt_k, white(geometry), **options) == pytest.approx(
        1, abs=0.1
    )


def test_two_separate_steps_would_understate_the_noise():
    (geometry, nedt_k), (footprints, _) = conical("X", 90), conical("C", 90)
    swath, grid = holding(geometry, nedt_k, bt_h=200), local_grid(25, 38, 10, 7)
    matched = regrid(swath, to_band=footprints)
    apart = regrid(holding(footprints, rms(matched.nedt_h.values), bt_h=200), grid, "dib")
    assert rms(apart.nedt_h.values) < 0.7 * rms(
        regrid(swath, grid, "dib", via_band=footprints).nedt_h.values
    )


@pytest.mark.parametrize("correlation", [-0.4, 0.7])
def test_correlated_variance_against_its_twin(correlation):
    geometry, _ = conical("C", 40)
    random, count = np.random.default_rng(0), geometry.lon.size
    weights = random.normal(size=(6, count)) * (random.random((6, count)) < 0.5)
    nedt_k = random.uniform(0.2, 1, count)
    same_line = (geometry.scan[:, None] == geometry.scan) & (
        geometry.feed[:, None] == geometry.feed
    )
    covariance = (
        same_line
        * correlation ** np.abs(geometry.sample[:, None] - geometry.sample)
        * np.outer(nedt_k, nedt_k)
    )
    variance = SampleNoise(geometry, nedt_k, correlation).variance(
        sparse.csr_array(weights), np.arange(count)
    )
    np.testing.assert_allclose(variance, np.diag(weights @ covariance @ weights.T))


def test_the_proxy_is_the_noise_of_ids_and_says_so():
    swath, grid = scattered(), local_grid(20, 45)
    proxy = regrid(swath, grid, "rsir", nedt_method="ids", radius_km=30).nedt_h
    np.testing.assert_allclose(proxy, regrid(swath, grid, "ids", radius_km=30).nedt_h)
    assert proxy.method.startswith("proxy")


def test_unknown_noise_is_not_given_a_number():
    assert "nedt_h" not in regrid(holding(scattered(), bt_h=200), local_grid(20, 45), "ids")
    assert "nedt_h" not in regrid(scattered(), local_grid(20, 45), "cg", draws=0)
