"""`map` against kriging, `tv` against a general optimiser, and both with other information."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, optimize, sparse, special
from scipy.spatial.distance import cdist

from rgbeval import InputError, averaging_kernels, regrid, run
from rgbeval.engine.algorithms.variational.tv_solver import BEND, SHARPENING, TvSolver
from rgbeval.geo.tiling import Tiling
from rgbeval.validation import bench, krasauskas
from tests.helpers import holding, local_grid, rms, scattered, scenario

PLACES_KM = bench.strewn_km(14, 105)
GRID = bench.square_grid(6, 12)
PRIOR = {"sigma_k": 8, "length_km": 20, "prior_mean": 190}
Z = 200 + 10 * np.sin(PLACES_KM[0] / 20) + np.random.default_rng(0).normal(0, 0.5, 196)
SWATH = bench.swath_at(PLACES_KM, {"bt_h": Z}).with_footprint(30, 30).with_nedt(0.5)


@pytest.fixture(scope="module")
def kriging():
    """Gains and posterior variance of the cells, from the covariance itself on 4 km pixels."""
    pixels = 4 * (np.indices((72, 72)).reshape(2, -1).T - 35.5)
    centres = 12 * (np.indices((6, 6)).reshape(2, -1).T - 2.5)[:, ::-1] * [1, -1]
    h = 0.5 ** (cdist(PLACES_KM.T, pixels, "sqeuclidean") / 15**2)
    f = (cdist(centres, pixels, "chebyshev") < 6) / 9
    h /= h.sum(axis=1, keepdims=True)
    lags = np.maximum(np.sqrt(np.arange(2 * 72**2)) * 4 / 20, 1e-9)
    by_squared_lag = (64 * lags * special.k1(lags)).astype(np.float32)
    covariance = by_squared_lag[np.rint(cdist(pixels / 4, pixels / 4, "sqeuclidean")).astype(int)]
    seen = covariance @ h.T
    gains = f @ seen @ np.linalg.inv(h @ seen + 0.25 * np.eye(196))
    return gains, np.diag(f @ covariance @ f.T - gains @ seen.T @ f.T)


@pytest.mark.parametrize("mesh", ["pixels", "full", "thinned"])
def test_map_is_kriging(kriging, mesh):
    product = regrid(SWATH, GRID, "map", mesh=mesh, pixel_km=3, draws=0, **PRIOR)
    assert rms(product.bt_h.values.ravel() - 190 - kriging[0] @ (Z - 190)) < 0.15
    assert product.converged_h.all()


def test_monte_carlo_errors_agree_with_the_direct_calculation(kriging):
    product = regrid(SWATH, GRID, "map", pixel_km=3, draws=96, **PRIOR)
    gains, variance_k2 = kriging
    noise_k = 0.5 * np.linalg.norm(gains, axis=1)
    for found, direct in (product.nedt_h, noise_k), (product.error_h, np.sqrt(variance_k2)):
        ratios = found.values.ravel() / direct
        assert ratios.mean() == pytest.approx(1, abs=0.06) and ratios.std() < 1.5 / np.sqrt(192)


def test_the_averaging_kernel_gives_the_value_of_a_scene():
    swath = holding(SWATH, 0.5, bt_h=190 + 10 * np.sin(PLACES_KM[0] / 20 + 1))
    at, options = [bench.CENTRE], {"grid": bench.square_grid(1, 12), **PRIOR}
    kernel = averaging_kernels(swath, at=at, **options).isel(point=0)
    scene_k = 10 * np.sin(kernel.east_km / 20 + 1) * np.exp((30 / 2.355 / 20) ** 2 / 2)
    seen_k = float((kernel.kernel * scene_k).integrate(["east_km", "north_km"]))
    found_k = regrid(swath, algorithm="map", draws=0, **options).bt_h.item() - 190
    assert seen_k == pytest.approx(found_k, abs=0.2) and 12 < kernel.footprint_km < 30
    with pytest.raises(InputError, match="has no weights"):
        averaging_kernels(swath, GRID, "tv", at=at)


def test_halving_the_pixels_hardly_changes_the_error():
    coarse, fine = (
        rms(krasauskas.errors_on_drawn_scenes(1, pixel_km=km, draws=0)[0]) for km in (6, 3)
    )
    assert fine == pytest.approx(coarse, rel=0.03)


def test_the_prior_is_estimated_from_the_samples():
    values, places_km, _ = krasauskas.drawn_scenes(6)
    swath = bench.swath_at(places_km, values).with_footprint(30, 30).with_nedt(0.5)
    found = json.loads(regrid(swath, GRID, "map", iterations=0, draws=0).estimated).values()
    assert np.mean([own["sigma_k"] for own in found]) == pytest.approx(10, rel=0.15)
    assert np.mean([own["length_km"] for own in found]) == pytest.approx(40, rel=0.2)


def test_an_anisotropic_estimate_finds_the_direction_of_stripes():
    across_km = PLACES_KM[0] * np.cos(np.radians(30)) - PLACES_KM[1] * np.sin(np.radians(30))
    swath = holding(SWATH, 0.5, bt_h=Z / 10 + 20 * np.sin(across_km / 25))
    found = json.loads(regrid(swath, GRID, "map", anisotropic=True, draws=0).estimated)["bt_h"]
    assert found["length_km"] > 2 * found["cross_length_km"]
    assert found["length_angle_deg"] == pytest.approx(30, abs=8)


def test_a_tight_prior_returns_the_field_of_a_file(tmp_path):
    lon, lat = np.arange(16, 24, 0.05), np.arange(42, 48, 0.05)
    field_k = 200 + 5 * (lon - 20) + 0 * lat[:, None]
    coordinates = {
        "lon": ("lon", lon, {"units": "degrees_east"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
    }
    xr.Dataset({"bt_h": (("lat", "lon"), field_k)}, coordinates).to_netcdf(tmp_path / "mean.nc")
    options = {
        "prior_mean": str(tmp_path / "mean.nc"),
        "sigma_k": 1e-3,
        "length_km": 20,
        "draws": 0,
    }
    product = regrid(SWATH, GRID, "map", **options)
    expected_k = 200 + 5 * (GRID.lon_lat(*np.indices((6, 6)))[0] - 20)
    np.testing.assert_allclose(product.bt_h, expected_k, atol=0.05)
    assert "mean.nc" in product.extra_information
    with pytest.raises(InputError, match="within 500 km"):
        regrid(scattered(60), local_grid(60, 45), "map", **options)


def test_tv_reaches_the_minimum_that_a_general_optimiser_finds(monkeypatch):
    calls, solve = [], TvSolver.solve
    monkeypatch.setattr(TvSolver, "solve", lambda *given: calls.append(given) or solve(*given))
    plane = Tiling(3000).plane(int(Tiling(3000).key(*np.array(bench.CENTRE))))
    centre, shore_k = (plane.lon, plane.lat), 40 * special.erf(PLACES_KM.sum(axis=0) / 25)
    swath = bench.swath_at(PLACES_KM, {"bt_h": Z + shore_k}, centre).with_footprint(30, 30)
    product = regrid(
        swath,
        bench.square_grid(6, 12, centre),
        "tv",
        nedt_k=0.5,
        pixel_km=10,
        tile_km=3000,
        tolerance=1e-3,
        draws=0,
    )
    [(solver, values, [statistics])] = calls
    pixels, weight, edge = (
        solver.pixels,
        10 * statistics.weight_k_per_km,
        10 * statistics.edge_k_per_km,
    )
    h = pixels.spread(np.eye(len(values))).reshape(len(values), -1).astype(float)

    def along(size, taps):
        return ndimage.correlate1d(np.eye(size), taps, axis=0)

    rows, columns = pixels.shape
    x, y, bend_x, bend_y = (
        sparse.kron(*pair, format="csr")
        for taps in ([-0.5, 0, 0.5], [BEND, -2 * BEND, BEND])
        for pair in ((np.eye(rows), along(columns, taps)), (along(rows, taps), np.eye(columns)))
    )
    differences = sparse.vstack([x, y, bend_x + bend_y])

    def objective(flat):
        residual, steps = h @ flat - values[:, 0], (differences @ flat).reshape(3, -1)
        size = np.sqrt((steps**2).sum(axis=0) + edge**2)
        slope = residual @ h + weight * (differences.T @ (steps / size).ravel())
        return residual @ residual / 2 + weight * size.sum(), slope

    limits = {"maxiter": 5000, "ftol": 1e-15, "gtol": 1e-8}
    best = optimize.minimize(
        objective, np.full(h.shape[1], 200.0), jac=True, method="L-BFGS-B", options=limits
    )
    image, cross = best.x.reshape(pixels.shape), ndimage.generate_binary_structure(2, 1)
    low, high = (
        f(image, footprint=cross) for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    expected = pixels.read_out(
        np.clip(image - (30 / 80) ** 2 * SHARPENING * ndimage.laplace(image), low, high)[None]
    )
    np.testing.assert_allclose(product.bt_h.values.ravel(), expected[:, 0], atol=0.05)


def test_a_true_mask_helps_a_misplaced_one_harms_and_both_are_marked(no_footprints):
    algorithms = [
        {"name": name, "draws": 0, "pixel_km": 7, **extra}
        for name, key in (("tv", "guide"), ("map", "prior_mean"))
        for extra in ({}, {key: "coastline"}, {key: "coastline", "mask_shift_km": 15})
    ]
    keys = scenario(scenes=[{"kind": "coastline"}], algorithms=algorithms, realisations=1)
    scores = run(keys | {"region": {"centre": [24.0, 38.0], "size_km": 120}}).scores
    for plain, guided, misled in scores.rmse_k.values.reshape(2, 3):
        assert guided < 0.75 * plain and misled > 1.5 * guided
    marks = ["", "the coastline mask", "the coastline mask, misplaced by 15 km"]
    assert list(scores.extra_information) == 2 * marks


def test_a_sharper_band_guides_tv():
    def band(name, places_km, width_km):
        bars_k = sum(
            sign * 40 * special.erf((places_km[0] - at_km) / (width_km / 1.665))
            for sign, at_km in ((1, -12), (-1, 0), (1, 12))
        )
        swath = bench.swath_at(places_km, {"bt_h": 200 + bars_k}).with_nedt(0.5)
        return replace(swath.with_footprint(width_km, width_km), band=name)

    swaths = [band("L", PLACES_KM, 30), band("C", bench.strewn_km(70, 105), 6)]
    plain, guided = (
        rms(
            regrid(swaths, GRID, "tv", band="L", draws=0, **more).bt_h
            - [160, 160, 240, 160, 240, 240]
        )
        for more in ({}, {"guide": "c"})
    )
    assert guided < 0.8 * plain
    with pytest.raises(InputError, match="no sharper"):
        regrid(swaths, GRID, "tv", band="C", guide="L")


def test_a_study_simulates_the_guiding_band():
    algorithms = [
        {"name": "tv", "draws": 0, "pixel_km": 7, **more} for more in ({}, {"guide": "C"})
    ]
    keys = scenario(scenes=[{"kind": "coastline"}], algorithms=algorithms, realisations=1) | {
        "instrument": {"name": "cimr", "bands": "L", "channels": "h", "oversampling": 1},
        "region": {"centre": [24.0, 38.0], "size_km": 100},
    }
    plain, guided = run(keys).scores.itertuples()
    assert guided.rmse_k < plain.rmse_k and guided.extra_information == "band C"
