"""The sea or the land alone, on a patch: the band as a mixture of the mask's surfaces.

    z = H Σₛ fₛ (uₛ + Σₖ aₛₖ gₛₖ) + N b + noise

Surface s has the share fₛ, a random field uₛ, and slopes aₛₖ on the guides over that surface. N b
are the errors of the pointing, the beam and the mask, to first order.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from rgbeval.core.lazy import lazy
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.ground import MOST_CONTRAST_K, Ground
from rgbeval.engine.algorithms.joint.interference import fitted_without_interference
from rgbeval.engine.algorithms.joint.model import AtPoints, Model, Samples
from rgbeval.engine.algorithms.joint.surfaces import Over
from rgbeval.engine.algorithms.joint.terms import Constants, LongField, ShortField, Term
from rgbeval.engine.priors.likelihood import Part
from rgbeval.engine.surface_shares import LAKE, LAND, SEA
from rgbeval.footprints.responses import Responses

# Of the deviance. The split of a coast's signal among the surfaces is slow to settle.
_LEAST_GAIN = 0.5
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


class OneSurface:
    """No term depends on the values, so all the channels share them."""

    def __init__(self, ground: Ground, wanted: int) -> None:
        assert ground.shares is not None
        self._ground, self._shares, self._wanted = ground, ground.shares, wanted
        self._over = {
            own: Over(ground.guides, self._shares[own], _PURE[own], _AVERAGED[own])
            for own in (SEA, LAND)
            if ground.guides and self._shares[own].any()
        }
        # By surface: its terms, and the images of each without the share.
        surfaces = (own for own in (SEA, LAND, LAKE) if self._shares[own].any())
        self._terms = {own: dict(self._terms_of(own)) for own in surfaces}

    def _terms_of(self, surface: int) -> Iterator[tuple[Term, Array]]:
        """The sea's level is the patch's own."""
        ground, share = self._ground, self._shares[surface]
        kinds: list[type[Term]] = [] if surface == SEA else [Constants]
        kinds += [ShortField, LongField] * (surface != LAKE)
        parts = [(kind, np.ones_like(share)[None]) for kind in kinds]
        if (guides := ground.guides) and (over := self._over.get(surface)):
            images_k = over.images_k(guides.values_k)
            groups = guides.is_fine, ~guides.is_fine
            parts += [(Constants, images_k[own]) for own in groups if own.any()]
        return ((ground.term(kind, share * own), ground.window.blocked(own)) for kind, own in parts)

    @lazy
    def _mask_errors(self) -> list[Part]:
        """A shift, a growth and a local error of the coast, and a much wider beam."""
        land, term = self._shares[LAND], self._ground.term
        gradient = np.array(np.gradient(land))
        edge, bend = np.hypot(*gradient)[None], scipy.ndimage.laplace(land)[None]
        constants = [term(Constants, own) for own in (gradient, edge, bend)]
        return [own.part for own in (*constants, term(ShortField, edge))]

    @lazy
    def _of_beam(self) -> Array:
        return self._ground.beam_patterns(self._shares[LAND], self._ground.looks)

    def _contrast_k(self, values_k: Array) -> float:
        seen = self._ground.seen_land
        slope_k = np.mean((seen - seen.mean()) * values_k, dtype=float) / (seen.var() + 1e-12)
        return min(abs(slope_k), MOST_CONTRAST_K)

    def _model(self, samples: Samples) -> tuple[Model, None]:
        errors = []
        if self._ground.has_coast:
            contrast_k = self._contrast_k(samples.values_k - samples.mean_k)
            errors = [*self._mask_errors, Part(self._of_beam, True, contrast_k**2, is_known=True)]
        terms = [term for own in self._terms.values() for term in own]
        return Model.of(terms, samples, errors, _LEAST_GAIN), None

    def solve(self, samples: Samples) -> "SurfaceEstimate":
        """The posterior of the wanted surface's terms."""
        model, _ = fitted_without_interference(self._model, samples, self._ground)
        own, blocked = self._terms[self._wanted], self._ground.window.blocked
        share, image_k = blocked(self._shares[self._wanted]), model.weighted(own.items())
        image_k, unseen_k2 = image_k + np.float32(model.level_k), np.zeros_like(share)
        if (guides := self._ground.guides) and (over := self._over.get(self._wanted)):
            # Where the guides do not show the surface, all that they add elsewhere is unknown.
            added_k = model.weighted(list(own.items())[-len(np.unique(guides.is_fine)) :])
            is_seen = blocked(over.is_seen)
            unseen_k2 += (1 - is_seen) * np.average(added_k**2, weights=is_seen + 1e-9)
        is_icy = self._is_icy(image_k) if self._wanted == SEA else np.zeros_like(share)
        images = share * np.array([image_k, unseen_k2, is_icy, np.ones_like(share)], np.float32)
        return SurfaceEstimate(model, list(own), images, _DOUBT[self._wanted])

    def _is_icy(self, image_k: Array) -> Array:
        """Much brighter than the patch's open water, or as little polarised as ice."""
        ground, is_offshore = self._ground, smoothed(self._shares[SEA], 2.0) > _PURE[SEA]
        sea_k = image_k[ground.window.blocked(is_offshore & ground.patch.is_inside)]
        excess_k = image_k - (np.percentile(sea_k, 20) if sea_k.size else np.inf)
        polarisation_k = ground.images.polarisation_k if ground.images else None
        if polarisation_k is None or not sea_k.size:
            return np.asarray(excess_k > _ICE_EXCESS_K)
        # Land is as little polarised, so the sea beside it goes by the nearest offshore.
        nearest = scipy.ndimage.distance_transform_edt(~is_offshore, None, False, True)
        is_pack = ground.window.blocked(polarisation_k[tuple(nearest)] < _ICE_POLARISATION_K)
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

    def at(self, wanted: Responses, at: AtPoints, noise_k2: Array | None) -> Array:
        """As `WholeEstimate.at`, of the mean over the surface. NaN where there is none of it."""
        *sums, shares = wanted.forward(self.images).T
        value_k, whole_k2, ice = np.array(sums) / np.where(shares > 1e-9, shares, np.nan)
        own_k2, scale = np.zeros(len(wanted)), 1 / np.maximum(shares, 1e-9).astype(np.float64)

        def over_surface(term: Term) -> tuple[Array, Array]:
            covariance, own = at(term)
            return covariance * scale[:, None], own * scale**2

        if noise_k2 is not None:
            posterior_k2, own_k2 = self.model.errors_k2(over_surface, noise_k2, self.terms)
            whole_k2 = whole_k2 + self.doubt * posterior_k2
        return np.array([value_k, own_k2, whole_k2, ice])
