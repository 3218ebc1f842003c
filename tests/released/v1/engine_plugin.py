"""Algorithms on the engine's own classes, imported from where version 1 had them."""

import numpy as np
from rgbeval.engine.traits import Traits

from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.image import ImageAlgorithm
from rgbeval.engine.scales import Scales
from rgbeval.engine.sources import rows_summing_to_one, with_entries
from rgbeval.engine.tile_plans import Estimate, LinearPlan
from rgbeval.engine.tiles import Tile


class Four(Algorithm):
    name = "four"
    title = "The mean of four"

    def defaults(self, scales: Scales):
        return {"radius_km": 2 * scales.reach_km}

    def plan(self, tile: Tile):
        nearest = tile.nearest(4, self.need("radius_km"))
        return LinearPlan.of(tile, rows_summing_to_one(with_entries(nearest, np.ones(nearest.nnz))))


class Average(ImageAlgorithm):
    name = "average"
    title = "The average image"

    def defaults(self, scales: Scales):
        return self.image_defaults(scales, halo_footprints=2)

    def solver(self, problem):
        return _Solver(problem)


class _Solver:
    def __init__(self, problem):
        self.problem = problem

    def solve(self, values, traits):
        assert all(isinstance(each, Traits) for each in traits)
        footprints = self.problem.footprints
        cover = footprints.adjoint(np.ones((len(values), 1)))
        return Estimate(self.problem.read_out(footprints.adjoint(values) / (cover + 1e-12)))

    def is_linear(self, estimate):
        return True
