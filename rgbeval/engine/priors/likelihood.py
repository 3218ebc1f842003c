"""The variances under which the samples are most likely, by the fixed point of MacKay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.lapack import inverted
from rgbeval.core.types import Array

_MOST_ITERATIONS = 12
# Of the deviance, which is -2 log likelihood. A gain of 1 is what chance gives any one variance.
_LEAST_GAIN = 0.7
_MOST_CHANGE = 30.0
# Of the samples' variance under the model. Covariances are summed in float32.
_ROUND_OFF = 2e-6


@dataclass(frozen=True, eq=False)
class Fit:
    """With K the samples' covariance under `variances`: K⁻¹, and the `amounts` K⁻¹ z."""

    variances: Array
    inverse: Array
    amounts: Array
    deviance: float


def fit(
    covariances: Sequence[Array], known: Array, values: Array, start: Array, most: Array
) -> Fit:
    """For K = `known` + Σ vⱼ Kⱼ, from v = `start` and up to `most`.

    Each step multiplies vⱼ by what the term explains, over what it is expected to. A term that
    explains nothing therefore dwindles to nothing.
    """
    stack, count = np.array(covariances), len(values)
    flat = stack.reshape(len(stack), -1)

    def under(variances: Array) -> Fit:
        covariance = (variances @ flat).reshape(count, count)
        np.einsum("ii->i", covariance)[:] *= 1 + _ROUND_OFF
        covariance += known
        inverse, log_determinant = inverted(covariance)
        amounts = inverse @ values
        return Fit(variances, inverse, amounts, log_determinant + float(values @ amounts))

    best = under(np.minimum(start, most))
    for _ in range(_MOST_ITERATIONS):
        explained = (stack.reshape(-1, count) @ best.amounts).reshape(-1, count) @ best.amounts
        ratios = explained / np.maximum(flat @ best.inverse.ravel(), 1e-300)
        ratios = np.clip(ratios, 1 / _MOST_CHANGE, _MOST_CHANGE)
        last, best = best, under(np.minimum(best.variances * ratios, most))
        if abs(last.deviance - best.deviance) < _LEAST_GAIN:
            break
    return best
