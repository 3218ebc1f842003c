"""Conjugate gradients for least squares (CGLS; Hestenes and Stiefel 1952)."""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.footprint_aware import noise_to_signal
from rgbeval.engine.algorithms.least_squares import LeastSquares, Steps, System, per_image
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

    def is_linear(self, converged: bool) -> bool:
        return converged and self.stop != "discrepancy" and self.need("tolerance") <= _TOLERANCE

    def steps(self, system: System, residual: Array) -> Steps:
        departure = np.zeros((residual.shape[1], *system.cover.shape[1:]), np.float32)
        direction = system.descent(departure, residual)
        gradient = system.size(direction)
        while True:
            keep = yield departure, residual, gradient
            departure, direction = departure[keep], direction[keep]
            residual, gradient = residual[:, keep], gradient[keep]
            projected = system.footprints.forward(direction)
            curvature = system.misfit(projected) + system.smoothing * system.size(direction)
            length = gradient / curvature
            departure += per_image(length) * direction
            residual -= length * projected
            descent = system.descent(departure, residual)
            previous, gradient = gradient, system.size(descent)
            direction = descent + per_image(gradient / previous) * direction
