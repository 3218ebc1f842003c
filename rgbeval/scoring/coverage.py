"""Which points are scored, and what empty ones cost."""

from collections.abc import Iterable

import numpy as np

from rgbeval.core.types import Array
from rgbeval.scoring.errors import root_mean_square


def filled_points(estimate_k: Array, truth_k: Array) -> Array:
    """Those that have a truth, and an estimate (realisations, points) in every realisation."""
    return np.isfinite(estimate_k).all(axis=0) & np.isfinite(truth_k)


def common_mask(filled: Iterable[Array], truth_k: Array) -> Array:
    """The points on which methods are compared: those that all of them filled."""
    return np.logical_and.reduce([np.isfinite(truth_k), *filled])


def coverage_scores(estimate_k: Array, truth_k: Array, mask: Array) -> dict[str, float]:
    """The share of the points that an estimate filled, and its RMSE on all of those."""
    filled = filled_points(estimate_k, truth_k)
    return {
        "coverage": float(filled.sum() / np.isfinite(truth_k).sum()),
        "points": int(mask.sum()),
        "filled_rmse_k": root_mean_square((estimate_k - truth_k)[:, filled]),
    }
