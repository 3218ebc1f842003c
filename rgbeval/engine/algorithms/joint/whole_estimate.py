"""A patch's posterior at the points, with the errors of the guides, which it takes as exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import scipy

from rgbeval.core.lazy import lazy
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import each_smoothed, local_mean_square, smoothed
from rgbeval.engine.algorithms.joint.ground import Ground
from rgbeval.engine.algorithms.joint.model import AtPoints, Model
from rgbeval.engine.algorithms.joint.terms import ShortField, Term
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.engine.surface_shares import LAND
from rgbeval.footprints.responses import Responses

# In footprints: the Gaussians between which the guides' detail is told from their noise.
_OCTAVES = (0.0, 0.1, 0.3)
# The next five factors were set on simulations, for 90 % intervals to hold. The first is on the
# posterior's variance, which takes the learnt variances as exact. The second takes its place where
# edges were drawn from the same samples that fit them. Noise moves those too, and so gets the
# first, or its root in wide cells, which hold most of an edge wherever it lies.
_DOUBT, _DOUBT_WITH_EDGES = 1.7, 5.0
# The variance of detail that is too fine for the model: over that of the short fields, and over
# that of a guide's finest detail. Of the detail that is the mask's shore, only a share is in doubt.
_BELOW_FIELDS, _BELOW_GUIDES, _OF_SHORE = 0.2, 0.43, 0.06
# In widths of the target or the guide: the noise is pooled over about 80 independent values.
_POOLING = 2.5
# In footprints: the standard deviation of the finest detail that a band's own samples give.
_RESOLVED = 0.2


@dataclass(frozen=True, eq=False)
class WholeEstimate:
    """The model `has_edges` that were drawn from an earlier estimate. Its terms that are `guided`
    come with the deviation of their guides' footprint, in pixels, and with how their images move by
    one draw of the guides' noise. `pointing_km` is the error of pointing that the samples show.
    """

    ground: Ground
    model: Model
    has_edges: bool = False
    guided: Mapping[Term, float] = field(default_factory=dict)
    moves: Mapping[Term, Array] = field(default_factory=dict)
    pointing_km: float = 0.0

    def at(self, wanted: Responses, at: AtPoints, noise_k2: Array | None) -> Array:
        """At points: the value, the variances of its noise and its whole error, and its ice.

        The variances are 0 without those of the samples' noise.
        """
        found = np.zeros((4, len(wanted)))
        found[0] = self.model.level_k + wanted.forward(self._image_k[None])[:, 0]
        if noise_k2 is not None:
            posterior_k2, own_k2 = self.model.errors_k2(at, noise_k2, self.model.terms)
            moved = np.sqrt(_DOUBT) if self.ground.choices.is_wide else _DOUBT
            doubts = (moved, _DOUBT_WITH_EDGES) if self.has_edges else (1.0, _DOUBT)
            found[1:3] = doubts[0] * own_k2, doubts[1] * posterior_k2
            if not self.model.samples.is_quiet:
                others_k2, guides_k2 = wanted.forward(self._error_images_k2).T
                shorts = (own for own in self.model.terms if isinstance(own, ShortField))
                short_k2 = sum(self.model.variances[own] * at(own)[1] for own in shorts)
                others_k2 += _BELOW_FIELDS * self._unseen * short_k2
                found[1:3] += guides_k2, guides_k2 + others_k2
        return found

    @lazy
    def _guided_k(self) -> Array:
        """What the guides add, and one draw of its noise, as plain images.

        A slope that holds for wide patterns may copy mostly noise at fine ones, which the band's
        samples cannot see. So each fine octave goes through a Wiener filter, unless the points
        average it away.
        """
        ground, model = self.ground, self.model
        pair = model.part_k(self.guided), model.weighted(self.moves.items())
        pair_k = ground.window.unblocked(np.array(pair))
        kept_k, sigmas = np.zeros_like(pair_k), ground.footprint_pixels * np.array(_OCTAVES)
        for finer, coarser in pairwise(sigmas if self.moves and not ground.choices.is_wide else ()):
            smooth_k = each_smoothed(pair_k, np.sqrt(coarser**2 - finer**2))
            detail_k, pair_k = pair_k - smooth_k, smooth_k
            whole_k2, noise_k2 = each_smoothed(detail_k**2, 3 * coarser + 2)
            kept_k += detail_k * np.maximum(1 - noise_k2 / (whole_k2 + np.float32(1e-12)), 0)
        return kept_k + pair_k

    @lazy
    def _image_k(self) -> Array:
        own_k = self.model.part_k(term for term in self.model.terms if term not in self.guided)
        if not self.guided:
            return own_k
        # A pixel holds the mean over itself, and a point's response averages over it once more.
        guided_k = self._guided_k[0] - scipy.ndimage.laplace(self._guided_k[0]) / np.float32(12)
        return own_k + self.ground.window.blocked(guided_k)

    @lazy
    def _error_images_k2(self) -> Array:
        """Two images of a point's variance: by blur and the beam, and by the guides' noise."""
        ground, images_k2 = self.ground, np.zeros((2, *self.ground.cover.shape), np.float32)
        if self.guided:
            fine, coarse = min(self.guided.values()), max(self.guided.values())
            images_k2[0] += self._unresolved_k2(self._guided_k[0], fine, ground.shares)
            if coarse > fine:
                part_k = self.model.part_k(t for t, own in self.guided.items() if own == coarse)
                images_k2[0] += self._unresolved_k2(ground.window.unblocked(part_k), coarse)
        if self.pointing_km or any(ground.choices.beam.errors_km):
            images_k2[0] += self._beam_k2()
        if self.moves:
            width = max(ground.target_pixels, SIGMAS_PER_WIDTH * fine)
            images_k2[1] = local_mean_square(self._at_target(self._guided_k[1]), _POOLING * width)
        return ground.window.blocked(images_k2)

    def _at_target(self, image_k: Array) -> Array:
        return smoothed(image_k, self.ground.target_pixels / np.sqrt(12))

    @property
    def _unseen(self) -> float:
        """The share of fine errors that stays: the samples mend them in wide points."""
        return 1 / (1 + (2 * self.ground.target_pixels / self.ground.footprint_pixels) ** 2)

    def _unresolved_k2(self, image_k: Array, sigma: float, shares: Array | None = None) -> Array:
        """The detail below an image's resolution is taken to be like that just above it.

        The mask's `shares` have the shore more finely, so what they explain hardly counts.
        """
        averaged = 1 + (self.ground.target_pixels / (SIGMAS_PER_WIDTH * sigma)) ** 2
        detail_k = image_k - smoothed(image_k, sigma := max(sigma, 0.7))
        detail_k2 = local_mean_square(detail_k, 1.5 * sigma)
        if shares is not None and self.ground.has_coast:
            shore = shares[LAND] - smoothed(shares[LAND], sigma)
            shared_k, own = each_smoothed(np.array([detail_k, shore]) * shore, 1.5 * sigma)
            detail_k2 -= (1 - _OF_SHORE) * shared_k**2 / (own + np.float32(1e-6))
        return _BELOW_GUIDES / averaged * detail_k2

    def _beam_k2(self) -> Array:
        """An error d of the pointing adds d ∇T, and one of the beam's variance v adds v ∇²T / 2.

        The latter holds only for the scales that the band's own samples resolve.
        """
        beam, pixel_km = self.ground.choices.beam, self.ground.window.pixel_km
        offsets_km, widths_km = np.reshape(beam.errors_km or np.zeros(4), (2, 2))
        image_k = self._at_target(self.ground.window.unblocked(self._image_k))
        north, east = np.gradient(image_k, pixel_km)
        found_k2 = (np.mean(offsets_km**2) + self.pointing_km**2) * (north**2 + east**2)
        if widths_km.any():
            variances_km2 = 2 * widths_km * beam.footprint_km / SIGMAS_PER_WIDTH**2
            resolved_k = smoothed(image_k, _RESOLVED * self.ground.footprint_pixels)
            bend = scipy.ndimage.laplace(resolved_k) / pixel_km**2
            found_k2 += np.mean(variances_km2**2) * (bend / 2) ** 2
        return np.asarray(found_k2)


@dataclass(frozen=True, eq=False)
class Blend:
    """The mean of some estimates of one patch, by `shares` that sum to 1."""

    estimates: Sequence[WholeEstimate]
    shares: Array

    @property
    def model(self) -> Model:
        """The last one's."""
        return self.estimates[-1].model

    def at(self, wanted: Responses, at: AtPoints, noise_k2: Array | None) -> Array:
        """As `WholeEstimate.at`."""
        pairs = zip(self.shares, self.estimates, strict=True)
        return np.sum([share * own.at(wanted, at, noise_k2) for share, own in pairs if share], 0)
