"""Scores of several cases or settings, taken together."""

from collections.abc import Sequence

import numpy as np

from rgbeval.core.types import Array


def geometric_mean(values: Sequence[float]) -> float:
    """In it a quiet scene counts as much as one of strong contrast."""
    return float(np.exp(np.mean(np.log(np.maximum(values, 1e-9)))))


def pareto_front(points: Array) -> Array:
    """Of finite (x, y) rows, those that no other is below in both, by rising x."""
    known = points[np.isfinite(points).all(axis=1)]
    known = known[np.lexsort(known.T[::-1])]
    lowest_before = np.minimum.accumulate(np.append(np.inf, known[:, 1]))[:-1]
    return known[known[:, 1] < lowest_before]
