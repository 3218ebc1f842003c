"""The verticals of many cells that lie close together, without projecting each of them.

Over a tile, the vertical is so smooth a function of row and column that a Chebyshev series gives it
to round-off, in a small part of the time. The series' own last terms say whether it has.
"""

import numpy as np
from numpy.polynomial import chebyshev

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import vertical
from rgbeval.geo.grid import Grid

_CENTRE = np.zeros((1, 2))
_TERMS = 16
# They include the ends, so a box that leaves the Earth has a node that does.
_NODES = chebyshev.chebpts2(_TERMS)
_TO_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
# Radians: 0.06 mm on the ground, which is about what the inverse projections are good for.
_TOLERANCE = 1e-11
_FEWEST_CELLS = 4 * _TERMS**2


def interpolated_verticals(grid: Grid, ids: Array, offsets: Array = _CENTRE) -> Array | None:
    """(cells, offsets, 3), at so many rows and columns from each centre, and within the cell.

    None if the cells are few or scattered, their ids do not rise, or the map has a break there.
    """
    if len(ids) < _FEWEST_CELLS or (ids[1:] < ids[:-1]).any():
        return None
    box = np.reshape(box_of_cells(ids, grid.columns), (2, 2))
    if np.ptp(box, axis=1).max() > len(ids):
        return None
    middles, halves = box.mean(axis=1), np.ptp(box, axis=1) / 2 + 0.5
    rows, columns = middles[:, None] + halves[:, None] * _NODES
    nodes = vertical(*grid.lon_lat(rows[:, None], columns))
    terms = np.einsum("jc,ick->ikj", _TO_TERMS, np.einsum("ir,rck->ick", _TO_TERMS, nodes))
    if not np.abs([terms[-2:].ravel(), terms[..., -2:].ravel()]).max() < _TOLERANCE:
        return None
    terms, verticals = np.ascontiguousarray(terms), np.empty((len(offsets), len(ids), 3))
    for offset, own in zip(offsets, verticals, strict=True):
        _summed(terms, ids, grid.columns, box, offset, own)
    return verticals.swapaxes(0, 1)


@kernel
def box_of_cells(ids: Array, columns: int) -> tuple[int, int, int, int]:
    """The first and last row, and the first and last column, of the cells with these rising ids."""
    low, high, row_start = columns, 0, -columns
    for cell in ids:
        if cell >= row_start + columns:
            row_start = cell - cell % columns
        low, high = min(low, cell - row_start), max(high, cell - row_start)
    return ids[0] // columns, ids[-1] // columns, low, high


@kernel
def _polynomials(first: int, last: int, offset: float) -> Array:
    """(places, terms), at that offset from the whole numbers from first to last."""
    table = np.ones((last - first + 1, _TERMS))
    for place in range(len(table)):
        table[place, 1] = x = (2 * (place + offset) + 1) / len(table) - 1
        for term in range(2, _TERMS):
            table[place, term] = 2 * x * table[place, term - 1] - table[place, term - 2]
    return table


@kernel
def _summed(
    terms: Array, ids: Array, columns: int, box: Array, offset: Array, verticals: Array
) -> None:
    """The series is summed down the rows once for each row, and then along it for each cell."""
    down = _polynomials(box[0, 0], box[0, 1], offset[0])
    along = _polynomials(box[1, 0], box[1, 1], offset[1])
    of_row, row_start = np.empty((3, _TERMS)), -columns
    for n, cell in enumerate(ids):
        if cell >= row_start + columns:
            row_start, row = cell - cell % columns, cell // columns - box[0, 0]
            for axis in range(3):
                for j in range(_TERMS):
                    whole = 0.0
                    for i in range(_TERMS):
                        whole += down[row, i] * terms[i, axis, j]
                    of_row[axis, j] = whole
        column, x, y, z = np.uint64(cell - row_start - box[1, 0]), 0.0, 0.0, 0.0
        for j in range(_TERMS):
            share = along[column, j]
            x, y, z = x + share * of_row[0, j], y + share * of_row[1, j], z + share * of_row[2, j]
        verticals[n, 0], verticals[n, 1], verticals[n, 2] = x, y, z
