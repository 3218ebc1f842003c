"""A patch's fitted model as an image, with the errors of its guides, which it takes as exact."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import local_mean_square, smoothed
from rgbeval.engine.algorithms.joint.guide_images import NUDGE
from rgbeval.engine.algorithms.joint.model import Model
from rgbeval.engine.algorithms.joint.patches import Patch
from rgbeval.engine.algorithms.joint.terms import Term
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.footprints.responses import Responses
from rgbeval.instruments.beam import Beam

# In footprints: the Gaussians between which lent detail is told from the guides' noise. The band's
# own samples judge all that is coarser.
_OCTAVES = (0.0, 0.07, 0.15, 0.3)
# Detail is kept in so far as its mean square exceeds this many times that of the noise.
_NOISE_MARGIN = 1.2
# The variance that an image's blur leaves, over that of the finest detail which it has. These four
# factors were set on simulations, for 90 % intervals to hold.
_UNRESOLVED_BY_GUIDES, _UNRESOLVED_BY_EDGES = 0.22, 2.5
# Edges were drawn from the same samples that fit them, so their variances are too low by this much.
_DOUBT_WITH_EDGES = 2.0
# Noise that is dropped takes some of the ground's detail with it.
_DOUBT_OF_NOISE = 1.4
# In widths of the target or the guide: the noise is pooled over about 80 independent values.
_POOLING = 2.5
# In footprints: the standard deviation of the finest detail that a band's own samples give.
_RESOLVED = 0.2


class PatchEstimate:
    """`nudged` are the images of the guided terms when the guides have a little more noise.

    `edges` are the terms that were drawn from an earlier estimate.
    """

    def __init__(
        self, model: Model, patch: Patch, nudged: Mapping[Term, Array], edges: Sequence[Term]
    ) -> None:
        self.model, self._window, self._guided = model, patch.window, list(nudged)
        self._edges = edges
        self._images_k2: Array | None = None
        self._own_k = model.part_k([term for term in model.terms if term not in nudged])
        self._lent_k = self._window.unblocked(model.part_k(self._guided))
        self._noise_k = np.zeros_like(self._lent_k)
        if nudged:
            moves = (model.factors[term] * (own - term.images) for term, own in nudged.items())
            self._noise_k += self._window.unblocked(np.concatenate(list(moves)).sum(axis=0) / NUDGE)
            self._drop_noise(patch.footprint_km / patch.window.pixel_km)

    def _drop_noise(self, footprint_pixels: float) -> None:
        """On quiet ground, a slope that holds for wide patterns lends mostly noise at fine ones."""
        pair = np.stack([self._lent_k, self._noise_k], -1)
        dropped = np.zeros_like(pair)
        for finer, coarser in pairwise(footprint_pixels * np.array(_OCTAVES)):
            smooth = smoothed(pair, np.sqrt(coarser**2 - finer**2))
            detail, pair = pair - smooth, smooth
            squares = local_mean_square(detail, 3 * coarser + 2)
            share = _NOISE_MARGIN * squares[..., 1:] / (squares[..., :1] + np.float32(1e-12))
            dropped += np.minimum(share, 1) * detail
        self._lent_k -= dropped[..., 0]
        self._noise_k -= dropped[..., 1]

    @cached_property
    def _image_k(self) -> Array:
        # A pixel holds the mean over itself, and a point's response averages over it once more.
        lent_k = self._lent_k - scipy.ndimage.laplace(self._lent_k) / np.float32(12)
        return self._own_k + self._window.blocked(lent_k)

    def at(
        self, wanted: Responses, noise_k2: Array | None, target_km: float, beam: Beam | None
    ) -> Array:
        """At points: the value, the variances of its noise and its whole error, and its ice.

        The variances are 0 without those of the samples' noise.
        """
        found = np.zeros((4, len(wanted)))
        found[0] = self.model.level_k + wanted.forward(self._image_k[None])[:, 0]
        if noise_k2 is not None:
            doubt = _DOUBT_WITH_EDGES if self._edges else 1.0
            posterior_k2, own_k2 = (doubt * k2 for k2 in self.model.errors_k2(wanted, noise_k2))
            if self._images_k2 is None:  # A patch's points come in parts, all of one target.
                self._images_k2 = self._error_images_k2(target_km, beam)
            blur_k2, lent_k2 = wanted.forward(self._images_k2).T
            found[1:3] = own_k2 + lent_k2, posterior_k2 + blur_k2 + _DOUBT_OF_NOISE * lent_k2
        return found

    def _error_images_k2(self, target_km: float, beam: Beam | None) -> Array:
        """Two images of a point's variance: by blur and a fitted beam, and by the guides' noise."""
        blur_k2 = self._blur_k2(target_km)
        if beam and any(beam.errors_km):
            blur_k2 += self._beam_k2(target_km, beam)
        return self._window.blocked(np.array([blur_k2, self._noise_k2(target_km)]))

    def _blur_k2(self, target_km: float) -> Array:
        """The detail below an image's resolution is taken to be like the detail just above it."""
        window, parts = self._window, []
        if self._guided:
            parts.append((self._lent_k, self._guided[0].resolution_km, _UNRESOLVED_BY_GUIDES))
        blunt = [term for term in self._guided if term.resolution_km > parts[0][1]]
        sharpened = [term for term in self._edges if term.resolution_km]
        for terms, share in (blunt, _UNRESOLVED_BY_GUIDES), (sharpened, _UNRESOLVED_BY_EDGES):
            if terms:
                image_k = window.unblocked(self.model.part_k(terms))
                parts.append((image_k, terms[0].resolution_km, share))
        total_k2 = np.zeros_like(self._noise_k)
        for image_k, resolution_km, share in parts:
            sigma = max(resolution_km / SIGMAS_PER_WIDTH / window.pixel_km, 0.7)
            detail_k2 = local_mean_square(image_k - smoothed(image_k, sigma), 1.5 * sigma)
            total_k2 += share * resolution_km**2 / (resolution_km**2 + target_km**2) * detail_k2
        return total_k2

    def _beam_k2(self, target_km: float, beam: Beam) -> Array:
        """An error d of the offsets adds d ∇T, and one of the beam's variance v adds v ∇²T / 2.

        The latter holds only for the scales that the band's own samples resolve.
        """
        pixel_km = self._window.pixel_km
        offsets_km, widths_km = np.reshape(beam.errors_km, (2, 2))
        variances_km2 = 2 * widths_km * beam.footprint_km / SIGMAS_PER_WIDTH**2
        image_k = smoothed(
            self._window.unblocked(self._image_k), target_km / np.sqrt(12) / pixel_km
        )
        north, east = np.gradient(image_k, pixel_km)
        resolved_k = smoothed(image_k, _RESOLVED * beam.mean_footprint_km / pixel_km)
        bend = scipy.ndimage.laplace(resolved_k) / pixel_km**2
        moved_k2 = np.mean(offsets_km**2) * (north**2 + east**2)
        return moved_k2 + np.mean(variances_km2**2) * (bend / 2) ** 2

    def _noise_k2(self, target_km: float) -> Array:
        """From one realisation of the guides' noise, pooled over its surroundings."""
        if not self._guided:
            return self._noise_k
        pixel_km = self._window.pixel_km
        at_points_k = smoothed(self._noise_k, target_km / np.sqrt(12) / pixel_km)
        width_km = max(target_km, min(term.resolution_km for term in self._guided))
        return local_mean_square(at_points_k, _POOLING * width_km / pixel_km)
