"""pytest-benchmark: the kernels, on one tile of CIMR L band. Run `pytest benchmarks/kernels.py`."""

from functools import cache

import numpy as np

from rgbeval.engine.algorithms.backus_gilbert import kernels as bg_kernels
from rgbeval.engine.algorithms.image import rsir_kernels
from rgbeval.engine.sources import places_of
from rgbeval.footprints.beams import BeamShapes
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.tables import GainOptions
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.region import Region

from .workloads import granule


class Tile:
    """The samples in a square of 600 km, on pixels of 3 km, with 20 neighbours each."""

    def __init__(self):
        swath, region = granule("cimr", "L", 44), Region(centre=(-30, 40), size_km=600)
        index = np.flatnonzero(region.contains(surface_point(swath.lon, swath.lat)))
        index = index[np.argsort(swath.take(swath.lat, index))]
        self.places = places_of(swath, index)
        self.shapes = BeamShapes.of(swath, index, swath.beam, GainOptions(), region.plane)
        self.raster = Raster.covering(region.plane, 3.0, self.shapes.boxes_km)
        self.footprints = self.shapes.rasterise(self.raster)
        self.values = swath.take(swath.values["bt_h"], index)[:, None]
        self.images = self.footprints.adjoint(self.values)
        self.nearest = self.places.nearest(self.places.verticals, 20, 60.0).sorted_indices()


tile = cache(Tile)


def test_search(benchmark):
    places = tile().places
    assert benchmark(places.nearest, places.verticals, 20, 60.0).nnz == tile().nearest.nnz


def test_projection(benchmark):
    assert len(benchmark(tile().shapes.rasterise, tile().raster)) == len(tile().values)


def test_forward(benchmark):
    np.testing.assert_allclose(benchmark(tile().footprints.forward, 0 * tile().images + 1), 1, 1e-5)


def test_adjoint(benchmark):
    images = benchmark(tile().footprints.adjoint, tile().values)
    np.testing.assert_allclose(images.sum(), tile().values.sum(), 1e-4)


def test_forward_and_adjoint_in_one(benchmark):
    values = tile().values
    residual, _ = benchmark(tile().footprints.pull, 0 * tile().images, values, np.ones_like(values))
    np.testing.assert_array_equal(residual, values)


def test_overlaps(benchmark):
    footprints = tile().footprints
    assert benchmark(footprints.overlaps, footprints, tile().nearest).max() > 0


def test_backus_gilbert_solves(benchmark):
    footprints, nearest = tile().footprints, tile().nearest
    rows, count = (
        (nearest.indptr.astype(np.int64), nearest.indices.astype(np.int64)),
        len(footprints),
    )
    starts, partners = bg_kernels.needed_pairs(*rows, count)
    products = footprints.overlaps(footprints, type(nearest)((partners, partners, starts)))
    gram = starts, partners, products.astype(np.float32)
    system = gram, footprints.overlaps(footprints, nearest), np.ones(count)
    np.testing.assert_allclose(benchmark(bg_kernels.solve, *rows, *system, 0.02, 0.0).sum(), count)


def test_ten_iterations_of_rsir(benchmark):
    footprints, values = tile().footprints, tile().values
    counts = np.ones(len(values), np.float32)
    images = benchmark(
        rsir_kernels.whole_image, footprints.arrays, footprints.block_count, values, counts, 10
    )
    assert 240 < images.max() < 400
