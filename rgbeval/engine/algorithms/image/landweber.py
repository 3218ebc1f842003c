"""Landweber iteration (Landweber 1951), plain or with the momentum of Nesterov (1983)."""

from itertools import count
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Ranges
from rgbeval.engine.algorithms.footprint_aware import noise_to_signal
from rgbeval.engine.algorithms.image.least_squares import LeastSquares, Steps, System
from rgbeval.engine.scales import Scales


class Landweber(LeastSquares):
    """Gradient descent, x ← x + ω [D Hᵀw(z - Hx) - s (x - x₀)], with ω = `step` / (1 + s).

    By default s is 0, and the number of iterations regularises.
    """

    name: ClassVar[str] = "landweber"
    title: ClassVar[str] = "Landweber"

    accelerated: bool = Field(True, description="add Nesterov's momentum")
    step: float = Field(1.0, gt=0, lt=2, description="the length of a step, in units of 1 / ‖H‖²")

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.accelerated and self.step > 1:
            raise ValueError(f"step = {self.step:g}: must be at most 1, unless accelerated = false")
        return self

    def defaults(self, scales: Scales) -> dict[str, Any]:
        # n plain steps recover eigenvalues down to about 1 / n, and accelerated ones to 8 / n².
        plain = float(np.clip(0.2 / noise_to_signal(scales), 5, 200))
        iterations = np.sqrt(8 * plain) if self.accelerated else plain
        defaults = {"iterations": round(iterations), "smoothing": 0.0, "tolerance": 0.1}
        return self.image_defaults(scales, halo_footprints=3.5) | defaults

    def ranges(self, scales: Scales) -> Ranges:
        return {"iterations": (1, 100)}

    def is_linear(self, converged: bool) -> bool:
        return self.stop == "count"

    def steps(self, system: System, residual: Array) -> Steps:
        first_residual = residual
        step = np.float32(self.step / (1.0 + system.smoothing))
        ahead = np.zeros((residual.shape[1], *system.cover.shape[1:]), np.float32)
        previous = ahead
        for iteration in count():
            residual, direction = system.descent(ahead, first_residual)
            keep = yield ahead, residual, system.size(direction)
            current = (ahead + step * direction)[keep]
            momentum = np.float32(iteration / (iteration + 3) if self.accelerated else 0.0)
            ahead, previous = current + momentum * (current - previous[keep]), current
            first_residual = first_residual[:, keep]
