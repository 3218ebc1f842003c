"""A swath's times, angles and flags, as their producers write them."""

import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from rgbeval import Ancillary, InputError, Swath, open_l1b, regrid
from rgbeval.instruments.swath import TIME_UNITS
from rgbeval.io.times import as_datetimes, from_cf
from tests.io.swath_files import AXES, PIXELS, SCANS, SINCE_START_S, START, START_S, orbit, stored

RELEASED = Path(__file__).parents[1] / "released" / "v1"


def date_of(count, units, calendar="standard"):
    return str(as_datetimes(from_cf(np.array([count]), units, calendar))[0].astype("M8[s]"))


@pytest.mark.parametrize(
    "start",
    [
        "2020-03-01 06",
        "2020-03-01T06Z",
        "2020-3-1 6:0:0.0",
        "2020-03-01 07:00:00 UTC+1",
        "2020-03-01 11:30 +0530",
        "2020-03-01 0:00:00 -6:00",
        "2020-02-29T23:00:00-07",
        "2020-03-01 06:00:00 0",
        "2020-03-01 06:00:00 (GMT)",
        "2020-03-01_06:00:00",
        "20200301T060000Z",
        "2020/03/01 06:00",
        "2020-03-01 06:00:37 TAI",
    ],
)
def test_every_spelling_of_a_start(start):
    assert date_of(90, f"seconds since {start}") == "2020-03-01T06:01:30"


@pytest.mark.parametrize(
    ("count", "units", "calendar", "date"),
    [
        (1, "days since 2020-02-28", "noleap", "2020-03-01T00:00:00"),
        (1, "days since 2021-02-29", "all_leap", "2021-03-01T00:00:00"),
        (20 * 360 + 60.25, "days since 2000-01-01", "360_day", "2020-03-01T06:00:00"),
        (29, "days since 2020-02-01", "360_day", "NaT"),
        (2451545.0, "days since -4713-01-01 12:00", "julian", "2000-01-01T12:00:00"),
        (17522904, "hours since 1-1-1 00:00:0.0", "Gregorian", "2000-01-01T00:00:00"),
        (2, "seconds since 2016-12-31 23:59:59", "utc", "2017-01-01T00:00:00"),
        (2, "seconds since 2016-12-31 23:59:59", "standard", "2017-01-01T00:00:01"),
        (32, "seconds since 2000-01-01", "tai", "2000-01-01T00:00:00"),
        (1.5, "hours after 2000-01-01", "proleptic_gregorian", "2000-01-01T01:30:00"),
    ],
)
@pytest.mark.filterwarnings("ignore:this date/calendar/year zero convention")
def test_every_calendar(count, units, calendar, date):
    assert date_of(count, units, calendar) == date


@pytest.mark.parametrize("start", ["2020-03-01 06:00 JST", "2020-03-01 25:00", "2020-02-30"])
def test_a_start_is_not_guessed_at(start):
    with pytest.raises(InputError):
        date_of(0, f"seconds since {start}")


def times_s(dataset, folder):
    swath = open_l1b(stored(dataset, folder))
    assert swath.is_valid.all()
    return swath.ancillary["time"].values.reshape(SCANS, PIXELS)[:, 0] - START_S


@pytest.mark.parametrize(
    ("epoch", "fill"),
    [("1987", -9999.9), ("1987", 0), ("1987", 1e30), ("1987", 4e8), ("2020-03-01", -999)],
)
def test_a_time_that_cannot_be_right_costs_only_itself(epoch, fill, tmp_path, caplog):
    zero_s = (np.datetime64(epoch) - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
    is_lost = np.isin(np.arange(SCANS), [0, 7, 8])
    counts = np.where(is_lost, fill, START_S - zero_s + SINCE_START_S)
    dataset = orbit().assign(scan_time=("scan", counts, {"units": f"seconds since {epoch}"}))
    expected_s = np.where(is_lost, np.nan, SINCE_START_S)
    np.testing.assert_array_equal(times_s(dataset, tmp_path), expected_s)
    assert "scan_time" in caplog.text


def test_passes_of_other_days_keep_their_times(tmp_path, caplog):
    since_s = SINCE_START_S + 30 * 86400 * (np.arange(SCANS) >= 25)
    dataset = orbit().assign(scan_time=("scan", since_s, {"units": START}))
    np.testing.assert_array_equal(times_s(dataset, tmp_path), since_s)
    assert not caplog.text


def test_a_swath_in_memory_has_its_times_screened_too():
    time_s = np.array([8e8, 8e8 + 2, 9.97e36])
    time = {"time": Ancillary(time_s, "number", {"units": TIME_UNITS})}
    swath = Swath([10.0] * 3, [50.0] * 3, {"tb": [100.0, 110, 120]}, ancillary=time)
    product = regrid(swath, "EASE2_G25km", "dib")
    assert product.tb.item() == 110 and product.time.max() == as_datetimes(np.array(8e8 + 1))


MIDNIGHT = {"units": "seconds since 2020-03-01", "standard_name": "time"}
OF_DAY_S = 6 * 3600 + SINCE_START_S
REFERENCED = {
    "on every scan": lambda own: own.assign(time=("scan", np.zeros(SCANS), MIDNIGHT)),
    "as a dimension": lambda own: own.expand_dims("time").assign(time=("time", [0], MIDNIGHT)),
    "of processing": lambda own: own.assign(made=("scan", np.full(SCANS, 9e4), MIDNIGHT)),
    "with bounds": lambda own: own.assign(
        a_bnds=(("scan", "nv"), SINCE_START_S[:, None] + [-2, 2], {"units": START})
    ),
    "as GHRSST has it": lambda own: own.drop_vars("scan_time").assign(
        time=("time", [0], MIDNIGHT),
        sst_dtime=(("time", *AXES), OF_DAY_S[None, :, None] + np.zeros(PIXELS), {"units": "s"}),
    ),
    "with offsets by scan": lambda own: own.drop_vars("scan_time").assign(
        time=((), 0, MIDNIGHT), delta_time=("scan", 1e3 * OF_DAY_S, {"units": "milliseconds"})
    ),
}


@pytest.mark.parametrize("name", REFERENCED)
def test_the_time_is_the_one_that_varies_along_the_scans(name, tmp_path):
    np.testing.assert_allclose(times_s(REFERENCED[name](orbit()), tmp_path), SINCE_START_S)


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("eia_lores", {}),
        ("Earth_Incidence_Angle", {}),
        ("theta", {"standard_name": "sensor_zenith_angle"}),
        ("satellite_zenith_angle", {}),
    ],
)
def test_products_have_the_promised_names_and_no_fill_in_them(name, stated, tmp_path):
    angles_deg = np.where(np.arange(PIXELS) % 2, -999.0, 53.0) * np.ones((SCANS, 1))
    dataset = orbit().assign({name: (AXES, angles_deg, stated | {"units": "degrees"})})
    dataset["solar_zenith_angle"] = AXES, 0 * angles_deg + 100, {"units": "degrees"}
    azimuth = {"units": "degrees", "standard_name": "sensor_azimuth_angle"}
    dataset["azi"] = AXES, np.where(angles_deg > 0, 100, -9999.0), azimuth
    product = regrid(stored(dataset, tmp_path), "EASE2_N36km", "ids")
    for key, value in ("incidence", 53), (name, 53), ("azimuth", 280), ("solar_zenith_angle", 100):
        np.testing.assert_allclose([product[key].min(), product[key].max()], value, rtol=1e-6)
    assert product.time.variable.equals(product.scan_time.variable)


@pytest.mark.parametrize(
    ("ending", "corner", "is_declared"),
    [("_bnds", "corner", True), ("_edge", "four", True), ("_corners", "n", False)],
)
def test_corners_are_neither_positions_nor_data(ending, corner, is_declared, tmp_path):
    dataset = orbit()
    for name in "lon", "lat":
        dataset[name + ending] = (*AXES, corner), dataset[name].values[..., None] + [-1, 1, 1, -1]
    with netCDF4.Dataset(path := stored(dataset, tmp_path), "a") as file:
        for name in "lon", "lat":
            file[name + ending].units = file[name].units
            file[name].setncatts({"bounds": name + ending} if is_declared else {})
    swath = open_l1b(path)
    np.testing.assert_array_equal(swath.lat, dataset.lat)
    assert list(swath.values) == ["tb"] and set(swath.ancillary) == {"scan_time", "time"}


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such names")
@pytest.mark.parametrize("name", ["day\\1", "a#mode=zarr", "what?", "ends in a space "])
def test_any_name_that_the_system_allows(name, tmp_path):
    (folder := tmp_path / name).mkdir()
    path = stored(orbit(), tmp_path).rename(folder / name)
    product = regrid(path, "EASE2_N36km", "dib", output=folder / "out.nc")
    assert product.count_tb.sum() == SCANS * PIXELS
    assert {own.name for own in folder.iterdir()} == {name, "out.nc"}


def test_strict_heeds_the_quality_flags_of_a_plain_swath(tmp_path):
    bits = (np.arange(SCANS) == 3)[:, None] * np.ones(PIXELS, np.int16)
    dataset = orbit().assign(land_flag=(AXES, 1 + 0 * bits))
    with pytest.raises(InputError, match="no quality flags"):
        open_l1b(stored(dataset, tmp_path), quality="strict")
    levels = {"flag_values": [0, 5], "flag_meanings": "no_data best_quality"}
    dataset["quality_level"] = AXES, 5 + 0 * bits, levels
    path = stored(dataset.assign(scan_quality=("scan", bits[:, 0])), tmp_path)
    np.testing.assert_array_equal(open_l1b(path, quality="strict").is_valid, bits == 0)
    assert open_l1b(path, quality="off").is_valid.all()


@pytest.mark.parametrize(("kind", "per_sample", "at"), [("u1", 2, 0), ("u1", 2, 1), ("i2", 1, 0)])
def test_amsr2_drops_the_interference_that_it_flags(kind, per_sample, at, tmp_path):
    path = shutil.copy(RELEASED / "amsr2.h5", tmp_path)
    whole = open_l1b(path, "6.9")
    scan, first = np.argwhere(whole.is_valid)[0]
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("bytes", per_sample * whole.shape[1])
        codes = np.zeros((*whole.shape, per_sample), kind)
        # Certain in V, possible in H, and certain in the H of 7.3 GHz.
        codes[scan, first : first + 3, at] = 0b11, 0b1000, 0b11000000
        variable = file.createVariable("Pixel Data Quality 6 to 36", kind, ("scan", "bytes"))
        variable[...] = codes.reshape(len(codes), -1)

    def lost(**options):
        own = open_l1b(path, "6.9", **options).values
        gone = {name: np.isnan(own[name]) & np.isfinite(whole.values[name]) for name in own}
        return {name: (np.nonzero(each)[1] - first).tolist() for name, each in gone.items()}

    assert whole.is_valid[scan, first : first + 3].all()
    assert lost() == {"bt_h": [], "bt_v": [0]} and lost(quality="off") == {"bt_h": [], "bt_v": []}
    assert lost(quality="strict") == {"bt_h": [0, 1], "bt_v": [0, 1]}
    assert lost(quality="strict", channels="v") == {"bt_v": [0]}
    assert open_l1b(path, "6.9").ancillary["quality_h"].values[scan, first + 1] == 2
