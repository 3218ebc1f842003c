"""A tile's patches solved and blended."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from rgbeval.core.threads import serial_blas
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.guidance import Guidance, JointStatistics
from rgbeval.engine.algorithms.joint.merged_samples import MergedSamples
from rgbeval.engine.algorithms.joint.model import Samples
from rgbeval.engine.algorithms.joint.one_surface import OneSurface
from rgbeval.engine.algorithms.joint.patch_solver import PatchSolver
from rgbeval.engine.algorithms.joint.patches import Patch
from rgbeval.engine.noise import Noise
from rgbeval.engine.scales import ASSUMED_NEDT_K
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.surface_shares import NUMBERS, Surface, shares_of_pixels
from rgbeval.engine.tile_plans import Estimate, ImagePlan, Spread
from rgbeval.footprints.raster import Raster
from rgbeval.footprints.responses import Responses
from rgbeval.instruments.beam import Beam

# Each takes a row of floats as long as the patch has samples.
_POINTS_AT_ONCE = 3000
# Of the samples' spread: the least noise that they are taken to have, and the most where unstated.
_LEAST_NOISE, _UNSTATED_NOISE = 1e-3, 0.02
_LEAST_NOISE_K = 1e-4
# Of the sea in a cell.
_LEAST_ICE = 0.1


@dataclass(frozen=True, eq=False)
class JointSolver:
    """`smoothing` multiplies the variance of the noise. `with_errors` adds the errors.

    One `surface` needs the `looks`, which are the mean directions of the samples.
    """

    samples: MergedSamples
    wanted: Responses
    raster: Raster
    patches: Sequence[Patch]
    target_km: float
    smoothing: float
    rounds: int
    is_pansharpening: bool
    beam: Beam | None = None
    with_errors: bool = False
    surface: Surface = "all"
    looks: Array | None = None

    def is_linear(self, estimate: Estimate) -> bool:
        """Its variances are learnt from the values."""
        return False

    @serial_blas
    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        """As `Solver.solve`."""
        merged_k = self.samples.shares @ values
        # The weight, and weighted: the value, its square, the noise, the whole variance, and ice.
        sums = np.zeros((6, len(self.wanted), len(statistics)))
        for guidance, channels in _by_guidance(statistics):
            for patch, solver in self._solvers(guidance):
                for channel in channels:
                    values_k, nedt_k = merged_k[patch.samples, channel], statistics[channel].nedt_k
                    value, *others = self._on_patch(solver, patch, values_k, nedt_k)
                    parts = np.array([np.ones_like(value), value, value**2, *others])
                    sums[:, patch.points, channel] += patch.weights * np.where(
                        np.isnan(value), 0, parts
                    )
        value, square, noise, whole, ice = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
        is_icy = ice > _LEAST_ICE if self.surface == "sea" else None
        if not self.with_errors:
            return Estimate(value, is_icy=is_icy)
        # Patches that disagree show an error that none of them states.
        whole += np.maximum(square - value**2, 0)
        blur_k2 = np.maximum(whole - noise**2, 0)
        return Estimate(value, nedt_k=noise, blur_variance=blur_k2, is_icy=is_icy)

    def _solvers(self, guidance: Guidance) -> Iterator[tuple[Patch, PatchSolver | OneSurface]]:
        """A patch that has none of the wanted surface is left out."""
        wanted = NUMBERS.get(self.surface)
        shares = None if wanted is None else shares_of_pixels(guidance.land_mask, self.raster)
        if shares is not None and not shares[wanted].any():
            return
        guides = guidance.images(self.raster)
        for patch in self.patches:
            rows, columns = patch.slices_in(self.raster)
            if shares is not None and not shares[wanted, rows, columns].any():
                continue
            footprints = patch.own(self.samples.footprints, patch.samples, self.raster)
            own = guides and guides.part(rows, columns)
            if shares is None or wanted is None:
                yield patch, PatchSolver(patch, footprints, own, self.rounds)
            else:
                assert self.looks is not None
                looks, part = self.looks[patch.samples], shares[:, rows, columns]
                yield patch, OneSurface(patch, footprints, looks, own, part, wanted)

    def _on_patch(
        self, solver: PatchSolver | OneSurface, patch: Patch, values_k: Array, nedt_k: float
    ) -> Array:
        """At its points: the value, its noise, the variance of its whole error, and its ice.

        Patches share most of their samples, so their noise is blended as if it were the same.
        """
        found, variance = np.zeros((4, len(patch.points))), self.samples.variance[patch.samples]
        if self.is_pansharpening and isinstance(solver, PatchSolver):
            found[0] = solver.pansharpened_k(
                values_k, patch.own(self.wanted, patch.points, self.raster)
            )
            return found
        assumed_k2 = self.smoothing * _noise_k(values_k, nedt_k) ** 2 * variance
        angles_deg = self.samples.feed_angles_deg(patch.samples)
        changes = self.samples.changes(patch.samples, patch.footprint_km)
        estimate = solver.solve(Samples(values_k, assumed_k2, angles_deg, changes))
        noise_k2 = nedt_k**2 * variance if self.with_errors else None
        for first in range(0, len(patch.points), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            wanted = patch.own(self.wanted, patch.points[part], self.raster)
            found[:, part] = estimate.at(wanted, noise_k2, self.target_km, self.beam)
        found[1] = np.sqrt(found[1])
        return found


def _noise_k(values_k: Array, stated_k: float) -> float:
    """The least that the samples have. More is learnt where they show it."""
    spread_k = float(values_k.std())
    if np.isnan(stated_k):
        stated_k = min(ASSUMED_NEDT_K, _UNSTATED_NOISE * spread_k)
    return max(stated_k, _LEAST_NOISE * spread_k, _LEAST_NOISE_K)


def _by_guidance(statistics: Sequence[ChannelStatistics]) -> Iterator[tuple[Guidance, list[int]]]:
    def guidance_of(channel: int) -> Guidance:
        own = statistics[channel]
        assert isinstance(own, JointStatistics)
        return own.guidance

    return ((own, list(run)) for own, run in groupby(range(len(statistics)), guidance_of))


@dataclass(frozen=True, eq=False)
class JointPlan(ImagePlan):
    """Its solver states the errors, unless the noise is correlated or `is_drawn` by Monte Carlo."""

    solver: JointSolver
    is_drawn: bool = False

    def estimate(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        with_errors = self.draws != 0 and not self.solver.is_pansharpening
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
