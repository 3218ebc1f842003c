"""Small grids in the layouts of ERA5, CMEMS, NEMO, ROMS, OSI SAF, NSIDC and RSS."""

import pickle

import netCDF4
import numpy as np
import pyproj
import pytest

from rgbeval import InputError, make_scene, run
from rgbeval.earth.fields import FileKeys, Ground
from rgbeval.earth.files import FileField
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.plane import LocalPlane
from rgbeval.io.grids import blocks, variables
from rgbeval.io.grids.units import conversion
from rgbeval.io.truth_files import read_images
from rgbeval.jobs.fingerprints import fingerprint
from rgbeval.scenes.averaging import area_means
from tests.helpers import points, scenario

X, Y = np.arange(15, 35, 0.5), np.arange(48, 28, -0.5)
LON, LAT = np.meshgrid(X, Y)
AXES = {"lon": (("lon",), X, {}), "lat": (("lat",), Y, {})}
PLANE, ON_GRID = LocalPlane(25, 38), ("lat", "lon")
SST_K = 290 + 0.5 * (LON - 25) + 0.25 * (LAT - 38)


@pytest.fixture
def write(tmp_path):
    """Each variable is its dimensions, the very numbers that are stored, and its attributes."""

    def write(**named):
        with netCDF4.Dataset(path := tmp_path / "grid.nc", "w") as dataset:
            for name, (dimensions, values, attributes) in named.items():
                values, attributes = np.asarray(values), dict(attributes)
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, size)
                fill = attributes.pop("_FillValue", None)
                own = dataset.createVariable(name, values.dtype, dimensions, fill_value=fill)
                own[...] = values
                own.setncatts(attributes)
        return path

    return write


def field(path, name="sea_temperature_k"):
    return FileField.read(name, FileKeys(file=str(path), variable="f"))


def state(path, name="sea_temperature_k", lon=25.0, lat=38.0):
    ground = surface_point(*np.broadcast_arrays(np.atleast_1d(lon), lat))
    return field(path, name).at(Ground(ground, PLANE))


def truth(path, lon=25.0, lat=38.0):
    return make_scene(path, variables={"h": "f"}).brightness(np.atleast_1d(lon), lat)


def guide(path, lon=25.0, lat=38.0):
    nodes = read_images(path)
    return nodes.values["f"][np.hypot(nodes.lon - lon, nodes.lat - lat).argmin()][None]


USES = pytest.mark.parametrize("use", [state, truth, guide])
UP, DOWN = {"positive": "up"}, {"positive": "down"}


@USES
@pytest.mark.parametrize(
    ("name", "levels", "attributes", "best"),
    [
        ("depth", [0.49, 1.5, 2.6], DOWN | {"units": "m"}, 0),
        ("deptht", [900, 50, 0.5], {"units": "meters"}, 2),
        ("z", [-4000, -100, -1], UP | {"units": "m"}, 2),
        ("k", [80, 10, 2], UP | {"units": "m"}, 2),
        ("s_rho", [-0.9, -0.5, -0.1], UP | {"standard_name": "ocean_s_coordinate_g2"}, 2),
        ("pressure_level", [500, 1000, 850], {"units": "hPa"}, 1),
        ("level", [135, 136, 137], {"long_name": "model_level_number"}, 2),
        ("pres", [5, 10, 2000], {"units": "dbar", "standard_name": "sea_water_pressure"}, 0),
        ("valid_time", [48, 24, 0], {"units": "hours since 2020-01-01"}, 2),
    ],
)
def test_the_surface_and_the_earliest_time_are_taken(
    use, name, levels, attributes, best, write, caplog
):
    values = SST_K - 5 * (np.arange(3) != best)[:, None, None]
    axis = {name: ((name,), levels, attributes)}
    assert use(write(f=((name, *ON_GRID), values, {}), **axis, **AXES)) == pytest.approx(290)
    assert bool(caplog.text) == (use is guide and name == "valid_time")


@USES
@pytest.mark.parametrize(
    ("name", "axis", "words"),
    [
        ("number", {}, "number has 2 entries, of which number 2 is used"),
        ("lev", {"lev": (("lev",), [1, 2], {})}, "nothing says which is the surface"),
        ("depth", {"depth": (("depth",), [500, 100], {"units": "m"})}, "100 m from the surface"),
    ],
)
def test_a_slice_that_may_not_be_the_one_is_named(use, name, axis, words, write, caplog):
    path = write(f=((name, *ON_GRID), [np.nan * SST_K, SST_K], {}), **axis, **AXES)
    assert use(path) == pytest.approx(290) and words in caplog.text


@USES
def test_the_versions_of_era5_are_merged(use, write, caplog):
    stored = np.rint((SST_K - 280) / 0.0125).astype("i2")
    halves = [np.where((LON < 25) == is_west, stored, np.int16(-32767)) for is_west in (0, 1)]
    packing = {"scale_factor": 0.0125, "add_offset": 280.0, "_FillValue": -32767}
    path = write(f=(("time", "expver", *ON_GRID), [halves], packing), **AXES)
    assert [use(path, lon=lon)[0] for lon in (21, 29)] == pytest.approx([288, 292])
    assert not caplog.text


@USES
@pytest.mark.parametrize("fill", [-999.0, -9999.9, 1e20, 9.97e36, 0.0, 655.35])
def test_undeclared_fill_is_missing_and_is_counted(use, fill, write, caplog):
    values = np.where(LON < 20, fill, SST_K).astype("f4")
    path = write(f=(ON_GRID, values, {"units": "K"}), **AXES)
    assert use(path) == pytest.approx(290) and np.isnan(use(path, lon=16))
    assert "grid.nc: f: 400 of 1,600 values are impossible" in caplog.text


@pytest.mark.parametrize(
    "stored",
    [
        np.where(LON < 20, 255, 0).astype("u1"),
        np.rint(200 * (LON - 25) - 999).astype("i2"),
        1e15 * (LON - 14),
    ],
    ids=["a mask", "depths", "molecules"],
)
def test_a_guide_keeps_values_that_only_look_like_fill(stored, write):
    found = read_images(write(f=(ON_GRID, stored, {}), **AXES)).values["f"]
    assert np.isfinite(found).all()
    assert [found.min(), found.max()] == pytest.approx([stored.min(), stored.max()], rel=0.03)


FLAGS = {"flag_values": np.uint8([251, 253, 254]), "flag_meanings": "pole_hole coast land"}
HUNDREDTHS = {"scale_factor": np.float32(0.01), "units": "1"}


@pytest.mark.parametrize(
    ("kind", "attributes"),
    [
        ("u1", HUNDREDTHS | FLAGS),
        ("i1", HUNDREDTHS | FLAGS | {"flag_values": np.int8([-5, -3, -2]), "_Unsigned": "true"}),
        ("u1", HUNDREDTHS | {"valid_range": np.uint8([0, 100])}),
        ("f4", {"units": "percent", "flag_values": "251, 253, 254"}),
    ],
)
def test_the_flags_of_nsidc_are_no_concentration(kind, attributes, write, caplog):
    stored = np.where(LON < 28, 254, 60).astype("u1").astype(kind)
    path = write(f=(ON_GRID, stored, attributes), **AXES)
    np.testing.assert_allclose(state(path, "ice_concentration", [20, 30]), [np.nan, 0.6], 1e-6)
    assert np.isnan(guide(path, 20)) and guide(path, 30) > 0 and not caplog.text


def test_the_flags_of_a_mask_are_its_values(write):
    classes = {"flag_values": np.int8([0, 1, 9]), "flag_meanings": "sea land no_data"}
    path = write(f=(ON_GRID, np.int8(LON > 25) + 9 * np.int8(LON < 20), classes), **AXES)
    np.testing.assert_allclose(state(path, "land", [16, 22, 30]), [np.nan, 0, 1])
    np.testing.assert_allclose([guide(path, lon)[0] for lon in (16, 22, 30)], [np.nan, 0, 1])


def test_the_polar_grid_of_osi_saf(write):
    text = "+proj=stere +a=6378273 +b=6356889.44891 +lat_0=90 +lat_ts=70 +lon_0=-45"
    x_km, y_km = np.arange(600, 1400, 25.0), np.arange(0, -900, -25.0)
    lon, lat = pyproj.Proj(text)(*np.meshgrid(1e3 * x_km, 1e3 * y_km), inverse=True)
    packed = {"scale_factor": 0.01, "units": "%", "grid_mapping": "map", "coordinates": "lat lon"}
    path = write(
        f=(("time", "yc", "xc"), np.rint(500 * (lat[None] - 70)).astype("i2"), packed),
        map=((), 0, {"proj4_string": text}),
        xc=(("xc",), x_km, {"units": "km"}),
        yc=(("yc",), y_km, {"units": "km"}),
        lon=(("yc", "xc"), lon, {}),
        lat=(("yc", "xc"), lat, {}),
        lat_bnds=(("yc", "xc", "nv"), np.dstack([lat] * 4), {"units": "degrees_north"}),
    )
    assert state(path, "ice_concentration", 20, 80) == pytest.approx(0.5, abs=1e-3)
    assert list(read_images(path).values) == ["f"]


@pytest.mark.parametrize("lost", [np.nan, 0.0, -1.0, 1e20])
def test_an_ocean_model_has_a_seam_repeated_columns_and_no_positions_on_land(lost, write):
    lon, lat = np.meshgrid(np.arange(24, 387, 1.0), np.arange(20, 56, 1.0))
    lon, lat = (lon + 0.1 * (lat - 38) + 180) % 360 - 180, lat + np.sin(np.radians(lon))
    values = 290 + 9 * np.sin(np.radians(lon - 25)) + 0.25 * (lat - 38)
    lon[5:, 20:60] = lat[5:, 20:60] = lost
    places = {f"nav_{n}": (("y", "x"), own, {}) for n, own in (("lon", lon), ("lat", lat))}
    for name, way in ("nav_lon", "east"), ("nav_lat", "north"):
        places[name][2]["units"] = f"degrees_{way}"
    path, at = write(f=(("y", "x"), values, {}), **places), np.arange(20, 30, 0.3)
    for use in state, truth:
        expected = 290 + 9 * np.sin(np.radians(at - 25))
        np.testing.assert_allclose(use(path, lon=at), expected, atol=2e-3)
        assert np.isnan(use(path, lon=64.0))
    assert np.isnan(truth(path, 0.0, 0.0))


def test_nothing_is_interpolated_between_two_boxes_of_one_file(write):
    axes = AXES | {"lon": (("lon",), np.where(X < 30, X, X + 60), {})}
    found = truth(write(f=(ON_GRID, SST_K, {}), **axes), [25, 60, 92])
    np.testing.assert_allclose(found, [290, np.nan, 293.5])


@pytest.mark.parametrize("lon", [np.zeros(40), np.where(X == 20, np.nan, X)])
def test_an_axis_that_places_nothing_is_refused(lon, write):
    with pytest.raises(InputError, match="lon must have two values or more, and none missing"):
        truth(write(f=(ON_GRID, SST_K, {}), **AXES | {"lon": (("lon",), lon, {})}))


SPELLINGS = {
    ("", 1): "1; (0 - 1); ~; unitless; Fraction (between 0.0 - 1.0); fraction; 0-1; m2 m-2; none",
    ("", 0.01): "%; percent; Per cent; percentage; 1e-2; % (0 - 100); percent of cell; (0 - 100)",
    ("psu", 1): "1e-3; 1.e-3; .001; 0.001; 10^-3; 1; PSU; pss-78; g/kg; gkg-1; ppt; unitless;"
    " Practical Salinity Scale 78; practical_salinity_units; parts per thousand; ‰; P.S.U.",
    ("psu", 1000): "kg kg-1; kg/kg",
    ("m/s", 1): "m s**-1; m s-1; ms-1; m.s-1; m/sec; meters per second; meter second-1; m s^{-1}",
    ("m/s", 1852 / 3600): "knots; kt",
    ("mm", 1): "kg m**-2; kg/m^2; kgm-2; kg m⁻²; mm; millimeters; Kg/m2",
    ("mm", 10): "cm; g cm-2; gcm-2",
    ("mm", 1000): "m of water equivalent",
    ("kg/m²", 1): "kg/m2; mm",
    ("m³/m³", 1): "m**3 m**-3; cm**3/cm**3; m3/m3; m3m-3; cm3cm-3; 1",
    ("m", 0.01): "cm; centimetres",
    ("K", 1): "K; kelvin; Degrees Kelvin; Kelvin (K); [K]",
}


@pytest.mark.parametrize(("wanted", "factor"), SPELLINGS)
def test_units_are_read_as_they_are_spelled(wanted, factor):
    for stated in SPELLINGS[wanted, factor].split("; "):
        assert conversion(stated, wanted) == pytest.approx((factor, 0)), stated


@pytest.mark.parametrize(
    ("stated", "wanted"),
    [
        ("kg m-2", "m"),
        ("kg m-3", "mm"),
        ("m", "m/s"),
        ("degF", "K"),
        ("mm/h", "mm"),
        ("0", ""),
        ("K (x 100)", "K"),
        ("(degrees F)", "K"),
        ("tenths of percent", ""),
    ],
)
def test_another_quantity_is_refused(stated, wanted):
    with pytest.raises(InputError, match="must be in"):
        conversion(stated, wanted)


@pytest.mark.parametrize(
    ("name", "most", "units", "words"),
    [
        ("ice_concentration", 1.0, "%", "If it holds shares"),
        ("soil_moisture", 0.4, "percent", "If it holds shares"),
        ("salinity_psu", 0.036, "1e-3", "ratio of masses"),
        ("ice_concentration", 30.0, "%", ""),
        ("ice_concentration", 0.0, "%", ""),
    ],
)
def test_a_unit_that_the_values_belie_gets_a_warning(name, most, units, words, write, caplog):
    field(write(f=(ON_GRID, most * (LON > 20), {"units": units}), **AXES), name)
    assert words in caplog.text and bool(words) == bool(caplog.text)


def test_a_storm_is_refused_only_where_it_is_used(write, caplog):
    path = write(f=(ON_GRID, np.where((LON == 33) & (LAT == 46), 42.0, 7), {}), **AXES)
    scene = make_scene("earth", wind_m_s={"file": str(path), "variable": "f"})
    assert scene.brightness(25, 38) == make_scene("earth", wind_m_s=7).brightness(25, 38)
    assert not caplog.text
    assert np.isnan(state(path, "wind_m_s", 33.2, 46)) and "such as 42" in caplog.text
    with pytest.raises(InputError, match=r"wind_m_s: grid\.nc: f: .* 42: must be from 0 to 40"):
        run(scenario(scenes=[scene], region={"centre": [33, 46], "size_km": 60}))


def test_per_cent_without_its_unit_is_not_taken_for_fill(write):
    path = write(f=(ON_GRID, 100.0 * (LON > 24), {}), **AXES)
    with pytest.raises(InputError, match="is it in per cent"):
        make_scene("earth", land={"file": str(path), "variable": "f"}).brightness(25, 38)


def test_a_large_grid_is_read_only_where_it_is_used_and_gives_the_same(write, monkeypatch):
    lon, lat = np.arange(0, 360, 0.125), np.arange(-35, 32, 0.125)
    random = np.random.default_rng(0)
    values = random.uniform(280, 300, (len(lat), len(lon))).astype("f4")
    path = write(f=(ON_GRID, values, {}), lon=(("lon",), lon, {}), lat=(("lat",), lat, {}))
    # Around a corner of four blocks, on the seam.
    plane, squares = LocalPlane(180, 29), np.indices((24, 24)) - 11.5

    def means(layer):
        return area_means(layer, plane, lambda x, y: plane.surface(9 * x, 9 * y), squares, 9)

    expected, counts, unpacked = means(field(path).layer), [], variables.unpacked

    def counted(*arguments):
        counts.append((found := unpacked(*arguments)).size)
        return found

    monkeypatch.setattr(variables, "SMALL_NODES", 1000)
    monkeypatch.setattr(variables, "unpacked", counted)
    layer = field(path).layer
    before = fingerprint(layer)
    np.testing.assert_allclose(means(layer), expected, atol=1e-3)
    assert 0 < sum(counts) < 0.5 * values.size and fingerprint(layer) == before
    counts.clear()
    nodes = read_images(path, points([180.0], [29.0], bt_h=[0.0]))
    assert np.ptp(nodes.lon) > 359 and sum(counts) < 0.03 * values.size
    monkeypatch.setattr(blocks, "_MOST_SENT_NODES", values.size)
    sent, unread = pickle.dumps(layer), field(path)
    write(f=(ON_GRID, SST_K, {}), **AXES)
    np.testing.assert_allclose(means(pickle.loads(sent)), expected, atol=1e-3)
    with pytest.raises(InputError, match="has changed since the scene was made"):
        means(unread.layer)
