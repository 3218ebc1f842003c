"""What an algorithm makes of a tile's geometry, ready for any number of channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.noise import Noise
from rgbeval.engine.sources import used_columns
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tiles import Tile

# Enough images to reuse each footprint while it is in the cache, and few enough to bound memory.
_IMAGES_PER_BATCH = 8


def batches_of(count: int) -> list[slice]:
    """The images that are solved together."""
    return [slice(at, at + _IMAGES_PER_BATCH) for at in range(0, count, _IMAGES_PER_BATCH)]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values (points, channels), and from solvers that say so, convergence and their own NEDT."""

    values: Array
    converged: Array | None = None
    nedt_k: Array | None = None


@dataclass(frozen=True, eq=False)
class Spread:
    """One channel's noise variance at each point, and the Monte Carlo draws behind it if any.

    `blur_variance` is the error that is left without noise, from an algorithm that can know it.
    """

    variance: Array
    departures_k: Array | None = None
    blur_variance: Array | None = None


@dataclass(frozen=True, eq=False)
class LinearPlan:
    """The points `ids` are `weights` times the samples at the flat swath indices `samples`.

    An `Algorithm` returns one, usually made by `of`. The weights have no unit.

    >>> from scipy import sparse
    >>> plan = rgbeval.LinearPlan(np.array([7]), np.array([0, 1]), sparse.csr_array([[0.75, 0.25]]))
    >>> plan.estimate(np.array([[100.0], [200.0]]), []).values
    array([[125.]])
    """

    ids: Array
    samples: Array
    weights: sparse.csr_array

    @classmethod
    def of(cls, tile: Tile, weights: sparse.csr_array) -> Self:
        """From weights of the tile's points by all sources. Empty rows are left unfilled."""
        filled = np.flatnonzero(np.diff(weights.indptr))
        starts = np.append(weights.indptr[filled], weights.nnz)
        shape = len(filled), weights.shape[1]
        columns, kept = used_columns(
            sparse.csr_array((weights.data, weights.indices, starts), shape)
        )
        return cls(tile.points.ids[filled], tile.sources.index[columns], kept)

    @property
    def linear(self) -> "LinearPlan":
        """The weights by which samples are counted and ancillary variables averaged."""
        return self

    # Version 1 called the statistics `traits`, and callers may give them by that name.
    def as_weights(self, traits: ChannelStatistics) -> "LinearPlan":
        """The weights that give the values."""
        return self

    noise_weights = as_weights

    def estimate(self, values: Array, traits: Sequence[ChannelStatistics]) -> Estimate:
        """W z for values of shape (samples, channels)."""
        return Estimate(self.weights @ values)

    def spreads(
        self,
        values: Array,
        traits: Sequence[ChannelStatistics],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        """The exact noise of each channel that states one."""
        return [
            Spread(noise.variance(self.weights, self.samples)) if noise else None
            for noise in noises
        ]


@dataclass(frozen=True, eq=False)
class ChoosingPlan:
    """Weights that depend on a channel's statistics. All have the entries of `linear`."""

    linear: LinearPlan
    as_weights: Callable[[ChannelStatistics], LinearPlan]

    @property
    def ids(self) -> Array:
        """The points that are filled."""
        return self.linear.ids

    @property
    def samples(self) -> Array:
        """Those that have a weight."""
        return self.linear.samples

    def noise_weights(self, statistics: ChannelStatistics) -> LinearPlan:
        """The weights by which a further step takes over the noise."""
        return self.as_weights(statistics)

    def estimate(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        """As `LinearPlan.estimate`."""
        pairs = zip(map(self.as_weights, statistics), values.T, strict=True)
        return Estimate(np.column_stack([plan.weights @ own for plan, own in pairs]))

    def spreads(
        self,
        values: Array,
        statistics: Sequence[ChannelStatistics],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        """As `LinearPlan.spreads`."""
        pairs = zip(map(self.as_weights, statistics), noises, strict=True)
        return [plan.spreads(values, statistics, estimate, [noise])[0] for plan, noise in pairs]


class Solver(Protocol):
    """Reconstructs images from samples, and reads them out at the points."""

    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        """From values (samples, images) and each image's statistics."""

    def is_linear(self, estimate: Estimate) -> bool:
        """Whether this estimate was linear in the values, so noise can be solved for alone."""


@dataclass(frozen=True, eq=False)
class ImagePlan:
    """A solver on the samples of a tile and its halo. `linear` holds IDS weights of the points.

    The noise is that of `draws` seeded perturbations, or with None that of the IDS weights.
    """

    samples: Array
    solver: Solver
    linear: LinearPlan
    draws: int | None

    @property
    def ids(self) -> Array:
        """The points that are filled."""
        return self.linear.ids

    def as_weights(self, statistics: ChannelStatistics) -> LinearPlan | None:
        """The weights that give the values, if the solver can find them."""
        return None

    def noise_weights(self, statistics: ChannelStatistics) -> LinearPlan:
        """The weights by which a further step takes over the noise, if there are no draws."""
        return self.linear

    def estimate(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        """Solve for values of shape (samples, channels)."""
        batches = batches_of(values.shape[1])
        parts = [self.solver.solve(values[:, batch], statistics[batch]) for batch in batches]
        flags = [part.converged for part in parts if part.converged is not None]
        converged = np.concatenate(flags) if flags else None
        return Estimate(np.hstack([part.values for part in parts]), converged)

    def spreads(
        self,
        values: Array,
        statistics: Sequence[ChannelStatistics],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        """The noise of each channel that states one."""
        proxies = self.linear.spreads(values, statistics, estimate, noises)
        if self.draws is None:
            return proxies
        spreads: list[Spread | None] = [None] * len(noises)
        solved: list[tuple[Array, ChannelStatistics, Array]] = []
        for channel, (noise, proxy) in enumerate(zip(noises, proxies, strict=True)):
            if noise is None or proxy is None or not self.draws:
                continue
            draws_k = np.nan_to_num(noise.draws(self.samples, self.draws))
            if self.solver.is_linear(estimate):
                departures_k = self._solved_alone(draws_k, statistics[channel], solved)
            else:
                perturbed = self.estimate(
                    values[:, [channel]] + draws_k, [statistics[channel]] * draws_k.shape[1]
                )
                departures_k = perturbed.values - estimate.values[:, [channel]]
            # Next to a sample whose noise is not known, neither is the point's.
            departures_k = np.where(np.isnan(proxy.variance)[:, None], np.nan, departures_k)
            spreads[channel] = Spread(np.mean(departures_k**2, axis=1), departures_k)
        return spreads

    def _solved_alone(
        self,
        draws_k: Array,
        statistics: ChannelStatistics,
        solved: list[tuple[Array, ChannelStatistics, Array]],
    ) -> Array:
        """The solution for pure noise, scaled from another channel's where that is exact."""
        size = float(np.abs(draws_k).max()) or 1.0
        draws, statistics = draws_k / size, statistics.of_noise(size)
        for shape, others, departures in solved:
            is_alike = replace(others, nedt_k=statistics.nedt_k) == statistics
            if is_alike and np.allclose(draws, shape, atol=1e-5):
                return departures * size
        solved.append(
            (draws, statistics, self.estimate(draws, [statistics] * draws.shape[1]).values)
        )
        return solved[-1][2] * size


TilePlan = LinearPlan | ChoosingPlan | ImagePlan
