"""Terms for the edges that a band has and its guides lack, drawn from an earlier estimate.

A Gaussian field is equally rough everywhere, so alone it blurs an edge and rings beside it.
"""

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.surfaces import two_levels
from rgbeval.engine.algorithms.joint.terms import Constants, LongField, ShortField, Term
from rgbeval.footprints.raster import Raster

# Each round makes the passage from the cold to the warm level so much steeper.
_STEEPENING = 1.7
# In footprints.
_SLOPE_SIGMA, _RESOLUTION = 0.17, 0.5


def edge_terms(
    image_k: Array, window: Raster, is_used: Array, footprint_km: float, plain: Term
) -> list[Term]:
    """A field that is rough where the image is steep, and the image's warm side made sharper."""
    sigma = _SLOPE_SIGMA * footprint_km / window.pixel_km
    plain_k = smoothed(window.unblocked(image_k), sigma / 2.5)
    steepness = window.blocked(smoothed(np.hypot(*np.gradient(plain_k)), sigma))[None]
    image_k = window.blocked(plain_k)
    cold_k, warm_k = two_levels(image_k[is_used])
    warm = np.clip(0.5 + _STEEPENING * ((image_k - cold_k) / (warm_k - cold_k) - 0.5), 0, 1)[None]
    shared = plain.footprints, plain.nodes
    sharpened = (
        kind(*shared, warm, _RESOLUTION * footprint_km)
        for kind in (Constants, LongField, ShortField)
    )
    return [ShortField(*shared, steepness), *sharpened]
