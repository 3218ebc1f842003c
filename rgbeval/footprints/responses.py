"""The response matrix H: one row of pixel weights per footprint or cell."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from rgbeval.core.errors import InputError
from rgbeval.core.memory import check_count
from rgbeval.core.threads import thread_count
from rgbeval.core.types import Array
from rgbeval.footprints import response_kernels as kernels
from rgbeval.footprints.raster import BLOCK_PIXELS, Raster

MAX_WEIGHTS = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Responses:
    """A block-sparse matrix of rows by raster pixels, in float32.

    Row i holds `weights[starts[i]:starts[i + 1]]`, 16 for each block listed in `blocks`. The
    indices are unsigned so that kernels need no test for negative ones, which stops vectorising.
    """

    starts: Array
    blocks: Array
    weights: Array
    block_count: int

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The form that kernels take."""
        return self.starts, self.blocks, self.weights

    def normalise(self) -> Self:
        """Scale each row, in place, to sum to 1."""
        if not (kernels.normalise(self.starts, self.weights) > 0).all():
            raise InputError("a footprint covers no pixel: lower pixel_km or cutoff_db")
        return self

    def forward(self, images: Array) -> Array:
        """H x for images of shape (count, blocks, 16); returns (rows, count)."""
        return kernels.forward(*self.arrays, np.ascontiguousarray(images, np.float32))

    def adjoint(self, values: Array) -> Array:
        """Hᵀ z for values of shape (rows, count); returns (count, blocks, 16)."""
        values = np.ascontiguousarray(values, np.float32)
        return kernels.adjoint(*self.arrays, values, self.block_count)

    def pull(self, images: Array, values: Array, precision: Array) -> tuple[Array, Array]:
        """The residual r = z - H x, and Hᵀ w r with a weight w per row.

        H is read once for both, and reading it is most of the cost.
        """
        values, precision = (np.ascontiguousarray(a, np.float64) for a in (values, precision))
        images = np.ascontiguousarray(images, np.float32)
        return kernels.pull(self.arrays, images, values, precision.ravel())

    def overlaps(self, other: "Responses", pairs: sparse.csr_array) -> Array:
        """Σ over pixels of this row i times the other's row j, for each stored pair (i, j)."""
        if 2 * len(self.blocks) * len(other) < len(other.blocks) * len(self):
            # A pair costs the blocks of its second row, so that should be the smaller.
            numbered = np.arange(pairs.nnz), pairs.indices, pairs.indptr
            turned = sparse.csr_array(numbered, pairs.shape).tocsc().T
            products = np.empty(pairs.nnz)
            products[turned.data] = other.overlaps(self, turned)
            return products
        starts, partners = pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64)
        return kernels.overlaps(self.arrays, other.arrays, starts, partners, self.block_count)

    def combined(self, mixing: sparse.csr_array) -> "Responses":
        """The product `mixing` H, whose rows are weighted sums of these rows."""
        starts, members = mixing.indptr.astype(np.int64), mixing.indices.astype(np.int64)
        shares = mixing.data.astype(np.float32)
        arrays = kernels.combine(self.arrays, starts, members, shares, self.block_count)
        return Responses(*arrays, self.block_count)

    def scaled(self, factors: Array) -> Self:
        """With each weight multiplied by a factor of its own."""
        return replace(self, weights=(self.weights * factors).astype(np.float32))

    def sampled(self, rows: Array, pixels: Array, shares: Array) -> Array:
        """(points, rows, places): each point's rows at its places, from `Raster.bilinear`."""
        return kernels.sample(self.arrays, self.block_count, rows.astype(np.int64), pixels, shares)

    def typical_weight(self) -> float:
        """Σ h² of the median row: the weight of a pixel well inside a footprint."""
        own = sparse.eye_array(len(self), format="csr")
        return float(np.median(self.overlaps(self, own)))

    def to_dense(self) -> Array:
        """(rows, pixels), for few rows on a small raster."""
        dense = np.zeros((len(self), self.block_count, BLOCK_PIXELS), np.float32)
        rows = np.repeat(np.arange(len(self)), np.diff(self.starts).astype(np.int64))
        dense[rows, self.blocks] = self.weights
        return dense.reshape(len(self), -1)

    def to_sparse(self) -> sparse.csr_array:
        """The same matrix for scipy, with columns in the order of a flattened image."""
        indices = self.blocks.astype(np.int64), self.starts.astype(np.int64)
        shape = len(self), self.block_count * BLOCK_PIXELS
        return sparse.bsr_array((self.weights[:, None, :], *indices), shape=shape).tocsr()


class Shapes(Protocol):
    """Footprints or cells placed on a plane, but not yet on pixels."""

    @property
    def boxes_km(self) -> Array:
        """x_min, y_min, x_max, y_max around each shape."""

    def rasterise(self, raster: Raster) -> Responses:
        """The shapes as rows that sum to 1."""


def check_size(block_boxes: Array) -> int:
    """The number of blocks in the boxes, which must be few enough to hold in memory."""
    count = int((block_boxes[:, 2:] - block_boxes[:, :2] + 1).prod(axis=1).sum())
    advice = "raise pixel_km or cutoff_db, or lower tile_km"
    each_bytes = 4 * thread_count()
    check_count("weights in a tile", count * BLOCK_PIXELS, MAX_WEIGHTS, each_bytes, advice)
    return count
