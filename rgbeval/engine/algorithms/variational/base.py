"""What the algorithms with a prior on the image share."""

from typing import Any, ClassVar

from pydantic import Field

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.image.base import ImageAlgorithm
from rgbeval.engine.scales import Scales

# Iterations between tests of convergence.
CHECK_EVERY = 10


class WithPrior(ImageAlgorithm):
    """The prior regularises, so the solver runs to convergence."""

    weighs_noise: ClassVar[bool] = True

    tolerance: float | None = Field(
        None, gt=0, le=10, description="converged when 10 iterations move the image by this x NEDT"
    )
    mask_shift_km: float = Field(
        0.0, ge=-500, le=500, description="misplace the coastline mask eastwards (for study)"
    )

    def prior_defaults(self, scales: Scales, pixels_per_footprint: float) -> dict[str, Any]:
        """With so many pixels across the footprint's minor width."""
        pixel_km = max(self.default_pixel_km(scales), scales.minor_km / pixels_per_footprint)
        defaults = {"pixel_km": pixel_km, "iterations": 600}
        return self.image_defaults(scales, halo_footprints=3.5) | defaults

    def _mask_words(self) -> str:
        shift = f", misplaced by {abs(self.mask_shift_km):g} km" if self.mask_shift_km else ""
        return f"the coastline mask{shift}"


def has_settled(change_k: Array, weights: Array, limit_k: float) -> bool:
    """Whether an image has moved by less than a limit, in the mean square under weights."""
    return bool((change_k**2 * weights).sum() <= limit_k**2 * weights.sum())
