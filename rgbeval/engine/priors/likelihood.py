"""Empirical Bayes: the variances under which the samples are most likely (MacKay 1992)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.compiled import kernel
from rgbeval.core.lapack import inverted
from rgbeval.core.types import Array

# A round inverts the samples' covariance. The variances of patterns need no new inverse, and so
# take several steps in each.
_MOST_ROUNDS, _STEPS = 13, 4
_MOST_CHANGE = 30.0
# Of the samples' variance under the model. Covariances are held in float32.
_ROUND_OFF = 4e-6


@dataclass(frozen=True, eq=False)
class Part:
    """One term of the samples' covariance: a variance, which may be at `most` so much, times
    `matrix`. If that holds patterns U in its columns, the term is the variance times U Uᵀ.

    A variance that `is_known` is `most`. Without patterns, it may be given its `first` value.
    A variance v has the prior v^(-`sparsity` / 2), under which it goes to 0 unless the part
    explains well more than chance would (Figueiredo 2003).
    """

    matrix: Array
    has_patterns: bool
    most: float = np.inf
    is_known: bool = False
    first: float | None = None
    sparsity: float = 0.0


@dataclass(frozen=True, eq=False)
class Fit:
    """With K the samples' covariance under the parts' `variances`: K⁻¹, and `amounts` K⁻¹ z."""

    variances: Array
    inverse: Array
    amounts: Array
    deviance: float


def fit(parts: Sequence[Part], noise: Array, values: Array, least_gain: float) -> Fit:
    """For K = diag(`noise`) + the parts.

    Each step multiplies a variance by what its part explains, over what it is expected to. A part
    that explains nothing therefore dwindles to nothing. It ends when the deviance, which is -2 log
    likelihood, changes by less than `least_gain`. Chance gives any one variance a gain of 1.
    """
    is_dense = np.array([not part.has_patterns for part in parts])
    others = [part for part in parts if not part.has_patterns]
    stack = np.array([part.matrix for part in others], np.float32).reshape(-1, *values.shape * 2)
    patterns = _Patterns([part for part in parts if part.has_patterns], values)
    left = patterns.left_by_least_squares(noise) * len(values) / max(len(others), 1)
    dense = np.array([part.first or left / max(np.trace(part.matrix), 1e-6) for part in others])
    sparsity = np.array([part.sparsity for part in others], float)
    variances, deviance = np.empty(len(parts)), np.inf
    for _ in range(_MOST_ROUNDS):
        variances[is_dense] = dense = np.minimum(dense, [part.most for part in others])
        if others:
            inverse, log_determinant = inverted(_summed(stack, dense, noise))
        else:
            inverse, log_determinant = np.diag(1 / noise), float(np.log(noise).sum())
        log_determinant += patterns.add_to(inverse)
        amounts = inverse @ values
        last, deviance = deviance, log_determinant + float(values @ amounts)
        if abs(last - deviance) < least_gain or not others:
            break
        prior = sparsity / np.maximum(dense, 1e-100)
        ratios = _explained_over_expected(stack, inverse, amounts, prior)
        dense = dense * np.clip(ratios, 1 / _MOST_CHANGE, _MOST_CHANGE)
    variances[~is_dense] = patterns.variances
    return Fit(variances, inverse, amounts, deviance)


class _Patterns:
    """The parts of low rank, which enter by Woodbury's identity."""

    def __init__(self, parts: Sequence[Part], values: Array) -> None:
        self._columns, self._values = (
            np.hstack([part.matrix for part in parts], dtype=float),
            values,
        )
        self._part_of = np.repeat(np.arange(len(parts)), [part.matrix.shape[1] for part in parts])
        self._most = np.array([part.most for part in parts])
        self._least = np.array([part.most if part.is_known else 0.0 for part in parts])
        self._sparsity = np.array([part.sparsity for part in parts], float)
        sizes = np.bincount(self._part_of, np.mean(self._columns**2, axis=0))
        first = np.mean(values**2) / np.maximum(sizes, 1e-12)
        self.variances = np.clip(first, self._least, self._most)

    def left_by_least_squares(self, noise: Array) -> float:
        """The variance that they leave, from which the dense parts start."""
        weighted = self._columns / (noise + 1e-4 * np.mean(self._values**2))[:, None]
        root = _posterior_root(self._columns.T @ weighted, self.variances[self._part_of])[0]
        amplitudes = root @ (self._values @ weighted) @ root
        left = np.mean((self._values - self._columns @ amplitudes) ** 2)
        return float(max(left - noise.mean(), 0.3 * noise.mean()))

    def add_to(self, inverse: Array) -> float:
        """Learn their variances, and put them into the inverse of the other parts, in place.

        It returns what they add to the log determinant.
        """
        weighted = inverse @ self._columns
        products, seen = self._columns.T @ weighted, self._values @ weighted
        priors = self._least, self._most, self._sparsity
        _learn(self.variances, priors, self._part_of, products, seen)
        root, log_determinant = _posterior_root(products, self.variances[self._part_of])
        weighted = weighted @ root.T
        inverse -= weighted @ weighted.T.copy()  # A copy, for the quicker general product.
        return log_determinant


@kernel
def _posterior_root(products: Array, variances: Array) -> tuple[Array, float]:
    """R with RᵀR = (`products` + V⁻¹)⁻¹, and the log determinant of I + `products` V.

    R is the inverse of a Cholesky factor. The variances V may be 0.
    """
    count, scales, log_determinant = len(variances), np.sqrt(variances), 0.0
    factor, root = np.zeros((count, count)), np.zeros((count, count))
    for i in range(count):
        for j in range(i + 1):
            left = products[i, j] * scales[i] * scales[j]
            for k in range(j):
                left -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(1 + max(left, 0.0)) if i == j else left / factor[j, j]
        log_determinant += 2 * np.log(factor[i, i])
        root[i, i] = scales[i] / factor[i, i]
        for j in range(i):
            share = factor[i, j] / factor[i, i]
            for k in range(j + 1):
                root[i, k] -= share * root[j, k]
    return root, log_determinant


@kernel
def _learn(
    variances: Array, priors: tuple[Array, ...], part_of: Array, products: Array, seen: Array
) -> None:
    """In place, from Uᵀ D⁻¹ U and Uᵀ D⁻¹ z, where D is the covariance of the dense parts."""
    least, most, sparsity = priors
    by_column, sums = np.empty(len(seen)), np.zeros((2, len(variances)))
    for column, part in enumerate(part_of):
        sums[0, part] += 1
        sums[1, part] += products[column, column]
    for part in range(len(variances)):
        # One that has dwindled gets another chance, as the dense parts have changed.
        doubt = sums[0, part] / max(sums[1, part], 1e-12)
        variances[part] = min(max(variances[part], doubt, least[part]), most[part])
    for _ in range(_STEPS):
        for column, part in enumerate(part_of):
            by_column[column] = variances[part]
        root, white = _posterior_root(products, by_column)[0], np.zeros(len(seen))
        for i in range(len(seen)):
            for j in range(i + 1):
                white[i] += root[i, j] * seen[j]
        sums[:] = 0
        for j, part in enumerate(part_of):
            mean = left = 0.0
            for i in range(j, len(seen)):
                mean, left = mean + root[i, j] * white[i], left + root[i, j] ** 2
            sums[0, part] += mean**2
            sums[1, part] += 1 - left / max(variances[part], 1e-300)
        for part in range(len(variances)):
            learnt = sums[0, part] / max(sums[1, part] + sparsity[part], 1e-6)
            variances[part] = min(max(learnt, least[part]), most[part])


@kernel
def _summed(stack: Array, variances: Array, noise: Array) -> Array:
    """Only the lower triangle."""
    found = np.zeros(stack.shape[1:])
    for row in range(len(found)):
        for part in range(len(stack)):
            own, variance, sums = stack[part, row], variances[part], found[row]
            for column in range(row + 1):
                sums[column] += variance * own[column]
        found[row, row] = found[row, row] * (1 + _ROUND_OFF) + noise[row]
    return found


@kernel
def _explained_over_expected(stack: Array, inverse: Array, amounts: Array, prior: Array) -> Array:
    """aᵀ Kⱼ a over the trace of K⁻¹ Kⱼ plus the `prior`, from the lower triangles."""
    ratios = np.empty(len(stack))
    for part in range(len(stack)):
        explained = expected = 0.0
        for row in range(len(amounts)):
            own, of_inverse = stack[part, row], inverse[row]
            along = 0.5 * own[row] * amounts[row]
            trace = 0.5 * own[row] * of_inverse[row]
            for column in range(row):
                along += own[column] * amounts[column]
                trace += own[column] * of_inverse[column]
            explained, expected = explained + along * amounts[row], expected + trace
        ratios[part] = explained / max(expected + prior[part] / 2, 1e-300)
    return ratios
