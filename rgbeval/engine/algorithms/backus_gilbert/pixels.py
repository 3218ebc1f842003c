"""Backus-Gilbert with the pixels as its quadrature, where all points share one Gram matrix."""

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.backus_gilbert import kernels
from rgbeval.footprints.responses import Responses


class PixelSystems:
    """The equations of a tile's points. They keep the overlaps, and not the footprints.

    With `blurred` footprints on one side of every overlap, detail finer than the blur is ignored.
    """

    def __init__(
        self,
        footprints: Responses,
        wanted: Responses,
        nearest: sparse.csr_array,
        blurred: Responses | None = None,
    ) -> None:
        blurred = footprints if blurred is None else blurred
        rows = nearest.indptr.astype(np.int64), nearest.indices.astype(np.int64)
        pair_starts, partners = kernels.needed_pairs(*rows, len(footprints))
        pairs = sparse.csr_array((partners, partners, pair_starts), (len(footprints),) * 2)
        gram = pair_starts, partners, blurred.overlaps(footprints, pairs).astype(np.float32)
        self._arrays = *rows, gram, wanted.overlaps(blurred, nearest)

    def weights(self, variance: Array, relative: float, absolute: float) -> Array:
        """In the order of the neighbours' entries."""
        return kernels.solve(*self._arrays, variance, relative, absolute)
