"""Noise that belongs to a sample, whichever other samples are drawn with it."""

import hashlib

import numpy as np
import scipy

from rgbeval.core.types import Array


def seed_from(*labels: object) -> int:
    """A 63-bit seed that depends on the labels alone."""
    digest = hashlib.blake2b("\0".join(map(str, labels)).encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def keyed_normal(keys: Array, seed: int) -> Array:
    """One standard normal value per integer key: the key-th output of SplitMix64 from `seed`.

    numpy's generators cannot jump to many scattered positions at once. Doing so makes noise
    independent of tiling, of the order of work and of how much of a swath is simulated.
    """
    state = mixed(keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed))
    return scipy.special.ndtri(((state >> np.uint64(12)) + 0.5) / 2.0**52)


def mixed(state: Array) -> Array:
    """SplitMix64's scrambling of 64-bit words, in which every bit affects every other."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state


def sample_keys(scan: Array | None, sample: Array | None, feed: Array | None) -> Array:
    """Numbers that count up along a scan, and jump far between scans and feeds."""
    scans, samples, feeds = (
        0 if axis is None else axis.astype(np.int64) for axis in (scan, sample, feed)
    )
    return np.asarray((scans * 1000 + feeds) * 10**7 + samples)


def correlated_normal(keys: Array, seed: int, correlation: float) -> Array:
    """As `keyed_normal`, with correlation ρⁿ between keys n apart."""
    if not correlation:
        return keyed_normal(keys, seed)
    # A moving average of white noise, cut where the rest holds 1e-4 of the variance.
    taps = correlation ** np.arange(2 + int(np.log(0.01) / np.log(abs(correlation))))
    distinct, place = np.unique(keys[..., None] - np.arange(len(taps)), return_inverse=True)
    white = keyed_normal(distinct, seed)[place.reshape(*keys.shape, -1)]
    return (white * taps).sum(axis=-1) / np.linalg.norm(taps)
