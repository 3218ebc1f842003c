"""Terms for the edges that a band has and its guides lack, drawn from an earlier estimate.

A Gaussian field is equally rough everywhere, so alone it blurs an edge and rings beside it.
"""

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.filters import smoothed
from rgbeval.engine.algorithms.joint.surfaces import two_levels

# Each round makes the passage from the cold to the warm level so much steeper.
_STEEPENING = 1.7
# In footprints.
_SLOPE_SIGMA = 0.17
# Signs of edges: the squared slope between the levels over that at them, and the slope's kurtosis.
_STEEPER_BETWEEN, _LEAST_KURTOSIS = 2.3, 3.0


def edge_images(image_k: Array, is_used: Array, footprint_pixels: float) -> list[Array]:
    """How steep the image is, and the share of its warm side, made sharper.

    There are none if the image is like a Gaussian field.
    """
    sigma = _SLOPE_SIGMA * footprint_pixels
    image_k = smoothed(image_k, sigma / 2.5)
    slopes, (cold_k, warm_k) = np.hypot(*np.gradient(image_k)), two_levels(image_k[is_used])
    from_middle = (image_k - cold_k) / (warm_k - cold_k) - 0.5
    if not _has_edges(slopes[is_used], from_middle[is_used]):
        return []
    return [smoothed(slopes, sigma)[None], np.clip(0.5 + _STEEPENING * from_middle, 0, 1)[None]]


def _has_edges(slopes: Array, from_middle: Array) -> bool:
    """The likelihood cannot tell, because terms that are drawn from the samples always raise it.

    In a Gaussian field the slope does not depend on the value, and its kurtosis is 2.
    """
    squares, is_between = slopes.astype(np.float64) ** 2, np.abs(from_middle) < 0.3
    if is_between.all() or not is_between.any():
        return False
    is_steeper = squares[is_between].mean() > _STEEPER_BETWEEN * squares[~is_between].mean()
    return bool(is_steeper or np.mean(squares**2) > _LEAST_KURTOSIS * squares.mean() ** 2)
