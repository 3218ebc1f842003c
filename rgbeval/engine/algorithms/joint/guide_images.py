"""The guiding bands as images on a tile's pixels, each sharpened with the help of the sharpest.

Were each band reconstructed alone, the differences between them would be mostly the differences of
their blur. The guided band cannot see those, and would copy them with whatever slope it has learnt.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.guide_samples import GuideSamples
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.footprints.raster import Raster

_ITERATIONS, _MOMENTUM = 8, np.float32(0.75)
_FEW_ITERATIONS = 4
# The iterations before which the pointing is fitted, over so many deviations of the footprint, and
# the slope in kelvin per pixel below which the ground does not show it.
_POINTING_FITS, _POINTING_REACH, _LEAST_SLOPE_K = (0, 2), 10.0, 1.0
# A pixel is known where this many samples lie within about a footprint of it.
_LEAST_SAMPLES = 0.15
# A band follows the sharpest only where that varies by more than this within a footprint.
_LEAST_CONTRAST_K = 5.0
# Of the noise. It is small, so that the images respond to it linearly.
NUDGE = 0.1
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
    bands: Sequence[GuideSamples], raster: Raster, mask: GuideImages | None, is_wide: bool
) -> list[GuideImages]:
    """Of the bands that have samples on the raster, from the sharpest on.

    The `mask` helps the sharpest. Points that are `is_wide` need fewer iterations.
    """
    found: list[GuideImages] = []
    iterations = _FEW_ITERATIONS if is_wide else _ITERATIONS
    for samples in sorted(bands, key=lambda band: band.footprint_km):
        if (band := _Band(samples, raster)).is_known.any():
            found.append(band.images(found[0] if found else mask, iterations))
    return found


class _Band:
    """Its images have a channel on the last axis, and then each of them nudged."""

    def __init__(self, samples: GuideSamples, raster: Raster) -> None:
        index, self._looks, self._footprints = samples.on(raster)
        values_k, self._count = samples.values_k[index], len(samples.nedt_k)
        self._sigma = float(np.sqrt(np.prod(samples.sigmas(raster.pixel_km))))
        self._resolution_km = SIGMAS_PER_WIDTH * self._sigma * raster.pixel_km
        is_valid = np.isfinite(values_k).astype(np.float32)
        cover = self._footprints.spread(is_valid)
        density = smoothed(cover, 1.5 * self._sigma + 0.5)
        self.is_known = density * 2 * np.pi * self._sigma**2 > _LEAST_SAMPLES
        # With a little of the surroundings, the pixels between scan lines get a value too.
        self._cover = self._copied(self._widened(cover) + np.float32(1e-12))
        values_k = np.hstack([values_k, values_k + NUDGE * samples.noise_k(index)])
        self._values_k, self._is_valid = np.nan_to_num(values_k), self._copied(is_valid)

    def _copied(self, array: Array) -> Array:
        return np.tile(array, 2)

    def _widened(self, sums: Array) -> Array:
        return sums + np.float32(0.02) * smoothed(sums, 1.5 * self._sigma + 0.5)

    def _averaged(self, values: Array) -> Array:
        return self._widened(self._footprints.spread(values * self._is_valid)) / self._cover

    def images(self, sharpest: GuideImages | None, iterations: int) -> GuideImages:
        """Back-projections of the residuals, with momentum."""
        count = self._count
        images = np.zeros_like(self._cover) if sharpest is None else self._detail_from(sharpest)
        images = images + self._averaged(self._values_k - self._footprints.seen(images))
        step = np.zeros_like(images)
        for number in range(iterations):
            if number in _POINTING_FITS:
                self._values_k = self._values_k - self._pointing_errors_k(images)
            step *= _MOMENTUM
            step += self._averaged(self._values_k - self._footprints.seen(images + step))
            images += step
        images = np.where(self._copied(self.is_known), images, np.nan)
        resolutions_km = np.full(count, self._resolution_km)
        images = np.ascontiguousarray(np.moveaxis(images, -1, 0))
        return GuideImages(images[:count], images[-count:], resolutions_km)

    def _pointing_errors_k(self, images: Array) -> Array:
        """What a local error of pointing, along and across the look, adds to each sample.

        It moves the fore and aft looks apart. Iterations would turn their disagreement at an edge
        into ripples, so it is fitted to the residuals by least squares and taken out.
        """
        count, footprints = self._count, self._footprints
        left_k = (self._values_k - footprints.seen(images))[:, None, :count]
        north, east = map(footprints.seen, np.gradient(images[..., :count], axis=(0, 1)))
        x, y = self._looks.T[..., None].astype(np.float32)
        slopes = np.stack([east * x + north * y, east * y - north * x], axis=1)
        slopes *= self._is_valid[:, None, :count]
        terms = np.hstack([(slopes * left_k).sum(axis=2), (slopes**2).sum(axis=2)])
        sums = footprints.seen(smoothed(footprints.spread(terms), _POINTING_REACH * self._sigma))
        shifts = sums[:, :2] / (sums[:, 2:] + np.float32(_LEAST_SLOPE_K**2))
        return self._copied((shifts[..., None] * slopes).sum(axis=1))

    def _detail_from(self, sharpest: GuideImages) -> Array:
        """The detail of its first channel, times this band's local slope against that."""
        pair = np.stack([sharpest.values[0], sharpest.nudged[0]], -1)
        width = SIGMAS_PER_WIDTH * self._sigma
        is_known = np.isfinite(pair[..., :1])
        pair = np.nan_to_num(pair)
        seen_k = self._footprints.seen(pair[..., :1])
        is_whole = self._footprints.seen(is_known.astype(np.float32)) > 0.999
        count = self._count
        weights, own_k = self._is_valid[:, :count] * is_whole, self._values_k[:, :count]
        # About a typical brightness, so that float32 holds the variances.
        seen_k, own_k = seen_k - np.float32(200), own_k - np.float32(200)
        terms = weights, weights * seen_k, weights * seen_k**2, weights * own_k
        sums = smoothed(
            self._footprints.spread(np.hstack([*terms, terms[3] * seen_k, terms[3] * own_k])), width
        )
        total, *rest = np.split(sums, 6, axis=-1)
        mean, square, own, product, own_square = (each / np.maximum(total, 1e-4) for each in rest)
        variance = np.maximum(square - mean**2, 0) + np.float32(_LEAST_CONTRAST_K**2)
        product = smoothed(product - mean * own, width)
        slopes = product / smoothed(variance, width)
        if sharpest.nudged is sharpest.values:  # The mask, which may be wrong or under ice.
            own_variance = smoothed(own_square - own**2, width)
            slopes *= np.clip(4 * slopes * product / np.maximum(own_variance, 1e-3) - 2, 0, 1)
        known_share = np.maximum(smoothed(is_known.astype(np.float32), width), 1e-6)
        detail = (pair - smoothed(pair, width) / known_share) * is_known
        return (detail[..., None] * slopes[..., None, :]).reshape(self._cover.shape)
