"""The choice of passes and of local time, and several passes in one reconstruction."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import rgbeval
from rgbeval import Ancillary, InputError, Swath
from rgbeval.cli.main import app
from rgbeval.instruments.ancillary import standard_ancillary
from rgbeval.instruments.direction import northward
from rgbeval.instruments.joining import concatenate
from tests.helpers import holding, local_grid, scattered

GRID = "EASE2_G36km"


def orbit(first_deg, last_deg, azimuths_deg=(-50, 50)):
    """Conical scans at these angles from the ascending node, and the satellite's heading."""
    angle, tilt = np.radians(np.arange(first_deg, last_deg, 0.2) + 0.05), np.radians(98)
    up, ahead = (
        np.stack([np.cos(a), np.sin(a) * np.cos(tilt), np.sin(a) * np.sin(tilt)], -1)[:, None]
        for a in (angle, angle + np.pi / 2)
    )
    azimuth = np.radians(np.linspace(*azimuths_deg, 24))[:, None]
    ground = up + 0.14 * (np.cos(azimuth) * ahead + np.sin(azimuth) * np.cross(ahead, up))
    x, y, z = np.moveaxis(ground, -1, 0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(3)
    heading = np.broadcast_to(np.sign(np.cos(angle))[:, None], lon.shape)
    return Swath(lon, lat, {"bt_h": 200 + 50 * heading}, satellite_km=7100 * up), heading


@pytest.mark.parametrize("azimuths_deg", [(-50, 50), (130, 230), (0, 345)])
@pytest.mark.parametrize("known", ["position", "latitude", "scans"])
def test_a_scan_turns_when_the_satellite_does(known, azimuths_deg):
    swath, heading = orbit(60, 300, azimuths_deg)
    if known == "latitude":  # With too few samples for the centre of a scan to be found.
        lat = Ancillary(np.degrees(np.arcsin(swath.satellite_km[..., 2] / 7100)))
        swath = replace(swath, ancillary={"spacecraft_lat": lat})
        swath = swath.select(np.arange(swath.lon.size).reshape(swath.shape)[:, ::6])
    if known != "position":
        swath = replace(swath, satellite_km=None)
    found = northward(swath)
    assert (found == found[:, :1]).all() and (found[:, 0] != heading[:, 0]).sum() <= 2


@pytest.mark.parametrize("has_satellite", [True, False])
@pytest.mark.parametrize("as_list", [False, True])
def test_joins_and_missing_samples_turn_nothing(has_satellite, as_list):
    parts = [orbit(*span) for span in [(40, 50), (10, 20), (110, 120)]]
    swath, heading = concatenate([own for own, _ in parts]), np.vstack([own for _, own in parts])
    is_lost = np.random.default_rng(0).random(swath.shape) < 0.2
    swath = replace(swath, lon=np.where(is_lost, np.nan, swath.lon))
    swath = swath if has_satellite else replace(swath, satellite_km=None)
    swath = swath.select(np.arange(swath.lon.size)) if as_list else swath
    np.testing.assert_array_equal(northward(swath).ravel(), heading.ravel())


def test_the_command_keeps_one_direction_and_says_so(tmp_path):
    files = [str(tmp_path / name) for name in ("first.nc", "second.nc")]
    for file, span in zip(files, [(70, 80), (85, 100)], strict=True):
        swath, _ = orbit(*span)
        arrays = {"lon": swath.lon, "lat": swath.lat, "tb": swath.values["bt_h"]}
        xr.Dataset({n: (("scan", "sample"), own) for n, own in arrays.items()}).to_netcdf(file)
    words = ["regrid", *files, "--algorithm", "dib", "--grid", "EASE2_N36km"]
    for passes, value_k, scans in ("ascending", 250, 75), ("Descending", 150, 50):
        path = tmp_path / f"{passes}.nc"
        result = CliRunner().invoke(app, [*words, "--passes", passes, "-o", str(path)])
        assert result.exit_code == 0, result.output
        product = xr.load_dataset(path)
        assert product.tb.min() == product.tb.max() == value_k
        assert product.count_tb.sum() == 24 * scans and product.passes == passes.lower()


@pytest.mark.parametrize(
    ("hours", "kept"),
    [((22, 2), [0, 1]), ((5, 7), [2]), ((2, 22), [2, 3]), ((0, 24), [0, 1, 2, 3])],
)
def test_local_time_follows_the_longitude_and_wraps_midnight(hours, kept):
    # At 12:00 UTC these are at 23:00, 01:00, 06:00 and 12:00. The last has no time.
    time_s = 9000.5 * 86400 + np.array([0, 0, 0, 0, np.nan])
    lon, values = [165, -165, -90, 0, 20], {"bt_h": 100.0 + np.arange(5)}
    swath = Swath(lon, np.zeros(5), values, ancillary=standard_ancillary(time=time_s))
    product = rgbeval.plan(swath, GRID, "dib", local_time=hours).apply(swath)
    values_k = product.bt_h.values
    assert sorted(values_k[np.isfinite(values_k)] - 100) == kept
    assert tuple(product.local_time_h) == hours


@pytest.mark.parametrize(
    ("swath", "options", "message"),
    [
        (scattered(), {"passes": "ascending"}, "cannot tell the direction"),
        (
            scattered().select(np.arange(700).reshape(35, 20)),
            {"passes": "ascending"},
            "cannot tell the direction",
        ),
        (orbit(0, 0.1)[0], {"passes": "ascending"}, "cannot tell the direction"),
        (orbit(0, 2)[0], {"passes": "descending"}, "no sample was taken on descending passes"),
        (scattered(), {"local_time": (5, 7)}, "cannot tell the local time"),
        (scattered(), {"passes": "north"}, "allowed: ascending, descending"),
        *((scattered(), {"local_time": own}, "two different") for own in [(6, 6), (6, 25), 6]),
    ],
)
def test_what_cannot_be_chosen_is_refused(swath, options, message):
    with pytest.raises(InputError, match=message):
        rgbeval.regrid(swath, GRID, "dib", **options)


@pytest.mark.parametrize("algorithm", ["bg", "rsir", "cg"])
def test_overlapping_granules_are_solved_together(algorithm):
    granules = [scattered(seed=seed, count=150, half_km=80) for seed in (1, 2)]
    pairs = zip(granules, (100.0, 110.0), strict=True)
    granules = [holding(own, 0.5, bt_h=np.full(150, level_k)) for own, level_k in pairs]
    product = rgbeval.regrid(granules, local_grid(20, 45, cells=7), algorithm)
    assert product.bt_h.mean().item() == pytest.approx(105, abs=1.5)
