"""pyresample's methods as algorithms."""

import numpy as np
import pytest
from pyresample import geometry, kd_tree

from rgbeval import InputError, regrid
from rgbeval.engine.algorithms.peers import PEERS
from tests.helpers import conical, holding, local_grid, rms, scattered

GRID = local_grid(25.0, 38.0, 25.0, 9)


def ramp_k(lon, lat):
    return 200 + 5 * (lon - 25) + 3 * (lat - 38)


def ramp(band="L", instrument="smap"):
    swath, _ = conical(band, 330, instrument=instrument)
    return holding(swath, 1.0, bt_h=ramp_k(swath.lon, swath.lat))


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize(("band", "instrument"), [("L", "smap"), ("C", "cimr")])
def test_each_gives_a_ramp_where_it_is_with_its_noise(name, band, instrument):
    product = regrid(ramp(band, instrument), GRID, name, draws=4)
    error_k = product.bt_h - ramp_k(*GRID.lon_lat(*np.indices((9, 9))))
    assert product.bt_h.count() > 70
    assert rms(error_k) < (0.02 if "bilinear" in name else 0.5)
    assert 0.05 < rms(product.nedt_h) < 1.2


def test_the_values_are_those_of_one_plain_call_whatever_the_tiles():
    swath = ramp()
    source = geometry.SwathDefinition(swath.lon, swath.lat)
    expected_k = kd_tree.resample_gauss(
        source, swath.values["bt_h"], GRID.to_area(), 30e3, 15e3, neighbours=32
    )
    found = regrid(swath, GRID, "pyresample_gauss", sigma_km=15, radius_km=30, tile_km=80, draws=0)
    np.testing.assert_allclose(found.bt_h, expected_k, atol=1e-4)
    for peer, own in ("pyresample_bucket", "dib"), ("pyresample_nearest", "nn"):
        theirs, ours = (regrid(swath, GRID, name, tile_km=150).bt_h for name in (peer, own))
        np.testing.assert_allclose(theirs, ours, atol=1e-4)


def test_what_a_method_cannot_do_is_refused():
    with pytest.raises(InputError, match="pyresample_bucket needs a grid"):
        regrid(ramp(), None, "pyresample_bucket", to_band=ramp())
    with pytest.raises(InputError, match="arranged in scans"):
        regrid(scattered(25, 38), GRID, "pyresample_ewa")
