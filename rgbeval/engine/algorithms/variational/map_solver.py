"""The equations of `map` on one tile, M x = b with M = Q + HᵀwH, and what they say of errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy import sparse

from rgbeval.core.compiled import kernel
from rgbeval.core.random import seed_from
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.variational.base import CHECK_EVERY, has_settled
from rgbeval.engine.algorithms.variational.map_spaces import Pixels, Preconditioner, Space
from rgbeval.engine.algorithms.variational.pixel_grid import PixelGrid
from rgbeval.engine.noise import Noise
from rgbeval.engine.priors.ground_fields import GroundField, LandShare
from rgbeval.engine.priors.whittle import Whittle
from rgbeval.engine.scales import rounded
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tile_plans import Estimate, ImagePlan, LinearPlan, Spread, batches_of

# Of the size of a gain row's solution, which has no noise to be compared with.
_GAIN_TOLERANCE = 1e-4


@dataclass(frozen=True)
class MapStatistics(ChannelStatistics):
    """Samples are weighed by `noise_k`. The prior mean is `mean_k` plus `contrast` times the share
    of land; or an auxiliary's channel `name`, and `mean_k` where that is missing.
    """

    noise_k: float
    field: Whittle
    mean_k: float = 0.0
    contrast: float = 0.0
    ground: GroundField | None = None
    name: str = ""

    def of_noise(self, unit_k: float) -> Self:
        field = replace(self.field, sigma_k=self.field.sigma_k / unit_k)
        return type(self)(self.nedt_k / unit_k, self.noise_k / unit_k, field)

    @property
    def relative_field(self) -> Whittle:
        """In units of the noise, as the weights w are."""
        return replace(self.field, sigma_k=rounded(self.field.sigma_k / self.noise_k, 9))

    @property
    def estimated(self) -> dict[str, float]:
        field = self.field
        found = {
            "noise_k": self.noise_k,
            "sigma_k": field.sigma_k,
            "length_km": field.lengths_km[0],
        }
        if field.lengths_km[0] != field.lengths_km[1]:
            found |= {"cross_length_km": field.lengths_km[1], "length_angle_deg": field.angle_deg}
        if isinstance(self.ground, LandShare):
            return found | {"sea_k": self.mean_k, "land_k": self.mean_k + self.contrast}
        return found | ({} if self.ground else {"prior_mean": self.mean_k})


@dataclass(frozen=True, eq=False)
class _Prior:
    root: sparse.csr_array
    precision: sparse.csr_array
    precondition: Preconditioner


class MapSolver:
    """Preconditioned conjugate gradients, on several images at once."""

    def __init__(
        self, pixels: PixelGrid, space: Space, iterations: int, tolerance: float, total_error: bool
    ) -> None:
        self.pixels, self.space, self.total_error = pixels, space, total_error
        self._iterations, self._tolerance = iterations, tolerance

        @lru_cache(maxsize=1)
        def prior(field: Whittle) -> _Prior:
            root = space.root(field)
            precision = sparse.csr_array(root.T @ root)
            return _Prior(root, precision, space.preconditioner(field, precision))

        self._prior = prior

    def is_linear(self, estimate: Estimate) -> bool:
        return True

    def solve(self, values: Array, statistics: Sequence[Any]) -> Estimate:
        constants_k = np.array([each.mean_k for each in statistics])
        means_k = np.array([self._varying_mean_k(each) for each in statistics])
        _, pulled = self.pixels.pull(means_k, values - constants_k)
        limits_k = [self._tolerance * each.noise_k for each in statistics]
        departures_k, converged = self._invert(self.space.gather(pulled), statistics, limits_k)
        images = means_k + self.space.images(departures_k)
        return Estimate(self.pixels.read_out(images) + constants_k, converged)

    def _varying_mean_k(self, statistics: MapStatistics) -> Array:
        if statistics.ground is None:
            return np.zeros(self.pixels.shape)
        image = self.pixels.ground(statistics.ground, statistics.name)
        if isinstance(statistics.ground, LandShare):
            return statistics.contrast * image
        return np.nan_to_num(image - statistics.mean_k)

    def blur_variance_k2(self, statistics: MapStatistics, draws: int) -> Array:
        """The error that a scene from the prior would leave without noise, M⁻¹ Q M⁻¹.

        M⁻¹Rᵀu has that covariance for white u, so no square root has to be found.
        """
        root, squares = self._prior(statistics.relative_field).root, 0.0
        random = np.random.default_rng(seed_from("prior", self.pixels.problem.tile.key))
        for batch in batches_of(draws):
            count = len(range(draws)[batch])
            pulls = np.array([root.T @ random.normal(size=root.shape[0]) for _ in range(count)])
            limit = self._tolerance * max(1.0, statistics.relative_field.sigma_k / 100)
            errors, _ = self._invert(pulls, [statistics] * count, [limit] * count)
            squares += np.square(self.pixels.read_out(self.space.images(errors))).sum(axis=1)
        return statistics.noise_k**2 * np.asarray(squares) / draws

    def detail_variance_k2(self, statistics: MapStatistics, coarse_km: float, draws: int) -> Array:
        """The part of that error which coarser pixels miss. No footprint sees it."""
        assert isinstance(self.space, Pixels)
        random = np.random.default_rng(seed_from("detail", self.pixels.problem.tile.key))
        squares = 0.0
        for batch in batches_of(draws):
            white = random.normal(size=(len(range(draws)[batch]), *self.pixels.shape))
            scenes_k = self.space.detail(statistics.field, coarse_km, white)
            squares += np.square(self.pixels.read_out(scenes_k)).sum(axis=1)
        return np.asarray(squares) / draws

    def gains(self, statistics: MapStatistics) -> Array:
        """(points, samples): each point's row of M⁻¹Hᵀw, from one solve."""
        pixels, problem, rows = self.pixels, self.pixels.problem, []
        for batch in batches_of(len(problem.seen)):
            chosen = sparse.eye_array(len(problem.seen), format="csc")[:, batch].toarray()
            wanted = problem.wanted.adjoint(chosen / problem.seen[:, None]) * problem.is_seen
            count, limit = len(wanted), _GAIN_TOLERANCE / pixels.cover.sum()
            pulls = self.space.gather(pixels.unblocked(wanted))
            solutions, _ = self._invert(pulls, [statistics] * count, [limit] * count)
            rows.append(-pixels.precision * pixels.pull(self.space.images(solutions))[0])
        return np.hstack(rows).T

    def _invert(
        self, residual: Array, statistics: Sequence[MapStatistics], limits: Sequence[float]
    ) -> tuple[Array, Array]:
        """M⁻¹ of each vector, and whether it converged."""
        priors = [self._prior(each.relative_field) for each in statistics]
        solution, direction, checked = (np.zeros_like(residual) for _ in range(3))
        previous, is_done = np.ones(len(priors)), np.zeros(len(priors), bool)
        for iteration in range(1, self._iterations + 1):
            for own in np.flatnonzero(~is_done).tolist():
                descent = priors[own].precondition(residual[own])
                previous[own] = _aim(direction[own], descent, residual[own], previous[own])
                is_done[own] = not previous[own] > 1e-30
            if not (active := np.flatnonzero(~is_done)).size:
                break
            _, pulled = self.pixels.pull(self.space.images(direction[active]))
            for own, held in zip(active.tolist(), self.space.gather(pulled), strict=True):
                bent = priors[own].precision @ direction[own]
                _move(solution[own], residual[own], direction[own], bent, held, previous[own])
                if iteration % CHECK_EVERY == 0:
                    change = self.space.images(solution[[own]] - checked[own])[0]
                    is_done[own] = has_settled(change, self.pixels.cover, limits[own])
                    checked[own] = solution[own]
        return solution, is_done


@kernel
def _aim(direction: Array, descent: Array, residual: Array, previous: float) -> float:
    """Make the direction conjugate to the last, and return the size of the residual."""
    size = 0.0
    for at in range(len(direction)):
        size += descent[at] * residual[at]
    for at in range(len(direction)):
        direction[at] = descent[at] + size / previous * direction[at]
    return size


@kernel
def _move(
    solution: Array, residual: Array, direction: Array, bent: Array, held: Array, size: float
) -> None:
    """To the lowest point in the direction d, given Q d and -HᵀwH d."""
    curvature = 0.0
    for at in range(len(direction)):
        curvature += (bent[at] - held[at]) * direction[at]
    for at in range(len(direction)):
        solution[at] += size / curvature * direction[at]
        residual[at] -= size / curvature * (bent[at] - held[at])


class MapPlan(ImagePlan):
    """Also knows the total error and, being linear, its weights."""

    solver: MapSolver

    def spreads(
        self,
        values: Array,
        statistics: Sequence[Any],
        estimate: Estimate,
        noises: Sequence[Noise | None],
    ) -> list[Spread | None]:
        spreads = super().spreads(values, statistics, estimate, noises)
        if not (self.draws and self.solver.total_error):
            return spreads
        return [
            spread and replace(spread, blur_variance=self._blur_variance_k2(own, self.draws))
            for spread, own in zip(spreads, statistics, strict=True)
        ]

    def _blur_variance_k2(self, statistics: MapStatistics, draws: int) -> Array:
        if self.sketch is None:
            return self.solver.blur_variance_k2(statistics, draws)
        coarse = self.sketch().solver
        assert isinstance(coarse, MapSolver)
        detail_k2 = self.solver.detail_variance_k2(statistics, coarse.pixels.pixel_km, draws)
        return coarse.blur_variance_k2(statistics, draws) + detail_k2

    def as_weights(self, statistics: Any) -> LinearPlan:
        return LinearPlan(self.ids, self.samples, sparse.csr_array(self.solver.gains(statistics)))
