"""A tile's patches solved and blended."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from operator import methodcaller
from typing import cast

import numpy as np

from rgbeval.core.threads import serial_blas
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.ground import Choices, Ground
from rgbeval.engine.algorithms.joint.guidance import Guidance, JointStatistics
from rgbeval.engine.algorithms.joint.interference import share_near_interference
from rgbeval.engine.algorithms.joint.merged_samples import MergedSamples
from rgbeval.engine.algorithms.joint.model import Samples
from rgbeval.engine.algorithms.joint.one_surface import OneSurface
from rgbeval.engine.algorithms.joint.patches import Patch
from rgbeval.engine.algorithms.joint.whole import Whole
from rgbeval.engine.noise import Noise
from rgbeval.engine.scales import ASSUMED_NEDT_K
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.surface_shares import NUMBERS
from rgbeval.engine.tile_plans import Estimate, ImagePlan, Spread
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses

# Each takes a row of floats as long as the patch has samples.
_POINTS_AT_ONCE = 3000
# Of the samples' spread: the least noise that they are taken to have, and the most where unstated.
_LEAST_NOISE, _UNSTATED_NOISE = 1e-3, 0.02
_LEAST_NOISE_K = 1e-4
# In footprints: the guides' filters reach no further than this beyond a patch.
_GUIDE_MARGIN = 1.0
# From which a point is flagged: the ice in its sea, or the gain of a sample with interference.
_LEAST_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class JointSolver:
    """`with_errors` adds the errors."""

    choices: Choices
    samples: MergedSamples
    wanted: Responses
    raster: Raster
    patches: Sequence[Patch]
    with_errors: bool = False

    def is_linear(self, estimate: Estimate) -> bool:
        """Its variances are learnt from the values."""
        return False

    @serial_blas
    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        """As `Solver.solve`."""
        pairs = zip(values.T, _joint(statistics), strict=True)
        means = np.array([self.samples.means(k, own.outliers, own.misses_k) for k, own in pairs])
        # The weight, and weighted: the value, its square, and the other rows of `_on_patch`.
        sums = np.zeros((7, len(self.wanted), len(statistics)))
        for guidance, channels in _by_guidance(_joint(statistics)):
            nedts_k = [statistics[channel].nedt_k for channel in channels]
            for ground in self._grounds(guidance):
                patch = ground.patch
                value, *others = self._on_patch(
                    ground, means[..., patch.samples][channels], nedts_k
                )
                parts = np.array([np.ones_like(value), value, value**2, *others])
                parts = np.where(np.isnan(value), 0, patch.weights[:, None] * parts)
                sums[:, patch.points[:, None], channels] += parts
        value, square, noise, whole, ice, spoilt = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
        flags = {"interference": spoilt > _LEAST_SHARE}
        if self.choices.surface == "sea":
            flags["ice"] = ice > _LEAST_SHARE
        if not self.with_errors:
            return Estimate(value, flags=flags)
        # Patches that disagree show an error that none of them states.
        whole += np.maximum(square - value**2, 0)
        blur_k2 = np.maximum(whole - noise**2, 0)
        return Estimate(value, nedt_k=noise, blur_variance=blur_k2, flags=flags)

    def _grounds(self, guidance: Guidance) -> Iterator[Ground]:
        """A patch that has none of the wanted surface is left out."""
        surface = self.choices.surface
        wanted, is_whole = NUMBERS.get(surface, slice(None)), surface == "all"
        first = self.patches[0]
        margins_km = _GUIDE_MARGIN * first.footprint_km * np.array([-1, -1, 1, 1])
        boxes_km = (patch.box_km + margins_km for patch in self.patches)
        raster = Raster.covering(self.raster.plane, self.raster.pixel_km, *boxes_km)
        shares = guidance.shares(raster, self.choices.target_km if is_whole else None)
        if shares is not None and not shares[wanted].any():
            return
        guides = guidance.images(raster, shares if is_whole else None, self.choices.target_km)
        for patch in self.patches:
            rows, columns = patch.slices_in(raster)
            own = None if shares is None else shares[:, rows, columns]
            if own is None or own[wanted].any():
                footprints = patch.own(self.samples.footprints, patch.samples, self.raster)
                images = guides.part(rows, columns) if guides else None
                looks = self.samples.looks[patch.samples]
                yield Ground(self.choices, patch, footprints, looks, images, own)

    def _on_patch(self, ground: Ground, means: Array, nedts_k: Sequence[float]) -> Array:
        """(5, point, channel): the value, its noise, the variance of its whole error, its ice, and
        its nearness to interference; from each channel's `MergedSamples.means`.

        Patches share most of their samples, so their noise is blended as if it were the same.
        """
        patch, variance = ground.patch, self.samples.variance[ground.patch.samples]
        values_k, has_outlier, is_spoilt = means[:, 0], means[:, 1] > 0, means[:, 2] > 0
        found, surface = np.zeros((5, len(patch.points), len(values_k))), self.choices.surface
        solver = Whole(ground) if surface == "all" else OneSurface(ground, NUMBERS[surface])
        if self.choices.is_pansharpening and isinstance(solver, Whole):
            wanted = patch.own(self.wanted, patch.points, self.raster)
            found[0] = np.transpose([solver.pansharpened_k(own_k, wanted) for own_k in values_k])
            return found
        angles_deg = self.samples.feed_angles_deg(patch.samples)
        changes, estimates = self.samples.changes(patch.samples, patch.footprint_km), []
        for own_k, spoilt, nedt_k in zip(values_k, is_spoilt, nedts_k, strict=True):
            own_k = np.where(spoilt, np.median(own_k), own_k)  # Its size must not matter.
            assumed_k2 = self.choices.smoothing * _noise_k(own_k, nedt_k) ** 2 * variance
            estimates.append(solver.solve(Samples(own_k, assumed_k2, spoilt, angles_deg, changes)))
        for first in range(0, len(patch.points), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            wanted = patch.own(self.wanted, patch.points[part], self.raster)
            at = cache(methodcaller("at", wanted))
            for channel, (estimate, nedt_k) in enumerate(zip(estimates, nedts_k, strict=True)):
                noise_k2 = nedt_k**2 * variance if self.with_errors else None
                found[:4, part, channel] = estimate.at(wanted, at, noise_k2)
                is_hit = has_outlier[channel] | estimate.model.samples.is_spoilt
                found[4, part, channel] = share_near_interference(is_hit, ground, wanted)
        found[1] = np.sqrt(found[1])
        return found


def _noise_k(values_k: Array, stated_k: float) -> float:
    """The least that the samples have. More is learnt where they show it."""
    spread_k = float(values_k.std())
    if np.isnan(stated_k):
        stated_k = min(ASSUMED_NEDT_K, _UNSTATED_NOISE * spread_k)
    return max(stated_k, _LEAST_NOISE * spread_k, _LEAST_NOISE_K)


def _joint(statistics: Sequence[ChannelStatistics]) -> Sequence[JointStatistics]:
    return cast(Sequence[JointStatistics], statistics)


def _by_guidance(statistics: Sequence[JointStatistics]) -> Iterator[tuple[Guidance, list[int]]]:
    runs = groupby(range(len(statistics)), lambda channel: statistics[channel].guidance)
    return ((guidance, list(channels)) for guidance, channels in runs)


@dataclass(frozen=True, eq=False)
class JointPlan(ImagePlan):
    """Its solver states the errors, unless the noise is correlated or `is_drawn` by Monte Carlo."""

    solver: JointSolver
    is_drawn: bool = False

    def estimate(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        with_errors = self.draws != 0 and not self.solver.choices.is_pansharpening
        return replace(self.solver, with_errors=with_errors).solve(values, statistics)

    def spreads(
        self,
        values: Array,
        statistics: Sequence[ChannelStatistics],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        is_stated = estimate.nedt_k is not None and self.draws is not None and not self.is_drawn
        others = [None if is_stated and own and own.is_white else own for own in noises]
        spreads = super().spreads(values, statistics, estimate, others)
        for channel, proxy in enumerate(self.linear.spreads(values, statistics, estimate, noises)):
            if proxy and not others[channel] and estimate.nedt_k is not None:
                # Next to a sample whose noise is not known, neither is the point's.
                spreads[channel] = Spread(estimate.nedt_k[:, channel] ** 2 + 0 * proxy.variance)
            if (spread := spreads[channel]) and estimate.blur_variance is not None:
                spreads[channel] = replace(spread, blur_variance=estimate.blur_variance[:, channel])
        return spreads
