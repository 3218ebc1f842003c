"""What must hold for every algorithm."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from rgbeval import Grid, InputError, plan, regrid
from rgbeval.scenes.library import make_scene
from tests.helpers import (
    EVERY_ALGORITHM,
    IMAGE_ALGORITHMS,
    coarse,
    conical,
    holding,
    local_grid,
    rms,
    scattered,
    simulator,
    values_only,
)

pytestmark = pytest.mark.parametrize("algorithm", EVERY_ALGORITHM)
seeds = st.integers(0, 2**16)
GRID = local_grid(20, 45)


def plain(algorithm):
    """For properties that hold exactly, whatever the pixels."""
    return coarse(algorithm) | values_only(algorithm)


def target_options(kind):
    return {
        "grid": {"grid": "EASE2_G9km"},
        "polar grid": {"grid": "EASE2_N25km"},
        "area": {"grid": Grid("degrees", "EPSG:4326", 20, 42, 0.2, 0.2, 50, 40).to_area()},
        "narrower footprints": {"to_band": conical("C", 200, 800)[0]},
        "wider footprints": {"to_band": conical("L", 200, 800)[0].with_footprint(90, 70)},
        "chain": {"grid": "EASE2_G25km", "via_band": conical("L", 200, 800)[0]},
    }[kind]


@pytest.mark.parametrize(
    "kind", ["grid", "polar grid", "area", "narrower footprints", "wider footprints", "chain"]
)
def test_a_flat_scene_stays_flat_up_to_the_edge_of_the_swath(algorithm, kind):
    geometry, _ = conical("L", 200, 800)
    swath = holding(geometry, bt_h=250, bt_3=-2, bt_4=0)
    product = regrid(swath, algorithm=algorithm, **target_options(kind))
    assert 20 < product.bt_h.count() < product.bt_h.size or kind == "wider footprints"
    for name, level_k in ("bt_h", 250), ("bt_3", -2), ("bt_4", 0):
        assert np.abs(product[name] - level_k).max() < 0.01
        np.testing.assert_array_equal(np.isfinite(product[name]), product.count_h > 0)


@given(seed=seeds)
def test_the_order_of_samples_does_not_matter(algorithm, seed):
    swath = scattered(seed=seed, count=300)
    shuffled = swath.select(np.random.default_rng(seed).permutation(300))
    first, second = (
        regrid(each, GRID, algorithm, **values_only(algorithm)) for each in (swath, shuffled)
    )
    # The float32 sums of rsir's 100 iterations alone differ by about 0.0015 K.
    limit_k = {"cg": 0.02, "map": 0.02, "tv": 0.02, "rsir": 5e-3}.get(algorithm, 2e-3)
    np.testing.assert_allclose(first.bt_h, second.bt_h, atol=limit_k)
    np.testing.assert_array_equal(first.count_h, second.count_h)


@given(
    seed=seeds, lon=st.floats(-180, 360) | st.just(180.0), lat=st.sampled_from([-89.0, 0.0, 60.0])
)
def test_a_shift_in_longitude_does_not_matter(algorithm, seed, lon, lat):
    first, second = (
        regrid(
            scattered(centre, lat, seed),
            local_grid(centre, lat),
            algorithm,
            **values_only(algorithm),
        )
        for centre in (20, lon)
    )
    # The samples meet other tiles, and so other pixels.
    np.testing.assert_array_equal(first.count_h, second.count_h)
    # Joint also meets other patches, each of which learns from other samples with 0.5 K of noise.
    limits_k = {"nn": 1e-4, "dib": 1e-4, "ids": 1e-4, "joint": 0.25}
    assert rms(first.bt_h.values - second.bt_h.values) < limits_k.get(algorithm, 0.05)


@given(seed=seeds, share=st.floats(0.05, 0.9))
def test_missing_values_are_as_if_deleted(algorithm, seed, share):
    swath = scattered(seed=seed, count=300)
    is_missing = np.random.default_rng(seed + 1).random(300) < share
    gappy = holding(
        swath,
        0.5,
        bt_h=np.where(is_missing, np.nan, swath.values["bt_h"]),
        bt_v=swath.values["bt_h"],
    )
    first = plan(gappy, GRID, algorithm, window=(0, 20, 0, 20), **plain(algorithm))
    # Defaults follow the spacing of the positions, which deleting would change.
    parameters = next(iter(first.product().layers.values())).parameters
    second = regrid(
        swath.select(np.flatnonzero(~is_missing)),
        GRID,
        algorithm,
        window=(0, 20, 0, 20),
        **parameters,
    )
    applied = first.apply()
    np.testing.assert_allclose(applied.bt_h, second.bt_h, atol=1e-3)
    np.testing.assert_array_equal(applied.count_h, second.count_h)


@cache
def observed_step():
    made, scene = simulator(size_km=600), make_scene({"kind": "step"})
    geometry = made.samples("L", 0)
    swath = made.observe(geometry, scene, np.ones(geometry.shape, bool))
    return holding(swath, made.sampling("L").nedt_k, bt_h=swath.values["bt_h"])


def test_the_tile_size_hardly_matters(algorithm):
    swath = observed_step()
    large, small = (
        regrid(swath, local_grid(25, 38, 9, 35), algorithm, tile_km=km, **values_only(algorithm))
        for km in (1500, 150)
    )
    change_k = large.bt_h.values - small.bt_h.values
    if algorithm in [*IMAGE_ALGORITHMS, "joint"]:
        # On a step of 174 K, with 0.67 K of noise per sample.
        assert rms(change_k) < 0.1 and np.abs(change_k).max() < 1.0
    else:
        assert rms(change_k) < 0.2 * rms(large.nedt_h.values)


def test_a_kept_plan_serves_new_data_without_new_footprints(algorithm, monkeypatch):
    swath = scattered()
    kept = plan(swath, GRID, algorithm, **plain(algorithm))
    kept.apply()
    other = holding(swath, 0.5, bt_h=400 - swath.values["bt_h"])
    expected = regrid(other, GRID, algorithm, **plain(algorithm))
    monkeypatch.delattr("rgbeval.engine.plan.Plan._plans_of")
    xr.testing.assert_identical(kept.apply(other.values), expected)
    xr.testing.assert_identical(kept.apply(other), expected)
    with pytest.raises(InputError, match="positions"):
        kept.apply(replace(other, lat=other.lat + 1))


def test_threads_that_regrid_and_write_at_once_equal_one(algorithm, tmp_path, monkeypatch):
    def work(seed):
        return regrid(
            scattered(seed=seed, count=200),
            GRID,
            algorithm,
            output=tmp_path / f"{seed}.nc",
            **plain(algorithm),
        )

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    together = [xr.load_dataset(tmp_path / f"{seed}.nc") for seed in range(4)]
    monkeypatch.setenv("RGBEVAL_THREADS", "1")
    for seed, product in enumerate(together):
        xr.testing.assert_identical(product, work(seed))
