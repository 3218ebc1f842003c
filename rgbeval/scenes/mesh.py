"""A grid with a longitude and a latitude for each node, and the search for places on it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.arrays import dot
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import surface_point

# A cell with a diagonal this many times the usual one spans a tear, and not the ground.
_TORN = 30.0
_MOST_STEPS, _SETTLED_CELLS = 8, 0.02


class Mesh:
    """A node may lack its position. If it `circles_the_earth`, the first column follows the last.

    Called with Earth-fixed points, it gives their fractional rows and columns.
    """

    def __init__(self, lon: Array, lat: Array, circles_the_earth: bool = False) -> None:
        self.nodes, self.circles_the_earth = (lon, lat), circles_the_earth

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the tree, whose bytes differ from one process to the next."""
        return Mesh, (*self.nodes, self.circles_the_earth)

    def at(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The longitudes and latitudes of some nodes."""
        return self.nodes[0][rows, columns], self.nodes[1][rows, columns]

    @cached_property
    def _points(self) -> Array:
        points = surface_point(*self.nodes)
        return np.hstack([points, points[:, :1]]) if self.circles_the_earth else points

    @cached_property
    def spacing_km(self) -> float:
        """The geometric mean of the usual steps along its rows and its columns."""
        steps = (np.diff(self._points, axis=axis) for axis in (0, 1))
        return float(np.prod([np.nanmedian(dot(own, own)) for own in steps]) ** 0.25)

    @cached_property
    def _is_whole(self) -> Array:
        """By cell: whether its corners are neighbours on the ground."""
        points = self._points
        rising, falling = points[1:, 1:] - points[:-1, :-1], points[1:, :-1] - points[:-1, 1:]
        longer_km2 = np.maximum(dot(rising, rising), dot(falling, falling))
        area = np.cross(rising, falling)
        return (longer_km2 <= _TORN**2 * np.nanmedian(longer_km2)) & (dot(area, area) > 0)

    @cached_property
    def _cells(self) -> tuple[cKDTree, Array]:
        """The middles of the whole cells, and the row and column of each."""
        middles = (self._points[1:, 1:] + self._points[:-1, :-1])[self._is_whole] / 2
        tree = cKDTree(middles, 64, compact_nodes=False, balanced_tree=False)
        return tree, np.array(np.nonzero(self._is_whole), np.int32)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """By Newton's method on the bilinear cells, from the middle of a near one."""
        flat, (tree, cells) = points.reshape(-1, 3), self._cells
        cell = cells[:, tree.query(flat, eps=0.3)[1]]
        place, off_cells = cell + 0.5, np.zeros(len(flat))
        last, moving = np.array(self._is_whole.shape)[:, None] - 1, np.arange(len(flat))
        for _ in range(_MOST_STEPS):
            step, off_cells[moving] = self._step(flat[moving], cell[:, moving], place[:, moving])
            place[:, moving] += step
            if self.circles_the_earth:
                place[1, moving] %= last[1] + 1
            entered = np.clip(np.nan_to_num(place[:, moving]), 0, last).astype(np.int32)
            is_whole = self._is_whole[tuple(entered)]
            cell[:, moving[is_whole]] = entered[:, is_whole]
            if not (moving := moving[np.abs(step).max(axis=0) > _SETTLED_CELLS]).size:
                break
        # The far side of the Earth, or of a tear, is not in the cell that it is projected on.
        is_inside = ((place >= -0.5) & (place <= last + 1.5)).all(axis=0)
        place[:, is_inside & (off_cells > 1)] = np.nan
        row, column = place.reshape(2, *points.shape[:-1])
        return row, column

    def _step(self, points: Array, cell: Array, place: Array) -> tuple[Array, Array]:
        """In rows and columns; and how far the points are from `place`, in diagonals of a cell."""
        (row, column), nodes = cell, self._points
        corner = nodes[row, column]
        down, right = nodes[row + 1, column] - corner, nodes[row, column + 1] - corner
        twist = nodes[row + 1, column + 1] - corner - down - right
        u, v = (place - cell)[..., None]
        # Beyond its cell the map continues without the twist, which would fold it.
        inner_u, inner_v = np.clip(u, 0, 1), np.clip(v, 0, 1)
        offset = points - (corner + inner_u * down + inner_v * right + inner_u * inner_v * twist)
        down, right = down + inner_v * twist, right + inner_u * twist
        offset -= (u - inner_u) * down + (v - inner_v) * right
        skew, down_km2, right_km2 = dot(down, right), dot(down, down), dot(right, right)
        steps = (
            right_km2 * dot(down, offset) - skew * dot(right, offset),
            down_km2 * dot(right, offset) - skew * dot(down, offset),
        )
        area_km4 = np.maximum(down_km2 * right_km2 - skew**2, 1e-30)
        return np.array(steps) / area_km4, np.sqrt(dot(offset, offset) / (down_km2 + right_km2))
