"""Confidence intervals on the ratio of two algorithms' RMSE.

Both saw the same scene and the same noise, so they are compared in pairs. Errors of neighbouring
points are not independent, so the units of evidence are blocks of points and realisations. The log
of the ratio is linearised in the squared error of each (realisation, block), and its variance is
taken as clustered by block and by realisation.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rgbeval.core.types import Array

CONFIDENCE = 0.95
# Blocks must be at least this wide. Errors blurred by the footprint then still share 30 % of their
# variance with the neighbouring blocks, which the factor puts back.
BLOCK_FOOTPRINTS = 2
_BETWEEN_BLOCKS = 1 / 0.7
_MOST_BLOCKS_PER_SIDE = 12


@dataclass(frozen=True)
class Ratio:
    """An RMSE over another's. The bounds are NaN if the error lies in too few blocks to tell."""

    value: float
    low: float = np.nan
    high: float = np.nan

    def differences_k(self, other_rmse_k: float) -> dict[str, float]:
        """The same as a difference from that other RMSE."""
        bounds = {
            "difference_k": self.value,
            "difference_low_k": self.low,
            "difference_high_k": self.high,
        }
        return {name: other_rmse_k * (ratio - 1) for name, ratio in bounds.items()}


def square_blocks(x_km: Array, y_km: Array, size_km: float, footprint_km: float) -> Array:
    """The block, from 0, of each point in a square around the origin."""
    count = int(np.clip(size_km // (BLOCK_FOOTPRINTS * footprint_km), 1, _MOST_BLOCKS_PER_SIDE))
    places = (np.array([y_km, x_km]) / size_km + 0.5) * count
    row, column = np.clip(places, 0, count - 1).astype(np.int64)
    return row * count + column


def block_squares(error_k: Array, blocks: Array, block_count: int) -> Array:
    """(realisations, blocks): sums of the squares of errors (realisations, points)."""
    return np.array(
        [np.bincount(blocks, np.square(run, dtype=np.float64), block_count) for run in error_k]
    )


def paired_ratio(pairs: Sequence[tuple[Hashable, Array, Array]]) -> Ratio:
    """The geometric mean over cases, each given as (place, block squares, the other's).

    Cases of one place share their blocks, and so do not count as independent evidence.
    """
    runs = min(len(squares) for _, *both in pairs for squares in both)
    totals = np.array([[squares[:runs].sum() for squares in both] for _, *both in pairs])
    if not (totals > 0).all():
        return Ratio(np.nan)
    by_place: dict[Hashable, Array] = {}
    for (place, *both), total in zip(pairs, totals, strict=True):
        shares = np.array([squares[:runs] for squares in both]) / total[:, None, None]
        by_place[place] = by_place.get(place, 0.0) + shares / (2 * len(pairs))
    own, other = np.concatenate(list(by_place.values()), axis=2)
    log_ratio = float(np.log(totals[:, 0] / totals[:, 1]).mean() / 2)
    if _blocks(own, other) < 2:
        return Ratio(float(np.exp(log_ratio)))
    return Ratio(*np.exp(log_ratio + np.array([0, -1, 1]) * _half_width(own, other)).tolist())


def replicated_ratio(log_ratios: Array) -> Ratio:
    """From the logarithm of the ratio in each of several independent replicates: Student's."""
    if not np.isfinite(log_ratios).all():
        return Ratio(np.nan)
    error = np.std(log_ratios, ddof=1) / np.sqrt(len(log_ratios))
    half_width = stdtrit(len(log_ratios) - 1, 0.5 + CONFIDENCE / 2) * error
    return Ratio(*np.exp(np.mean(log_ratios) + np.array([0, -1, 1]) * half_width).tolist())


def _blocks(own: Array, other: Array) -> float:
    """The effective number: where only a coast has errors, only its blocks count."""
    weights = (own + other).sum(axis=0)
    return float(weights.sum() ** 2 / np.square(weights).sum())


def _half_width(own: Array, other: Array) -> float:
    influence, count = own - other, _blocks(own, other)
    variance = _BETWEEN_BLOCKS * np.square(influence.sum(axis=0)).sum() * count / (count - 1)
    if (runs := len(influence)) > 1:
        # What realisations share across blocks. The rest of the noise is in the blocks already.
        noise = influence - influence.mean(axis=0)
        variance += (
            max(np.square(noise.sum(axis=1)).sum() - np.square(noise).sum(), 0.0)
            * runs
            / (runs - 1)
        )
    return float(stdtrit(count - 1, 0.5 + CONFIDENCE / 2) * np.sqrt(variance))
