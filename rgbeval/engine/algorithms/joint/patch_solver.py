"""The terms that a channel gets on one patch, and their fit."""

from functools import cached_property

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.edges import edge_terms
from rgbeval.engine.algorithms.joint.guide_images import GuideImages
from rgbeval.engine.algorithms.joint.model import Model, Samples
from rgbeval.engine.algorithms.joint.patch_estimate import PatchEstimate
from rgbeval.engine.algorithms.joint.patches import Patch
from rgbeval.engine.algorithms.joint.surfaces import Guides, Surfaces
from rgbeval.engine.algorithms.joint.terms import Constants, LongField, ShortField, Term
from rgbeval.footprints.responses import Responses

# Edges are sought where the short field that no guide explains is this many times the noise.
_LEAST_ROUGHNESS = 2.0
# Of the deviance. Terms that were drawn from the same samples gain some even where no edge is.
_LEAST_GAIN = 25.0
# Of the deviance. The guides' eight variances gain up to about this much by chance.
_LEAST_GUIDED_GAIN = 15.0


class PatchSolver:
    """What its channels share is made once. `rounds` is the most that are spent on edges."""

    def __init__(
        self, patch: Patch, footprints: Responses, guides: GuideImages | None, rounds: int
    ) -> None:
        self._patch, self._footprints, self._rounds = patch, footprints, rounds
        self._window = patch.window
        self._guides = guides and Guides.of(guides, patch.window, footprints, patch.is_inside)

    @cached_property
    def _cover(self) -> Array:
        return self._footprints.adjoint(np.ones((len(self._footprints), 1)))[0]

    @cached_property
    def _own_terms(self) -> list[Term]:
        """The band's own field, short one first, and another for where the guides are unknown."""
        shared = self._footprints, self._patch.nodes
        ones = np.ones((1, *self._cover.shape), np.float32)
        terms: list[Term] = [ShortField(*shared, ones), LongField(*shared, ones)]
        if self._guides and self._cover[~self._guides.is_known].sum() > 0.01:
            gap = ones * ~self._guides.is_known
            terms += (kind(*shared, gap) for kind in (Constants, LongField, ShortField))
        return terms

    def solve(self, samples: Samples) -> PatchEstimate:
        """By the guides, and then by the band's own edges for as long as those explain more."""
        own = self._own_terms
        model, guided = Model.of(own, samples), dict[Term, Array]()
        if self._guides:
            surfaces = Surfaces(self._guides, samples.values_k)
            terms = surfaces.terms(own[0])
            helped = Model.of([*own, *terms], samples)
            if helped.fit.deviance < model.fit.deviance - _LEAST_GUIDED_GAIN:
                nudged = surfaces.images(self._guides.nudged_k)
                model, guided = helped, dict(zip(terms, nudged, strict=True))
        is_used = self._patch.is_inside & (self._cover > 0.1 * self._cover.mean())
        for _ in range(self._rounds if self._is_rough(model) and is_used.any() else 0):
            left_k = model.part_k([term for term in model.terms if term not in guided])
            edges = edge_terms(left_k, self._window, is_used, self._patch.footprint_km, own[0])
            if not edges:
                break
            sharper = Model.of([*own, *guided, *edges], samples, model)
            if sharper.fit.deviance > model.fit.deviance - _LEAST_GAIN:
                break
            model = sharper
        return PatchEstimate(model, self._patch, guided, model.terms[len(own) + len(guided) :])

    def _is_rough(self, model: Model) -> bool:
        shorts = (term for term in self._own_terms if isinstance(term, ShortField))
        rough_k2 = sum(model.variances[term] * np.trace(term.covariance) for term in shorts)
        return bool(rough_k2 > _LEAST_ROUGHNESS**2 * model.samples.variance_k2.sum())

    def pansharpened_k(self, samples_k: Array, wanted: Responses) -> Array:
        """The weighted average image, plus the detail that it would lack of the likest guide."""
        cover, detail_k = self._cover + np.float32(1e-12), np.zeros_like(self._cover)
        if guides := self._guides:
            mix = guides.likest(samples_k)
            seen_k = guides.seen_k @ mix
            slope = np.cov(seen_k, samples_k)[0, 1] / (seen_k.var(ddof=1) + 1e-12)
            detail_k, samples_k = (
                slope * np.tensordot(mix, guides.values_k, 1),
                samples_k - slope * seen_k,
            )
        mean_k = samples_k.mean()
        average_k = self._footprints.adjoint((samples_k - mean_k)[:, None]) / cover
        return mean_k + wanted.forward(average_k + detail_k)[:, 0]
