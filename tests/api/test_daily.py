"""Daily maps, against `regrid` of samples that are chosen here."""

import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rgbeval
from rgbeval import Grid, InputError, Swath, daily, regrid
from rgbeval.cli.main import app
from tests.helpers import SPHERE

SCANS, ORBIT_H = 90, 24 / 14
DATES = pd.date_range("2020-02-29", "2020-03-04").strftime("%Y-%m-%d").tolist()
POLE = Grid("pole", "EPSG:6931", -4.5e6, 4.5e6, 3e5, 3e5, 30, 30)
WORLD = Grid("world", "EPSG:4326", -180, 90, 6, 6, 60, 30)


@cache
def orbit(number, node_h=17.6):
    """One that follows the Sun, and crosses the equator northwards at this local time."""
    turns = number + (np.arange(SCANS) + 0.37) / SCANS
    hours, angle, tilt = ORBIT_H * turns, 2 * np.pi * turns, np.radians(98.7)
    below_lat = np.degrees(np.arcsin(np.sin(tilt) * np.sin(angle)))
    east_deg = np.degrees(np.arctan2(np.cos(tilt) * np.sin(angle), np.cos(angle)))
    below_lon = east_deg + 15 * (node_h - hours)
    heading_deg = np.degrees(np.arctan2(np.cos(tilt), np.sin(tilt) * np.cos(angle)))
    across = np.broadcast_arrays(
        below_lon[:, None], below_lat[:, None], heading_deg[:, None] + 90, np.linspace(-1e6, 1e6, 9)
    )
    lon, lat, _ = SPHERE.fwd(*map(np.array, across))
    tb = (
        200
        + 30 * np.cos(np.radians(3 * lat))
        + np.random.default_rng(number).normal(0, 5, lon.shape)
    )
    axes = "scan", "pixel"
    return xr.Dataset(
        {
            "tb": (axes, tb.astype("f4"), {"units": "K"}),
            "lon": (axes, lon, {"units": "degrees_east"}),
            "lat": (axes, lat, {"units": "degrees_north"}),
            "spacecraft_lat": ("scan", below_lat, {"units": "degrees"}),
            "scan_time": ("scan", 3600 * hours, {"units": "seconds since 2020-03-01"}),
        }
    ), np.cos(angle) > 0


def write(folder, numbers, **options):
    folder.mkdir(exist_ok=True)
    for number in numbers:
        orbit(number, **options)[0].to_netcdf(folder / f"orbit{number:02}.nc")
    return folder


@pytest.fixture(scope="module")
def three_days(tmp_path_factory):
    return write(tmp_path_factory.mktemp("orbits"), range(42))


@pytest.fixture
def orbits(tmp_path):
    """Two on each of two days."""
    return write(tmp_path / "orbits", [2, 3, 16, 17])


@cache
def samples():
    """All of the three days in one table, with hours since the first midnight."""
    tables = [
        own.assign(rises=("scan", rises)).to_dataframe() for own, rises in map(orbit, range(42))
    ]
    table = pd.concat(tables, ignore_index=True)
    return table.assign(
        utc_h=table.scan_time / 3600, local_h=table.scan_time / 3600 + table.lon / 15
    )


def stacked(folder):
    with xr.open_mfdataset(
        sorted(folder.glob("*.nc")), data_vars="minimal", compat="equals"
    ) as days:
        return days.load()


def by_hand(chosen, grid, algorithm, **parameters):
    swath = Swath(chosen.lon.values, chosen.lat.values, {"tb": chosen.tb.values})
    return regrid(
        swath, grid, algorithm, window=(0, grid.rows - 1, 0, grid.columns - 1), **parameters
    )


def command(*words):
    return CliRunner().invoke(app, [*map(str, words)])


def by_direction(orbits, folder, **options):
    rows = daily(orbits, folder, WORLD, "dib", **options)
    return dict(zip(rows.date.dropna(), rows.status, strict=False))


def test_a_polar_grid_has_mornings_and_evenings_across_midnight_and_the_antimeridian(
    three_days, tmp_path
):
    rows = daily(three_days, tmp_path, POLE, "ids", radius_km=400)
    days, every = stacked(tmp_path), samples()
    assert list(rows.date) == DATES and list(days["pass"].values) == ["morning", "evening"]
    assert list(days.morning_h) == [0, 12]  # The passes are at 5.6 and 17.6 h.
    for day, half in np.ndindex(5, 2):
        start_h, made = 24 * (day - 1) + 12 * half, days.isel({"time": day, "pass": half})
        chosen = every[(every.local_h >= start_h) & (every.local_h < start_h + 12)]
        if not (chosen.lat > 35).any():
            assert made.tb.isnull().all() and not made.count_tb.any()
            continue
        expected = by_hand(chosen, POLE, "ids", radius_km=400)
        np.testing.assert_allclose(made.tb, expected.tb, atol=1e-3)
        np.testing.assert_array_equal(made.count_tb, expected.count_tb)
    middle = days.sel({"time": "2020-03-02", "pass": "morning"})
    assert middle.tb[14:16, 14:16].notnull().all()
    assert len(np.unique(middle.sample_time.dt.day.fillna(2))) == 2


def test_another_grid_has_the_directions_of_each_utc_day_with_count_time_and_scatter(
    three_days, tmp_path
):
    daily(three_days, tmp_path, WORLD, "dib")
    days, every = stacked(tmp_path), samples()
    assert list(days["pass"].values) == ["ascending", "descending"] and days.sizes["time"] == 3
    for day, half in np.ndindex(3, 2):
        chosen = every[(every.utc_h // 24 == day) & (every.rises != bool(half))]
        made = days.isel({"time": day, "pass": half})
        np.testing.assert_allclose(made.tb, by_hand(chosen, WORLD, "dib").tb, atol=1e-3)
        cells = chosen.groupby([((90 - chosen.lat) // 6), ((chosen.lon + 180) // 6)])
        at = tuple(np.array(list(cells.groups), int).T)
        np.testing.assert_array_equal(made.count_tb.values[at], cells.size())
        np.testing.assert_allclose(made.std_tb.values[at], cells.tb.std(ddof=0), atol=1e-3)
        since = (made.sample_time.values[at] - np.datetime64("2020-03-01")) / np.timedelta64(1, "s")
        np.testing.assert_allclose(since, cells.scan_time.mean(), atol=0.05)


@pytest.mark.parametrize(
    ("node_h", "platform", "given", "morning_h"),
    [(13.5, "", None, -4), (12.0, "", None, -6), (12.0, "DMSP F13", None, 0), (12.0, "", 2.5, 2.5)],
)
def test_the_morning_is_given_or_known_or_found(tmp_path, node_h, platform, given, morning_h):
    orbit(3, node_h + 0.1)[0].assign_attrs(platform=platform).to_netcdf(tmp_path / "orbit.nc")
    daily(tmp_path / "orbit.nc", tmp_path / "days", POLE, "dib", morning=given)
    assert stacked(tmp_path / "days").morning_h[0] == morning_h


def test_a_new_orbit_redoes_only_its_day_and_a_new_setting_every_day(orbits, tmp_path):
    days = tmp_path / "days"
    assert by_direction(orbits, days) == {"2020-03-01": "ok", "2020-03-02": "ok"}
    write(orbits, [18])
    assert by_direction(orbits, days) == {"2020-03-01": "kept", "2020-03-02": "ok"}
    (days / "2020-03-01.nc").write_bytes(b"")
    assert by_direction(orbits, days) == {"2020-03-01": "ok", "2020-03-02": "kept"}
    assert set(by_direction(orbits, days, split="none").values()) == {"ok"}


def test_a_day_is_not_replaced_by_a_part_of_itself(orbits, tmp_path):
    by_direction(orbits, tmp_path / "days")
    whole = stacked(tmp_path / "days")
    with pytest.raises(InputError, match=r"2020-03-01: it was made from .*orbit03"):
        by_direction(orbits / "orbit02.nc", tmp_path / "days")
    xr.testing.assert_identical(stacked(tmp_path / "days"), whole)


def test_after_an_interruption_the_same_call_ends_with_the_same_files(
    orbits, tmp_path, monkeypatch
):
    by_direction(orbits, tmp_path / "whole")
    write_product = rgbeval.processing.days.write_product

    def stopped(path, product):
        write_product(path, product)
        if path.name == "2020-03-02.nc":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("rgbeval.processing.days.write_product", stopped)
        by_direction(orbits, tmp_path / "days")
    assert by_direction(orbits, tmp_path / "days") == {"2020-03-01": "kept", "2020-03-02": "ok"}
    for path in (tmp_path / "whole").glob("*.*?"):
        assert path.is_dir() or (tmp_path / "days" / path.name).read_bytes() == path.read_bytes()


def test_bad_files_are_left_out_and_listed(orbits, tmp_path):
    options = "--grid", "EASE2_G36km", "--algorithm", "dib", "--window", 100, 200, 0, 963
    assert command("daily", orbits, "-o", tmp_path / "sound", *options).exit_code == 0
    (orbits / "cut.nc").write_bytes((orbits / "orbit02.nc").read_bytes()[:9000])
    orbit(4)[0].drop_vars("scan_time").to_netcdf(orbits / "timeless.nc")
    orbit(5)[0].assign(tb=lambda own: own.tb * np.nan).to_netcdf(orbits / "empty.nc")
    orbit(6)[0].rename(tb="tb_37v").to_netcdf(orbits / "other.nc")
    shutil.copy(orbits / "orbit03.nc", orbits / "twice.nc")
    result = command("daily", orbits, "-o", tmp_path / "days", *options)
    assert result.exit_code == 1 and "2 written" in result.output
    listed = pd.read_csv(tmp_path / "days/failures.csv")
    names = sorted(path.rpartition("/")[2] for path in listed.file)
    assert names == ["cut.nc", "empty.nc", "other.nc", "timeless.nc"]
    xr.testing.assert_equal(stacked(tmp_path / "days"), stacked(tmp_path / "sound"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"split": "noon"}, "local-time"),
        ({"split": "direction", "morning": 3}, "goes with the split"),
        ({"morning": 13}, "from -12 to 12"),
        ({"to_band": "L"}, "on a grid"),
        ({"radius": 3}, "radius_km"),
        ({"channels": "tb_x"}, "tb_x"),
    ],
)
def test_bad_options_are_refused(orbits, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        daily(orbits, tmp_path / "days", WORLD, "dib", **options)


def test_regrid_warns_of_inputs_that_are_more_than_a_day_apart(orbits, caplog):
    regrid([orbits / "orbit03.nc", orbits / "orbit02.nc"], WORLD, "dib")
    assert not caplog.text
    regrid([orbits / "orbit02.nc", orbits / "orbit17.nc"], WORLD, "dib")
    assert "1.1 days apart" in caplog.text


@pytest.mark.parametrize(
    ("name", "channel", "date", "morning_h"),
    [
        ("smmr_gsx*", "brightness_temperature_06H", "1984-12-31", -6),
        ("CSU*", "fcdr_tb19h", "1997-03-02", 0),
    ],
)
def test_real_orbits(reference_data, tmp_path, name, channel, date, morning_h):
    [path] = (reference_data / "real/multiband").glob(name)
    rows = daily(path, tmp_path, "EASE2_N36km", "dib", channels=channel)
    days, whole = stacked(tmp_path), regrid(path, "EASE2_N36km", "dib", channels=channel)
    assert list(rows.date) == [date] and days.morning_h[0] == morning_h
    [count] = [name for name in days if name.startswith("count")]
    assert days[count].sum() == whole[count].sum() > 10_000
