"""The regularised least-squares problem that Landweber and conjugate gradients both solve.

    minimise  Σᵢ wᵢ (Hx - z)ᵢ²  +  s Σⱼ (x - x₀)ⱼ² / Dⱼ

w is one over the relative noise variance, x₀ the weighted average image and s the `smoothing`.
The pixel scale D makes the largest eigenvalue of D HᵀwH at most 1.
"""

from abc import abstractmethod
from collections.abc import Generator, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.image.base import ImageAlgorithm
from rgbeval.engine.algorithms.image.kernels import add_multiples, products
from rgbeval.engine.algorithms.image.problem import Problem
from rgbeval.engine.algorithms.image.sketch import SKETCH_PIXELS
from rgbeval.engine.scales import Scales
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tile_plans import Estimate

# Yields the departure from x₀, the residual z - Hx and the squared size of the gradient, at the
# start and after each update. It is sent the images that are to go on, and drops the others.
Steps = Generator[tuple[Array, Array, Array], Array, None]

_POWER_ITERATIONS = 20
# Gradients below this, in kelvin, are the round-off of float32.
_ROUND_OFF_K = 2e-5


class System:
    """The operators of one tile's problem, for images of shape (count, blocks, 16)."""

    def __init__(
        self, problem: Problem, smoothing: float, local_steps: bool, absolute: float | None = None
    ) -> None:
        self.footprints, self.smoothing = problem.footprints, np.float32(smoothing)
        self.precision = (1.0 / problem.variance)[:, None]
        self.cover = self.footprints.adjoint(self.precision)
        if local_steps:
            # The floor is what one sample gives a pixel of its footprint. It keeps the pixels
            # beyond the swath's edge, which are barely seen, from moving as freely as the rest.
            self.scale = 1.0 / np.maximum(self.cover, self.footprints.typical_weight())
        else:
            self.scale = np.full_like(self.cover, 1.0 / self._largest_eigenvalue())
        if absolute is not None:
            self.smoothing = np.float32(absolute * self.scale.flat[0])
        self._inverse_scale = 1.0 / self.scale

    def _largest_eigenvalue(self) -> float:
        """Of HᵀwH, by power iteration, which approaches it from below; hence the margin."""
        image, ones, zeros = self.cover, np.ones_like(self.cover), np.zeros_like(self.precision)
        for _ in range(_POWER_ITERATIONS):
            image = image / np.float32(np.sqrt(products(image, image, ones)[0]))
            _, image = self.footprints.pull(image, zeros, self.precision)
        return 1.02 * float(np.sqrt(products(image, image, ones)[0]))

    def average(self, values: Array) -> Array:
        """x₀."""
        return self.footprints.adjoint(self.precision * values) / np.maximum(self.cover, 1e-30)

    def descent(self, departure: Array, values: Array) -> tuple[Array, Array]:
        """What a departure leaves of these values; and the downhill gradient times D, in kelvin."""
        residual, direction = self.footprints.pull(departure, values, self.precision)
        direction *= self.scale
        add_multiples(direction, np.full(len(direction), -self.smoothing), departure)
        return residual, direction

    def size(self, images: Array) -> Array:
        """Σ x² / D of each image."""
        return products(images, images, self._inverse_scale)

    def misfit(self, residual: Array) -> Array:
        """Σ w r² of each image."""
        return (self.precision * residual**2).sum(axis=0)


class LeastSquares(ImageAlgorithm):
    """An iteration on that problem. It ends after `iterations` at the latest."""

    weighs_noise: ClassVar[bool] = True

    smoothing: float | None = Field(
        None, ge=0, description="the pull towards the average image; more gives less noise"
    )
    absolute_smoothing: float | None = Field(
        None, ge=0, description="the λ of HᵀH + λI, in place of smoothing"
    )
    stop: Literal["count", "tolerance", "discrepancy"] = Field(
        "count", description="end by iterations alone, by tolerance, or on fitting to the NEDT"
    )
    tolerance: float | None = Field(
        None, gt=0, lt=1, description="converged when the gradient falls to this share of the first"
    )
    local_steps: bool = Field(True, description="scale steps by local sampling, not by ‖H‖²")

    @model_validator(mode="after")
    def _check_smoothing(self) -> Self:
        if self.absolute_smoothing is not None and (self.local_steps or self.smoothing is not None):
            raise ValueError("absolute_smoothing needs local_steps = false, and no smoothing")
        return self

    def resolve(self, scales: Scales) -> Self:
        resolved = super().resolve(scales)
        return (
            resolved
            if self.absolute_smoothing is None
            else resolved.model_copy(update={"smoothing": None})
        )

    @abstractmethod
    def steps(self, system: System, residual: Array) -> Steps:
        """The iteration, from x₀ and its residual."""

    @abstractmethod
    def is_linear(self, converged: bool) -> bool:
        """Whether the result is linear in the values."""

    @property
    def sketch_pixels(self) -> float | None:
        """Where the answer depends on the size of a pixel or on the misfit, there is no sketch."""
        is_scaled = self.absolute_smoothing is None and self.stop != "discrepancy"
        return SKETCH_PIXELS if is_scaled else None

    def solver(self, problem: Problem) -> "LeastSquaresSolver":
        return LeastSquaresSolver(self, problem)


class LeastSquaresSolver:
    """Runs an iteration on one tile, and stops each image by its own progress."""

    def __init__(self, algorithm: LeastSquares, problem: Problem) -> None:
        self._algorithm, self._problem = algorithm, problem
        self._system = System(
            problem, algorithm.smoothing or 0.0, algorithm.local_steps, algorithm.absolute_smoothing
        )

    def is_linear(self, estimate: Estimate) -> bool:
        return self._algorithm.is_linear(bool(np.all(estimate.converged)))

    def solve(self, values: Array, statistics: Sequence[ChannelStatistics]) -> Estimate:
        algorithm, system = self._algorithm, self._system
        nedt_k = np.array([each.nedt_k for each in statistics])
        if algorithm.stop == "discrepancy" and np.isnan(nedt_k).any():
            raise InputError("stop = 'discrepancy' needs the samples' noise: give --nedt")
        # Without their mean, the values lose less to float32.
        means = values.mean(axis=0)
        images = system.average(values - means)
        steps = algorithm.steps(system, values - means - system.footprints.forward(images))
        departure, residual, gradient = next(steps)
        round_off = _ROUND_OFF_K**2 * system.precision.sum()
        goal = np.maximum(algorithm.need("tolerance") ** 2 * gradient, round_off)
        active, converged = np.arange(len(images)), np.zeros(len(images), bool)
        for remaining in range(algorithm.need("iterations"), -1, -1):
            converged[active] = gradient <= goal[active]
            if algorithm.stop == "discrepancy":
                converged[active] |= system.misfit(residual) <= len(values) * nedt_k[active] ** 2
            is_done = gradient <= round_off if algorithm.stop == "count" else converged[active]
            is_done = is_done | (remaining == 0)
            images[active[is_done]] += departure[is_done]
            active = active[~is_done]
            if not active.size:
                break
            departure, residual, gradient = steps.send(~is_done)
        return Estimate(self._problem.read_out(images) + means, converged)
