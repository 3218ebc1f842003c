"""What the guides say of a patch, as the images of the terms that they give.

The guides are first combined into the one image that is most like the band. That is parted into a
cold and a warm surface, such as sea and land. Each surface then gets slopes and a roughness of its
own, so that a quiet sea stays quiet beside a coast and under cloud.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.guide_images import GuideImages
from rgbeval.engine.algorithms.joint.terms import Constants, LongField, ShortField, Term
from rgbeval.engine.scales import SIGMAS_PER_WIDTH
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses

# A guide is left out where another is known on more of the patch by this share, or it on less.
_MOST_LACK, _LEAST_KNOWN = 0.03, 0.05
_LEAST_SAMPLES = 24
# A guide is coarse if it is so many times as wide as the sharpest.
COARSE = 1.6
# Patterns of the sharp guides that are fainter than this explain nothing of the blunt ones.
_RIDGE_K = 0.5
# In kelvin per kelvin. A steeper slope against a faint pattern would mostly copy its errors.
_MOST_SLOPE = 2.0
# Guides that vary less than this hold only round-off.
_LEAST_SPREAD_K = 1e-3


def two_levels(values: Array) -> tuple[float, float]:
    """The medians of a colder and a warmer class of values, which are parted half way between."""
    ordered = np.sort(values)
    cold, warm = ordered[len(ordered) // 200], ordered[-1 - len(ordered) // 200]
    for _ in range(5):
        count = min(int(np.searchsorted(ordered, (cold + warm) / 2, "right")), len(ordered) - 1)
        cold, warm = ordered[count // 2], ordered[(count + len(ordered)) // 2]
    return float(cold), float(max(warm, cold + _LEAST_SPREAD_K))


@dataclass(frozen=True, eq=False)
class Guides:
    """Those that serve a patch, as (guide, blocks, 16) about their means, and 0 where unknown.

    `is_used` marks the known pixels that samples see, and `seen_k` is (sample, guide).
    """

    values_k: Array
    nudged_k: Array
    resolutions_km: Array
    window: Raster
    is_known: Array
    is_used: Array
    seen_k: Array

    @classmethod
    def of(
        cls, images: GuideImages, window: Raster, footprints: Responses, is_inside: Array
    ) -> Self | None:
        """None if there are too few samples to learn from, or the guides miss them."""
        cover = footprints.adjoint(np.ones((len(footprints), 1)))[0] * is_inside
        values_k = window.blocked(np.moveaxis(images.values, -1, 0))
        shares = np.tensordot(np.isfinite(values_k), cover, 2) / max(cover.sum(), 1e-9)
        kept = np.flatnonzero(shares >= max(shares.max() - _MOST_LACK, _LEAST_KNOWN))
        is_known = np.asarray(np.isfinite(values_k[kept]).all(axis=0))
        is_used = is_known & (cover > 0.1 * cover.mean())
        if not (kept.size and is_used.any()) or len(footprints) < _LEAST_SAMPLES:
            return None
        means_k = values_k[kept][:, is_used].mean(axis=1)
        resolutions_km = images.resolutions_km[kept]
        nudged_k = window.blocked(np.moveaxis(images.nudged, -1, 0))
        values_k, nudged_k = (
            np.where(is_known, own[kept] - means_k[:, None, None], 0)
            for own in (values_k, nudged_k)
        )
        if (is_blunt := resolutions_km > COARSE * resolutions_km.min()).any():
            sigma = resolutions_km.max() / SIGMAS_PER_WIDTH / window.pixel_km
            _leave_own_parts([values_k, nudged_k], is_blunt, window, is_used, sigma)
        seen_k = footprints.forward(values_k)
        if np.abs(seen_k).max() < _LEAST_SPREAD_K:
            return None
        return cls(values_k, nudged_k, resolutions_km, window, is_known, is_used, seen_k)

    def likest(self, samples_k: Array) -> Array:
        """The unit vector of guides that goes with the band: most of sharp, correlated ones."""
        seen_k, own_k = self.seen_k - self.seen_k.mean(axis=0), samples_k - samples_k.mean()
        products, sizes = own_k @ seen_k, np.sum(seen_k**2, axis=0) * (own_k @ own_k) + 1e-30
        mix = products * (products**2 / sizes) ** 2 / self.resolutions_km**2
        mix = mix if mix.any() else np.ones(len(mix))
        return (mix / np.linalg.norm(mix)).astype(np.float32)

    def slopes_against(self, mix: Array) -> Array:
        """Each guide's against a mix of them, at the edges: by the differences within blocks."""
        whole_k = self.values_k[:, self.is_used.all(axis=1)]
        detail_k = (whole_k - whole_k.mean(axis=2, keepdims=True)).reshape(len(mix), -1)
        mixed_k = mix @ detail_k
        return detail_k @ mixed_k / max(mixed_k @ mixed_k, 1e-12)

    def at_own_widths(self, images_k: Array) -> Array:
        """An image for each guide, smoothed by its footprint. Finer detail is mostly error."""
        plain_k, known = self.window.unblocked(images_k), self.window.unblocked(self.is_known)
        sigmas = self.resolutions_km / SIGMAS_PER_WIDTH / self.window.pixel_km
        return self.window.blocked(np.array(list(map(smoothed, plain_k, sigmas))) * known)


def _leave_own_parts(
    stacks_k: list[Array], is_blunt: Array, window: Raster, is_used: Array, sigma: float
) -> None:
    """In place, take from the blunt guides all that the sharp ones explain in the first stack.

    The band then gets that part from the sharp guides, with its detail.
    """
    plain_k = np.moveaxis(window.unblocked(stacks_k[0]), 0, -1)
    smooth_k = smoothed(plain_k, sigma)[window.unblocked(is_used)][::5].astype(np.float64)
    sharp_k, blunt_k = smooth_k[:, ~is_blunt], smooth_k[:, is_blunt]
    ridge = _RIDGE_K**2 * len(sharp_k) * np.eye(sharp_k.shape[1])
    slopes = np.linalg.solve(sharp_k.T @ sharp_k + ridge, sharp_k.T @ blunt_k).astype(np.float32)
    for stack_k in stacks_k:
        stack_k[is_blunt] -= np.tensordot(slopes.T, stack_k[~is_blunt], 1)


class Surfaces:
    """The guides' terms for one channel."""

    def __init__(self, guides: Guides, samples_k: Array) -> None:
        self._guides, self._mix = guides, guides.likest(samples_k)
        self._cold_k, self._warm_k = two_levels(self._mix @ guides.values_k[:, guides.is_used])
        self._slopes = guides.slopes_against(self._mix)
        self._weights = (
            self._share(np.tensordot(self._mix, guides.values_k, 1)) * guides.is_used
        ) ** 4
        self._weights /= max(self._weights.sum(), 1e-9)

    def _share(self, likest_k: Array) -> Array:
        return np.clip((likest_k - self._cold_k) / (self._warm_k - self._cold_k), 0, 1)

    def images(self, values_k: Array) -> list[Array]:
        """Of each of `terms`, from the guides' values or their nudged ones."""
        window, likest_k = self._guides.window, np.tensordot(self._mix, values_k, 1)[None]
        others_k = self._guides.at_own_widths(values_k - self._slopes[:, None, None] * likest_k)
        warm_means_k = np.tensordot(others_k, self._weights, 2)
        warm = self._share(likest_k) * self._guides.is_known
        beyond_k = np.maximum(likest_k - self._warm_k, 0)
        on_warm_k = np.concatenate([beyond_k, warm * (others_k - warm_means_k[:, None, None])])
        # A small shift of the guides against the band adds a multiple of their gradient.
        gradient = window.blocked(np.array(np.gradient(window.unblocked(likest_k[0]))))
        return [likest_k, warm, warm * (1 - warm), gradient, others_k, on_warm_k, warm, warm]

    def terms(self, plain: Term) -> list[Term]:
        """On the samples and nodes of another term."""
        sharp_km, wide_km = self._guides.resolutions_km.min(), self._guides.resolutions_km.max()
        kinds = (
            *[(Constants, sharp_km, np.inf)] * 4,
            *[(Constants, wide_km, _MOST_SLOPE**2)] * 2,
            (LongField, sharp_km, np.inf),
            (ShortField, sharp_km, np.inf),
        )
        return [
            kind(plain.footprints, plain.nodes, images, *limits)
            for (kind, *limits), images in zip(
                kinds, self.images(self._guides.values_k), strict=True
            )
        ]
