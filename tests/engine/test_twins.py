"""The footprint-aware algorithms against dense numpy, written from their equations."""

from dataclasses import replace

import numpy as np
import pytest

from rgbeval import InputError, regrid
from rgbeval.engine.algorithms.backus_gilbert.kernels import solve_dense
from rgbeval.engine.algorithms.image.least_squares import System
from rgbeval.engine.algorithms.image.rsir import Rsir
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.cells import CellShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.tiling import Tiling
from tests.helpers import SPHERE, holding, local_grid, rms, rsir_twin, scattered

# In the middle of a tile, so that one problem holds every sample.
TILING = Tiling(1000)
PLANE = TILING.plane(int(TILING.key(np.array(20.0), np.array(45.0))))
GRID = local_grid(PLANE.lon, PLANE.lat, 15, 5)
SHARED = {"pixel_km": 6, "tile_km": 1000, "cutoff_db": -20, "max_gap_km": 60}
SWATH = scattered(PLANE.lon, PLANE.lat, count=60, half_km=60)
SWATH = replace(SWATH, nedt={"bt_h": np.random.default_rng(1).uniform(0.3, 1.0, 60)})
Z, NEDT = SWATH.values["bt_h"], SWATH.nedt["bt_h"]
VARIANCE = (NEDT / np.median(NEDT)) ** 2


class Matrices(list):
    """Also has the centres of the pixels."""


@pytest.fixture(scope="module")
def matrices():
    """H, the cells' responses, and the distances from cells to samples."""
    footprints = BeamShapes.of(SWATH, np.arange(60), SWATH.beam, GainOptions(-20), PLANE)
    row, column = np.divmod(np.arange(25)[:, None, None], 5)
    corners = GRID.lon_lat(row + np.array([[-0.5], [0.5]]), column + np.array([-0.5, 0.5]))
    cells = CellShapes(np.stack(PLANE.from_lon_lat(*corners), axis=-1))
    raster = Raster.covering(PLANE, 6, footprints.boxes_km, cells.boxes_km)
    h, f = (
        shapes.rasterise(raster).to_sparse().toarray().astype(float)
        for shapes in (footprints, cells)
    )
    distances = SPHERE.inv(
        *np.broadcast_arrays(*GRID.lon_lat(row[:, 0], column[:, 0]), SWATH.lon, SWATH.lat)
    )[2]
    seen = h.any(axis=0)
    found = Matrices([h[:, seen], f[:, seen], distances])
    found.pixels_km = np.reshape(raster.centres_km(), (2, -1))[:, seen]
    return found


def result(algorithm, swath=SWATH, **parameters):
    return regrid(swath, GRID, algorithm, **SHARED | parameters)


@pytest.mark.parametrize(
    "smoothing", [{"smoothing": 0.003}, {"smoothing": 0.5}, {"absolute_smoothing": 1e-4}]
)
@pytest.mark.parametrize("neighbours", [1, 7, 26])
def test_backus_gilbert(matrices, smoothing, neighbours):
    h, f, distances = matrices
    weights = np.zeros((25, 60))
    for point in range(25):
        near = np.argsort(distances[point])[:neighbours]
        gram = h[near] @ h[near].T
        k = smoothing.get("absolute_smoothing") or smoothing["smoothing"] * gram.diagonal().mean()
        ones = np.ones((neighbours, 1))
        bordered = np.block(
            [[gram + k * np.diag(VARIANCE[near]), ones], [ones.T, np.zeros((1, 1))]]
        )
        weights[point, near] = np.linalg.solve(bordered, [*h[near] @ f[point], 1])[:-1]
    product = result("bg", neighbours=neighbours, radius_km=200, **smoothing)
    np.testing.assert_allclose(product.bt_h.values.ravel(), weights @ Z, atol=2e-3)
    np.testing.assert_allclose(
        product.nedt_h.values.ravel(), np.linalg.norm(weights * NEDT, axis=1), rtol=1e-3
    )


@pytest.mark.parametrize(
    "options", [{"penalty": "distance"}, {"quadrature": "fejer1"}, {"gain_area": 2}]
)
def test_discrete_backus_gilbert(matrices, options):
    h, f, distances = matrices
    pixels_km, area, weights = matrices.pixels_km, options.get("gain_area", 1), np.zeros((25, 60))
    for point in range(25):
        near, offsets_km = np.argsort(distances[point])[:12], pixels_km.T - f[point] @ pixels_km.T
        penalty = (offsets_km**2).sum(axis=1) / 300 if "penalty" in options else 1
        gains, ridge = area * h[near], 0.1 * (h[near] ** 2).sum(axis=1).mean() * VARIANCE[near]
        areas = np.full((12, 1), area)
        bordered = np.block([[gains * penalty @ gains.T + np.diag(ridge), areas], [areas.T, 0]])
        wanted = [*gains * penalty @ (area * f[point]), 1]
        weights[point, near] = area * np.linalg.solve(bordered, wanted)[:-1]
    product = result(
        "bg", neighbours=12, radius_km=200, smoothing=0.1, nodes=60, pixel_km=3, **options
    )
    assert (
        rms(product.bt_h.values.ravel() - weights @ Z) < 0.3 * area
    )  # The twin has coarser pixels.


def test_the_svd_at_full_rank_is_the_direct_solve_and_truncating_it_lowers_the_noise():
    direct, full, cut = (result("bg", quadrature="trapezoid", svd_share=s) for s in (None, 1, 0.3))
    np.testing.assert_allclose(full.bt_h, direct.bt_h, atol=1e-4)
    assert cut.nedt_h.mean() < 0.7 * direct.nedt_h.mean()


@pytest.mark.parametrize("size", [1, 2, 13, 14, 15, 33])
def test_the_constrained_solve_in_whole_and_partial_blocks(size):
    gains, overlaps, areas = np.random.default_rng(size).random((3, 3, size, size))
    gram, overlaps, areas = gains @ gains.swapaxes(1, 2), overlaps[:, 0], areas[:, 0]
    gram[1] *= -1
    ridge = np.full((3, size), 1e-9)
    found = solve_dense(gram, overlaps.copy(), areas.copy(), ridge)
    assert np.isnan(found[1]).all()
    for n in 0, 2:
        bordered = np.block([[gram[n] + np.diag(ridge[n]), areas[n, :, None]], [areas[n], 0]])
        expected = np.linalg.solve(bordered, np.append(overlaps[n], 1))[:-1]
        np.testing.assert_allclose(found[n], expected, rtol=1e-6)


def test_merging_coincident_samples_changes_nothing():
    twice = SWATH.select(np.repeat(np.arange(60), 2))
    twice = replace(twice, values={"bt_h": twice.values["bt_h"] + np.tile([1, -1], 60)})
    apart, merged = (
        result("bg", twice, neighbours=n, radius_km=200, merge_km=km, smoothing=0.05)
        for n, km in ((40, 0), (20, 0.1))
    )
    np.testing.assert_allclose(merged.bt_h, apart.bt_h, atol=2e-3)
    np.testing.assert_allclose(merged.nedt_h, apart.nedt_h, rtol=1e-3)


@pytest.mark.parametrize("iterations", [0, 1, 20])
def test_rsir(matrices, iterations):
    h, f, _ = matrices
    product = result("rsir", iterations=iterations, draws=0)
    np.testing.assert_allclose(
        product.bt_h.values.ravel(), f @ rsir_twin(h, Z, iterations), atol=2e-3
    )


def test_rsir_raises_a_signed_channel(matrices):
    h, f, _ = matrices
    signed = (Z - 200) / 10
    offset = Rsir.lowest_value - signed.min()
    product = result("rsir", holding(SWATH, bt_3=signed), iterations=10)
    np.testing.assert_allclose(
        product.bt_3.values.ravel(), f @ rsir_twin(h, signed + offset, 10) - offset, atol=1e-3
    )


def test_rsir_per_point(matrices):
    h, f, distances = matrices
    expected = []
    for point in range(25):
        near = np.argsort(distances[point])[:9]
        seen = h[near].any(axis=0)
        expected.append(np.average(rsir_twin(h[near][:, seen], Z[near], 8), weights=f[point, seen]))
    product = result("rsir", iterations=8, per_point=True, neighbours=9, radius_km=200, draws=0)
    np.testing.assert_allclose(product.bt_h.values.ravel(), expected, atol=2e-3)


def start_and_scale(h):
    cover = h.T @ (1 / VARIANCE)
    return h.T @ (Z / VARIANCE) / cover, 1 / np.maximum(cover, np.median((h**2).sum(axis=1)))


@pytest.mark.parametrize(
    ("accelerated", "step", "smoothing"), [(False, 1.7, 0.0), (False, 1.0, 0.1), (True, 1.0, 0.0)]
)
def test_landweber(matrices, accelerated, step, smoothing):
    h, f, _ = matrices
    start, scale = start_and_scale(h)
    image = previous = start
    for n in range(12):
        current = image + step / (1 + smoothing) * (
            scale * (h.T @ ((Z - h @ image) / VARIANCE)) - smoothing * (image - start)
        )
        image, previous = current + accelerated * n / (n + 3) * (current - previous), current
    product = result(
        "landweber", iterations=12, accelerated=accelerated, step=step, smoothing=smoothing, draws=0
    )
    np.testing.assert_allclose(product.bt_h.values.ravel(), f @ image, atol=2e-3)


@pytest.mark.parametrize(("algorithm", "iterations"), [("cg", 100), ("landweber", 1500)])
@pytest.mark.parametrize("local_steps", [True, False])
def test_both_iterations_reach_the_regularised_solution(
    matrices, algorithm, iterations, local_steps
):
    h, f, _ = matrices
    start, scale = start_and_scale(h)
    normal = h.T @ (h / VARIANCE[:, None])
    scale = (
        scale if local_steps else np.full(len(scale), 1 / (1.02 * np.linalg.eigvalsh(normal)[-1]))
    )
    image = start + np.linalg.solve(
        normal + np.diag(0.02 / scale), h.T @ ((Z - h @ start) / VARIANCE)
    )
    options = {
        "smoothing": 0.02,
        "stop": "tolerance",
        "tolerance": 1e-5,
        "local_steps": local_steps,
        "draws": 0,
    }
    product = result(algorithm, iterations=iterations, **options)
    np.testing.assert_allclose(product.bt_h.values.ravel(), f @ image, atol=0.01)
    assert product.converged_h.all()


@pytest.mark.parametrize("algorithm", ["cg", "landweber"])
def test_an_iteration_that_is_cut_short_is_flagged(algorithm):
    assert not result(
        algorithm, iterations=2, stop="tolerance", tolerance=1e-3, draws=0
    ).converged_h.any()


@pytest.mark.parametrize("algorithm", ["cg", "landweber"])
def test_the_discrepancy_principle_stops_earlier_on_noisier_data(algorithm):
    options = {
        "stop": "discrepancy",
        "iterations": 500,
        "smoothing": 0,
        "tolerance": 1e-6,
        "draws": 0,
    }
    start = result(algorithm, SWATH.with_nedt(1), iterations=0, draws=0).bt_h
    products = [result(algorithm, SWATH.with_nedt(nedt_k), **options) for nedt_k in (30, 3, 1)]
    moved_k = [float(np.abs(product.bt_h - start).mean()) for product in products]
    assert moved_k[0] < 1e-4 < moved_k[1] < moved_k[2] and all(
        product.converged_h.all() for product in products
    )
    with pytest.raises(InputError, match="--nedt"):
        result(algorithm, replace(SWATH, nedt={}), **options)


def test_the_normal_operator_passes_a_dot_test(monkeypatch):
    systems, build = [], System.__init__
    monkeypatch.setattr(
        System, "__init__", lambda self, *given: (build(self, *given), systems.append(self))[0]
    )
    result("cg", draws=0)
    [system] = systems
    first, second = (
        np.random.default_rng(0).normal(size=(2, *system.cover.shape)).astype(np.float32)
    )

    def normal(image):
        return -system.descent(image, np.zeros_like(system.precision))[1] / system.scale

    assert (normal(first) * second).sum() == pytest.approx((first * normal(second)).sum(), rel=1e-3)
