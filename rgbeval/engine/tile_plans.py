"""What an algorithm makes of a tile's geometry, ready for any number of channels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.noise import Noise
from rgbeval.engine.sources import used_columns
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.lanes import LANES

# Enough images to reuse each footprint while it is in the cache, and few enough to bound memory.
_IMAGES_PER_BATCH = LANES


def batches_of(count: int) -> list[slice]:
    """The images that are solved together."""
    return [slice(at, at + _IMAGES_PER_BATCH) for at in range(0, count, _IMAGES_PER_BATCH)]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values (points, channels), and from solvers that say so, convergence and their own NEDT.

    `blur_variance` is as in `Spread`. `images`, one per channel, are for a solver that can go on
    from them. `flags` are like the values, by the kind of their variable.
    """

    values: Array
    converged: Array | None = None
    nedt_k: Array | None = None
    images: Array | None = None
    blur_variance: Array | None = None
    flags: Mapping[str, Array] = field(default_factory=dict)

    def of_channel(self, channel: int) -> "Estimate":
        """The values and the image of one channel."""
        images = None if self.images is None else self.images[[channel]]
        return Estimate(self.values[:, [channel]], images=images)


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
class Sketch:
    """A cheaper solver that responds to white noise as a plan's own does.

    It takes the plan's samples `rows`, each with the noise of a mean by its row of `shares`.
    `probes` (rows, count) are its perturbations, for a noise of 1.
    """

    solver: Solver
    rows: Array
    shares: sparse.csr_array
    probes: Array


@dataclass(frozen=True, eq=False)
class ImagePlan:
    """A solver on the samples of a tile and its halo. `linear` holds IDS weights of the points.

    The noise is that of `draws` seeded perturbations, or with None that of the IDS weights.
    They go through the `sketch` where there is one and the noise is white.
    """

    samples: Array
    solver: Solver
    linear: LinearPlan
    draws: int | None
    sketch: Callable[[], Sketch] | None = None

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
        return _in_batches(self.solver, values, statistics)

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
            solver, own_k, draws_k = self._perturbations(noise, values[:, [channel]], self.draws)
            if self.solver.is_linear(estimate):
                departures_k = _solved_alone(solver, draws_k, statistics[channel], solved)
            else:
                own = estimate.of_channel(channel)
                departures_k = self._perturbed(solver, own_k, draws_k, statistics[channel], own)
            # Next to a sample whose noise is not known, neither is the point's.
            departures_k = np.where(np.isnan(proxy.variance)[:, None], np.nan, departures_k)
            spreads[channel] = Spread(np.mean(departures_k**2, axis=1), departures_k)
        return spreads

    def _perturbed(
        self,
        solver: Solver,
        values: Array,
        draws_k: Array,
        statistics: ChannelStatistics,
        estimate: Estimate,
    ) -> Array:
        """How one channel's estimate moves when each draw is added to its values."""
        centre = estimate if solver is self.solver else solver.solve(values, [statistics])
        moved = _in_batches(solver, values + draws_k, [statistics] * draws_k.shape[1])
        return moved.values - centre.values

    def _perturbations(
        self, noise: Noise, values: Array, draws: int
    ) -> tuple[Solver, Array, Array]:
        """The solver that finds this noise, the values that it takes, and what is added to them."""
        if self.sketch is None or not noise.is_white:
            return self.solver, values, np.nan_to_num(noise.draws(self.samples, draws))
        sketch = self.sketch()
        levels_k = np.sqrt(np.nan_to_num(noise.variance(sketch.shares, self.samples)))
        return sketch.solver, values[sketch.rows], levels_k[:, None] * sketch.probes


def _in_batches(solver: Solver, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
    parts = [solver.solve(values[:, own], statistics[own]) for own in batches_of(values.shape[1])]
    flags = [part.converged for part in parts if part.converged is not None]
    converged = np.concatenate(flags) if flags else None
    kept = [part.images for part in parts if part.images is not None]
    images = np.concatenate(kept) if kept else None
    return Estimate(np.hstack([part.values for part in parts]), converged, images=images)


def _solved_alone(
    solver: Solver,
    draws_k: Array,
    statistics: ChannelStatistics,
    solved: list[tuple[Array, ChannelStatistics, Array]],
) -> Array:
    """The solution for pure noise, scaled from another channel's where that is exact."""
    size = float(np.abs(draws_k).max()) or 1.0
    draws, statistics = draws_k / size, statistics.of_noise(size)
    for shape, others, departures in solved:
        is_alike = replace(others, nedt_k=statistics.nedt_k) == statistics
        if is_alike and draws.shape == shape.shape and np.allclose(draws, shape, atol=1e-5):
            return departures * size
    found = _in_batches(solver, draws, [statistics] * draws.shape[1]).values
    solved.append((draws, statistics, found))
    return found * size


TilePlan = LinearPlan | ChoosingPlan | ImagePlan
