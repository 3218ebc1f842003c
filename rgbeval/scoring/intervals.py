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
# Two RMSEs are shown to be equal if the whole interval of their ratio is within this factor of 1.
EQUAL_WITHIN = 1.05
# Blocks must be at least this wide. Errors blurred by the footprint then still share 30 % of their
# variance with the neighbouring blocks, and 56 % with the neighbours of a quarter of a block. The
# factors put that back.
BLOCK_FOOTPRINTS = 2
_BETWEEN_BLOCKS, _BETWEEN_QUARTERS = 1 / 0.7, 1 / 0.44
_MOST_BLOCKS_PER_SIDE = 12
# Where fewer carry the error, as on one coast, Student's factor costs more than quarters do.
_FEW_BLOCKS = 6
_LEAST_REPLICATES, _MOST_REPLICATES = 4, 200
# The chance that a study of the advised size brings one end of the interval far enough in.
_POWER = 0.9

# A case's place, and the squares of its errors and of the other's, as (realisations, blocks).
Pair = tuple[Hashable, Array, Array]


@dataclass(frozen=True)
class Ratio:
    """An RMSE over another's. The bounds are NaN if the error lies in too few blocks to tell.

    `spread` is the standard deviation of its logarithm from one replicate to the next.
    """

    value: float
    low: float = np.nan
    high: float = np.nan
    spread: float = np.nan

    @property
    def is_lower(self) -> bool:
        """Whether the interval shows that the first RMSE is below the other."""
        return bool(self.high < 1)

    @property
    def is_equal(self) -> bool:
        """Whether it shows that any difference is too small to matter."""
        return bool(self.low > 1 / EQUAL_WITHIN and self.high < EQUAL_WITHIN)

    @property
    def replicates_needed(self) -> int | None:
        """To show one or the other, if the ratio is as it was measured. None if too many."""
        size, counts = abs(np.log(self.value)), np.arange(_LEAST_REPLICATES, _MOST_REPLICATES + 1)
        if np.isnan(self.spread):
            return _LEAST_REPLICATES
        factors = stdtrit(counts - 1, 0.5 + CONFIDENCE / 2) + stdtrit(counts - 1, _POWER)
        is_enough = factors * self.spread / np.sqrt(counts) < max(size, np.log(EQUAL_WITHIN) - size)
        return int(counts[is_enough][0]) if is_enough.any() else None

    def against(self, other: str) -> str:
        """In words. Beyond a factor of two, percentages mislead, so it is then a ratio."""
        if np.isnan(self.value):
            return f"with no ratio to that of {other}"
        if not (self.low >= 0.5 and self.high <= 2):
            interval = f" (95 % interval {self.low:.2g} to {self.high:.2g})"
            return f"{self.value:.2g} times that of {other}" + interval * bool(self.low > 0)
        low, margin, high = (100 * (1 - own) for own in (self.high, self.value, self.low))
        return f"{margin:z.1f} % below {other} (95 % interval {low:z.1f} to {high:z.1f} %)"

    def differences_k(self, other_rmse_k: float) -> dict[str, float]:
        """The same as a difference from that other RMSE."""
        bounds = {
            "difference_k": self.value,
            "difference_low_k": self.low,
            "difference_high_k": self.high,
        }
        return {name: other_rmse_k * (ratio - 1) for name, ratio in bounds.items()}


def square_quarters(x_km: Array, y_km: Array, size_km: float, footprint_km: float) -> Array:
    """Of each point in a square around the origin: 4 times its block, plus its quarter of that.

    A square that is smaller than a block is not divided.
    """
    count = int(np.clip(size_km // (BLOCK_FOOTPRINTS * footprint_km), 1, _MOST_BLOCKS_PER_SIDE))
    places = (np.array([y_km, x_km]) / size_km + 0.5) * 2 * count
    (row, column), (upper, right) = np.divmod(np.clip(places, 0, 2 * count - 1).astype(int), 2)
    is_divided = size_km >= BLOCK_FOOTPRINTS * footprint_km
    return np.asarray(4 * (row * count + column) + (2 * upper + right) * is_divided)


def block_squares(error_k: Array, blocks: Array, block_count: int) -> Array:
    """(realisations, blocks): sums of the squares of errors (realisations, points)."""
    return np.array(
        [np.bincount(blocks, np.square(run, dtype=np.float64), block_count) for run in error_k]
    )


def paired_ratio(pairs: Sequence[Pair], quarters: Sequence[Pair] = ()) -> Ratio:
    """The geometric mean over cases. `quarters` are the same cases on the quarters of the blocks.

    Cases of one place share their blocks, and so do not count as independent evidence.
    """
    runs = min(len(squares) for _, *both in pairs for squares in both)
    totals = np.array([[squares[:runs].sum() for squares in both] for _, *both in pairs])
    if not (totals > 0).all():
        return Ratio(np.nan)
    log_ratio = float(np.log(totals[:, 0] / totals[:, 1]).mean() / 2)
    (own, other), factor = _shares(pairs, runs), _BETWEEN_BLOCKS
    if quarters and _blocks(own, other) < _FEW_BLOCKS:
        (own, other), factor = _shares(quarters, runs), _BETWEEN_QUARTERS
    if (count := _blocks(own, other)) < 2:
        return Ratio(float(np.exp(log_ratio)))
    return _students(log_ratio, _standard_error(own - other, count, factor), count, 1)


def replicated_ratio(log_ratios: Array) -> Ratio:
    """From the logarithm of the ratio in each of several independent replicates: Student's."""
    if not np.isfinite(log_ratios).all():
        return Ratio(np.nan)
    count, mean = len(log_ratios), float(np.mean(log_ratios))
    return _students(mean, np.std(log_ratios, ddof=1) / np.sqrt(count), count, count)


def _students(log_ratio: float, error: float, count: float, replicates: int) -> Ratio:
    half_width = stdtrit(count - 1, 0.5 + CONFIDENCE / 2) * error
    value, low, high = np.exp(log_ratio + np.array([0, -1, 1]) * half_width).tolist()
    return Ratio(value, low, high, float(error * np.sqrt(replicates)))


def _shares(pairs: Sequence[Pair], runs: int) -> Array:
    """(own and other, realisations, blocks of all places): what each adds to the log of an RMSE."""
    by_place: dict[Hashable, Array] = {}
    for place, *both in pairs:
        shares = np.array([squares[:runs] / squares[:runs].sum() for squares in both])
        by_place[place] = by_place.get(place, 0.0) + shares / (2 * len(pairs))
    return np.concatenate(list(by_place.values()), axis=2)


def _blocks(own: Array, other: Array) -> float:
    """The effective number: where only a coast has errors, only its blocks count."""
    weights = (own + other).sum(axis=0)
    return float(weights.sum() ** 2 / np.square(weights).sum())


def _standard_error(influence: Array, count: float, factor: float) -> float:
    variance = factor * np.square(influence.sum(axis=0)).sum() * count / (count - 1)
    if (runs := len(influence)) > 1:
        # What realisations share across blocks. The rest of the noise is in the blocks already.
        noise = influence - influence.mean(axis=0)
        variance += (
            max(np.square(noise.sum(axis=1)).sum() - np.square(noise).sum(), 0.0)
            * runs
            / (runs - 1)
        )
    return float(np.sqrt(variance))
