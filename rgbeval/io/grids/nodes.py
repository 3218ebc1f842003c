"""The nodes of a grid that lie around a swath, as samples: a guide or a prior field."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.memory import check_count
from rgbeval.core.types import Array
from rgbeval.engine.priors.ground_fields import NODE_SPACING
from rgbeval.geo.ellipsoid import lon_lat, surface_point
from rgbeval.instruments.swath import Ancillary, Swath
from rgbeval.io.grids.placement import Placement
from rgbeval.io.grids.variables import GridVariable
from rgbeval.io.netcdf import MOST_VALUES, Group

_BLOCK_SIDE = 64
# Nodes that are more oblong than this are merged. The nearest few would all lie in one row.
_MOST_OBLONG = 2.0
_NODE_BYTES = 150


def nodes_around(
    dataset: Group,
    variables: Mapping[str, GridVariable],
    near: Swath | None,
    reach_km: float,
    prepare: Callable[[str, Array], Array] = lambda _, values: values,
) -> Swath:
    """At least the nodes within reach of the swath, or all; about square in kilometres.

    The ancillary variable `NODE_SPACING` is the longer side of each. The variables share one grid.
    `prepare` is given each one's name and values before any are merged.
    """
    placement = next(iter(variables.values())).placement
    tree = None if near is None else _tree(near, reach_km / 4)
    strips = list(_strips(placement, tree, 1.5 * reach_km))
    count = sum(len(rows) * len(columns) for rows, columns in strips)
    check_count("nodes near the swath", count, MOST_VALUES, _NODE_BYTES, "give a coarser grid")
    kept, geometry = [], [np.zeros((0, 5))]
    for rows, columns in strips:
        points, spacing_km, groups = _squared(placement, rows, columns)
        is_kept = np.isfinite(points[..., 0])
        if tree is not None:
            # With the nodes around, however coarse the grid is.
            limits_km = 1.5 * reach_km + 3 * spacing_km[is_kept]
            found_km = tree.query(points[is_kept], distance_upper_bound=limits_km.max(initial=0))[0]
            is_kept[is_kept] = found_km <= limits_km
        kept.append(is_kept)
        geometry.append(np.dstack([points, spacing_km, groups])[is_kept])
    *axes_km, spacing_km, groups = np.vstack(geometry).T
    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)

    def merged(values: Array) -> Array:
        """Missing where half of a group is."""
        known = np.bincount(groups, np.isfinite(values))
        return np.bincount(groups, np.nan_to_num(values)) / np.where(
            2 * known > sizes, known, np.nan
        )

    values = {}
    for name, own in variables.items():
        parts = [own.unpacked(dataset, *at)[is_in] for at, is_in in zip(strips, kept, strict=True)]
        found = own.codes.cleared(np.concatenate([np.zeros(0, np.float32), *parts]), own.label)
        values[name] = merged(prepare(name, found)).astype(np.float32)
    lon, lat = lon_lat(np.column_stack([merged(own) for own in axes_km]))
    ancillary = {NODE_SPACING: Ancillary(merged(spacing_km))}
    sources = [own.file for own in variables.values()][:1]
    return Swath(lon, lat, values, ancillary=ancillary, sources=sources)


def _tree(swath: Swath, side_km: float) -> cKDTree:
    """Of the middles of those cubes that hold a sample."""
    is_placed = np.isfinite(swath.lon)
    cubes = np.rint(surface_point(swath.lon[is_placed], swath.lat[is_placed]) / side_km)
    _, first = np.unique(cubes @ [2.0**32, 2.0**16, 1.0], return_index=True)
    return cKDTree(side_km * cubes[first])


def _strips(
    placement: Placement, tree: cKDTree | None, reach_km: float
) -> Iterator[tuple[Array, Array]]:
    """The rows and columns of each run of blocks that may come within reach."""
    (rows, columns), within = placement.shape, np.linspace(0, _BLOCK_SIDE, 5).astype(int)
    lefts = np.arange(0, columns, _BLOCK_SIDE)
    for top in range(0, rows, _BLOCK_SIDE):
        is_near = np.ones(len(lefts), bool)
        if tree is not None:
            at = np.minimum(top + within[:, None], rows - 1)
            across = np.minimum(lefts[:, None, None] + within, columns - 1)
            points = surface_point(*placement.grid.at(at, across)).reshape(len(lefts), -1, 3)
            middles = points[:, len(within) ** 2 // 2]
            radii_km = np.linalg.norm(points - middles[:, None], axis=-1).max(axis=1)
            # A block of which a part has no position may lie anywhere.
            is_near = ~(tree.query(np.nan_to_num(middles))[0] > 1.25 * radii_km + reach_km)
        ends = np.flatnonzero(np.diff(is_near, prepend=False, append=False)) * _BLOCK_SIDE
        for left, right in np.minimum(ends, columns).reshape(-1, 2):
            yield np.arange(top, min(top + _BLOCK_SIDE, rows)), np.arange(left, right)


def _squared(placement: Placement, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
    """Each node's point, its longer side, and the number of the group that it is merged in."""
    indices = rows[:, None], columns[None]
    wider = (
        np.clip(np.arange(own[0] - 1, own[-1] + 2), 0, size - 1)
        for own, size in zip((rows, columns), placement.shape, strict=True)
    )
    around = surface_point(*placement.grid.at(*np.ix_(*wider)))
    sides_km = []
    for steps in np.diff(around[:, 1:-1], axis=0), np.diff(around[1:-1], axis=1).swapaxes(0, 1):
        # The shorter of a node's two steps, since the other may cross a hole.
        lengths_km = np.linalg.norm(steps, axis=-1)
        lengths_km[lengths_km == 0] = np.nan
        sides_km.append(np.nan_to_num(np.fmin(lengths_km[1:], lengths_km[:-1]), nan=1e-6))
    sides_km[1] = sides_km[1].T
    longer_km = np.maximum(*sides_km)
    firsts, is_pole = [], np.linalg.norm(around[1:-1, 1:-1, :2], axis=-1) < 1e-3
    for index, side_km, size in zip(indices, sides_km, placement.shape, strict=True):
        merged = np.minimum(np.ceil(longer_km / side_km / _MOST_OBLONG), size).astype(np.int64)
        # Not where the side is unknown, unless that is because the row is a pole.
        firsts.append(index - index % np.where((side_km > 1e-6) | is_pole, merged, 1))
    return around[1:-1, 1:-1], longer_km, firsts[0] * placement.shape[1] + firsts[1]
