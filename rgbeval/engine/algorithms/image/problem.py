"""What an image algorithm is asked to solve."""

from dataclasses import dataclass

from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses


@dataclass(frozen=True, eq=False)
class Problem:
    """A tile's inverse problem.

    footprints: H. variance: each sample's relative noise variance. is_seen: the pixels that some
    footprint touches. wanted: the points' responses, of which the share `seen` is on such pixels.
    nearest: each point's neighbours, as rows of H.
    """

    footprints: Responses
    variance: Array
    is_seen: Array
    wanted: Responses
    seen: Array
    nearest: sparse.csr_array
    raster: Raster
    tile: Tile

    def read_out(self, images: Array) -> Array:
        """The mean of each image over the part of each response that was seen."""
        return self.wanted.forward(images * self.is_seen) / self.seen[:, None]
