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
# Signs of edges: the squared slope between the levels over that at them, and the slope's kurtosis.
_STEEPER_BETWEEN, _LEAST_KURTOSIS = 2.3, 3.0


def edge_terms(
    image_k: Array, window: Raster, is_used: Array, footprint_km: float, plain: Term
) -> list[Term]:
    """A field that is rough where the image is steep, and the image's warm side made sharper.

    There are none if the image is like a Gaussian field.
    """
    sigma = _SLOPE_SIGMA * footprint_km / window.pixel_km
    plain_k = smoothed(window.unblocked(image_k), sigma / 2.5)
    slopes, image_k = np.hypot(*np.gradient(plain_k)), window.blocked(plain_k)
    cold_k, warm_k = two_levels(image_k[is_used])
    from_middle = (image_k - cold_k) / (warm_k - cold_k) - 0.5
    if not _has_edges(window.blocked(slopes)[is_used], from_middle[is_used]):
        return []
    steepness = window.blocked(smoothed(slopes, sigma))[None]
    warm = np.clip(0.5 + _STEEPENING * from_middle, 0, 1)[None]
    shared = plain.footprints, plain.nodes
    sharpened = (
        kind(*shared, warm, _RESOLUTION * footprint_km)
        for kind in (Constants, LongField, ShortField)
    )
    return [ShortField(*shared, steepness), *sharpened]


def _has_edges(slopes: Array, from_middle: Array) -> bool:
    """The likelihood cannot tell, because terms that are drawn from the samples always raise it.

    In a Gaussian field the slope does not depend on the value, and its kurtosis is 2.
    """
    squares, is_between = slopes.astype(np.float64) ** 2, np.abs(from_middle) < 0.3
    if is_between.all() or not is_between.any():
        return False
    is_steeper = squares[is_between].mean() > _STEEPER_BETWEEN * squares[~is_between].mean()
    return bool(is_steeper or np.mean(squares**2) > _LEAST_KURTOSIS * squares.mean() ** 2)
