"""The model of the whole brightness on one patch: which terms a channel gets, and their fit."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from rgbeval.core.lazy import lazy
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.edges import edge_images
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.ground import MOST_CONTRAST_K, Ground
from rgbeval.engine.algorithms.joint.guide_samples import NUDGE
from rgbeval.engine.algorithms.joint.interference import fitted_without_interference
from rgbeval.engine.algorithms.joint.model import Model, Samples
from rgbeval.engine.algorithms.joint.surfaces import Guides, Mixture, OpenSea
from rgbeval.engine.algorithms.joint.terms import Constants, LongField, ShortField, Term
from rgbeval.engine.algorithms.joint.whole_estimate import Blend, WholeEstimate
from rgbeval.engine.priors.likelihood import Part
from rgbeval.engine.surface_shares import LAND, SEA
from rgbeval.footprints.responses import Responses

# The greatest prior deviations of the guided terms: slopes in kelvin per kelvin, shares in kelvin
# and the shift in pixels. The samples hardly see a small island, and could give it any brightness.
_MOST_SLOPE, _MOST_FIELD_K = 1.0, 20.0
_MOST = {"key": 2.0, "warm": 100.0, "land": 100.0, "shore": 30.0, "shift": 0.7}
# The same for the pointing, in footprints.
_MOST_POINTING = 0.05
# These are mostly finer than a footprint.
_HARDLY_SEEN = "fine", "fine on warm", "shift"
# The mask is borne out where the fine guides rise by so much across its shores.
_LEAST_STEP_K = 20.0
# Alone, the mask guides only a channel that varies enough for its coast to have this contrast.
_LEAST_COAST_K = 10.0
# Samples that vary by this much have ice or land in them. Rain does less.
_LEAST_ICE_K = 10.0
# Edges are sought where the short field that no guide explains is this many times the noise.
_LEAST_ROUGHNESS = 2.0
# Of the deviance. Guides, and edges drawn from the same samples, gain up to this much by chance.
_LEAST_GAIN = 25.0
# Of the samples' variance. Where guides leave less to fields and noise, that needs no test.
_PLAINLY_GUIDED = 0.15


class _Guided:
    """The terms that guides give, and the `errors` that the samples have at their edges.

    The guides are parted into the open `sea` and the rest, each with slopes of its own. So the
    contrast of a coast never scales a cloud. A sea that `is_masked` is the mask's.
    """

    def __init__(
        self, ground: Ground, guides: Guides, sea: OpenSea | None, is_masked: bool
    ) -> None:
        self._ground, self._guides, self._sea, self._is_masked = ground, guides, sea, is_masked
        surfaces_k = self._surfaces_k(guides.values_k)
        used = [guides.is_used & (self._sea.is_seen > 0)] if self._sea else []
        pairs = zip(surfaces_k, [*used, guides.is_used], strict=True)
        self._mixtures = [Mixture(guides, *pair) for pair in pairs]
        images, self.errors = self._images(surfaces_k), list[Part]()
        self.warm = images.get((len(used), "warm"))
        # A target of footprints is pointed as wrongly as the samples are, so it keeps that error.
        if self.warm is not None and ground.choices.has_cells:
            # Without the mask, a shift that all the samples share is taken to be the guides'.
            is_placed = self._is_masked or not ground.guides
            looks = ground.looks - (0 if is_placed else ground.looks.mean(axis=0))
            self.look_variance = float(np.mean(np.sum(looks**2, axis=1)))
            patterns = ground.beam_patterns(self.warm[0], looks)
            # They are kept from what the surface itself can explain, or they could pass for it.
            own = np.column_stack([ground.seen(self.warm), np.ones(len(looks))])
            patterns -= own @ np.linalg.lstsq(own, patterns, rcond=1e-6)[0]
            pointing = MOST_CONTRAST_K * _MOST_POINTING * ground.patch.footprint_km
            self.errors.append(Part(patterns[:, :2], True, pointing**2))
            self.errors.append(Part(patterns[:, 2:], True, MOST_CONTRAST_K**2))
            if is_placed:
                shift = images.pop((len(used), "shift"))
                self.errors.append(ground.term(Constants, shift, _MOST["shift"] ** 2).part)
        self.terms = {term: key for key, own in images.items() for term in self._terms(key[1], own)}

    def _terms(self, name: str, images: Array) -> list[Term]:
        term, most = self._ground.term, _MOST.get(name, _MOST_SLOPE) ** 2
        slopes = term(Constants, images, most, is_hardly_seen=name in _HARDLY_SEEN)
        fields = (LongField, ShortField) if name == "warm" else ()
        return [slopes, *(term(kind, images, _MOST_FIELD_K**2) for kind in fields)]

    @lazy
    def sigmas(self) -> dict[Term, float]:
        """The footprint of each term's guides, in pixels."""
        fine, coarse = float(self._guides.sigmas.min()), float(self._guides.sigmas.max())
        return {term: coarse if "coarse" in key[1] else fine for term, key in self.terms.items()}

    def _surfaces_k(self, values_k: Array) -> list[Array]:
        return self._sea.parted_k(values_k) if self._sea else [values_k]

    def _images(self, surfaces_k: Sequence[Array]) -> dict[tuple[int, str], Array]:
        """By surface and name."""
        found = {
            (surface, name): images
            for surface, mixture in enumerate(self._mixtures)
            for name, images in mixture.images(surfaces_k[surface]).items()
        }
        if self._is_masked and self._ground.shares is not None:
            found[1, "land"] = self._ground.shares[[LAND]]
        return found

    @lazy
    def moves(self) -> dict[Term, Array]:
        """How the terms' images change by one draw of the guides' noise."""
        if not self._ground.guides:
            return {}
        images = self._images(self._surfaces_k(self._guides.nudged_k))
        return {
            term: (self._ground.window.blocked(images[key]) - term.images) / np.float32(NUDGE)
            for term, key in self.terms.items()
        }


class Whole:
    """What its channels share is made once."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._guides = guides = ground.guides or ground.mask_as_guide
        self._guided = cache(partial(_Guided, ground, guides)) if guides else None

    @lazy
    def _mask_sea(self) -> OpenSea | None:
        """If the patch has a coast, and the guides bear the mask out."""
        ground = self._ground
        if ground.shares is None or not ((guides := ground.guides) and ground.has_coast):
            return None
        pair = guides.values_k[guides.is_fine].mean(axis=0), ground.shares[LAND]
        sigma = guides.sigmas.min() + 1
        fine_k, land = (
            np.array(np.gradient(smoothed(own, sigma))) * guides.is_known for own in pair
        )
        is_borne_out = np.vdot(fine_k, land) > _LEAST_STEP_K * np.vdot(land, land)
        return OpenSea.of(guides, ground.shares[SEA]) if is_borne_out else None

    @lazy
    def _cold_sea(self) -> OpenSea | None:
        """The guides' cold surface, as at an ice edge."""
        if not (guides := self._ground.guides):
            return None
        return OpenSea.of(guides, Mixture(guides, guides.values_k, guides.is_used).cold)

    @lazy
    def _own(self) -> list[Term]:
        """The band's own field, and another for where the guides are unknown.

        At a swath's edge the samples hardly see the latter, and could give it any brightness.
        """
        ground, ones = self._ground, np.ones((1, *self._ground.cover.shape), np.float32)
        terms = [ground.term(kind, ones) for kind in (ShortField, LongField)]
        if self._guides and ground.cover[~self._guides.is_known].sum() > 0.01:
            gap = ones * ~self._guides.is_known
            for kind in Constants, LongField, ShortField:
                terms.append(ground.term(kind, gap, is_within_spread=True, is_hardly_seen=True))
        return terms

    @lazy
    def _trend(self) -> Term:
        """All that a quiet channel gets: a polynomial of the second degree."""
        y, x = np.indices(self._ground.cover.shape) / (len(self._ground.cover) / 2) - 1
        return self._ground.term(Constants, np.array([x, y, x * x, x * y, y * y]))

    def solve(self, samples: Samples) -> WholeEstimate | Blend:
        """By the guides, and then by the band's own edges for as long as those explain more.

        A round that gains about what chance would counts in part, or noise would switch it.
        """
        ground, edges = self._ground, list[Term]()
        if samples.is_quiet:
            return WholeEstimate(ground, Model.of([self._trend], samples))
        model, guided = fitted_without_interference(self._first_model, samples, ground)
        samples, terms, errors = model.samples, model.terms, guided.errors if guided else []
        can_have_edges = self._is_rough(model) and ground.is_used.any()
        estimates, reached = [self._estimate(model, guided, False)], [1.0]
        for _ in range(ground.choices.rounds if can_have_edges else 0):
            left_k = ground.window.unblocked(model.part_k([*self._own, *edges]))
            if not (images := edge_images(left_k, ground.is_used, ground.footprint_pixels)):
                break
            steepness, warm = images
            drawn = [ground.term(kind, warm) for kind in (Constants, LongField, ShortField)]
            drawn.append(ground.term(ShortField, steepness))
            sharper = Model.of([*terms, *drawn], samples, errors)
            gain = (model.fit.deviance - sharper.fit.deviance) / _LEAST_GAIN
            if not gain > 0.5:
                break
            model, edges = sharper, drawn
            estimates.append(self._estimate(model, guided, True))
            reached.append(reached[-1] * min(gain - 0.5, 1))
        return Blend(estimates, -np.diff(reached, append=0))

    def _estimate(self, model: Model, guided: _Guided | None, has_edges: bool) -> WholeEstimate:
        if not guided:
            return WholeEstimate(self._ground, model, has_edges)
        more = guided.sigmas, guided.moves, self._pointing_km(model, guided)
        return WholeEstimate(self._ground, model, has_edges, *more)

    def _first_model(self, samples: Samples) -> tuple[Model, _Guided | None]:
        """With the guides, unless they explain no more than chance would."""
        ground, spread_k = self._ground, samples.values_k.std()
        has_guides = ground.guides or (
            self._guides and spread_k > _LEAST_COAST_K * ground.seen_land.std()
        )
        if not (has_guides and self._guided):
            return Model.of(self._own, samples), None
        sea = self._mask_sea or (self._cold_sea if spread_k > _LEAST_ICE_K else None)
        guided = self._guided(sea, bool(self._mask_sea))
        helped = Model.of([*self._own, *guided.terms], samples, guided.errors)
        fields = (term for term in helped.terms if not isinstance(term, Constants))
        if (
            helped.mean_variance_k2(fields) + samples.variance_k2.mean()
            < _PLAINLY_GUIDED * spread_k**2
        ):
            return helped, guided
        alone = Model.of(self._own, samples)
        is_helped = helped.fit.deviance < alone.fit.deviance - _LEAST_GAIN
        return (helped, guided) if is_helped else (alone, None)

    def _is_rough(self, model: Model) -> bool:
        shorts = (term for term in self._own if isinstance(term, ShortField))
        noise_k2 = model.samples.variance_k2.mean()
        return bool(model.mean_variance_k2(shorts) > _LEAST_ROUGHNESS**2 * noise_k2)

    def _pointing_km(self, model: Model, guided: _Guided) -> float:
        """The error that the samples show at the guides' edges, by their contrast there."""
        if guided.warm is None or not guided.errors:
            return 0.0
        share = self._ground.seen(guided.warm)[:, 0].astype(np.float64)
        contrast_k = np.cov(share, model.samples.values_k)[0, 1] / (share.var() + 1e-12)
        # Where all look the same way, they show next to none, whatever variance was learnt.
        variance = model.fit.variances[-len(guided.errors)] * guided.look_variance
        return float(np.sqrt(variance / (contrast_k**2 + _LEAST_COAST_K**2)))

    def pansharpened_k(self, samples_k: Array, wanted: Responses) -> Array:
        """The weighted average image, plus the detail that it would lack of the guides' key."""
        ground, detail_k = self._ground, np.zeros((), np.float32)
        if guides := self._guides:
            key_k = Mixture(guides, guides.values_k, guides.is_used).images(guides.values_k)["key"]
            seen_k = ground.seen(key_k)[:, 0]
            slope = np.cov(seen_k, samples_k)[0, 1] / (seen_k.var(ddof=1) + 1e-12)
            detail_k, samples_k = slope * ground.window.blocked(key_k), samples_k - slope * seen_k
        mean_k, cover = samples_k.mean(), ground.window.blocked(ground.cover) + np.float32(1e-12)
        average_k = ground.footprints.adjoint((samples_k - mean_k)[:, None]) / cover
        return mean_k + wanted.forward(average_k + detail_k)[:, 0]
