"""Backus-Gilbert with the pixels as its quadrature, where all points share one Gram matrix."""

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.backus_gilbert import kernels
from rgbeval.footprints.responses import Responses


class PixelSystems:
    """The equations of a tile's points. They keep the overlaps, and not the footprints."""

    def __init__(self, footprints: Responses, wanted: Responses, nearest: sparse.csr_array) -> None:
        rows = nearest.indptr.astype(np.int64), nearest.indices.astype(np.int64)
        offsets, pair_starts, partners, places = kernels.needed_pairs(*rows, len(footprints))
        pairs = sparse.csr_array((places, partners, pair_starts), (len(footprints),) * 2)
        gram = np.zeros(offsets[-1], np.float32)
        gram[places] = footprints.overlaps(footprints, pairs)
        self._arrays = *rows, offsets, gram, wanted.overlaps(footprints, nearest)

    def weights(self, variance: Array, relative: float, absolute: float) -> Array:
        """In the order of the neighbours' entries."""
        return kernels.solve(*self._arrays, variance, relative, absolute)
