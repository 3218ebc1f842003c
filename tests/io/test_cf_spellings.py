"""One field in many CF spellings gives one result, as a swath and as a truth."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

from rgbeval import InputError, make_scene, open_l1b, regrid, run, simulate
from tests.helpers import local_grid, scenario

LON, LAT = np.meshgrid(np.linspace(-33, -27, 25), np.linspace(38, 43, 21))
AT = np.random.default_rng(0).uniform([-31.5, 39.5], [-28.5, 41.5], (50, 2)).T


def field_k(lon, lat):
    return 200 + 12 * ((lon + 210) % 360 - 180) + 7 * (lat - 40)


def pick(random, *options):
    return options[random.integers(len(options))]


def spelled_positions(random):
    lon, lat, east, north = LON, LAT, "degrees_east", "degrees_north"
    match pick(random, "plain", "to 360", "west", "radians", "short"):
        case "to 360":
            lon = lon % 360
        case "west":
            lon, east = -lon, pick(random, "degrees_west", "degree_W")
        case "radians":
            lon, lat, east, north = np.radians(lon), np.radians(lat), "radians", "rad"
        case "short":
            east, north = pick(random, ("degreeE", "degreeN"), ("Degrees East", "deg N"))
    return (lon, {"units": east}), (lat, {"units": north})


def spelled_values(random):
    units, zero_k = pick(random, ("K", 0), ("Kelvin", 0), ("degK", 0), ("degC", 273.15))
    values, stated = field_k(LON, LAT) - zero_k, {"units": units}
    limits = np.float32([50, 350]) - np.float32(zero_k)
    match pick(random, "floats", "shorts", "stored range", "unsigned", "text"):
        case "floats":
            return values, stated | {"valid_range": limits}
        case "shorts":
            stated |= {"scale_factor": 0.01, "add_offset": 100.0, "valid_range": limits}
        case "stored range":
            stated |= {"scale_factor": 0.01, "add_offset": 100.0, "valid_min": np.int16(-32000)}
        case "text":
            stated |= {"scale_factor": "0.01", "add_offset": "100"}
        case "unsigned":
            stated |= {"scale_factor": 0.005, "add_offset": -zero_k, "_Unsigned": "true"}
            return np.rint((values + zero_k) / 0.005).astype("u2").view("i2"), stated
    return np.rint((values - 100) / 0.01).astype("i2"), stated


def write_spelling(path, random):
    variables = dict(zip(("lon", "lat"), spelled_positions(random), strict=True))
    names = pick(random, ("lon", "lat"), ("Longitude", "Latitude"))
    data_group, place_group = pick(random, ("/", "/"), ("/a", "/"), ("/a", "/b"), ("/a/b", "/a"))
    turned = tuple(slice(None, None, pick(random, 1, -1)) for _ in "yx")
    is_axes, is_named = pick(random, True, False), pick(random, True, False)
    with netCDF4.Dataset(path, "w") as dataset:
        for name, size in zip(("row", "column"), LON.shape, strict=True):
            dataset.createDimension(name, size)

        def put(group, name, values, attributes, only=None):
            values, axes = values[turned], ("row", "column")
            if only is not None:
                values, axes = values.take(0, axis=1 - only), axes[only : only + 1]
            elif pick(random, True, False):
                values, axes = values.T, axes[::-1]
            variable = dataset.createVariable(f"{group}/{name}".lstrip("/"), values.dtype, axes)
            variable[...] = values
            variable.setncatts(attributes)

        for name, own, axis in zip(names, variables.values(), (1, 0), strict=True):
            put(place_group, name, *own, axis if is_axes else None)
        values, attributes = spelled_values(random)
        prefix = pick(random, "", f"{place_group.rstrip('/')}/")
        named = {"coordinates": " ".join(prefix + name for name in names)} if is_named else {}
        put(data_group, "bt_h", values, attributes | named)
    return path


@pytest.mark.parametrize("seed", range(60))
def test_every_spelling_is_the_same_field(seed, tmp_path, caplog):
    path = write_spelling(tmp_path / "field.nc", np.random.default_rng(seed))
    swath = open_l1b(path)
    order = np.lexsort((swath.lon.ravel().round(3), swath.lat.ravel().round(3)))
    found = (own.ravel()[order] for own in (swath.lon, swath.lat, swath.values["bt_h"]))
    for own, expected in zip(found, (LON, LAT, field_k(LON, LAT)), strict=True):
        np.testing.assert_allclose(own, expected.ravel(), atol=0.006)
    np.testing.assert_allclose(make_scene(path).brightness(*AT), field_k(*AT), atol=0.006)
    assert not caplog.text


STEREO = "+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +ellps=WGS84"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=50 +o_lon_p=0 +lon_0=-30 +ellps=WGS84"


def on_map(crs, scale=1.0, units=None, names=("x", "y"), mapping=None, grid_mapping="crs"):
    """The field around (-30, 40.5), with axes that are `scale` times those of the CRS."""
    to_map = pyproj.Transformer.from_crs("+proj=longlat +ellps=WGS84", crs, always_xy=True)
    x, y = (np.linspace(own.min(), own.max(), 90) for own in to_map.transform(LON, LAT))
    values = field_k(*to_map.transform(*np.meshgrid(x, y), direction="INVERSE"))
    stated = {} if units is None else {"units": units}
    return xr.Dataset(
        {
            "bt_h": (names[::-1], values, {"grid_mapping": grid_mapping}),
            "crs": ((), 0, mapping or pyproj.CRS(crs).to_cf()),
        },
        {name: (name, own * scale, stated) for name, own in zip(names, (x, y), strict=True)},
    )


def without_wkt(crs, **changes):
    return {k: v for k, v in pyproj.CRS(crs).to_cf().items() if k != "crs_wkt"} | changes


SHIFTED = STEREO + " +x_0=2000000 +y_0=500000"
MAPS = {
    "CRS in km": lambda: on_map(STEREO + " +units=km", 1, "km"),
    "CRS in km, axes in m": lambda: on_map(STEREO + " +units=km", 1e3, "meters"),
    "CRS in km, no units": lambda: on_map(STEREO + " +units=km"),
    "kilometers": lambda: on_map(STEREO, 1e-3, "kilometers", ("xc", "yc")),
    "100 km": lambda: on_map(STEREO, 1e-5, "100 km"),
    "false origin in km": lambda: on_map(
        SHIFTED, 1e-3, "km", mapping=without_wkt(SHIFTED, false_easting=2e3, false_northing=500.0)
    ),
    "PROJ text": lambda: on_map(STEREO, 1e-3, "km", mapping={"proj4_string": STEREO}),
    "datum shift": lambda: on_map(STEREO + " +towgs84=0,0,0", 1, "m"),
    "long form": lambda: on_map(STEREO, 1, "m", grid_mapping="crs: x y"),
    "rotated": lambda: on_map(ROTATED, 1, "degrees", ("rlon", "rlat"), without_wkt(ROTATED)),
    "other meridian": lambda: on_map("+proj=longlat +pm=20 +ellps=WGS84", names=("lon", "lat")),
}


@pytest.mark.parametrize("name", MAPS)
def test_every_map_is_the_same_field(name, tmp_path):
    MAPS[name]().to_netcdf(path := tmp_path / "field.nc")
    np.testing.assert_allclose(make_scene(path).brightness(*AT), field_k(*AT), atol=0.01)
    swath = open_l1b(path)
    known = swath.is_valid
    assert known.mean() > 0.9
    expected_k = field_k(swath.lon, swath.lat)[known]
    np.testing.assert_allclose(swath.values["bt_h"][known], expected_k, atol=0.01)


@pytest.mark.parametrize(
    "lon",
    [np.arange(360.0), np.arange(359.0, -1, -1), np.arange(180.0, -181, -1), np.arange(361.0)],
    ids=["rising", "falling", "falling, closed", "rising, closed"],
)
def test_a_global_truth_has_no_seam(lon, tmp_path):
    def wave_k(lon):
        return 200 + 80 * np.sin(np.radians(3 * lon))

    values = wave_k(lon) * np.ones((3, 1))
    field = xr.Dataset({"bt_h": (("lat", "lon"), values)}, {"lon": lon, "lat": [-9, 0, 9]})
    field.to_netcdf(tmp_path / "globe.nc")
    at = np.arange(-180, 180, 0.3)
    found_k = make_scene(tmp_path / "globe.nc").brightness(at, 0)
    np.testing.assert_allclose(found_k, wave_k(at), atol=0.03)


def plain(values=None):
    values = field_k(LON, LAT) if values is None else values
    return xr.Dataset({"bt_h": (("lat", "lon"), values)}, {"lon": LON[0], "lat": LAT[:, 0]})


@pytest.mark.parametrize("command", [run, simulate])
def test_both_commands_refuse_a_truth_that_does_not_fill_the_region(command, tmp_path, caplog):
    plain().to_netcdf(tmp_path / "far.nc")
    with pytest.raises(InputError, match="does not cover the region"):
        command(scenario(scenes={"file": str(tmp_path / "far.nc")}))
    plain(np.where((LON == -30) & (LAT == 40), 655.35, 200)).to_netcdf(tmp_path / "hole.nc")
    region = {"centre": [-30, 40], "size_km": 100}
    with pytest.raises(InputError, match="missing values"):
        command(scenario(scenes={"file": str(tmp_path / "hole.nc")}, region=region))
    assert "hole.nc: bt_h: 1 of 525 values is impossible" in caplog.text


def test_groups_of_plain_hdf5_have_no_names_for_their_dimensions(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "plain.h5", "w") as dataset:
        arrays = {"geo": {"lon": LON, "lat": LAT}, "data": {"tb": field_k(LON, LAT)}}
        for first, (name, variables) in zip((0, 2), arrays.items(), strict=True):
            group, axes = dataset.createGroup(name), [f"phony_dim_{first + n}" for n in (0, 1)]
            for axis, size in zip(axes, LON.shape, strict=True):
                group.createDimension(axis, size)
            for key, values in variables.items():
                group.createVariable(key, "f8", axes)[...] = values
    swath = open_l1b(path)
    np.testing.assert_allclose(swath.values["tb"], field_k(swath.lon, swath.lat))


def test_two_groups_that_both_fit_are_not_guessed_between(tmp_path):
    placed = plain().drop_vars("bt_h").rename(lon="a", lat="b")
    for group in "one", "two":
        own = placed.assign(lon=placed.a, lat=placed.b).drop_vars(["a", "b"])
        own.to_netcdf(tmp_path / "in.nc", "a" if group == "two" else "w", group=group)
    xr.Dataset({"tb": (("b", "a"), LON + 200)}).to_netcdf(tmp_path / "in.nc", "a", group="data")
    with pytest.raises(InputError, match="/data/tb must name its coordinates"):
        open_l1b(tmp_path / "in.nc")


def with_time(tmp_path, counts, units):
    plain().assign(when=("lat", counts, {"units": units})).to_netcdf(tmp_path / "in.nc")
    return open_l1b(tmp_path / "in.nc")


@pytest.mark.parametrize(
    ("units", "per_s"),
    [
        ("nanoseconds since 2000-01-02 00:00:00.000000000", 10**9),
        ("us since 2000-01-02T00:00:00Z", 10**6),
        ("Seconds since 2000-1-2 01:00:00 +01:00", 1),
        ("days since 2000-01-02", 1 / 86400),
    ],
)
def test_times_in_any_unit(tmp_path, units, per_s):
    time_s = with_time(tmp_path, np.arange(21) * per_s, units).ancillary["when"].values[:, 0]
    np.testing.assert_allclose(time_s, 86400 + np.arange(21), rtol=0, atol=1e-6)


def test_times_as_xarray_writes_them(tmp_path):
    times = np.datetime64("2000-01-02T00:00:00.000000001") + np.arange(21) * 1_900_000_001
    times[3] = np.datetime64("NaT")
    plain().assign(when=("lat", times)).to_netcdf(tmp_path / "in.nc")
    time_s = open_l1b(tmp_path / "in.nc").ancillary["when"].values[:, 0]
    expected_s = np.where(np.arange(21) == 3, np.nan, 86400 + 1.9 * np.arange(21))
    np.testing.assert_allclose(time_s, expected_s, rtol=0, atol=1e-6)


@pytest.mark.parametrize("units", ["scans since 2000-01-01", "seconds since launch"])
def test_a_time_that_cannot_be_read_costs_only_the_time(tmp_path, units, caplog):
    swath = with_time(tmp_path, np.arange(21), units)
    assert list(swath.values) == ["bt_h"] and not swath.ancillary
    assert "when is left out" in caplog.text


def test_flags_that_are_stored_as_floats_are_combined(tmp_path):
    flags = np.where(LON < -30, 1.0, np.where(LAT < 42, 4.0, np.nan))
    plain().assign(status=(("lat", "lon"), flags, {"flag_masks": [1, 4]})).to_netcdf(
        tmp_path / "in.nc"
    )
    status = regrid(tmp_path / "in.nc", local_grid(-30, 40), "ids", radius_km=60).status
    assert np.unique(status).tolist() == [1, 4, 5]


@pytest.mark.parametrize("limits", [np.float32([50, 350]), np.int16([50, 350]), [5e3, 3.2e4]])
def test_a_valid_range_in_either_unit_masks_only_what_is_outside(tmp_path, limits):
    field = plain(np.where(LAT == 38, 20, field_k(LON, LAT)))
    field.bt_h.attrs["valid_range"] = limits
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}
    field.to_netcdf(tmp_path / "in.nc", encoding={"bt_h": packing})
    np.testing.assert_array_equal(open_l1b(tmp_path / "in.nc").is_valid, LAT != 38)
