"""A patch's fitted model as an image, with the errors of its guides, which it takes as exact."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import local_mean_square, smoothed
from rgbeval.engine.algorithms.joint.guide_images import NUDGE
from rgbeval.engine.algorithms.joint.model import Model
from rgbeval.engine.algorithms.joint.patches import Patch
from rgbeval.engine.algorithms.joint.terms import Term
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.footprints.responses import Responses

# In footprints: the Gaussians between which lent detail is told from the guides' noise. The band's
# own samples judge all that is coarser.
_OCTAVES = (0.0, 0.07, 0.15, 0.3)
# Detail is kept in so far as its mean square exceeds this many times that of the noise.
_NOISE_MARGIN = 1.2
# The error that an image's blur leaves, over the finest detail that it has.
_UNRESOLVED = 0.6
# In widths of the target or the guide: the noise is pooled over about 80 independent values.
_POOLING = 2.5


class PatchEstimate:
    """`nudged` are the images of the guided terms when the guides have a little more noise."""

    def __init__(self, model: Model, patch: Patch, nudged: Mapping[Term, Array]) -> None:
        self.model, self._window, self._guided = model, patch.window, list(nudged)
        self._image_k = model.part_k(model.terms)
        self._noise_k = self._window.unblocked(np.zeros_like(self._image_k))
        if nudged:
            moves = (model.factors[term] * (own - term.images) for term, own in nudged.items())
            self._noise_k += self._window.unblocked(sum(own.sum(axis=0) for own in moves) / NUDGE)
            self._drop_noise(patch.footprint_km / patch.window.pixel_km)

    def _drop_noise(self, footprint_pixels: float) -> None:
        """On quiet ground, a slope that holds for wide patterns lends mostly noise at fine ones."""
        pair = np.stack(
            [self._window.unblocked(self.model.part_k(self._guided)), self._noise_k], -1
        )
        dropped = np.zeros_like(pair)
        for finer, coarser in pairwise(footprint_pixels * np.array(_OCTAVES)):
            smooth = smoothed(pair, np.sqrt(coarser**2 - finer**2))
            detail, pair = pair - smooth, smooth
            squares = local_mean_square(detail, 3 * coarser + 2)
            share = _NOISE_MARGIN * squares[..., 1:] / (squares[..., :1] + np.float32(1e-12))
            dropped += np.minimum(share, 1) * detail
        self._image_k -= self._window.blocked(dropped[..., 0])
        self._noise_k -= dropped[..., 1]

    def values_k(self, wanted: Responses) -> Array:
        """At points."""
        return self.model.level_k + wanted.forward(self._image_k[None])[:, 0]

    def guide_errors_k2(self, target_km: float) -> Array:
        """Two images of a point's variance: by the guides' blur, and by their noise."""
        return self._window.blocked(np.array([self._blur_k2(target_km), self._noise_k2(target_km)]))

    def _blur_k2(self, target_km: float) -> Array:
        """The detail below an image's resolution is taken to be like the detail just above it."""
        terms, window = self.model.terms, self._window
        total_k2 = np.zeros_like(self._noise_k)
        for resolution_km in {term.resolution_km for term in terms} - {0.0}:
            alike = [term for term in terms if term.resolution_km == resolution_km]
            image_k = window.unblocked(self.model.part_k(alike))
            sigma = max(resolution_km / SIGMAS_PER_WIDTH / window.pixel_km, 0.7)
            detail_k2 = local_mean_square(image_k - smoothed(image_k, sigma), 1.5 * sigma)
            left = resolution_km**2 / (resolution_km**2 + target_km**2)
            total_k2 += _UNRESOLVED**2 * left * detail_k2
        return total_k2

    def _noise_k2(self, target_km: float) -> Array:
        """From one realisation of the guides' noise, pooled over its surroundings."""
        if not self._guided:
            return self._noise_k
        pixel_km = self._window.pixel_km
        at_points_k = smoothed(self._noise_k, target_km / np.sqrt(12) / pixel_km)
        width_km = max(target_km, min(term.resolution_km for term in self._guided))
        return local_mean_square(at_points_k, _POOLING * width_km / pixel_km)
