"""Radiometric noise."""

import numpy as np

from rgbeval.core.random import keyed_normal, seed_from
from rgbeval.core.types import Array
from rgbeval.instruments.swath import Swath


def unit_noise(geometry: Swath, seed: int, scene: str, channel: str, realisation: int) -> Array:
    """Independent standard normal noise, tied to each sample's scan, place and feed.

    It is the same whatever else a scenario holds, and in an L1b file as in a study.
    """
    assert geometry.scan is not None and geometry.sample is not None and geometry.feed is not None
    keys = (geometry.scan.astype(np.int64) * 10**7 + geometry.sample) * 1000 + geometry.feed
    return keyed_normal(keys, seed_from(seed, scene, geometry.band, channel, realisation))
