"""An irregular Delaunay mesh in two or three dimensions (Krasauskas et al. 2019, 2.3 to 2.5)."""

import math
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.priors.mesh_kernels import pick_pairs
from rgbeval.engine.priors.whittle import Derivatives

# The equations of a stencil are given up if, in units of its size, their determinant is smaller.
_SINGULAR = 1e-9


class Mesh:
    """Nodes of shape (count, dimensions), triangulated after multiplying the axes by `stretch`."""

    def __init__(self, nodes: Array, stretch: Array | float = 1.0) -> None:
        self.nodes, self._stretch = np.asarray(nodes, np.float64), stretch
        self._cells = scipy.spatial.Delaunay(self.nodes * stretch)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def simplices(self) -> Array:
        """The numbers of each cell's nodes."""
        return np.asarray(self._cells.simplices)

    @cached_property
    def volumes(self) -> Array:
        """Weights that integrate the linear interpolant exactly."""
        cells, dimensions = self._cells.simplices, self.nodes.shape[1]
        edges = self.nodes[cells[:, 1:]] - self.nodes[cells[:, :1]]
        shares = np.abs(np.linalg.det(edges)) / math.factorial(dimensions + 1)
        return np.bincount(cells.ravel(), np.repeat(shares, dimensions + 1), len(self))

    def interpolation(self, points: Array) -> sparse.csr_array:
        """From values at the nodes to values at points, linearly. Rows outside are empty."""
        points = points * self._stretch
        cell = self._cells.find_simplex(points, tol=1e-9)
        maps = self._cells.transform[cell]
        shares = np.einsum("pij,pj->pi", maps[:, :-1], points - maps[:, -1])
        shares = np.column_stack([shares, 1.0 - shares.sum(axis=1)])
        shares[(cell < 0)[:, None] | (np.abs(shares) < 1e-9)] = 0.0
        return _by_rows(shares, self._cells.simplices[cell], len(self))

    @cached_property
    def _neighbours(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The direct ones, and those with their own."""
        starts, indices = self._cells.vertex_neighbor_vertices
        direct = sparse.csr_array((np.ones(len(indices)), indices, starts), (len(self),) * 2)
        return direct.sorted_indices(), (direct + direct @ direct).sorted_indices()

    def derivatives(self, axes: Array | None = None) -> Derivatives:
        """From a parabola per axis through each node and a pair of its neighbours for each axis.

        A node with no such neighbours has derivatives of zero.
        """
        nodes = self.nodes if axes is None else self.nodes @ axes.T
        dimensions, own = nodes.shape[1], np.arange(len(self))[:, None]
        direct, wider = (
            pick_pairs(nodes * self._stretch, near.indptr, near.indices)
            for near in self._neighbours
        )
        picked = np.where((direct >= 0).all(axis=1, keepdims=True), direct, wider)
        picked = np.where((picked >= 0).all(axis=1, keepdims=True), picked, own)
        weights = _stencils(nodes[picked] - nodes[:, None])
        matrices = [
            _by_rows(
                np.column_stack([each, -each.sum(axis=1)]), np.hstack([picked, own]), len(self)
            )
            for each in weights.swapaxes(0, 1)
        ]
        return Derivatives(self.volumes, matrices[:dimensions], matrices[dimensions:])


def _stencils(offsets: Array) -> Array:
    """(nodes, derivatives, neighbours): weights of the differences from each node."""
    sizes = np.maximum(np.abs(offsets).max(axis=1, keepdims=True), 1e-30)
    equations = np.concatenate([offsets / sizes, (offsets / sizes) ** 2 / 2], axis=2)
    is_regular = np.abs(np.linalg.det(equations)) > _SINGULAR
    weights = np.zeros_like(equations)
    weights[is_regular] = np.linalg.inv(equations[is_regular])
    weights[np.abs(weights) < 1e-12] = 0.0
    return weights / np.concatenate([sizes, sizes**2], axis=2).swapaxes(1, 2)


def _by_rows(entries: Array, columns: Array, width: int) -> sparse.csr_array:
    starts = entries.shape[1] * np.arange(len(entries) + 1)
    arrays = entries.flatten(), columns.flatten(), starts
    matrix = sparse.csr_array(arrays, (len(entries), width))
    matrix.eliminate_zeros()
    return matrix


def thinned_lattice(strides: Array) -> Array:
    """Which nodes of a lattice to keep, from the power of two by which each wants them spaced.

    Spacing is made to change by steps of two. The corners stay, so the mesh covers the lattice.
    """
    for stride in 2 ** np.arange(int(np.log2(strides.max()))):
        is_near = scipy.ndimage.minimum_filter(strides, 4 * stride + 1) <= stride
        strides = np.where(is_near, np.minimum(strides, 2 * stride), strides)
    on_lines = [
        (index % strides == 0) | (index == size - 1)
        for index, size in zip(np.indices(strides.shape), strides.shape, strict=True)
    ]
    return np.asarray(np.logical_and.reduce(on_lines))
