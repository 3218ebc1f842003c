"""Conjugate gradients for least squares (CGLS; Hestenes and Stiefel 1952)."""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Ranges
from rgbeval.engine.algorithms.footprint_aware import noise_to_signal
from rgbeval.engine.algorithms.image.kernels import add_multiples
from rgbeval.engine.algorithms.image.least_squares import LeastSquares, Steps, System
from rgbeval.engine.scales import Scales

# Noise converges last. Any looser, and a scene of strong contrast ends before it has, which makes
# the result quieter than the same solve of the noise alone.
_TOLERANCE = 2e-4


class ConjugateGradients(LeastSquares):
    """Solves the normal equations without forming HᵀH.

    By default it runs to convergence and `smoothing` regularises: CG's step lengths depend on the
    whole tile, so stopping it early would leave seams.
    """

    name: ClassVar[str] = "cg"
    title: ClassVar[str] = "Conjugate gradients"

    stop: Literal["count", "tolerance", "discrepancy"] = Field(
        "tolerance", description=LeastSquares.model_fields["stop"].description
    )

    def defaults(self, scales: Scales) -> dict[str, Any]:
        defaults = {
            "iterations": 200,
            "smoothing": noise_to_signal(scales),
            "tolerance": _TOLERANCE,
        }
        return self.image_defaults(scales, halo_footprints=3.5) | defaults

    def ranges(self, scales: Scales) -> Ranges:
        return {"smoothing": (1e-4, 1.0)} if self.absolute_smoothing is None else {}

    def is_linear(self, converged: bool) -> bool:
        return converged and self.stop != "discrepancy" and self.need("tolerance") <= _TOLERANCE

    def steps(self, system: System, residual: Array) -> Steps:
        departure = np.zeros((residual.shape[1], *system.cover.shape[1:]), np.float32)
        _, descent = system.descent(departure, residual)
        direction, gradient = descent.copy(), system.size(descent)
        while True:
            keep = yield departure, residual, gradient
            if not keep.all():
                departure, direction, descent = departure[keep], direction[keep], descent[keep]
                residual, gradient = residual[:, keep], gradient[keep]
            # How the residual and the descent change along the direction.
            change, turn = system.descent(direction, np.zeros_like(residual))
            length = gradient / (system.misfit(change) + system.smoothing * system.size(direction))
            add_multiples(departure, length, direction)
            add_multiples(descent, length, turn)
            residual = residual + length * change
            previous, gradient = gradient, system.size(descent)
            direction *= (gradient / previous).astype(np.float32)[:, None, None]
            direction += descent
