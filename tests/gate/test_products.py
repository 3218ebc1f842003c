"""The gate on two products."""

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

from rgbeval import InputError, compare, regrid
from rgbeval.cli.main import app
from tests.helpers import local_grid, scattered


@pytest.fixture(scope="module")
def product():
    return regrid(scattered(), local_grid(20, 45), "ids")


@pytest.fixture
def against(product, tmp_path):
    """Compares another dataset with the product."""

    def compared(new, **options):
        product.to_netcdf(tmp_path / "base.nc")
        new.to_netcdf(tmp_path / "new.nc")
        return compare(tmp_path / "base.nc", tmp_path / "new.nc", **options)

    return compared


def changed(product, change_k):
    return product.assign(bt_h=product.bt_h.copy(data=product.bt_h.values + change_k))


def test_the_differences_are_those_of_numpy(product, against):
    change_k = np.random.default_rng(0).normal(0.3, 1, product.bt_h.shape)
    change_k[0, :5] = np.nan
    [row] = against(changed(product, change_k)).changes.itertuples()
    assert (row.variable, row.unit, row.points, row.lost, row.gained) == ("bt_h", "K", 436, 5, 0)
    expected = np.nanmean(change_k), np.nanmean(change_k**2) ** 0.5, np.nanmax(np.abs(change_k))
    assert (row.bias, row.rms, row.max) == pytest.approx(expected, abs=1e-4)


def test_a_small_bias_fails_unless_it_is_allowed(product, against):
    biased = changed(product, 0.05)
    assert list(against(biased).changes.beyond) == ["bias, rms"]
    assert against(biased, tolerances={"accuracy": 0.1}).passed
    assert against(biased, variables="nedt_h").passed
    assert against(changed(product, 1e-4)).passed


def test_the_order_of_axes_and_the_crop_do_not_matter(product, against):
    assert against(product.transpose("x", "y").isel(y=slice(None, None, -1))).passed
    assert against(product.assign_coords(x=product.x + 0.5)).passed
    cropped = against(product.isel(x=slice(1, None))).differences.set_index("variable").loc["bt_h"]
    assert (cropped.lost, cropped.rms, cropped.beyond) == (21, 0, "coverage")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda own: own.drop_vars("nedt_h"), "nedt_h has vanished"),
        (lambda own: own.assign_coords(x=own.x + 5000), "lies on another grid"),
        (lambda own: own.assign(bt_h=own.bt_h.assign_attrs(units="degC")), "and was in K"),
        (lambda own: own.assign(crs=own.crs.assign_attrs(CRS)), "another projection"),
    ],
)
def test_what_cannot_be_compared_fails(product, against, spoil, words):
    found = against(spoil(product))
    assert not found.passed and words in " ".join(found.faults)


CRS = regrid(scattered(lon=21), local_grid(21, 45), "nn").crs.attrs


def test_bad_requests_are_refused(product, against):
    for options, words in [
        ({"variables": "bt_x"}, "bt_h"),
        ({"tolerances": {"rms": "5%"}}, "give a number"),
        ({"tolerances": {"noise": 1}}, "rms"),
        ({"runtime": True}, "run folders"),
    ]:
        with pytest.raises(InputError, match=words):
            against(product, **options)


def test_folders_are_paired_by_name_and_the_command_draws_and_reports(product, tmp_path):
    base, new = tmp_path / "base", tmp_path / "new"
    for folder, names in (base, "abc"), (new, "abd"):
        folder.mkdir()
        for name in names:
            own = changed(product, 1.0) if (folder, name) == (new, "b") else product
            own.to_netcdf(folder / f"{name}.nc")
    assert CliRunner().invoke(app, ["compare", str(base), str(base)]).exit_code == 0
    outputs = {"--map": "map.png", "--markdown": "gate.md", "--junit": "gate.xml"}
    options = [word for flag, name in outputs.items() for word in (flag, str(tmp_path / name))]
    result = CliRunner().invoke(app, ["compare", str(base), str(new), *options])
    assert result.exit_code == 1 and "c.nc has vanished" in result.output
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert "b.nc" in (tmp_path / "gate.md").read_text()
    assert (tmp_path / "gate.xml").read_text().count("<failure") == 2
    assert list(compare(base, new).changes.file) == ["b.nc"]
    with xr.open_dataset(new / "b.nc") as kept:
        assert kept.bt_h.notnull().all()
