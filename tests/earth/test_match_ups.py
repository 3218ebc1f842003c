"""The physics and the ice retrieval against AMSR2's match-ups, where those are at hand."""

import numpy as np
import pandas as pd
import pytest

from rgbeval.physics.emission import surface_k
from rgbeval.retrievals.base import Inputs
from rgbeval.retrievals.ice_concentration import IceConcentration
from rgbeval.validation import match_ups as quoted

GHZ = {"c": 6.925, "x": 10.65, "k": 18.7, "ka": 36.5}
# Of a regression on the same weather.
SCATTER_K = {"c": (1.6, 1.1), "x": (2.3, 1.4), "k": (4.1, 2.1), "ka": (7.2, 3.1)}


@pytest.fixture(scope="module")
def match_ups(reference_data):
    table = pd.read_csv(reference_data / "real/rrdp_amsr2_matchups.csv.gz")
    return table.dropna(subset=["ws", "tcwv", "tclw", "eia", "c_v", "ka_h", "ka_v"])


def state_of(rows):
    columns = {
        "sea_temperature_k": "sst",
        "wind_m_s": "ws",
        "vapour_mm": "tcwv",
        "cloud_mm": "tclw",
    }
    state = {name: rows[column].values for name, column in columns.items()}
    return state | {"salinity_psu": np.array(34.0), "ice_temperature_k": np.array(260.0)}


@pytest.mark.parametrize("band", GHZ)
@pytest.mark.parametrize("was_fitted", [True, False])
def test_the_open_sea_has_the_brightness_that_was_measured(match_ups, band, was_fitted):
    rows = match_ups.query("sic == 0 and tclw < 0.1")
    rows = rows[rows.time.str[:4].isin(["2016", "2017"]) == was_fitted]
    errors_k = surface_k("sea", state_of(rows), GHZ[band], rows.eia.values)
    errors_k -= rows[[f"{band}_h", f"{band}_v"]].values.T
    assert (np.abs(np.nanmean(errors_k, axis=1)) < 4).all()
    assert (np.nanstd(errors_k, axis=1) < 1.3 * np.array(SCATTER_K[band])).all()


@pytest.mark.parametrize("concentration", [0, 1])
def test_the_ice_retrieval_scatters_little(match_ups, concentration):
    rows = match_ups[match_ups.sic == concentration].fillna({"sst": 271.35})
    channels = ("c", "v"), ("ka", "h"), ("ka", "v")
    inputs = Inputs(
        {key: rows["_".join(key)].values for key in channels},
        dict.fromkeys(("c", "ka"), rows.eia.values),
        {band: GHZ[band] for band in ("c", "ka")},
        state_of(rows),
    )
    found = IceConcentration().retrieve(inputs)
    assert found.std() < 0.035
    assert found.mean() == pytest.approx(concentration, abs=0.04)


def test_the_figures_that_validate_quotes_are_those_of_the_match_ups(match_ups):
    channels = [f"{band}_{own}" for band in GHZ for own in "hv"]
    rows = match_ups.dropna(subset=channels)
    is_winter = pd.to_datetime(rows.time).dt.month.isin([11, 12, 1, 2, 3, 4])
    real = {
        "Pack ice": rows[is_winter].query("sic == 1 and lat > 0"),
        "Open water": rows.query("sic == 0"),
    }
    for name, own in real.items():
        values_k = own[channels].values.T
        np.testing.assert_allclose(
            quoted.components_k(values_k)[:5], quoted.COMPONENTS_K[name], 0.01
        )
        assert own.c_h.corr(own.ka_h) == pytest.approx(quoted.CORRELATIONS[name], abs=0.006)
    assert quoted.residual_k(values_k) == pytest.approx(quoted.WATER_RESIDUAL_K, abs=0.006)
    for name, values in state_of(real["Open water"]).items():
        if name in quoted.WEATHER:
            np.testing.assert_allclose(
                [values.mean(), values.std()], quoted.WEATHER[name][1:], 0.015
            )
