"""Samples brought to one incidence."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rgbeval import InputError, Plugin, make_scene, regrid, run
from tests.helpers import local_grid, rms, scattered, scenario, simulator

GRID = local_grid(25.0, 38.0, 4.0, 25)


@cache
def observed(name="earth"):
    made = simulator(size_km=160)
    samples = made.samples("C", 0.0)
    return made.observe(samples, make_scene(name), np.ones(samples.shape, bool))


def test_the_stripes_between_feeds_fall_more_than_fivefold():
    keys = scenario(
        instrument={"name": "cimr", "bands": ["C"]},
        region={"centre": [25, 38], "size_km": 90},
        scenes=[{"kind": "earth"}],
        targets=[{"grid": "EASE2_G3km"}],
        algorithms=[{"name": "nn", "normalise_incidence": [False, True]}],
        realisations=1,
    )
    striped_k, normalised_k = run(keys).scores.noise_free_rmse_k.values.reshape(2, 2).T
    assert (striped_k > 0.5).all()
    assert (normalised_k < striped_k / 10).all()


@pytest.mark.parametrize("name", ["earth", "archipelago"])
def test_the_slope_is_found_from_noisy_samples_and_the_product_states_it(name):
    product = regrid(observed(name), GRID, "ids", normalise_incidence=True)
    stated = product.bt_v.attrs
    at_sea = stated["incidence_slope_k_per_deg"] + stated["incidence_slope_change_per_k"] * (
        164 - stated["incidence_slope_level_k"]
    )
    assert at_sea == pytest.approx(2.65, abs=0.1 if name == "earth" else 0.3)
    assert np.allclose(product.incidence, stated["normalised_to_incidence_deg"])
    assert '"incidence_deg": 5' in product.parameters


def test_given_slopes_and_angle_are_applied_as_they_are():
    swath, keys = observed(), {"incidence_deg": 53, "slope_h_k_per_deg": -1, "slope_v_k_per_deg": 2}
    plain, moved = (
        regrid(swath, GRID, "nn"),
        regrid(swath, GRID, "nn", steps_after="restore", **keys),
    )
    for name, slope in ("bt_h", -1), ("bt_v", 2):
        assert rms(moved[name] - plain[name] + slope * (plain.incidence - 53)) < 1e-4


def test_samples_without_an_angle_or_a_spread_of_angles_are_refused():
    with pytest.raises(InputError, match="needs the samples' incidence"):
        regrid(scattered(25, 38), GRID, "nn", normalise_incidence=True)
    level = replace(observed().ancillary["incidence"], values=np.array(55.0))
    swath = replace(observed(), ancillary={"incidence": level})
    assert regrid(swath, GRID, "nn", normalise_incidence=True).bt_h.equals(
        regrid(swath, GRID, "nn").bt_h
    )
    with pytest.raises(InputError, match="set slope_h_k_per_deg"):
        regrid(swath, GRID, "nn", incidence_deg=53)


def test_a_plug_ins_own_incidence_parameter_normalises_nothing():
    class Own(Plugin):
        name = "own"
        incidence_deg: float = 40.0

        def regrid(self, samples, points):
            return np.full(len(points.lon), samples.values.mean())

    assert not Own(incidence_deg=50).normalises


@pytest.mark.parametrize("cell_km", [4.0, 20.0])
def test_auto_leaves_no_stripes_and_states_its_angle(cell_km):
    grid = local_grid(25.0, 38.0, cell_km, 5)
    found, plain = (regrid(observed(), grid, "auto", normalise_incidence=k) for k in (None, False))
    angle_deg = found.bt_v.normalised_to_incidence_deg
    truth_k = make_scene("earth").brightness(25.0, 38.0, "C", "v", incidence_deg=angle_deg)
    assert rms(found.bt_v - truth_k) < 0.06 and np.allclose(found.incidence, angle_deg)
    assert "normalised_to_incidence_deg" not in plain.bt_v.attrs
