"""Files that are too large to hold give the product that they would give if they were held."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import xarray as xr

import rgbeval
from rgbeval.core.progress import listening
from rgbeval.engine.algorithms.joint.joint import Joint
from rgbeval.instruments.orbit import Overpass
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.scanning import observe
from rgbeval.io.l1b import write_l1b
from rgbeval.processing.cautions import warn_of_outliers
from tests.helpers import simulator

GRID = "EASE2_G36km"
# A strip along the track, which is some 3000 km long.
STRIP = {"grid": GRID, "window": (45, 110, 548, 551)}


class WithC(rgbeval.Plugin):
    name = "with_c"
    needs_bands = ("C",)

    def regrid(self, samples, points):
        return np.full(len(points.lon), samples.bands["C"].values.size / 1e3)


def write(path, scans):
    made = simulator()
    made = replace(made, instrument=made.instrument.oversampled(1))
    swaths = []
    for band in "L", "C":
        sampling = BandSampling(made.instrument, band)
        shape = len(scans), sampling.samples_per_scan, len(sampling.band.feeds)
        _, sample, feed = np.indices(shape, np.int32, sparse=True)
        overpass = Overpass.over(made.region, made.instrument.orbit)
        swath = observe(sampling, overpass, scans[:, None, None], sample, feed)
        values_k = 200 + 30 * np.sin(3 * swath.lon) * np.cos(2 * swath.lat)
        values_k[scans == 3, :5] = -9999
        swaths.append(replace(swath, values={"bt_h": values_k.astype(np.float32)}).with_nedt(0.3))
    write_l1b(path, made, swaths, "Waves")
    return path


@pytest.fixture(scope="module")
def granules(tmp_path_factory):
    """The second repeats four scans of the first."""
    folder = tmp_path_factory.mktemp("granules")
    return [write(folder / "a.nc", np.arange(-45, 12)), write(folder / "b.nc", np.arange(8, 45))]


def regrid_in_pieces(monkeypatch, files, most_samples, **options):
    """The product, and the number of pieces of each band that was divided."""
    counts = {}
    with monkeypatch.context() as patch, listening(lambda name, _, n: counts.update({name: n})):
        patch.setattr("rgbeval.processing.piecewise.MOST_SAMPLES", most_samples)
        product = rgbeval.regrid(files, **options)
    return product, {name[-1]: n for name, n in counts.items() if name.startswith("Pieces")}


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "ids", **STRIP},
        {"algorithm": "nn", **STRIP, "band": "C", "split_looks": True, "passes": "ascending"},
        {"algorithm": "nn", "to_band": "L", "window": (10, 80, 0, 0)},
        {"algorithm": "cg", **STRIP, "band": "C", "draws": 0} | {"pixel_km": 10, "iterations": 3},
    ],
    ids=["both bands", "looks and passes", "footprints", "an image"],
)
def test_pieces_give_the_whole(granules, options, monkeypatch, tmp_path, caplog):
    options = options | {"tile_km": 400}
    whole = rgbeval.regrid(granules, output=tmp_path / "whole.nc", **options)
    warnings = sorted(caplog.messages)
    caplog.clear()
    options["output"] = tmp_path / "pieces.nc"
    product, counts = regrid_in_pieces(monkeypatch, granules, 160_000, **options)
    assert list(counts) == ["C"] and counts["C"] > 1
    xr.testing.assert_identical(product, whole)
    unused = [xr.load_dataset(tmp_path / n, group="samples") for n in ("whole.nc", "pieces.nc")]
    xr.testing.assert_identical(*unused)
    assert len(caplog.messages) == len(warnings) > 0
    assert next(own for own in warnings if "repeat" in own) in caplog.messages


def test_pieces_give_the_whole_when_a_file_moves_the_samples(granules, monkeypatch, tmp_path):
    (path := tmp_path / "beams.toml").write_text('[[beams]]\nband = "C"\nalong_km = 150')
    options = {"algorithm": "nn", **STRIP, "band": "C", "tile_km": 400, "beams": path}
    product, counts = regrid_in_pieces(monkeypatch, granules, 160_000, **options)
    assert counts["C"] > 1
    xr.testing.assert_identical(product, rgbeval.regrid(granules, **options))


def test_a_piece_has_the_other_band_over_its_ground(granules, monkeypatch):
    options = {"algorithm": WithC, **STRIP, "tile_km": 500, "draws": 0}
    product, counts = regrid_in_pieces(monkeypatch, granules, 150_000, **options)
    assert counts["L"] > 1
    xr.testing.assert_identical(product, rgbeval.regrid(granules, **options))


def test_pieces_share_the_blocks_of_a_guide_and_give_the_whole(granules, monkeypatch):
    options = {"grid": GRID, "window": (62, 90, 549, 549), "band": "L", "algorithm": "joint"}
    options |= {"guides": "C", "fusion": "pansharpen", "tile_km": 500, "halo_km": 80, "draws": 0}
    whole, blocks, kept_of_band = rgbeval.regrid(granules, **options), [], Joint.kept_of_band

    def noted(self, own, other):
        if other.lon.ndim == 3:
            blocks.append((own, len(other.lon)))
        return kept_of_band(self, own, other)

    monkeypatch.setattr(Joint, "kept_of_band", noted)
    product, counts = regrid_in_pieces(monkeypatch, granules, 60_000, **options)
    pieces, sizes = zip(*blocks, strict=True)
    assert counts["L"] > 1 and max(sizes) == 12
    assert sum(sizes) <= sum(len(own.lon) for own in set(pieces)) - 2 * 12
    assert product.bt_h.count() == 29
    np.testing.assert_allclose(product.bt_h, whole.bt_h, atol=0.01)


def test_what_is_estimated_is_stated_for_each_piece(granules, monkeypatch):
    options = {"grid": GRID, "window": (40, 115, 548, 548), "band": "C", "neighbours": 8}
    options["smoothing"] = "auto"
    product, counts = regrid_in_pieces(monkeypatch, granules, 140_000, **options)
    assert len(json.loads(product.attrs["estimated"])) == counts["C"] > 1


def test_the_outliers_of_all_the_pieces_are_told_in_one_line(caplog):
    estimated = {"bt_h in piece 1": {"outliers": 3}, "bt_h in piece 2": {"outliers": 4}}
    warn_of_outliers("band L", SimpleNamespace(estimated=estimated | {"bt_v": {"outliers": 2}}))
    first, second = caplog.messages
    assert "bt_h: up to 7 of its" in first and "bt_v: 2 of its" in second


def test_auto_brings_all_the_pieces_to_one_angle(granules, monkeypatch):
    options = {"grid": GRID, "window": (40, 115, 548, 548), "band": "C", "beams": "stated"}
    product, counts = regrid_in_pieces(monkeypatch, granules, 140_000, algorithm="auto", **options)
    assert counts["C"] > 1 and product.incidence.count() > 50
    assert float(abs(product.incidence - product.bt_h.normalised_to_incidence_deg).max()) < 1e-4


def test_a_window_that_no_piece_reaches(granules, monkeypatch):
    with pytest.raises(rgbeval.InputError, match="band C: no valid sample is near enough"):
        regrid_in_pieces(monkeypatch, granules, 160_000, grid=GRID, window=(0, 1, 0, 1), band="C")


@pytest.mark.parametrize(("most_samples", "has_pieces"), [(5000, True), (20_000, False)])
def test_files_that_are_days_apart_get_one_warning(
    granules, monkeypatch, tmp_path, caplog, most_samples, has_pieces
):
    with netCDF4.Dataset(later := shutil.copy(granules[1], tmp_path), "a") as dataset:
        for band in dataset.groups.values():
            if "utc_time" in band.groups:
                band["utc_time/days"][:] += 3
    _, pieces = regrid_in_pieces(
        monkeypatch, [granules[0], later], most_samples, algorithm="nn", **STRIP
    )
    assert ("L" in pieces) == has_pieces and caplog.text.count("3.0 days apart") == 1
