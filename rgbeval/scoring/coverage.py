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


def empty_charge_k(estimates_k: Iterable[Array], truth_k: Array) -> Array:
    """The error that each point costs an estimate which leaves it empty; NaN if all of them do.

    It is the worst that a value within the scene's range could have there, or the largest error
    that any of the estimates has anywhere, if that is more. So filling a point is always better.
    """
    is_wanted, largest_k = np.zeros(len(truth_k), bool), 0.0
    for estimate_k in estimates_k:
        is_wanted |= (filled := filled_points(estimate_k, truth_k))
        largest_k = np.abs(estimate_k - truth_k).max(initial=largest_k, where=filled)
    lowest_k, highest_k = np.fmin.reduce(truth_k), np.fmax.reduce(truth_k)
    charge_k = np.maximum(np.maximum(truth_k - lowest_k, highest_k - truth_k), largest_k)
    return np.where(is_wanted, charge_k, np.nan)


def charged_error_k(estimate_k: Array, truth_k: Array, charge_k: Array) -> Array:
    """(realisations, points), on the points that have a charge."""
    error_k = np.where(filled_points(estimate_k, truth_k), estimate_k - truth_k, charge_k)
    return error_k[:, np.isfinite(charge_k)]


def coverage_scores(estimate_k: Array, truth_k: Array, mask: Array) -> dict[str, float]:
    """The share of the points that an estimate filled, and its RMSE on all of those."""
    filled = filled_points(estimate_k, truth_k)
    return {
        "coverage": float(filled.sum() / np.isfinite(truth_k).sum()),
        "points": int(mask.sum()),
        "filled_rmse_k": root_mean_square((estimate_k - truth_k)[:, filled]),
    }
