"""Samples that a patch's model cannot explain, and that no bright spot on the ground could."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.joint.ground import Ground
from rgbeval.engine.algorithms.joint.model import Model, Samples
from rgbeval.footprints.responses import Responses

# Of the deviance: what leaving a sample out must gain, which is six deviations, and by how much
# that must beat a bright spot.
_LEAST_GAIN, _MARGIN = 36.0, 9.0
# A merged sample that misses by less does little harm.
_LEAST_MISS_K = 3.0
_MOST_LEFT_OUT = 4

Other = TypeVar("Other")


def fitted_without_interference(
    fitted: Callable[[Samples], tuple[Model, Other]], samples: Samples, ground: Ground
) -> tuple[Model, Other]:
    """It is fitted again each time that a sample is left out."""
    model, other = fitted(samples)
    for _ in range(_MOST_LEFT_OUT if ground.choices.seeks_interference else 0):
        if (worst := _interference(model, ground)) is None:
            break
        is_spoilt = model.samples.is_spoilt | (np.arange(len(samples.values_k)) == worst)
        model, other = fitted(replace(samples, is_spoilt=is_spoilt))
    return model, other


def share_near_interference(is_hit: Array, ground: Ground, wanted: Responses) -> Array:
    """For each point: the gain of the samples that have it, as a share of its peak."""
    if not is_hit.any():
        return np.zeros(len(wanted))
    gain = ground.footprints.adjoint(is_hit[:, None])
    return wanted.forward(gain)[:, 0] / gain.max()


def _interference(model: Model, ground: Ground) -> int | None:
    """A pattern p in the samples, at its best amplitude, gains (pᵀ K⁻¹ z)² / pᵀ K⁻¹ p.

    Interference is a pattern of one sample, and only warms. An island is in every footprint on it.
    """
    amounts, inverse = model.fit.amounts, model.fit.inverse
    gains = np.maximum(amounts, 0) ** 2 / inverse.diagonal() * ~model.samples.is_spoilt
    worst = int(gains.argmax())
    if gains[worst] < _LEAST_GAIN or amounts[worst] < _LEAST_MISS_K * inverse[worst, worst]:
        return None
    ones = ground.window.blocked(np.ones_like(ground.cover))
    spots = ground.patch.nodes.dense_weights(ground.footprints, ones)
    spots = spots[:, spots[worst] > 0.1 * spots[worst].max()].astype(np.float64)
    of_spots = np.maximum(amounts @ spots, 0) ** 2 / np.sum(spots * (inverse @ spots), axis=0)
    return worst if gains[worst] > of_spots.max() + _MARGIN else None
