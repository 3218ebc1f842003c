"""A channel on a lattice, and what a linear step does to it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.noise import Noise, WeightedNoise

# How a node got its value.
ORIGINS = ("measured_or_empty", "from_neighbours", "from_another_band")
FROM_NEIGHBOURS, FROM_ANOTHER_BAND = 1, 2
_NODES_PER_BATCH = 5000


@dataclass(frozen=True, eq=False)
class NodeValues:
    """NaN in gaps. `noise` knows the nodes by their `ids`, which ascend."""

    ids: Array
    values: Array
    noise: Noise | None
    origins: Array

    @property
    def is_known(self) -> Array:
        """Which nodes have a value."""
        return np.isfinite(self.values)

    def weighted_noise(self, weights: sparse.csr_array) -> Noise | None:
        """That of weights of the nodes by the nodes."""
        arrays = weights.data, self.ids[weights.indices], weights.indptr
        by_id = sparse.csr_array(arrays, (len(self.ids), self.ids[-1] + 1))
        return self.noise and WeightedNoise(self.ids, by_id, self.noise)

    def through(self, weights: sparse.csr_array, mean: float = 0.0) -> Self:
        """Departures from the mean, weighted. A node with an empty row is a gap."""
        values = mean + weights @ np.nan_to_num(self.values - mean)
        values[np.diff(weights.indptr) == 0] = np.nan
        is_new = np.isfinite(values) & ~self.is_known
        origins = np.where(is_new, np.int8(FROM_NEIGHBOURS), self.origins)
        return replace(self, values=values, noise=self.weighted_noise(weights), origins=origins)

    def variance_k2(self) -> Array:
        """With all the correlations that earlier steps have left. NaN where it is not known."""
        variance, known = np.full(len(self.ids), np.nan), np.flatnonzero(self.is_known)
        for start in range(0, len(known) if self.noise else 0, _NODES_PER_BATCH):
            assert self.noise is not None
            batch = known[start : start + _NODES_PER_BATCH]
            own = sparse.eye_array(len(batch), format="csr")
            variance[batch] = self.noise.variance(own, self.ids[batch])
        return variance


def selecting(which: Array) -> sparse.csr_array:
    """The weights that keep some nodes as they are."""
    nodes = np.flatnonzero(which)
    return sparse.csr_array((np.ones(len(nodes)), (nodes, nodes)), (len(which),) * 2)
