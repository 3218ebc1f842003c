"""Each pass weighed by itself, and the results averaged.

Where passes interleave, weights that sharpen take one pass from another. Whatever changed between
them then comes out as fine detail.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from rgbeval.core.arrays import groups_of
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places, Sources, with_entries
from rgbeval.engine.tile_plans import LinearPlan
from rgbeval.engine.tiles import Tile
from rgbeval.geo.ellipsoid import arc_km
from rgbeval.instruments.timing import pass_numbers

# How far the neighbours' centroid lies from a point, over their mean distance. It is near 0 inside
# a swath, and 2 / π on its edge. A pass counts half at this value.
_ONE_SIDED = 0.45


def by_pass(tile: Tile, reach_km: float) -> list[Tile]:
    """The tile among the samples of each pass that comes so near."""
    sources, near = tile.sources, tile.samples_within(reach_km)
    numbers = pass_numbers(sources.swath.take(sources.time_s, sources.index[near]))
    if not numbers.any():
        return [tile]

    def among(own: Array) -> Tile:
        places = Places(sources.places.verticals[own])
        chosen = Sources(sources.swath, sources.index[own], places, sources.variance[own])
        return replace(tile, sources=chosen)

    return [among(near[own]) for _, own in groups_of(numbers)]


def weight_of_pass(points: Array, distances_km: sparse.csr_array, neighbours: Array) -> Array:
    """For each point: 1 inside the pass's swath, and falling towards 0 beyond its edge.

    `points` and `neighbours` are verticals.
    """
    counts = np.diff(distances_km.indptr)
    sums = with_entries(distances_km, np.ones(distances_km.nnz)) @ neighbours
    centroids = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    off_km = arc_km(np.linalg.norm(centroids - points, axis=1))
    one_sided = off_km * counts / (distances_km.sum(axis=1) + 1e-9)
    return np.asarray(1 / (1 + (one_sided / _ONE_SIDED) ** 8))


def averaged(plans: Sequence[LinearPlan], of_passes: Sequence[Array]) -> LinearPlan:
    """Of plans on different samples, by the weight that each has at each of its points."""
    if len(plans) == 1:
        return plans[0]
    ids, rows = np.unique(np.concatenate([plan.ids for plan in plans]), return_inverse=True)
    own = np.concatenate(of_passes)
    shares = sparse.csr_array((own / np.bincount(rows, own)[rows], (rows, np.arange(len(rows)))))
    weights = shares @ sparse.block_diag([plan.weights for plan in plans], "csr")
    # Correlated noise is found from samples in the swath's order.
    order = np.argsort(samples := np.concatenate([plan.samples for plan in plans]))
    return LinearPlan(ids, samples[order], sparse.csr_array(weights[:, order]))
