"""One product for each granule, in a folder that may hold others."""

import pytest
import xarray as xr
from typer.testing import CliRunner

from rgbeval import regrid, regrid_each
from rgbeval.cli.main import app
from tests.io.swath_files import orbit, stored


@pytest.fixture
def each(tmp_path):
    """The command, on a granule that turns and one that only ascends, far from it."""
    far = orbit().isel(scan=slice(10))
    far["lon"] = far.lon.copy(data=far.lon.values + 120)
    files = [stored(orbit(), tmp_path, "near.nc"), stored(far, tmp_path, "far.nc")]
    words = ["regrid", *files, "-o", tmp_path / "out", "--each", "--algorithm", "dib"]
    return lambda *more: CliRunner().invoke(
        app, [*map(str, [*words, *more]), "--grid", "EASE2_N36km"]
    )


def test_a_granule_that_misses_the_window_or_the_passes_is_skipped(each, tmp_path):
    near = regrid(tmp_path / "near.nc", "EASE2_N36km", "dib")
    window = [int(own[at]) for own in (near.cell_row, near.cell_col) for at in (0, -1)]
    for options in ["--window", *window], ["--passes", "descending", "--fresh"]:
        result = each(*options)
        assert result.exit_code == 0 and "1 written" in result.output
        assert "1 skipped" in result.output and "0 failed" in result.output
    assert not (tmp_path / "out/far.nc").exists()


def test_a_granule_of_fill_still_fails(tmp_path):
    path = stored(orbit().assign(tb=orbit().tb.where(False)), tmp_path)
    [status] = regrid_each([path], tmp_path / "out", "EASE2_N36km", "dib").status
    assert status.startswith("failed") and "no valid samples" in status


@pytest.mark.parametrize("other", [["--passes", "descending"], ["--local-time", 7, 9], []])
def test_the_products_of_other_passes_are_not_overwritten(each, other, tmp_path):
    assert each("--passes", "ascending").exit_code == 0
    refused = each(*other)
    assert refused.exit_code == 2 and "on ascending passes, and would be lost" in refused.output
    assert xr.load_dataset(tmp_path / "out/near.nc").passes == "ascending"
    assert "2 up to date" in each("--passes", "ascending").output


def test_whatever_else_is_replaced_is_named(each, tmp_path, caplog):
    files, folder = [tmp_path / "near.nc"], tmp_path / "out"
    for _ in range(2):
        regrid_each(files, folder, "EASE2_N36km", "dib", local_time=(7, 9))
    assert not caplog.text
    regrid_each(files, folder, "EASE2_N25km", "dib", local_time=(7, 9))
    assert "replaced the earlier near.nc" in caplog.text
