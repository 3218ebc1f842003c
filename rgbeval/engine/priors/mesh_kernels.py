"""The choice of neighbours for derivatives (Krasauskas et al. 2019, 2.4)."""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array

# β, the least cosine between an axis and a neighbour that serves it.
_LEAST_COSINE = 0.3
# γ. The paper compares the cosines, which are equal for two nodes on the axis, as at the boundary
# of a lattice. What the parabola needs is that their distances along the axis differ.
_LEAST_RATIO = 1.5


@kernel
def pick_pairs(nodes: Array, starts: Array, neighbours: Array) -> Array:
    """Two neighbours of each node for each axis, none used twice; -1 where there are none.

    They lie on opposite sides or, failing that, at different distances on one side.
    """
    picked = np.full((len(nodes), 2 * nodes.shape[1]), -1, np.int64)
    for node in range(len(nodes)):
        near, own = neighbours[starts[node] : starts[node + 1]], picked[node]
        for axis in range(nodes.shape[1]):
            ahead = _best(nodes, node, near, own, axis, 1.0, 0.0)
            behind = _best(nodes, node, near, own, axis, -1.0, 0.0)
            first, second = max(ahead, behind), min(ahead, behind)
            if first >= 0 > second:
                along = nodes[first, axis] - nodes[node, axis]
                second = _best(nodes, node, near, own, axis, np.sign(along), abs(along))
            own[2 * axis], own[2 * axis + 1] = first, second
    return picked


@kernel
def _best(
    nodes: Array, node: int, near: Array, taken: Array, axis: int, side: float, avoid: float
) -> int:
    """Near and close to the axis: the parabolas have no mixed term, so off it they err."""
    best, least = -1, np.inf
    for other in near:
        squared = 0.0
        for each in range(nodes.shape[1]):
            squared += (nodes[other, each] - nodes[node, each]) ** 2
        along = side * (nodes[other, axis] - nodes[node, axis])
        if along <= _LEAST_COSINE * np.sqrt(squared) or other in taken:
            continue
        cost = squared * (squared / along**2) ** 4
        if cost < least and not avoid / _LEAST_RATIO < along < avoid * _LEAST_RATIO:
            best, least = other, cost
    return best
