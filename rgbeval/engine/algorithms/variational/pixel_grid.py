"""A tile's image as plain rows and columns, for differences and cosine transforms."""

from functools import cached_property

import numpy as np
import scipy

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.engine.priors.ground_fields import GroundField, Sampler
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.footprints.raster import BLOCK_PIXELS, BLOCK_SIDE


class PixelGrid:
    """The rectangle around the pixels that are seen, grown to a size that transforms quickly.

    It does not depend on the points that are wanted, so a window equals the whole. Images are
    float32 of shape (count, rows, columns), with row 0 at the lowest y.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, raster = problem, problem.raster
        self.pixel_km = raster.pixel_km
        row, column = np.divmod(np.flatnonzero(problem.is_seen.any(axis=1)), raster.block_columns)
        self._box = row.min(), column.min(), np.ptp(row) + 1, np.ptp(column) + 1
        self.shape = tuple(
            BLOCK_SIDE * scipy.fft.next_fast_len(int(n), True) for n in self._box[2:]
        )
        self.precision = (1.0 / problem.variance)[:, None]
        beam = problem.tile.sources.swath.beam
        assert beam is not None
        self.footprint_km = beam.mean_footprint_km
        self._samplers: dict[GroundField, Sampler] = {}

    @property
    def axes_km(self) -> tuple[Array, Array]:
        """x of the columns and y of the rows, on the tile's plane."""
        raster = self.problem.raster
        firsts = raster.first_column + self._box[1], raster.first_row + self._box[0]
        x_km, y_km = (
            (BLOCK_SIDE * first + np.arange(size) + 0.5) * self.pixel_km
            for first, size in zip(firsts, self.shape[::-1], strict=True)
        )
        return x_km, y_km

    def blocked(self, images: Array) -> Array:
        """As the footprints take them."""
        raster = self.problem.raster
        blocks = np.zeros((len(images), raster.block_count, BLOCK_PIXELS), np.float32)
        _copy(
            np.ascontiguousarray(images, np.float32), blocks, self._box, raster.block_columns, True
        )
        return blocks

    def unblocked(self, blocks: Array) -> Array:
        """The reverse, and the adjoint."""
        images = np.zeros((len(blocks), *self.shape), np.float32)
        _copy(images, blocks, self._box, self.problem.raster.block_columns, False)
        return images

    def pull(self, images: Array, values: Array | None = None) -> tuple[Array, Array]:
        """As `Responses.pull`, by default on values of zero."""
        values = np.zeros((len(self.precision), len(images))) if values is None else values
        residual, blocks = self.problem.footprints.pull(
            self.blocked(images), values, self.precision
        )
        return residual, self.unblocked(blocks)

    def spread(self, values: Array) -> Array:
        """Hᵀ w z."""
        return self.unblocked(self.problem.footprints.adjoint(self.precision * values))

    def read_out(self, images: Array) -> Array:
        """As `Problem.read_out`."""
        return self.problem.read_out(self.blocked(images))

    @cached_property
    def cover(self) -> Array:
        """Hᵀ w: about the number of samples per pixel."""
        return self.spread(np.ones_like(self.precision))[0]

    @cached_property
    def curvatures(self) -> tuple[Array, Array]:
        """-∂²/∂x² and -∂²/∂y² of each cosine, by differences between neighbours, in km⁻²."""
        return self.curvatures_on(self.pixel_km)

    def curvatures_on(self, step_km: float) -> tuple[Array, Array]:
        """The same by differences over another distance."""
        half_turn_rad = np.pi / 2 * step_km / self.pixel_km
        along_y, along_x = (
            (2 / step_km * np.sin(half_turn_rad * np.arange(size) / size)) ** 2
            for size in self.shape
        )
        return along_x[None, :], along_y[:, None]

    @cached_property
    def transfer(self) -> Array:
        """What a round footprint of the nominal area does to each cosine."""
        return np.exp(-((self.footprint_km / SIGMAS_PER_WIDTH) ** 2) / 2 * sum(self.curvatures))

    @cached_property
    def typical_cover(self) -> float:
        """The median inside the swath."""
        return float(
            np.median(self.cover[self.cover > 0.2 * np.average(self.cover, None, self.cover)])
        )

    @cached_property
    def evenness(self) -> Array:
        """A scale for the pixels that undoes denser cover than that, as at the swath's edge."""
        return (1 / np.sqrt(np.maximum(self.cover / self.typical_cover, 1))).astype(np.float32)

    def average(self, values: Array) -> Array:
        """The weighted average images, continued smoothly beyond the samples."""
        sums = np.concatenate([self.cover[None], self.spread(values)])
        width = self.footprint_km / self.pixel_km
        sums += np.float32(1e-3) * scipy.ndimage.gaussian_filter(sums, width, axes=(1, 2))
        return sums[1:] / (sums[0] + np.float32(1e-6 * self.typical_cover))

    @property
    def points(self) -> Array:
        """The pixel centres, Earth-fixed."""
        return self.problem.raster.plane.surface(*np.meshgrid(*self.axes_km))

    def ground(self, ground: GroundField, name: str) -> Array:
        """A channel of it, as an image."""
        if ground not in self._samplers:
            self._samplers[ground] = ground.sampler(self.points, self.pixel_km)
        return self._samplers[ground](name)


def to_cosines(images: Array) -> Array:
    """The orthonormal transform."""
    return scipy.fft.dctn(images, axes=(-2, -1), norm="ortho")


def from_cosines(amplitudes: Array) -> Array:
    """Its inverse."""
    return scipy.fft.idctn(amplitudes, axes=(-2, -1), norm="ortho")


@kernel
def _copy(
    images: Array, blocks: Array, box: tuple[int, int, int, int], block_columns: int, inward: bool
) -> None:
    first_row, first_column, rows, columns = box
    for image in range(len(images)):
        for row in range(BLOCK_SIDE * rows):
            first = (first_row + row // BLOCK_SIDE) * block_columns + first_column
            line, start = images[image, row], np.uint64(row % BLOCK_SIDE * BLOCK_SIDE)
            for column in range(columns):
                block, at = np.uint64(first + column), np.uint64(BLOCK_SIDE * column)
                for pixel in range(np.uint64(BLOCK_SIDE)):
                    if inward:
                        blocks[image, block, start + pixel] = line[at + pixel]
                    else:
                        line[at + pixel] = blocks[image, block, start + pixel]
