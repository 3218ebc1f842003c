"""Configurations of ESA's toolbox: their tags and flags, the product, and the reference values."""

import shlex

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from rgbeval import Grid, InputError, open_l1b, run_toolbox, simulate, toolbox_commands
from rgbeval.cli.main import app
from rgbeval.toolbox.configuration import Configuration
from rgbeval.toolbox.tags import FLAGS
from tests.helpers import rms, scenario

ROW, COLUMN = map(int, Grid.named("EASE2_G25km").row_column(25, 38))
TAGS = {
    "type": "SMAP",
    "path": "smap.h5",
    "grid_type": "L1C",
    "grid_definition": "EASE2_G25km",
    "reduced_grid_inds": f"{ROW - 2} {ROW + 2} {COLUMN - 2} {COLUMN + 2}",
    "regridding_algorithm": "IDS",
    "search_radius": "40",
    "max_neighbours": "12",
    "source_antenna_threshold": "0.05",
    "MRF_grid_definition": "EASE2_G9km",
    "bg_smoothing": "1e-3",
    "rsir_iteration": "5",
    "regularisation_parameter": "0.01",
    "max_iterations": "20",
    "max_chunk_size": "20",
    "chunk_buffer": "1.2",
    "creator_name": "Équipe océan",
    "suffix": "test",
}


def as_xml(tags=TAGS):
    lines = "".join(f"    <{name}>{text}</{name}>\n" for name, text in tags.items())
    declaration = '<?xml version="1.0" encoding="utf-8"?>'
    return f"{declaration}\n<config>\n  <InputData>\n{lines}  </InputData>\n</config>\n"


@pytest.fixture(scope="module")
def granules(tmp_path_factory):
    folder, region = tmp_path_factory.mktemp("granules"), {"centre": [25, 38], "size_km": 60}
    for name, file, bands in (
        ("smap", "smap.h5", "L"),
        ("cimr", "cimr.nc", ["L", "C"]),
        ("amsr2", "amsr2.h5", ["6.9", "36.5"]),
    ):
        instrument = {"name": name, "bands": bands, "oversampling": 1, "step_km": 4}
        simulate(scenario(instrument=instrument, region=region), folder / file, extent="region")
    (folder / "config.xml").write_text(as_xml(), encoding="utf-8")
    return folder


@pytest.fixture
def here(granules, monkeypatch):
    monkeypatch.chdir(granules)


def layout(path):
    def walk(group):
        yield group.path, None
        for name, variable in group.variables.items():
            yield f"{group.path}/{name}", variable.ndim
        for child in group.groups.values():
            yield from walk(child)

    with netCDF4.Dataset(path) as dataset:
        return dict(walk(dataset))


def measured(path, group="G/Measurement/L_BAND"):
    return xr.load_dataset(path, group=group)


@pytest.mark.parametrize("radius", ["40", ""])
@pytest.mark.parametrize("algorithm", ["NN", "DIB", "IDS", "BG", "RSIR", "LW", "CG"])
def test_the_printed_command_gives_the_same_values(here, algorithm, radius):
    flags = [
        "toolbox",
        "config.xml",
        "-ra",
        algorithm,
        "--search-radius",
        radius,
        "-vtr",
        "bt_v",
        "nedt_v",
    ]
    assert CliRunner().invoke(app, flags).exit_code == 0
    command = shlex.split(CliRunner().invoke(app, [*flags, "--show-command"]).stdout)
    assert CliRunner().invoke(app, command[1:]).exit_code == 0
    listed, gridded = (
        measured(f"output/SMAP_L1C_{algorithm}_25km_test.nc"),
        xr.load_dataset(command[4]),
    )
    assert (
        set(listed) == {"bt_v", "nedt_v", "cell_row", "cell_col"}
        and listed.bt_v.size == gridded.bt_v.count() > 20
    )
    cells = (
        listed.cell_row.values.astype(int) - ROW + 2,
        listed.cell_col.values.astype(int) - COLUMN + 2,
    )
    for name in "bt_v", "nedt_v":
        np.testing.assert_array_equal(listed[name], gridded[name].values[cells])


def test_with_no_radius_a_cell_takes_its_nearest_own_samples(here):
    found = measured(
        run_toolbox("config.xml", search_radius=None, max_neighbours=2, regridding_algorithm="dib")
    )
    swath, grid = open_l1b("smap.h5"), Grid.named("EASE2_G25km")
    inside = grid.locate(swath.lon, swath.lat) == ROW * grid.columns + COLUMN
    lon, lat = grid.lon_lat(ROW, COLUMN)
    nearest = np.argsort(
        np.hypot((swath.lon[inside] - lon) * np.cos(np.radians(38)), swath.lat[inside] - lat)
    )[:2]
    cell = found.isel(
        x=int(np.flatnonzero((found.cell_row == ROW) & (found.cell_col == COLUMN))[0])
    )
    assert inside.sum() > 2 and cell.bt_h == pytest.approx(
        swath.values["bt_h"][inside][nearest].mean()
    )
    assert cell.nedt_h == pytest.approx(swath.nedt["bt_h"][inside][0] / np.sqrt(2))
    assert (found.regridding_l1b_orphans == 0).sum() == found.regridding_n_samples.sum()


@pytest.mark.parametrize(
    ("tags", "name", "group"),
    [
        (
            {
                "type": "cimr",
                "path": "cimr.nc",
                "source_band": "C",
                "target_band": "L",
                "split_fore_aft": True,
            },
            "CIMR",
            "L_BAND_TARGET/Measurement/C_BAND/bt_h_aft",
        ),
        (
            {
                "type": "AMSR2",
                "path": "amsr2.h5",
                "source_band": "36",
                "target_band": "6",
                "split_fore_aft": True,
            },
            "AMSR2",
            "6_BAND_TARGET/Measurement/36_BAND/bt_h",
        ),
    ],
)
@pytest.mark.parametrize(
    ("method", "sigmas"),
    [("instrument", ""), ("gaussian", "15000 25000"), ("gaussian_projected", "0.012")],
)
def test_l1r(here, tags, name, group, method, sigmas):
    target = {
        "target_antenna_method": method,
        "target_gaussian_params": sigmas,
        "target_antenna_threshold": 0.1,
    }
    path = run_toolbox(
        "config.xml",
        grid_type="l1r",
        reduced_grid_inds="",
        regridding_algorithm="bg",
        search_radius="",
        MRF_grid_definition="EASE2_G3km",
        variables_to_regrid="bt_h",
        **tags,
        **target,
    )
    assert path.name == f"{name}_L1R_BG_test.nc" and layout(path)[f"/{group}"] == 3
    with netCDF4.Dataset(path) as dataset:
        assert 100 < np.nanmean(dataset[group][:]) < 220


def test_all_bands_go_into_one_product_with_their_stated_noise(here):
    tags = {"source_band": "All", "cimr_L_nedt": 1, "cimr_C_nedt": 2, "regridding_algorithm": "NN"}
    path = run_toolbox("config.xml", type="CIMR", path="cimr.nc", **tags)
    assert [float(measured(path, f"G/Measurement/{b}_BAND").nedt_h.mean()) for b in "LC"] == [1, 2]


def test_quality_control(granules, tmp_path):
    (path := tmp_path / "flagged.h5").write_bytes((granules / "smap.h5").read_bytes())
    scan, sample = np.argwhere(open_l1b(path).is_valid)[:2].T
    with netCDF4.Dataset(path, "a") as dataset:
        for place, flag in zip(zip(scan, sample, strict=True), (1, 4), strict=True):
            dataset["Brightness_Temperature/tb_qual_flag_v"][place] = flag

    def kept(**options):
        return [
            np.isfinite(v[scan, sample]).tolist() for v in open_l1b(path, **options).values.values()
        ][:2]

    assert kept() == [[True, True], [False, True]] and kept(quality="off") == [[True, True]] * 2
    assert kept(quality="strict") == [[False, False]] * 2
    assert kept(quality="strict", channels="h") == [[True, True]]


def test_every_tag_has_a_flag():
    assert set(FLAGS) == set(Configuration.model_fields)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-sf", "../x"], "may hold no slash"),
        (["-sf", "", "-tf", "%D"], "may hold no slash"),
        (["-t", "CIMR"], "has the layout smap"),
        (["-pd", "N"], "EASE2_G25km is on G"),
        (["-vtrr", "bt_h"], "did you mean '-vtr'"),
        (["-vtr", "bt_x"], "unknown variable 'bt_x'"),
        (["-mn", "1e9"], "--max-neighbours: max_neighbours"),
        (["-gt", "L1R"], "several bands"),
        (["-ra", "BG", "-sam", "gaussian", "-sgp", "25", "15"], "100 to 200000 m"),
        (["-p", "output/SMAP_L1C_IDS_25km_test.nc"], "regridded product"),
    ],
)
def test_bad_flags(here, flags, message):
    run_toolbox("config.xml")
    result = CliRunner().invoke(app, ["toolbox", "config.xml", *flags])
    assert result.exit_code == 2 and message in result.stderr


def test_an_output_never_overwrites_an_input(here, granules, tmp_path):
    (path := tmp_path / "SMAP_L1C_IDS_25km_test.nc").write_bytes(
        (granules / "smap.h5").read_bytes()
    )
    with pytest.raises(InputError, match="is also an input"):
        run_toolbox("config.xml", path=path, output_path=tmp_path)
    assert run_toolbox("config.xml", save_to_disk=False, output_path=tmp_path / "new") is None
    assert not (tmp_path / "new").exists()


@settings(max_examples=40)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    spell=st.sampled_from([str.lower, str.upper, str.title]),
    space=st.text(" \t\n\u00a0", max_size=2),
    order=st.permutations(list(TAGS)),
)
def test_a_configuration_as_editors_save_it(granules, encoding, ending, spell, space, order):
    tags = {spell(name): f"{space}{TAGS[name]}{space}" for name in order}
    text = as_xml(tags).replace("utf-8", "windows-1252" if encoding == "cp1252" else "utf-8")
    (granules / "saved.xml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert Configuration.load(granules / "saved.xml", {}) == Configuration.load(
        granules / "config.xml", {}
    )


@settings(max_examples=150)
@given(at=st.integers(0, len(as_xml())), length=st.integers(0, 30), noise=st.binary(max_size=4))
def test_a_damaged_configuration_is_read_or_refused_and_never_crashes(granules, at, length, noise):
    whole = as_xml().encode()
    (granules / "damaged.xml").write_bytes(whole[:at] + noise + whole[at + length :])
    try:
        assert Configuration.load(granules / "damaged.xml", {}).type == "smap"
    except InputError as error:
        assert "damaged.xml" in str(error)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">40<", ">40,5<", "line 10: search_radius = '40,5'"),
        ("<config>", '<!DOCTYPE c [<!ENTITY a "aaaa">]><config>', "entities are not expanded"),
        ("test", "R&D", "write & as &amp;"),
        ("test", "x" * 2_000_000, "larger than the 2 MB"),
        ("", "", "line 20 is not UTF-8"),
    ],
    ids=range(5),
)
def test_bad_xml(tmp_path, old, new, message):
    (tmp_path / "bad.xml").write_text(
        as_xml().replace(old, new), encoding="utf-8" if old else "cp1252"
    )
    with pytest.raises(InputError, match=message):
        toolbox_commands(tmp_path / "bad.xml")


def test_stale_and_repeated_tags_are_passed_over_with_a_warning(here, tmp_path, caplog):
    stale = "<regularization_parameter>9</regularization_parameter><LMT>True</LMT>"
    (tmp_path / "stale.xml").write_text(
        as_xml().replace("<suffix>", f"{stale}<search_radius>5</search_radius><suffix>"), "utf-8"
    )
    assert toolbox_commands(tmp_path / "stale.xml") == toolbox_commands("config.xml")
    for words in "<regularisation_parameter> is nearest", "<LMT> is unknown", "line 10 is taken":
        assert words in caplog.text


def test_what_is_not_supported_is_said(here, caplog):
    tags = {
        "variables_to_regrid": "bt_h x_position solar_azimuth",
        "polarisation_method": "mueller",
    }
    assert run_toolbox("config.xml", regridding_algorithm="BG", **tags).is_file()
    assert "x_position, solar_azimuth will not" in caplog.text and "scalar gain" in caplog.text


@pytest.mark.parametrize("split", [False, True])
def test_a_window_bounds_the_scans_and_samples_of_l1r(here, granules, split):
    tags = {"type": "CIMR", "path": granules / "cimr.nc", "grid_type": "L1R"}
    tags |= {"source_band": "L", "target_band": "C", "split_fore_aft": split}

    def values(window):
        with netCDF4.Dataset(run_toolbox("config.xml", reduced_grid_inds=window, **tags)) as made:
            return made[f"C_BAND_TARGET/Measurement/L_BAND/bt_h{'_fore' * split}"][...]

    whole = values("")
    feed = 2
    sample = np.flatnonzero(np.isfinite(whole[..., feed]).any(axis=0))[3]
    first = feed * whole.shape[1] + sample
    expected = np.full(whole.shape, np.nan)
    expected[2:, sample : sample + 6, feed] = whole[2:, sample : sample + 6, feed]
    assert np.isfinite(expected).any()
    np.testing.assert_array_equal(values([2, 9999, first, first + 5]), expected)
    with pytest.raises(InputError, match="have scans 0-"):
        values([9000, 9999, 0, 5])


def test_paths_with_variables_a_home_and_backslashes(granules, monkeypatch):
    monkeypatch.setenv("HOME", str(granules.parent))
    monkeypatch.setenv("GRANULES", granules.name)
    [command] = toolbox_commands(granules / "config.xml", path="~\\$GRANULES\\smap.h5")
    assert shlex.split(command)[2] == str(granules / "smap.h5")


@pytest.mark.parametrize(
    ("name", "most_rms_k"),
    [
        *(
            (name, None)
            for name in (
                "cimr_L_nn",
                "cimr_L_dib",
                "cimr_C_ids",
                "cimr_L_ids_fore_aft",
                "smap_ids_fore_aft",
            )
        ),
        ("cimr_L_bg_instrument", 0.3),
        ("smap_bg_instrument", 1.5),
        ("cimr_L_bg_gaussian", 1.5),
        ("cimr_L_rsir_instrument", 1.0),
    ],
)
def test_the_toolboxs_own_values(reference_data, tmp_path, monkeypatch, name, most_rms_k):
    monkeypatch.chdir(reference_data / "toolbox")
    ours = measured(
        run_toolbox(f"{name}.xml", output_path=tmp_path),
        f"G/Measurement/{'C' if '_C_' in name else 'L'}_BAND",
    )
    errors_k = []
    for look, theirs in pd.read_csv(f"{name}.csv").groupby("look"):
        ending = "" if look == "both" else f"_{look}"
        own = pd.DataFrame({key: ours[key + ending] for key in theirs.columns[1:]}).dropna()
        own, theirs = (
            t.sort_values(["cell_row", "cell_col"]).values[:, -own.shape[1] :]
            for t in (own, theirs)
        )
        np.testing.assert_array_equal(own[:, :2], theirs[:, :2])
        errors_k += np.abs(own[:, 2:] - theirs[:, 2:]).ravel().tolist()
    assert rms(errors_k) < most_rms_k if most_rms_k else np.percentile(errors_k, 95) < 0.1


@pytest.mark.parametrize(
    ("example", "tags"),
    [
        ("CIMR_L1C_IDS_36km", {"grid_definition": "EASE2_G36km", "variables_to_regrid": ""}),
        ("CIMR_L1R_IDS", {"grid_type": "L1R", "source_band": "C", "split_fore_aft": False}),
    ],
)
def test_the_toolboxs_own_layout(reference_data, tmp_path, monkeypatch, example, tags):
    monkeypatch.chdir(reference_data / "toolbox")
    shared = {
        "output_path": tmp_path,
        "suffix": "example",
        "reduced_grid_inds": "",
        "search_radius": "",
    }
    path = run_toolbox("cimr_L_ids_fore_aft.xml", **shared, **tags)
    assert layout(path) == layout(path.name)
