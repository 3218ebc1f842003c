"""Joint reconstruction, on bands whose samples are blurred images that scipy has made."""

import shutil
from dataclasses import replace
from functools import cache, partial

import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import rgbeval
from rgbeval import InputError, regrid
from rgbeval.engine.algorithms.joint.fields import Nodes
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.guide_footprints import GuideFootprints
from rgbeval.engine.algorithms.joint.model import Model, Samples
from rgbeval.engine.algorithms.joint.terms import Constants, LongField, ShortField
from rgbeval.engine.priors.likelihood import Part, fit
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses
from rgbeval.geo.plane import LocalPlane
from rgbeval.instruments.joining import concatenate
from rgbeval.instruments.swath import TIME_UNITS, Ancillary
from rgbeval.validation import bench
from tests.helpers import local_grid, rms

# Images have 1 km pixels. The scored cells are the 16 x 16 in the middle.
SIDE, CELL, CELLS = 400, 8, 16
GRID = bench.square_grid(CELLS, CELL, bench.CENTRE)


@cache
def field(seed, length_km=5):
    noise = np.random.default_rng(seed).normal(size=(SIDE, SIDE))
    smooth = sum(n * ndimage.gaussian_filter(noise, n * length_km, mode="wrap") for n in (1, 3))
    return smooth / smooth.std()


def land(seed=0):
    return 1.0 * (field(seed) > 0)


def band(image_k, width_km, step_km, nedt_k, name, shift_km=0.0):
    random = np.random.default_rng(width_km)
    axis_km = np.arange(-160, 161, step_km)
    places_km = np.reshape(np.meshgrid(axis_km, axis_km), (2, -1))
    places_km = places_km + random.uniform(-0.2, 0.2, places_km.shape) * step_km
    blurred_k = ndimage.gaussian_filter(image_k, width_km / np.sqrt(8 * np.log(2)))
    seen_k = ndimage.map_coordinates(blurred_k, places_km[::-1] + (SIDE - 1) / 2, order=1)
    values = {"bt_h": seen_k + random.normal(0, nedt_k, len(seen_k))}
    swath = bench.swath_at(places_km + shift_km * np.array([[1], [0]]), values, bench.CENTRE)
    return replace(swath.with_footprint(width_km, width_km).with_nedt(nedt_k), band=name)


def pair(image_k, guide_k, shift_km=0.0):
    guide = band(guide_k, 5, 3, 1.0, "KA", shift_km)
    return replace(band(image_k, 40, 14, 0.4, "L"), other_bands={"KA": guide})


def cells(image_k):
    middle = slice((SIDE - CELL * CELLS) // 2, (SIDE + CELL * CELLS) // 2)
    return image_k[middle, middle].reshape(CELLS, CELL, CELLS, CELL).mean(axis=(1, 3))[::-1]


def error_k(swath, image_k, algorithm="joint", **parameters):
    product = regrid([swath, *swath.other_bands.values()], GRID, algorithm, band="L", **parameters)
    return product.bt_h.values - cells(image_k), product


def coast_k():
    return 80 + land() * (170 + 5 * field(1, 15)), 150 + 120 * land() + 3 * field(2, 15)


@cache
def coast(**parameters):
    return error_k(pair(*coast_k()), coast_k()[0], **parameters)


def test_a_sharper_band_lends_its_coast():
    alone_k = rms(coast(algorithm="tv", draws=0)[0])
    assert rms(coast()[0]) < 0.25 * alone_k
    assert rms(coast()[0]) < rms(coast(fusion="pansharpen", draws=0)[0]) < 0.5 * alone_k
    assert rms(coast(guides="none")[0]) == pytest.approx(alone_k, rel=0.15)
    assert coast()[1].extra_information == "any sharper bands and the coastline mask"


def test_the_contrast_of_an_ice_edge_does_not_scale_the_cloud_beside_it():
    ice = 1.0 * (field(5, 25) + np.linspace(-3, 3, SIDE) > 0)
    image_k = 80 + 160 * ice
    swath = pair(image_k, 150 + 90 * ice + 4 * field(6, 3) * (1 - ice))
    is_offshore = cells(ndimage.distance_transform_edt(1 - ice)) > 20
    found_k, alone_k = (error_k(swath, image_k, own, draws=0)[0] for own in ("joint", "tv"))
    assert rms(found_k[is_offshore]) < 0.7 * rms(alone_k[is_offshore])


def test_a_swaths_own_other_bands_guide_it():
    found = regrid(pair(*coast_k()), GRID, "joint", draws=0)
    np.testing.assert_allclose(found.bt_h, coast()[1].bt_h, atol=1e-3)


def test_the_interval_holds_the_truth_and_is_more_than_the_noise():
    found_k, product = coast()
    assert 0.8 < np.mean(np.abs(found_k) < 1.645 * product.uncertainty_h) < 0.97
    assert (product.uncertainty_h > product.nedt_h).all()


def test_the_interval_holds_on_ground_that_is_rough_below_the_footprint():
    image_k = 250 + 6 * field(3, 8) + 5 * field(4, 2)
    found_k, product = error_k(band(image_k, 40, 14, 0.4, "L"), image_k, guides="none")
    assert 0.8 < np.mean(np.abs(found_k) < 1.645 * product.uncertainty_h) < 0.95


def test_a_window_equals_the_whole_and_tiles_leave_no_seam():
    whole, part = coast()[1], error_k(pair(*coast_k()), np.zeros((SIDE, SIDE)), tile_km=120)[1]
    assert np.abs(whole.bt_h - part.bt_h).max() < 0.1 * rms(coast()[0])
    swath = pair(*coast_k())
    window = regrid([swath, swath.other_bands["KA"]], GRID, "joint", band="L", window=(2, 5, 8, 12))
    for name in "bt_h", "nedt_h", "uncertainty_h":
        xr.testing.assert_allclose(window[name], whole[name].sel(x=window.x, y=window.y), atol=0.05)


def timed(swath, orbit):
    time = Ancillary(np.full(swath.shape, 6e8 + 6000 * orbit), "number", {"units": TIME_UNITS})
    return replace(swath, ancillary={"time": time})


@pytest.mark.parametrize("change", ["level", "land", "weather"])
def test_a_scene_that_changed_between_passes_gives_no_false_detail(change):
    def one_pass(image_k, number):
        return timed(band(image_k, 40, 14 + number, 0.4, "L"), number)

    mean_k = coast_k()[0]
    half_k = {"level": 2.5, "land": 7.5 * land(), "weather": 2 * field(7, 25)}[change]
    both = concatenate([one_pass(mean_k - half_k, 0), one_pass(mean_k + half_k, 1)])
    one_k, both_k, untimed_k = (
        rms(error_k(swath, mean_k, draws=0)[0])
        for swath in (one_pass(mean_k, 0), both, replace(both, ancillary={}))
    )
    assert both_k < 1.02 * one_k and untimed_k > 1.05 * one_k


@pytest.mark.parametrize(("width_km", "step_km", "cell_km"), [(6, 4, 4), (14, 12, 16)])
def test_nor_does_it_where_auto_chooses_bg(width_km, step_km, cell_km):
    mean_k, half_k, count = 100 + 2 * field(2, 10), 2 + 4 * field(7, 30), 96 // cell_km
    truth_k = mean_k[152:248, 152:248].reshape(count, cell_km, count, -1).mean(axis=(1, 3))[::-1]

    def error_of(*images_k, **parameters):
        passes = [
            timed(band(own_k, width_km, step_km * (1 + 0.07 * number), 0.5, "KA"), number)
            for number, own_k in enumerate(images_k)
        ]
        grid = bench.square_grid(count, cell_km, bench.CENTRE)
        found = regrid(concatenate(passes), grid, beams="stated", **parameters)
        return rms(found.bt_h.values - truth_k)

    one_k, changing_k = error_of(mean_k, algorithm="auto"), (mean_k - half_k, mean_k + half_k)
    assert error_of(mean_k, mean_k, algorithm="auto") < one_k
    assert error_of(*changing_k, algorithm="auto") < one_k
    assert error_of(*changing_k, algorithm="bg", smoothing="auto") > 1.5 * one_k


def test_seen_through_its_own_footprints_it_gives_the_samples_back():
    swath = pair(*coast_k())
    inner = swath.select(np.flatnonzero(np.abs(swath.lat - bench.CENTRE[1]) < 0.5))
    seen = regrid([swath, swath.other_bands["KA"]], None, "joint", band="L", to_band=inner, draws=0)
    assert 0.1 < rms(seen.bt_h.values.ravel() - inner.values["bt_h"]) < 1.5 * 0.4


@pytest.mark.parametrize("spoilt", ["unrelated", "noise", "missing", "constant"])
def test_a_guide_that_explains_nothing_does_no_harm(spoilt):
    image_k = 200 + 10 * field(3, 8)
    guide_k = {
        "unrelated": 150 + 120 * land(),
        "noise": np.random.default_rng(0).uniform(0, 300, (SIDE, SIDE)),
        "missing": np.where(np.arange(SIDE) < 190, 200.0, np.nan) + 5 * field(4),
        "constant": np.full((SIDE, SIDE), 200.0),
    }[spoilt]
    swath = pair(image_k, guide_k)
    alone_k = rms(error_k(swath, image_k, "map", draws=0)[0])
    assert rms(error_k(swath, image_k, draws=0)[0]) < 1.05 * alone_k


@pytest.mark.filterwarnings("error")
def test_a_constant_band_stays_so_beyond_the_edge_of_its_guide():
    swath = pair(
        np.zeros((SIDE, SIDE)), np.where(np.arange(SIDE) < 190, 150 + 9 * field(4), np.nan)
    )
    swath = replace(swath, values={"bt_h": np.full(swath.shape, 128.0)})
    assert np.abs(error_k(swath, np.full((SIDE, SIDE), 128.0))[0]).max() < 1e-3


def test_a_quiet_sea_gets_none_of_its_guides_noise():
    image_k = 80 + 0.2 * field(5, 25)
    swath = pair(image_k, 150 + 0.5 * field(5, 25) + 0.5 * field(6, 25))
    assert rms(error_k(swath, image_k, draws=0)[0]) < 0.6 * rms(error_k(swath, image_k, "ids")[0])


def test_a_guide_that_lies_2_km_off_is_shifted_back():
    image_k, guide_k = coast_k()
    copied_k = cells(np.roll(image_k, 2, axis=1)) - cells(image_k)
    assert rms(error_k(pair(image_k, guide_k, 2.0), image_k, draws=0)[0]) < 0.5 * rms(copied_k)


def test_an_image_in_any_unit_guides(tmp_path):
    image_k, axis_km = coast_k()[0], np.arange(SIDE) - (SIDE - 1) / 2
    nodes = bench.swath_at(np.reshape(np.meshgrid(axis_km, axis_km), (2, -1)), {}, bench.CENTRE)
    places = {
        name: (("y", "x"), own.reshape(SIDE, SIDE), {"units": f"degrees_{way}"})
        for name, own, way in (("lon", nodes.lon, "east"), ("lat", nodes.lat, "north"))
    }
    xr.Dataset({"ndvi": (("y", "x"), 0.3 * land())}, places).to_netcdf(tmp_path / "image.nc")
    swath = band(image_k, 40, 14, 0.4, "L")
    found_k, product = error_k(swath, image_k, guides=str(tmp_path / "image.nc"), draws=0)
    assert rms(found_k) < 0.25 * rms(coast(guides="none")[0])
    assert "image.nc" in product.extra_information


@pytest.mark.parametrize(
    ("guides", "band", "message"),
    [("X", "L", "X"), ("L", "KA", "sharper"), ("none,KA", "L", "none alone")],
)
def test_wrong_guides_are_refused(guides, band, message):
    swath = pair(*coast_k())
    with pytest.raises(InputError, match=message):
        regrid([swath, swath.other_bands["KA"]], GRID, "joint", band=band, guides=guides)


def test_a_study_simulates_the_guides_and_scores_the_interval(no_footprints):
    keys = {
        "instrument": {"name": "ssmi", "bands": ["19.35"], "channels": ["h"], "step_km": 3},
        "region": {"centre": [25, 38], "size_km": 130},
        "realisations": 1,
        "scenes": [{"name": "aegean"}],
        "targets": [{"grid": "EASE2_G25km"}],
        "algorithms": [{"name": "auto", "guides": "85.5"}, {"name": "bg"}],
    }
    auto, bg = rgbeval.run(keys).scores.itertuples()
    assert auto.rmse_k < 0.5 * bg.rmse_k and auto.within_interval > 0.7
    assert np.isnan(bg.within_interval) and auto.extra_information == "band 85.5"


def test_the_posterior_is_that_of_the_textbook():
    """Every pixel is an unknown of one dense Gaussian process, whose prior is written out here."""
    random, nodes, count = np.random.default_rng(0), Nodes(6, 2.5), 60
    window = Raster(LocalPlane(0.0, 0.0), 1.0, 0, 0, 6, 6)
    y, x = np.indices((24, 24)) + 0.5

    def gaussians(number, sigma):
        at_x, at_y = random.uniform(3, 21, (2, number, 1, 1))
        gain = np.exp(-((x - at_x) ** 2 + (y - at_y) ** 2) / (2 * sigma**2))
        gain = (gain / gain.sum(axis=(1, 2), keepdims=True)).astype("f4")
        starts, blocks = 36 * np.arange(number + 1, dtype="u8"), np.tile(np.arange(36), number)
        rows = Responses(starts, blocks.astype("u4"), window.blocked(gain).reshape(-1, 16), 36)
        return rows, gain.reshape(number, -1).astype(float)

    (footprints, h), (wanted, w) = gaussians(count, 3.0), gaussians(15, 1.0)
    guides, share = random.normal(size=(2, 24, 24)), 1.0 * (x + y > 22)
    kinds = (Constants, guides), (ShortField, share[None]), (LongField, np.ones((1, 24, 24)))
    terms = [kind(footprints, nodes, window.blocked(own.astype("f4"))) for kind, own in kinds]
    truth_k = 100 + 9 * guides[0] + share * 5 * np.sin(x / 2) + 4 * np.cos(y / 7)
    noise_k2 = np.full(count, 0.01)
    values_k = h @ truth_k.ravel() + random.normal(0, 0.1, count)
    samples = Samples(values_k, noise_k2, np.zeros(count, bool), np.zeros(count))
    model = Model.of(terms, samples)

    along = np.maximum(1 - np.abs(x[0, :, None] / 4 - np.arange(7)), 0)
    bilinear, steps = np.kron(along, along), np.indices((7, 7)).reshape(2, -1)
    squares = ((steps[:, :, None] - steps[:, None]) ** 2).sum(axis=0) / 2.5**2
    short = 0.25 * np.eye(49) + sum(
        v * np.exp(-squares / 2 / n**2) for n, v in [(0.35, 0.5), (0.7, 1)]
    )
    long = sum(v * np.exp(-squares / 2 / n**2) for n, v in [(1.4, 0.3), (2.8, 1)])
    np.testing.assert_allclose(nodes.long_patterns @ nodes.long_patterns.T, long, atol=0.01)
    flat, on_share = guides.reshape(2, -1), share.reshape(-1, 1) * bilinear
    patterns = bilinear @ nodes.long_patterns
    parts = flat.T @ flat, on_share @ short @ on_share.T, patterns @ patterns.T, 1
    *variances, extra_k2 = model.fit.variances
    assert min(variances[:3]) > 0.1
    prior = sum(v * part for v, part in zip(variances, parts, strict=True))
    covariance = h @ prior @ h.T + np.diag(noise_k2 + extra_k2)
    weights = np.linalg.solve(covariance, h @ prior @ w.T).T
    left_k = values_k - values_k.mean()
    deviance = np.linalg.slogdet(covariance)[1] + left_k @ np.linalg.solve(covariance, left_k)
    assert model.fit.deviance == pytest.approx(deviance, abs=0.3)  # It allows for float32.
    found_k = model.level_k + wanted.forward(model.part_k(terms)[None])[:, 0]
    np.testing.assert_allclose(found_k, values_k.mean() + weights @ left_k, atol=0.01)
    posterior_k2 = np.diag(w @ prior @ w.T - weights @ h @ prior @ w.T)
    found_k2 = model.errors_k2(lambda term: term.at(wanted), noise_k2, terms)
    np.testing.assert_allclose(found_k2, [posterior_k2, weights**2 @ noise_k2], rtol=0.02)


def test_the_likelihood_finds_the_variances_that_made_the_values():
    random, places = np.random.default_rng(0), np.linspace(0, 100, 300)
    smooth = np.exp(-0.5 * (places[:, None] - places) ** 2)
    idle = random.normal(size=(300, 1))
    values = random.multivariate_normal(np.zeros(300), 9 * smooth + 0.25 * np.eye(300))
    parts = Part(smooth, False), Part(np.eye(300), False), Part(idle, True)
    found = fit(parts, np.full(300, 1e-6), values, least_gain=0.5)
    np.testing.assert_allclose(found.variances, [9, 0.25, 0], rtol=0.35, atol=0.01)


@pytest.mark.parametrize("has_patterns", [True, False])
@pytest.mark.parametrize(("deviations", "sparsity"), [(2.5, 0), (2.5, 3), (8, 3)])
def test_a_sparse_prior_drops_a_weak_part_and_keeps_a_plain_one(has_patterns, deviations, sparsity):
    """The variance v is a minimum of log(1 + v) + z² / (1 + v) + sparsity log v, or else 0."""
    pattern = np.full((100, 1), 0.1)
    part = Part(pattern if has_patterns else pattern @ pattern.T, has_patterns, sparsity=sparsity)
    others = Part(np.eye(100), False, most=1e-6), Part(0 * pattern, True, 1.0, is_known=True)
    found = fit([part, *others], np.ones(100), deviations * pattern[:, 0], least_gain=0)
    roots = np.roots([1 + sparsity, 1 + 2 * sparsity - deviations**2, sparsity])
    expected = roots.max() if np.isrealobj(roots) else 0
    assert found.variances[0] == pytest.approx(expected, rel=0.01, abs=0.05)


@pytest.mark.parametrize("sigma", [0.0, 0.7, 6.0])
def test_smoothing_is_that_of_scipy(sigma):
    images = np.random.default_rng(0).random((30, 9, 3))
    expected = ndimage.gaussian_filter(images, sigma, truncate=3, axes=(0, 1))
    np.testing.assert_allclose(smoothed(images, sigma), expected, atol=1e-6)


@pytest.mark.parametrize("count", [1, 4, 6])
def test_a_guides_footprints_keep_a_plane_and_spread_by_their_transpose(count):
    random = np.random.default_rng(0)
    places, looks = random.uniform(8, 22, (2, 50)), random.normal(size=(2, 50))
    footprints = GuideFootprints.of(places, looks, np.array([2.0, 1.0]), (30, 32))
    np.testing.assert_allclose(
        footprints.seen(np.indices((30, 32)).T.swapaxes(0, 1)), places[::-1], atol=0.05
    )
    images, values = random.random((30, 32, count)), random.random((count, 50))
    there, back = footprints.seen(images) * values, footprints.spread(values) * images
    np.testing.assert_allclose(there.sum(axis=1), back.sum(axis=(0, 1)), rtol=1e-4)
    is_valid = random.random((count, 50)) < 0.7
    expected = footprints.spread((values - footprints.seen(images)) * is_valid)
    found = footprints.spread_misfit(values, is_valid, images)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_dense_weights_on_the_nodes_are_the_sparse_ones():
    random, nodes = np.random.default_rng(0), Nodes(3, 2.0)
    arrays = (
        np.array([0, 2, 5], "u8"),
        np.array([0, 4, 4, 5, 8], "u4"),
        random.random((5, 16), "f4"),
    )
    responses, image = Responses(*arrays, 9), random.random((9, 16), "f4")
    expected = nodes.weights(responses, image).toarray()
    np.testing.assert_allclose(nodes.dense_weights(responses, image), expected, rtol=1e-5)


@pytest.mark.parametrize(("guides", "is_skipped"), [({}, True), ({"guides": "C"}, False)])
def test_an_unreadable_guide_is_left_out_unless_it_was_named(
    guides, is_skipped, inputs, tmp_path, caplog
):
    with netCDF4.Dataset(path := shutil.copy(inputs / "l1b.nc", tmp_path), "a") as dataset:
        dataset["C_BAND"].variables["lat"].scale_factor = "lost"
    regridding = partial(regrid, path, local_grid(25, 38, 9, 2), "joint", band="L", channels="h")
    if is_skipped:
        assert regridding(**guides).bt_h.count() == 4
        assert "band C is not used as a guide" in caplog.text
    else:
        with pytest.raises(InputError, match="lat"):
            regridding(**guides)


def test_a_named_guide_of_several_feeds_that_has_no_values_is_said_to_be_idle(
    inputs, tmp_path, caplog
):
    with netCDF4.Dataset(path := shutil.copy(inputs / "l1b.nc", tmp_path), "a") as dataset:
        for name, variable in dataset["C_BAND"].variables.items():
            if name.startswith("brightness_temperature"):
                variable[:] = np.nan
    found = regrid(path, local_grid(25, 38, 9, 2), "joint", band="L", channels="h", guides="C")
    assert found.bt_h.count() == 4 and "it has no valid values" in caplog.text
