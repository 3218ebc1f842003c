"""The guiding bands as images on a tile's pixels, each sharpened with the help of the sharpest.

Were each band reconstructed alone, the differences between them would be mostly the differences of
their blur. The guided band cannot see those, and would copy them with whatever slope it has learnt.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import each_smoothed, smoothed
from rgbeval.engine.algorithms.joint.guide_samples import GuideSamples
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.footprints.raster import BLOCK_PIXELS, BLOCK_SIDE, Raster

_ITERATIONS, _MOMENTUM = 8, np.float32(0.75)
_FEW_ITERATIONS = 4
# The iterations before which the pointing is fitted, over so many deviations of the footprint, and
# the slope in kelvin per pixel below which the ground does not show it.
_POINTING_FITS, _POINTING_REACH, _LEAST_SLOPE_K = (0, 2), 10.0, 1.0
# With so much of their surroundings, the pixels between scan lines get a value too.
_SURROUNDINGS = np.float32(0.02)
# A pixel is known where this many samples lie within about a footprint of it.
_LEAST_SAMPLES = 0.15
# A band follows the sharpest only where that varies by more than this within a footprint.
_LEAST_CONTRAST_K = 5.0
# An image in any unit is scaled to about the contrast of a coast, to stand beside the bands.
CONTRAST_K = 100.0


@dataclass(frozen=True, eq=False)
class GuideImages:
    """`values` are (guide, row, column), and NaN where unknown. `resolutions_km` are by guide.

    `nudged` are the same from samples with `NUDGE` times their noise added. `polarisation_k` is the
    greatest difference between the two channels of a band, if any has two.
    """

    values: Array
    nudged: Array
    resolutions_km: Array
    polarisation_k: Array | None = None

    @classmethod
    def exact(cls, image: Array, resolution_km: float) -> Self:
        """One image without noise."""
        values = image[None].astype(np.float32)
        return cls(values, values, np.array([resolution_km]))

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """All the guides of several."""
        names = "values", "nudged", "resolutions_km"
        values, nudged, widths_km = (np.concatenate([vars(p)[n] for p in parts]) for n in names)
        pairs = [np.ptp(part.values, axis=0) for part in parts if len(part.values) == 2]
        return cls(values, nudged, widths_km, np.fmax.reduce(pairs) if pairs else None)

    def part(self, rows: slice, columns: slice) -> Self:
        """A rectangle of them."""
        pair = self.values[:, rows, columns], self.nudged[:, rows, columns]
        polarisation_k = None if self.polarisation_k is None else self.polarisation_k[rows, columns]
        return type(self)(*pair, self.resolutions_km, polarisation_k)


def band_images(
    bands: Sequence[GuideSamples], raster: Raster, mask: GuideImages | None, target_km: float
) -> list[GuideImages]:
    """Of the bands that have samples on the raster, from the sharpest on.

    The `mask` helps the sharpest. Points of `target_km` average away the detail of narrower bands,
    which therefore get fewer iterations.
    """
    found: list[GuideImages] = []
    for samples in sorted(bands, key=lambda band: band.footprint_km):
        iterations = _FEW_ITERATIONS if samples.footprint_km < target_km else _ITERATIONS
        if (band := _Band(samples, raster)).is_known.any():
            found.append(band.images(found[0] if found else mask, iterations))
    return found


class _Band:
    """Its images have a channel on the last axis, and then each of them nudged."""

    def __init__(self, samples: GuideSamples, raster: Raster) -> None:
        values_k, self._looks, self._footprints = samples.on(raster)
        self._count = len(values_k) // 2
        self._sigma = float(np.sqrt(np.prod(samples.sigmas(raster.pixel_km))))
        self._resolution_km = SIGMAS_PER_WIDTH * self._sigma * raster.pixel_km
        is_valid = np.isfinite(values_k)
        values_k[~is_valid] = 0
        self._values_k, self._is_valid = values_k, is_valid.astype(np.float32)
        cover = self._footprints.spread(self._is_valid)
        density = smoothed(cover, 1.5 * self._sigma + 0.5)
        self.is_known = density > _LEAST_SAMPLES / (2 * np.pi * self._sigma**2)
        self._cover = cover + _SURROUNDINGS * density + np.float32(1e-12)

    def _averaged_misfit(self, images: Array) -> Array:
        sums = self._footprints.spread_misfit(self._values_k, self._is_valid, images)
        sums += _SURROUNDINGS * smoothed(sums, 1.5 * self._sigma + 0.5)
        return np.divide(sums, self._cover, out=sums)

    def images(self, sharpest: GuideImages | None, iterations: int) -> GuideImages:
        """Back-projections of the residuals, with momentum."""
        count = self._count
        images = np.zeros_like(self._cover) if sharpest is None else self._detail_from(sharpest)
        images += self._averaged_misfit(images)
        step = np.zeros_like(images)
        for number in range(iterations):
            if number in _POINTING_FITS:
                self._values_k -= np.tile(self._pointing_errors_k(images), (2, 1))
            step *= _MOMENTUM
            step += self._averaged_misfit(images + step)
            images += step
        images[~self.is_known] = np.nan
        images = _channels_first(images)
        return GuideImages(images[:count], images[count:], np.full(count, self._resolution_km))

    def _pointing_errors_k(self, images: Array) -> Array:
        """What a local error of pointing, along and across the look, adds to each sample.

        It moves the fore and aft looks apart. Iterations would turn their disagreement at an edge
        into ripples, so it is fitted to the residuals by least squares and taken out.
        """
        count, footprints, (x, y) = self._count, self._footprints, self._looks
        left_k = self._values_k[:count] - footprints.seen(images)[:count]
        north, east = np.split(footprints.seen(_gradients(images)), 2)
        slopes = np.array([east * x + north * y, east * y - north * x]) * self._is_valid[:count]
        rows, columns = np.divmod(footprints.pixels, images.shape[1])
        shape = np.array(images.shape[:2]) // BLOCK_SIDE
        blocks = rows // BLOCK_SIDE * shape[1] + columns // BLOCK_SIDE

        def pooled(terms: Array) -> Array:
            sums = [np.bincount(blocks, own, shape.prod()) for own in terms.sum(axis=1)]
            sigma = _POINTING_REACH * self._sigma / BLOCK_SIDE
            return each_smoothed(np.reshape(sums, (2, *shape)), sigma).reshape(2, -1)

        least = np.float32(BLOCK_PIXELS * _LEAST_SLOPE_K**2)
        along, across = (pooled(slopes * left_k) / (pooled(slopes**2) + least)).take(blocks, 1)
        return np.asarray(along * slopes[0] + across * slopes[1])

    def _detail_from(self, sharpest: GuideImages) -> Array:
        """The detail of its first channel, times this band's local slope against that."""
        count, width = self._count, SIGMAS_PER_WIDTH * self._sigma
        is_known = np.isfinite(sharpest.values[0])
        pair = np.where(is_known, [sharpest.values[0], sharpest.nudged[0]], 0)
        seen_k, _, known, _ = self._footprints.seen(np.stack([*pair, is_known, is_known], -1))
        weights = self._is_valid[:count] * (known > 0.999)
        # About a typical brightness, so that float32 holds the variances.
        seen_k, own_k = seen_k - np.float32(200), self._values_k[:count] - np.float32(200)

        def local(*terms: Array | int) -> list[Array]:
            sums = self._footprints.spread(np.vstack([weights * own for own in terms]))
            return np.split(_channels_first(smoothed(sums, width)), 2)

        total, *sums = *local(1, seen_k), *local(own_k, own_k * seen_k), *local(seen_k**2, own_k**2)
        total = np.maximum(total, 1e-4)
        mean, own, product, square, own_square = (each / total for each in sums)
        variance = np.maximum(square - mean**2, 0) + np.float32(_LEAST_CONTRAST_K**2)
        product = each_smoothed(product - mean * own, width)
        slopes = product / each_smoothed(variance, width)
        if sharpest.nudged is sharpest.values:  # The mask, which may be wrong or under ice.
            own_variance = each_smoothed(own_square - own**2, width)
            slopes *= np.clip(4 * slopes * product / np.maximum(own_variance, 1e-3) - 2, 0, 1)
        known_share = np.maximum(smoothed(is_known, width), 1e-6)
        detail = (pair - each_smoothed(pair, width) / known_share) * is_known
        return np.stack([own * slope for own in detail for slope in slopes], -1)


def _channels_first(images: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(images, -1, 0))


@kernel
def _gradients(images: Array) -> Array:
    """Of the first half of the images: those along the rows' axis, and then along the columns'."""
    found, count = np.zeros_like(images), images.shape[2] // 2
    for image in range(count):
        for row in range(1, images.shape[0] - 1):
            for column in range(1, images.shape[1] - 1):
                north = images[row + 1, column, image] - images[row - 1, column, image]
                east = images[row, column + 1, image] - images[row, column - 1, image]
                found[row, column, image], found[row, column, count + image] = north / 2, east / 2
    return found
