"""Noise of samples, in the two forms that propagation needs: exact variance, and random draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rgbeval.core.compiled import kernel
from rgbeval.core.errors import InputError
from rgbeval.core.random import correlated_normal, keyed_normal, sample_keys, seed_from
from rgbeval.core.types import Array
from rgbeval.engine.sources import used_columns, with_entries
from rgbeval.instruments.swath import Swath


class Noise(ABC):
    """The noise of one channel. `samples` are flat indices into its swath; unknown is NaN."""

    @abstractmethod
    def variance(self, weights: sparse.csr_array, samples: Array) -> Array:
        """diag(W Σ Wᵀ), for weights whose columns are these samples."""

    @abstractmethod
    def draws(self, samples: Array, count: int) -> Array:
        """Seeded realisations, (samples, count). A sample gets the same ones in every tile."""

    @property
    def is_white(self) -> bool:
        """Whether it is known to be independent between samples."""
        return False


@dataclass(frozen=True, eq=False)
class SampleNoise(Noise):
    """Noise of `nedt_k`, with correlation ρⁿ between samples n apart on one scan of one feed.

    Noises with different `label`s have independent draws.
    """

    swath: Swath
    nedt_k: Array
    correlation: float = 0.0
    label: str = "draw"

    def __post_init__(self) -> None:
        if self.correlation and (self.swath.scan is None or self.swath.sample is None):
            raise InputError("noise_correlation needs samples that are arranged in scans")

    @property
    def is_white(self) -> bool:
        return not self.correlation

    def _keys(self, samples: Array) -> Array:
        if not self.correlation:
            return samples
        axes = self.swath.scan, self.swath.sample, self.swath.feed
        return sample_keys(
            *(None if axis is None else self.swath.take(axis, samples) for axis in axes)
        )

    def variance(self, weights: sparse.csr_array, samples: Array) -> Array:
        scaled = weights.data * self.swath.take(self.nedt_k, samples)[weights.indices]
        if not self.correlation:
            return with_entries(weights, scaled**2) @ np.ones(len(samples))
        keys = self._keys(samples)[weights.indices]
        return correlated_variance(weights.indptr.astype(np.int64), keys, scaled, self.correlation)

    def draws(self, samples: Array, count: int) -> Array:
        keys, seeds = self._keys(samples), (seed_from(self.label, draw) for draw in range(count))
        unit = [correlated_normal(keys, seed, self.correlation) for seed in seeds]
        return np.column_stack(unit) * self.swath.take(self.nedt_k, samples)[:, None]


@dataclass(frozen=True, eq=False)
class WeightedNoise(Noise):
    """The noise of points that a linear plan made: row i of `weights` made point `ids[i]`."""

    ids: Array
    weights: sparse.csr_array
    source: Noise

    def _rows(self, samples: Array) -> tuple[Array, sparse.csr_array]:
        return used_columns(self.weights[np.searchsorted(self.ids, samples)])

    def variance(self, weights: sparse.csr_array, samples: Array) -> Array:
        originals, first = self._rows(samples)
        return self.source.variance(weights @ first, originals)

    def draws(self, samples: Array, count: int) -> Array:
        originals, first = self._rows(samples)
        return first @ self.source.draws(originals, count)


@dataclass(frozen=True, eq=False)
class DrawnNoise(Noise):
    """The noise of points that an image plan made, known only by its Monte Carlo draws."""

    ids: Array
    departures_k: Array

    def variance(self, weights: sparse.csr_array, samples: Array) -> Array:
        return np.mean((weights @ self.draws(samples, self.departures_k.shape[1])) ** 2, axis=1)

    def draws(self, samples: Array, count: int) -> Array:
        return self.departures_k[np.searchsorted(self.ids, samples), :count]


@dataclass(frozen=True, eq=False)
class CommonNoise(Noise):
    """One error that all the points `ids` share, each to its own degree."""

    ids: Array
    amplitudes_k: Array

    def variance(self, weights: sparse.csr_array, samples: Array) -> Array:
        return (weights @ self.amplitudes_k[np.searchsorted(self.ids, samples)]) ** 2

    def draws(self, samples: Array, count: int) -> Array:
        shared = keyed_normal(np.arange(count), seed_from("common"))
        return np.outer(self.amplitudes_k[np.searchsorted(self.ids, samples)], shared)


@dataclass(frozen=True, eq=False)
class SummedNoise(Noise):
    """The sum of two independent ones. The second touches only `touched`, and may be unknown."""

    first: Noise
    second: Noise | None
    touched: Array

    def variance(self, weights: sparse.csr_array, samples: Array) -> Array:
        own = self.first.variance(weights, samples)
        if self.second is None:
            return np.where(abs(weights) @ np.isin(samples, self.touched) > 0, np.nan, own)
        return own + self.second.variance(weights, samples)

    def draws(self, samples: Array, count: int) -> Array:
        own = self.first.draws(samples, count)
        # In reverse, because equally numbered samples of two bands get the same draws.
        return own if self.second is None else own + self.second.draws(samples, count)[:, ::-1]


@kernel
def correlated_variance(starts: Array, keys: Array, scaled: Array, correlation: float) -> Array:
    """Per row, Σᵢ Σⱼ aᵢ aⱼ ρ^|keyᵢ - keyⱼ|, in one pass over the entries in order of key."""
    variance = np.zeros(len(starts) - 1)
    for row in range(len(variance)):
        earlier, previous_key = 0.0, 0
        for entry in starts[row] + np.argsort(keys[starts[row] : starts[row + 1]]):
            earlier *= correlation ** min(abs(keys[entry] - previous_key), 10_000)
            variance[row] += scaled[entry] * (scaled[entry] + 2.0 * earlier)
            earlier += scaled[entry]
            previous_key = keys[entry]
    return variance
