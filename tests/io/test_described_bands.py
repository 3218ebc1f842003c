"""CF swaths of several bands: the known records, and those that an instrument file describes."""

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

from rgbeval import InputError, open_l1b, regrid, run
from rgbeval.cli.main import app
from rgbeval.instruments.description import INSTRUMENT_FILES, match_band
from rgbeval.io.layers import layers_of, named
from tests.helpers import local_grid

LON, LAT = np.meshgrid(np.linspace(19, 21, 16), np.linspace(44, 46, 12))
AXES, GRID = ("scan", "pixel"), local_grid(20, 45, 20, 5)
CODES = np.select([LAT == 44, LAT == 46], [101, 1], 0).astype("i1")


def brightness(level_k, ghz, **more):
    stated = {"units": "kelvin", "long_name": f"{ghz} GHz", "coordinates": "lon_a lat_a"}
    return AXES, 0 * LON + level_k, stated | more


def placed(**variables):
    return xr.Dataset(
        {
            "lon_a": (AXES, LON, {"units": "degrees_east"}),
            "lat_a": (AXES, LAT, {"units": "degrees_north"}),
            **variables,
        }
    )


@pytest.fixture
def gsx(tmp_path):
    variables = {"look": (AXES, 0 * LON + 70, {"units": "degrees"})}
    for name, ghz, level_k in ("06H", 6.6, 100), ("06V", 6.6, 150), ("37H", 37, 200):
        more = {"gsx_field_of_view": f"efov_{name}", "gsx_azimuth_angle": "look"}
        variables[f"brightness_temperature_{name}"] = brightness(level_k, ghz, **more)
        variables[f"efov_{name}"] = "two", [30, 40] if ghz > 7 else [90, 60], {"units": "kilometer"}
    placed(**variables).assign_attrs(short_sensor="SMMR").to_netcdf(tmp_path / "gsx.nc")
    return tmp_path / "gsx.nc"


@pytest.mark.parametrize("name", ["C", "c", "6.6", "6"])
def test_gsx_states_its_bands_footprints_and_azimuths(gsx, name):
    swath = open_l1b(gsx, name)
    assert list(swath.values) == ["brightness_temperature_06H", "brightness_temperature_06V"]
    assert swath.band == "C" and swath.beam.footprint_km == pytest.approx((90, 60))
    assert (swath.azimuth_deg == 70).all() and swath.nedt.keys() == swath.values.keys()


def test_a_product_keeps_the_names_and_each_channel_is_one_image(gsx, tmp_path):
    product = regrid(gsx, GRID, "bg", channels="h", output=tmp_path / "out.nc")
    assert product.band.values.tolist() == ["C", "KA"]
    assert "brightness_temperature_06V" not in product
    for name, level_k in ("06H", 100), ("37H", 200):
        assert product[f"brightness_temperature_{name}"].dims == ("y", "x")
        np.testing.assert_allclose(product[f"brightness_temperature_{name}"], level_k, atol=0.01)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), product)
    matched = regrid(gsx, to_band="C", algorithm="bg")
    np.testing.assert_allclose(matched.brightness_temperature_37H, 200, atol=0.01)


def test_bands_and_channels_have_the_same_names_everywhere(gsx, tmp_path):
    regrid(gsx, GRID, "ids", output=tmp_path / "out.nc")
    for path, band in (gsx, "Ka"), (tmp_path / "out.nc", "Ka"), (tmp_path / "out.nc", "37"):
        [layer] = named(layers_of(path, [band])[1], ["H"])
        assert (layer.band, layer.name) == ("KA", "brightness_temperature_37H")
    holdout = {"file": str(gsx), "band": "6.6", "channels": ["bt_v"], "every": 4}
    scores = run({"holdout": holdout, "algorithms": {"name": "ids"}}).scores
    assert scores.channel.tolist() == ["brightness_temperature_06V"]
    placed(tb_37v=brightness(200, 37), tb_37h=brightness(150, 37)).to_netcdf(tmp_path / "plain.nc")
    assert list(open_l1b(tmp_path / "plain.nc", channels="h").values) == ["tb_37h"]


def test_what_version_1_read_as_one_band_still_reads_so(gsx):
    assert len(open_l1b(gsx).values) == 3
    assert regrid(gsx, GRID, "ids", footprint_km=(50, 50)).brightness_temperature_06H.ndim == 2
    assert regrid(gsx, GRID, "ids", channels="brightness_temperature_37H").bands == "KA"
    with pytest.raises(InputError, match="unknown channel"):
        regrid(gsx, GRID, "ids", channels="brightness_temperature_38H")


def test_the_csu_record_has_its_footprints_looks_and_flags(tmp_path):
    placed(
        fcdr_tb19v=brightness(200, 19.35),
        fcdr_tb22v=brightness(220, 22.235),
        quality_a=(AXES, CODES, {"valid_range": np.int16([0, 255]), "flag_values": [0, 1, 101]}),
        spacecraft_lon_a=("scan", np.full(12, 10.0), {"units": "degrees_east"}),
        spacecraft_lat_a=("scan", LAT[:, 0], {"units": "degrees_north"}),
    ).assign_attrs(
        sensor="SSM/I > Imager", spatial_resolution="19 V/H GHz: 43km X 69km, 22 V GHz: 40km X 50km"
    ).to_netcdf(path := tmp_path / "csu.nc")
    swath = open_l1b(path, "K")
    assert swath.beam.footprint_km == pytest.approx((69, 43))
    assert swath.nedt["fcdr_tb19v"][0, 0] == 0.45
    assert open_l1b(path, "22").beam.footprint_km == pytest.approx((50, 40))
    np.testing.assert_allclose(swath.azimuth_deg, 93.5, atol=0.6)
    for quality, kept in ("usable", CODES < 100), ("strict", CODES == 0), ("off", CODES >= 0):
        np.testing.assert_array_equal(open_l1b(path, "K", quality=quality).is_valid, kept)


OWN = """
name = "NEW"
[bands.low]
variables = ["a_h", "a_v"]
footprint_km = [50, 30]
nedt_k = 0.7
azimuth = "look"
quality = "code"
[bands.high]
variables = "b"
footprint_km = [25, 25]
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.toml").write_text(OWN)
    placed(
        a_h=brightness(100, 1),
        a_v=brightness(150, 1),
        nedt_a_v=((), 0.2),
        b=brightness(200, 9),
        code=(AXES, CODES),
        look=(AXES, 0 * LON + np.pi / 4, {"units": "radians"}),
    ).to_netcdf("new.nc")
    return tmp_path


def test_an_instrument_file_describes_a_new_sensor(own):
    swath = open_l1b("new.nc", "low", instrument="new.toml")
    assert [own[0, 0] for own in swath.nedt.values()] == [0.7, 0.2]
    assert swath.azimuth_deg == pytest.approx(45) and swath.instrument == "NEW"
    np.testing.assert_array_equal(swath.is_valid, CODES == 0)
    line = "regrid new.nc -o out.nc --algorithm bg --grid EASE2_G25km --instrument new.toml"
    assert CliRunner().invoke(app, line.split()).exit_code == 0
    assert float(xr.load_dataset("out.nc").b.mean()) == pytest.approx(200)
    holdout = {"file": "new.nc", "band": "high", "instrument": "new.toml"}
    assert run({"holdout": holdout, "algorithms": "bg"}).scores.rmse_k[0] < 0.01


def test_a_file_for_simulations_serves_too(own):
    text = INSTRUMENT_FILES["ssmi"].read_text().replace("= 85.5", '= 85.5\nvariables = ["b"]')
    (own / "full.toml").write_text(text)
    assert open_l1b("new.nc", instrument="full.toml").beam.footprint_km == pytest.approx((15, 13))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"a_v"', '"a_w"', "band LOW: unknown variable 'a_w'"),
        ('variables = "b"', "", "high.variables is required"),
        ("[50, 30]", "[30, 50]", "major"),
        ("azimuth", "azimut", "did you mean 'azimuth'"),
    ],
)
def test_a_wrong_description_is_refused(own, old, new, words):
    (own / "new.toml").write_text(OWN.replace(old, new))
    with pytest.raises(InputError, match=words):
        open_l1b("new.nc", "low", instrument="new.toml")


def test_bands_that_are_named_by_frequency_answer_to_letters():
    bands = ["6.9", "7.3", "10.65", "18.7", "23.8", "36.5", "89A"]
    found = [match_band(name, bands, "") for name in ("C", "10.7", "Ku", "ka")]
    assert found == ["6.9", "10.65", "18.7", "36.5"]
    with pytest.raises(InputError, match="unknown band 'L'"):
        match_band("L", bands, "")
