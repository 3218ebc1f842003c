"""Gaussian random fields on a patch, and what samples and points see of them.

A field is bilinear between nodes, which are the corners of the patch's blocks of pixels. It
multiplies an image, so a response's weights times that image give its weights on the nodes.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.footprints.blocks import load, total
from rgbeval.footprints.raster import BLOCK_SIDE
from rgbeval.footprints.responses import Responses

# Each field is a sum of Gaussians, by length in footprints and variance. The variance doubles with
# the length, as it does for coastlines and for cloud. That tie is what carries the spectrum on to
# the detail that no footprint passes. The nugget stands for all that is finer than the nodes.
_NUGGET, _SHORT = 0.25, {0.35: 0.5, 0.7: 1.0}
_LONG = {1.4: 0.3, 2.8: 1.0}
# Of the largest eigenvalue. Weaker patterns of the long field are left to the short one.
_LEAST_EIGENVALUE = 1e-3
_SHARES = (np.arange(BLOCK_SIDE) + 0.5) / BLOCK_SIDE
# (pixel, corner), both along x first.
_CORNER_SHARES = np.kron(*[np.column_stack([1 - _SHARES, _SHARES])] * 2).astype(np.float32)


@dataclass(frozen=True)
class Nodes:
    """Of a square of so many `blocks` a side, of which a footprint spans `per_footprint`."""

    blocks: int
    per_footprint: float

    @property
    def side(self) -> int:
        """The number of nodes along it."""
        return self.blocks + 1

    @cached_property
    def _corners(self) -> Array:
        row, column = np.divmod(np.arange(self.blocks**2, dtype=np.int32), self.blocks)
        return (row * self.side + column)[:, None] + np.array(
            [0, 1, self.side, self.side + 1], "i4"
        )

    def weights(self, responses: Responses, image: Array) -> sparse.csr_array:
        """(responses, nodes), for a field that multiplies this image."""
        corners = (responses.weights * image[responses.blocks]) @ _CORNER_SHARES
        starts = 4 * responses.starts.astype(np.int32)
        arrays = corners.ravel(), self._corners[responses.blocks].ravel(), starts
        return sparse.csr_array(arrays, (len(responses), self.side**2))

    def dense_weights(self, responses: Responses, image: Array) -> Array:
        """The same as an array."""
        image = np.ascontiguousarray(image, np.float32)
        return _on_corners(*responses.arrays, image, self._corners, self.side**2)

    def image(self, field: Array) -> Array:
        """A field on the pixels."""
        return field.astype(np.float32)[self._corners] @ _CORNER_SHARES.T

    def _correlations(self, length: float) -> Array:
        steps = np.abs(np.arange(self.side)[:, None] - np.arange(self.side))
        found = np.exp(-0.5 * (steps / (length * self.per_footprint)) ** 2)
        return np.where(found < 1e-9, 0.0, found)  # Products of less would be slow, as denormals.

    @cached_property
    def _short(self) -> list[tuple[float, Array]]:
        return [
            (variance, self._correlations(length).astype(np.float32))
            for length, variance in _SHORT.items()
        ]

    def short_times(self, rows: Array) -> Array:
        """Rows on the nodes, times the covariance of the short field."""
        product = np.float32(_NUGGET) * rows
        for variance, along in self._short:
            across = (rows.reshape(-1, self.side) @ (variance * along)).reshape(-1, *along.shape)
            product += (along @ across).reshape(rows.shape)
        return product

    def short_variance(self, weights: sparse.csr_array) -> Array:
        """Of what each row of weights sees of the short field."""
        by_steps = np.sum([variance * np.outer(own[0], own[0]) for variance, own in self._short], 0)
        by_steps[0, 0] += _NUGGET
        weights = weights.copy()
        weights.sum_duplicates()
        row, column = np.divmod(weights.indices.astype(np.int64), self.side)
        return _quadratic_forms(
            weights.indptr.astype(np.int64), row, column, weights.data, by_steps
        )

    @cached_property
    def long_patterns(self) -> Array:
        """(nodes, patterns): the long field is their sum, with amplitudes of variance 1."""
        parts = []
        for length, variance in _LONG.items():
            values, vectors = np.linalg.eigh(self._correlations(length))
            first, second = np.nonzero(
                np.outer(values, values) > _LEAST_EIGENVALUE * values[-1] ** 2
            )
            patterns = (vectors[:, None, first] * vectors[None, :, second]).reshape(
                self.side**2, -1
            )
            parts.append(patterns * np.sqrt(variance * values[first] * values[second]))
        return np.hstack(parts).astype(np.float32)


shared_nodes = lru_cache(maxsize=8)(Nodes)


@kernel
def _quadratic_forms(starts: Array, row: Array, column: Array, data: Array, table: Array) -> Array:
    forms = np.zeros(len(starts) - 1)
    for own in range(len(forms)):
        for i in range(starts[own], starts[own + 1]):
            whole = 0.0
            for j in range(starts[own], starts[own + 1]):
                whole += data[j] * table[abs(row[i] - row[j]), abs(column[i] - column[j])]
            forms[own] += data[i] * whole
    return forms


@kernel
def _on_corners(
    starts: Array, blocks: Array, weights: Array, image: Array, corners: Array, count: int
) -> Array:
    found, shares = np.zeros((len(starts) - 1, count), np.float32), _CORNER_SHARES.T.copy()
    each = load(shares, 0), load(shares, 1), load(shares, 2), load(shares, 3)
    for row in range(len(found)):
        for entry in range(starts[row], starts[row + 1]):
            block = blocks[entry]
            own = load(weights, entry) * load(image, block)
            for corner in range(4):
                found[row, np.uint32(corners[block, corner])] += total(own * each[corner])
    return found
