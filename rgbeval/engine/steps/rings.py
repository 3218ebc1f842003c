"""The Gaussian filter, and Gaussian restoring, by rings of nodes (Serio 1989, eqs. 15 to 24)."""

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.sources import rows_summing_to_one
from rgbeval.engine.steps.fields import NodeValues, selecting
from rgbeval.engine.steps.lattice import Lattice

DEFAULT_SIGMA = 0.4
_REACH_IN_SIGMAS = 3.5


def reach(sigma: float) -> int:
    """In nodes along a row or column."""
    return max(int(_REACH_IN_SIGMAS * sigma), 1)


def rings(sigma: float) -> list[tuple[Array, float]]:
    """From the centre outwards: the offsets on each ring, and its weight."""
    offsets = np.indices((2 * reach(sigma) + 1,) * 2).reshape(2, -1).T - reach(sigma)
    squares = np.square(offsets).sum(axis=1)
    distinct = np.unique(squares[squares <= max(_REACH_IN_SIGMAS * sigma, 1.5) ** 2])
    # The Gaussian's weight within each ring. The last takes what lies beyond, so that all sum to 1.
    within = np.array([0.0, *-np.expm1(-distinct[:-1] / (2 * sigma**2)), 1.0, 1.0])
    weights = (within[2:] - within[:-2]) / 2
    return [
        (offsets[squares == square], weight)
        for square, weight in zip(distinct, weights, strict=True)
    ]


def _ring_means(lattice: Lattice, is_known: Array, wanted: Array, sigma: float) -> sparse.csr_array:
    """A ring gives the mean of its known nodes, and the weight of an empty one is shared out."""
    nodes, is_usable = np.flatnonzero(wanted), np.append(is_known, False)
    entries = []
    for offsets, weight in rings(sigma):
        members = np.array([lattice.neighbour(*offset)[nodes] for offset in offsets])
        place, row = np.nonzero(is_usable[members])
        shares = max(weight, 1e-12) / np.bincount(row, minlength=len(nodes))[row]
        entries.append((shares, nodes[row], members[place, row]))
    shares, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return rows_summing_to_one(sparse.csr_array((shares, (rows, columns)), (len(lattice),) * 2))


def filtered(field: NodeValues, lattice: Lattice, sigma: float = DEFAULT_SIGMA) -> NodeValues:
    """Gaps stay as they are."""
    return field.through(_ring_means(lattice, field.is_known, field.is_known, sigma))


def restored(field: NodeValues, lattice: Lattice, sigma: float = DEFAULT_SIGMA) -> NodeValues:
    """A gap with a known node on some ring gets the value that the filter would leave alone."""
    in_gaps = _ring_means(lattice, field.is_known, ~field.is_known, sigma)
    return field.through(selecting(field.is_known) + in_gaps)
