"""The optimal recursive filter, along rows and columns both ways (Serio 1989, eqs. 38 to 50).

The signal is taken as a first-order Markov process about its mean. With p the error variance of
the prediction ρ ŝ(n - 1), a datum gets the weight g = p / (p + σ²), and the prediction 1 - g.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rgbeval.core.compiled import kernel
from rgbeval.core.types import Array
from rgbeval.engine.noise import CommonNoise, SummedNoise
from rgbeval.engine.sources import with_entries
from rgbeval.engine.steps.fields import NodeValues
from rgbeval.engine.steps.lattice import Lattice

# A pass is written out as weights, so that its noise is exact. Smaller ones than this are dropped.
_LEAST_WEIGHT = 1e-6
_MOST_CORRELATION = 0.999


def recursively_filtered(
    field: NodeValues, lattice: Lattice, noise_k2: Array, correlation: float | None = None
) -> NodeValues:
    """The four passes, each weighted by its precision. They also fill gaps."""
    mean_k = float(np.nanmean(field.values))
    departures_k, typical_k2 = field.values - mean_k, float(np.nanmean(noise_k2[field.is_known]))
    signal_k2 = max(float(np.nanmean(departures_k**2)) - typical_k2, 1e-2 * typical_k2, 1e-8)
    noise_k2 = np.where(field.is_known, np.nan_to_num(noise_k2, nan=typical_k2), np.inf)
    total, precision = sparse.csr_array((len(lattice),) * 2), np.zeros(len(lattice))
    for down, right in (0, 1), (1, 0):
        rho = correlation
        if rho is None:
            rho = _correlation(departures_k, lattice.neighbour(down, right), signal_k2, typical_k2)
        for sign in 1, -1:
            weights, error_k2 = one_pass(
                lattice, (sign * down, sign * right), noise_k2, signal_k2, rho
            )
            total += sparse.diags_array(1 / error_k2) @ weights
            precision += 1 / error_k2
    shares = total.data / np.repeat(precision, np.diff(total.indptr))
    weights = with_entries(total, shares)
    return _with_noise_of_mean(field.through(weights, mean_k), field, weights)


def _with_noise_of_mean(
    filtered: NodeValues, field: NodeValues, weights: sparse.csr_array
) -> NodeValues:
    """The mean gets the weight that is left, 1 - s, and it was made of the same noisy nodes.

    Each node's covariance with it is about its own variance, so 1 - s² of that is added.
    """
    if field.noise is None or filtered.noise is None:
        return filtered
    known = field.ids[field.is_known]
    [variance] = field.noise.variance(
        sparse.csr_array(np.full((1, len(known)), 1 / len(known))), known
    )
    left = np.maximum(1 - weights.sum(axis=1) ** 2, 0.0)
    common = CommonNoise(field.ids, np.sqrt(left * np.nan_to_num(variance)))
    return replace(filtered, noise=SummedNoise(filtered.noise, common, field.ids))


def _correlation(departures_k: Array, following: Array, signal_k2: float, noise_k2: float) -> float:
    """From the differences of adjacent nodes. Where noise explains them all, little is left."""
    steps_k = np.append(departures_k, np.nan)[following] - departures_k
    if not (steps_k := steps_k[np.isfinite(steps_k)]).size:
        return 0.0
    semivariance_k2 = float(np.mean(steps_k**2)) / 2
    change_k2 = max(semivariance_k2 - noise_k2, 0.1 * semivariance_k2)
    return float(np.clip(1 - change_k2 / signal_k2, 0.0, _MOST_CORRELATION))


def one_pass(
    lattice: Lattice, step: tuple[int, int], noise_k2: Array, signal_k2: float, correlation: float
) -> tuple[sparse.csr_array, Array]:
    """The weights of a pass in one direction, and its error variance. Gaps have infinite noise."""
    position = step[0] * lattice.rows + step[1] * lattice.columns
    previous = lattice.neighbour(-step[0], -step[1])
    previous[position[previous] >= position] = -1  # A line round the Earth has to start somewhere.
    order = np.argsort(position, kind="stable")
    gains, error_k2 = _gains(order, previous, np.maximum(noise_k2, 1e-12), signal_k2, correlation)
    carried, nothing = correlation * (1 - gains), np.zeros(0, np.int64)
    starts, _, _ = _unroll(previous, gains, carried, nothing)
    starts, columns, weights = _unroll(previous, gains, carried, np.empty(starts[-1], np.int64))
    return sparse.csr_array((weights, columns, starts), (len(lattice),) * 2), error_k2


@kernel
def _gains(
    order: Array, previous: Array, noise_k2: Array, signal_k2: float, correlation: float
) -> tuple[Array, Array]:
    gains, error_k2 = np.empty(len(order)), np.empty(len(order))
    for node in order:
        before_k2 = error_k2[previous[node]] if previous[node] >= 0 else signal_k2
        predicted_k2 = signal_k2 * (1 - correlation**2) + correlation**2 * before_k2
        gains[node] = predicted_k2 / (predicted_k2 + noise_k2[node])
        error_k2[node] = 1 / (1 / predicted_k2 + 1 / noise_k2[node])
    return gains, error_k2


@kernel
def _unroll(
    previous: Array, gains: Array, carried: Array, columns: Array
) -> tuple[Array, Array, Array]:
    """With no room in `columns`, the entries are only counted."""
    starts, weights, count = np.zeros(len(gains) + 1, np.int64), np.empty(len(columns)), 0
    for node in range(len(gains)):
        source, share = node, 1.0
        while source >= 0 and share > _LEAST_WEIGHT:
            if gains[source] > 0:
                if len(columns):
                    columns[count], weights[count] = source, share * gains[source]
                count += 1
            share, source = share * carried[source], previous[source]
        starts[node + 1] = count
    return starts, columns, weights
