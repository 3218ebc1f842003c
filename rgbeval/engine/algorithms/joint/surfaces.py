"""What the guides say of a patch, as the images of the terms that they give.

No image depends on the band's values, so all its channels share them. Images are plain here:
(count, row, column).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import each_smoothed, smoothed
from rgbeval.engine.algorithms.joint.guide_images import GuideImages
from rgbeval.engine.scales import SIGMAS_PER_WIDTH

# A guide is left out where another is known on more of the patch by this share, or it on less.
_MOST_LACK, _LEAST_KNOWN = 0.03, 0.05
# A guide is coarse if it is so many times as wide as the finest.
_COARSE = 1.6
# Patterns of the fine guides that are fainter than this explain nothing of the coarse ones.
_RIDGE_K = 0.5
# Guides that vary less than this hold only round-off.
_LEAST_SPREAD_K = 1e-3
# Less of a coast than this, as a deviation of the land's share, does not show its contrast.
_LEAST_LAND_SPREAD = 0.03
# A cold and a warm surface differ by at least this in the guides.
_LEAST_CONTRAST_K = 15.0
# The sea's share of a guide's footprint from which that is of the open sea.
_OPEN = 0.99


def two_levels(values: Array) -> tuple[float, float]:
    """The medians of a colder and a warmer class of values, which are parted half way between."""
    ordered = np.sort(values)
    cold, warm = ordered[len(ordered) // 200], ordered[-1 - len(ordered) // 200]
    for _ in range(5):
        count = min(int(np.searchsorted(ordered, (cold + warm) / 2, "right")), len(ordered) - 1)
        cold, warm = ordered[count // 2], ordered[(count + len(ordered)) // 2]
    return float(cold), float(max(warm, cold + _LEAST_SPREAD_K))


def mixed(weights: Array, images: Array) -> Array:
    """The sum of the images times their weights, for each row of weights."""
    found = weights.astype(np.float32) @ images.reshape(len(images), -1)
    return found.reshape(*weights.shape[:-1], *images.shape[1:])


def mean_over(images: Array, weights: Array) -> Array:
    """Of each image, shaped to be subtracted from it."""
    weights = weights.ravel().astype(np.float32)
    return (images.reshape(len(images), -1) @ weights / (weights.sum() + 1e-9))[:, None, None]


def _carried_on(images_k: Array, is_known: Array, land: Array | None, sigma: float) -> Array:
    """Images about their means, filled in where they are unknown, as beyond a swath's edge.

    There they have the contrast of their coasts, and beside that what lies nearest. The outermost
    known pixels rest on the tails of a few footprints, so they give way to that gradually.
    """
    trust = is_known * np.clip(2 * smoothed(is_known, sigma) - 1, 0, 1) ** 3
    coast_k = np.zeros_like(images_k)
    if land is not None:
        land = land - mean_over(land[None], trust)
        variance = mean_over(land**2, trust) + _LEAST_LAND_SPREAD**2
        coast_k = mean_over(images_k * land, trust) / variance * land

    def sums(images: Array) -> Array:
        return each_smoothed(images, sigma) + np.float32(0.01) * each_smoothed(images, 4 * sigma)

    near_k = sums((images_k - coast_k) * trust) / (sums(trust[None]) + np.float32(1e-4))
    return np.asarray(trust * images_k + (1 - trust) * (coast_k + near_k))


@dataclass(frozen=True, eq=False)
class Guides:
    """Those that serve a patch, about their means, and carried on where they are not known.

    `sigmas` are their footprints in pixels. `is_used` marks the known pixels that samples see. The
    coarse guides hold only what the fine ones do not explain, so the band gets the rest from those,
    with its detail.
    """

    values_k: Array
    nudged_k: Array
    sigmas: Array
    is_known: Array
    is_used: Array

    @classmethod
    def of(
        cls, images: GuideImages, cover: Array, land: Array | None, pixel_km: float
    ) -> Self | None:
        """`cover` is how much the samples see of each pixel. None if the guides miss them."""
        is_finite = np.isfinite(images.values)
        shares = np.ones(len(is_finite)) if is_finite.all() else mean_over(is_finite, cover).ravel()
        kept = np.flatnonzero(shares >= max(shares.max() - _MOST_LACK, _LEAST_KNOWN))
        is_known = np.asarray(is_finite[kept].all(axis=0))
        is_used = is_known & (cover > 0.1 * cover.mean())
        if not (kept.size and is_used.any()):
            return None
        values_k, nudged_k = pair = np.array([images.values[kept], images.nudged[kept]])
        pair[..., ~is_known] = 0
        pair -= mean_over(values_k, is_used)
        if np.abs(values_k * is_used).max() < _LEAST_SPREAD_K:
            return None
        sigmas = images.resolutions_km[kept] / SIGMAS_PER_WIDTH / pixel_km
        if not is_known.all():
            flat_k = pair.reshape(-1, *is_known.shape)
            flat_k[:] = _carried_on(flat_k, is_known, land, 2 * float(sigmas.min()))
        guides = cls(values_k, nudged_k, sigmas, is_known, is_used)
        if not (is_fine := guides.is_fine).all():
            smooth_k = each_smoothed(values_k, sigmas.max())[:, ::2, ::2][:, is_used[::2, ::2]]
            fine_k, coarse_k = smooth_k[is_fine].astype(np.float64), smooth_k[~is_fine]
            ridge = _RIDGE_K**2 * max(fine_k.shape[1], 1) * np.eye(len(fine_k))
            slopes = np.linalg.solve(fine_k @ fine_k.T + ridge, fine_k @ coarse_k.T).T
            for own_k in pair:
                own_k[~is_fine] -= mixed(slopes, own_k[is_fine])
        return guides

    @property
    def is_fine(self) -> Array:
        """By guide."""
        return np.asarray(self.sigmas <= _COARSE * self.sigmas.min())


class Over:
    """The guides over one surface, averaged by so many of their widths and carried on past its
    coast. `is_seen` is about 1 where the finest guide shows the surface, and 0 elsewhere."""

    def __init__(self, guides: Guides, share: Array, pure: float, averaged: float) -> None:
        self._groups, self._averaged = [], averaged
        self.means_k = np.zeros((len(guides.sigmas), 1, 1), np.float32)
        self.weights = np.empty_like(guides.values_k)
        for sigma in np.unique(guides.sigmas)[::-1]:
            # The coarse guides hold little coast, but even a little is much beside the sea.
            reach = sigma + 1.5 if pure > 0.95 else guides.sigmas.min()
            purity = np.clip((smoothed(share, reach) - pure) / (1 - pure), 0, 1)
            own, self.is_seen = guides.sigmas == sigma, guides.is_known * purity
            self.means_k[own] = mean_over(guides.values_k[own], self.is_seen)
            self.weights[own] = purity
            total = self._sums(purity[None], sigma) + np.float32(2e-3)
            self._groups.append((own, sigma, total))

    def _sums(self, images: Array, sigma: float) -> Array:
        far = each_smoothed(images, 3 * sigma + 1)
        return each_smoothed(images, self._averaged * sigma) + np.float32(0.05) * far

    def images_k(self, values_k: Array) -> Array:
        """About their means there."""
        found = (values_k - self.means_k) * self.weights
        for own, sigma, total in self._groups:
            found[own] = self._sums(found[own], sigma) / total
        return found


class OpenSea(Over):
    """The guides over it, from the sea's `share` of each pixel."""

    def __init__(self, guides: Guides, share: Array) -> None:
        super().__init__(guides, share, _OPEN, 1.0)
        self._share = share

    @classmethod
    def of(cls, guides: Guides, share: Array | None) -> Self | None:
        """None if the samples see next to none."""
        sea = None if share is None else cls(guides, share)
        return sea if sea and (sea.is_seen * guides.is_used).sum() > 10 else None

    def parted_k(self, values_k: Array) -> list[Array]:
        """The guides as a sum: of the sea, and of the rest, which is 0 on the open sea."""
        whole_k = values_k - self.means_k
        sea_k = self.weights * whole_k + (1 - self.weights) * self.images_k(values_k)
        sea_k *= np.maximum(self._share, self.weights)
        return [sea_k, whole_k - sea_k]


class Mixture:
    """Images of the guides as one *key*, which has their edges, and what each has beside that.

    Where the key shows a cold and a warm surface, such as water and ice, each gets slopes of its
    own. `is_used` marks the pixels from which that is learnt.
    """

    def __init__(self, guides: Guides, values_k: Array, is_used: Array) -> None:
        self._guides = guides
        steps_k = np.hstack(
            [
                (values_k[:, 2::2, ::2] - values_k[:, :-2:2, ::2])[:, is_used[2::2, ::2]],
                (values_k[:, ::2, 2::2] - values_k[:, ::2, :-2:2])[:, is_used[::2, 2::2]],
            ]
        )
        products, is_fine = (steps_k @ steps_k.T).astype(np.float64), guides.is_fine
        self._mix = np.zeros(len(values_k))
        first = np.linalg.eigh(products[is_fine][:, is_fine])[1][:, -1]
        self._mix[is_fine] = first * np.copysign(1, first.sum())
        self._slopes = products @ self._mix / max(self._mix @ products @ self._mix, 1e-12)
        key_k = mixed(self._mix, values_k)
        self._cold_k, self._warm_k = two_levels(key_k[is_used])
        self.has_two = self._warm_k - self._cold_k > _LEAST_CONTRAST_K
        self._warm = self._share(key_k)
        self._on_warm = (self._warm * is_used) ** 4

    @property
    def cold(self) -> Array | None:
        """The share of the cold surface, which cloud may bring a quarter of the way to the warm."""
        return np.clip(2 - 4 * self._warm, 0, 1) if self.has_two else None

    def _share(self, key_k: Array) -> Array:
        share = (key_k - self._cold_k) / (self._warm_k - self._cold_k)
        return np.clip(share, 0, 1)

    def images(self, values_k: Array) -> dict[str, Array]:
        """By the name of the term, from the guides' values or their nudged ones."""
        guides, key_k = self._guides, mixed(self._mix, values_k)[None]
        # Detail that is finer than a guide's footprint is mostly error.
        others_k = values_k - self._slopes.astype(np.float32)[:, None, None] * key_k
        others_k = np.array(list(map(smoothed, others_k, guides.sigmas)))
        images = {"key": key_k, "fine": others_k[guides.is_fine]}
        images["coarse"] = others_k[~guides.is_fine]
        if self.has_two:
            warm = self._share(key_k)
            on_warm_k = warm * (others_k - mean_over(others_k, self._on_warm))
            beyond_k = np.maximum(key_k - self._warm_k, 0)
            images |= {
                "warm": warm,
                "shore": warm * (1 - warm),
                # A small shift of the guides against the band adds a multiple of their gradient.
                "shift": np.array(np.gradient(key_k[0])),
                "fine on warm": np.concatenate([beyond_k, on_warm_k[guides.is_fine]]),
                "coarse on warm": on_warm_k[~guides.is_fine],
            }
        return {name: own for name, own in images.items() if len(own)}
