"""Plug-ins that are given the footprints as a matrix."""

import numpy as np
import pytest
from scipy import sparse

import rgbeval
from rgbeval import InputError
from rgbeval.core.toml_files import shipped
from tests.helpers import GEOD, local_grid, rms, scattered, scenario

TIKHONOV = str(shipped("scenarios")["plugins"].parent / "plugins" / "tikhonov.py")
GRID = local_grid(20, 45, cells=7)


class Average(rgbeval.InversePlugin):
    name = "average"
    as_weights: bool = False

    def invert(self, samples, footprints, pixels):
        weights = sparse.diags_array(1 / footprints.sum(axis=0)) @ footprints.T
        return weights if self.as_weights else weights @ samples.values


def test_tikhonov_keeps_the_contract():
    checks = rgbeval.check_algorithm(TIKHONOV, {"pixel_km": 20, "draws": 8})
    assert checks.query("not passed").to_dict("records") == []


def test_tikhonov_beats_ids_on_a_coast():
    algorithms = [{"name": "ids"}, {"file": TIKHONOV, "draws": 0}]
    region = {"centre": [25.0, 38.0], "size_km": 120}
    keys = scenario(scenes=[{"kind": "coastline"}], algorithms=algorithms, region=region)
    rmse_k = rgbeval.run(keys | {"realisations": 1}).scores.set_index("algorithm").rmse_k
    assert rmse_k.tikhonov < 0.9 * rmse_k.ids


def test_the_matrix_joins_the_samples_to_the_positions_of_the_pixels():
    given = []

    class Looking(Average):
        def invert(self, *arguments):
            given.append(arguments)
            return arguments[2].lat

    swath = scattered(count=100, half_km=60)
    product = rgbeval.regrid(swath, GRID, Looking, draws=0)
    samples, footprints, pixels = given[0]
    assert footprints.sum(axis=1) == pytest.approx(1) and footprints.sum(axis=0).min() > 0
    off_m = GEOD.inv(footprints @ pixels.lon, footprints @ pixels.lat, samples.lon, samples.lat)[2]
    assert off_m.max() < 500 and footprints @ pixels.x_km == pytest.approx(samples.x_km, abs=0.5)
    assert set(samples.values) <= set(swath.values["bt_h"]) and samples.nedt_k == pytest.approx(0.5)
    assert product.bt_h.values == pytest.approx(GRID.lon_lat(*np.indices((7, 7)))[1], abs=0.01)


def test_weights_give_the_same_values_as_their_image_and_the_exact_noise():
    swath = scattered(count=100, half_km=60)
    image = rgbeval.regrid(swath, GRID, Average, draws=200)
    weights = rgbeval.regrid(swath, GRID, Average, as_weights=True, draws=1)
    assert weights.bt_h.values == pytest.approx(image.bt_h.values, abs=1e-4)
    assert rms(weights.nedt_h / image.nedt_h - 1) < 0.1


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("1 / 0", r"algorithm own: ZeroDivisionError.*own.py, line 5"),
        ("samples.values", r"invert returned shape \(100,\); allowed: an image of shape"),
        ("pixels.lat, 1", "invert returned a tuple"),
        ("None", "invert returned a NoneType"),
    ],
)
def test_faults_name_the_algorithm_and_the_cause(result, message, tmp_path):
    (tmp_path / "own.py").write_text(
        "import rgbeval\nclass Own(rgbeval.InversePlugin):\n    name = 'own'\n"
        f"    def invert(self, samples, footprints, pixels):\n        return {result}\n"
    )
    with pytest.raises(InputError, match=message):
        rgbeval.regrid(scattered(count=100, half_km=30), GRID, str(tmp_path / "own.py"))
