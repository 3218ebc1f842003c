"""Noise that belongs to a sample, whichever other samples are drawn with it."""

import hashlib

import numpy as np
from scipy.special import ndtri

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
    state = keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ndtri(((state >> np.uint64(12)) + 0.5) / 2.0**52)
