"""The sea or the land alone, on a patch: the band as a mixture of the mask's surfaces.

    z = H Σₛ fₛ (uₛ + Σₖ aₛₖ gₛₖ) + N b + noise

Surface s has the share fₛ, a random field uₛ, and slopes aₛₖ on the guides over that surface. N b
are the errors of the pointing, the beam and the mask, to first order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.guide_images import GuideImages
from rgbeval.engine.algorithms.joint.model import Model, Samples
from rgbeval.engine.algorithms.joint.patches import Patch
from rgbeval.engine.algorithms.joint.surfaces import COARSE, Guides
from rgbeval.engine.algorithms.joint.terms import Constants, LongField, ShortField, Term
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.engine.surface_shares import LAKE, LAND, SEA
from rgbeval.footprints.responses import Responses

# The assumed errors of a beam: its pointing, its width, and the share in a lobe four times as wide.
_POINTING_KM, _WIDTH, _FAR_LOBE = 1.0, 0.03, 0.01
_MOST_CONTRAST_K = 200.0
# By surface: the share that it needs of a guide's footprint, and how many times the guide's own
# width is averaged. The sea varies by a hundredth of its contrast with land, and land by a tenth.
_PURE, _AVERAGED = {SEA: 0.99, LAND: 0.9}, {SEA: 2.0, LAND: 0.7}
# On the posterior's variance, which takes the learnt variances and the guides as exact, and lacks
# what is finer than the nodes. They were set on simulations, for 90 % intervals to hold.
_DOUBT = {SEA: 1.5, LAND: 4.0}
# At L band this is 5 % of ice. Where the guides show no pack ice, weather may add up to the second.
_ICE_EXCESS_K, _WEATHER_K = 8.0, 20.0
# V less H is over 45 K on open water below 40 GHz, and under 25 K on pack ice.
_ICE_POLARISATION_K = 35.0


@dataclass(frozen=True, eq=False)
class _Over:
    """The guides over one surface, about their means there, and carried on past its coast.

    `is_seen` is about 1 where they show it, and 0 where they are only carried on.
    """

    images_k: Array
    is_seen: Array

    @classmethod
    def of(cls, guides: Guides, share: Array, surface: int) -> "_Over":
        values_k, is_known = map(guides.window.unblocked, (guides.values_k, guides.is_known))
        sigmas = guides.resolutions_km / SIGMAS_PER_WIDTH / guides.window.pixel_km
        images_k, means_k = np.zeros_like(values_k), np.zeros((len(sigmas), 1, 1), np.float32)
        for sigma in np.unique(sigmas)[::-1]:
            # The coarse guides hold only what the fine ones do not explain, and so little coast.
            reach = sigma + 1.5 if surface == SEA else sigmas.min()
            purity = (smoothed(share, reach) - _PURE[surface]) / (1 - _PURE[surface])
            own, weights = sigmas == sigma, is_known * np.clip(purity, 0, 1)
            means_k[own, 0, 0] = np.tensordot(values_k[own], weights, 2) / (weights.sum() + 1e-9)
            sums = np.dstack([*(values_k[own] - means_k[own]) * weights, weights])
            near, far = (
                smoothed(sums, n * sigma + m) for n, m in ((_AVERAGED[surface], 0), (3, 1))
            )
            sums = near + np.float32(0.05) * far
            images_k[own] = np.moveaxis(sums[..., :-1] / (sums[..., -1:] + 2e-3), -1, 0)
        return cls(images_k, weights)


class OneSurface:
    """`shares` are (surface, row, column), and `looks` the samples' directions, as x and y.

    No term depends on the values, so all the channels share them.
    """

    def __init__(
        self,
        patch: Patch,
        footprints: Responses,
        looks: Array,
        guides: GuideImages | None,
        shares: Array,
        wanted: int,
    ) -> None:
        self._patch, self._footprints, self._looks = patch, footprints, looks
        self._window, self._shares, self._wanted = patch.window, shares, wanted
        self._polarisation_k = guides.polarisation_k if guides else None
        self._guides = guides and Guides.of(guides, patch.window, footprints, patch.is_inside)
        self._over = {s: _Over.of(self._guides, shares[s], s) for s in (SEA, LAND) if self._guides}
        # By surface: its terms, and the images of each without the share.
        self._terms = {s: dict(self._terms_of(s)) for s in (SEA, LAND, LAKE) if shares[s].any()}

    def _term(self, kind: type[Term], images: Array) -> Term:
        blocked = self._window.blocked(images.astype(np.float32))
        return kind(self._footprints, self._patch.nodes, blocked)

    def _terms_of(self, surface: int) -> Iterator[tuple[Term, Array]]:
        """The sea's level is the patch's own."""
        share, ones = self._shares[surface], np.ones((1, *self._shares.shape[1:]), np.float32)
        kinds: list[type[Term]] = [] if surface == SEA else [Constants]
        parts = [(kind, ones) for kind in kinds + [ShortField, LongField] * (surface != LAKE)]
        if over := self._over.get(surface):
            groups = (over.images_k[own] for own in (self._is_fine, ~self._is_fine) if own.any())
            parts += [(Constants, images_k) for images_k in groups]
        return ((self._term(kind, share * own), self._window.blocked(own)) for kind, own in parts)

    @cached_property
    def _is_fine(self) -> Array:
        assert self._guides
        return self._guides.resolutions_km <= COARSE * self._guides.resolutions_km.min()

    @cached_property
    def _mask_errors(self) -> list[Term]:
        """A shift, a growth and a local error of the coast, and a much wider beam."""
        land = self._shares[LAND]
        if not np.ptp(land):
            return []
        gradient = np.array(np.gradient(land))
        edge, bend = np.hypot(*gradient)[None], scipy.ndimage.laplace(land)[None]
        constants = [self._term(Constants, own) for own in (gradient, edge, bend)]
        return [*constants, self._term(ShortField, edge)]

    @cached_property
    def _of_beam(self) -> Array:
        """The covariance of the samples' share of land, by the errors that any beam has."""
        land, pixel_km = self._shares[LAND], self._window.pixel_km
        sigma = self._patch.footprint_km / SIGMAS_PER_WIDTH / pixel_km
        images = [
            *np.gradient(land, pixel_km),
            _WIDTH * sigma**2 * scipy.ndimage.laplace(land),
            _FAR_LOBE * (smoothed(land, 4 * sigma) - land),
        ]
        north, east, *others = self._footprints.forward(self._window.blocked(np.array(images))).T
        x, y = _POINTING_KM * self._looks.T
        patterns = np.array([east * x + north * y, east * y - north * x, *others], np.float64)
        return patterns.T @ patterns

    def _contrast_k(self, values_k: Array) -> float:
        seen = self._footprints.forward(self._window.blocked(self._shares[[LAND]]))[:, 0]
        slope_k = np.mean((seen - seen.mean()) * values_k, dtype=float) / (seen.var() + 1e-12)
        return min(abs(slope_k), _MOST_CONTRAST_K)

    def solve(self, samples: Samples) -> "SurfaceEstimate":
        """The posterior of the wanted surface's terms."""
        if self._mask_errors:
            contrast_k = self._contrast_k(samples.values_k - samples.mean_k)
            samples = replace(samples, of_beam_k2=contrast_k**2 * self._of_beam)
        terms = [term for own in self._terms.values() for term in own]
        model, own = Model.of(terms + self._mask_errors, samples), self._terms[self._wanted]
        share = self._window.blocked(self._shares[self._wanted])
        parts_k = [(model.factors[term] * images).sum(axis=0) for term, images in own.items()]
        image_k, unseen_k2 = sum(parts_k, np.full_like(share, model.level_k)), np.zeros_like(share)
        if over := self._over.get(self._wanted):
            # Where the guides do not show the surface, all that they add elsewhere is unknown.
            lent_k = sum(parts_k[-len(np.unique(self._is_fine)) :])
            is_seen = self._window.blocked(over.is_seen)
            unseen_k2 += (1 - is_seen) * np.average(lent_k**2, weights=is_seen + 1e-9)
        is_icy = self._is_icy(image_k) if self._wanted == SEA else np.zeros_like(share)
        images = share * np.array([image_k, unseen_k2, is_icy, np.ones_like(share)], np.float32)
        return SurfaceEstimate(model, list(own), images, _DOUBT[self._wanted])

    def _is_icy(self, image_k: Array) -> Array:
        """Much brighter than the patch's open water, or as little polarised as ice."""
        is_offshore = smoothed(self._shares[SEA], 2.0) > _PURE[SEA]
        sea_k = image_k[self._window.blocked(is_offshore) & self._patch.is_inside]
        excess_k = image_k - (np.percentile(sea_k, 20) if sea_k.size else np.inf)
        if self._polarisation_k is None or not sea_k.size:
            return np.asarray(excess_k > _ICE_EXCESS_K)
        # Land is as little polarised, so the sea beside it goes by the nearest offshore.
        nearest = scipy.ndimage.distance_transform_edt(~is_offshore, None, False, True)
        is_pack = self._window.blocked(self._polarisation_k[tuple(nearest)] < _ICE_POLARISATION_K)
        return is_pack | (excess_k > (_ICE_EXCESS_K if is_pack.any() else _WEATHER_K))


@dataclass(frozen=True, eq=False)
class SurfaceEstimate:
    """One surface's `terms`. Its `images` are its share times each of these: its brightness, the
    variance that the guides leave, its ice, and 1.
    """

    model: Model
    terms: list[Term]
    images: Array
    doubt: float

    def at(self, wanted: Responses, noise_k2: Array | None, *_: object) -> Array:
        """As `PatchEstimate.at`, of the mean over the surface. NaN where there is none of it."""
        *sums, shares = wanted.forward(self.images).T
        value_k, whole_k2, ice = np.array(sums) / np.where(shares > 1e-9, shares, np.nan)
        own_k2 = np.zeros(len(wanted))
        if noise_k2 is not None:
            factors = np.repeat(1 / np.maximum(shares, 1e-9), np.diff(wanted.starts).astype(int))
            scaled = wanted.scaled(factors[:, None])
            posterior_k2, own_k2 = self.model.errors_k2(scaled, noise_k2, self.terms)
            whole_k2 = whole_k2 + self.doubt * posterior_k2
        return np.array([value_k, own_k2, whole_k2, ice])
