"""The minimisation of `tv` on one tile, by preconditioned non-linear conjugate gradients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.variational import tv_kernels as kernels
from rgbeval.engine.algorithms.variational.base import CHECK_EVERY, has_settled
from rgbeval.engine.algorithms.variational.pixel_grid import PixelGrid, from_cosines, to_cosines
from rgbeval.engine.algorithms.variational.tv_noise import Linearised
from rgbeval.engine.priors.ground_fields import AuxiliaryField, GroundField, LandShare
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tile_plans import Estimate, ImagePlan, Solver, batches_of

# The preconditioner takes the samples as holding the image this much as firmly as evenly spread,
# round footprints would, and the penalty as being as stiff as it is on a flat image.
_GRIP = 0.3
# The mask guides as a band with this contrast between land and sea would.
_COAST_CONTRAST_K = 100.0
# The penalty is halved where the guide changes by this much across a footprint.
_GUIDE_EDGE_K = 40.0
# The weight of the Laplacian beside the slopes. With it an edge costs about the same in every
# direction and at every place between pixels, so it hardly moves with a tile's lattice.
BEND = 0.17
# Of the Laplacian: what is taken off before the image is read, as central differences widen edges.
SHARPENING = 0.2
# Across a footprint.
_FINE_PIXELS = 8


@dataclass(frozen=True)
class TvStatistics(ChannelStatistics):
    """λ and ε; and the guide, of which a band gives its channel `name` or else its first."""

    noise_k: float
    weight_k_per_km: float
    edge_k_per_km: float
    guide: GroundField | None
    name: str

    @property
    def estimated(self) -> dict[str, float]:
        names = "noise_k", "weight_k_per_km", "edge_k_per_km"
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False)
class TvSolver:
    """Images share each pass over the footprints, and each ends by its own progress."""

    pixels: PixelGrid
    iterations: int
    tolerance: float

    def is_linear(self, estimate: Estimate) -> bool:
        return False

    def solve(self, values: Array, statistics: Sequence[Any]) -> Estimate:
        # Without their mean, the values lose less to float32.
        pixels, means_k = self.pixels, values.mean(axis=0)
        starts = pixels.average(values - means_k)
        _, pulls = pixels.pull(starts, values - means_k)
        descents = [_Descent(pixels, *own) for own in zip(statistics, starts, pulls, strict=True)]
        converged = self._descend(descents, self.iterations)
        images = np.array([each.image for each in descents])
        values_k = self._read_out(images) + means_k
        return Estimate(values_k, converged, images=pixels.blocked(images))

    def departures_k(
        self, sketch: PixelGrid, blocks: Array, draws_k: Array, statistics: TvStatistics
    ) -> Array:
        """How the points move from a solution when the sketch's samples change by each draw."""
        solution, (weights, edge_k) = (
            self.pixels.unblocked(blocks),
            _penalty(self.pixels, statistics),
        )
        steps = kernels.differences(solution[0], BEND)
        stiff = kernels.stiffness(steps, weights, edge_k)
        hessian = np.stack([stiff, *(steps * (stiff / weights))], axis=-1)
        linearised, found = Linearised(self.pixels, sketch), []
        rows, columns = linearised.window
        for batch in batches_of(draws_k.shape[1]):
            moves = linearised.solve(hessian, BEND, draws_k[:, batch])
            moved = np.repeat(solution, len(moves), axis=0)
            moved[:, rows, columns] += moves
            found.append(self._read_out(moved))
        return np.hstack(found) - self._read_out(solution)

    def _read_out(self, images: Array) -> Array:
        """Large pixels are sharpened less, or the image would no longer fit its samples."""
        share = min(self.pixels.footprint_km / (_FINE_PIXELS * self.pixels.pixel_km), 1.0) ** 2
        return self.pixels.read_out(kernels.sharpened(images, share * SHARPENING))

    def _descend(self, descents: Sequence["_Descent"], iterations: int) -> Array:
        """Whether each has converged."""
        pixels, active = self.pixels, descents
        for iteration in range(1, iterations + 1):
            changes, turns = pixels.pull(np.array([each.aim() for each in active]))
            curvatures = (pixels.precision * changes**2).sum(axis=0)
            for each, turn, curvature in zip(active, turns, curvatures, strict=True):
                each.move(turn, curvature)
            if iteration % CHECK_EVERY == 0:
                active = [each for each in active if not each.has_settled(self.tolerance)]
                if not active:
                    break
        return np.array([each not in active for each in descents])


class TvPlan(ImagePlan):
    """Its probes go through the problem as linearised at the solution."""

    def _perturbed(
        self, solver: Solver, values: Array, draws_k: Array, statistics: Any, estimate: Estimate
    ) -> Array:
        if solver is self.solver:
            return super()._perturbed(solver, values, draws_k, statistics, estimate)
        assert isinstance(solver, TvSolver) and estimate.images is not None
        assert isinstance(self.solver, TvSolver)
        return self.solver.departures_k(solver.pixels, estimate.images, draws_k, statistics)


class _Descent:
    """One image on its way down. `pulled` is Hᵀw (z - Hx)."""

    def __init__(
        self, pixels: PixelGrid, statistics: TvStatistics, image: Array, pulled: Array
    ) -> None:
        self._pixels, self._noise_k = pixels, statistics.noise_k
        self.image, self._pulled, self._checked = image, pulled, image.copy()
        self._weights, self._edge_k = _penalty(pixels, statistics)
        x, y = (own * pixels.pixel_km**2 for own in pixels.curvatures)
        bends = x * (1 - x / 4) + y * (1 - y / 4) + (BEND * (x + y)) ** 2
        stiff = statistics.weight_k_per_km / statistics.edge_k_per_km
        held = _GRIP * pixels.typical_cover * pixels.transfer**2
        self._filter = (1 / (held + stiff * bends)).astype(np.float32)
        self._direction, self._downhill = np.zeros_like(image), np.zeros_like(image)
        self._size = np.inf

    def aim(self) -> Array:
        """The next direction, by Polak and Ribière, and afresh where theirs would turn back."""
        self._steps, evenness = kernels.differences(self.image, BEND), self._pixels.evenness
        stiff = kernels.stiffness(self._steps, self._weights, self._edge_k)
        downhill = kernels.descent(self._pulled, self._steps, stiff, BEND)
        eased = evenness * from_cosines(self._filter * to_cosines(evenness * downhill))
        self._size = kernels.turn(self._direction, eased, downhill, self._downhill, self._size)
        self._downhill = downhill
        return self._direction

    def move(self, turn: Array, curvature: float) -> None:
        """To the lowest point in that direction d, given -HᵀwH d and dᵀHᵀwH d."""
        data = kernels.product(self._pulled, self._direction), curvature
        turns = kernels.differences(self._direction, BEND)
        length = kernels.line_search(self._steps, turns, self._weights, self._edge_k, *data)
        kernels.advance(self.image, self._direction, self._pulled, turn, length)

    def has_settled(self, tolerance: float) -> bool:
        """Since this was last asked."""
        change_k, self._checked = self.image - self._checked, self.image.copy()
        return has_settled(change_k, self._pixels.cover, tolerance * self._noise_k)


def _penalty(pixels: PixelGrid, statistics: TvStatistics) -> tuple[Array, float]:
    """λ a and ε, for differences between pixels."""
    weights = statistics.weight_k_per_km * pixels.pixel_km * _guidance(pixels, statistics)
    return weights.astype(np.float32), statistics.edge_k_per_km * pixels.pixel_km


def _guidance(pixels: PixelGrid, statistics: TvStatistics) -> Array:
    """a: 1, and less where the guide is steep."""
    if (guide := statistics.guide) is None:
        return np.ones(pixels.shape)
    name = statistics.name
    if isinstance(guide, AuxiliaryField) and name not in guide.swath.values:
        name = next(iter(guide.swath.values))
    image_k = pixels.ground(guide, name) * (
        _COAST_CONTRAST_K if isinstance(guide, LandShare) else 1
    )
    steps_k = np.nan_to_num(np.hypot(*kernels.differences(image_k.astype(np.float32), 0.0)[:2]))
    return 1 / (1 + steps_k * pixels.footprint_km / pixels.pixel_km / _GUIDE_EDGE_K)
