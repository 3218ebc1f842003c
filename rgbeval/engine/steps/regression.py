"""Gaps filled from another band, less the regression's local bias (Serio 1989, eq. 27)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.noise import SummedNoise
from rgbeval.engine.scales import probes_among
from rgbeval.engine.sources import Places
from rgbeval.engine.steps.fields import FROM_ANOTHER_BAND, NodeValues, selecting

_LEAST_PAIRS = 10
_BIAS_NEIGHBOURS = 64
_PROBES = 5000


def filled(
    field: NodeValues, other: NodeValues, verticals: Array, *, debias: bool = True
) -> NodeValues:
    """With x the other band and B the bias weights, a gap gets a + b x + B (z - a - b x).

    The line is fitted to the measured nodes. Its own uncertainty is not part of the noise.
    """
    is_gap = ~field.is_known & other.is_known
    if not is_gap.any():
        return field
    is_paired = field.is_known & other.is_known & (field.origins == 0)
    if is_paired.sum() < _LEAST_PAIRS:
        raise InputError(
            f"the step fill needs {_LEAST_PAIRS} points with both bands, and has {is_paired.sum()}"
        )
    x_k, z_k = other.values - other.values[is_paired].mean(), field.values[is_paired]
    if debias:
        measured = Places(verticals[is_paired])
        slope = _local_slope(measured, x_k[is_paired], z_k)
        bias = _bias_weights(measured, verticals, is_paired, is_gap)
    else:
        slope = np.mean(x_k[is_paired] * z_k) / (x_k[is_paired].var() + 1e-6)
        bias = sparse.csr_array((len(is_gap),) * 2)
    own, lent = selecting(field.is_known) + bias, slope * (selecting(is_gap) - bias)
    values = z_k.mean() + own @ np.nan_to_num(field.values - z_k.mean()) + lent @ np.nan_to_num(x_k)
    parts = field.weighted_noise(own), other.weighted_noise(lent)
    return replace(
        field,
        values=np.where(field.is_known | is_gap, values, np.nan),
        noise=parts[0] and SummedNoise(parts[0], parts[1], field.ids[is_gap]),
        origins=np.where(is_gap, np.int8(FROM_ANOTHER_BAND), field.origins),
    )


def _local_slope(measured: Places, x_k: Array, z_k: Array) -> float:
    """From departures from the mean nearby, or a smooth bias would tilt the line."""
    probes = probes_among(measured, _PROBES)
    _, near = measured.closest(measured.verticals[probes], _BIAS_NEIGHBOURS)
    along_k, up_k = (own[probes] - own[near].mean(axis=1) for own in (x_k, z_k))
    return float(np.mean(along_k * up_k) / (np.mean(along_k**2) + 1e-6))


def _bias_weights(
    measured: Places, verticals: Array, is_paired: Array, is_gap: Array
) -> sparse.csr_array:
    """A Gaussian on the ground, as wide as the gaps' mean distance from a measurement.

    The paper cuts it off at that distance, which leaves the deeper gaps without a bias.
    """
    paired, gaps = np.flatnonzero(is_paired), np.flatnonzero(is_gap)
    distances_km, nearest = measured.closest(verticals[gaps], _BIAS_NEIGHBOURS)
    squares = (distances_km / max(float(distances_km[:, 0].mean()), 1e-3)) ** 2
    weights = np.exp((squares[:, :1] - squares) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.append(0, np.cumsum(is_gap * nearest.shape[1]))
    return sparse.csr_array((weights.ravel(), paired[nearest].ravel(), starts), (len(is_gap),) * 2)
