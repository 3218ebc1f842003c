"""What is known of a patch before the band's values: its footprints, its guides and its mask."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from rgbeval.core.lazy import lazy
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.guide_images import CONTRAST_K, GuideImages
from rgbeval.engine.algorithms.joint.patches import Patch
from rgbeval.engine.algorithms.joint.surfaces import Guides
from rgbeval.engine.algorithms.joint.terms import Term
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.engine.surface_shares import LAND, Surface
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses
from rgbeval.instruments.beam import Beam

# Fewer cannot show a slope.
_LEAST_SAMPLES = 24
# Between land and sea, which scales the errors of a beam.
MOST_CONTRAST_K = 200.0
# The assumed errors of a beam: its pointing, its width, and the share in a lobe four times as wide.
_POINTING_KM, _WIDTH, _FAR_LOBE = 1.0, 0.03, 0.01


@dataclass(frozen=True)
class Choices:
    """What holds for every patch. Points that are `is_wide` average the finest detail away.

    `smoothing` multiplies the variance of the noise, and `rounds` is the most spent on edges.
    """

    beam: Beam
    target_km: float
    has_cells: bool
    is_wide: bool
    surface: Surface
    smoothing: float
    rounds: int
    is_pansharpening: bool
    seeks_interference: bool


@dataclass(frozen=True, eq=False)
class Ground:
    """`looks` are the samples' directions, as x and y, and `shares` (surface, row, column)."""

    choices: Choices
    patch: Patch
    footprints: Responses
    looks: Array
    images: GuideImages | None
    shares: Array | None

    @property
    def window(self) -> Raster:
        """Its pixels."""
        return self.patch.window

    @property
    def footprint_pixels(self) -> float:
        """The mean half-power width."""
        return self.patch.footprint_km / self.window.pixel_km

    @property
    def target_pixels(self) -> float:
        """The width of a point's response."""
        return self.choices.target_km / self.window.pixel_km

    @lazy
    def cover(self) -> Array:
        """The sum of the samples' weights on each pixel."""
        return self.window.unblocked(self.footprints.adjoint(np.ones((len(self.footprints), 1)))[0])

    @lazy
    def is_used(self) -> Array:
        """The pixels of the disc that samples see."""
        return self.patch.is_inside & (self.cover > 0.1 * self.cover.mean())

    @lazy
    def has_coast(self) -> bool:
        """By the mask, if there is one."""
        return self.shares is not None and bool(np.ptp(self.shares[LAND]))

    @lazy
    def guides(self) -> Guides | None:
        """The bands and images that serve it."""
        return self._as_guides(self.images) if self.images else None

    @property
    def mask_as_guide(self) -> Guides | None:
        """For where nothing else guides."""
        if self.shares is None or not self.has_coast:
            return None
        land_k = CONTRAST_K * self.shares[LAND]
        return self._as_guides(GuideImages.exact(land_k, self.window.pixel_km))

    def _as_guides(self, images: GuideImages) -> Guides | None:
        if len(self.footprints) < _LEAST_SAMPLES:
            return None
        land = self.shares[LAND] if self.shares is not None and self.has_coast else None
        return Guides.of(images, self.cover * self.patch.is_inside, land, self.window.pixel_km)

    def term(self, kind: type[Term], images: Array, most: float = np.inf, **more: Any) -> Term:
        """Of plain images, with its `most` variance and any other field of its kind."""
        blocked = self.window.blocked(images.astype(np.float32, copy=False))
        return kind(self.footprints, self.patch.nodes, blocked, most, **more)

    def seen(self, images: Array) -> Array:
        """Plain images as the samples see them: (sample, image)."""
        return self.footprints.forward(self.window.blocked(images))

    @lazy
    def seen_land(self) -> Array:
        """The mask's share of land in each sample."""
        assert self.shares is not None
        return self.seen(self.shares[[LAND]])[:, 0]

    def beam_patterns(self, image: Array, looks: Array) -> Array:
        """(sample, 4): how what the samples see of an image changes by the assumed errors of the
        pointing along and across the look, of the width, and of the far lobe."""
        sigma = self.footprint_pixels / SIGMAS_PER_WIDTH
        images = [
            *np.gradient(image, self.window.pixel_km),
            _WIDTH * sigma**2 * scipy.ndimage.laplace(image),
            _FAR_LOBE * (smoothed(image, 4 * sigma) - image),
        ]
        north, east, *others = self.seen(np.array(images)).T
        x, y = _POINTING_KM * looks.T
        return np.column_stack([east * x + north * y, east * y - north * x, *others])
