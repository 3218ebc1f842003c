"""The mean of a scene over small areas: the simulator's pixels and the truth of grid cells."""

from collections.abc import Callable

import numpy as np

from rgbeval.core.types import Array
from rgbeval.geo.plane import LocalPlane
from rgbeval.scenes.base import Layer
from rgbeval.scenes.gridded import OUTLINE, GriddedLayer

# From fractional coordinates, in which each area is a unit square, to Earth-fixed points.
Placement = Callable[[Array, Array], Array]

_EDGE_LATTICE_KM = 0.2
_MOST_PER_SIDE = 96
# In squares. The smaller patches are for where the larger ones bend too much.
_PATCH_SIDES = (4, 1)
_POINTS_PER_BATCH = 50_000


def area_means(
    layer: Layer,
    plane: LocalPlane,
    place: Placement,
    centres: tuple[Array, Array],
    side_km: float,
    least_per_side: int = 2,
) -> Array:
    """The layer's mean share over the unit squares around `centres`, which are `side_km` wide.

    Each is sampled on a lattice, and again on a finer one where an edge runs through.
    """
    first, second = (np.ravel(coordinate) for coordinate in centres)
    coarse, fine = (
        int(np.clip(np.ceil(side_km / spacing_km), least, _MOST_PER_SIDE))
        for spacing_km, least in ((layer.lattice_km, least_per_side), (_EDGE_LATTICE_KM, 8))
    )
    means = _lattice_means(layer, plane, place, first, second, coarse)
    if layer.has_edges and fine > coarse:
        edge = _near_an_edge(means, first, second)
        means[edge] = _lattice_means(layer, plane, place, first[edge], second[edge], fine)
    return means.reshape(np.shape(centres[0]))


def _lattice_means(
    layer: Layer, plane: LocalPlane, place: Placement, first: Array, second: Array, per_side: int
) -> Array:
    # Each row of the lattice is slid along a little, so that an edge parallel to it is still
    # resolved to 1 / per_side² of the square and not to 1 / per_side.
    row, column = np.divmod(np.arange(per_side**2), per_side)
    first_offsets = (row + (column + 0.5) / per_side) / per_side - 0.5
    second_offsets = (column + 1 - (row + 0.5) / per_side) / per_side - 0.5
    means = np.empty(first.size)
    left = np.arange(first.size)
    if isinstance(layer, GriddedLayer):
        for side in (side for side in _PATCH_SIDES if (side * per_side) ** 2 > OUTLINE.shape[1]):
            if left.size:
                centres, patch, within = _patches(first[left], second[left], side)
                outlines = place(*(centres[:, :, None] + side * OUTLINE[:, None]))
                offsets = np.array([first_offsets, second_offsets]) / side
                means[left], is_valid = layer.means(outlines, plane, patch, within, offsets)
                left = left[~is_valid]
    for part in _batches(left, per_side**2):
        points = place(first[part, None] + first_offsets, second[part, None] + second_offsets)
        means[part] = layer.share(points, plane).mean(axis=1)
    return means


def _patches(first: Array, second: Array, side: int) -> tuple[Array, Array, Array]:
    """Centres of patches of squares; each square's patch, and its place there in patch sides."""
    places = (np.array([first, second]) - [[first.min() - 0.5], [second.min() - 0.5]]) / side
    index = places.astype(np.int64)
    numbers = np.zeros(index.max(axis=1) + 1, np.int64)
    numbers[tuple(index)] = 1
    used = np.nonzero(numbers)
    numbers[used] = np.arange(len(used[0]))
    centres = side * (np.array(used) + 0.5) + [[first.min() - 0.5], [second.min() - 0.5]]
    return centres, numbers[tuple(index)], places - index - 0.5


def _batches(squares: Array, points_each: int) -> list[Array]:
    size = max(1, _POINTS_PER_BATCH // points_each)
    return [squares[start : start + size] for start in range(0, len(squares), size)]


def _near_an_edge(means: Array, first: Array, second: Array) -> Array:
    """Squares that are mixed, or that touch one of the other surface."""
    # Shifts of a flat image with an empty rim. scipy's dilation showed in the profile.
    row, column = ((axis - (axis.min() - 1.5)).astype(np.int64) for axis in (first, second))
    width = column.max() + 2
    index, is_edge = row * width + column, np.ones(len(means), bool)
    for is_seen in means > 0, means < 1:
        sees = np.zeros((row.max() + 2) * width, bool)
        sees[index] = is_seen
        around = sees.copy()
        for step in 1, width:
            around[step:] |= sees[:-step]
            around[:-step] |= sees[step:]
        is_edge &= around[index]
    return is_edge
