"""Perturbations that reveal the variance of a result in far fewer solves than random ones.

A point's variance is Σ wᵢ² σᵢ², and the mean square of its response to perturbations has the cross
terms wᵢ wⱼ as its error. Here each sample gets one of a set of orthogonal sequences, its colour, so
the cross terms of samples with different colours cancel exactly. Those of one colour lie far apart,
where a point has little weight on both, and random signs keep what remains free of bias.
"""

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.random import keyed_normal, seed_from
from rgbeval.core.types import Array


def probes(places: Array, keys: Array, count: int) -> Array:
    """(samples, count), each row with a mean square of 1, for places (samples, 2) on a plane."""
    phases_rad = 2 * np.pi / count * np.outer(np.arange(count), np.arange(count))
    sequences = np.cos(phases_rad) + np.sin(phases_rad)
    signs = np.sign(keyed_normal(keys, seed_from("probe")))
    order = np.argsort(places[:, 1], kind="stable")
    found = np.empty((len(keys), count))
    found[order] = sequences[colours(np.ascontiguousarray(places[order].T), count)]
    return signs[:, None] * found


@kernel
def colours(places: Array, count: int) -> Array:
    """For places (2, samples) in order of y: in turn, the colour that is farthest away so far."""
    x, y = places[0], places[1]
    chosen, nearest = np.zeros(len(x), np.int64), np.empty(count)
    for own in range(len(x)):
        nearest[:] = np.inf
        farthest = np.inf
        for other in range(own - 1, -1, -1):
            rise = (y[own] - y[other]) ** 2
            if rise >= farthest:
                break
            square = rise + (x[own] - x[other]) ** 2
            before = nearest[chosen[other]]
            if square < before:
                nearest[chosen[other]] = square
                if before == farthest:
                    farthest = np.max(nearest)
        chosen[own] = np.argmax(nearest)
    return chosen
