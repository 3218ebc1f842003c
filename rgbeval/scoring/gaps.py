"""Scores of gaps and of their restoration, after Serio (1989)."""

import numpy as np
from scipy.spatial import cKDTree

from rgbeval.core.types import Array
from rgbeval.scoring.errors import root_mean_square

# Nodes further apart than this belong to different lattices, such as those of two feeds.
_SAME_LATTICE = 2**23


def restoration_scores(error_k: Array, filled: Array, restored: Array) -> dict[str, float]:
    """Errors (realisations, points) where a gap was restored, and at the other filled points."""
    scores = {"restored_share": float(np.mean(filled & restored))}
    for name, which in ("restored", filled & restored), ("unrestored", filled & ~restored):
        scores[f"{name}_rmse_k"] = root_mean_square(error_k[:, which]) if which.any() else np.nan
    return scores


def mean_gap_distance(rows: Array, columns: Array, period: int, is_clear: Array) -> float:
    """d_m: from a gap to the nearest clear node, on average, in nodes. NaN without either.

    Columns repeat after `period`.
    """
    if is_clear.all() or not is_clear.any():
        return np.nan
    places = np.column_stack([rows - rows.min(), columns % period])
    distances = cKDTree(places[is_clear], boxsize=[0, period]).query(places[~is_clear])[0]
    reached = distances[distances < _SAME_LATTICE]
    return float(reached.mean()) if reached.size else np.nan


def random_gap_distance(
    rows: Array, columns: Array, period: int, is_clear: Array, draws: int = 8
) -> float:
    """d_r: the same, if as many clear nodes were strewn at random."""
    random = np.random.default_rng(0)
    strewn = (random.permutation(is_clear) for _ in range(draws))
    return float(np.mean([mean_gap_distance(rows, columns, period, own) for own in strewn]))
